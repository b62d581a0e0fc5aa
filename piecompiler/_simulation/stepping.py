"""Time stepping for d/dt (T x + Td d) = A x + B d, where T may be singular.

A Radau IIA step is L-stable and never inverts T or differentiates the input d. The system is
linear, so 2^k small steps fold into one matrix by k squarings, and a step can be as long as the
input allows, however stiff or oscillatory the system is.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.linalg

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil
from piecompiler._simulation.drive import TERMS, Drive

_FEWEST_SQUARINGS, _MOST_SQUARINGS = 4, 28
# A small step in which a mode turns by an angle x is wrong by x⁶/7200.
_ORDER, _ERROR_DIVISOR = 5, 7200
_DRIFT = 1e-7  # that a mode may gather over the whole duration
_WIDEST_TURN = 1 / 8
_LOST_TURN = 1  # beyond this a step damps a mode away, and so does one of half the length
_STAGES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.vander(_STAGES, increasing=True)
_BUTCHER = (_POWERS * _STAGES[:, None] / [1, 2, 3]) @ np.linalg.inv(_POWERS)


def squarings_for(fastest: float, inputs: Drive) -> int:
    """Enough to follow rates up to `fastest` to the end. Much higher ones are damped."""
    per_step = fastest * inputs.step
    in_all = max(per_step * len(inputs.series), 1)
    turn = min(_WIDEST_TURN, (_DRIFT * _ERROR_DIVISOR / in_all) ** (1 / _ORDER))
    needed = np.ceil(np.log2(max(per_step / turn, 1)))
    return int(np.clip(needed, _FEWEST_SQUARINGS, _MOST_SQUARINGS))


def is_too_fast(fastest: float, inputs: Drive) -> bool:
    return fastest * inputs.step > _LOST_TURN * 2.0**_MOST_SQUARINGS


class Stepper:
    """A discretised PIE in triangular form.

    There, squaring cannot leak the rounding errors of fast modes into slow ones.
    """

    def __init__(self, pencil: Pencil, start: Array) -> None:
        """`start` is T x + Td d at t = 0."""
        system = pencil.system
        self._T, vectors = scipy.linalg.schur(pencil.M)
        self._A = pencil.shift * self._T - np.eye(len(vectors))
        columns = np.column_stack([start, system.Tw, system.Tu, system.B1, system.B2])
        rotated = vectors.T @ pencil.solve(columns)
        self._held, (self._Td, self._B) = rotated[:, 0], np.hsplit(rotated[:, 1:], 2)
        self._back = vectors.T * pencil.scaling.columns

    def states(self, inputs: Drive, squarings: int, at_zero: Array) -> Array:
        """x at each sample. At the first one the inputs are `at_zero`."""
        T, Td, held = self._T, self._Td, self._held
        rough = self._rough_steps(inputs, squarings)
        from_held, from_input = next(
            islice(self._doublings(inputs.step / 2**squarings), squarings, None)
        )
        states = np.empty((len(inputs.series) // inputs.stride + 1, len(T)))
        # A vanishing implicit Euler step gives x(0) even where T is singular.
        instant = 1e-8 * inputs.step / 2**_FEWEST_SQUARINGS
        states[0] = np.linalg.solve(
            T - instant * self._A, held + (instant * self._B - Td) @ at_zero
        )
        advance, force, ends = T @ from_held, T @ from_input + self._lift, inputs.at_ends(0)
        for k, series in enumerate(inputs.series.reshape(len(inputs.series), -1)):
            if (k + 1) % inputs.stride == 0:
                forced = rough[k] if k in rough else from_input @ series
                states[(k + 1) // inputs.stride] = from_held @ held + forced
            held = advance @ held + (T @ rough[k] + Td @ ends[k] if k in rough else force @ series)
        return np.asarray(states @ self._back)

    @property
    def _lift(self) -> Array:
        return np.kron(self._Td, legendre.basis([1.0], TERMS))

    def _doublings(self, step: float) -> Iterator[tuple[Array, Array]]:
        """The matrices of `_radau` for one step, then for two, four, ..."""
        T, lift = self._T, self._lift
        from_held, from_input = _radau(T, self._A, self._Td, self._B, step)
        first, second = (np.kron(np.eye(self._B.shape[1]), _restriction(half)) for half in (0, 1))
        while True:
            yield from_held, from_input
            from_input = from_held @ (T @ from_input + lift) @ first + from_input @ second
            from_held = from_held @ (T @ from_held)

    def _rough_steps(self, inputs: Drive, squarings: int) -> dict[int, Array]:
        """x at the end of each step that was halved, from rest. The finest halves join first."""
        depth = len(inputs.finer)
        if not depth:
            return {}
        squarings = max(squarings, depth + 1)
        doublings = islice(self._doublings(inputs.step / 2**squarings), squarings - depth, None)
        parents, joined = np.zeros(0, int), np.zeros((0, len(self._T)))
        for level, (from_held, from_input) in zip(range(depth, 0, -1), doublings, strict=False):
            halves = inputs.finer[level - 1]
            forced = halves.series.reshape(len(halves.series), -1) @ from_input.T
            forced[parents] = joined
            halfway = forced[::2] @ self._T.T + inputs.at_ends(level)[::2] @ self._Td.T
            parents, joined = halves.parents, halfway @ from_held.T + forced[1::2]
        return dict(zip(parents.tolist(), joined, strict=True))


def _radau(T: Array, A: Array, Td: Array, B: Array, step: float) -> tuple[Array, Array]:
    """The matrices that give x after one step from T x + Td d before it and the series of d."""
    at_stages = legendre.basis(_STAGES, TERMS)
    rates, vectors = np.linalg.eig(_BUTCHER)
    result = np.zeros((len(T), len(T) + B.shape[1] * TERMS))
    # In the eigenvectors of the Butcher matrix the stages decouple; two of them are conjugate.
    for rate, last, mix in zip(rates, vectors[-1], np.linalg.inv(vectors), strict=True):
        if rate.imag >= 0:
            forcing = np.kron(step * rate * B - Td, mix @ at_stages)
            right = np.hstack([mix.sum() * np.eye(len(T)), forcing])
            stage = np.linalg.solve(T - step * rate * A, right)
            result += (2 if rate.imag else 1) * (last * stage).real
    return result[:, : len(T)], result[:, len(T) :]


def _restriction(half: int) -> Array:
    """From a polynomial's series on a step to its series on one half of that step."""
    nodes = (legendre.gauss(TERMS)[0] + half) / 2
    return np.asarray(legendre.projection(TERMS) @ legendre.basis(nodes, TERMS))
