"""The coefficients of a reduced operator in orthonormal bases, as floating-point tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import perm, sqrt

import numpy as np
from flint import fmpq, fmpq_mat

from piecompiler._backends.problem import Array
from piecompiler._lowering.limits import require_tables
from piecompiler._lowering.variables import linear_forms
from piecompiler._operators import Kernels, Size
from piecompiler._operators.polynomials import triangle_indices
from piecompiler._operators.ring import Poly, Rational
from piecompiler._operators.work import pause


@dataclass(frozen=True)
class Table:
    """values[k, v] is how much of basis function k one unit of `variables[v]` adds to a kernel."""

    variables: list[int]
    values: Array
    weight: int
    """The degree of a function of s, or one more than that of a kernel in s and θ."""


@dataclass(frozen=True)
class Tabulated:
    """Entry (i, j) with i ≤ j is its function of s, then the kernels below and above θ = s."""

    size: Size
    entries: dict[tuple[int, int], dict[int, Table]]


def tabulate(form: Kernels, point: Sequence[Rational]) -> Tabulated:
    """The tables of a self-adjoint operator, without the rows that vanish at the random point."""
    finite, zero = form.rows[0], form.ring.zero

    def below(i: int, j: int) -> Poly:
        return form.volterra.get((i, j), zero) + form.fredholm.get((i, j), zero)

    entries = {}
    for i, j in sorted({(min(key), max(key)) for part in form.parts for key in part}):
        if i < finite:
            polys = [form.fredholm.get((j, i), zero)]
        else:
            polys = [form.multiplier.get((i, j), zero), below(i, j), below(j, i) if i < j else zero]
        tables = {slot: _table(poly, slot > 0, point) for slot, poly in enumerate(polys)}
        if found := {slot: table for slot, table in tables.items() if table is not None}:
            entries[i, j] = found
    return Tabulated(form.rows, entries)


def _table(poly: Poly, on_triangle: bool, point: Sequence[Rational]) -> Table | None:
    forms = linear_forms(poly)
    variables = sorted({v for form in forms.values() for v in form if point[v]})
    if not variables:
        return None
    column = {variable: place for place, variable in enumerate(variables)}
    monomials, degrees, projection, norms = _basis(max(map(sum, forms)), on_triangle)
    coefficients = fmpq_mat(len(monomials), len(variables))
    for monomial, form in forms.items():
        row = monomials[monomial]
        for variable, coefficient in form.items():
            if variable in column:
                coefficients[row, column[variable]] = coefficient
    # Monomial coefficients cancel badly, so the change of basis is exact.
    projected = projection * coefficients
    generic = (projected * fmpq_mat(len(variables), 1, [point[v] for v in variables])).entries()
    live = [row for row, value in enumerate(generic) if value]
    if not live:
        return None
    values = np.zeros((live[-1] + 1, len(variables)))
    for row in live:
        values[row] = [float(projected[row, place]) for place in range(len(variables))]
    return Table(variables, values * norms[: len(values), None], degrees[live[-1]] + on_triangle)


@cache
def _basis(
    degree: int, on_triangle: bool
) -> tuple[dict[tuple[int, int], int], list[int], fmpq_mat, Array]:
    """Monomials, degrees, the moments of monomials against the basis, and inverse norms."""
    require_tables(degree if on_triangle else 0)
    indices = triangle_indices(degree) if on_triangle else [(k, 0) for k in range(degree + 1)]
    monomials = {index: place for place, index in enumerate(indices)}
    moments = fmpq_mat(len(indices), len(indices))
    for row, (p, q) in enumerate(indices):
        pause()
        # With θ = u s, a Dubiner polynomial is one in u times one in s, and so is a monomial.
        for column, (m, n) in enumerate(indices):
            if not on_triangle:
                moments[row, column] = _moment(p, 0, m)
            elif n >= p and m + n >= p + q:
                moments[row, column] = _moment(p, 0, n) * _moment(q, 2 * p + 1, m + n - p)
    norms = [
        sqrt((2 * p + 1) * (2 * p + 2 * q + 2) if on_triangle else 2 * p + 1) for p, q in indices
    ]
    return monomials, list(map(sum, indices)), moments, np.array(norms)


@cache
def _moment(degree: int, weight: int, power: int) -> Rational:
    """∫ s^(weight + power) J(s) ds on [0, 1], where J is Jacobi's polynomial for s^weight."""
    return fmpq(perm(power, degree), perm(power + weight + degree + 1, degree + 1))
