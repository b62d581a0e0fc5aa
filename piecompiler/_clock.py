"""The time limit of a task, where its time goes, and the work that it has done."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class OutOfTime(Exception):
    """The time limit has passed. Tasks turn this into a result."""


class OutOfWork(Exception):
    """An attempt has used up its allowance."""


class Clock:
    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self.timings: dict[str, float] = {"solve": 0.0}
        self._start = self._mark = perf_counter()
        self._stages: list[str] = []
        self.work, self._allowance = 0.0, math.inf
        """Counted and not timed, in units of about a second."""

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def spend(self, work: float) -> None:
        self.work += work
        if self.work > self._allowance:
            raise OutOfWork

    @contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        self._allowance = self.work + work
        try:
            yield
        finally:
            self._allowance = math.inf

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time inside to `name`, less that of any stage nested in it."""
        self._charge()
        self._stages.append(name)
        try:
            yield
        finally:
            self._charge()
            self._stages.pop()

    def _charge(self) -> None:
        now = perf_counter()
        if self._stages:
            name = self._stages[-1]
            self.timings[name] = self.timings.get(name, 0.0) + now - self._mark
        self._mark = now
