"""The matrix pencil pT - A of a discretised PIE, scaled and factored without inverting T.

T is compact, so its matrix is ill-conditioned and can be singular. Everything here goes through
M = (shift·T - A)⁻¹ T, for which pT - A = (shift·T - A)(I + (p - shift) M).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from piecompiler._discretisation.galerkin import Discretisation, offsets
from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError

# Multiples of the typical rate, chosen so that no model is likely to have a pole there.
_SHIFTS = (0.7390851, 2.2360679, 0.2078796, 7.3890561)
# An eigenvalue of M this small, relative to 1/shift, is rounding noise: its pole is at infinity.
_NOISE = 1e-13


@dataclass(frozen=True, eq=False)
class Scaling:
    """Factors for the rows and columns that bring A and rate·T near 1, whatever the units."""

    rate: float
    rows: Array
    columns: Array

    def __call__(self, square: Array) -> Array:
        return np.asarray(self.rows[:, None] * square * self.columns)


class Pencil:
    """The poles and the resolvent of a discretised PIE."""

    def __init__(self, system: Discretisation) -> None:
        self.system = system
        self.scaling = scaling(system)
        T, A = self.scaling(system.T), self.scaling(system.A)
        attempts = []
        for multiple in _SHIFTS:
            shift = multiple * self.scaling.rate
            try:
                M = np.linalg.solve(shift * T - A, T)
            except np.linalg.LinAlgError:
                continue
            attempts.append((shift * np.abs(M).max(initial=0), shift, M))
            if attempts[-1][0] < 1e3:
                break
        if not attempts or min(size for size, _, _ in attempts) > 1e14:
            raise ModelError(
                "the equations do not determine the state: pT - A is singular for every p. "
                "Check that no equation or boundary condition is missing or repeated"
            )
        _, self.shift, self.M = min(attempts, key=lambda attempt: attempt[0])
        self._shifted = self.shift * T - A

    def poles(self) -> Array:
        """All finite eigenvalues, resolved or not."""
        inverses = np.concatenate(
            [np.zeros(0, complex)]
            + [np.linalg.eigvals(self.M[np.ix_(group, group)]) for group in self._groups()]
        )
        return np.asarray(self.shift - 1 / inverses[np.abs(inverses) * self.shift > _NOISE])

    def solve(self, columns: Array) -> Array:
        """(shift·T - A)⁻¹ times the columns, in the scaled coordinates of M."""
        return np.linalg.solve(self._shifted, self.scaling.rows[:, None] * columns)

    def transfer(self, C: Array, B: Array, Tb: Array, D: Array) -> Transfer:
        """The function p ↦ C (pT - A)⁻¹ (B - p Tb) + D."""
        triangle, vectors = _complex_schur(self.M)
        rotated = vectors.conj().T @ self.solve(np.hstack([B, Tb]))
        direct, lifted = np.hsplit(rotated, 2)
        outputs = (C * self.scaling.columns) @ vectors
        return Transfer(self.shift, triangle, outputs, direct, lifted, D)

    def _groups(self) -> list[Array]:
        """Indices of states that all act on each other.

        A cascade of equal equations has multiple poles, which rounding scatters unless each
        stage is solved by itself.
        """
        system = self.system
        coupled = _block_sizes(system, system.T) + _block_sizes(system, system.A) > 0
        reach = coupled | np.eye(len(coupled), dtype=bool)
        for _ in range(len(reach).bit_length()):
            reach = reach.astype(float) @ reach.astype(float) > 0
        if not len(reach):
            return []
        leaders = np.repeat(
            (reach & reach.T).argmax(axis=1), np.diff(offsets(system.shape, system.size))
        )
        return [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders))]


@dataclass(frozen=True, eq=False)
class Transfer:
    """A transfer function in Schur coordinates, where each point costs one triangular solve."""

    shift: float
    triangle: Array
    outputs: Array
    direct: Array
    lifted: Array
    feedthrough: Array

    def __call__(self, points: Array) -> Array:
        """One matrix for each complex point; not finite at a pole."""
        chunk = max(1, 2**20 // max(1, self.direct.size))
        with np.errstate(all="ignore"):
            parts = [self._at(points[i : i + chunk]) for i in range(0, len(points), chunk)]
        return np.concatenate([np.zeros((0, *self.feedthrough.shape), complex), *parts])

    def poles(self) -> Array:
        inverses = np.diag(self.triangle)
        return np.asarray(self.shift - 1 / inverses[np.abs(inverses) * self.shift > _NOISE])

    def _at(self, points: Array) -> Array:
        outputs, inputs = self.feedthrough.shape
        p = np.repeat(points, inputs)
        offset = p - self.shift
        states = np.tile(self.direct, len(points)) - p * np.tile(self.lifted, len(points))
        pivots = 1 + np.diag(self.triangle)[:, None] * offset
        for i in reversed(range(len(states))):
            states[i] -= offset * (self.triangle[i, i + 1 :] @ states[i + 1 :])
            states[i] /= pivots[i]
        response = (self.outputs @ states).reshape(outputs, len(points), inputs)
        return np.asarray(response.transpose(1, 0, 2) + self.feedthrough)


def scaling(system: Discretisation) -> Scaling:
    """Fit a rate and a unit for each equation and state to the logarithms of the blocks' sizes."""
    of_T, of_A = _block_sizes(system, system.T), _block_sizes(system, system.A)
    count = len(of_T)
    normal, right = np.zeros((2 * count + 1, 2 * count + 1)), np.zeros(2 * count + 1)
    for sizes, with_rate in ((of_T, 1.0), (of_A, 0.0)):
        i, j = np.nonzero(sizes)
        unknowns = (i, count + j, np.full(len(i), -1))
        for first, weight in zip(unknowns, (1.0, 1.0, with_rate), strict=True):
            np.add.at(right, first, -weight * np.log(sizes[i, j]))
            for second, other in zip(unknowns, (1.0, 1.0, with_rate), strict=True):
                np.add.at(normal, (first, second), weight * other)
    factors = np.exp(np.linalg.lstsq(normal, right, rcond=1e-10)[0])
    rows, columns, rate = factors[:count], factors[count:-1], float(factors[-1])
    # The fit gives a negligible coupling as much say as a dominant one, so even out the largest.
    sizes = np.maximum(rate * of_T, of_A)
    for _ in range(6):
        scaled = rows[:, None] * sizes * columns
        for factor, axis in ((rows, 1), (columns, 0)):
            largest = scaled.max(axis=axis, initial=0)
            factor /= np.sqrt(np.where(largest > 0, largest, 1))
    widths = np.diff(offsets(system.shape, system.size))
    rows, columns = (np.repeat(2 ** np.round(np.log2(f)), widths) for f in (rows, columns))
    return Scaling(rate, rows, columns)


