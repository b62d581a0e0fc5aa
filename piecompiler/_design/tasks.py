"""The design tasks."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from piecompiler._design import plans as goals
from piecompiler._design.plans import Goal, Plan, plans
from piecompiler._design.profiles import fitted_subject
from piecompiler._design.synthesis import given_rate, least_norm
from piecompiler._errors import ProgramError
from piecompiler._feedback.task import checked_order, low_order_design
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._tasks.decay import checked_rate
from piecompiler._tasks.norms import FEEDTHROUGH
from piecompiler._tasks.result import QUANTITIES, Result
from piecompiler._tasks.session import Session


def stabilize(
    model: Model | PIE,
    rate: Any = None,
    *,
    order: int | str | None = None,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    back_off: float = 0.05,
) -> Result:
    """State feedback under which the state decays at least like exp(-rate t).

    With no `rate`, one is chosen near the speed of the model's slowest mode. The gain is designed
    for a rate that is higher by the share `back_off`. `form` is "adjoint", "dual" or "riccati".
    """
    session = _session(goals.STABILIZE, degree, form, solver, time_limit, back_off)
    wanted = None if rate is None else checked_rate(rate)
    if order is not None:
        size = checked_order(order)
        return session.run(lambda: low_order_design(session, model, "stability", size, back_off, wanted))
    return session.run(
        lambda: given_rate(session, _plans(session, goals.STABILIZE, model), wanted, back_off)
    )


def _norm_task(goal: Goal, summary: str) -> Any:
    def task(
        model: Model | PIE,
        *,
        order: int | str | None = None,
        degree: int | None = None,
        form: str | None = None,
        solver: str | None = None,
        time_limit: float | None = None,
        back_off: float | None = None,
    ) -> Result:
        session = _session(goal, degree, form, solver, time_limit, back_off)
        if order is not None:
            if not goal.is_control:
                raise ProgramError("an observer copies the model, and has no `order`")
            size = checked_order(order)
            return session.run(lambda: low_order_design(session, model, goal.theorem, size, back_off))
        return session.run(lambda: _least_norm(session, _plans(session, goal, model), back_off))

    task.__name__ = task.__qualname__ = goal.name
    task.__doc__ = f"""{summary}

    The bound holds for the gain that is returned. That gain is designed for a bound above the
    least one by the share `back_off`, which keeps it small and smooth. The default is 2%, or
    less where no gain at all would be within that. `form` is one of
    {", ".join(map(repr, goal.forms))}.
    """
    return task


def _least_norm(session: Session, forms: list[Plan], back_off: float | None) -> Result:
    pie = forms[0].subject.pie
    if forms[0].goal.theorem == "h2_norm" and not pie.D11.is_zero and pie.Tw.is_zero:
        return session.inconclusive(FEEDTHROUGH)
    return least_norm(session, forms, back_off)


def _session(
    goal: Goal,
    degree: int | None,
    form: str | None,
    solver: str | None,
    time_limit: float | None,
    back_off: float | None,
) -> Session:
    if back_off is not None and not (isinstance(back_off, Real) and 0 < back_off < math.inf):
        raise ProgramError(f"back_off must be a positive share, such as 0.02, not {back_off!r}")
    return Session(QUANTITIES[goal.theorem], goal.forms, degree, form, solver, time_limit)


def _plans(session: Session, goal: Goal, model: Model | PIE) -> list[Plan]:
    with session.clock.stage("expand"):
        return plans(goal, session.take(fitted_subject(goal, model)), session.form)


hinf_control = _norm_task(goals.HINF_CONTROL, "State feedback for a small L2 gain from w to z.")
h2_control = _norm_task(goals.H2_CONTROL, "State feedback for a small H2 norm from w to z.")
hinf_estimator = _norm_task(
    goals.HINF_ESTIMATOR, "An observer for a small L2 gain from w to the error in z."
)
h2_estimator = _norm_task(
    goals.H2_ESTIMATOR, "An observer for a small H2 norm from w to the error in z."
)
