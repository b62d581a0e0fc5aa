"""The SDP as a `picos.Problem` that a plain `solve()` solves."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from piecompiler._backends.cvxopt_solver import spmatrix
from piecompiler._backends.problem import Array, Problem, Sparse

_ITERATIONS = 100
# PICOS gives the relative feasibility tolerances to the free solvers, and the absolute to MOSEK.
_TOLERANCES = [
    f"{kind}_{measure}_tol"
    for kind in ("rel", "abs")
    for measure in ("prim_fsb", "dual_fsb", "ipm_opt")
]


def picos_problem(problem: Problem) -> Any:
    """Left to itself PICOS picks MOSEK with or without a licence, and sets no useful limit."""
    model = _primal_model(problem)
    solver = "qics" if find_spec("qics") else "cvxopt"
    model.options.update(
        solver=solver,
        max_iterations=_ITERATIONS,
        # CVXOPT converges on the dual, with QR, where it stalls on Gram matrices as variables.
        dualize=solver == "cvxopt",
        cvxopt_kktsolver="qr",
        cvxopt_kktreg=None,
        **dict.fromkeys(_TOLERANCES, 1e-7),
    )
    return model


def _primal_model(problem: Problem) -> Any:
    """The form with Gram matrices as variables, and the objective as users see it."""
    import picos

    count = len(problem.constant)
    model, linear = picos.Problem(), {}
    objective = picos.Constant("offset", problem.offset)
    for index, cone in enumerate(problem.cones):
        gram = picos.SymmetricVariable(f"gram{index}", cone.size)
        model.add_constraint(gram >> 0)
        # PICOS stores the upper triangle by columns, with √2 off the diagonal.
        i, j = np.tril_indices(cone.size)
        linear[gram] = problem.placed(cone)[:, i * cone.size + j] * np.where(i == j, 1, np.sqrt(2))
        if problem.trace_cost:
            objective += problem.trace_cost * picos.trace(gram)
    if len(problem.cost):
        free = picos.RealVariable("free", len(problem.cost))
        linear[free] = -problem.free
        objective += picos.Constant("cost", problem.cost).T * free
    model.add_constraint(_affine("match", (count, 1), linear, -problem.constant) == 0)
    model.set_objective("min" if problem.sign > 0 else "max", problem.sign * objective)
    return model


def _affine(name: str, shape: tuple[int, int], linear: dict[Any, Sparse], constant: Array) -> Any:
    import cvxopt
    from picos.expressions import AffineExpression

    coefficients = {(variable,): spmatrix(matrix) for variable, matrix in linear.items()}
    return AffineExpression(name, shape, {**coefficients, (): cvxopt.matrix(constant.ravel())})
