"""The linear algebra of one CVXOPT iteration, using the block structure of our SDPs.

CVXOPT's own routines scale every equation's matrix as if it were dense, and factor a matrix
with a row for every entry of every cone.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.linalg as la

from piecompiler import _memory
from piecompiler._backends.congruence import Congruence
from piecompiler._backends.factors import cholesky, divided, qr
from piecompiler._backends.problem import Array, Cone, Problem
from piecompiler._backends.saddle import SaddleSystem, Step
from piecompiler._backends.watch import Watch
from piecompiler._clock import Clock

# Normal equations square the condition number, so a QR factorisation takes over when a pivot has
# lost this much, if it can be afforded, and from the start if it is cheap. Counted in operations.
_LOST_DIGITS = 1e-10
_AFFORDABLE_QR = 3e10
_CHEAP_QR = 5e7
_QR_COPIES = 4  # of every equation's matrix, dense


class _Schur:
    """Adds tr(G_a S G_b S), for the equations a ≥ b of one cone, to a matrix."""

    def __init__(self, cone: Cone) -> None:
        self.cone = cone = cone.alone()
        families = defaultdict(list)
        for piece in cone.pieces:
            families[id(piece.table)].append(piece)
        self.families = []
        for pieces in families.values():
            count, height, width = pieces[0].table.shape
            tops, lefts, rows = np.array([(p.top, p.left, p.row) for p in pieces]).T
            down, across = np.divmod(np.arange(height * width), width)
            self.families.append(
                (
                    pieces[0].table.reshape(count, -1) / 2,
                    rows[:, None] + np.arange(count),
                    tops[:, None] + down,
                    lefts[:, None] + across,
                )
            )

    def add(self, weight: Array, target: Array, clock: Clock) -> None:
        if len(self.families) <= 2 and all(table.size == 1 for table, *_ in self.families):
            self._add_entrywise(weight, target)
            return
        for piece in self.cone.pieces:
            clock.check()
            count, height, width = piece.table.shape
            top, left, row = piece.top, piece.left, piece.row
            # Later pieces lie at or below this one's top row.
            half = weight[top:, left : left + width] @ piece.table.transpose(1, 2, 0)
            scaled = weight[top:, top : top + height] @ half.reshape(height, -1)
            scaled = scaled.reshape(len(scaled), len(scaled), count)
            for table, rows, down, across in self.families:
                first = np.searchsorted(rows[:, 0], row)
                if first < len(rows):
                    i, j = down[first:] - top, across[first:] - top
                    both = scaled[i, j]
                    both += scaled[j, i]
                    block = (table @ both).reshape(-1, count)
                    target[rows[first:].ravel(), row : row + count] += block

    def _add_entrywise(self, weight: Array, target: Array) -> None:
        """For a plain matrix inequality, where each equation reads one entry."""
        i, j, value = self.cone.entries
        first, second = weight[i], weight[j]
        crossed = first[:, j]
        products = first[:, i] * second[:, j] + crossed * crossed.T
        target += products * np.outer(value, value / 2)


class _Triangle:
    """A block's factor L, as a lower triangular matrix."""

    def __init__(self, lower: Array) -> None:
        self._lower = lower

    def divided(self, right: Array, transposed: bool = False) -> Array:
        return np.asarray(la.lapack.dtrtrs(self._lower.T, right, trans=not transposed)[0])

    def divided_columns(self, right: Array, clock: Clock) -> Array:
        return divided(self._lower, right, clock)


class _Block:
    """The cones that share a set of equations: one block on the Newton matrix's diagonal."""

    def __init__(self, cones: dict[int, Cone]) -> None:
        self.cones = cones
        self.rows = next(iter(cones.values())).equations
        self.count = len(self.rows)
        self.qr_cost = (
            sum(c.size**2 * (self.count + 4 * c.size) for c in cones.values()) * self.count
        )
        self.uses_qr = self.qr_cost < _CHEAP_QR

    @cached_property
    def can_afford_qr(self) -> bool:
        needed = _QR_COPIES * 8 * self.count * sum(c.size**2 for c in self.cones.values())
        return bool(self.qr_cost < _AFFORDABLE_QR and needed < _memory.available())

    @cached_property
    def schurs(self) -> dict[int, _Schur]:
        return {index: _Schur(cone) for index, cone in self.cones.items()}

    @cached_property
    def dense(self) -> dict[int, tuple[Array, Any, Array]]:
        """Each cone's matrices, and where to find their upper triangles with what weights."""
        dense = {}
        for index, cone in self.cones.items():
            i, j = np.triu_indices(cone.size)
            matrices = cone.matrix.toarray().reshape(-1, cone.size, cone.size)
            dense[index] = matrices, i * cone.size + j, np.where(i == j, 1, np.sqrt(2))
        return dense

    def factor(self, roots: list[Array], clock: Clock) -> _Triangle | Congruence:
        """An L such that L Lᵀ is the block."""
        (index, cone), *others = self.cones.items()
        if cone.is_plain and not others:
            return Congruence(cone, roots[index])
        lower = None if self.uses_qr else self._cholesky(roots, clock)
        self.uses_qr = lower is None
        return _Triangle(self._qr(roots, clock) if lower is None else lower)

    def matrix(self, roots: list[Array], clock: Clock) -> Array:
        """Its lower triangle."""
        matrix = np.zeros((self.count, self.count))
        for index, schur in self.schurs.items():
            schur.add(roots[index] @ roots[index].T, matrix, clock)
        return matrix

    def _cholesky(self, roots: list[Array], clock: Clock) -> Array | None:
        matrix = self.matrix(roots, clock)
        diagonal = matrix.diagonal().copy()
        for shift in (0, 1e-15, 1e-14, 1e-13):
            np.fill_diagonal(matrix, diagonal * (1 + shift))
            lower = cholesky(matrix, clock)
            poor = lower is None or min(lower.diagonal() ** 2 / diagonal) < _LOST_DIGITS
            if poor and self.can_afford_qr:
                return None
            if lower is not None:
                return lower
        raise ArithmeticError("singular Newton system")

    def _qr(self, roots: list[Array], clock: Clock) -> Array:
        parts = []
        for index, (matrices, places, weights) in self.dense.items():
            clock.check()
            root = roots[index]
            half = (matrices.reshape(-1, len(root)) @ root).reshape(matrices.shape)
            parts.append((root.T @ half).reshape(self.count, -1).take(places, axis=1) * weights)
        packed = la.lapack.dgeqrt(min(32, self.count), np.hstack(parts).T, overwrite_a=True)[0]
        return np.asarray(np.tril(packed[: self.count].T))


