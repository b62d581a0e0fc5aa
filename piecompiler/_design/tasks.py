"""The design tasks."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from piecompiler._design import plans as goals
from piecompiler._design.plans import Goal, Plan, plans
from piecompiler._design.profiles import fitted_subject
from piecompiler._design.synthesis import given_rate, least_norm
from piecompiler._docstrings import shared
from piecompiler._errors import ProgramError
from piecompiler._feedback.task import low_order_design
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._tasks.decay import checked_rate
from piecompiler._tasks.norms import FEEDTHROUGH
from piecompiler._tasks.result import QUANTITIES, Result
from piecompiler._tasks.session import Session


@shared(goals.STABILIZE.forms)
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
    """Feedback under which the state decays at least like exp(-rate t).

    Parameters
    ----------
    {plant}
    rate : number, optional
        By default one is chosen near the speed of the model's slowest mode.
    {order}
    {degree}
    {form}
    {solver}
    {time_limit}
    back_off : float, optional
        The gain is designed for a rate that is higher by this share.

    Returns
    -------
    Result
        With `controller` and `closed_loop`, whose decay rate is the bound.

    Raises
    ------
    {errors}

    Examples
    --------
    >>> mass = pc.parse("control u; x'' = u; measurement x")
    >>> result = pc.stabilize(mass, rate=1, order="auto")
    >>> result.status, result.controller.order
    ('proved', 1)
    """
    session = _session(goals.STABILIZE, degree, form, solver, time_limit, back_off)
    wanted = None if rate is None else checked_rate(rate)

    def task() -> Result:
        if order is not None:
            return low_order_design(session, model, "stability", order, back_off, wanted)
        return given_rate(session, _plans(session, goals.STABILIZE, model), wanted, back_off)

    return session.run(task)


@shared(goals.HINF_CONTROL.forms)
def hinf_control(
    model: Model | PIE,
    *,
    order: int | str | None = None,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    back_off: float | None = None,
) -> Result:
    """Feedback for a small L2 gain from the disturbances to the outputs.

    Parameters
    ----------
    {plant}
    {order}
    {degree}
    {form}
    {solver}
    {time_limit}
    {control_back_off}

    Returns
    -------
    Result
        With `controller` and `closed_loop`, for which the bound holds. With `order` it also has
        `stability`, `orders` and `optimum`.

    Raises
    ------
    {errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; control u; x' = w + u; output x, u; measurement x + n")
    >>> result = pc.hinf_control(tank, order=0)
    >>> result.status, round(result.bound, 1), round(float(result.controller.D[0, 0]), 1)
    ('proved', 1.4, -1.4)
    """
    return _control(goals.HINF_CONTROL, model, order, degree, form, solver, time_limit, back_off)


@shared(goals.H2_CONTROL.forms)
def h2_control(
    model: Model | PIE,
    *,
    order: int | str | None = None,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    back_off: float | None = None,
) -> Result:
    """Feedback for a small H2 norm from the disturbances to the outputs.

    Parameters
    ----------
    {plant}
    {order}
    {degree}
    {form}
    {solver}
    {time_limit}
    {control_back_off}

    Returns
    -------
    Result
        With `controller` and `closed_loop`, for which the bound holds. With `order` it also has
        `stability`, `orders` and `optimum`.

    Raises
    ------
    {errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; control u; x' = w + u; output x, u; measurement x + n")
    >>> result = pc.h2_control(tank, order=1)
    >>> result.status, round(result.bound, 2)
    ('proved', 1.41)
    """
    return _control(goals.H2_CONTROL, model, order, degree, form, solver, time_limit, back_off)


@shared(goals.HINF_ESTIMATOR.forms)
def hinf_estimator(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    back_off: float | None = None,
) -> Result:
    """An observer for a small L2 gain from the disturbances to the error in the outputs.

    Parameters
    ----------
    {linear_model}
    {degree}
    {form}
    {solver}
    {time_limit}
    {back_off}

    Returns
    -------
    Result
        With `estimator` and `error_system`, for which the bound holds.

    Raises
    ------
    {errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; x' = w; output x; measurement x + n")
    >>> result = pc.hinf_estimator(tank)
    >>> result.status, round(result.bound, 1)
    ('proved', 1.0)
    """
    session = _session(goals.HINF_ESTIMATOR, degree, form, solver, time_limit, back_off)
    return session.run(
        lambda: _least_norm(session, _plans(session, goals.HINF_ESTIMATOR, model), back_off)
    )


@shared(goals.H2_ESTIMATOR.forms)
def h2_estimator(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    back_off: float | None = None,
) -> Result:
    """An observer for a small H2 norm from the disturbances to the error in the outputs.

    Parameters
    ----------
    {linear_model}
    {degree}
    {form}
    {solver}
    {time_limit}
    {back_off}

    Returns
    -------
    Result
        With `estimator` and `error_system`, for which the bound holds.

    Raises
    ------
    {errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; x' = w; output x; measurement x + n")
    >>> result = pc.h2_estimator(tank)
    >>> result.status, round(result.bound, 1)
    ('proved', 1.0)
    """
    session = _session(goals.H2_ESTIMATOR, degree, form, solver, time_limit, back_off)
    return session.run(
        lambda: _least_norm(session, _plans(session, goals.H2_ESTIMATOR, model), back_off)
    )


def _control(
    goal: Goal,
    model: Model | PIE,
    order: int | str | None,
    degree: int | None,
    form: str | None,
    solver: str | None,
    time_limit: float | None,
    back_off: float | None,
) -> Result:
    session = _session(goal, degree, form, solver, time_limit, back_off)

    def task() -> Result:
        if order is not None:
            return low_order_design(session, model, goal.theorem, order, back_off)
        return _least_norm(session, _plans(session, goal, model), back_off)

    return session.run(task)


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
