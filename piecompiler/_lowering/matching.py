"""The SDP that matches reduced operators with Gram matrices, coefficient by coefficient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import scipy.linalg as la
import scipy.sparse as sparse

from piecompiler._backends.problem import Array, Cone, Piece, Problem, Sparse
from piecompiler._lowering.equations import Infeasible
from piecompiler._lowering.gram import basis_size, gram_degrees, pair_table, slot_sizes
from piecompiler._lowering.limits import require_memory
from piecompiler._lowering.tables import Tabulated
from piecompiler._operators.work import pause

_NOISE = 1e-13
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class Block:
    """Where one operator sits in the SDP."""

    scales: Array
    degrees: list[int]
    cones: range
    rows: slice
    offsets: list[int]
    """Where each entry starts in the first Gram matrix."""


@dataclass(frozen=True)
class Matching:
    """Σ A(X) = terms · (the decision variables), for operators scaled by their blocks."""

    blocks: list[Block]
    cones: tuple[Cone, ...]
    terms: Sparse
    identity: Array
    """The coefficients of the identity operator."""

    def columns(self, basis: Sparse) -> Array:
        """The equations' terms in new variables, with what cancels set to exactly zero."""
        columns, bounds = (self.terms @ basis).toarray(), (abs(self.terms) @ abs(basis)).toarray()
        return np.asarray(np.where(abs(columns) > _NOISE * bounds, columns, 0))


def match(
    forms: Sequence[Tabulated], all_scales: Sequence[Array], count: int, least_degree: int = 1
) -> Matching:
    """`count` is the number of decision variables."""
    all_degrees = [gram_degrees(form, least_degree) for form in forms]
    layouts = [_layout(form, degrees) for form, degrees in zip(forms, all_degrees, strict=True)]
    equations, cells = 0, 0
    for form, degrees, layout in zip(forms, all_degrees, layouts, strict=True):
        sizes = [basis_size(degree, i >= form.size[0]) for i, degree in enumerate(degrees)]
        equations += sum(sum(slots) for slots in layout.values())
        cells += sum(sum(slots) * sizes[i] * sizes[j] for (i, j), slots in layout.items())
    require_memory(equations, cells, count)
    blocks: list[Block] = []
    cones: list[Cone] = []
    rows, columns, values = ([np.zeros(0, kind)] for kind in (int, int, float))
    diagonal, row = [], 0
    for form, scales, degrees, layout in zip(forms, all_scales, all_degrees, layouts, strict=True):
        starts, first = {}, row
        for (i, j), slots in layout.items():
            pause()
            starts[i, j] = row
            diagonal += [row] * (i == j)
            for slot, table in form.entries.get((i, j), {}).items():
                k, v = np.nonzero(table.values)
                rows.append(row + sum(slots[:slot]) + k)
                columns.append(np.array(table.variables)[v])
                values.append(table.values[k, v] * scales[i] * scales[j])
            row += sum(slots)
        own = [_cone(form, degrees, starts, False)]
        if form.size[1]:
            own.append(_cone(form, degrees, starts, True))
        places = range(len(cones), len(cones) + len(own))
        offsets = sorted({piece.top for piece in own[0].pieces})
        blocks.append(Block(scales, degrees, places, slice(first, row), offsets))
        cones += own
    identity = np.zeros(row)
    identity[diagonal] = 1
    entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    return Matching(blocks, tuple(cones), sparse.csr_array(entries, (row, count)), identity)


def _layout(form: Tabulated, degrees: Sequence[int]) -> dict[tuple[int, int], list[int]]:
    finite, count = form.size[0], sum(form.size)
    return {
        (i, j): slot_sizes(degrees[i] + degrees[j], (i >= finite, j >= finite), i == j)
        for i in range(count)
        for j in range(i, count)
    }


def _cone(
    form: Tabulated, degrees: Sequence[int], starts: dict[tuple[int, int], int], weighted: bool
) -> Cone:
    kinds = [i >= form.size[0] for i in range(len(degrees))]
    sizes = (basis_size(e - weighted, kind) for e, kind in zip(degrees, kinds, strict=True))
    offsets = [0, *accumulate(sizes)]
    pieces = (
        Piece(
            row,
            offsets[i],
            offsets[j],
            pair_table((degrees[i], degrees[j]), (kinds[i], kinds[j]), i == j, weighted),
        )
        for (i, j), row in starts.items()
    )
    return Cone(offsets[-1], tuple(pieces))


def independent(columns: Array) -> tuple[list[int], Array]:
    """A largest set of independent columns, and the factors that give them length 1."""
    norms = np.linalg.norm(columns, axis=0)
    live = np.nonzero(norms)[0]
    if len(live):
        triangle, order = la.qr(columns[:, live] / norms[live], mode="r", pivoting=True)
        live = np.sort(live[order[: np.sum(abs(triangle.diagonal()) > _DEPENDENT)]])
    return list(live), 1 / norms[live]


def widest_margin(matching: Matching, columns: Array, direction: Array) -> tuple[Problem, Sparse]:
    """Maximise t with operators ⪰ t · direction, whose diagonals average 1.

    `columns` holds the terms of a homogeneous problem. The SDP's last variable is t, and the
    matrix returned takes its other variables, after a leading 1, to the columns' weights.
    """
    kept, factors = independent(columns)
    traces = matching.identity @ columns[:, kept] * factors
    if not kept or abs(traces).max() < _DEPENDENT:
        raise Infeasible
    pivot = int(np.argmax(abs(traces)))
    others = [k for k in range(len(kept)) if k != pivot]
    normalised = sparse.lil_array((len(kept), len(kept)))
    normalised[others, np.arange(1, len(kept))] = 1
    normalised[[pivot]] = np.append(matching.identity.sum(), -traces[others]) / traces[pivot]
    chosen = sparse.csr_array((factors, (kept, range(len(kept)))), (columns.shape[1], len(kept)))
    weights = chosen @ normalised.tocsr()
    terms = columns @ weights
    free = sparse.csr_array(np.column_stack([terms[:, 1:], -direction]))
    cost = np.append(np.zeros(len(others)), -1.0)
    return Problem(matching.cones, free, terms[:, 0], cost, trace_cost=1e-10), weights
