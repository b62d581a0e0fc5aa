"""Instability: a lower bound on how fast some solution grows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from typing import Any

import sympy as sp

from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import FORMS, state_analysis
from piecompiler._model import Model
from piecompiler._numerics.estimates import Abscissa, abscissa
from piecompiler._numerics.shapes import mode_shape
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.folding import fold
from piecompiler._proof.encoding import Json, write_kernels
from piecompiler._tasks.decay import checked_rate
from piecompiler._tasks.decimals import safe_decimal
from piecompiler._tasks.existence import needed_lemma
from piecompiler._tasks.ladder import degrees, may_need_folding
from piecompiler._tasks.result import GROWTH_RATE, Result
from piecompiler._tasks.session import Candidate, Session
from piecompiler._tasks.solving import Aim
from piecompiler._tasks.spectral import describe, looks_unstable
from piecompiler._tasks.subject import Subject

# Shares of the estimate to give up, the least first. The second is good enough at any cost.
_SHORTFALLS = (1e-4, 5e-3, 0.05, 0.5)
_MOST_DEGREES, _MOST_COSTLY = 4, 2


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

    With no `rate`, or 0, the bound is the highest that is found. `form` is "primal" or "folded".
    """
    session = Session(GROWTH_RATE, FORMS["instability"], degree, form, solver, time_limit)
    given = None if rate is None else checked_rate(rate) or None
    return session.run(lambda: _show_growth(session, Subject.for_stability(model), given))


def _show_growth(session: Session, subject: Subject, given: Fraction | None) -> Result:
    session.take(subject)
    with session.clock.stage("estimate"):
        spectrum = abscissa(subject.pie)
    if not looks_unstable(spectrum):
        return session.inconclusive(describe(spectrum), "there is no growing mode to start from")
    if given is not None and given > spectrum.value + 10 * spectrum.error:
        return session.inconclusive(f"{describe(spectrum)}, which is less than {float(given):g}")
    if isinstance(lemma := needed_lemma(session, subject, "instability", "primal"), Result):
        return lemma
    lowest = spectrum.value - spectrum.error
    rates = [safe_decimal(lowest * (1 - share), True, digits=5) for share in _SHORTFALLS]
    found: list[Candidate] = []
    with session.searching():
        # The result holds the rate as a float, which must not claim more than was proved.
        wanted = rates if given is None else [max(given, Fraction(float(given)))]
        for candidate in _climb(session, subject.pie, spectrum, wanted):
            found.append(candidate)
    if not found:
        return session.gave_up(describe(spectrum))
    return session.conclude(found, lambda c: claim(subject, c), lemma, proof_only=True)


def start_of(pie: PIE, form: str, spectrum: Abscissa) -> PIOperator:
    """An initial state from which to grow: the rightmost mode, as polynomials."""
    return mode_shape(fold(pie) if form == "folded" else pie, spectrum.pole or 0, spectrum.size)


def claim(subject: Subject, candidate: Candidate) -> Json:
    start = write_kernels(candidate.statement._given("x0")._rational_kernels())
    return {"theorem": "instability", "form": candidate.form, "start": start} | subject.document()


def _climb(
    session: Session, pie: PIE, spectrum: Abscissa, rates: list[Fraction]
) -> Iterator[Candidate]:
    """Ever higher rates that hold, from the falling `rates`."""
    start = cache(lambda form: start_of(pie, form, spectrum))

    def state(form: str, degree: int, rate: Fraction = Fraction(1)) -> Statement:
        statement = Statement(pie.interval)
        state_analysis(statement, pie, "instability", form, degree, sp.Rational(rate), start(form))
        return statement

    forms = [session.form] if session.form else ["primal"] + ["folded"] * may_need_folding(pie)
    ladders = (degrees(session.degree, partial(state, form))[:_MOST_DEGREES] for form in forms)
    missed, costly, leader = len(rates), Counter[str](), None
    for rung in zip(*ladders, strict=False):
        for form, degree in zip(forms, rung, strict=True):
            costly[form] += not session.is_cheap(state(form, degree))
            is_close = not missed or (missed < min(2, len(rates)) and costly[form])
            if is_close or leader not in (None, form) or costly[form] > _MOST_COSTLY:
                continue
            # The lowest rate first: where that fails, so will the others.
            like = None
            for index in reversed(range(missed)):
                statement, rate = state(form, degree, rates[index]), rates[index]
                label = f"{form} form, degree {degree}, rate {float(rate):.7g}"
                if not session.can_afford(statement):
                    break
                if not (solved := session.solve(statement, label, Aim(like=like))):
                    break
                missed, like, leader = index, solved.sdp.reduced, form
                session.has_answer()
                yield Candidate(statement, solved, rate, form, degree)
