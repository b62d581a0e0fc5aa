"""The change of variables v = exp(κ s) u, which can take the drift out of a model.

It changes the L2 norm by a bounded factor, and so no decay rate.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from piecompiler._equations.system import System
from piecompiler._equations.terms import Row, collect, is_distributed
from piecompiler._errors import ModelError


def _can_tilt(system: System) -> bool:
    """Whether the exponential cancels: each equation reads fields alone, all at one place."""

    def is_local(row: Row) -> bool:
        places = {probe.at for probe in row}
        is_one_place = len(places) == 1 and None not in places and not any(p.integral for p in row)
        is_plain = not any(probe.dt and (probe.ds or probe.boundary) for probe in row)
        return is_one_place and is_plain and is_distributed(row) == next(iter(row)).pointwise

    return not system.inputs and all(map(is_local, system.equations))


def tilted(system: System, slope: sp.Rational) -> System:
    """For a system whose mass is normalised. Each field keeps its name."""
    if not _can_tilt(system):
        raise ModelError("a tilt needs a model of fields alone, without terms that join two places")

    def changed(row: Row) -> Row:
        return collect(
            (probe._replace(ds=k), coefficient * sp.binomial(probe.ds, k) * slope ** (probe.ds - k))
            for probe, coefficient in row.items()
            for k in range(probe.ds + 1)
        )

    return replace(system, equations=tuple(map(changed, system.equations)))
