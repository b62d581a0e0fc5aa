"""The shifted Legendre basis √(2k+1) P_k(2σ-1), orthonormal on 0 ≤ σ ≤ 1."""

from __future__ import annotations

from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from piecompiler._operators.ring import RATIONAL, Poly

Array = NDArray[Any]


def basis(points: ArrayLike, size: int) -> Array:
    """The first `size` basis functions at points of [0, 1], one function per column."""
    vandermonde = legendre.legvander(2 * np.asarray(points, dtype=float) - 1, size - 1)
    return np.asarray(vandermonde * _norms(size))


def values(coefficients: ArrayLike, points: ArrayLike) -> Array:
    """Series, with their coefficients along the last axis, at points of [0, 1]."""
    series = np.asarray(coefficients)
    return np.asarray(series @ basis(points, series.shape[-1]).T)


@lru_cache(maxsize=128)
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss nodes and weights on [0, 1]."""
    nodes = (legendre.leggauss(count)[0] + 1) / 2
    # Christoffel's formula is more accurate near the ends than NumPy's weights.
    return nodes, 1 / (basis(nodes, count) ** 2).sum(axis=1)


@lru_cache(maxsize=32)
def sampling(count: int) -> Array:
    """The matrix from `count` coefficients to the values at `count` Gauss nodes."""
    return basis(gauss(count)[0], count)


@lru_cache(maxsize=32)
def projection(count: int) -> Array:
    """The inverse of `sampling`."""
    return np.asarray(sampling(count).T * gauss(count)[1])


@lru_cache(maxsize=32)
def integration(count: int) -> Array:
    """The matrix from values at Gauss nodes to the integral from 0 to each node."""
    degrees = np.arange(count)
    coupling = 0.5 / np.sqrt((2 * degrees + 1) * (2 * degrees + 3))
    antiderivative = np.zeros((count + 1, count))
    antiderivative[0, 0] = 0.5
    antiderivative[degrees + 1, degrees] = coupling
    antiderivative[degrees[:-1], degrees[1:]] = -coupling[:-1]
    # The basis function of degree `count` vanishes at these nodes.
    return np.asarray(sampling(count) @ antiderivative[:count] @ projection(count))


def from_kernel(kernel: Poly) -> Array:
    """Coefficients of an exact kernel in (tag, s, theta, eta): degree in s by degree in theta.

    The change of basis is exact because monomial coefficients can be huge and cancel.
    """
    _, in_s, in_theta, _ = (max(int(degree), 0) + 1 for degree in kernel.degrees())
    monomials = fmpq_mat(in_s, in_theta)
    for (_, row, column, _), coefficient in kernel.terms():
        monomials[int(row), int(column)] = coefficient
    exact = _from_monomials(in_s) * monomials * _from_monomials(in_theta).transpose()
    floats = np.array([int(entry.p) / int(entry.q) for entry in exact.entries()])
    return np.asarray(floats.reshape(in_s, in_theta) * np.outer(_norms(in_s), _norms(in_theta)))


def on_triangles(volterra: Poly, fredholm: Poly) -> tuple[Array, Array]:
    """Coefficients in s and θ/s of the kernel for θ < s, and in θ and s/θ of that for θ > s.

    A kernel of high degree can be small on its own triangle and huge on the rest of the square.
    """
    outer, inner = RATIONAL.s, RATIONAL.s * RATIONAL.theta
    lower = RATIONAL.at(volterra + fredholm, theta=inner)
    return from_kernel(lower), from_kernel(RATIONAL.at(fredholm, s=inner, theta=outer))


def _norms(size: int) -> Array:
    return np.asarray(np.sqrt(2 * np.arange(size) + 1.0))


@lru_cache(maxsize=128)
def _from_monomials(size: int) -> Any:
    """The integrals of σ^n P_k(2σ-1), at row k and column n."""
    moments = fmpq_mat(size, size)
    for n in range(size):
        for k in range(n + 1):
            moments[k, n] = fmpq(factorial(n) ** 2, factorial(n - k) * factorial(n + k + 1))
    return moments
