"""Positive operators Z* X Z + Z'* s(1 - s) X' Z', as linear maps from the Gram matrices.

For a distributed entry of degree e, Z holds the multipliers of degree e and the integrals over
θ < s and θ > s with kernels of degree e - 1. For a finite entry it holds the polynomials of
degree e. Z' is Z with e - 1. Their products then span all operators of weight e_i + e_j, so
no matching equation is redundant.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from flint import fmpq, fmpz_mat
from scipy.special import eval_jacobi

from piecompiler._backends.problem import Array
from piecompiler._lowering.tables import Tabulated
from piecompiler._operators import Kernels, Size
from piecompiler._operators.polynomials import dubiner, legendre, triangle_indices
from piecompiler._operators.ring import RATIONAL
from piecompiler._operators.work import pause

_BITS = 48
_AT_ONCE = 10**7  # values of the kernels at points of the quadrature


def gram_degrees(form: Tabulated, least: int) -> list[int]:
    """The lowest degree for each entry, from `least` up, that can match the operator."""
    finite, distributed = form.size
    weights = {key: max(t.weight for t in tables.values()) for key, tables in form.entries.items()}
    degrees = [max(least, (weights.get((i, i), 0) + 1) // 2) for i in range(finite + distributed)]
    for (i, j), weight in weights.items():
        while i >= finite and degrees[i] + degrees[j] < weight:
            degrees[min(i, j, key=degrees.__getitem__)] += 1
    degrees[:finite] = [max(degrees[finite:], default=0)] * finite
    for (i, j), weight in weights.items():
        degrees[i] = max(degrees[i], weight - degrees[j])
    return degrees


def basis_size(degree: int, is_distributed: bool) -> int:
    return (degree + 1) ** (2 if is_distributed else 1)


def slot_sizes(weight: int, kinds: tuple[bool, bool], on_diagonal: bool) -> list[int]:
    """How many equations match each of the tables of one entry."""
    if not kinds[1]:
        return [1]
    return [weight + 1, *[weight * (weight + 1) // 2] * (2 - on_diagonal) * kinds[0]]


@lru_cache(maxsize=128)
def pair_table(
    degrees: tuple[int, int], kinds: tuple[bool, bool], on_diagonal: bool, weighted: bool
) -> Array:
    """table[k, α, β]: coefficient k of Z_α* Z_β. `kinds` says which entries are distributed."""
    weight = sum(degrees)
    left, right = (degree - weighted for degree in degrees)
    nodes, weights = _gauss(weight + 2)

    def g(eta: Array) -> Array:
        return (eta * (1 - eta) if weighted else np.ones_like(eta))[..., None]

    def integral(low: Array, high: Array, first: _Factor, second: _Factor) -> Array:
        eta = low[:, None] + (high - low)[:, None] * nodes
        measure = (high - low)[:, None, None] * weights[:, None] * g(eta)
        return np.asarray((first(eta) * measure).transpose(0, 2, 1) @ second(eta))

    def below(left: int, right: int) -> Array:
        points = np.repeat(nodes, len(nodes)), np.outer(nodes, nodes).ravel()
        measure = np.outer(weights * nodes, weights).ravel()
        shape = (weight * (weight + 1) // 2, (left + 1) ** 2, (right + 1) ** 2)
        table, count = np.zeros(shape), max(1, _AT_ONCE // (shape[1] * shape[2]))
        for start in range(0, len(measure), count):
            pause()
            s, theta, share = (x[start : start + count] for x in (*points, measure))
            kernel = _outer(g(s) * _multipliers(left, s), _kernels(right, s, theta, False))
            kernel += _outer(g(theta) * _kernels(left, theta, s, True), _multipliers(right, theta))
            for k, (low, high) in enumerate(((0 * s, theta), (theta, s), (s, 1 + 0 * s))):
                kernel += integral(low, high, _at(left, s, k < 2), _at(right, theta, k < 1))
            table += np.tensordot(_dubiners(weight - 1, s, theta).T * share, kernel, 1)
        return table

    first = _multipliers(left, nodes) if kinds[0] else _legendres(left, nodes)
    second = _multipliers(right, nodes) if kinds[1] else _legendres(right, nodes)
    function = _outer(g(nodes) * first, second)
    if kinds == (False, True):
        for upper, ends in ((True, (0 * nodes, nodes)), (False, (nodes, 1 + 0 * nodes))):
            function += integral(*ends, lambda e: _legendres(left, e), _at(right, nodes, upper))
    parts = [np.tensordot(_legendres(weight * kinds[1], nodes).T * weights, function, 1)]
    if kinds[0]:
        parts.append(below(left, right))
        if not on_diagonal:
            parts.append(below(right, left).transpose(0, 2, 1))
    table = np.concatenate(parts)
    if on_diagonal:
        table = (table + table.transpose(0, 2, 1)) / 2
    table[abs(table) < 1e-14] = 0
    return table


def square_root(root: Array, degrees: Sequence[int], size: Size) -> Kernels:
    """An exact operator S with S* S = Z* root rootᵀ Z up to rounding."""
    # A triangular factor halves the certificate.
    factor = np.asarray(np.linalg.qr(root.T, mode="r"))
    parts: tuple[dict[tuple[int, int], object], ...] = ({}, {}, {})
    start = 0
    for j, degree in enumerate(degrees):
        if degree < 0:
            continue
        norms, columns, expansion = _exact_basis(degree, j >= size[0])
        stop = start + len(norms)
        rounded = np.round(factor[:stop, start:stop] * norms * 2.0**_BITS)
        coefficients = fmpz_mat([[int(x) for x in row] for row in rounded]) * expansion
        for i, row in enumerate(coefficients.tolist()):
            pause()
            for part, monomials in zip(parts, columns, strict=True):
                poly = RATIONAL.context.from_dict({m: row[k] for m, k in monomials.items()})
                part[i, j] = poly * fmpq(1, 2**_BITS)
        start = stop
    return Kernels(size, size).like((0, len(root)), size, *parts)


@cache
def _exact_basis(
    degree: int, is_distributed: bool
) -> tuple[Array, list[dict[tuple[int, ...], int]], fmpz_mat]:
    """The norms of Z's entries, and their multiplier, Volterra and Fredholm parts in monomials."""
    ring, zero = RATIONAL, RATIONAL.zero
    norms = [2 * k + 1 for k in range(degree + 1)]
    basis = [(zero, zero, legendre(k)) for k in range(degree + 1)]
    if is_distributed:
        indices = triangle_indices(degree - 1)
        uppers = [ring.at(dubiner(*index), s=ring.theta, theta=ring.s) for index in indices]
        norms += [(2 * p + 1) * (2 * p + 2 * q + 2) for p, q in indices] * 2
        basis = [(poly, zero, zero) for _, _, poly in basis]
        basis += [(zero, dubiner(*index), zero) for index in indices]
        basis += [(zero, -poly, poly) for poly in uppers]
    keys = list(dict.fromkeys((k, m) for f in basis for k in range(3) for m in f[k].monoms()))
    columns = [{m: place for place, (k, m) in enumerate(keys) if k == part} for part in range(3)]
    expansion = fmpz_mat([[function[k][m].p for k, m in keys] for function in basis])
    return np.sqrt(norms), columns, expansion