class _DenseFactors:
    """Of the Newton matrix, block by block, and of the free variables' columns."""

    def __init__(self, free: Array, blocks: list[_Block], roots: list[Array], clock: Clock) -> None:
        self.factors = [(block.rows, block.factor(roots, clock)) for block in blocks]
        if free.size:
            scaled = np.empty_like(free)
            for rows, factor in self.factors:
                scaled[rows] = factor.divided_columns(free[rows], clock)
            self.basis, self.triangle = qr(scaled, clock)

    def divided(self, right: Array, transposed: bool = False) -> Array:
        solved = np.empty_like(right)
        for rows, factor in self.factors:
            solved[rows] = factor.divided(right[rows], transposed)
        return solved

    def step(self, bx: Array, by: Array) -> tuple[Array, Array]:
        half, y = self.divided(bx), by
        if len(by):
            gap = half @ self.basis - la.lapack.dtrtrs(self.triangle, by, trans=True)[0]
            y = la.lapack.dtrtrs(self.triangle, gap)[0]
            half -= self.basis @ gap
        return self.divided(half, transposed=True), y


class _Newton:
    """Solves A(S dZ S) + F y = bx and Fᵀ x = by, where dZ = A*(x) - bz and S = root rootᵀ."""

    def __init__(self, problem: Problem, free: Array, roots: list[Array], step: Step) -> None:
        self.problem, self.free, self.roots, self.step = problem, free, roots, step

    def solve(self, x: Array, y: Array, z: Array) -> None:
        """Overwrites bx, by and bz with x, y and rootᵀ dZ root."""
        bx, by = x.copy(), y.copy()
        pairs = list(zip(self.roots, self.problem.unflattened(z), strict=True))
        for root, block in pairs:
            block[:] = -root.T @ np.where(_upper(len(root)), block, block.T) @ root
        x[:], y[:] = 0, 0
        for _ in range(2):  # the second pass corrects the first, which used L twice
            unscaled = [root @ block @ root.T for root, block in pairs]
            missing = bx - self.problem.image(unscaled) - self.free @ y
            step, free_step = self.step(missing, by - x @ self.free)
            y += free_step
            x += step
            for (root, block), change in zip(pairs, self.problem.coimage(step), strict=True):
                block += root.T @ change @ root


@cache
def _upper(size: int) -> Any:
    return ~np.tri(size, k=-1, dtype=bool)


class NewtonSystems:
    """The Newton systems of one problem, which share their layout."""

    def __init__(self, problem: Problem) -> None:
        shared: dict[bytes, dict[int, Cone]] = defaultdict(dict)
        for index, cone in enumerate(problem.cones):
            shared[cone.equations.tobytes()][index] = cone
        self._blocks = [_Block(cones) for cones in shared.values()]
        self.problem = problem
        self._free = problem.free if problem.overlaps else problem.free.toarray()

    @cached_property
    def _saddle(self) -> SaddleSystem:
        return SaddleSystem([block.rows for block in self._blocks], self.problem.free)

    def at(self, roots: list[Array], clock: Clock | None = None) -> _Newton:
        clock = clock or Clock()
        if self.problem.overlaps:
            step = self._saddle.factor(
                [block.matrix(roots, clock) for block in self._blocks], clock
            )
        else:
            step = _DenseFactors(self._free, self._blocks, roots, clock).step
        return _Newton(self.problem, self._free, roots, step)

    def for_cvxopt(self, watch: Watch, clock: Clock) -> Callable[[dict[str, Any]], Any]:
        """A `kktsolver` for conelp on the dual, whose variables are the multipliers."""

        def factor(scaling: dict[str, Any]) -> Callable[..., None]:
            if watch.should_stop(sys._getframe(1).f_locals):  # noqa: SLF001
                raise ArithmeticError("this makes CVXOPT return its current point")
            system = self.at([np.array(root) for root in scaling["rti"]], clock)
            return lambda *vectors: system.solve(*(np.asarray(v)[:, 0] for v in vectors))

        return factor
