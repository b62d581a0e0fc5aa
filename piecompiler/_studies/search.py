"""`margin`: how far a parameter can go while stability is still certified.

Single values come first: they are cheap, and show how far a proof can reach. Then the interval up
to the furthest one is proved as a family. An unstable member of it starts the search again.
"""

from __future__ import annotations

import time
from contextlib import suppress
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

import sympy as sp

from piecompiler._clock import OutOfTime
from piecompiler._docstrings import shared
from piecompiler._errors import ModelError, ProgramError
from piecompiler._ir import robust
from piecompiler._ir.theorems import FORMS
from piecompiler._lowering.limits import require_smallest
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._studies.answer import Margin
from piecompiler._studies.family import Family, number
from piecompiler._studies.ladder import Ladder
from piecompiler._studies.threshold import Course, resolution, short_decimal, survey
from piecompiler._studies.trials import Trials
from piecompiler._tasks.guard import guarded
from piecompiler._tasks.result import DECAY_RATE, Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import looks_stable

_INSETS = (1e-3, 1e-2, 0.1, 0.5)  # shares of the way, for a start from which no proof holds


@shared(FORMS["stability"])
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
    """The furthest value of a parameter up to which stability can be shown.

    One certificate covers every value up to the answer, unless its `assumptions` say otherwise.

    Parameters
    ----------
    model : Model or PIE
        The system, with `parameter` still a symbol or a range. Its other ranges and nonlinear
        terms stay, and the claim covers them. For a PIE only single values are proved.
    parameter : str or sympy.Symbol
        What to vary.
    *interval : tuple, two numbers or sympy.Interval
        Where to search. The search starts at the stable end, or at the first if both are stable.
    tolerance : float, optional
        The relative accuracy of the answer, from 1e-10 to below 1. The default is 1e-4.
    {degree}
    {form}
    {solver}
    time_limit : float, optional
        Seconds for the whole search. By default only a budget of counted work ends it.

    Returns
    -------
    Margin
        The furthest value, the interval up to it, and its certificate.

    Raises
    ------
    ModelError
        If `parameter` is not open in the model, another has no value, or the ends are not two
        different finite numbers.
    PieCompilerError
        If an option has no meaning, the solver is not available, or the problem is too large.

    See Also
    --------
    sweep : Any task, at given values.

    Examples
    --------
    >>> limit = pc.margin(pc.parse("parameter k; x' = (k - 2)*x"), "k", (0, 5))
    >>> limit.status, 1.999 < limit.bound < 2
    ('proved', True)
    """
    if isinstance(parameter, tuple | list) and parameter and not interval:
        parameter, interval = parameter[0], tuple(parameter[1:])
    family = Family(model, [parameter])
    first, second = _ends(family.symbols[0], interval)
    if not (isinstance(tolerance, Real) and 1e-10 <= tolerance < 1):
        raise ProgramError(f"tolerance must be at least 1e-10 and below 1, not {tolerance!r}")
    # Refuse a bad option even if no proof gets as far as using it.
    Session(DECAY_RATE, FORMS["stability"], degree, form, solver, time_limit)
    trials = Trials(family, time_limit, {"degree": degree, "form": form, "solver": solver})
    search = _Search(family, trials, abs(float(second - first)), tolerance, form)
    with suppress(OutOfTime):
        if family.generic is not None:
            with guarded(trials.check):
                require_smallest(family.generic, degree or 0)
        search.run(first, second)
    return search.result()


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


class _Pocket(Exception):
    """A value that does not look stable, between two that do."""

    def __init__(self, value: sp.Expr) -> None:
        self.value = value


