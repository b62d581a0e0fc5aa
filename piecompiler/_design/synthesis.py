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
from piecompiler._design.checks import complaint
from piecompiler._design.fitting import injections
from piecompiler._design.plans import LAG, Plan
from piecompiler._discretisation.galerkin import matrix
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import ask_for_small_gain
from piecompiler._operators import PIOperator
from piecompiler._proof.certificate import safe_float
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Request, Rung
from piecompiler._search.course import Budget, once, policy
from piecompiler._search.decimals import safe_decimal
from piecompiler._search.optimum import Target, least_bound
from piecompiler._tasks.candidates import Candidate, operators_of
from piecompiler._tasks.decay import show_rate
from piecompiler._tasks.existence import EXISTENCE_NOT_SHOWN, has_solutions
from piecompiler._tasks.guard import unguarded
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import Lpis
from piecompiler._tasks.norms import bound_norm
from piecompiler._tasks.result import Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import undamped
from piecompiler._tasks.subject import Subject

# If no law passes at the back-off that was asked for, the next tries add these to it.
_FURTHER = (0.0, 0.02, 0.2, 2.0)
_BACK_OFF = 0.02
_LEAST_BACK_OFF = 1e-3
_NEAR_OPTIMAL = 5e-3
_ROUGH = 2e-4
_SPENT_ON_GAIN = 0.7  # of the back-off; the rest is room for the fit and the proof
_SHARE_FOR_THE_OPTIMUM = 1 / 3  # of the budget; the rest is for the gains near it


@dataclass(frozen=True)
class _Design:
    """A gain whose loop has been measured to be within `level`."""

    plan: Plan
    candidate: Candidate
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
    """The first design, or in a small problem the second, if only that one can be proved.

    A coarse fit can keep the bound and yet leave the high modes too little damping for a proof.
    """

    def following() -> _Design | None:
        try:
            return next(designs, None)
        except OutOfTime:
            session.cut_short()
        return None

    def proved(design: _Design, work: float) -> Result:
        return _concluded(session, design, session.budget(max(work, 2 * session.clock.work)))

    if (first := following()) is None:
        return session.gave_up(hint)
    work = limits.WORK_TO_PROVE_A_LOOP
    is_small = session.clock.work < work / 4
    result = proved(first, work / 2 if is_small else work)
    if result.status is Status.PROVED or not is_small:
        return result
    if second := following():
        other = session.run(lambda: proved(second, work))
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
    """What is left for finding gains: the proofs of their loops have budgets of their own."""
    free = sum(attempt.work for attempt in session.attempts if attempt.purpose == "loop")
    if any(attempt.bound is not None for attempt in session.attempts):
        free += limits.WORK_TO_IMPROVE  # the answer is no longer a "no"
    left = session.budget()
    return Budget(left.to_find + free, left.to_improve + free)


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
    budget, lpis = _budget(session), _lpis(session, plan)
    if budget.to_find <= 0:
        return
    target = replace(Target.near(floor, _NEAR_OPTIMAL, 4 * _NEAR_OPTIMAL, _ROUGH), is_rough=True)
    script = partial(least_bound, forms=[plan.form], target=target, may_fold=False)
    to_improve = max(budget.to_improve, limits.WORK_TO_IMPROVE) * _SHARE_FOR_THE_OPTIMUM
    share = replace(budget, to_improve=to_improve)
    found = session.search(policy(script, lpis.sizes, share), Quest(lpis, "optimum"))
    if not found:
        return
    # A lower degree that is as good gives a smoother gain.
    least = min(candidate.bound for candidate in found)
    back_off = back_off or _default_back_off(session, plan, float(least))
    best = next(c for c in found if c.bound <= least * Fraction(1 + back_off / 10))
    assert best.degree is not None
    for further in _FURTHER:
        level = safe_decimal(best.bound * Fraction(1 + back_off + further), False, digits=5)
        inner = safe_decimal(best.bound + (level - best.bound) * _SPENT_ON_GAIN, False, digits=6)
        for design in _at_level(session, plan, best.degree, inner, level):
            note = (
                f"the gain was designed for {float(level):g}, {back_off + further:.2%} above the "
                f"least value of the LPI, {float(best.bound):.5g}; back_off sets that share"
            )
            yield replace(design, notes=(note,))


def _default_back_off(session: Session, plan: Plan, least: float) -> float:
    """At most half the way to the norm with no gain, so that the gain does some good."""
    with session.clock.stage("estimate"):
        idle = estimates.NORMS[plan.goal.theorem](plan.subject.pie).value
    return min(_BACK_OFF, max(_LEAST_BACK_OFF, (idle / least - 1) / 2)) if least else _BACK_OFF


