"""Adaptive time stepping for d/dt (M x) = F(t, x), by Radau IIA with five stages.

A step needs only M x at its start, so the rest of x may jump there. SciPy's Radau takes no singular
M and no delay.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError
from piecompiler._simulation.history import History, powers
from piecompiler._simulation.semidiscrete import Recall, Semidiscrete

_COUNT = 5
# Radau's points are the roots of P_n - P_(n-1), of which the last is 1.
_RADAU = np.polynomial.legendre.legroots([0] * (_COUNT - 1) + [-1, 1])
_STAGES = np.append((_RADAU[:-1] + 1) / 2, 1)
_FIT = np.linalg.inv(powers(_STAGES, _COUNT))
_FIT_WITH_START = np.linalg.inv(powers(np.append(0, _STAGES), _COUNT + 1))
_SLOPES = np.linalg.inv(powers(_STAGES, _COUNT + 1)[:, 1:] / np.arange(1, _COUNT + 1) @ _FIT)
# In the eigenvectors of _SLOPES the stages decouple: one is real, and the others are conjugate.
_RATES, _VECTORS = np.linalg.eig(_SLOPES)
_KEPT = np.argsort(_RATES.imag)[_COUNT // 2 :]
_INTO, _BACK = np.linalg.inv(_VECTORS)[_KEPT], _VECTORS[:, _KEPT] * [1, 2, 2]

_ITERATIONS, _DAMPED_ITERATIONS, _DAMPINGS = 8, 40, 20
_CONVERGED = 3e-3  # of the tolerance
_SHORTEST = 1e-11  # step, relative to the time
_INSIDE = 1e-13  # relative to the time: functions are read this far from a jump
_MOST_FORCED = 30  # shortest steps in a row
_LARGEST = 1e100
_LOOK_BACK = 200  # steps
_CHATTER = "A term that sticks or chatters, as sign(z) can, needs a steep sat in its place"

Solver = Callable[[Array], Array]


class Stall(Exception):
    """The steps cannot go on."""

    def __init__(self, time: float, is_growing: bool = False, is_slow: bool = False) -> None:
        self.time, self.is_growing, self.is_slow = time, is_growing, is_slow


class Step(NamedTuple):
    start: float
    end: float
    series: Array
    """x, with a column for each power of the share of the step."""

    def at(self, times: Array) -> Array:
        shares = (times - self.start) / (self.end - self.start)
        return np.asarray(self.series @ powers(shares, _COUNT + 1).T)


class March:
    """One solution, step by step."""

    def __init__(self, system: Semidiscrete, held: Array, duration: float, budget: float) -> None:
        """`held` is the part of M x that is not zero, at t = 0. `budget` limits `work`."""
        self._system, self._duration, self._budget = system, duration, budget
        self._held = np.append(held, np.zeros(system.unknowns - len(held)))
        self.history = History(system.pasts, system.spans, _COUNT + 1)
        self.work = 0.0
        """A step of a small model adds about 0.4."""
        # The error is measured on each state, and on the numbers that are stored or shown.
        model = system.problem.model.system
        numbers = [row for probe, row in model.views.items() if probe.at is None]
        stored = (system.sources.at(0)[span] for span in system.spans)
        extra = [
            *(rows[0] for rows in stored if len(rows) == 1),
            *(system.reading(row).at(0)[0] for row in numbers),
        ]
        self._gauge = np.vstack([*system.masses, *extra])
        self._groups = np.cumsum([0, *map(len, system.masses), *[1] * len(extra)])[:-1]
        self._is_extra = np.arange(len(self._groups)) >= len(system.masses)
        self._peaks = np.zeros(len(self._groups))

    def settled(self, time: float, x: Array | None = None) -> Array:
        """The x that fits M x at this time: a vanishing implicit Euler step, by damped Newton."""
        system, instant, times = self._system, 1e-12 * self._duration, np.array([time])
        x = np.zeros(system.unknowns) if x is None else x

        def residual(x: Array) -> Array:
            force = system.force(times, x[:, None], self.history.at)[:, 0]
            return np.asarray(force - (system.mass @ x - self._held) / instant)

        for _ in range(_DAMPED_ITERATIONS):
            solve = self._factored(system.mass / instant - system.jacobian(time, x, 0))
            change = solve(residual(x))
            if (size := np.linalg.norm(change)) <= 1e-9 * np.linalg.norm(x):
                return np.asarray(x + change)
            for damping in 0.5 ** np.arange(_DAMPINGS):
                if np.linalg.norm(solve(residual(x + damping * change))) < size:
                    x = x + damping * change
                    break
            else:
                break
        # Rounding can keep multipliers from settling, and the steps will judge x for themselves.
        return x

    def steps(self, breaks: Array, longest: float, tolerance: float) -> Iterator[Step]:
        """No step crosses one of `breaks`, of which the last is the end."""
        system, time, wanted = self._system, 0.0, 1e-3 * longest
        x = self.settled(_INSIDE * longest)
        solvers: list[Solver] = []
        factored_for, forced, sizes, marks = 0.0, 0, [0.0], [(0.0, 0.0)]
        for stop in breaks:
            last, may_settle = None, True
            while time < stop:
                shortest = _SHORTEST * max(time, 1e-3 * self._duration)
                length = min(max(wanted, shortest), longest)
                end = stop if time + 1.05 * length >= stop else time + length
                length, is_shortest = end - time, wanted <= shortest
                if forced > _MOST_FORCED or sizes[-1] > _LARGEST:
                    before = sizes[max(-_LOOK_BACK, 1 - len(sizes))]
                    raise Stall(time, is_growing=sizes[-1] > 10 * before > 0)
                self._require_progress(time, marks)
                times = np.minimum(time + length * _STAGES, end * (1 - _INSIDE))
                guess = np.tile(x[:, None], _COUNT) if last is None else last.at(times)
                is_fresh = abs(length - factored_for) > 1e-3 * length
                try:
                    if is_fresh:
                        solvers = self._solvers(times[_COUNT // 2], guess[:, _COUNT // 2], length)
                        factored_for = length
                    stages, rounds = self._stages(time, length, times, guess, solvers, tolerance)
                except ModelError:
                    # A guess can leave the domain of a given function where the solution does not.
                    if is_shortest:
                        raise
                    last, factored_for, wanted = None, 0.0, length / 3
                    continue
                if stages is None:
                    if is_fresh and (is_shortest or (may_settle and last is None)):
                        x, may_settle = self.settled(times[-1 if is_shortest else 0], x), False
                    elif is_fresh:
                        wanted = length / 3
                    last, factored_for, forced = None, 0.0, forced + is_shortest
                    may_settle &= not is_fresh
                    continue
                first, error = self._start(time, length, stages, solvers[0])
                factor = float(np.clip(0.85 * (tolerance / max(error, 1e-30)) ** 0.2, 0.1, 5))
                if not error <= tolerance and not is_shortest:
                    wanted = length * (factor if np.isfinite(error) else 0.1)
                    continue
                forced = 0 if error <= tolerance else forced + 1
                last = Step(time, end, np.column_stack([first, stages]) @ _FIT_WITH_START.T)
                time, x, may_settle = end, stages[:, -1], False
                self._held = system.mass @ x
                self._peaks = np.maximum(self._peaks, self._sizes(stages))
                sizes.append(float(np.abs(self._held).max()))
                if len(system.problem.pasts):
                    sources = system.sources(np.append(last.start, times), np.c_[first, stages])
                    self.history.append(end, sources @ _FIT_WITH_START.T)
                yield last
                if rounds > _ITERATIONS // 2:
                    factored_for = 0.0
                # A new length costs a factorisation. One that a break cut short says little.
                if factor < 0.9 or (factor > 1.5 and length * factor > wanted):
                    wanted = length * factor

    def _require_progress(self, time: float, marks: list[tuple[float, float]]) -> None:
        """Give up at the limit, or as soon as the pace shows that the end is far beyond it."""
        work, then = marks[-1]
        if self.work - work > self._budget / 20:
            marks.append((self.work, time))
            if self.work > self._budget or 1000 * (time - then) < self._duration - time:
                raise Stall(time, is_slow=True)

    def _solvers(self, time: float, x: Array, length: float) -> list[Solver]:
        jacobian = self._system.jacobian(time, x, 0.1 * length)
        rates = [_RATES[_KEPT[0]].real, *_RATES[_KEPT[1:]]]
        return [self._factored(rate / length * self._system.mass - jacobian) for rate in rates]

    def _factored(self, square: Array) -> Solver:
        self.work += 0.05 + len(square) ** 2 / 1e5 + len(square) ** 3 / 2e7
        rows = 1 / np.maximum(np.abs(square).max(axis=1), 1e-300)
        factor, solve = get_lapack_funcs(("getrf", "getrs"), (square,))
        lu, pivots, _ = factor(rows[:, None] * square, overwrite_a=True)
        return lambda right: np.asarray(solve(lu, pivots, rows * right)[0])

    def _stages(
        self,
        start: float,
        length: float,
        times: Array,
        x: Array,
        solvers: list[Solver],
        tolerance: float,
    ) -> tuple[Array | None, int]:
        """By Newton's method with one Jacobian; None if that fails. Also the rounds it took."""
        system, before = self._system, np.inf
        for rounds in range(1, _ITERATIONS + 1):
            self.work += 0.15 + len(x) ** 2 / 1e5
            force = system.force(times, x, self._recall(start, length, times, x))
            parts = _INTO @ (force - self._slopes(x, length)).T
            rights = [parts[0].real, *parts[1:]]
            change = (_BACK @ [solve(b) for solve, b in zip(solvers, rights, strict=True)]).real.T
            x = x + change
            size = float((self._sizes(change) / self._scales(x)).max()) / tolerance
            if not np.isfinite(size):
                break
            rate = size / before if rounds > 1 else 0.5
            if size <= _CONVERGED or (rate < 1 and size * rate / (1 - rate) <= _CONVERGED):
                return x, rounds
            if rate >= 1:
                # So far below the tolerance, this is rounding or a kink.
                return (x if size < 0.1 else None), rounds
            before = size
        return None, rounds

    def _start(
        self, time: float, length: float, stages: Array, solve: Solver
    ) -> tuple[Array, float]:
        """x just after the start of a step, and how far the stages alone are from predicting it."""
        system, x = self._system, stages @ _FIT[0]
        times = np.array([time + _INSIDE * max(time, length)])
        recall = self._recall(time, length, time + length * _STAGES, stages)
        defect = system.force(times, x[:, None], recall)[:, 0]
        defect -= self._slopes(stages, length) @ _FIT[0]
        change = solve(defect + _RATES[_KEPT[0]].real / length * (self._held - system.mass @ x))
        errors = self._sizes(change[:, None]) / self._scales(stages)
        # A number that can jump counts for as long as the step lasts.
        errors[self._is_extra] *= min(1, 1000 * length / self._duration)
        return x + change, float(errors.max())

    def _slopes(self, stages: Array, length: float) -> Array:
        return np.asarray((self._system.mass @ stages - self._held[:, None]) @ _SLOPES.T / length)

    def _recall(self, start: float, length: float, times: Array, stages: Array) -> Recall:
        """A delay that is shorter than the step reads the step itself."""

        def recall(echo: int, then: Array) -> Array:
            values = self.history.at(echo, then)
            if (is_new := then > start).any():
                series = self._system.sources(times, stages)[self._system.spans[echo]] @ _FIT.T
                values = np.where(
                    is_new, series @ powers((then - start) / length, _COUNT).T, values
                )
            return values

        return recall

    def _sizes(self, x: Array) -> Array:
        """Of each group, in the column where it is largest."""
        squares = np.add.reduceat((self._gauge @ x) ** 2, self._groups)
        return np.asarray(np.sqrt(squares.max(axis=1)))

    def _scales(self, x: Array) -> Array:
        """The size of each group, unless it is lost in its own past or beside the others."""
        sizes = np.maximum(self._sizes(x), 1e-2 * self._peaks)
        return np.asarray(np.maximum(sizes, 1e-6 * sizes.max() + 1e-140))


def refusal(stall: Stall, time_name: str) -> ModelError:
    when = f"{time_name} = {stall.time:.5g}"
    if stall.is_growing:
        return ModelError(
            f"the solution blows up, or overflows, near {when}. Shorten the duration, or use "
            "smaller data"
        )
    if stall.is_slow:
        return ModelError(
            f"the solution needs too many steps, and was given up at {when}. Shorten the duration "
            f"or lower size. {_CHATTER}"
        )
    return ModelError(
        f"the solution cannot be continued beyond {when}: no step is short enough. It may blow up "
        f"there, or the equations may have no solution or several. {_CHATTER}"
    )
