"""The SDP in standard form, with the block structure that makes it cheap to solve."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sparse
from numpy.typing import NDArray

from piecompiler._backends.factors import cholesky, qr
from piecompiler._clock import Clock

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Sparse = Any  # a SciPy sparse array
Point = tuple[list[Array], Array]
"""Gram matrices, and a multiplier for each equation."""
_PACKED_SIZE = 24
LARGE_MATRIX = _PACKED_SIZE + 1  # rows; a smaller one is packed, and factored in a millisecond
_REFINEMENTS = 3  # of a fit by normal equations, which lose twice the digits


@dataclass(frozen=True)
class Piece:
    """Equation `row + k` holds ⟨table[k], the block of X whose corner is (top, left)⟩."""

    row: int
    top: int
    left: int
    table: Array


@dataclass(frozen=True)
class Cone:
    """A positive semidefinite matrix X. Its pieces lie on or above the diagonal, in row order."""

    size: int
    pieces: tuple[Piece, ...]

    @cached_property
    def equations(self) -> Indices:
        """The equations that it appears in. Only in a split problem do they have gaps."""
        return np.concatenate([p.row + np.arange(len(p.table)) for p in self.pieces])

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a large matrix inequality, with an equation for each entry."""
        is_full = len(self.pieces) == self.size * (self.size + 1) // 2
        return self.size >= LARGE_MATRIX and is_full and len(self.equations) == len(self.pieces)

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Array]:
        """Where each equation reads one entry: its row, its column and its factor."""
        rows, columns = np.array([(p.top, p.left) for p in self.pieces]).T
        return rows, columns, np.array([p.table.item() for p in self.pieces])

    def alone(self) -> Cone:
        """The cone with its equations numbered from 0."""
        rows = np.searchsorted(self.equations, [piece.row for piece in self.pieces]).tolist()
        pieces = zip(rows, self.pieces, strict=True)
        return Cone(self.size, tuple(Piece(row, p.top, p.left, p.table) for row, p in pieces))

    @cached_property
    def matrix(self) -> Sparse:
        """For each of `equations`, the symmetric matrix that X is multiplied with, as a row."""
        rows, columns, values = [], [], []
        patterns: dict[int, tuple[Any, ...]] = {}
        for piece in self.alone().pieces:
            if id(piece.table) not in patterns:
                places = np.nonzero(piece.table)
                patterns[id(piece.table)] = (*places, piece.table[places] / 2)
            k, i, j, half = patterns[id(piece.table)]
            i, j = i + piece.top, j + piece.left
            rows += [k + piece.row] * 2
            columns += [i * self.size + j, j * self.size + i]
            values += [half, half]
        shape = (len(self.equations), self.size**2)
        places = (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array((np.concatenate(values), places), shape=shape)


@dataclass(frozen=True)
class Problem:
    """Minimise cost·z + trace_cost · Σ tr X such that Σ A(X) = free z + constant, each X ⪰ 0.

    The objective that users see is `sign * (cost·z + offset)`.
    """

    cones: tuple[Cone, ...]
    free: Sparse
    constant: Array
    cost: Array
    trace_cost: float = 0.0
    offset: float = 0.0
    sign: int = 1
    is_split: bool = False
    """Whether cones stand for cliques, which share only some of their equations."""

    @cached_property
    def _matrices(self) -> tuple[Sparse, Sparse]:
        whole = sparse.hstack([self.placed(cone) for cone in self.cones], format="csr")
        return whole, whole.T

    @cached_property
    def step_work(self) -> float:
        """The work of an interior-point step. A fit to timings, good to a factor of two."""
        count = len(self.constant)
        plain = [] if self.overlaps else [len(c.equations) for c in self.cones if c.is_plain]
        blocks = [count - sum(plain)]
        if self.is_split:
            blocks = [len(c.equations) for c in self.cones if not (plain and c.is_plain)]
        work = 2e-3 + 5e-5 * (count - sum(plain)) + 2e-9 * sum(size**2.5 for size in blocks)
        return float(work + sum(plain) * (1e-5 + 1e-10 * len(self.cost) ** 2))

    @cached_property
    def overlaps(self) -> bool:
        """Whether any two cones share some of their equations, and not all."""
        sets = {cone.equations.tobytes(): len(cone.equations) for cone in self.cones}
        return sum(sets.values()) > len(self.constant)

    @property
    def gram_cost(self) -> Array:
        """The objective's coefficient of each entry of each cone."""
        return self.trace_cost * np.concatenate([np.eye(cone.size).ravel() for cone in self.cones])

    def placed(self, cone: Cone) -> Sparse:
        """The cone's matrix with a row for every equation."""
        matrix, count = cone.matrix, len(self.constant)
        starts = np.zeros(count + 1, matrix.indptr.dtype)
        starts[cone.equations + 1] = np.diff(matrix.indptr)
        np.cumsum(starts, out=starts)
        return sparse.csr_array((matrix.data, matrix.indices, starts), (count, cone.size**2))

    def image(self, grams: Sequence[Array]) -> Array:
        return np.asarray(self._matrices[0] @ np.concatenate([gram.ravel() for gram in grams]))

    def coimage(self, multipliers: Array) -> list[Array]:
        return self.unflattened(self._matrices[1] @ multipliers)

    @cached_property
    def _fit(self) -> Callable[[Array], Array]:
        return _least_squares(self.free, self.is_split, Clock())

    def factor_free(self, clock: Clock) -> None:
        """Do the slow part of `nearest_free` now, so that it is quick once time has run out."""
        vars(self)["_fit"] = _least_squares(self.free, self.is_split, clock)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_fit"}

    @property
    def stacked(self) -> Sparse:
        """The matrix of `coimage`: a row for each Gram entry, a column for each equation."""
        return self._matrices[1]

    def nearest_free(self, target: Array) -> Array:
        """The z for which free z is nearest to `target`."""
        return self._fit(target)

    def unflattened(self, vector: Array) -> list[Array]:
        """A view of the vector as one matrix for each cone."""
        matrices, start = [], 0
        for cone in self.cones:
            matrices.append(vector[start : start + cone.size**2].reshape(cone.size, cone.size))
            start += cone.size**2
        return matrices

    def symmetric(self, vector: Array) -> list[Array]:
        """`unflattened` from the upper triangles, which are all that CVXOPT keeps."""
        return [np.triu(matrix) + np.triu(matrix, 1).T for matrix in self.unflattened(vector)]

    def packed(self) -> tuple[Problem, list[tuple[int, slice]]]:
        """The problem with runs of small cones joined along a diagonal, and where each one went.

        A solver's overhead is by the cone.
        """
        if self.is_split:
            return self, [(k, slice(None)) for k in range(len(self.cones))]
        starts = Counter(cone.pieces[0].row for cone in self.cones)
        cones: list[Cone] = []
        places, can_join = [], False
        for cone in self.cones:
            is_alone, offset = starts[cone.pieces[0].row] == 1, 0
            if can_join and is_alone and cones[-1].size + cone.size <= _PACKED_SIZE:
                offset = cones[-1].size
                moved = (replace(p, top=p.top + offset, left=p.left + offset) for p in cone.pieces)
                cones[-1] = Cone(offset + cone.size, (*cones[-1].pieces, *moved))
            else:
                cones.append(cone)
            places.append((len(cones) - 1, slice(offset, offset + cone.size)))
            can_join = is_alone
        return replace(self, cones=tuple(cones)), places


def _least_squares(matrix: Sparse, is_sparse: bool, clock: Clock) -> Callable[[Array], Array]:
    """The map from a target to the weights of the columns that come nearest to it."""
    lower = cholesky((matrix.T @ matrix).toarray(), clock) if is_sparse and matrix.nnz else None
    if lower is None:
        basis, triangle = qr(matrix.toarray(), clock)
        return lambda target: np.asarray(la.solve_triangular(triangle, target @ basis))

    def refined(target: Array) -> Array:
        weights = np.zeros(matrix.shape[1])
        for _ in range(_REFINEMENTS):
            weights += la.cho_solve((lower.T, False), (target - matrix @ weights) @ matrix)
        return weights

    return refined
