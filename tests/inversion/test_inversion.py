"""Inversion, tested by what an inverse must do."""

import random

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._discretisation.galerkin import matrix
from piecompiler._errors import OperatorError, ProgramError

s, theta = sp.symbols("s theta")
GREEN = pc.PIOperator(R1=theta * (1 - s), R2=s * (1 - theta))


def distance_from_identity(operator):
    """The norm of a compression of operator - I, in the user's own inner product."""
    finite = operator.shape[0][0]
    compressed = matrix(operator, 40)
    weights = np.full(len(compressed), float(operator.interval[1] - operator.interval[0]) ** 0.5)
    weights[:finite] = 1
    return np.linalg.norm(weights[:, None] * compressed / weights - np.eye(len(weights)), 2)


def random_operator(seed, interval):
    generator = random.Random(seed)

    def kernel(rows, columns, *monomials):
        def entry(*_):
            return sum(sp.Rational(generator.randint(-4, 4), 8) * m for m in monomials)

        return sp.Matrix(rows, columns, entry)

    return pc.PIOperator(
        2 * sp.eye(2) + kernel(2, 2, 1),
        kernel(2, 2, 1, s),
        kernel(2, 2, 1, s),
        3 * sp.eye(2) + kernel(2, 2, 1, s),
        kernel(2, 2, 1, s, theta, s * theta),
        kernel(2, 2, 1, s, theta**2),
        interval=interval,
    )


@pytest.mark.parametrize(("seed", "interval"), [(0, (0, 1)), (1, (-1, 1)), (2, (0.5, 0.75))])
def test_inverse_composes_to_the_identity(seed, interval):
    operator = random_operator(seed, interval)
    inverse = pc.invert(operator)
    assert distance_from_identity(operator @ inverse.operator) <= inverse.error + 1e-14
    assert inverse.error <= 1e-8
    assert distance_from_identity(inverse.operator @ operator) <= 1e-7


def test_volterra_operator_has_an_exponential_resolvent():
    inverse = pc.invert(pc.PIOperator(R0=1, R1=-1), tolerance=1e-10).operator
    point = {s: sp.Rational(9, 10), theta: sp.Rational(1, 5)}
    assert float(inverse.R1[0].subs(point)) == pytest.approx(np.exp(0.7), abs=1e-9)
    assert (inverse.R0[0], inverse.R2[0]) == (1, 0)
    assert not inverse.R1.atoms(sp.Float)


def test_polynomial_inverse_is_exact():
    inverse = pc.invert(pc.PIOperator(R0=1, R1=1, R2=1))
    assert inverse.operator == pc.PIOperator(R0=1, R1=-0.5, R2=-0.5)
    assert (inverse.error, inverse.degree) == (0, 0)


def test_plain_matrix():
    inverse = pc.invert(pc.PIOperator(P=sp.Matrix([[0, 2], [4, 1]])))
    assert inverse.operator.P == sp.Matrix([[0, 2], [4, 1]]).inv()


def test_distributed_block_need_not_be_invertible():
    operator = pc.PIOperator(P=0, Q1=1, Q2=1, R0=1, R1=-1, R2=-1)
    assert distance_from_identity(operator @ pc.invert(operator).operator) < 1e-8


def test_fundamental_matrix_may_grow_by_many_orders():
    operator = pc.PIOperator(R0=1) + 2000 * GREEN
    inverse = pc.invert(operator)
    assert distance_from_identity(operator @ inverse.operator) <= inverse.error <= 1e-8


@pytest.mark.parametrize("factor", [sp.Rational(1, 10**12), 10**12])
def test_scale_does_not_matter(factor):
    assert pc.invert(factor * random_operator(3, (0, 1))).error <= 1e-8


def test_irrational_interval():
    operator = pc.PIOperator(R0=2, R1=1, R2=s / 4, interval=(0, sp.pi))
    inverse = pc.invert(operator, tolerance=1e-6)
    assert inverse.operator.interval == (0, sp.pi)
    assert distance_from_identity(operator @ inverse.operator) <= inverse.error <= 1e-6


def test_error_falls_with_the_degree():
    operator = pc.PIOperator(R0=1 + s, R1=s, R2=theta**2)
    low, high = (pc.invert(operator, degree=degree) for degree in (2, 8))
    assert sp.Poly(low.operator.R1[0], s, theta).total_degree() == 2
    assert high.error < 1e-3 * low.error
    assert low.error / 10 < distance_from_identity(operator @ low.operator) <= low.error
    assert "degree 8" in repr(high)


def test_unreachable_tolerance_warns():
    with pytest.warns(pc.PieCompilerWarning, match="above the tolerance"):
        inverse = pc.invert(pc.PIOperator(R0=s + sp.Rational(1, 200)))
    assert 1e-8 < inverse.error < 1


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (GREEN, "R0 is singular"),
        (pc.PIOperator(R0=s - 1, R1=1, interval=(0, 3)), "singular at s = 1"),
        (pc.PIOperator(R0=(3 * s - 1) ** 2), "singular at s = 0.33333"),
        (pc.PIOperator(R0=1, R1=-1, R2=-1), "maps some vector to zero"),
        (pc.PIOperator(R0=1) - sp.pi**2 * GREEN, "maps some vector to zero"),
        (pc.PIOperator(P=1, Q1=1, Q2=1, R0=1), "maps some vector to zero"),
        (pc.PIOperator(Q1=1), "shape"),
        (sp.eye(2), "takes a PIOperator"),
    ],
)
def test_refusals_name_the_cause(operator, cause):
    with pytest.raises(OperatorError, match=cause):
        pc.invert(operator)


def test_bad_options():
    with pytest.raises(ProgramError, match="tolerance"):
        pc.invert(GREEN, tolerance=0)
    with pytest.raises(ProgramError, match="degree"):
        pc.invert(GREEN, degree=10**6)
    with pytest.raises(pc.ModelError, match="no value was given for k"):
        pc.invert(pc.PIOperator(R0=sp.Symbol("k")))
