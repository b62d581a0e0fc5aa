"""`margin`: how far a parameter can go while stability is still certified."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from textwrap import fill
from typing import Any

import sympy as sp

from piecompiler._clock import OutOfTime
from piecompiler._errors import ModelError, ProgramError
from piecompiler._ir.theorems import FORMS
from piecompiler._lowering.limits import require_smallest
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._proof.certificate import Certificate
from piecompiler._search.thresholds import WORK_TO_FIND
from piecompiler._studies.family import Family, number
from piecompiler._studies.threshold import Course, resolution, short_decimal, survey
from piecompiler._tasks.decay import stability
from piecompiler._tasks.guard import guarded
from piecompiler._tasks.loop import progress
from piecompiler._tasks.result import DECAY_RATE, Result, Status
from piecompiler._tasks.session import Session


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Margin:
    """The furthest value at which stability was shown. Values in between are not certified."""

    parameter: str
    status: Status
    bound: float | None
    reason: str
    """When not proved: why, and what to try."""
    certificate: Certificate | None
    """The proof of stability at `bound`."""
    tested: Mapping[float, Result]
    """The result of `stability` at each value, from the stable end onwards."""
    estimate: float | None
    """Where the spectrum suggests that stability ends; None if not inside the range."""
    notes: tuple[str, ...]
    timings: Mapping[str, float]

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the claim at `bound` takes for granted."""
        return () if self.bound is None else self.tested[self.bound].assumptions

    def __repr__(self) -> str:
        if self.bound is None:
            lines = [f"{self.status}: no value of {self.parameter} was shown to be stable"]
        else:
            lines = [f"{self.status}: stable at {self.parameter} = {self.bound:.15g}"]
        lines += [f"  {self.parameter} = {v:.15g}: {r.status}" for v, r in self.tested.items()]
        scope = "This certifies the values that were tested, and not the interval between them."
        assumed = (f"Assumed: {text}" for text in self.assumptions)
        texts = (self.reason, *assumed, *self.notes, scope if self.bound is not None else "")
        lines += [fill(t, 98, initial_indent="  ", subsequent_indent="  ") for t in texts if t]
        return "\n".join(lines)


