"""From a model to controllers with few digits, measured on its discretised members."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from piecompiler._clock import OutOfTime
from piecompiler._feedback.loops import Law, abscissa
from piecompiler._feedback.orders import Reached, Search
from piecompiler._feedback.problem import Problem
from piecompiler._feedback.rounding import roundings

MOST_AUTOMATIC, MOST_ORDER = 8, 20
_MOST_PROOFS = 2
_LOST_TO_ROUNDING, _LOST_FOR_A_RATE = 1e-3, 0.1  # of the norm that was tuned
_WORTH_AN_ORDER = 0.01  # two more orders that gain less than this end the search


@dataclass
class Ladder:
    """The orders that have been tried."""

    problem: Problem
    search: Search
    is_rate: bool
    is_direct: Callable[[int], bool]
    """Whether a controller of this order may have a D."""
    reached: list[Reached] = field(default_factory=list)
    is_cut_short: bool = False

    def climb(self, order: int | None, closeness: float, may_be_static: bool) -> None:
        """Up to `order`, or else until nothing more is to be had."""
        try:
            for k in range(not may_be_static, (MOST_AUTOMATIC if order is None else order) + 1):
                below = self.reached[-1] if self.reached else None
                self.reached.append(self.search.reach(k, self.is_direct(k), below))
                if order is None and self._is_done(closeness):
                    return
        except OutOfTime:
            self.is_cut_short = True

    def _is_done(self, closeness: float) -> bool:
        norms = [found.norm for found in self.reached]
        if self.is_rate:
            return norms[-1] < math.inf
        has_stalled = len(norms) > 3 and norms[-4] < min(norms[-3:]) * (1 + _WORTH_AN_ORDER)
        return has_stalled or norms[-1] <= self.search.least * (1 + closeness)

    def candidates(self, order: int | None, closeness: float) -> list[Reached]:
        """The least order that is close to the best; then a simpler one, if that has no proof."""
        usable = [r for r in self.reached if r.norm < math.inf and order in (None, r.order)]
        found: list[Reached] = []
        while usable and len(found) < _MOST_PROOFS:
            best = min(r.norm for r in usable)
            found.append(next(r for r in usable if r.norm <= best * (1 + closeness)))
            usable = [r for r in usable if r.order < found[-1].order]
        return found

    def value(self, norm: float) -> float:
        """In the user's units."""
        root = math.sqrt(self.problem.rate) if self.search.tuner.is_h2 else 1
        return norm * self.problem.gain * root

    @property
    def table(self) -> dict[int, float]:
        """For each order, the decay rate or the norm."""
        return {
            r.order: -r.abscissa * self.problem.rate if self.is_rate else self.value(r.norm)
            for r in self.reached
        }

    def rounded(self, found: Reached) -> tuple[Law, float] | None:
        """In the user's units, with the fewest digits that lose little; and its decay rate."""
        problem, tuner = self.problem, self.search.tuner
        most = found.norm * (1 + (_LOST_FOR_A_RATE if self.is_rate else _LOST_TO_ROUNDING))
        for law in roundings(problem.in_users_units(found.law)):
            if tuner.norm(scaled := problem.in_own_units(law)) <= most:
                return law, -abscissa(tuner.plants, scaled) * problem.rate
        return None