_Factor = Callable[[Array], Array]


def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, None] * right[:, None, :]


def _legendres(degree: int, s: Array) -> Array:
    norms = np.sqrt(2 * np.arange(degree + 1) + 1)
    return np.asarray(np.polynomial.legendre.legvander(2 * s - 1, degree) * norms)


def _dubiners(degree: int, s: Array, theta: Array) -> Array:
    p, q = np.array(triangle_indices(degree), dtype=int).reshape(-1, 2).T
    across = s[..., None] ** p * _legendres(max(degree, 0), theta / s)[..., p]
    along = eval_jacobi(q, 0, 2 * p + 1, 2 * s[..., None] - 1)
    return np.asarray(across * along * np.sqrt(2 * p + 2 * q + 2))


def _multipliers(degree: int, s: Array) -> Array:
    values = np.zeros((*s.shape, (degree + 1) ** 2))
    values[..., : degree + 1] = _legendres(degree, s)
    return values


def _kernels(degree: int, s: Array, theta: Array, upper: bool) -> Array:
    """The kernels of Z at (s, θ), on the side θ > s if `upper` and θ < s if not."""
    s, theta = np.broadcast_arrays(s, theta)
    count = degree * (degree + 1) // 2
    start = degree + 1 + upper * count
    values = np.zeros((*s.shape, (degree + 1) ** 2))
    values[..., start : start + count] = _dubiners(
        degree - 1, *((theta, s) if upper else (s, theta))
    )
    return values


def _at(degree: int, theta: Array, upper: bool) -> _Factor:
    return lambda eta: _kernels(degree, eta, theta[:, None], upper)
