"""The design tasks with `order`: find a controller, and prove its loop with the typed plant."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from piecompiler import _estimates as estimates
from piecompiler._clock import OutOfTime
from piecompiler._errors import ModelError, ProgramError
from piecompiler._feedback import report
from piecompiler._feedback.design import MOST_ORDER, Ladder
from piecompiler._feedback.loops import Law
from piecompiler._feedback.orders import Search
from piecompiler._feedback.problem import Problem, feeds_through
from piecompiler._feedback.proving import proved_loop
from piecompiler._gains.compensator import Compensator
from piecompiler._gains.wiring import require_ports, signal_names
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._search.design import modest_rates
from piecompiler._tasks.members import Members
from piecompiler._tasks.norms import FEEDTHROUGH
from piecompiler._tasks.result import Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner

_CLOSENESS = 0.02  # to the best norm that was found, for an order to be chosen
_SHARE_TO_DESIGN = 0.4  # of a time limit; the rest is for the proofs
_ALGEBRAIC = (
    "a measurement reads a control at once, so a controller of order 0 would close an algebraic "
    "loop. Use an order of 1 or more, or filter the measurement"
)


def _checked_order(order: Any) -> int | None:
    """None stands for "auto"."""
    if isinstance(order, str) and order == "auto":
        return None
    if (
        not isinstance(order, Integral)
        or isinstance(order, bool)
        or not 0 <= int(order) <= MOST_ORDER
    ):
        raise ProgramError(
            f'order must be "auto" or a whole number from 0 to {MOST_ORDER}, not {order!r}'
        )
    return int(order)


def low_order_design(
    session: Session,
    model: Any,
    theorem: str,
    given_order: Any,
    back_off: float | None,
    rate: Fraction | None = None,
) -> Result:
    order = _checked_order(given_order)
    if not isinstance(model, Model):
        raise ModelError(f"a design with `order` takes a Model, not {type(model).__name__}")
    if session.form is not None:
        raise ProgramError("a design with `order` has no synthesis LPI, so it takes no `form`")
    compiled = inner(model)
    require_ports(compiled)
    compiled.require_values()
    session.notes = compiled.notes
    with session.clock.stage("estimate"):
        pies = [member.pie for member in Members(compiled.system, "stability").spread()]
        if theorem != "stability":
            Subject(pies[0], None, ()).require("a design for a norm", "wz")
        direct = feeds_through(pies[0])
    if order == 0 and direct.from_controls:
        raise ModelError(_ALGEBRAIC)
    if theorem == "h2_norm" and direct.to_outputs:
        return session.inconclusive(FEEDTHROUGH)
    if theorem == "h2_norm" and order == 0 and direct.of_noise:
        return session.inconclusive(
            "the norm is infinite at order 0: a static gain passes the noise of a measurement "
            "straight on to an output. Use an order of 1 or more"
        )

    def is_direct(order: int) -> bool:
        """At the boundary, a direct gain would pass noise on as a rough boundary value."""
        is_barred = direct.from_controls or (theorem == "h2_norm" and direct.of_noise)
        return not is_barred and (order == 0 or pies[0].Tu.is_zero)

    rates = [Fraction(0) if rate is None else rate]
    if theorem == "stability" and rate is None:
        rates = _modest_rates(pies)
    for aim in rates:
        result = _design(session, model, pies, theorem, order, back_off, aim, is_direct)
        if result.controller is not None:
            break
    return result


def _modest_rates(pies: list[PIE]) -> list[Fraction]:
    speeds = abs(estimates.abscissa(pies[0]).poles).tolist()
    return modest_rates(speeds, estimates.natural_rate(pies[0]))


def _design(
    session: Session,
    model: Model,
    pies: list[PIE],
    theorem: str,
    order: int | None,
    back_off: float | None,
    rate: Fraction,
    is_direct: Callable[[int], bool],
) -> Result:
    clock, is_rate = session.clock, theorem == "stability"

    def check() -> None:
        if clock.elapsed > _SHARE_TO_DESIGN * clock.limit:
            raise OutOfTime

    with clock.stage("fit"), np.errstate(all="ignore"):
        problem, is_free, is_perfect = Problem.of(pies, not is_rate).regularised()
        wanted = float(rate) * (1 + (back_off or 0)) / problem.rate
        if cause := problem.hidden_mode(-wanted):
            return session.inconclusive(report.hidden(cause, rate, len(pies) > 1))
        if (search := Search.of(problem, theorem, wanted, check)) is None:
            return session.inconclusive(report.NO_FULL_ORDER)
        ladder, closeness = Ladder(problem, search, is_rate, is_direct), back_off or _CLOSENESS
        ladder.climb(order, closeness, may_be_static=is_direct(0))
    if ladder.is_cut_short:
        session.cut_short()
    tried, best = report.orders(ladder, len(pies) > 1), None
    for found in ladder.candidates(order, closeness):
        measured = ladder.value(found.norm)
        if best and best.bound is not None and (is_rate or best.bound < measured):
            break
        if rounded := ladder.rounded(found):
            (law, decay), level = rounded, rate if is_rate else Fraction(measured)
            session.notes = inner(model).notes
            result = proved_loop(session, _exact(law, model), model, theorem, level, decay)
            notes = (*result.notes, tried, *report.cautions(law, is_free, is_perfect))
            best = min(filter(None, (best, replace(result, notes=notes))), key=_bound_of)
    failure = report.too_low(ladder, order, rate), tried, session.interruption
    optimum = None if is_rate or math.isinf(search.least) else ladder.value(search.least)
    return replace(best or session.inconclusive(*failure), orders=ladder.table, optimum=optimum)


def _bound_of(result: Result) -> float:
    return math.inf if result.bound is None else result.bound


def _exact(law: Law, model: Model) -> Compensator:
    measurements, controls = signal_names(inner(model).statement)
    return Compensator(*law, measurements=measurements, controls=controls)