def largest_gains(response: Array) -> Array:
    """The largest singular value of each matrix; NaN where one is not finite."""
    finite = np.isfinite(response).all(axis=(1, 2))
    gains = np.full(len(response), np.nan)
    order = None if min(response.shape[1:]) <= 1 else 2
    gains[finite] = np.linalg.norm(response[finite], order, axis=(1, 2))
    return gains


def _block_sizes(system: Discretisation, square: Array) -> Array:
    starts = offsets(system.shape, system.size)[:-1]
    if not len(starts):
        return np.zeros((0, 0))
    by_rows = np.maximum.reduceat(np.abs(square), starts, axis=0)
    return np.asarray(np.maximum.reduceat(by_rows, starts, axis=1))


def _complex_schur(square: Array) -> tuple[Array, Array]:
    """The real Schur form, which is three times cheaper, with its 2×2 blocks rotated at once."""
    if not len(square):
        return square.astype(complex), square.astype(complex)
    triangle, vectors = (part.astype(complex) for part in scipy.linalg.schur(square))
    i = np.flatnonzero(np.diag(triangle, -1))
    j = i + 1
    # LAPACK leaves each block with equal diagonal entries, which makes this its eigenvector.
    cosine, sine = np.sqrt(triangle[i, j]), np.sqrt(triangle[j, i])
    length = np.hypot(np.abs(cosine), np.abs(sine))
    cosine, sine = cosine / length, sine / length
    for part, c, s in (
        (vectors, cosine, sine),
        (triangle, cosine, sine),
        (triangle.T, cosine.conj(), sine.conj()),
    ):
        left, right = part[:, i], part[:, j]
        part[:, i], part[:, j] = left * c + right * s, right * c.conj() - left * s.conj()
    return np.triu(triangle), vectors
