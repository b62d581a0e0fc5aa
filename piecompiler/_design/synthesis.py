"""Synthesis: find the optimum, back off from it, fit a gain, measure its loop, and prove it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from piecompiler import _estimates as estimates
from piecompiler._clock import OutOfTime
from piecompiler._design import discrete
from piecompiler._design.checks import complaint
from piecompiler._design.fitting import injections
from piecompiler._design.plans import LAG, RICCATI, Plan
from piecompiler._design.profiles import ON_THE_FIT, analysed_as_typed, fitted_subject
from piecompiler._discretisation.galerkin import matrix
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import ask_for_small_gain
from piecompiler._operators import PIOperator
from piecompiler._proof.certificate import safe_float
from piecompiler._search import design as choices
from piecompiler._search.course import Budget, once
from piecompiler._search.design import Aim
from piecompiler._tasks.candidates import Candidate, operators_of
from piecompiler._tasks.decay import show_rate
from piecompiler._tasks.enclosing import enclosed
from piecompiler._tasks.existence import EXISTENCE_NOT_SHOWN, has_solutions
from piecompiler._tasks.families import is_family
from piecompiler._tasks.guard import unguarded
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import Lpis
from piecompiler._tasks.norms import bound_norm
from piecompiler._tasks.result import Result, Status, assuming
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import undamped
from piecompiler._tasks.subject import Subject


@dataclass(frozen=True)
class _Design:
    """A gain whose loop has been measured to be within `level`."""

    plan: Plan
    candidate: Candidate | None
    """The solution of the synthesis LPI, in a form that has one."""
    injection: PIOperator
    level: Fraction
    notes: tuple[str, ...] = ()


def least_norm(session: Session, plans: Sequence[Plan], back_off: float | None) -> Result:
    floor = _floor(session, plans[0])
    tries = (design for plan in plans for design in _backed_off(session, plan, floor, back_off))
    return _first_proved(session, tries, "" if plans[0].subject.pie.Tw.is_zero else LAG)


def given_rate(
    session: Session, plans: Sequence[Plan], rate: Fraction | None, back_off: float
) -> Result:
    rates = [rate] if rate is not None else _modest_rates(session, plans[0])
    tries = (d for r in rates for p in plans for d in _stabilising(session, p, r, back_off))
    return _first_proved(session, tries)


def _first_proved(session: Session, designs: Iterator[_Design], hint: str = "") -> Result:
    """The first design, or in a small problem the second, if only that one can be proved."""

    def following() -> _Design | None:
        try:
            return next(designs, None)
        except OutOfTime:
            session.cut_short()
        return None

    def proved(design: _Design, share: float) -> Result:
        work = choices.work_to_prove(share, session.clock.work)
        return _concluded(session, design, session.budget(work))

    if (first := following()) is None:
        return session.gave_up(hint)
    share, *further = choices.proof_shares(session.clock.work)
    result = proved(first, share)
    if result.status is Status.PROVED or not further:
        return result
    if second := following():
        other = session.run(lambda: proved(second, further[0]))
        if other.status is Status.PROVED:
            return other
    return replace(result, timings=dict(session.clock.timings), attempts=tuple(session.attempts))


def _lpis(session: Session, plan: Plan, small: bool = False) -> Lpis:
    def fill(statement: Statement, _: str, degree: int, level: Fraction | None) -> None:
        plan.state(statement, degree, level)
        if small:
            ask_for_small_gain(statement, homogeneous=is_rate)

    is_rate = plan.goal.theorem == "stability"
    return Lpis(plan.subject.pie, fill, session.degree, has_level=is_rate)


def _budget(session: Session) -> Budget:
    return choices.budget_for_gains(session.budget(), session.attempts)


def _floor(session: Session, plan: Plan) -> float | None:
    pie = plan.subject.pie
    if plan.goal.theorem != "hinf_norm" or session.degree is not None:
        return None
    if not plan.goal.is_control and not (pie.Tw.is_zero and pie.Tu.is_zero):
        return None
    with session.clock.stage("estimate"):
        estimate = estimates.best_feedback_gain(pie if plan.goal.is_control else pie.dual())
    return estimate.value if estimate else None


def _backed_off(
    session: Session, plan: Plan, floor: float | None, back_off: float | None
) -> Iterator[_Design]:
    if not (found := _optima(session, plan, floor)):
        return
    bounds = [bound for _, bound in found]
    back_off = back_off or choices.default_back_off(float(min(bounds)), _idle_norm(session, plan))
    degree, least = found[choices.smoothest(bounds, back_off)]
    source = "Riccati equation" if plan.form == RICCATI else "LPI"
    for aim in choices.norm_aims(degree, least, back_off):
        for design in _aimed_at(session, plan, aim):
            note = (
                f"the gain was designed for {float(aim.promise):g}, {aim.back_off:.2%} above the "
                f"least value of the {source}, {float(least):.5g}; back_off sets that share"
            )
            yield replace(design, notes=(note,))


def _optima(session: Session, plan: Plan, floor: float | None) -> list[tuple[int, Fraction]]:
    """The least norm at each degree that was tried."""
    if plan.form == RICCATI:
        with session.clock.stage("estimate"):
            least = _riccati_optimum(plan)
        if not least:
            session.failure = "the Riccati equation of the discretised plant has no solution"
        return [(0, Fraction(least))] if least else []
    budget, lpis = _budget(session), _lpis(session, plan)
    if budget.to_find <= 0:
        return []
    policy = choices.rough_optimum(plan.form, floor, lpis.sizes, budget)
    return [(c.degree or 0, c.bound) for c in session.search(policy, Quest(lpis, "optimum"))]


def _riccati_optimum(plan: Plan) -> float | None:
    pie = plan.subject.pie
    if plan.goal.theorem == "hinf_norm":
        estimate = estimates.best_feedback_gain(pie)
    else:
        fits = [injection for _, injection in discrete.gains(pie, "h2_norm", None)]
        estimate = estimates.h2_norm(plan.loop(fits[-1])) if fits else None
    return estimate.value if estimate and math.isfinite(estimate.value) else None


def _idle_norm(session: Session, plan: Plan) -> float:
    with session.clock.stage("estimate"):
        return estimates.NORMS[plan.goal.theorem](plan.subject.pie).value


def _modest_rates(session: Session, plan: Plan) -> list[Fraction]:
    pie = plan.subject.pie
    with session.clock.stage("estimate"):
        spectrum = estimates.abscissa(pie)
    return choices.modest_rates(abs(spectrum.poles).tolist(), estimates.natural_rate(pie))


def _stabilising(
    session: Session, plan: Plan, rate: Fraction, back_off: float
) -> Iterator[_Design]:
    sizes = None if plan.form == RICCATI else _lpis(session, plan).sizes
    for aim in choices.rate_aims(plan.form, rate, back_off, sizes):
        yield from _aimed_at(session, plan, aim)


def _aimed_at(session: Session, plan: Plan, aim: Aim) -> Iterator[_Design]:
    if plan.form == RICCATI:
        theorem = plan.goal.theorem
        level = None if theorem == "h2_norm" else float(aim.level)
        yield from _fitted(
            session, plan, None, aim, discrete.gains(plan.subject.pie, theorem, level)
        )
        return
    for small in choices.small_gain_first(plan.form):
        session.clock.check()
        if (request := choices.gain_request(plan.form, aim, _budget(session))) is None:
            return
        for candidate in session.search(once(request), Quest(_lpis(session, plan, small), "gain")):
            yield from _fitted(session, plan, candidate, aim, injections(operators_of(candidate)))


def _fitted(
    session: Session,
    plan: Plan,
    candidate: Candidate | None,
    aim: Aim,
    fits: Iterator[tuple[int, PIOperator]],
) -> Iterator[_Design]:
    """The fits whose loops leave room for a proof of the promise, simplest first."""
    while True:
        session.clock.check()
        with session.clock.stage("fit"):
            if (fit := next(fits, None)) is None:
                return
            order, injection = fit
            problem = complaint(plan.loop(injection), plan.goal.theorem, aim.for_fit, order)
        if problem:
            session.failure = f"no polynomial fit of the gain passed its check: {problem}"
        else:
            yield _Design(plan, candidate, injection, aim.promise)


def _analysed(
    session: Session, loop: Subject, theorem: str, level: Fraction, budget: Budget
) -> Result:
    if is_family(loop.typed):
        return analysed_as_typed(session, loop.typed, theorem, level)
    if theorem == "stability":
        result = show_rate(session, loop, level, budget)
    else:
        result = bound_norm(session, loop, theorem, None, float(level), budget)
    return enclosed(session, loop.typed, result, level, is_loop=True)


def _concluded(session: Session, design: _Design, budget: Budget) -> Result:
    plan, level = design.plan, design.level
    with session.clock.stage("fit"):
        fields = plan.deliver(design.injection)
        handed = fields.get("closed_loop") or fields["error_system"]
        loop, has_fits = fitted_subject(plan.goal, handed), is_family(handed)
        if loop.model is None:  # built from the plant's PIE after that was rounded
            loop = replace(loop, assumptions=plan.subject.assumptions)
    # A gain that has passed its check is returned, whether or not there is time to prove it.
    analysis = session.run(partial(_analysed, session, loop, plan.goal.theorem, level, budget))
    with unguarded():
        values = operators_of(design.candidate) if design.candidate else {}
        marginal = _undamped(session, plan, loop)
        notes = (*design.notes, *_singularity(design), *marginal)
    bound = safe_float(level, session.quantity.is_lower_bound)
    fields |= {
        "form": plan.form,
        "degree": design.candidate.degree if design.candidate else analysis.degree,
        "values": values,
        "notes": notes,
    }
    proof = analysis.certificate
    if proof and (plan.goal.theorem == "stability" or proof.bound <= bound or has_fits):
        return session.result(Status.PROVED, bound=analysis.bound, certificate=proof, **fields)
    # Without a proof for the loop, all that stands behind a feedback's bound is a dual form.
    if plan.goal.is_control and not any(
        has_solutions(session, subject) for subject in (plan.subject, loop)
    ):
        return session.inconclusive("no proof was found for the loop", EXISTENCE_NOT_SHOWN)
    reason = (
        "The synthesis holds, and the loop with the fitted gain measures within the bound, but "
        "no exact certificate was found for that loop. That is usual where modes of high "
        "frequency stay undamped; elsewhere a larger back_off or time_limit may give one."
    )
    result = session.result(Status.NUMERICAL, bound=bound, reason=reason, **fields)
    return assuming(result, ON_THE_FIT) if has_fits else result


def _undamped(session: Session, plan: Plan, loop: Subject) -> tuple[str, ...]:
    if plan.goal.theorem == "stability":
        return ()
    with session.clock.stage("estimate"):
        spectrum = estimates.abscissa(loop.pie)
    return undamped(spectrum, "the loop" if plan.goal.is_control else "the error")


def _singularity(design: _Design) -> tuple[str, ...]:
    plan = design.plan
    feedthrough = matrix(plan.feedthrough, 1)
    if (
        plan.goal.theorem == "stability"
        or np.linalg.matrix_rank(feedthrough) == feedthrough.shape[1]
    ):
        return ()
    model = plan.subject.model
    names = f" ({' or '.join(u.name for u in model.controls)})" if model else ""
    cause, remedy = (
        (f"a control{names} is not penalised in the outputs", "output it with a small weight")
        if plan.goal.is_control
        else ("a measurement has no noise", "add a small disturbance to it")
    )
    size = math.hypot(*matrix(design.injection, 25).ravel())
    return (
        f"the problem is singular: {cause}, so gains grow without limit near the optimum. These "
        f"have the size {size:.3g}; for smaller ones {remedy}, or raise back_off",
    )
