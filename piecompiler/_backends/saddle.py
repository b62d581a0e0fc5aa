"""The Newton matrix [[M, F], [Fᵀ, 0]] of a split SDP, factored as a sparse one by SuperLU.

M is a sum of dense blocks, one for each clique, that overlap. F holds the free variables.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from piecompiler._backends.chordal import eliminations
from piecompiler._backends.problem import Array, Indices, Sparse
from piecompiler._clock import Clock

Step = Callable[[Array, Array], tuple[Array, Array]]
"""From bx and by to the x and y with M x + F y = bx and Fᵀ x = by."""

# A row or column of F with this many times the usual number of neighbours is eliminated last.
_HUB = 8
# Pivots stay on the diagonal, which keeps the fill low, unless rounding has left nothing of them.
_PIVOT_THRESHOLD = 1e-8
_SHIFT = 1e-15  # of M's unit diagonal: rounding must not make a pivot zero


class SaddleSystem:
    """The pattern and the order of elimination, which all iterations share."""

    def __init__(self, cliques: Sequence[Indices], free: Sparse) -> None:
        self._cliques, self._free = cliques, sparse.coo_array(free)
        self._order = _elimination_order(cliques, sparse.csr_array(free))
        self._place, size = np.argsort(self._order), len(self._order)
        rows = self._place[self._free.row]
        columns = self._place[self._free.col + free.shape[0]]
        keys = [np.add.outer(self._place[c] * size, self._place[c]).ravel() for c in cliques]
        keys += [rows * size + columns, columns * size + rows]
        distinct, self._slots = np.unique(np.concatenate(keys), return_inverse=True)
        self._indices = (distinct % size).astype(np.int32)
        self._starts = np.searchsorted(distinct, np.arange(size + 1) * size).astype(np.int32)

    def factor(self, blocks: Sequence[Array], clock: Clock) -> Step:
        """The solver for the system whose blocks have these lower triangles."""
        free, diagonal = self._free, np.zeros(self._free.shape[0])
        for rows, block in zip(self._cliques, blocks, strict=True):
            diagonal[rows] += block.diagonal()
        down = diagonal**-0.5
        border = free.data * down[free.row]
        across = np.bincount(free.col, border**2, free.shape[1]) ** -0.5
        border *= across[free.col]
        values = []
        for rows, block in zip(self._cliques, blocks, strict=True):
            whole = np.where(np.tri(len(rows), dtype=bool), block, block.T)
            np.fill_diagonal(whole, block.diagonal() * (1 + _SHIFT))
            values.append((whole * np.outer(down[rows], down[rows])).ravel())
        data = np.bincount(self._slots, np.concatenate([*values, border, border]))
        if not np.isfinite(data).all():
            raise ArithmeticError("singular Newton system")
        matrix = sparse.csc_array((data, self._indices, self._starts), (len(self._order),) * 2)
        clock.check()
        try:
            factors = splu(matrix, "NATURAL", _PIVOT_THRESHOLD, options={"SymmetricMode": True})
        except RuntimeError:
            raise ArithmeticError("singular Newton system") from None
        scales = np.concatenate([down, across])

        def step(bx: Array, by: Array) -> tuple[Array, Array]:
            right = np.concatenate([bx, by]) * scales
            both = factors.solve(right[self._order])[self._place] * scales
            return both[: len(bx)], both[len(bx) :]

        return step


def _elimination_order(cliques: Sequence[Indices], free: Sparse) -> Indices:
    """Equations of the same cliques stay together, and a variable follows the last of its own.

    Its pivot is zero until then. Were all variables left to the end, they would fill in densely.
    """
    owners = defaultdict(list)
    for index, rows in enumerate(cliques):
        for row in rows.tolist():
            owners[row].append(index)
    names: dict[tuple[int, ...], int] = {}
    count = free.shape[0]
    groups = np.array([names.setdefault(tuple(owners[r]), len(names)) for r in range(count)])
    is_hub = _are_hubs(np.diff(free.indptr))
    entries = free.tocoo()
    rows, columns = (index[~is_hub[entries.row]] for index in (entries.row, entries.col))
    touched = sparse.csr_array(
        (np.ones(len(rows)), (columns, groups[rows])), (free.shape[1], len(names))
    )
    is_last = _are_hubs(np.diff(touched.indptr)) | (np.diff(touched.indptr) == 0)
    reaches = np.split(touched.indices, touched.indptr[1:-1])
    links = {tuple(r.tolist()) for r, last in zip(reaches, is_last, strict=False) if not last}
    links |= {tuple(np.unique(groups[rows]).tolist()) for rows in cliques}
    ranks = np.argsort([group for group, _ in eliminations(len(names), links)])
    turns = np.where(is_last, len(names), 0)
    np.maximum.at(turns, columns, ranks[groups[rows]])
    turns = np.concatenate([np.where(is_hub, len(names), ranks[groups]), turns])
    return np.argsort(turns, kind="stable")


def _are_hubs(counts: Indices) -> Indices:
    return np.asarray(counts > _HUB * counts.sum() / max(np.count_nonzero(counts), 1))
