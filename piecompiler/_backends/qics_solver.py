"""Solving with QICS, in a child process: it cannot be stopped while it compiles or takes a step."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse

from piecompiler import _memory
from piecompiler._backends.child import ChildFailed, last_report
from piecompiler._backends.problem import Point, Problem
from piecompiler._clock import Clock
from piecompiler._errors import SolverError

_TOLERANCE = 1e-9
_ITERATIONS = 120
_DENSE_SHARE = 0.01  # QICS stores a matrix densely from this share of nonzero entries
_MATRIX_COPIES = 5  # of each equation's matrix that it stores densely
_NEWTON_COPIES = 4


def solve_with_qics(problem: Problem, clock: Clock, threads: int) -> Point | None:
    remedy = "leave the solver unset to use CVXOPT, which needs less, or lower the degree"
    _memory.require(_bytes_needed(problem), "QICS", remedy)
    try:
        point: Point | None = last_report(_iterate, (problem, clock.remaining, threads), clock)
    except ChildFailed as error:
        raise SolverError(f"QICS failed ({error}): leave the solver unset to use CVXOPT") from error
    return point


def _bytes_needed(problem: Problem) -> int:
    equations, entries = len(problem.constant), 0
    for cone in problem.cones:
        is_dense = cone.matrix.nnz > _DENSE_SHARE * equations * cone.size**2
        crowded = int(np.count_nonzero(np.diff(cone.matrix.indptr) >= cone.size))
        entries += (equations if is_dense else crowded) * cone.size**2
    return 8 * (_MATRIX_COPIES * entries + _NEWTON_COPIES * equations**2)


def _iterate(
    report: Callable[[Point | None], None], problem: Problem, seconds: float, threads: int
) -> None:
    """Report each point that is the best so far, and at the end None if there is no solution."""
    clock = Clock(seconds)
    import numba
    import qics
    from threadpoolctl import threadpool_limits

    class Reporting(qics.Solver):  # type: ignore[misc]
        least = math.inf

        def step_and_check(self) -> Any:
            has_ended = super().step_and_check()
            if (error := max(self.x_feas, self.y_feas, self.z_feas, self.gap)) < self.least:
                self.least, point, model = error, self.point, self.model
                offer(point.z.vec / model.h_scale / point.tau, point.x / model.c_scale / point.tau)
            return has_ended

    def offer(entries: Any, multipliers: Any) -> None:
        report((problem.unflattened(entries.ravel()), multipliers.ravel()))

    # With the Gram entries as its variables, QICS would factor a matrix with a row for each.
    equations = {"A": sparse.csr_matrix(problem.free.T), "b": -problem.cost[:, None]}
    model = qics.Model(
        c=-problem.constant[:, None],
        G=sparse.csr_matrix(problem.stacked),
        h=problem.gram_cost[:, None],
        cones=[qics.cones.PosSemidefinite(cone.size) for cone in problem.cones],
        **(equations if len(problem.cost) else {}),
    )
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    limits = {"max_iter": _ITERATIONS, "max_time": clock.remaining}
    with threadpool_limits(threads), np.errstate(all="ignore"):
        try:
            solver = Reporting(model, tol_gap=_TOLERANCE, tol_feas=_TOLERANCE, verbose=0, **limits)
            answer = solver.solve()
        except (ArithmeticError, ValueError):
            return
    if answer["sol_status"] in ("pinfeas", "dinfeas"):
        report(None)
    elif answer["sol_status"] == "optimal" or solver.least == math.inf:
        offer(answer["z_opt"].vec, answer["x_opt"])
