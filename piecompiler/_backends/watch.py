"""Watching CVXOPT's iterates, to stop it in time and to keep the best one.

Near the limit of double precision its residuals grow again, and it returns its last point however
bad. It has no callback, but it calls our KKT routine once an iteration, and we read that caller's
variables. If a later CVXOPT renames them, a test fails, and a solve runs to its end unwatched.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from piecompiler._backends.problem import Point, Problem
from piecompiler._clock import Clock

_NAMES = ("x", "z", "tau", "dres", "resx0", "pcost", "dcost", "gap")
_NEAR_THE_END = 1e-5
_RELAPSE = 5.0


@dataclass(frozen=True)
class Progress:
    """The state of a solve. `objective` and `dual` close in on the optimum from either side."""

    residual: float
    objective: float
    dual: float
    gap: float


Enough = Callable[[Progress], bool]


class Watch:
    def __init__(self, problem: Problem, clock: Clock, enough: Enough) -> None:
        self._problem, self._clock, self._enough = problem, clock, enough
        self._least, self.stopped = math.inf, False
        self.best: Point | None = None
        """The Gram matrices and multipliers with the least error."""

    def should_stop(self, frame: Mapping[str, Any]) -> bool:
        self._clock.spend(self._problem.step_work)
        if not all(name in frame for name in _NAMES):
            return self._clock.remaining <= 0
        residual = frame["dres"] * frame["resx0"]
        progress = Progress(residual, -frame["dcost"], -frame["pcost"], frame["gap"])
        done = self._enough(progress)
        # A start that happens to meet the equations is not yet a good point.
        error = max(residual, 1e-4 * progress.gap / (1 + abs(progress.objective)), 1e-14)
        if done or error < self._least:
            self._least = error
            x, z = (np.array(frame[name]).ravel() / frame["tau"] for name in "xz")
            self.best = self._problem.symmetric(z), x
        relapsed = self._least < _NEAR_THE_END and not error < _RELAPSE * self._least
        self.stopped = done or relapsed or self._clock.remaining <= 0
        return self.stopped
