"""Orthogonal polynomials on the triangle 0 ≤ θ ≤ s ≤ 1, in floats and exactly.

An inverse's kernel is small on its own triangle and can be huge on the other, so a fit on the
whole square would lose every digit. The basis is s^i P_i(2θ/s - 1) P_j^(0,2i+1)(2s - 1).
"""

from __future__ import annotations

from functools import lru_cache
from math import comb

import numpy as np
from flint import fmpq
from scipy.special import eval_jacobi

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._operators.ring import RATIONAL, Poly


def nodes(count: int) -> tuple[Array, Array]:
    """The points (s, θ) at which `expand` wants values."""
    line = legendre.gauss(count)[0]
    return np.repeat(line, count), np.outer(line, line).ravel()


def expand(values: Array, count: int) -> Array:
    """Orthonormal coefficients, indexed by i and j, of values along the first axis at `nodes`."""
    line, weights = legendre.gauss(count)
    grid = values.reshape(count, count, *values.shape[1:])
    across = np.tensordot(legendre.projection(count), grid, (1, 1))
    series = np.zeros_like(across)
    for i in range(count):
        j = np.arange(count - i)[:, None]
        radial = np.sqrt(2 * (i + j + 1)) * line**i * eval_jacobi(j, 0, 2 * i + 1, 2 * line - 1)
        series[i, : count - i] = np.tensordot(radial * line * weights, across[i], 1)
    return series


def polynomial(series: Array, degree: int, digits: int) -> Poly:
    """A series cut at a total degree, with coefficients rounded to `digits` decimals."""
    s, theta = RATIONAL.s, RATIONAL.theta
    total, previous, angular = RATIONAL.zero, RATIONAL.zero, RATIONAL.one
    for i in range(degree + 1):
        radial = RATIONAL.zero
        for j in range(degree + 1 - i):
            value = series[i, j] * np.sqrt((2 * i + 1) * 2 * (i + j + 1))
            if abs(series[i, j]) > 10.0**-digits:
                radial += _jacobi(j, 2 * i + 1) * _decimal(value, digits)
        total += angular * radial
        following = ((2 * i + 1) * (2 * theta - s) * angular - i * s**2 * previous) / (i + 1)
        previous, angular = angular, following
    return total


def line_polynomial(series: Array, degree: int, digits: int) -> Poly:
    """The same for a Legendre series in s."""
    total = RATIONAL.zero
    for k, value in enumerate(series[: degree + 1]):
        if abs(value) > 10.0**-digits:
            total += _jacobi(k, 0) * _decimal(value * np.sqrt(2 * k + 1), digits)
    return total


def squared_norm(series: Array) -> float:
    """The integral of a kernel's square over the triangle, from its series in s and θ/s."""
    line, weights = legendre.gauss(len(series) + 1)
    return float((line * weights) @ (legendre.values(series.T, line) ** 2).sum(axis=0))


def _decimal(value: float, digits: int) -> fmpq:
    return fmpq(round(float(value) * 10**digits), 10**digits)


@lru_cache(maxsize=2048)
def _jacobi(degree: int, beta: int) -> Poly:
    return RATIONAL.context.from_dict(
        {
            (0, k, 0, 0): (-1) ** (degree - k) * comb(degree, k) * comb(degree + k + beta, degree)
            for k in range(degree + 1)
        }
    )
