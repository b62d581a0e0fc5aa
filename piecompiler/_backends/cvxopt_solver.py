"""Solving with CVXOPT, on the form with one variable for each equation, which is far smaller."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sparse

from piecompiler._backends.newton import NewtonSystems
from piecompiler._backends.problem import Point, Sparse
from piecompiler._backends.watch import Enough, Watch
from piecompiler._clock import Clock, OutOfTime

# It is watched, and stopped as soon as its point is good enough.
_TOLERANCES = dict.fromkeys(("feastol", "abstol", "reltol"), 1e-12)
_ITERATIONS = 60


def solve_with_cvxopt(systems: NewtonSystems, clock: Clock, enough: Enough) -> list[Point]:
    """The best point on the way, and the last one unless CVXOPT was stopped."""
    import cvxopt.solvers

    problem = systems.problem
    watch, last = Watch(problem, clock, enough), None
    try:
        answer = cvxopt.solvers.conelp(
            cvxopt.matrix(-problem.constant),
            spmatrix(problem.stacked),
            cvxopt.matrix(problem.gram_cost),
            {"l": 0, "q": [], "s": [cone.size for cone in problem.cones]},
            spmatrix(problem.free.T),
            cvxopt.matrix(-problem.cost, (len(problem.cost), 1), "d"),
            kktsolver=systems.for_cvxopt(watch, clock),
            options={"show_progress": False, "maxiters": _ITERATIONS, **_TOLERANCES},
        )
        if not watch.stopped and answer["x"] is not None and answer["z"] is not None:
            last = problem.symmetric(np.ravel(answer["z"])), np.ravel(answer["x"])
    except (ArithmeticError, ValueError, OutOfTime):
        pass
    return [point for point in (watch.best, last) if point]


def spmatrix(matrix: Sparse) -> Any:
    import cvxopt

    # CVXOPT builds a matrix quickly only from entries in column order, and in short columns.
    by_columns = sparse.csc_array(matrix).sorted_indices()
    lengths = np.diff(by_columns.indptr), np.bincount(by_columns.indices)
    if np.linalg.norm(lengths[0]) > 2 * np.linalg.norm(lengths[1]):
        return spmatrix(matrix.T).T
    entries = by_columns.tocoo()
    rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in (entries.row, entries.col))
    if not entries.nnz:
        return cvxopt.spmatrix([], [], [], entries.shape)
    return cvxopt.spmatrix(cvxopt.matrix(entries.data), rows, columns, entries.shape)
