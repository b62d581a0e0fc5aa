"""Synthesis: find the optimum, back off from it, fit a gain, measure its loop, and prove it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from piecompiler._design.checks import complaint
from piecompiler._design.fitting import injections
from piecompiler._design.plans import LAG, Plan
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import ask_for_small_gain
from piecompiler._numerics import estimates
from piecompiler._numerics.galerkin import matrix
from piecompiler._operators import PIOperator
from piecompiler._proof.certificate import safe_float
from piecompiler._tasks.decay import show_rate
from piecompiler._tasks.decimals import safe_decimal
from piecompiler._tasks.existence import EXISTENCE_NOT_SHOWN, has_solutions
from piecompiler._tasks.guard import unguarded
from piecompiler._tasks.ladder import degrees
from piecompiler._tasks.minimisation import minimise
from piecompiler._tasks.norms import bound_norm
from piecompiler._tasks.result import Result, Status
from piecompiler._tasks.session import Candidate, Session, operators_of
from piecompiler._tasks.solving import Aim, Failure
from piecompiler._tasks.spectral import undamped
from piecompiler._tasks.subject import Subject

# If no law passes at the back-off that was asked for, the next tries add these to it.
_FURTHER = (0.0, 0.02, 0.2, 2.0)
_BACK_OFF = 0.02
_LEAST_BACK_OFF = 1e-3
_NEAR_OPTIMAL = 5e-3
_ROUGH = 2e-4
_SPENT_ON_GAIN = 0.7  # of the back-off; the rest is room for the fit and the proof
_SECONDS_TO_PROVE = 25.0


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
        with session.searching():
            return next(designs, None)
        return None

    if (first := following()) is None:
        return session.gave_up(hint)
    is_small = session.clock.elapsed < _SECONDS_TO_PROVE / 4
    session.allow(_SECONDS_TO_PROVE / 2 if is_small else _SECONDS_TO_PROVE)
    result = _concluded(session, first)
    if result.status is Status.PROVED or not is_small:
        return result
    session.allow(_SECONDS_TO_PROVE)
    if second := following():
        other = session.run(lambda: _concluded(session, second))
        if other.status is Status.PROVED:
            return other
    return replace(result, timings=dict(session.clock.timings))


def _statement(plan: Plan, degree: int, level: Fraction | None) -> Statement:
    statement = Statement(plan.subject.pie.interval)
    plan.state(statement, degree, level)
    return statement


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
    def is_enough(bound: float, cheap: bool) -> bool:
        return floor is not None and bound <= floor * (1 + _NEAR_OPTIMAL * (1 if cheap else 4))

    ladder = degrees(session.degree, lambda degree: _statement(plan, degree, None))
    with session.keeping_time():
        found = minimise(
            session,
            lambda _, degree: _statement(plan, degree, None),
            [plan.form],
            ladder,
            floor,
            is_enough,
            _ROUGH,
            rough=True,
        )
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
    for rung, degree in enumerate(degrees(session.degree, lambda d: _statement(plan, d, rate))):
        statement = _statement(plan, degree, rate)
        most_rungs = 4 if session.is_cheap(statement) else 3
        if rung >= most_rungs or not session.can_afford(statement):
            return
        yield from _at_level(session, plan, degree, faster, rate)


def _at_level(
    session: Session, plan: Plan, degree: int, level: Fraction, promised: Fraction
) -> Iterator[_Design]:
    """Small gains that keep the promise, then those of a well-centred solution."""
    for small in (False,) if plan.form.startswith("extended") else (True, False):
        statement = _statement(plan, degree, level)
        if small:
            ask_for_small_gain(statement, homogeneous=plan.goal.theorem == "stability")
        label = f"{plan.form} form, degree {degree}, at {float(level):g}"
        if solved := session.solve(statement, label, Aim(rough_gap=0.05)):
            candidate = Candidate(statement, solved, level, plan.form, degree)
            yield from _fitted(session, plan, candidate, promised)


def _fitted(
    session: Session, plan: Plan, candidate: Candidate, promised: Fraction
) -> Iterator[_Design]:
    """The fits whose loops are nearer to the LPI's level than to the promise, simplest first."""
    target = float(candidate.bound + (promised - candidate.bound) / 3)
    with session.clock.stage("fit"):
        fits = list(injections(operators_of(candidate)))
    for order, injection in fits:
        session.clock.check()
        with session.clock.stage("fit"):
            problem = complaint(plan.loop(injection), plan.goal.theorem, target, order)
        if problem:
            session.failure = Failure(f"no polynomial fit of the gain passed its check: {problem}")
        else:
            yield _Design(plan, candidate, injection, promised)


def _concluded(session: Session, design: _Design) -> Result:
    plan, level = design.plan, design.level
    with session.clock.stage("fit"):
        fields = plan.deliver(design.injection)
        loop = plan.goal.subject(fields.get("closed_loop") or fields["error_system"])
        if loop.model is None:  # built from the plant's PIE after that was rounded
            loop = replace(loop, assumptions=plan.subject.assumptions)
    # A gain that has passed its check is returned, whether or not there is time to prove it.
    analysis = session.run(
        lambda: (
            show_rate(session, loop, level, own=False)
            if plan.goal.theorem == "stability"
            else bound_norm(session, loop, plan.goal.theorem, None, goal=float(level))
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
        has_solutions(session, p) for p in (plan.subject.pie, loop.pie)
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
