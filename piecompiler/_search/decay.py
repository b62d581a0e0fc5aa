"""The policies for a decay rate. A rate is fixed in each LPI, so the spectrum suggests which."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Request, Rung, Tried
from piecompiler._search.course import Course, Steps
from piecompiler._search.decimals import safe_decimal


@dataclass(frozen=True)
class Prospect:
    """What is known of a model before any LPI."""

    estimate: float
    """Of the decay rate; infinite if no eigenvalue is resolved."""
    error: float = 0.0
    scale: float = 1.0
    """The order of magnitude of the slowest dynamics."""
    forms: tuple[str, ...] = ("primal",)
    may_fold_at_last: bool = False
    is_attained: bool = True
    """False if the estimate is only a ceiling, as that of a frozen member is."""
    is_settled: bool = True
    """If not, modes that are not resolved decay more slowly, and the estimate is too high."""


class RateScript:
    def __init__(self, course: Course, prospect: Prospect) -> None:
        self._course, self._prospect, self._estimate = course, prospect, prospect.estimate
        self._forms, self._storage = prospect.forms, -1
        self._start = 0
        """Where the attempts with the present forms begin."""

    def reach(self, rates: Sequence[Fraction]) -> Steps[None]:
        """Climb until one of the rates holds."""
        if (yield from self._sparse_first(rates)):
            return
        course, misses = self._course, Counter[str]()
        for rung in self._rungs():
            if misses[rung.form] < limits.MOST_MISSES and self._is_open(rung):
                for rate in rates:
                    if (yield from self._holds(rung, rate)):
                        return
                misses[rung.form] += not course.is_cheap(rung)
        yield from self._drop_margin()
        if self._turn_to_folding():
            yield from self.reach(rates)

    def maximise(self) -> Steps[None]:
        """Climb until the rate is near the estimate, or stops growing."""
        if math.isinf(self._estimate):
            return (yield from self._without_estimate())
        if self._prospect.is_attained:
            least = self._estimate * (1 - limits.RATE_FAR)
            self._course.is_useful = lambda tried: tried.value >= least
        near = [self._within(shortfall) for shortfall in (limits.RATE_CLOSE, limits.RATE_SPARSE)]
        if (yield from self._sparse_first(near)):
            return None
        rungs = self._rungs()
        if (yield from self._climb(rungs)):
            return None
        yield from self._drop_margin(least=self._estimate / 2)
        if self._course.found and self._best.margin:
            close = self._precision if len(rungs) > 1 else limits.RATE_CLOSE / 10
            yield from self._bisect(close if self._prospect.is_attained else limits.COVER_PRECISION)
        if self._turn_to_folding():
            yield from self.maximise()
        return None

    def _climb(self, rungs: Sequence[Rung]) -> Steps[bool]:
        """Whether the rate is as good as it needs to be."""
        course, misses = self._course, Counter[str]()
        for rung, following in zip(rungs, (*rungs[1:], None), strict=True):
            if self._is_at_unsettled_estimate and not course.is_cheap(rung):
                break
            if misses[rung.form] >= limits.MOST_MISSES or not self._is_open(rung):
                continue
            # Misses by a hair at several degrees mean that digits run out, and no degree helps.
            is_stuck = len(self._near_misses) >= 2
            is_final = is_stuck or following is None or not course.is_cheap(following)
            is_final |= not self._prospect.is_attained
            is_close = self._shortfall < 2 * limits.RATE_CLOSE
            if is_close or (yield from self._holds(rung, self._within(limits.RATE_CLOSE))):
                is_costly = len(rungs) > 1 and not course.is_cheap(rung)
                if is_costly or (yield from self._sharpen(rung)) or is_final:
                    return True
            elif is_final and (yield from self._retreat(rung, following)):
                if self._shortfall < limits.RATE_TIGHT and following:
                    return True
            elif is_final:
                # Zeros that no taper mends at the lowest rate seldom go with a higher degree.
                is_blocked = course.tried[-1].is_tapered and not course.found
                is_near = self._shortfall < limits.RATE_NEAR
                misses[rung.form] += limits.MOST_MISSES if is_near else 1 + is_blocked
        return False

    def _sparse_first(self, rates: Sequence[Fraction]) -> Steps[bool]:
        """Whether a sparse storage reaches a rate. If not, go on with the widest in reach."""
        course, form = self._course, self._forms[0]
        if self._start or self._forms[0] == "folded":
            return False
        for storage in range(course.sizes.storages - 1):
            for degree in course.sizes.degrees(form, storage)[: limits.DEGREES_PER_SPARSE_STORAGE]:
                if course.can_afford(rung := Rung(form, degree, storage)):
                    self._storage = storage
                    for rate in rates:
                        if (yield from self._holds(rung, rate)):
                            return True
        if course.can_afford(Rung(form, course.sizes.degrees(form)[0])):
            self._storage = -1
        return False

    def _turn_to_folding(self) -> bool:
        """The last resort: a non-local condition can need a kernel that jumps in a corner."""
        if self._course.found or "folded" in self._forms or not self._prospect.may_fold_at_last:
            return False
        self._forms, self._storage, self._start = ("folded",), -1, len(self._course.tried)
        return True

    def _rungs(self) -> list[Rung]:
        """Forms and degrees, the smallest SDP first."""
        sizes, forms, main = self._course.sizes, self._forms, self._prospect.forms[0]
        rungs = [
            Rung(form, degree, self._storage)
            for form in forms
            for degree in sizes.degrees(form, self._storage)[
                : None if form == main else limits.DEGREES_TO_FOLD
            ]
        ]
        # Folding seldom helps, so it waits until it costs no more than half of a higher degree.
        return sorted(rungs, key=lambda rung: sizes.equations(rung) * (1 + forms.index(rung.form)))

    def _is_open(self, rung: Rung) -> bool:
        return not self._course.is_blocked(rung.form, rung.storage) and self._course.can_afford(
            rung
        )

    def _holds(self, rung: Rung, rate: Fraction, with_margin: bool = True) -> Steps[bool]:
        if with_margin and rate >= self._lowest_failure(rung):
            return False
        return (yield from self._course.ask(Request(rung, rate, with_margin))).holds

    def _within(self, shortfall: float) -> Fraction:
        digits = max(3, 3 - math.floor(math.log10(shortfall)))
        return safe_decimal(self._estimate * (1 - shortfall), True, digits)

    def _lowest_failure(self, rung: Rung) -> Fraction | float:
        misses = (t.request for t in self._course.tried if t.rung == rung and not t.holds)
        return min((r.level or 0 for r in misses if r.with_margin), default=math.inf)

    @property
    def _near_misses(self) -> list[Request]:
        own = (t for t in self._course.tried[self._start :] if t.rung.storage == self._storage)
        return [t.request for t in own if t.lacks_margin and t.request.with_margin]

    @property
    def _best(self) -> Tried:
        return max(self._course.found, key=lambda tried: tried.value)

    @property
    def _shortfall(self) -> float:
        return 1 - self._best.value / self._estimate if self._course.found else 1.0

    @property
    def _precision(self) -> float:
        if self._course.is_scarce(self._best.rung) and self._shortfall > limits.RATE_FAR:
            return limits.SCARCE_PRECISION
        is_cheap = self._course.is_cheap(self._best.rung)
        return limits.RATE_CLOSE if is_cheap else limits.COSTLY_PRECISION

    @property
    def _is_at_unsettled_estimate(self) -> bool:
        """What is left of the shortfall is then more likely the estimate's than the degree's."""
        return not self._prospect.is_settled and self._shortfall < limits.RATE_UNSETTLED

    def _sharpen(self, rung: Rung) -> Steps[bool]:
        """Go as near to the estimate as the margin allows. False if one more degree may help."""
        reach = limits.LEAST_MARGIN / self._best.margin * self._shortfall
        target = max(limits.RATE_EXACT, reach, 2 * self._prospect.error / self._estimate)
        for shortfall in (target, limits.SECOND_TRY * target):
            is_worth = shortfall < self._shortfall / limits.BRACKET
            if is_worth and (yield from self._holds(rung, self._within(shortfall))):
                return True
        is_first = rung.degree == self._course.found[0].rung.degree
        return target > self._shortfall / limits.BRACKET or not is_first

    def _retreat(self, rung: Rung, following: Rung | None) -> Steps[bool]:
        """Whether the rung clearly beats the best rate; if so, find its own within a factor."""
        first = limits.CLEAR_GAIN * self._shortfall if self._course.found else limits.RATE_ANY
        if not (yield from self._holds(rung, self._within(first))):
            return False
        is_far = self._shortfall > limits.RATE_FAR
        if is_far and following and self._course.is_scarce(rung) and self._is_open(following):
            return True  # the few attempts that are left go to the next degree
        for _ in range(limits.MOST_BISECTIONS):
            failed = 1 - float(self._lowest_failure(rung)) / self._estimate
            if failed >= self._shortfall / limits.BRACKET or self._shortfall < limits.RATE_TIGHT:
                break
            yield from self._holds(rung, self._within(math.sqrt(failed * self._shortfall)))
        return True

    def _bisect(self, precision: float) -> Steps[None]:
        rung = self._best.rung
        for _ in range(limits.MOST_BISECTIONS):
            low, high = self._best.value, float(self._lowest_failure(rung))
            if math.isinf(high) or high - low <= precision * high or not self._is_open(rung):
                return
            middle = math.sqrt(low * high) if high > 8 * low else (low + high) / 2
            yield from self._holds(rung, safe_decimal(middle, True, digits=6))

    def _drop_margin(self, least: float = 0.0) -> Steps[None]:
        """With no proof in sight, settle for a solution that the spectrum clearly agrees with."""
        safe = (self._estimate - self._prospect.error) * (1 - limits.RATE_CLOSE / 2)
        misses = [miss for miss in self._near_misses if (miss.level or 0) >= least]
        for miss in misses[: limits.MOST_WITHOUT_MARGIN]:
            rate = miss.level or Fraction(0)
            if not self._course.found and rate < safe and self._course.can_afford(miss.rung):
                yield from self._holds(miss.rung, rate, with_margin=False)

    def _without_estimate(self) -> Steps[None]:
        """With no eigenvalue to aim at, as in pure transport, bracket the rate by doubling."""
        scale = self._prospect.scale
        yield from self.reach([safe_decimal(scale * x, True, digits=2) for x in limits.BLIND_RATES])
        if not self._course.found or not self._best.margin:
            return
        first = self._best.rung
        higher = [r for r in self._rungs() if r.form == first.form and r.degree > first.degree]
        for rung in (first, *filter(self._course.is_cheap, higher[: limits.BLIND_DEGREES])):
            for _ in range(limits.MOST_DOUBLINGS):
                doubled = safe_decimal(2 * (self._best.bound or 0), True, digits=3)
                if not (yield from self._holds(rung, doubled)):
                    break
        yield from self._bisect(limits.BLIND_PRECISION)
