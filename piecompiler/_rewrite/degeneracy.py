"""Ends at which the highest coefficient of a PDE is zero. Solutions may be rough there."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from piecompiler._equations.coefficients import S, degree, split, tidy
from piecompiler._equations.system import System
from piecompiler._equations.terms import Probe, Row


def rough_ends_assumed(system: System) -> tuple[str, ...]:
    """For a system whose mass is normalised."""
    return tuple(
        f"The equation for {name} degenerates at an end. Its solutions are taken to have square "
        "integrable highest derivatives up to there, and nothing is claimed of any others."
        for name in dict.fromkeys(_rough(system))
    )


def _rough(system: System) -> Iterator[sp.Expr]:
    for row in system.equations:
        derivatives = [probe for probe in row if probe.pointwise and probe.ds > 1]
        for top in (p for p in derivatives if p.ds == max(other.ds for other in derivatives)):
            for end in (system.start, system.end):
                zeros = min(_near(row[p], end)[0] for p in derivatives if p.ds == top.ds)
                if zeros and not _is_centre(row, top, end, system):
                    yield system.show({top._replace(dt=0, ds=0): sp.S.One})


def _near(coefficient: sp.Expr, end: sp.Expr) -> tuple[int, sp.Expr]:
    """The order of its zero at the end, and the factor of that power."""
    if not coefficient.has(S):
        return 0, coefficient
    parts = split(tidy(coefficient.xreplace({S: S + end})), [S])
    return min(((degree(power), part) for power, part in parts.items()), key=lambda pair: pair[0])


def _is_centre(row: Row, top: Probe, end: sp.Expr, system: System) -> bool:
    """Whether it reads v_ss + k v_s/(s - end) + bounded terms, with k ≥ 1 and v_s = 0 at the end.

    Any solution that is rough there is then unbounded, with infinite energy.
    """
    slope = top._replace(ds=1)
    if top.ds != 2 or slope not in row:
        return False
    (order, factor), (lower, drift) = _near(row[top], end), _near(row[slope], end)
    ratio = tidy(drift / factor)
    is_bounded = all(_near(c, end)[0] >= order for probe, c in row.items() if probe != slope)
    is_level = any(list(condition) == [slope._replace(at=end)] for condition in system.equations)
    return bool(lower == order - 1 and ratio.is_Rational and ratio >= 1 and is_bounded and is_level)
