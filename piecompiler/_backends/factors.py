"""Dense factorisations. LAPACK cannot be interrupted, so near the time limit they go by panels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la
from numpy.typing import NDArray

from piecompiler._clock import Clock

_Array = NDArray[np.float64]
_LONG = 5e10  # operations: a second or two
_SLOW_RATE = 1e10  # operations a second
_PANEL = 384
_REFLECTORS_AT_ONCE = 96


def _may_overrun(operations: float, clock: Clock) -> bool:
    clock.check()
    return operations > max(_LONG, _SLOW_RATE * clock.remaining)


def _panels(count: int, clock: Clock) -> Iterator[tuple[int, int]]:
    for start in range(0, count, _PANEL):
        clock.check()
        yield start, min(start + _PANEL, count)


def cholesky(matrix: _Array, clock: Clock) -> _Array | None:
    """L with L Lᵀ = matrix, from its lower triangle. None if it is not positive definite."""
    if not _may_overrun(len(matrix) ** 3 / 3, clock):
        upper, failed = la.lapack.dpotrf(matrix.T)
        return None if failed else np.asarray(upper.T)
    lower = np.zeros_like(matrix)
    for start, stop in _panels(len(matrix), clock):
        panel = matrix[start:, start:stop] - lower[start:, :start] @ lower[start:stop, :start].T
        upper, failed = la.lapack.dpotrf(panel[: stop - start].T)
        if failed:
            return None
        lower[start:stop, start:stop] = upper.T
        lower[stop:, start:stop] = la.lapack.dtrtrs(upper, panel[stop - start :].T, trans=1)[0].T
    return lower


def divided(lower: _Array, right: _Array, clock: Clock) -> _Array:
    """L⁻¹ right."""

    def solved(columns: _Array) -> _Array:
        return np.asarray(la.lapack.dtrtrs(lower.T, columns, trans=1)[0])

    if not _may_overrun(len(lower) * right.size, clock):
        return solved(right)
    return np.hstack([solved(right[:, a:b]) for a, b in _panels(right.shape[1], clock)])


def qr(matrix: _Array, clock: Clock) -> tuple[_Array, _Array]:
    """An orthonormal basis of the columns, and the triangle that gives them back."""
    height, width = matrix.shape
    if not _may_overrun(4 * height * width**2, clock) or height < width:
        basis, triangle = la.qr(matrix, mode="economic", check_finite=False)
        return basis, triangle
    work, reflections = np.array(matrix, order="F"), []
    for start, stop in _panels(width, clock):
        block = min(_REFLECTORS_AT_ONCE, stop - start)
        vectors, weights, _ = la.lapack.dgeqrt(block, work[start:, start:stop])
        work[start:, start:stop] = vectors
        if stop < width:
            rest = work[start:, stop:]
            rest[:] = la.lapack.dgemqrt(vectors, weights, rest, trans="T")[0]
        reflections.append((start, vectors, weights))
    triangle, basis = np.triu(work[:width]), work
    basis[:] = 0
    np.fill_diagonal(basis, 1)
    for start, vectors, weights in reversed(reflections):
        clock.check()
        basis[start:, start:] = la.lapack.dgemqrt(vectors, weights, basis[start:, start:])[0]
    return basis, triangle
