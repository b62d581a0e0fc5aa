"""The search for a decay rate. A rate is fixed in each LPI, so the spectrum suggests which."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from piecompiler._estimates import abscissa, natural_rate
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import state_analysis
from piecompiler._proof.encoding import Json
from piecompiler._search.course import Budget, Steps, policy
from piecompiler._search.decay import Prospect, RateScript
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.existence import needed_lemma
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import Lpis, can_fold, may_need_folding, needs_extended_rate
from piecompiler._tasks.overshoot import with_overshoot
from piecompiler._tasks.result import Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import advice, decay_estimate, describe
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner


def conclude_rate(
    session: Session, subject: Subject, found: Sequence[Candidate], lemmas: Json
) -> Result:
    """The best rate that was found, with its overshoot."""
    best = max(found, key=lambda candidate: candidate.bound)
    result = session.conclude(
        [*with_overshoot(session, subject, best), *found],
        lambda c: {"theorem": "stability", "form": c.form} | subject.document(),
        lemmas,
    )
    notes = ["a rate of 0 shows that solutions stay bounded, and not that they decay"] * (
        not best.bound
    )
    return replace(result, notes=(*result.notes, *notes))


class RateSearch:
    """`loop_budget` is for a closed loop, to which the session's degree and form do not apply.

    With `may_fold`, the folded form does not wait until the primal one has failed at every degree.
    """

    def __init__(
        self,
        session: Session,
        subject: Subject,
        loop_budget: Budget | None = None,
        may_fold: bool = False,
    ):
        self.session, self.subject, self._loop_budget = session, subject, loop_budget
        self._may_fold = may_need_folding(subject.pie) or (may_fold and can_fold(subject.pie))
        session.take(subject)
        with session.clock.stage("estimate"):
            self.spectrum = abscissa(subject.pie)
        self.estimate = decay_estimate(self.spectrum)

    def run(self, script: Callable[[RateScript], Steps[None]]) -> Result:
        """Find the lemma that the claim needs, and then a rate."""
        session, subject, pie = self.session, self.subject, self.subject.pie
        form, degree = (None, None) if self._loop_budget else (session.form, session.degree)
        forms = (form or "primal", *["folded"] * (not form and self._may_fold))
        if not form and subject.model and needs_extended_rate(inner(subject.model).passes["mass"]):
            forms = ("extended", "primal")
        if isinstance(lemma := needed_lemma(session, subject, "stability", forms[0]), Result):
            return lemma

        def fill(statement: Statement, form: str, degree: int, rate: Fraction | None) -> None:
            state_analysis(statement, pie, "stability", form, degree, sp.Rational(rate))

        lpis = Lpis(pie, fill, degree, [None] if form == "folded" else subject.couplings)
        scale = natural_rate(pie) if math.isinf(self.estimate) else self.estimate
        spectrum, may_fold = self.spectrum, not form and can_fold(pie)
        prospect = Prospect(
            self.estimate, spectrum.error, scale, forms, may_fold, is_settled=spectrum.settled
        )
        budget = self._loop_budget or session.budget()
        found = session.search(
            policy(lambda course: script(RateScript(course, prospect)), lpis.sizes, budget),
            Quest(lpis, "loop" if self._loop_budget else "bound"),
        )
        if not found:
            return session.gave_up(describe(self.spectrum), advice=advice(self.spectrum))
        return conclude_rate(session, subject, found, lemma)
