"""Legendre-Galerkin matrices of PI operators and PIEs.

A vector holds the finite entries, then `size` coefficients for each distributed component. The
basis is √(2k+1) P_k(2σ-1) with s = a + (b-a)σ, which is orthonormal for the mean over [a, b].
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any
from weakref import finalize

import numpy as np

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array, basis, values
from piecompiler._operators.pie import LAYOUT
from piecompiler._operators.ring import RATIONAL
from piecompiler._operators.work import pause
from piecompiler._wrapping import inner

if TYPE_CHECKING:
    from piecompiler._operators import PIE, PIOperator

__all__ = ["Discretisation", "basis", "discretise", "matrix", "offsets", "values"]

Series = dict[tuple[int, int], Array]

# Up to this degree a kernel is not much larger on the square than on its own triangle.
_SAFE_DEGREE = 6
_CACHED_SIZES = 6
SIGNAL_SIZE = 12
"""Coefficients of an input or output that is a field. All resolutions share them."""
_CACHES: dict[int, dict[Any, Any]] = {}


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The twelve matrices of a PIE. They are shared through a cache, so they are read-only."""

    size: int
    shape: tuple[int, int]
    """The number of finite and of distributed entries of the state."""
    T: Array
    Tw: Array
    Tu: Array
    A: Array
    B1: Array
    B2: Array
    C1: Array
    D11: Array
    D12: Array
    C2: Array
    D21: Array
    D22: Array


def matrix(operator: PIOperator, size: int, columns_size: int | None = None) -> Array:
    """The matrix of an operator, with `size` coefficients for each distributed row."""
    columns_size = size if columns_size is None else columns_size
    rows = list(pairwise(offsets(operator.shape[0], size)))
    columns = list(pairwise(offsets(operator.shape[1], columns_size)))
    result = np.zeros((rows[-1][1] if rows else 0, columns[-1][1] if columns else 0))
    for (i, j), block in _blocks(operator, size, columns_size):
        pause()
        target = result[slice(*rows[i]), slice(*columns[j])]
        height, width = np.minimum(target.shape, block.shape)
        target[:height, :width] += block[:height, :width]
    return result


def offsets(shape: tuple[int, int], size: int) -> Array:
    """Where each entry of a (finite, distributed) vector starts, and where the last one ends."""
    finite, distributed = shape
    return np.cumsum([0] + [1] * finite + [size] * distributed)


def discretise(pie: PIE, size: int) -> Discretisation:
    """All matrices of a PIE, cached for as long as the PIE lives."""
    known: dict[int, Discretisation] = _cache(pie)
    if size not in known:
        matrices = {name: _member(pie, name, size) for name in LAYOUT}
        for array in matrices.values():
            array.flags.writeable = False
        if len(known) >= _CACHED_SIZES:
            known.pop(next(iter(known)), None)
        known[size] = Discretisation(size, pie.T.shape[1], **matrices)
    return known[size]


def _member(pie: PIE, name: str, size: int) -> Array:
    """The coefficients of a signal are scaled to have its L2 norm."""
    operator, (rows, columns) = getattr(pie, name), tuple(LAYOUT[name])
    result = matrix(operator, *(size if space == "x" else SIGNAL_SIZE for space in (rows, columns)))
    (finite_rows, _), (finite_columns, _) = operator.shape
    root = float(pie.interval[1] - pie.interval[0]) ** 0.5
    result[finite_rows:] *= 1 if rows == "x" else root
    result[:, finite_columns:] /= 1 if columns == "x" else root
    return result


def signal_count(shape: tuple[int, int]) -> int:
    """How many rows or columns of a `Discretisation` a signal of this shape has."""
    return shape[0] + SIGNAL_SIZE * shape[1]


def _series(operator: PIOperator) -> dict[str, Series]:
    """Legendre coefficients of the kernels on [0, 1], by the kind of kernel."""
    known: dict[str, Series] = _cache(operator)
    if not known:
        kernels = inner(operator).unit_kernels()
        triangles = {
            at: legendre.on_triangles(poly, kernels.fredholm.get(at, RATIONAL.zero))
            for at, poly in kernels.volterra.items()
            if poly.total_degree() > _SAFE_DEGREE
        }
        multiplier, volterra, fredholm = (
            {at: legendre.from_kernel(poly) for at, poly in part.items() if at not in skipped}
            for part, skipped in zip(kernels.parts, ({}, triangles, triangles), strict=True)
        )
        lower, upper = ({at: pair[side] for at, pair in triangles.items()} for side in (0, 1))
        known.update(
            multiplier=multiplier, volterra=volterra, fredholm=fredholm, lower=lower, upper=upper
        )
    return known


def _blocks(
    operator: PIOperator, height: int, width: int
) -> Iterator[tuple[tuple[int, int], Array]]:
    parts = _series(operator)
    yield from parts["fredholm"].items()
    for at, series in parts["lower"].items():
        yield at, _triangle(series, height, width)
    for at, series in parts["upper"].items():
        yield at, _triangle(series, width, height).T
    for at, series in parts["multiplier"].items():
        if series.size == 1:
            yield at, series[0, 0] * np.eye(height, width)
            continue
        count = _enough_nodes(max(height, width) + len(series))
        sampling = legendre.sampling(count)
        factor = sampling[:, : len(series)] @ series
        yield at, legendre.projection(count)[:height] @ (factor * sampling[:, :width])
    for at, series in parts["volterra"].items():
        count = _enough_nodes(max(height, width) + sum(series.shape))
        sampling = legendre.sampling(count)
        kernel = sampling[:, : series.shape[0]] @ series @ sampling[:, : series.shape[1]].T
        nodal = kernel * legendre.integration(count)
        yield at, legendre.projection(count)[:height] @ nodal @ sampling[:, :width]


def _triangle(series: Array, height: int, width: int) -> Array:
    """The matrix of ∫_0^s K(s, θ) x(θ) dθ, from the series of K in s and θ/s."""
    count = _enough_nodes(max(height, width) + max(series.shape))
    (line, weights), sampling = legendre.gauss(count), legendre.sampling(count)
    kernel = sampling[:, : series.shape[0]] @ series @ sampling[:, : series.shape[1]].T
    weighted = np.outer(line, weights) * kernel
    images = [row @ basis(s * line, width) for s, row in zip(line, weighted, strict=True)]
    return np.asarray(legendre.projection(count)[:height] @ images)


def _enough_nodes(needed: int) -> int:
    """Round up, so that kernels of different degrees share their quadrature rule."""
    return -(-needed // 16) * 16


def _cache(owner: object) -> dict[Any, Any]:
    """Storage tied to an object's identity; hashing exact kernels would cost more than it saves."""
    key = id(owner)
    if key not in _CACHES:
        _CACHES[key] = {}
        finalize(owner, _CACHES.pop, key, None)
    return _CACHES[key]
