"""A quick test that a dual form fails where the equations leave solutions open.

That happens when a transport equation flows in at both ends and has a condition at one. Passing the
test proves nothing: a proof needs a lemma. Certificates of version 1 have none, and get this test.
"""

from __future__ import annotations

import sympy as sp

from piecompiler._operators import PIE, Kernels
from piecompiler._operators.nullspace import annihilates_a_polynomial
from piecompiler._operators.ring import RATIONAL, Poly, Rational, S, sympy_rational
from piecompiler._operators.work import spend, spend_on_product
from piecompiler._wrapping import inner

NO_DUAL_FORM = "a dual form does not apply: the equations degenerate, and may not fix the solution"


def admits_dual_forms(pie: PIE, rate: Rational = 0) -> bool:
    """Whether λT - A, at one λ > -rate, has index zero and no polynomial left null vector."""
    pencil = inner(pie.T).unit_kernels() * (1 + abs(rate)) - inner(pie.A).unit_kernels()
    return _has_invertible_multiplier(pencil) and not annihilates_a_polynomial(pencil.adjoint())


def _has_invertible_multiplier(operator: Kernels) -> bool:
    finite, distributed = operator.rows
    rows: list[dict[int, Poly]] = [{} for _ in range(distributed)]
    for (i, j), poly in operator.multiplier.items():
        rows[i - finite][j] = poly
    determinant = _determinant(rows)
    if determinant.is_constant():
        return not determinant.is_zero()
    spend(int(determinant.total_degree()) ** 2 * 20)
    spend_on_product([determinant] * len(determinant), [determinant] * len(determinant))
    coefficients = {(int(powers[S]),): sympy_rational(c) for powers, c in determinant.terms()}
    return bool(sp.Poly.from_dict(coefficients, sp.Dummy()).count_roots(0, 1) == 0)


def _determinant(rows: list[dict[int, Poly]]) -> Poly:
    """Up to its sign, by Bareiss's elimination, in which each division is exact."""
    last = RATIONAL.one
    while rows:
        if not (top := rows.pop()):
            return RATIONAL.zero
        column, pivot = top.popitem()
        for index, row in enumerate(rows):
            factor = row.pop(column, RATIONAL.zero)
            keys = row.keys() if factor.is_zero() else row.keys() | top.keys()
            spend_on_product([pivot, factor], [*row.values(), *(top[j] for j in keys & top.keys())])
            crossed = ((j, row.get(j, 0) * pivot - top.get(j, 0) * factor) for j in keys)
            rows[index] = {j: poly / last for j, poly in crossed if not poly.is_zero()}
        last = pivot
    return last
