"""Galerkin matrices against the exact algebra."""

import random

import numpy as np
import pytest
import sympy as sp

from piecompiler import PIE, PIOperator
from piecompiler._discretisation import legendre
from piecompiler._discretisation.galerkin import discretise, matrix, values

s, theta = sp.symbols("s theta")


def random_operator(seed, interval):
    generator = random.Random(seed)

    def kernel(rows, columns, *monomials):
        return sp.Matrix(
            rows, columns, lambda *_: sum(generator.randint(-3, 3) * m for m in monomials)
        )

    in_s, in_both = (1, s, s**2), (1, s, theta, s * theta**2)
    return PIOperator(
        kernel(2, 1, 1),
        kernel(2, 2, *in_s),
        kernel(1, 1, *in_s),
        kernel(1, 2, *in_s),
        kernel(1, 2, *in_both),
        kernel(1, 2, *in_both),
        interval=interval,
    )


@pytest.mark.parametrize("seed", range(3))
def test_matrix_applies_the_operator(seed):
    operator = random_operator(seed, (-1, 2))
    points = legendre.gauss(4)[0]
    where = -1 + 3 * points
    functions = [legendre.projection(4) @ f for f in (where**3 - 1, 2 * where)]
    image = matrix(operator, 12, 4) @ np.concatenate([[5], *functions])
    exact = operator.apply(5, s**3 - 1, 2 * s)
    assert image[:2] == pytest.approx([float(entry) for entry in exact[:2]])
    assert values(image[2:], points) == pytest.approx([float(exact[2].subs(s, x)) for x in where])


def test_adjoint_is_the_transpose_on_the_unit_interval():
    operator = random_operator(7, (0, 1))
    assert matrix(operator.adjoint(), 9) == pytest.approx(matrix(operator, 9).T, abs=1e-12)


def test_huge_monomial_coefficients_cost_no_accuracy():
    profile = sp.expand(sp.legendre(40, 2 * s - 1))
    assert matrix(PIOperator(Q2=profile), 41)[:, 0] == pytest.approx(np.eye(41)[40] / 9, abs=1e-15)


def test_cached_matrices_cannot_be_changed():
    pie = PIE.from_operators(PIOperator(R1=1), PIOperator(R0=-1))
    assert discretise(pie, 5) is discretise(pie, 5)
    with pytest.raises(ValueError, match="read-only"):
        discretise(pie, 5).T[0, 0] = 1
