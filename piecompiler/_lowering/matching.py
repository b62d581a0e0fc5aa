"""The SDP that matches reduced operators with Gram matrices, coefficient by coefficient."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations_with_replacement

import numpy as np
import scipy.linalg as la
import scipy.sparse as sparse

from piecompiler._backends.problem import LARGE_MATRIX, Array, Cone, Piece, Problem, Sparse
from piecompiler._lowering.equations import Infeasible
from piecompiler._lowering.gram import basis_size, gram_degrees, pair_table, slot_sizes
from piecompiler._lowering.limits import paying_cliques, require_memory
from piecompiler._lowering.tables import Tabulated
from piecompiler._operators.work import pause

_NOISE = 1e-13
_DEPENDENT = 1e-10
_DEPENDENT_SQUARED = 1e-12  # for products of columns, in which rounding hides anything smaller
_FAIR_PIVOT = 0.1  # of the largest
_WELL_FILLED = 0.15  # the share of a matrix's entries in its cliques

_Pair = tuple[int, int]


@dataclass(frozen=True)
class Clique:
    """Entries of an operator that share a Gram matrix, and a weighted one."""

    entries: list[int]
    cones: range
    offsets: list[int]
    """Where each entry starts in the first Gram matrix."""


@dataclass(frozen=True)
class Block:
    """Where one operator sits in the SDP."""

    scales: Array
    degrees: list[int]
    cliques: list[Clique]
    rows: slice


@dataclass(frozen=True)
class Matching:
    """Σ A(X) = terms · (the decision variables), for operators scaled by their blocks."""

    blocks: list[Block]
    cones: tuple[Cone, ...]
    terms: Sparse
    identity: Array
    """The coefficients of the identity operator."""

    @property
    def is_split(self) -> bool:
        return any(len(block.cliques) > 1 for block in self.blocks)

    def columns(self, basis: Sparse) -> Array | Sparse:
        """The equations' terms in new variables, with what cancels set to exactly zero."""
        columns, bounds = self.terms @ basis, abs(self.terms) @ abs(basis)
        columns = sparse.csc_array(columns.multiply(abs(columns) > _NOISE * bounds))
        return columns if self.is_split else columns.toarray(order="C")


def match(
    forms: Sequence[Tabulated],
    all_scales: Sequence[Array],
    count: int,
    least_degree: int = 1,
    may_split: bool = False,
) -> Matching:
    """`count` is the number of decision variables."""
    all_degrees = [gram_degrees(form, least_degree) for form in forms]
    plans = [_Plan(f, degrees, may_split) for f, degrees in zip(forms, all_degrees, strict=True)]
    if all(plan.is_filled_matrix for plan in plans if plan.overlaps):
        # Whole, a matrix needs no factorisation, unless overlaps elsewhere force a sparse one.
        planned = zip(forms, plans, strict=True)
        plans = [_Plan(f, plan.degrees, False) if plan.overlaps else plan for f, plan in planned]
    sizes = [plan.equations(clique) for plan in plans for clique in plan.cliques]
    require_memory(
        sum(sum(slots) for plan in plans for slots in plan.layout.values()),
        sum(plan.cells() for plan in plans),
        count,
        sizes if len(sizes) > len(plans) else None,
    )
    blocks: list[Block] = []
    cones: list[Cone] = []
    rows, columns, values = ([np.zeros(0, kind)] for kind in (int, int, float))
    diagonal, row = [], 0
    for form, scales, plan in zip(forms, all_scales, plans, strict=True):
        starts, first = {}, row
        for (i, j), slots in plan.layout.items():
            pause()
            starts[i, j] = row
            diagonal += [row] * (i == j)
            for slot, table in form.entries.get((i, j), {}).items():
                k, v = np.nonzero(table.values)
                rows.append(row + sum(slots[:slot]) + k)
                columns.append(np.array(table.variables)[v])
                values.append(table.values[k, v] * scales[i] * scales[j])
            row += sum(slots)
        cliques = []
        for members in plan.cliques:
            own = [plan.cone(members, starts, False)]
            if plan.kinds[members[-1]]:
                own.append(plan.cone(members, starts, True))
            offsets = sorted({piece.top for piece in own[0].pieces})
            cliques.append(Clique(members, range(len(cones), len(cones) + len(own)), offsets))
            cones += own
        blocks.append(Block(scales, plan.degrees, cliques, slice(first, row)))
    identity = np.zeros(row)
    identity[diagonal] = 1
    entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    return Matching(blocks, tuple(cones), sparse.csr_array(entries, (row, count)), identity)


