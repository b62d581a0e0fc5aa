"""The order of the passes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.coefficients import S
from piecompiler._equations.system import probes
from piecompiler._errors import ModelError
from piecompiler._operators import PIE
from piecompiler._rewrite.cauchy import to_pie
from piecompiler._rewrite.conditions import Solution, solve_conditions
from piecompiler._rewrite.delays import remove_delays
from piecompiler._rewrite.determinacy import refuse_free_motion
from piecompiler._rewrite.divisors import recording
from piecompiler._rewrite.drifting import remove_varying_delays
from piecompiler._rewrite.histories import remove_delayed_fields
from piecompiler._rewrite.interior import fold_interior_points
from piecompiler._rewrite.mass import normalise_mass
from piecompiler._rewrite.time_order import reduce_time_order
from piecompiler._rewrite.velocities import inline_velocities

# The kernels of the pieces couple all to all, and take about a minute at these limits.
MAX_POINTS, MAX_PIECES, MAX_DELAYS = 200, 1_000, 1_000
_PASSES = {
    "time order": reduce_time_order,
    "interior points": fold_interior_points,
    "delays": lambda system: remove_delays(remove_varying_delays(remove_delayed_fields(system))),
    "mass": normalise_mass,
}


@dataclass(frozen=True)
class Rewritten:
    passes: dict[str, System]
    """The system after each pass, by name."""
    solution: Solution
    divisors: set[sp.Expr]
    pie: PIE | None
    """None if the system is nonlinear, varies in time or delays a field."""


def compile_system(system: System) -> Rewritten:
    """The user's own states are kept where they can be."""
    _refuse_outsized(system)
    try:
        with recording() as divisors:
            return _compiled(system, divisors)
    except ModelError:
        with suppress(ModelError), recording() as divisors:
            if (inlined := inline_velocities(system)) is not system:
                return _compiled(inlined, divisors)
        raise


def _refuse_outsized(system: System) -> None:
    found = list(probes(system.rows))
    points = {probe.at for probe in found} - {None, S, system.start, system.end}
    delays = {probe.delay for probe in found if probe.delayed}
    pieces = (len(points) + 1) * sum(state.distributed for state in system.states)
    for count, limit, what in (
        (len(points), MAX_POINTS, "points inside the interval"),
        (len(delays), MAX_DELAYS, "different delays"),
        (pieces if points else 0, MAX_PIECES, "pieces of fields between points"),
    ):
        if count > limit:
            raise ModelError(
                f"the model has {count:,} {what}, which is past the limit of {limit:,}"
            )


def _compiled(system: System, divisors: set[sp.Expr]) -> Rewritten:
    results = {}
    for name, rewrite in _PASSES.items():
        results[name] = system = rewrite(system)
    solution, pie = solve_conditions(system), None
    if system.is_time_invariant:
        refuse_free_motion(system, pie := to_pie(system, solution))
    return Rewritten(results, solution, divisors, pie)
