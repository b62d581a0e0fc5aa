"""A controller's few numbers, fitted to the frequency response of its loops by least squares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from piecompiler._discretisation.legendre import Array
from piecompiler._feedback.loops import Closed, Law, Plant, abscissa, closed

# A sum of high powers of the gains stands in for the largest. Each power starts from the last.
_POWERS = (6, 24, 100, 300)
_STEPS = 30  # evaluations for each power
_POINTS_PER_DECADE = 14
_NEAR_A_POLE = np.array([-2, -1, -0.45, 0.05, 0.45, 1, 2])  # in units of its damping
_MOST_RESONANCES = 12
_PUSHES, _STEPS_PER_PUSH = 25, 8
_LEAST_PUSH = 0.03  # of the room that the poles were given


@dataclass(frozen=True)
class Tuner:
    plants: Sequence[Plant]
    is_h2: bool
    band: tuple[float, float]
    line: float
    """The real part that every pole must stay below."""
    fastest: float
    """Past this, a controller's poles cost something: they make a proof hard, and help little."""
    check: Callable[[], None]
    offset: float = 0.0
    """The real part at which the norm is taken."""
    corner: float = np.inf
    """Where the weight rolls off, in a norm that only moves poles. Else D would cost much."""
    is_weighted: bool = False

    def norm(self, law: Law) -> float:
        """Of the worst loop; infinite if a pole is past the line."""
        if not abscissa(self.plants, law) < self.line:
            return np.inf
        grid = _Grid(self, law, 3 * _POINTS_PER_DECADE)
        return max(grid.norm(loop.response) for loop in grid.loops(law))

    def tuned(self, law: Law, is_direct: bool, enough: float = 0.0) -> tuple[float, Law]:
        best = self.norm(law), law
        for power in (2, 2) if self.is_h2 else _POWERS:
            if not enough < best[0] < np.inf:
                break
            law = self.fitted(law, is_direct, power, _STEPS)
            best = min(best, (self.norm(law), law), key=lambda pair: pair[0])
        return best

    def pushed(self, law: Law, is_direct: bool) -> Law:
        """With its loops' poles past the line, if they can be moved there.

        The H2 norm along a line just right of the poles drives them to the left.
        """
        plants, worst = [plant.four_blocks() for plant in self.plants], abscissa(self.plants, law)
        share = 0.3
        for _ in range(_PUSHES):
            if not self.line <= worst < np.inf:
                break
            room = share * max(abs(worst), abs(self.line), 10 * self.band[0])
            line = worst + room
            pusher = replace(
                self, plants=plants, is_h2=True, line=line, offset=line, is_weighted=True
            )
            trial = pusher.fitted(law, is_direct, 2, _STEPS_PER_PUSH)
            gained = worst - abscissa(plants, trial)
            law, worst = (trial, worst - gained) if gained > 0 else (law, worst)
            if gained < _LEAST_PUSH * room and (share := share / 4) < 0.01:
                break
        return law

    def fitted(self, law: Law, is_direct: bool, power: int, steps: int) -> Law:
        grid, order, start = _Grid(self, law, _POINTS_PER_DECADE), law.order, law.whole
        is_free = np.ones(start.shape, bool)
        is_free[order:, order:] = is_direct
        in_flow = np.zeros(start.shape, bool)
        in_flow[:order, :order] = True
        unit = max(grid.norm(loop.response) for loop in grid.loops(law))
        # Between plants too, a high power stands in for the worst.
        weights = [(grid.norm(loop.response) / unit) ** 4 for loop in grid.loops(law)]

        def law_of(x: Array) -> Law:
            whole = start.copy()
            whole[is_free] = x
            return Law.split(whole, order)

        def parts(x: Array) -> list[tuple[Array, Array]]:
            loops = grid.loops(law_of(x))
            if self.is_h2:
                found = [
                    _entries(t, k * grid.roots / unit) for t, k in zip(loops, weights, strict=True)
                ]
            else:
                found = [_gains(loop, unit, power) for loop in loops]
            flow = law_of(x).whole * in_flow / self.fastest
            size = np.linalg.norm(flow)
            speed = np.array([0.1 * size**4]), (0.4 * size**2 * flow / self.fastest)[None]
            return [*found, speed]

        count = sum(len(values) for values, _ in parts(start[is_free]))

        def residuals(x: Array) -> Array:
            self.check()
            if not abscissa(self.plants, law_of(x)) < self.line:
                return np.full(count, np.inf)
            return np.concatenate([values for values, _ in parts(x)])

        def slopes(x: Array) -> Array:
            return np.concatenate([changes[:, is_free] for _, changes in parts(x)])

        # Each number moves by a share of the sizes of its row and its column.
        sizes = [np.sqrt(np.linalg.norm(start, axis=k) + 1e-2) for k in (1, 0)]
        try:
            with np.errstate(all="ignore"):
                fit = least_squares(
                    residuals,
                    start[is_free],
                    slopes,
                    x_scale=np.outer(*sizes)[is_free],
                    max_nfev=steps,
                    ftol=1e-4,
                )
        except (np.linalg.LinAlgError, ValueError):
            return law
        return law_of(fit.x)