class _Plan:
    """The cliques of one operator, and how many equations match each table of each entry."""

    def __init__(self, form: Tabulated, degrees: list[int], may_split: bool) -> None:
        self.degrees, self.kinds = degrees, [i >= form.size[0] for i in range(len(degrees))]
        self.cliques = [list(range(len(degrees)))]
        if may_split:
            self.cliques = paying_cliques(len(degrees), form.entries, self.equations)
        pairs = sorted({pair for clique in self.cliques for pair in _pairs(clique)})
        self.layout = {pair: self._slots(*pair) for pair in pairs}

    @property
    def overlaps(self) -> bool:
        return sum(map(len, self.cliques)) > len(self.degrees)

    @property
    def is_filled_matrix(self) -> bool:
        size = len(self.degrees)
        is_filled = len(self.layout) >= _WELL_FILLED * size * (size + 1) / 2
        return size >= LARGE_MATRIX and not any(self.kinds) and is_filled

    def _slots(self, i: int, j: int) -> list[int]:
        return slot_sizes(self.degrees[i] + self.degrees[j], (self.kinds[i], self.kinds[j]), i == j)

    def equations(self, clique: Iterable[int]) -> int:
        pause()
        return sum(sum(self._slots(*pair)) for pair in _pairs(clique))

    def cells(self) -> int:
        """How many numbers the tables of all cliques hold."""
        sizes = list(map(basis_size, self.degrees, self.kinds))
        pairs = (pair for clique in self.cliques for pair in _pairs(clique))
        return sum(sum(self.layout[i, j]) * sizes[i] * sizes[j] for i, j in pairs)

    def cone(self, clique: list[int], starts: dict[_Pair, int], weighted: bool) -> Cone:
        degrees, kinds = self.degrees, self.kinds
        ends = [0, *accumulate(basis_size(degrees[i] - weighted, kinds[i]) for i in clique)]
        offsets = dict(zip(clique, ends, strict=False))
        pieces = (
            Piece(
                starts[i, j],
                offsets[i],
                offsets[j],
                pair_table((degrees[i], degrees[j]), (kinds[i], kinds[j]), i == j, weighted),
            )
            for i, j in _pairs(clique)
        )
        return Cone(ends[-1], tuple(pieces))


def _pairs(clique: Iterable[int]) -> Iterable[_Pair]:
    return combinations_with_replacement(sorted(clique), 2)


def independent(columns: Array | Sparse) -> tuple[list[int], Array]:
    """A largest set of independent columns, and the factors that give them length 1."""
    norms = np.sqrt((columns * columns).sum(axis=0))
    live = np.nonzero(norms)[0]
    if len(live) and sparse.issparse(columns):
        units = columns[:, live] @ sparse.diags_array(1 / norms[live])
        _, order, rank, _ = la.lapack.dpstrf((units.T @ units).toarray(), tol=_DEPENDENT_SQUARED)
        live = np.sort(live[order[:rank] - 1])
    elif len(live):
        triangle, order = la.qr(columns[:, live] / norms[live], mode="r", pivoting=True)
        live = np.sort(live[order[: np.sum(abs(triangle.diagonal()) > _DEPENDENT)]])
    return list(live), 1 / norms[live]


def widest_margin(
    matching: Matching, columns: Array | Sparse, direction: Array
) -> tuple[Problem, Sparse]:
    """Maximise t with operators ⪰ t · direction, whose diagonals average 1.

    `columns` holds the terms of a homogeneous problem. The SDP's last variable is t, and the
    matrix returned takes its other variables, after a leading 1, to the columns' weights.
    """
    kept, factors = independent(columns)
    traces = matching.identity @ columns[:, kept] * factors
    if not kept or abs(traces).max() < _DEPENDENT:
        raise Infeasible
    pivot = int(np.argmax(abs(traces)))
    if sparse.issparse(columns):
        # The pivot's equations come to hold every variable, so they should be few.
        lengths = (columns[:, kept] != 0).sum(axis=0)
        pivot = int(
            np.argmin(np.where(abs(traces) >= _FAIR_PIVOT * abs(traces[pivot]), lengths, np.inf))
        )
    others = [k for k in range(len(kept)) if k != pivot]
    normalised = sparse.lil_array((len(kept), len(kept)))
    normalised[others, np.arange(1, len(kept))] = 1
    normalised[[pivot]] = np.append(matching.identity.sum(), -traces[others]) / traces[pivot]
    chosen = sparse.csr_array((factors, (kept, range(len(kept)))), (columns.shape[1], len(kept)))
    weights = chosen @ normalised.tocsr()
    terms = sparse.csc_array(columns @ weights)
    free = sparse.hstack([terms[:, 1:], sparse.csc_array(-direction[:, None])], format="csr")
    cost, constant = np.append(np.zeros(len(others)), -1.0), terms[:, [0]].toarray().ravel()
    return Problem(matching.cones, free, constant, cost, 1e-10, is_split=matching.is_split), weights
