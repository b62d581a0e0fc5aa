"""Operators that are separated into local parts and a matrix, and the matrix's Newton block."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sparse
import sympy as sp
from scipy.optimize import brentq

import piecompiler as pc
from piecompiler._backends.newton import NewtonSystems
from piecompiler._backends.problem import Cone, Piece, Problem
from piecompiler._clock import Clock
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import state_analysis
from piecompiler._lowering.inequality import _peeled
from piecompiler._lowering.lower import lower
from piecompiler._lowering.variables import Variables, instance
from piecompiler._operators import Kernels, kernels
from piecompiler._operators.polynomials import legendre
from piecompiler._operators.ring import RATIONAL
from piecompiler._proof.steps import Peel
from piecompiler._search.attempts import Request, Rung
from piecompiler._tasks.solving import Failure, Solver
from piecompiler._tasks.sparsity import couplings

POINTS = np.arange(1, 6) / 6


@cache
def rod():
    mean = " + ".join(f"v(t, {i}/6)/5" for i in range(1, 6))
    lines = ["space s in [0, 1]", "disturbance w", "output z = int(v, s, 0, 1)"]
    return pc.parse("\n".join([*lines, f"v_t = v_ss + w + {mean}", "v(t, 0) = v(t, 1) = 0"]))


def true_rate():
    """A mode is the response of v'' + k² v to a constant source, which must be its own mean."""

    def excess(k):
        return np.mean(np.cos(k * (POINTS - 0.5)) / math.cos(k / 2) - 1) / k**2 - 1

    return brentq(excess, 1, 3.1) ** 2


def stated(rate):
    pie = rod().to_pie()
    statement = Statement(pie.interval, couplings(pie)[0])
    state_analysis(statement, pie, "stability", "primal", 1, sp.Rational(rate))
    return statement


@cache
def reduced():
    return lower(stated(8), Clock(300))


def test_the_parts_add_up_to_the_operator():
    form, parts = reduced().inequalities[-1].form, reduced().separated[-1]
    (finite, distributed), point = form.rows, reduced().equations.point
    weights = {
        (row, entry): RATIONAL.at(legendre(degree), s=RATIONAL.theta)
        for row, (entry, degree) in enumerate(parts.moments)
    }
    moments = form.like(parts.matrix.rows, form.rows, {}, {}, weights)
    fields = kernels.block(
        [[form.like((0, distributed), (finite, 0)), form.identity((0, distributed))]]
    )
    whole, local, matrix = (
        operator.map(lambda poly: instance(poly, point))
        for operator in (form, parts.local, parts.matrix)
    )
    assert fields.adjoint() @ local @ fields + moments.adjoint() @ matrix @ moments == whole
    assert all(i == j for part in local.parts for i, j in part)


def test_the_rate_is_proved_and_one_just_past_it_does_not_hold():
    result = pc.stability(rod(), Fraction(math.floor(995 * true_rate()), 1000), time_limit=300)
    assert (result.status, result.attempts[0].storage) == ("proved", "pieces")
    past = stated(Fraction(math.ceil(1001 * true_rate()), 1000))
    answer = Solver("cvxopt", Clock(300))(past, Request(Rung("primal", 1)), reduced())
    assert isinstance(answer, Failure)


def test_the_gain_is_that_of_the_steady_state(tmp_path):
    """A constant source c gives v = c s (1 - s) / 2, and the system is positive."""
    gain = 1 / 12 / (1 - np.mean(POINTS * (1 - POINTS) / 2))
    result = pc.hinf_norm(rod(), time_limit=300)
    assert gain < result.bound < 1.004 * gain
    result.certificate.save(path := tmp_path / "proof.json")
    assert pc.verify(path).bound == result.bound


def test_the_newton_step_of_a_large_matrix_solves_its_equations():
    random, pairs = np.random.default_rng(0), list(zip(*np.triu_indices(26), strict=True))
    pieces = (Piece(k, i, j, random.uniform(1, 2, (1, 1, 1))) for k, (i, j) in enumerate(pairs))
    cone, free = Cone(26, tuple(pieces)), random.normal(size=(len(pairs), 4))
    assert cone.is_plain
    problem = Problem((cone,), sparse.csr_array(free), np.zeros(len(pairs)), np.zeros(4))
    roots = [np.eye(c.size) + random.normal(size=(c.size,) * 2) / 30 for c in problem.cones]
    bx, by = random.normal(size=len(problem.constant)), random.normal(size=len(problem.cost))
    x, y, z = bx.copy(), by.copy(), np.zeros(sum(root.size for root in roots))
    NewtonSystems(problem).at(roots).solve(x, y, z)
    moves = [r @ r.T @ m @ r @ r.T for r, m in zip(roots, problem.coimage(x), strict=True)]
    assert problem.image(moves) + problem.free @ y == pytest.approx(bx, abs=1e-7)
    assert x @ problem.free == pytest.approx(by, abs=1e-7)


@pytest.mark.parametrize("index", [2, 3, 4])
def test_peeling_one_row_and_column_is_the_checkers_peel(index):
    size = (2, 3)
    form = Variables().general((size, size), Kernels(size, size), lambda i, j: (2, 2), True)
    assert _peeled(form, Peel(index)) == Peel(index).apply(form)
