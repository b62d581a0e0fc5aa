"""The proofs for a loop with the very matrices that are handed over: its norm, and its decay."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from piecompiler._gains.compensator import Compensator
from piecompiler._model import Model
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks import families
from piecompiler._tasks.decay import show_rate
from piecompiler._tasks.enclosing import enclosed
from piecompiler._tasks.norms import bound_norm
from piecompiler._tasks.result import DECAY_RATE, Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.subject import Subject

_ROOM = 2e-3  # above the measured norm: a proof within this ends the search
_DECAYS = (0.5, 0.02)  # of the measured rate, to be proved beside a norm
_WORK_FOR_A_PROOF = 60.0


def proved_loop(
    session: Session,
    controller: Compensator,
    model: Model,
    theorem: str,
    level: Fraction,
    decay: float,
) -> Result:
    """`level` is the rate that was asked for, or else the norm that was measured."""
    with session.clock.stage("expand"):
        loop = controller.close(model)
    handed = {"controller": controller, "closed_loop": loop}
    if theorem == "stability":
        result = session.run(lambda: _decay(session, loop, level))
        return _concluded(result, result, "its decay", **handed)
    result = session.run(lambda: _norm(session, loop, theorem, float(level)))
    if result.status is not Status.PROVED:
        return _concluded(result, result, "its norm", **handed)
    other = session.sibling(DECAY_RATE)
    for share in _DECAYS:
        rate = safe_decimal(decay * share, True, digits=2)
        stable = other.run(lambda rate=rate: _decay(other, loop, rate))  # type: ignore[misc]
        if stable.status is Status.PROVED:
            break
    both = replace(result, attempts=(*result.attempts, *stable.attempts), timings=stable.timings)
    part = f"its norm is proved to be at most {result.bound}, which shows no stability. Its decay"
    return _concluded(both, stable, part, stability=stable, **handed)


def _norm(session: Session, loop: Model, theorem: str, measured: float) -> Result:
    if families.is_family(loop):
        return families.bound_norm(session, loop, theorem)
    subject = session.take(Subject.of(loop, theorem))
    budget = session.budget(_WORK_FOR_A_PROOF)
    goal = None if session.degree is not None else measured * (1 + _ROOM)
    return enclosed(
        session, loop, bound_norm(session, subject, theorem, None, goal, budget), is_loop=True
    )


def _decay(session: Session, loop: Model, rate: Fraction) -> Result:
    if families.is_family(loop):
        return families.bound_rate(session, loop, rate, is_best=False)
    budget = None if session.degree is not None else session.budget(_WORK_FOR_A_PROOF)
    # A sensor at one end and an actuator at the other join the two ends.
    result = show_rate(session, Subject.for_stability(loop), rate, budget, may_fold=True)
    return enclosed(session, loop, result, max(rate, Fraction(float(rate))), is_loop=True)


def _concluded(result: Result, last: Result, part: str, **fields: object) -> Result:
    """A controller that was measured to work is handed over, but no bound without both proofs."""
    result = replace(result, **fields)  # type: ignore[arg-type]
    if last.status is Status.PROVED:
        return result
    reason = (
        f"The controller works on a discretisation. In the loop with the model, {part} was not "
        f"proved, so no bound is claimed. {last.reason}"
    )
    return replace(result, status=Status.INCONCLUSIVE, bound=None, certificate=None, reason=reason)
