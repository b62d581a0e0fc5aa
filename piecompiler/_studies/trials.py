"""The calls of `stability` that a margin makes, within one budget of work or of time."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from piecompiler._clock import OutOfTime
from piecompiler._errors import ModelError
from piecompiler._search.thresholds import WORK_TO_FIND
from piecompiler._studies.family import Family
from piecompiler._tasks.decay import stability
from piecompiler._tasks.loop import progress
from piecompiler._tasks.result import DECAY_RATE, Result, Status

# Of the time that is left. A shorter interval is hardly cheaper, so little is kept for one.
_SHARE_OF_A_VALUE, _SHARE_OF_AN_INTERVAL = 0.5, 0.9


class Trials:
    def __init__(
        self, family: Family, time_limit: float | None, options: Mapping[str, Any]
    ) -> None:
        self._family, self._options = family, options
        self._limit, self._began = float(time_limit or math.inf), time.monotonic()
        self._work = WORK_TO_FIND
        self.timings: Any = Counter()

    @property
    def remaining(self) -> float:
        """Seconds of a user's limit, and else the work that is left."""
        if math.isinf(self._limit):
            return self._work
        return self._began + self._limit - time.monotonic()

    @property
    def is_half_spent(self) -> bool:
        return self.remaining < (WORK_TO_FIND if math.isinf(self._limit) else self._limit) / 2

    @property
    def exhaustion(self) -> str:
        if math.isinf(self._limit):
            return "The search stopped at its budget of work: give a long time_limit to go on."
        return f"The search reached the time limit of {self._limit:g} s: raise it to go on."

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def run(self, low: sp.Expr, high: sp.Expr) -> Result:
        """At one value, or for all between two."""
        symbol, report = self._family.symbols[0], progress.get()
        place = f"{symbol} in [{float(low):.8g}, {float(high):.8g}]"
        place = f"{symbol} = {float(low):.8g}" if low == high else place
        token = progress.set(report and (lambda label: report(f"{place}: {label}")))
        allowed = self.remaining * (_SHARE_OF_A_VALUE if low == high else _SHARE_OF_AN_INTERVAL)
        seconds = None if math.isinf(self._limit) else max(allowed, 1e-9)
        try:
            # From the model and not the symbolic PIE, so that the certificate holds its text.
            member = self._family.member({symbol: low if low == high else (low, high)})
            result = stability(member, time_limit=seconds, **self._options)
        except ModelError as error:
            return Result(status=Status.INCONCLUSIVE, reason=str(error), _quantity=DECAY_RATE)
        finally:
            progress.reset(token)
        self._work -= sum(attempt.work for attempt in result.attempts)
        self.timings.update(result.timings)
        own = f"the time limit of {seconds or 0:g} s"
        share = f"its share of the time limit of {self._limit:g} s"
        reason, *notes = (text.replace(own, share) for text in (result.reason, *result.notes))
        return replace(result, reason=reason, notes=tuple(notes))
