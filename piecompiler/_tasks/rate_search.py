"""The search for a decay rate. A rate is fixed in each LPI, so the spectrum suggests which."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import sympy as sp

from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import state_analysis
from piecompiler._lowering.limits import estimate_equations
from piecompiler._numerics.estimates import abscissa, natural_rate
from piecompiler._proof.encoding import Json
from piecompiler._tasks.decimals import safe_decimal
from piecompiler._tasks.existence import needed_lemma
from piecompiler._tasks.ladder import can_fold, degrees, may_need_folding
from piecompiler._tasks.overshoot import with_overshoot
from piecompiler._tasks.result import Result
from piecompiler._tasks.session import Candidate, Session
from piecompiler._tasks.solving import Aim
from piecompiler._tasks.spectral import advice, decay_estimate, describe
from piecompiler._tasks.subject import Subject

# Shortfalls from the spectral estimate, relative to it.
_EXACT = 1e-6
_CLOSE = 1e-3
_TIGHT = 6e-3
_ANY = 0.999
_LEAST_MARGIN = 2e-8
_MOST_MISSES = 3  # of costly rungs in one form at which no rate holds


class _Rung(NamedTuple):
    form: str
    degree: int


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
    def __init__(self, session: Session, subject: Subject, form: str | None, degree: int | None):
        self.session, self.subject = session, subject
        session.take(subject)
        with session.clock.stage("estimate"):
            self.spectrum = abscissa(subject.pie)
        self.estimate = decay_estimate(self.spectrum)
        self.found: list[Candidate] = []
        self._form, self._degree = form, degree
        self._forms = [form or "primal"] + ["folded"] * (not form and may_need_folding(subject.pie))
        self._failed: dict[_Rung, float] = {}
        """The lowest rate that failed on each rung."""
        self._without_margin: list[tuple[_Rung, Fraction]] = []

    def run(self, search: Callable[[], None]) -> Result:
        """Find the lemma that the claim needs, and then a rate."""
        session, subject = self.session, self.subject
        if isinstance(lemma := needed_lemma(session, subject, "stability", self._forms[0]), Result):
            return lemma
        with session.searching():
            search()
        if not self.found:
            return session.gave_up(describe(self.spectrum), advice=advice(self.spectrum))
        return conclude_rate(session, subject, self.found, lemma)

    def reach(self, rates: Sequence[Fraction]) -> None:
        """Climb until one of the rates holds."""
        misses: Counter[str] = Counter()
        for rung in self._rungs():
            if misses[rung.form] < _MOST_MISSES and self._can_afford(rung):
                if any(self._holds(rung, rate) for rate in rates):
                    return
                misses[rung.form] += not self._is_cheap(rung)
        self._drop_margin()
        if self._turn_to_folding():
            self.reach(rates)

    def maximise(self) -> None:
        """Climb until the rate is near the estimate, or stops growing."""
        if math.isinf(self.estimate):
            self._without_estimate()
            return
        rungs = self._rungs()
        misses: Counter[str] = Counter()
        for rung, following in zip(rungs, (*rungs[1:], None), strict=True):
            if misses[rung.form] >= _MOST_MISSES or not self._can_afford(rung):
                continue
            # Misses by a hair at several degrees mean that digits run out, and no degree helps.
            is_stuck = len(self._without_margin) >= 2
            is_final = is_stuck or following is None or not self._is_cheap(following)
            if self._shortfall < 2 * _CLOSE or self._holds_within(rung, _CLOSE):
                if (len(rungs) > 1 and not self._is_cheap(rung)) or self._sharpen(rung) or is_final:
                    return
            elif is_final and self._retreat(rung):
                if self._shortfall < _TIGHT and following:
                    return
            elif is_final:
                # Zeros that no taper mends at the lowest rate seldom go with a higher degree.
                is_blocked = self.session.failure.is_tapered and not self.found
                misses[rung.form] += _MOST_MISSES if self._shortfall < 0.3 else 1 + is_blocked
        self._drop_margin(least=self.estimate / 2)
        if self.found and self._best.solved.margin:
            self._bisect(_CLOSE if len(rungs) > 1 else _CLOSE / 10)
        if self._turn_to_folding():
            self.maximise()

    def _turn_to_folding(self) -> bool:
        """The last resort: a non-local condition can need a kernel that jumps in a corner."""
        pie = self.subject.pie
        if self.found or self._forms != ["primal"] or self._form or not can_fold(pie):
            return False
        self._forms, self._without_margin = ["folded"], []
        return True

    def _rungs(self) -> list[_Rung]:
        """Forms and degrees, the smallest SDP first."""
        forms, main = self._forms, self._form or "primal"
        ladders = {f: degrees(self._degree, partial(self._state, f)) for f in forms}
        rungs = [_Rung(f, d) for f in forms for d in ladders[f][: None if f == main else 2]]
        if len(forms) == 1:
            return rungs
        # Folding seldom helps, so it waits until it costs no more than half of a higher degree.
        return sorted(
            rungs, key=lambda r: estimate_equations(self._state(*r)) * (1 + forms.index(r.form))
        )

    def _state(self, form: str, degree: int, rate: Fraction = Fraction(1)) -> Statement:
        statement = Statement(self.subject.pie.interval)
        state_analysis(statement, self.subject.pie, "stability", form, degree, sp.Rational(rate))
        return statement

    def _is_cheap(self, rung: _Rung) -> bool:
        return self.session.is_cheap(self._state(*rung))

    def _can_afford(self, rung: _Rung) -> bool:
        return self.session.can_afford(self._state(*rung))

    def _holds(self, rung: _Rung, rate: Fraction, with_margin: bool = True) -> bool:
        statement = self._state(*rung, rate)
        label = f"{rung.form} form, degree {rung.degree}, rate {float(rate):.7g}"
        like = next((c.solved.sdp.reduced for c in self.found if (c.form, c.degree) == rung), None)
        if solved := self.session.solve(statement, label, Aim(with_margin, like=like)):
            self.found.append(Candidate(statement, solved, rate, *rung))
            self.session.has_answer()
        elif with_margin:
            self._failed[rung] = min(self._failed.get(rung, math.inf), float(rate))
            if self.session.failure.lacks_margin:
                self._without_margin.append((rung, rate))
        return solved is not None

    def _holds_within(self, rung: _Rung, shortfall: float) -> bool:
        digits = max(3, 3 - math.floor(math.log10(shortfall)))
        return self._holds(rung, safe_decimal(self.estimate * (1 - shortfall), True, digits))

    @property
    def _best(self) -> Candidate:
        return max(self.found, key=lambda candidate: candidate.bound)

    @property
    def _shortfall(self) -> float:
        return 1 - float(self._best.bound) / self.estimate if self.found else 1.0

    def _sharpen(self, rung: _Rung) -> bool:
        """Go as near to the estimate as the margin allows: it shrinks with the shortfall.

        Returns false if one more degree is worth a try.
        """
        reach = _LEAST_MARGIN / self._best.solved.margin * self._shortfall
        target = max(_EXACT, reach, 2 * self.spectrum.error / self.estimate)
        for shortfall in (target, 30 * target):
            if shortfall < self._shortfall / 3 and self._holds_within(rung, shortfall):
                return True
        return target > self._shortfall / 3 or rung.degree != self.found[0].degree

    def _retreat(self, rung: _Rung) -> bool:
        """Whether the rung clearly beats the best rate; if so, find its own within a factor."""
        if not self._holds_within(rung, 0.6 * self._shortfall if self.found else _ANY):
            return False
        while (failed := 1 - self._failed[rung] / self.estimate) < self._shortfall / 3:
            if self._shortfall < _TIGHT:
                break
            self._holds_within(rung, math.sqrt(failed * self._shortfall))
        return True

    def _bisect(self, precision: float) -> None:
        assert self._best.form is not None
        assert self._best.degree is not None
        rung = _Rung(self._best.form, self._best.degree)
        for _ in range(20):
            low, high = float(self._best.bound), self._failed.get(rung, 0.0)
            if high - low <= precision * high or not self._can_afford(rung):
                return
            middle = math.sqrt(low * high) if high > 8 * low else (low + high) / 2
            self._holds(rung, safe_decimal(middle, True, digits=6))

    def _drop_margin(self, least: float = 0.0) -> None:
        """With no proof in sight, settle for a solution that the spectrum clearly agrees with."""
        for rung, rate in [miss for miss in self._without_margin if miss[1] >= least][:3]:
            if not self.found and rate < (self.estimate - self.spectrum.error) * (1 - _CLOSE / 2):
                self._holds(rung, rate, with_margin=False)

    def _without_estimate(self) -> None:
        """With no eigenvalue to aim at, as in pure transport, bracket the rate by factors of 4."""
        scale = natural_rate(self.subject.pie)
        self.reach([safe_decimal(scale * part, True, digits=2) for part in (0.25, 1e-3)])
        if not self.found or not self._best.solved.margin:
            return
        first = _Rung(self._best.form or "", self._best.degree or 0)
        higher = [r for r in self._rungs() if r.form == first.form and r.degree > first.degree]
        for rung in (first, *filter(self._is_cheap, higher[:3])):
            for _ in range(12):
                if not self._holds(rung, safe_decimal(2 * self._best.bound, True, digits=3)):
                    break
        self._bisect(0.02)
