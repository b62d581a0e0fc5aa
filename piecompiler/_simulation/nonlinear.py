"""The solution of a model that is nonlinear or varies in time, refined until it settles."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from piecompiler._discretisation.footprint import FLOAT
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.resolution import ladder
from piecompiler._equations.declared import Range
from piecompiler._equations.terms import mass
from piecompiler._errors import TooLarge
from piecompiler._memory import require
from piecompiler._simulation import comparison
from piecompiler._simulation.comparison import (
    ACCURATE,
    DOUBTFUL,
    PADDING,
    UNKNOWN,
    Reading,
    Solution,
)
from piecompiler._simulation.data import InitialData, Sampler
from piecompiler._simulation.fields import fields
from piecompiler._simulation.jumps import breaks
from piecompiler._simulation.marching import March, Stall, refusal
from piecompiler._simulation.opening import Opened
from piecompiler._simulation.parameters import Given
from piecompiler._simulation.semidiscrete import Problem, Semidiscrete
from piecompiler._simulation.start import TRIAL_ROWS, TRIAL_SIZES, Start

MOST_UNKNOWNS = 2000
MOST_WORK = 30_000  # for one solution, as `March` counts it
_TOLERANCE, _LOOSEST = 1e-6, 1e-4  # of a step
_LOOSER = 32  # halves the number of steps
_FEWEST_STEPS, _FEWEST_DRIVEN, _MOST_DRIVEN = 20, 200, 4000
_SAME = 0.01  # two sizes that end within this share of a time agree on it
_LOST = 0.2  # a change between sizes that is more than ripples
_ENOUGH_WORK = MOST_WORK / 30  # after a solution that took this much, the size stays
_PATIENCE = MOST_WORK / 20  # beyond this, fields take the loosest steps
_BEFORE = -1e-300
_SQUARES = 24  # arrays of the size of the Jacobian
_CHUNK = 500  # samples


class Nonlinear:
    def __init__(
        self,
        model: Opened,
        given: Mapping[str, Given],
        inputs: Sequence[Sampler],
        data: InitialData,
        start: Start,
        times: Array,
    ) -> None:
        self._model, self._start, self._times = model, start, times
        self._problem = Problem(model, given, inputs, data)
        self._system = cache(partial(Semidiscrete, self._problem))
        self._duration = duration = float(times[-1])
        self._is_watched, self._has_fields = bool(given), bool(model.outline.T.shape[1][1])
        moving = [*inputs, *self._functions_of_time(given)]
        delays = {float(echo.delay) for echo in model.echoes if echo.delay.is_number}
        self._breaks = breaks(moving, delays, duration, len(times))
        probe = np.linspace(0, duration, 5 * _MOST_DRIVEN)[1:]
        is_driven = any(np.ptp(f(probe)) for f in moving)
        steps = np.clip(len(times) // 5, _FEWEST_DRIVEN, _MOST_DRIVEN)
        self._longest = duration / (steps if is_driven else _FEWEST_STEPS)
        self._first_time, self._work = 1e-13 * duration, 0.0
        self._faults: dict[str, str] = {}

    def broken(self) -> str | None:
        """The name of a state whose data break a boundary condition, if there is one."""
        if not self._has_fields:
            return None
        found = self._broken_at(self._first_time)
        # An input that is switched on at t = 0 is no fault of the initial data.
        if found and not self._broken_at(_BEFORE):
            self._first_time, found = _BEFORE, None
        return found

    def sizes(self, size: int | None) -> list[tuple[int, int]]:
        """As `ladder`, within the limits."""
        first, *rest = ladder(self._model.outline, size)
        if (unknowns := self._problem.unknowns(first[1])) > MOST_UNKNOWNS:
            raise TooLarge(
                f"at size={first[1]} the states and nonlinear terms have {unknowns:,} "
                f"coefficients, which is past the limit of {MOST_UNKNOWNS:,}. Lower size"
            )
        pairs = [first, *(pair for pair in rest if self._problem.unknowns(pair[1]) <= 500)]
        unknowns = self._problem.unknowns(pairs[-1][1])
        require(
            FLOAT * unknowns * (_SQUARES * unknowns + 2 * len(self._times)),
            f"a simulation of this model with size={pairs[-1][1]}",
            "lower samples or size",
        )
        return pairs

    def refined(self, sizes: Sequence[tuple[int, int]]) -> Solution:
        """The solution at the resolution that agrees best with the one below it."""
        best, tolerance, stalls = None, _TOLERANCE, list[Stall]()
        fine, tolerance = self._affordable(sizes[0][0], tolerance)
        for _, size in sizes:
            coarse = fine
            if isinstance(coarse, Stall):
                stalls.append(coarse)
            if self._has_fields:
                fine, tolerance = self._affordable(size, tolerance)
            if isinstance(fine, Stall):
                # A size that is too small can blow up where the model does not.
                if fine.is_slow or any(abs(s.time - fine.time) <= _SAME * s.time for s in stalls):
                    break
                continue
            change = UNKNOWN if isinstance(coarse, Stall) else comparison.change(coarse, fine)
            if best is None or best[0].mean > DOUBTFUL or change.mean < best[0].mean:
                best = change, coarse, fine, size, tolerance
            if change.mean <= ACCURATE or self._work > _ENOUGH_WORK:
                break
            # Steps need not follow ripples that are far below the error in space.
            tolerance = float(np.clip(change.mean / 10, _TOLERANCE, _LOOSEST))
        time = self._model.system.notation.time
        if isinstance(fine, Stall) and (best is None or not fine.is_slow):
            raise refusal(fine, str(time))
        assert best is not None
        change, coarse, readings, size, tolerance = best
        notes = []
        if change.mean > _LOST:
            when = coarse.time if isinstance(coarse, Stall) else self._parting(coarse, readings)
            notes.append(
                f"from {time} = {when:.4g} on, the solution depends on the size. It may blow up "
                "there, or be too steep or too sensitive to follow"
            )
        looser = self._attempt(size, _LOOSER * tolerance, is_check=True)
        in_time = 1.0 if isinstance(looser, Stall) else comparison.change(looser, readings).mean
        return Solution(readings, size, change, in_time, (*self._faults.values(), *notes))

    def _parting(self, coarse: list[Reading], fine: list[Reading]) -> float:
        """The first time at which two solutions are far apart."""
        first = bisect_left(
            range(len(self._times)),
            True,
            lo=2,
            key=lambda count: comparison.change_until(count, coarse, fine).peak > _LOST,
        )
        return float(self._times[first - 1])

    def _affordable(self, size: int, tolerance: float) -> tuple[list[Reading] | Stall, float]:
        """A solution and its tolerance. Ripples that do not decay make a tight one costly."""
        if self._has_fields and tolerance < _LOOSEST:
            result = self._attempt(size, tolerance, budget=_PATIENCE)
            if not (isinstance(result, Stall) and result.is_slow):
                return result, tolerance
            tolerance = _LOOSEST
        return self._attempt(size, tolerance), tolerance

    def _attempt(
        self, size: int, tolerance: float, is_check: bool = False, budget: float | None = None
    ) -> list[Reading] | Stall:
        system = self._system(size)
        march = March(system, self._held(system), self._duration, budget or MOST_WORK)
        try:
            with np.errstate(all="ignore"):
                return self._readings(system, self._states(system, march, tolerance, is_check))
        except Stall as stall:
            return stall
        finally:
            self._work = march.work

    def _held(self, system: Semidiscrete) -> Array:
        """The initial data, less the zeros for the fields without a time derivative."""
        return self._start.vector(system.size)[: system.held]

    def _states(
        self, system: Semidiscrete, march: March, tolerance: float, is_check: bool
    ) -> Array:
        """x at each sample. At a jump, this is the value before it."""
        times, recall = self._times * (1 - 1e-12), march.history.at
        states, done = np.empty((system.unknowns, len(times))), 1
        states[:, 0] = march.settled(self._first_time)
        # The check has longer steps even where accuracy does not limit them.
        longest = self._longest * (1.5 if is_check else 1)
        for step in march.steps(self._breaks, longest, tolerance):
            reached = int(np.searchsorted(times, step.end, side="right"))
            states[:, done:reached], done = step.at(times[done:reached]), reached
            if is_check and self._is_watched:
                inside = step.start + (step.end - step.start) * np.linspace(0.01, 0.99, 5)
                with self._problem.formulas.watching(self._faults):
                    system.force(inside, step.at(inside), recall)
        for first in range(1, len(times), _CHUNK):
            part = slice(first, first + _CHUNK)
            states[:, part] = system.defined(times[part], states[:, part], recall)
        return states

    def _readings(self, system: Semidiscrete, states: Array) -> list[Reading]:
        model = self._model.system
        views = {model.notation.term(probe): row for probe, row in model.views.items()}
        groups = [
            (
                [views[view.expression] for view in field.views],
                system.size + PADDING if field.is_distributed else None,
                np.diff(field.edges),
            )
            for field in fields(self._model.outline)
        ]
        groups += [([row], None, np.ones(1)) for row in model.outputs + model.measurements]
        times, noise = self._times * (1 - 1e-12), 1e-8 * np.abs(states[:, 1:]).max()
        readings = []
        for rows, height, shares in groups:
            parts = [system.reading(row, height) for row in rows]
            series = np.stack([part(times, states).T for part in parts], axis=1)
            gain = max(np.abs(part.at(0)).max() for part in parts)
            readings.append(Reading(series, shares, noise * gain))
        return readings

    def _broken_at(self, time: float) -> str | None:
        model = self._model.system
        rows = {model.notation.term(probe): row for probe, row in model.views.items()}
        rows |= {model.show(row): row for row in map(mass, model.equations)}
        for size in TRIAL_SIZES:
            system = self._system(size)
            march = March(system, self._held(system), self._duration, MOST_WORK)
            with np.errstate(all="ignore"):
                x = march.settled(time)
            reached = [
                system.reading(rows[expression], size + TRIAL_ROWS if is_field else None).at(0) @ x
                for expression, is_field in self._start.compared()
            ]
            if name := self._start.missed_by(np.concatenate(reached), size):
                return name
        return None

    def _functions_of_time(self, given: Mapping[str, Given]) -> Iterator[Sampler]:
        """Each parameter that varies in time; a profile at a few places."""
        notation, formulas = self._model.system.notation, self._problem.formulas
        a, b = map(float, self._model.outline.interval)

        def at(place: float, call: object) -> Sampler:
            return lambda times: formulas.of(call)(times, place)

        yield from (at(a, call) for call in notation.unknowns.drifts)
        for declared in (entry.declared for entry in given.values()):
            if isinstance(declared, Range) and len(declared.quantity.args) == 2:
                yield from (at(a + (b - a) * x, declared.quantity) for x in (0.13, 0.52, 0.91))
