"""The unsolved synthesis LPI of each design task. Solving one gives a bound, but no gain."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from piecompiler._design import plans as goals
from piecompiler._design.plans import Goal, plans
from piecompiler._docstrings import shared
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._tasks.decay import checked_rate
from piecompiler._tasks.program import Program
from piecompiler._tasks.programs import task_program


def _with_lpi(goal: Goal) -> list[str]:
    return [form for form in goal.forms if form != goals.RICCATI]


@shared(_with_lpi(goals.STABILIZE))
def stabilize(
    model: Model | PIE, rate: Any = 0, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for state feedback with a given decay rate.

    Solving it gives no gain: `piecompiler.stabilize` does. "dual" is Corollary 13 of the paper.

    Parameters
    ----------
    {linear_model}
    rate : number, optional
        The decay rate of the closed loop, by default 0.
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> pc.lpi.stabilize(pc.parse("control u; x' = x + u"), rate=1).solve().bound
    1.0
    """
    return _program(goals.STABILIZE, model, degree, form, checked_rate(rate))


@shared(_with_lpi(goals.HINF_CONTROL))
def hinf_control(
    model: Model | PIE, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for the least L2 gain under state feedback.

    Solving it gives a bound and no gain: `piecompiler.hinf_control` gives both. In the paper,
    "dual" is Corollary 14 and "extended-dual" Corollary 15.

    Parameters
    ----------
    {linear_model}
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w; control u; x' = -x + u + w; output x; output u")
    >>> round(pc.lpi.hinf_control(tank).solve().bound, 3)  # 1/√2
    0.707
    """
    return _program(goals.HINF_CONTROL, model, degree, form)


@shared(_with_lpi(goals.H2_CONTROL))
def h2_control(
    model: Model | PIE, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for the least H2 norm under state feedback.

    Solving it gives a bound and no gain: `piecompiler.h2_control` gives both.

    Parameters
    ----------
    {linear_model}
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w; control u; x' = u + w; output x; output u")
    >>> round(pc.lpi.h2_control(tank).solve().bound, 3)
    1.0
    """
    return _program(goals.H2_CONTROL, model, degree, form)


@shared(goals.HINF_ESTIMATOR.forms)
def hinf_estimator(
    model: Model | PIE, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for the least L2 gain from the disturbances to an observer's error.

    Solving it gives a bound and no gain: `piecompiler.hinf_estimator` gives both. It is Theorem 11
    ("primal") or 12 ("extended") of the paper, with output injection.

    Parameters
    ----------
    {linear_model}
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; x' = -x + w; output x; measurement x + n")
    >>> round(pc.lpi.hinf_estimator(tank).solve().bound, 3)  # 1/√2
    0.707
    """
    return _program(goals.HINF_ESTIMATOR, model, degree, form)


@shared(goals.H2_ESTIMATOR.forms)
def h2_estimator(
    model: Model | PIE, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for the least H2 norm from the disturbances to an observer's error.

    Solving it gives a bound and no gain: `piecompiler.h2_estimator` gives both.

    Parameters
    ----------
    {linear_model}
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; x' = w; output x; measurement x + n")
    >>> round(pc.lpi.h2_estimator(tank).solve().bound, 3)
    1.0
    """
    return _program(goals.H2_ESTIMATOR, model, degree, form)


def _program(
    goal: Goal,
    model: Model | PIE,
    degree: int | None,
    form: str | None,
    rate: Fraction | None = None,
) -> Program:
    plan = plans(goal, goal.subject(model), form)[0]
    return task_program(
        lambda program, degree: plan.state(program, degree, rate),
        plan.subject,
        goal.theorem,
        plan.form,
        degree,
        rate,
        is_analysis=False,
    )