class _Search:
    def __init__(
        self, family: Family, trials: Trials, width: float, tolerance: float, form: str | None
    ) -> None:
        self.family, self.trials, self.tolerance = family, trials, tolerance
        self.symbol, self.name = family.symbols[0], family.names[0]
        self.step = partial(resolution, width=width, tolerance=tolerance)
        self.course: Course | None = None
        self.points: dict[sp.Expr, Result] = {}
        self.intervals: dict[tuple[sp.Expr, sp.Expr], Result] = {}
        """By the end at which each starts, and the other."""
        self.notes: list[str] = []
        self.reason = self.obstacle = ""
        if not family.is_model:
            self.obstacle = "a PIE has no ranges, so give the model"
        elif form not in (None, *robust.FORMS["stability"]):
            self.obstacle = f"a range has no {form} form"
        self.can_cover = not self.obstacle

    def run(self, first: sp.Expr, second: sp.Expr) -> None:
        course = self.survey(first, second)
        if course is None:
            self.reason = (
                f"The spectrum does not look stable anywhere that was sampled from {first} to "
                f"{second}. Give a range that has a stable end."
            )
        elif course.start not in (first, second):
            self.notes.append(
                f"Neither end looks stable, so the search began at {float(course.start):.15g}."
            )
        while course is not None:
            self.course = course
            Ladder(self.holds_at, self.step, self.may_try_points).climb(course)
            try:
                self.cover(course.start)
                return
            except _Pocket as pocket:
                # Nothing past it counts, even if no time is left to find its edge.
                self.course = Course(course.start, pocket.value, float(pocket.value))
                self.notes.append(
                    f"The model does not look stable at {self.name} = "
                    f"{float(pocket.value):.15g}, although it is at values past that."
                )
                course = self.survey(course.start, pocket.value)

    def survey(self, first: sp.Expr, second: sp.Expr) -> Course | None:
        began = time.monotonic()
        try:
            with guarded(self.trials.check):
                return survey(self.family, first, second, self.tolerance)
        finally:
            self.trials.timings["estimate"] += time.monotonic() - began

    def may_try_points(self) -> bool:
        """Half of the budget is kept for the interval, once there is one to prove."""
        is_kept = self.can_cover and self.trials.is_half_spent and len(self.shown) > 1
        return self.trials.remaining > 0 and not is_kept

    def holds_at(self, value: sp.Expr) -> bool:
        if value not in self.points and self.trials.remaining > 0:
            self.points[value] = self.trials.run(value, value)
        return self.counts(self.points.get(value))

    def holds_from(self, origin: sp.Expr, value: sp.Expr) -> bool:
        if value == origin:
            return self.holds_at(value)
        if (origin, value) not in self.intervals and self.trials.remaining > 0:
            result = self.intervals[origin, value] = self.trials.run(*sorted((origin, value)))
            if not self.counts(result):
                self.obstacle = self.obstacle or result.reason
                worst = self.worst_between(origin, value)
                if worst is not None and not self.looks_stable(worst):
                    self.obstacle = ""
                    raise _Pocket(worst)
        return self.counts(self.intervals.get((origin, value)))

    def worst_between(self, origin: sp.Expr, end: sp.Expr) -> sp.Expr | None:
        result = self.intervals.get((origin, end))
        found = (result.worst_member or {}).get(self.name) if result else None
        worst = None if found is None else number(self.symbol, found)
        return worst if worst is not None and min(origin, end) < worst < max(origin, end) else None

    def looks_stable(self, value: sp.Expr) -> bool:
        try:
            return looks_stable(self.family.spectrum({self.symbol: value}))
        except ModelError:
            return False

    def cover(self, start: sp.Expr) -> None:
        if not self.can_cover or not self.shown or (goal := self.shown[-1]) == start:
            return
        way = float(goal - start)
        insets = (short_decimal(float(start) + x * way, abs(x * way) / 4) for x in _INSETS)
        origin = None
        for value, following in pairwise([start, *insets, goal]):
            if self.is_regular(value, following) and self.holds_at(value):
                origin = value
                if self.holds_from(origin, goal):
                    return
                # Next to a start that had to be left out, the fault may lie at this end.
                if origin == start or not self.is_regular(origin, goal):
                    break
        if origin is not None:
            worst = self.worst_between(origin, goal)
            course = Course(origin, goal, None if worst is None else float(worst))
            holds = partial(self.holds_from, origin)
            Ladder(holds, self.step, lambda: self.trials.remaining > 0).climb(course)

    def is_regular(self, one: sp.Expr, other: sp.Expr) -> bool:
        self.trials.check()
        try:
            self.family.member({self.symbol: tuple(sorted((one, other)))})
        except ModelError as error:
            self.obstacle = self.obstacle or str(error)
            return False
        return True

    @property
    def standing(self) -> Status:
        found = {result.status for result in (*self.points.values(), *self.intervals.values())}
        return next((status for status in Status if status in found), Status.INCONCLUSIVE)

    def counts(self, result: Result | None) -> bool:
        """Whether it shows stability, by as good evidence as any other result has."""
        return result is not None and result.status is self.standing is not Status.INCONCLUSIVE

    def along(self, value: sp.Expr) -> sp.Expr:
        return -value if self.course and self.course.end < self.course.start else value

    def is_on_course(self, value: sp.Expr) -> bool:
        return self.course is not None and bool(self.along(value) <= self.along(self.course.end))

    @property
    def shown(self) -> list[sp.Expr]:
        """The single values that count, from the start onwards."""
        held = (value for value, result in self.points.items() if self.counts(result))
        return sorted(filter(self.is_on_course, held), key=self.along)

    def result(self) -> Margin:
        covered = [ends for ends, result in self.intervals.items() if self.counts(result)]
        ends = max(covered, key=lambda ends: self.along(ends[1]), default=None)
        furthest = self.shown[-1] if self.shown else None
        bound = ends[1] if ends else furthest
        tested = self.points | ({ends[1]: self.intervals[ends]} if ends else {})
        values = sorted(tested, key=self.along)
        best = None if bound is None else tested[bound]
        reason = (best or tested[values[0]]).reason if values else self.reason
        notes = [*self.notes, *self.shortfalls(ends, furthest)]
        if self.trials.remaining <= 0:
            notes.append(self.trials.exhaustion)
            reason = reason or ("" if best else self.trials.exhaustion)
        estimate = self.course.threshold if self.course else None
        if estimate is not None:
            notes.append(
                f"The resolved eigenvalues suggest that stability ends near {estimate:.5g}."
            )
        elif self.course and bound == self.course.end:
            notes.append("That is the end of the range: widen it to go further.")
        return Margin(
            parameter=self.name,
            status=best.status if best else Status.INCONCLUSIVE,
            bound=None if bound is None else float(bound),
            reason=reason,
            certificate=best.certificate if best else None,
            tested={float(value): tested[value] for value in values},
            estimate=estimate,
            notes=tuple(n for n in (*notes, *(best.notes if best else ())) if n != reason),
            timings=dict(self.trials.timings),
            interval=(float(min(ends)), float(max(ends))) if ends else None,
        )

    def shortfalls(
        self, ends: tuple[sp.Expr, sp.Expr] | None, furthest: sp.Expr | None
    ) -> list[str]:
        """What single values reach and the interval does not."""
        if self.course is None or furthest is None:
            return []
        start, why = self.course.start, self.obstacle.removesuffix(".")
        why = f": {why[0].lower()}{why[1:]}." if why.startswith("The ") else f": {why}."
        why = why if self.obstacle else "."
        if ends is None:
            return [f"No interval was proved{why}"] * (furthest != start)
        found = []
        if ends[0] != start:
            found.append(
                f"The proof holds from {float(ends[0]):.15g}, and not from {float(start):.15g}{why}"
            )
        if self.along(ends[1]) < self.along(furthest):
            found.append(
                f"The value {float(furthest):.15g} is stable too, but the way there was not "
                f"proved{'.' if found else why}"
            )
        return found