def margin(
    model: Model | PIE,
    parameter: Any,
    *interval: Any,
    tolerance: float = 1e-4,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Margin:
    """The furthest value of `parameter` in `interval` at which stability can be shown.

    `interval` is a pair, two numbers or a SymPy `Interval`. The search starts at its stable end,
    or at the first if both are stable. `tolerance` is relative, and `time_limit` is for the whole
    search. The result certifies the values that it tested, and not the interval between them.
    """
    if isinstance(parameter, tuple | list) and parameter and not interval:
        parameter, interval = parameter[0], tuple(parameter[1:])
    family = Family(model, [parameter])
    first, second = _ends(family.symbols[0], interval)
    if not (isinstance(tolerance, Real) and 1e-10 <= tolerance < 1):
        raise ProgramError(f"tolerance must be at least 1e-10 and below 1, not {tolerance!r}")
    # Refuse a bad option even if no proof gets as far as using it.
    Session(DECAY_RATE, FORMS["stability"], degree, form, solver, time_limit)
    options = {"degree": degree, "form": form, "solver": solver}
    search = _Search(family, abs(float(second - first)), tolerance, time_limit, options)
    try:
        with guarded(search.check):
            require_smallest(family.generic, degree or 0)
            course = survey(family, first, second, tolerance)
    except OutOfTime:
        return search.result(None)
    search.timings["estimate"] = time.monotonic() - search.began
    if course is None:
        reason = f"The spectrum does not look stable anywhere that was sampled from {first} to "
        return search.result(None, f"{reason}{second}. Give a range that has a stable end.")
    if course.start not in (first, second):
        search.notes.append(
            f"Neither end looks stable, so the search began at {float(course.start):.15g}."
        )
    search.run(course)
    return search.result(course)


def _ends(name: sp.Symbol, interval: Any) -> tuple[sp.Expr, sp.Expr]:
    if len(interval) == 1:
        (interval,) = interval
    if isinstance(interval, sp.Interval):
        interval = interval.start, interval.end
    try:
        first, second = [interval] if isinstance(interval, str) else interval
    except (TypeError, ValueError):
        raise ModelError(
            f"the range of {name} must be its two ends, as in margin(model, '{name}', (0, 10))"
        ) from None
    first, second = number(name, first), number(name, second)
    if not 0 < abs(float(second) - float(first)) < float("inf"):
        raise ModelError(f"the range of {name} needs two different, finite ends")
    return first, second


class _Search:
    def __init__(
        self,
        family: Family,
        width: float,
        tolerance: float,
        time_limit: float | None,
        options: Mapping[str, Any],
    ) -> None:
        self.family, self.width, self.tolerance, self.options = family, width, tolerance, options
        self.symbol, self.began = family.symbols[0], time.monotonic()
        self.limit = float(time_limit or math.inf)
        self.tested: dict[sp.Expr, Result] = {}
        self.timings: dict[str, float] = {}
        self.notes: list[str] = []

    @property
    def remaining(self) -> float:
        """Seconds of a user's limit, and else the work that is left."""
        if math.isinf(self.limit):
            attempts = (attempt for result in self.tested.values() for attempt in result.attempts)
            return WORK_TO_FIND - sum(attempt.work for attempt in attempts)
        return self.began + self.limit - time.monotonic()

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def step(self, value: Any) -> float:
        return resolution(float(value), self.width, self.tolerance)

    def holds(self, value: sp.Expr) -> bool:
        """Whether the value is stable, by as good evidence as any other value has."""
        if value not in self.tested:
            if (remaining := self.remaining) <= 0:
                return False
            self.tested[value] = self.attempt(value, remaining / 2)
        return self.tested[value].status is self.standing() is not Status.INCONCLUSIVE

    def attempt(self, value: sp.Expr, seconds: float) -> Result:
        report, place = progress.get(), f"{self.symbol} = {float(value):.8g}"
        token = progress.set(report and (lambda label: report(f"{place}: {label}")))
        try:
            # From the model and not the symbolic PIE, so that the certificate holds its text.
            member = self.family.member({self.symbol: value})
            if math.isinf(self.limit):
                return stability(member, **self.options)
            result = stability(member, time_limit=seconds, **self.options)
            share = f"its share of the time limit of {self.limit:g} s"
            return replace(
                result, reason=result.reason.replace(f"the time limit of {seconds:g} s", share)
            )
        except ModelError as error:
            return Result(status=Status.INCONCLUSIVE, reason=str(error), _quantity=DECAY_RATE)
        finally:
            progress.reset(token)

    def standing(self) -> Status:
        found = {result.status for result in self.tested.values()}
        return next((status for status in Status if status in found), Status.INCONCLUSIVE)

    def run(self, course: Course) -> None:
        start, end = course.start, course.end
        direction = 1 if end > start else -1
        self.holds(start)
        if course.threshold is None:
            if not self.holds(end):
                self.retreat(start, end)
            return
        step = self.step(course.threshold)
        inside, outside = (
            short_decimal(course.threshold + side * direction * 0.4 * step, step / 10)
            for side in (-1, 1)
        )
        inside = inside if direction * (inside - start) > 0 else start
        outside = outside if direction * (end - outside) > 0 else end
        if not self.holds(inside):
            self.retreat(start, inside)
        elif self.holds(outside) and not self.holds(end):
            self.bisect(outside, end)

    def retreat(self, start: sp.Expr, failed: sp.Expr) -> None:
        """Step back tenfold at a time, since a proof mostly fails only near the threshold."""
        origin, direction = float(failed), 1 if failed > start else -1
        distance = 8 * self.step(failed)
        while distance < abs(origin - float(start)) and self.remaining > 0:
            value = short_decimal(origin - direction * distance, distance / 20)
            if self.holds(value):
                self.bisect(value, failed)
                return
            failed, distance = value, 10 * distance
        if self.holds(start):
            self.bisect(start, failed)

    def bisect(self, good: sp.Expr, bad: sp.Expr) -> None:
        while (gap := abs(float(bad - good))) > self.step(good) and self.remaining > 0:
            middle = short_decimal(float(good + bad) / 2, gap / 20)
            if not min(good, bad) < middle < max(good, bad):
                return
            good, bad = (middle, bad) if self.holds(middle) else (good, middle)

    def result(self, course: Course | None, reason: str = "") -> Margin:
        status, estimate = self.standing(), course.threshold if course else None
        values = sorted(self.tested, reverse=bool(course and course.end < course.start))
        shown = [v for v in values if self.tested[v].status is status is not Status.INCONCLUSIVE]
        best = self.tested[shown[-1]] if shown else None
        if values:
            reason = (best or self.tested[values[0]]).reason
        if self.remaining <= 0:
            late = f"The search reached the time limit of {self.limit:g} s: raise it to go on."
            if math.isinf(self.limit):
                late = "The search stopped at its budget of work: give a long time_limit to go on."
            self.notes.append(late)
            reason = reason or ("" if best else late)
        if estimate is not None:
            self.notes.append(
                f"The resolved eigenvalues suggest that stability ends near {estimate:.5g}."
            )
        elif course and shown and shown[-1] == course.end:
            self.notes.append("That is the end of the range: widen it to go further.")
        timings: Any = Counter(self.timings)
        for result in self.tested.values():
            timings.update(result.timings)
        return Margin(
            parameter=str(self.symbol),
            status=status,
            bound=float(shown[-1]) if shown else None,
            reason=reason,
            certificate=best.certificate if best else None,
            tested={float(value): self.tested[value] for value in values},
            estimate=estimate,
            notes=tuple(n for n in (*self.notes, *(best.notes if best else ())) if n != reason),
            timings=dict(timings),
        )
