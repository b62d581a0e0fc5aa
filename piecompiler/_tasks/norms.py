"""Upper bounds on the H-infinity and H2 norms."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

from piecompiler import _estimates as estimates
from piecompiler._docstrings import shared
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import FORMS, state_analysis
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._search import thresholds as limits
from piecompiler._search.course import Budget, policy
from piecompiler._search.optimum import Target, least_bound
from piecompiler._tasks import families
from piecompiler._tasks.enclosing import enclosed
from piecompiler._tasks.existence import needed_lemma
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import Lpis, is_cut, is_parabolic, may_need_folding
from piecompiler._tasks.result import QUANTITIES, Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import advice, describe, looks_stable, looks_unstable, undamped
from piecompiler._tasks.subject import Subject

_NO_ROLL_OFF = "the frequency response does not roll off fast enough"
FEEDTHROUGH = (
    "the norm is infinite: a disturbance feeds straight through to an output (D11 is not zero)"
)


@shared(FORMS["hinf_norm"])
def hinf_norm(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """An upper bound on the L2 gain from the disturbances to the outputs, with no control.

    The claim is ∫‖z‖² dt ≤ bound² ∫‖w‖² dt from a zero initial state. It does not show stability.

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
        Its `bound` is the least that was shown. A model that looks unstable is "inconclusive".

    Raises
    ------
    {errors}

    See Also
    --------
    h2_norm, hinf_control, frequency_response

    Examples
    --------
    The true gain of this rod is 1/12:

    >>> rod = pc.parse('''
    ...     space s in [0, 1]
    ...     disturbance w
    ...     v_t = v_ss + w
    ...     v(t, 0) = v(t, 1) = 0
    ...     output z = int(v, s, 0, 1)
    ... ''')
    >>> result = pc.hinf_norm(rod, degree=1)
    >>> result.status, round(result.bound, 4)
    ('proved', 0.0833)
    """
    return _norm("hinf_norm", model, degree, form, solver, time_limit)


@shared(FORMS["h2_norm"])
def h2_norm(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """An upper bound on the H2 norm from the disturbances to the outputs, with no control.

    The norm is the root of the output energy, summed over a unit impulse in each disturbance. So
    no disturbance may be a field, and of families it takes those with constant ranges.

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
        Its `bound` is the least that was shown. It is "inconclusive" if the model looks unstable,
        or a disturbance feeds straight through to an output.

    Raises
    ------
    {errors}

    See Also
    --------
    hinf_norm, h2_control

    Examples
    --------
    >>> result = pc.h2_norm(pc.parse("disturbance w; x' = -2*x + w; output x"))
    >>> result.status, round(result.bound, 3)
    ('proved', 0.5)
    """
    return _norm("h2_norm", model, degree, form, solver, time_limit)


def _norm(
    theorem: str,
    model: Model | PIE,
    degree: int | None,
    form: str | None,
    solver: str | None,
    time_limit: float | None,
) -> Result:
    session = Session(QUANTITIES[theorem], FORMS[theorem], degree, form, solver, time_limit)

    def task() -> Result:
        if families.is_family(model):
            return families.bound_norm(session, model, theorem)
        subject = Subject.of(model, theorem)
        subject.require(theorem, "wz")
        return enclosed(session, model, bound_norm(session, session.take(subject), theorem, form))

    return session.run(task)


def default_forms(pie: PIE) -> list[str]:
    """For a parabolic model the extended form is the smaller SDP, and the better conditioned."""
    parabolic = pie.Tw.is_zero and is_parabolic(pie)
    return ["extended", "primal"] if parabolic else ["primal", "extended"]


def bound_norm(
    session: Session,
    subject: Subject,
    theorem: str,
    form: str | None,
    goal: float | None = None,
    budget: Budget | None = None,
) -> Result:
    """Search degrees and forms until the bound meets the spectral estimate, or a loop's `goal`."""
    pie = subject.pie
    may_fold, forms = not form and may_need_folding(pie), [form] if form else default_forms(pie)

    def fill(statement: Statement, form: str, degree: int, _: Fraction | None) -> None:
        state_analysis(statement, pie, theorem, form, degree)

    couplings = [None] if form == "folded" else subject.couplings
    if is_cut(couplings):
        forms.sort(key=lambda name: name != "primal")  # only its storage is a sum over the pieces
    lpis = Lpis(pie, fill, session.degree if goal is None else None, couplings, has_level=False)
    lpis.sizes.degrees(forms[0])  # a form that does not fit the model is refused first
    if theorem == "h2_norm" and not pie.D11.is_zero and pie.Tw.is_zero:
        return session.inconclusive(FEEDTHROUGH)
    with session.clock.stage("estimate"):
        spectrum = estimates.abscissa(pie)
        if looks_unstable(spectrum):
            return session.inconclusive(
                describe(spectrum), "norms are sought for stable models only"
            )
        estimate = estimates.NORMS[theorem](pie)
    if isinstance(lemma := needed_lemma(session, subject, theorem, forms[0]), Result):
        return lemma
    context = f"a spectral estimate of the norm is {estimate.value:.6g}"
    floor = estimate.value if math.isfinite(estimate.value + estimate.error) else None
    if floor is None:
        context = f"{_NO_ROLL_OFF}, so the norm may be infinite"
    exact, tight = limits.NORM_EXACT[theorem], limits.NORM_TIGHT[theorem]
    target = Target.near(floor, exact, tight, exact / 2)
    if goal is not None:
        target = Target(floor, goal, goal, tight, is_firm=True)
    if math.isinf(estimate.value):
        cause = _NO_ROLL_OFF if looks_stable(spectrum) else describe(spectrum)
        context = f"the norm looks infinite: {cause}"
        target, forms, may_fold = replace(target, most_degrees=1), forms[:1], False
    script = partial(least_bound, forms=forms, target=target, may_fold=may_fold)
    found = session.search(
        policy(script, lpis.sizes, budget or session.budget()),
        Quest(lpis, "bound" if goal is None else "loop"),
    )
    if not found:
        doubt = "" if spectrum.settled or describe(spectrum) in context else describe(spectrum)
        return session.gave_up(context, doubt, advice=advice(spectrum))
    result = session.conclude(
        found, lambda c: {"theorem": theorem, "form": c.form} | subject.document(), lemma
    )
    result = replace(result, notes=(*result.notes, *undamped(spectrum, "the model")))
    return cross_checked(session, result, estimate)


def cross_checked(session: Session, result: Result, estimate: estimates.Estimate) -> Result:
    """The result, unless it is unproved and the spectral estimate contradicts it."""
    if result.status is not Status.NUMERICAL or result.bound is None:
        return result
    if result.bound >= estimate.value - (estimate.error if estimate.error < estimate.value else 0):
        return result
    return session.inconclusive(
        f"the solver's unproved bound {result.bound:.7g} is withdrawn: a spectral estimate of the "
        f"norm is {estimate.value:.7g}"
    )
