"""The order in which a margin tries values, given a test that says whether one holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from piecompiler._studies.threshold import Course, short_decimal


@dataclass(frozen=True)
class Ladder:
    holds: Callable[[sp.Expr], bool]
    step: Callable[[float], float]
    """The precision that is wanted near a value."""
    may_go_on: Callable[[], bool]

    def climb(self, course: Course) -> None:
        start, end = course.start, course.end
        direction = 1 if end > start else -1
        self.holds(start)
        if course.threshold is None:
            if not self.holds(end):
                self._retreat(start, end)
            return
        step = self.step(course.threshold)
        inside, outside = (
            short_decimal(course.threshold + side * direction * 0.4 * step, step / 10)
            for side in (-1, 1)
        )
        inside = inside if direction * (inside - start) > 0 else start
        outside = outside if direction * (end - outside) > 0 else end
        if not self.holds(inside):
            self._retreat(start, inside)
        elif self.holds(outside) and not self.holds(end):
            self._bisect(outside, end)

    def _retreat(self, start: sp.Expr, failed: sp.Expr) -> None:
        """Step back tenfold at a time, since a proof mostly fails only near the threshold."""
        origin, direction = float(failed), 1 if failed > start else -1
        distance = 8 * self.step(origin)
        while distance < abs(origin - float(start)) and self.may_go_on():
            value = short_decimal(origin - direction * distance, distance / 20)
            if self.holds(value):
                self._bisect(value, failed)
                return
            failed, distance = value, 10 * distance
        if self.holds(start):
            self._bisect(start, failed)

    def _bisect(self, good: sp.Expr, bad: sp.Expr) -> None:
        while (gap := abs(float(bad - good))) > self.step(float(good)) and self.may_go_on():
            middle = short_decimal(float(good + bad) / 2, gap / 20)
            if not min(good, bad) < middle < max(good, bad):
                return
            good, bad = (middle, bad) if self.holds(middle) else (good, middle)
