"""The LPIs that a search chooses among, and what a policy may know of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from piecompiler._equations import System
from piecompiler._equations.coefficients import S, tidy
from piecompiler._equations.system import reads_highest_derivative
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.statement import Statement
from piecompiler._lowering.limits import estimate_equations, estimate_work
from piecompiler._operators import PIE, Kernels
from piecompiler._rewrite.mass import mass_determinant
from piecompiler._search.attempts import Request, Rung
from piecompiler._search.course import Sizes
from piecompiler._search.thresholds import PIECE_DEGREES, SPARSE_DEGREES
from piecompiler._tasks.sparsity import PIECES
from piecompiler._wrapping import inner

Fill = Callable[[Statement, str, int, Fraction | None], None]
"""States the LPI of a form and a degree, at a level or for its optimum."""
_MOST_TO_FOLD = 5  # distributed states; folding doubles them


class Lpis:
    def __init__(
        self,
        pie: PIE,
        fill: Fill,
        degree: int | None,
        couplings: Sequence[Coupling | None] = (None,),
        has_level: bool = True,
        on: Kernels | None = None,
    ) -> None:
        """A family's LPIs are `on` its mass, which has an interval and fields of its own."""
        self._fill, self._couplings = fill, couplings
        self._interval = pie.interval if on is None else (0, 1)

        @cache
        def sample(rung: Rung) -> Statement:
            return self(Request(rung, Fraction(1) if has_level else None))

        self.sizes = Sizes(
            equations=cache(lambda rung: estimate_equations(sample(rung))),
            work=cache(lambda rung: estimate_work(sample(rung))),
            has_fields=bool(pie.T.shape[0][1] if on is None else on.columns[1]),
            storages=len(couplings),
            sparse_degrees=PIECE_DEGREES if is_cut(couplings) else SPARSE_DEGREES,
            degree=degree,
        )

    def __call__(self, request: Request) -> Statement:
        form, degree, storage = request.rung
        # Folding renumbers the states.
        coupling = None if form == "folded" else self._couplings[storage]
        statement = Statement(self._interval, coupling)
        self._fill(statement, form, degree, request.level)
        return statement


def is_cut(couplings: Sequence[Coupling | None]) -> bool:
    """Whether the sparsest storage is that of the pieces of an interval."""
    return couplings[0] is not None and couplings[0].name == PIECES


def count_transports(pie: PIE) -> int:
    """How many distributed states are of first order in space: T integrates them once."""
    kernels = inner(pie.T).kernels
    jumps = (
        (j, kernels.ring.at(p, theta=kernels.ring.s)) for (_, j), p in kernels.volterra.items()
    )
    return len({j for j, jump in jumps if not jump.is_zero()})


def can_fold(pie: PIE) -> bool:
    return 0 < pie.T.shape[0][1] <= _MOST_TO_FOLD


def may_need_folding(pie: PIE) -> bool:
    """Waves that run in opposite directions can be stable only through how they interfere."""
    return count_transports(pie) > 1 and can_fold(pie)


def needs_extended_rate(system: System) -> bool:
    """Whether the energy is no polynomial weight on the state. For a system after its passes.

    That is so if the mass vanishes at an end, or a channel reads a highest derivative.
    """
    weight = mass_determinant(system)
    vanishes = any(tidy(weight.xreplace({S: end})) == 0 for end in (system.start, system.end))
    return vanishes or reads_highest_derivative(system)


def is_parabolic(pie: PIE) -> bool:
    return bool(inner(pie.T).kernels.volterra) and not count_transports(pie)