def _modest_rates(session: Session, plan: Plan) -> list[Fraction]:
    """With no rate given: about the speed of the plant's own slowest mode, or less."""
    pie = plan.subject.pie
    with session.clock.stage("estimate"):
        spectrum = estimates.abscissa(pie)
    scale = estimates.natural_rate(pie)
    moving = abs(spectrum.poles)[abs(spectrum.poles) > 1e-6 * scale]
    scale = float(moving.min()) if len(moving) else scale
    return [safe_decimal(scale * part, True, digits=2) for part in (0.5, 0.02)]


def _stabilising(
    session: Session, plan: Plan, rate: Fraction, back_off: float
) -> Iterator[_Design]:
    faster = safe_decimal(rate * Fraction(1 + back_off), False, digits=5)
    sizes = _lpis(session, plan).sizes
    for tried, degree in enumerate(sizes.degrees(plan.form)):
        if tried >= (4 if sizes.equations(Rung(plan.form, degree)) <= limits.CHEAP else 3):
            return
        yield from _at_level(session, plan, degree, faster, rate)


def _at_level(
    session: Session, plan: Plan, degree: int, level: Fraction, promised: Fraction
) -> Iterator[_Design]:
    """Small gains that keep the promise, then those of a well-centred solution."""
    for small in (False,) if plan.form.startswith("extended") else (True, False):
        session.clock.check()
        if (left := _budget(session).to_find) <= 0:
            return
        rung, allowance = Rung(plan.form, degree), limits.OVERRUN * left
        request = Request(rung, level, rough_gap=0.05, allowance=allowance)
        for candidate in session.search(once(request), Quest(_lpis(session, plan, small), "gain")):
            yield from _fitted(session, plan, candidate, promised)


def _fitted(
    session: Session, plan: Plan, candidate: Candidate, promised: Fraction
) -> Iterator[_Design]:
    """The fits whose loops are nearer to the LPI's level than to the promise, simplest first."""
    target = float(candidate.bound + (promised - candidate.bound) / 3)
    fits = injections(operators_of(candidate))
    while True:
        session.clock.check()
        with session.clock.stage("fit"):
            if (fit := next(fits, None)) is None:
                return
            order, injection = fit
            problem = complaint(plan.loop(injection), plan.goal.theorem, target, order)
        if problem:
            session.failure = f"no polynomial fit of the gain passed its check: {problem}"
        else:
            yield _Design(plan, candidate, injection, promised)


def _concluded(session: Session, design: _Design, budget: Budget) -> Result:
    plan, level = design.plan, design.level
    with session.clock.stage("fit"):
        fields = plan.deliver(design.injection)
        loop = plan.goal.subject(fields.get("closed_loop") or fields["error_system"])
        if loop.model is None:  # built from the plant's PIE after that was rounded
            loop = replace(loop, assumptions=plan.subject.assumptions)
    # A gain that has passed its check is returned, whether or not there is time to prove it.
    analysis = session.run(
        lambda: (
            show_rate(session, loop, level, budget)
            if plan.goal.theorem == "stability"
            else bound_norm(session, loop, plan.goal.theorem, None, float(level), budget)
        )
    )
    with unguarded():
        values, marginal = operators_of(design.candidate), _undamped(session, plan, loop)
        notes = (*design.notes, *_singularity(design), *marginal)
    bound = safe_float(level, session.quantity.is_lower_bound)
    fields |= {
        "form": plan.form,
        "degree": design.candidate.degree,
        "values": values,
        "notes": notes,
    }
    proof = analysis.certificate
    if proof and (plan.goal.theorem == "stability" or proof.bound <= bound):
        return session.result(Status.PROVED, bound=analysis.bound, certificate=proof, **fields)
    # Without a proof for the loop, all that stands behind a feedback's bound is a dual form.
    if plan.goal.is_control and not any(
        has_solutions(session, subject) for subject in (plan.subject, loop)
    ):
        return session.inconclusive("no proof was found for the loop", EXISTENCE_NOT_SHOWN)
    reason = (
        "The synthesis LPI holds, and the loop with the fitted gain measures within the bound, but "
        "no exact certificate was found for that loop. That is usual where modes of high "
        "frequency stay undamped; elsewhere a larger back_off or time_limit may give one."
    )
    return session.result(Status.NUMERICAL, bound=bound, reason=reason, **fields)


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
