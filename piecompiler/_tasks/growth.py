"""Instability: a lower bound on how fast some solution grows."""

from __future__ import annotations

from fractions import Fraction
from functools import cache, partial
from typing import Any

import sympy as sp

from piecompiler._docstrings import shared
from piecompiler._estimates import Abscissa, abscissa
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import FORMS, state_analysis
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._proof.encoding import Json, write_kernels
from piecompiler._search.course import policy
from piecompiler._search.growth import highest_growth
from piecompiler._tasks import families
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.decay import checked_rate
from piecompiler._tasks.enclosing import enclosed
from piecompiler._tasks.existence import needed_lemma
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import Lpis, may_need_folding
from piecompiler._tasks.result import GROWTH_RATE, Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import describe, growth_rates, no_growth, start_of
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner


@shared(FORMS["instability"])
def instability(
    model: Model | PIE,
    rate: Any = None,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Show that, with no inputs, some solution grows at least like exp(bound t).

    Parameters
    ----------
    {linear_model}
    rate : number, optional
        The growth rate to show. By default, or with 0, it is the highest that is found.
    {degree}
    {form}
    {solver}
    {time_limit}

    Returns
    -------
    Result
        "proved", with a positive lower `bound` on the growth rate, or "inconclusive", which does
        not mean stable.

    Raises
    ------
    {errors}

    See Also
    --------
    stability, spectrum

    Examples
    --------
    >>> result = pc.instability(pc.parse("x'' = 4*x"))
    >>> result.status, round(result.bound, 2)
    ('proved', 2.0)
    """
    session = Session(GROWTH_RATE, FORMS["instability"], degree, form, solver, time_limit)
    given = None if rate is None else checked_rate(rate) or None

    def task() -> Result:
        if families.is_family(model) and inner(model).linear.is_one_linear_model:
            return families.show_growth(session, model, given)
        result = _show_growth(session, Subject.for_stability(model), given)
        return enclosed(session, model, result, given and max(given, Fraction(float(given))))

    return session.run(task)


def _show_growth(session: Session, subject: Subject, given: Fraction | None) -> Result:
    session.take(subject)
    with session.clock.stage("estimate"):
        spectrum = abscissa(subject.pie)
    if obstacle := no_growth(spectrum, given):
        return session.inconclusive(*obstacle)
    if isinstance(lemma := needed_lemma(session, subject, "instability", "primal"), Result):
        return lemma
    found = _search(session, subject.pie, spectrum, growth_rates(spectrum, given))
    if not found:
        return session.gave_up(describe(spectrum))
    return session.conclude(found, lambda c: claim(subject, c), lemma, proof_only=True)


def claim(subject: Subject, candidate: Candidate) -> Json:
    start = write_kernels(inner(candidate.statement.given("x0")).rational_kernels())
    return {"theorem": "instability", "form": candidate.form, "start": start} | subject.document()


def _search(
    session: Session, pie: PIE, spectrum: Abscissa, rates: list[Fraction]
) -> list[Candidate]:
    start = cache(lambda form: start_of(pie, form, spectrum))

    def fill(statement: Statement, form: str, degree: int, rate: Fraction | None) -> None:
        state_analysis(statement, pie, "instability", form, degree, sp.Rational(rate), start(form))

    forms = [session.form] if session.form else ["primal"] + ["folded"] * may_need_folding(pie)
    lpis, script = (
        Lpis(pie, fill, session.degree),
        partial(highest_growth, forms=forms, rates=rates),
    )
    return session.search(policy(script, lpis.sizes, session.budget()), Quest(lpis))
