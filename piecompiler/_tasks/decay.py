"""Exponential stability: a given decay rate, or the best one that can be proved."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy as sp

from piecompiler._docstrings import shared
from piecompiler._errors import PieCompilerError, ProgramError
from piecompiler._estimates import natural_rate
from piecompiler._ir.theorems import FORMS
from piecompiler._model import Model
from piecompiler._operators import PIE, exact
from piecompiler._search.course import Budget
from piecompiler._search.decay import RateScript
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks import families
from piecompiler._tasks.coordinates import with_equal_travel_times, without_drift
from piecompiler._tasks.enclosing import enclosed
from piecompiler._tasks.rate_search import RateSearch
from piecompiler._tasks.result import DECAY_RATE, Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import describe, growth_hint, looks_stable, looks_unstable
from piecompiler._tasks.subject import Subject


@shared(FORMS["stability"])
def stability(
    model: Model | PIE,
    rate: Any = None,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Show that the state decays at least like exp(-rate t), with no inputs.

    This is quicker than `decay_rate`, which seeks the best rate.

    Parameters
    ----------
    {model}
    rate : number, optional
        The rate to show; 0 shows only that solutions stay bounded. By default any positive one
        will do.
    {degree}
    {form}
    {solver}
    {time_limit}

    Returns
    -------
    Result
        Its `bound` is the rate that was shown, and its certificate has the overshoot.
        "inconclusive" does not mean unstable.

    Raises
    ------
    {errors}

    See Also
    --------
    decay_rate, instability, margin

    Examples
    --------
    >>> rod = pc.parse("space s in [0, 1]; v_t = v_ss + 2*v; v(t, 0) = v(t, 1) = 0")
    >>> result = pc.stability(rod, rate=5, degree=1)
    >>> result.status, result.bound
    ('proved', 5.0)
    """
    session = Session(DECAY_RATE, FORMS["stability"], degree, form, solver, time_limit)
    wanted = None if rate is None else checked_rate(rate)

    def task() -> Result:
        if families.is_family(model):
            return families.bound_rate(session, model, wanted, is_best=False)
        result = show_rate(session, _subject(model, may_change=bool(wanted) and not form), wanted)
        return enclosed(session, model, result, wanted and max(wanted, Fraction(float(wanted))))

    return session.run(task)


@shared(FORMS["stability"])
def decay_rate(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """A lower bound on the exponential decay rate, with no inputs.

    The claim is ‖state(t)‖ ≤ M exp(-bound t) ‖state(0)‖, in the L2 norm of what
    `Certificate.decaying` lists. The dual and the extended form have the highest derivatives of the
    initial state on the right.

    Parameters
    ----------
    {model}
    {degree}
    {form}
    {solver}
    {time_limit}

    Returns
    -------
    Result
        Its `bound` is the highest rate that was shown, and `Certificate.overshoot` is M.
        "inconclusive" does not mean unstable.

    Raises
    ------
    {errors}

    See Also
    --------
    stability : A given rate, in less time.
    spectrum : An estimate without a proof.

    Examples
    --------
    One proof covers every k in the range:

    >>> result = pc.decay_rate(pc.parse("parameter k in [2, 3]; x' = -k*x"))
    >>> result.status, round(result.bound, 2)
    ('proved', 2.0)
    """
    session = Session(DECAY_RATE, FORMS["stability"], degree, form, solver, time_limit)

    def task() -> Result:
        if families.is_family(model):
            return families.bound_rate(session, model, None, is_best=True)
        return enclosed(session, model, _best_rate(session, _subject(model, may_change=not form)))

    return session.run(task)


def _subject(model: Model | PIE, may_change: bool) -> Subject:
    subject = Subject.for_stability(model)
    return with_equal_travel_times(without_drift(subject)) if may_change else subject


def _best_rate(session: Session, subject: Subject) -> Result:
    search = RateSearch(session, subject)
    if not looks_stable(search.spectrum):
        return session.inconclusive(describe(search.spectrum), growth_hint(search.spectrum))
    return search.run(RateScript.maximise)


def checked_rate(rate: Any) -> Fraction:
    """The rate as a rational; an irrational one is rounded up."""
    try:
        value = exact(rate)
    except PieCompilerError:
        value = sp.nan
    if not (isinstance(value, sp.Expr) and value.is_number and value.is_nonnegative):
        raise ProgramError(f"rate must be a number that is not negative, not {rate!r}")
    if value.is_Rational:
        return Fraction(int(value.p), int(value.q))
    return safe_decimal(float(value) * (1 + 1e-14), is_lower_bound=False, digits=13)


def show_rate(
    session: Session,
    subject: Subject,
    rate: Fraction | None,
    loop_budget: Budget | None = None,
    may_fold: bool = False,
) -> Result:
    search = RateSearch(session, subject, loop_budget, may_fold)
    spectrum = search.spectrum
    if looks_unstable(spectrum) or (rate != 0 and not looks_stable(spectrum)):
        return session.inconclusive(describe(spectrum), growth_hint(spectrum))
    if rate is not None and rate > search.estimate + 10 * spectrum.error:
        return session.inconclusive(f"{describe(spectrum)}, which is less than {float(rate):g}")
    scale = min(search.estimate, natural_rate(subject.pie))
    modest = (safe_decimal(scale * part, True, digits=2) for part in (0.5, 1e-3))
    # The result holds the rate as a float, which must not claim more than was proved.
    rates = list(modest) if rate is None else [max(rate, Fraction(float(rate)))]
    return search.run(lambda script: script.reach(rates))
