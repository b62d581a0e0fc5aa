"""How a policy is written: as a script that asks for attempts, replayed on their outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import End, Outcome, Request, Rung, Tried

Value = TypeVar("Value")
Steps = Generator[Request, Tried, Value]
Policy = Callable[[Sequence[Tried]], Request | End]
"""From the attempts so far to the next one. It reads nothing else that changes."""


@dataclass(frozen=True)
class Budget:
    """The work that a search may do in all: until it has a bound, and once it has one."""

    to_find: float = math.inf
    to_improve: float = math.inf


@dataclass(frozen=True)
class Sizes:
    """What a policy knows of the LPIs that it chooses among."""

    equations: Callable[[Rung], int]
    work: Callable[[Rung], float]
    """As `estimate_work` counts it. Only ratios are used."""
    has_fields: bool = True
    storages: int = 1
    sparse_degrees: tuple[int, ...] = limits.SPARSE_DEGREES
    degree: int | None = None
    """The one that the user gave."""
    most_degrees: int | None = None
    has_histories: bool = False
    starts_low: bool = False
    """Whether the degree that is found will cost much more elsewhere than it does here."""

    def degrees(self, form: str, storage: int = -1) -> tuple[int, ...]:
        return self._ladder(form, storage)[: self.most_degrees]

    def _ladder(self, form: str, storage: int) -> tuple[int, ...]:
        if self.degree is not None:
            return (self.degree,)
        if not self.has_fields:
            return (0,)  # the degree changes nothing
        if self.has_histories:
            return limits.DELAYED_DEGREES
        if storage != -1:
            return self.sparse_degrees
        third = self.equations(Rung(form, 3, storage))
        if third <= limits.CHEAP and not self.starts_low:
            return limits.ODD_DEGREES[1:]
        return limits.ODD_DEGREES if third < limits.LARGE else (1, 2, *limits.ODD_DEGREES[1:])


class _Spent(Exception):
    """Ends a script wherever it is."""


class Course:
    """A search so far, as a script sees it."""

    def __init__(self, sizes: Sizes, budget: Budget) -> None:
        self.sizes, self._budget = sizes, budget
        self.tried: list[Tried] = []
        self.is_over_budget = False
        self.is_useful: Callable[[Tried], bool] = lambda _: True
        """Whether a bound counts as found for the budget. A script with an estimate sets it."""
        self._paces: list[Tried] = []

    def ask(self, request: Request) -> Steps[Tried]:
        if not self.can_afford(request.rung):
            raise _Spent
        # The first attempt has no pace to be judged by, and is not given up lightly.
        left = self.left if self.tried else max(self.left, limits.WORK_TO_FIND)
        tried = yield replace(request, allowance=min(request.allowance, limits.OVERRUN * left))
        # A piece that was given up is not tried again with so rich a storage.
        is_outlier = request.cell is not None and tried.outcome is Outcome.OVER_BUDGET
        if tried.work >= self._predicted(tried.rung) / limits.PACE_NOISE and not is_outlier:
            self._paces.append(tried)
        self.tried.append(tried)
        return tried

    @property
    def found(self) -> list[Tried]:
        return [tried for tried in self.tried if tried.holds]

    def is_cheap(self, rung: Rung) -> bool:
        growth = limits.TAPERED_GROWTH if self.tried and self.tried[-1].is_tapered else 1
        return self.sizes.equations(rung) * growth <= limits.CHEAP

    def is_scarce(self, rung: Rung) -> bool:
        """Whether the work for a better bound pays for only a few such attempts."""
        return limits.FEW_ATTEMPTS * self._predicted(rung) > self._budget.to_improve

    def can_afford(self, rung: Rung) -> bool:
        is_within = not self._paces or self._predicted(rung) < self.left
        self.is_over_budget |= not is_within
        return is_within

    def is_blocked(self, form: str, storage: int = -1) -> bool:
        """Whether the exact reduction has left no room at several degrees, and nothing else."""
        own = [t for t in self.tried if (t.rung.form, t.rung.storage) == (form, storage)]
        degrees = {tried.rung.degree for tried in own if tried.rung.degree > 1}
        is_all = all(tried.outcome is Outcome.NO_ROOM for tried in own)
        return is_all and len(degrees) >= limits.MOST_BLOCKED

    @property
    def left(self) -> float:
        has_bound = any(map(self.is_useful, self.found))
        limit = self._budget.to_improve if has_bound else self._budget.to_find
        return limit - sum(tried.work for tried in self.tried)

    def _predicted(self, rung: Rung) -> float:
        """From the last attempt that is like it: forms differ much in what the reduction does."""
        alike = [tried for tried in self._paces if tried.rung.form == rung.form] or self._paces
        if not alike:
            return 0.0
        now, then = (self.sizes.work(r) + limits.OVERHEAD for r in (rung, alike[-1].rung))
        return alike[-1].work * now / then


def policy(script: Callable[[Course], Steps[object]], sizes: Sizes, budget: Budget) -> Policy:
    """Each call runs the script from its start, so nothing is kept between calls."""

    def following(history: Sequence[Tried]) -> Request | End:
        course = Course(sizes, budget)
        steps = script(course)
        try:
            request = next(steps)
            for tried in history:
                request = steps.send(tried)
        except (StopIteration, _Spent):
            return End(course.is_over_budget)
        return request

    return following


def once(request: Request, then_without_margin: bool = False) -> Policy:
    def following(history: Sequence[Tried]) -> Request | End:
        if not history:
            return request
        is_retried = then_without_margin and len(history) == 1 and history[0].lacks_margin
        return replace(request, with_margin=False) if is_retried else End()

    return following
