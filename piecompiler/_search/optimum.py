"""The policy for a least bound: raise the degree, change the form, widen the storage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Request, Rung
from piecompiler._search.course import Course, Steps


@dataclass(frozen=True)
class Target:
    """When a bound is good enough."""

    floor: float | None
    """An estimate of the true optimum."""
    when_cheap: float
    """The bound that ends the search while the next SDP would be cheap."""
    when_costly: float
    precision: float
    is_rough: bool = False
    """For a design, which needs no margin."""
    is_firm: bool = False
    """Whether no bound above `when_costly` is of use."""
    most_degrees: int | None = None

    @classmethod
    def near(cls, floor: float | None, cheap: float, costly: float, precision: float) -> Target:
        """Within these relative gaps of the estimate, if there is one."""
        level = -math.inf if floor is None else floor
        return cls(floor, level * (1 + cheap), level * (1 + costly), precision)


def least_bound(
    course: Course, forms: Sequence[str], target: Target, may_fold: bool
) -> Steps[None]:
    storage = yield from _sparse_first(course, forms[0], target)
    if storage is None:
        return
    ladder = course.sizes.degrees(forms[0], storage)[: target.most_degrees]
    yield from _climb(course, forms, ladder, storage, target)
    if may_fold and _best(course) > target.when_costly * (1 + limits.NORM_UNFOLDED):
        ladder = course.sizes.degrees("folded")[: limits.DEGREES_TO_FOLD]
        yield from _climb(course, ["folded"], ladder, -1, target)


def _sparse_first(course: Course, form: str, target: Target) -> Steps[int | None]:
    """None if a sparse storage is enough, and otherwise the widest that can be afforded."""
    sizes, widest = course.sizes, -1
    near = -math.inf if target.is_firm or not target.floor else target.floor
    enough = max(target.when_costly, near * (1 + limits.NORM_SPARSE))
    for storage in range(sizes.storages - 1):
        ladder = sizes.degrees(form, storage)[: limits.DEGREES_PER_SPARSE_STORAGE]
        if not course.can_afford(Rung(form, ladder[0], storage)):
            break
        widest = storage
        yield from _climb(course, [form], ladder, storage, replace(target, when_costly=enough))
        if _best(course) <= enough:
            return None
    return -1 if course.can_afford(Rung(form, sizes.degrees(form)[0])) else widest


def _best(course: Course, start: int = 0) -> float:
    return min((tried.value for tried in course.tried[start:] if tried.holds), default=math.inf)


def _climb(
    course: Course, forms: Sequence[str], ladder: Sequence[int], storage: int, target: Target
) -> Steps[None]:
    """Raise the degree, trying the other forms where the best one so far falls short."""
    start, order, history = len(course.tried), list(forms), [math.inf]
    floor, noise = target.floor, limits.NOISE * target.precision
    done = {tried.rung for tried in course.tried}

    def request(rung: Rung, with_margin: bool = True) -> Request:
        loss = max(target.precision, 0 if course.is_cheap(rung) else limits.LOSS_WHEN_COSTLY)
        return Request(rung, None, with_margin, loss, floor, target.precision * target.is_rough)

    for degree in ladder:
        for rank, form in enumerate(list(order)):
            rung, before = Rung(form, degree, storage), _best(course, start)
            found, cheap = [t for t in course.tried[start:] if t.holds], course.is_cheap(rung)
            # No degree wins back what the solver loses.
            lost = limits.LOSS_SPREAD * found[-1].loss if found else 0
            lost = min(lost, limits.LOSS_WHEN_COSTLY * before)
            if before - lost <= (target.when_cheap if cheap else target.when_costly):
                return
            if not course.can_afford(rung):
                return
            gaining = floor and before - floor < (history[-1] - floor) / limits.FAST_GAIN < math.inf
            is_due = not rank or not found or (cheap and not gaining)
            if is_due and rung not in done and not course.is_blocked(form, storage):
                tried = yield from course.ask(request(rung))
                if not rank and tried.holds and tried.value > before * (1 + noise):
                    return  # a higher degree can only be worse by running out of digits
            if _best(course, start) < before:
                order.insert(0, order.pop(order.index(form)))
        history.append(_best(course, start))
        if _has_settled(history, floor, noise):
            break
        if math.isinf(history[-1]) and not cheap and len(history) > limits.MOST_MISSES:
            break
    bare = [t.rung for t in course.tried[start:] if t.lacks_margin and not target.is_rough]
    for rung in bare[:2]:
        if math.isinf(_best(course, start)):
            yield from course.ask(request(rung, with_margin=False))


def _has_settled(history: Sequence[float], floor: float | None, gain: float) -> bool:
    """One degree without a gain ends a search near the estimate; it takes two far from it."""
    latest = history[-1]
    back = 2 if floor is None or latest < floor * (1 + 5 * gain) else 3
    return len(history) > back and history[-back] < latest * (1 + gain)