class _Grid:
    """Frequencies that resolve the resonances of a loop, with each plant's response there."""

    def __init__(self, tuner: Tuner, law: Law, density: int) -> None:
        low, high = tuner.band
        poles = np.concatenate([plant.poles(law) for plant in tuner.plants]) - tuner.offset
        low = min(low, abs(poles).min() / 10 + 1e-12)
        poles = poles[(poles.imag > -2 * poles.real) & (poles.imag < high)]
        poles = poles[np.argsort(poles.imag)][: _MOST_RESONANCES * len(tuner.plants)]
        resonances = poles.imag[:, None] - poles.real[:, None] * _NEAR_A_POLE
        sweep = np.geomspace(low, high, int(density * np.log10(high / low)) + 2)
        frequencies = np.unique(np.concatenate([sweep, resonances.ravel()]))
        edges = np.concatenate([[0], (frequencies[1:] + frequencies[:-1]) / 2, [high]])
        self.roots = np.sqrt(abs(np.diff(edges)) / np.pi)
        """Of the weights in the integral for H2."""
        if tuner.is_weighted:
            self.roots /= np.hypot(1, frequencies / tuner.corner)
        self._points, self._is_h2 = tuner.offset + 1j * frequencies, tuner.is_h2
        self._blocks = [plant.blocks(plant.response(self._points)) for plant in tuner.plants]

    def loops(self, law: Law) -> list[Closed]:
        return [closed(blocks, law, self._points) for blocks in self._blocks]

    def norm(self, response: Array) -> float:
        if self._is_h2:
            return float(np.linalg.norm(self.roots[:, None, None] * response))
        return float(np.linalg.svd(response, compute_uv=False).max())


def _entries(loop: Closed, weights: Array) -> tuple[Array, Array]:
    values = (weights[:, None, None] * loop.response).ravel()
    changes = np.einsum("f,fzi,fjw->fzwij", weights, loop.left, loop.right)
    changes = changes.reshape(len(values), *changes.shape[3:])
    return np.concatenate([values.real, values.imag]), np.concatenate([changes.real, changes.imag])


def _gains(loop: Closed, unit: float, power: int) -> tuple[Array, Array]:
    outputs, sizes, inputs = np.linalg.svd(loop.response, full_matrices=False)
    left = np.einsum("fz,fzi->fi", outputs[:, :, 0].conj(), loop.left)
    right = np.einsum("fjw,fw->fj", loop.right, inputs[:, 0].conj())
    gains = sizes[:, 0] / unit
    factor = power / 2 * gains ** (power / 2 - 1) / unit
    return gains ** (power / 2), np.einsum("f,fi,fj->fij", factor, left, right).real
