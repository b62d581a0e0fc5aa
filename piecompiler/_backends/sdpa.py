"""SDPA's sparse format, which has neither free variables nor a choice of sense.

A file states the pair  min cᵀx with Σ xₖ Fₖ − F₀ ⪰ 0  and  max ⟨F₀, Y⟩ with ⟨Fₖ, Y⟩ = cₖ, Y ⪰ 0.
For its value to be the bound, the Gram matrices must be Σ xₖ Fₖ − F₀ in a minimisation and Y in
a maximisation. Splitting a free variable into two positive ones would leave no interior.
"""

from __future__ import annotations

import warnings
from typing import BinaryIO

import numpy as np
import scipy.linalg as la
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from piecompiler._backends.entries import triangles, write_columns, write_lines
from piecompiler._backends.problem import Array, Indices, Problem, Sparse
from piecompiler._errors import PieCompilerWarning

# A solver factors a dense matrix with a row for each xₖ in every iteration.
_MOST_VARIABLES = 3_000
_NOISE = 1e-14


def write_sdpa(problem: Problem, file: BinaryIO) -> None:
    matrix, places = triangles(problem)
    counted = np.where(places[:, 1] == places[:, 2], 1.0, 2.0)
    variables = len(problem.cost) + matrix.shape[1] - matrix.shape[0]
    value = "the bound"
    if not problem.cost.any() or problem.sign < 0:
        cost, matrices = _grams_as_variables(problem, matrix, problem.sign * problem.offset)
    elif variables <= _MOST_VARIABLES:
        cost, matrices = _grams_as_slack(problem, matrix @ sparse.diags_array(counted))
    else:
        cost, matrices = _grams_as_variables(problem, matrix, -problem.offset)
        value = "MINUS the bound"
        warnings.warn(
            f"the optimal value of this SDPA file is minus the bound: with the bound's own sign "
            f"it would have {variables:,} variables in place of {len(cost):,}",
            PieCompilerWarning,
            stacklevel=4,
        )
    # One more block, of size 1, carries the objective's constant.
    sizes = [*(cone.size for cone in problem.cones), 1]
    places = np.vstack([places, [len(problem.cones), 0, 0]])
    write_lines(file, f'"Written by piecompiler. The optimal value is {value}.')
    write_lines(file, len(cost), len(sizes), *(" ".join(map(str, r)) for r in (sizes, cost)))
    matrices.eliminate_zeros()
    entries = matrices.sorted_indices().tocoo()
    block, i, j = (places[entries.col] + 1).T
    write_columns(file, entries.row, block, j, i, entries.data)


def _grams_as_variables(problem: Problem, matrix: Sparse, constant: float) -> tuple[Array, Sparse]:
    """c and the Fₖ, by rows, of max constant − cost·z, with z solved from some of the equations."""
    used, inverse, remaining = _pivoted(problem.free.T)
    weights = inverse @ problem.cost  # cost·z = weights · (A(Y) − constant) over the used rows
    objective = sparse.csr_array(-weights[None, :]) @ matrix[used]
    constant += weights @ problem.constant[used]
    matrices = [[objective, [[constant]]], [remaining @ matrix, None], [None, [[1.0]]]]
    return np.append(remaining @ problem.constant, 1), sparse.block_array(matrices, format="csr")


def _grams_as_slack(problem: Problem, matrix: Sparse) -> tuple[Array, Sparse]:
    """c and the Fₖ, by rows, with each equation solved for one entry of a Gram matrix.

    The variables are z, the other entries, and one that is at least the objective's constant.
    """
    solved, inverse, null_space = _pivoted(matrix)
    placed = inverse.T @ sparse.eye_array(matrix.shape[1], format="csr")[solved]
    matrices = [
        [sparse.csr_array(-problem.constant[None, :]) @ placed, [[problem.offset]]],
        [problem.free.T @ placed, None],
        [null_space, None],
        [None, [[1.0]]],
    ]
    cost = np.concatenate([problem.cost, np.zeros(null_space.shape[0]), [1]])
    return cost, sparse.block_array(matrices, format="csr")


def _pivoted(matrix: Sparse) -> tuple[Indices, Sparse, Sparse]:
    """For independent rows: some columns, their inverse, and rows that span the null space.

    Rows that share no column are solved apart, which keeps all of it sparse.
    """
    matrix = sparse.csr_array(matrix)
    height, width = matrix.shape
    if not height:
        return np.zeros(0, np.int64), sparse.csr_array((0, 0)), sparse.eye_array(width).tocsr()
    count, labels = connected_components(abs(matrix) @ abs(matrix).T, directed=False)
    groups, pivots, inverses = [np.flatnonzero(labels == k) for k in range(count)], [], []
    for rows in groups:
        columns = np.unique(matrix[rows].indices)
        dense = matrix[rows][:, columns].toarray()
        chosen = la.qr(dense, mode="r", pivoting=True)[1][: len(rows)]
        pivots.append(columns[chosen])
        inverses.append(_denoised(la.inv(dense[:, chosen])))
    inverse = sparse.block_diag(inverses, format="csc")[:, np.argsort(np.concatenate(groups))]
    solved, identity = np.concatenate(pivots), sparse.eye_array(width, format="csr")
    others = np.setdiff1d(np.arange(width), solved)
    factors = sparse.csr_array(inverse @ matrix[:, others])
    factors.data[abs(factors.data) < _NOISE] = 0
    return solved, inverse, sparse.csr_array(identity[others] - factors.T @ identity[solved])


def _denoised(matrix: Array) -> Sparse:
    scales = abs(matrix).max(axis=0)
    return sparse.csr_array(np.where(abs(matrix) > _NOISE * scales, matrix, 0))
