"""Eigenvalues of a PIE that two resolutions agree on, and the rightmost of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from piecompiler._discretisation.galerkin import discretise
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil
from piecompiler._discretisation.resolution import ladder

if TYPE_CHECKING:
    from piecompiler._operators import PIE

_AGREEMENT = 1e-6
# Rounding splits a k-fold eigenvalue by its k-th root, so clusters get more room.
_CLUSTER = 1e-3
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Abscissa:
    """The largest real part of a resolved eigenvalue; -inf if none is resolved.

    The true abscissa is at least `value - error`. It can be larger than `value + error` if an
    eigenvalue is beyond the resolution, which `settled` being false points to.
    """

    value: float
    pole: complex | None
    error: float
    poles: Array = field(repr=False)
    """Resolved eigenvalues, rightmost first."""
    errors: Array = field(repr=False)
    """The uncertainty of each one's real part."""
    settled: bool
    size: int


def abscissa(pie: PIE, size: int | None = None) -> Abscissa:
    """Estimate the spectral abscissa, refining while unresolved eigenvalues lie to its right."""
    coarse: Array | None = None
    for coarse_size, fine_size in ladder(pie, size):
        if coarse is None:
            coarse = Pencil(discretise(pie, coarse_size)).poles()
        pencil = Pencil(discretise(pie, fine_size))
        fine = pencil.poles()
        result = rightmost(coarse, fine, pencil.shift, fine_size)
        if result.settled:
            break
        coarse = fine
    return result


def natural_rate(pie: PIE) -> float:
    """The order of magnitude of the slowest dynamics."""
    coarse = discretise(pie, 3)
    return float(np.linalg.norm(coarse.A) / (np.linalg.norm(coarse.T) or np.inf)) or 1.0


def rightmost(coarse: Array, fine: Array, rate: float, size: int) -> Abscissa:
    """The abscissa from the eigenvalues at two resolutions; `rate` is the pencil's shift."""
    if not (len(coarse) and len(fine)):
        return Abscissa(-np.inf, None, 0.0, np.zeros(0, complex), np.zeros(0), True, size)
    fine = fine[np.lexsort((-fine.imag, -fine.real))]
    change = fine - coarse[np.abs(fine[:, None] - coarse).argmin(axis=1)]
    gaps = (np.abs(fine[:, None] - fine) + np.diag(np.full(len(fine), np.inf))).min(axis=1)
    scale = np.abs(fine) + 1e-2 * rate
    # Equal eigenvalues are split by about as much as they move; close ones move far less.
    split = np.where((gaps < _CLUSTER * scale) & (gaps < 1e3 * np.abs(change)), gaps, 0)
    split = np.where(gaps < _AGREEMENT * scale, gaps, split)
    resolved = np.abs(change) <= np.maximum(_AGREEMENT * scale, 5 * split)
    rounding = _ROUNDING * np.abs(fine - rate) ** 2 / rate
    errors = np.abs(change.real) + split + rounding
    poles, pole_errors = fine[resolved], errors[resolved]

    pole, value, error = None, -np.inf, 0.0
    if len(poles):
        # Of the poles that may be rightmost, take the slowest: it is the most accurate.
        surely = (poles.real - pole_errors).max()
        rivals = np.flatnonzero(poles.real + pole_errors >= surely)
        best = rivals[np.abs(poles[rivals]).argmin()]
        pole = complex(poles[best].real, abs(poles[best].imag))
        value, error = pole.real, float(pole_errors[best] + max(0, surely - pole.real))

    beyond = np.flatnonzero(~resolved & (fine.real - 10 * rounding > value + error))
    if len(beyond):
        # The edge of a continuous spectrum, or a pole at the limit of the resolution.
        edge = beyond[0]
        moved = abs(change[edge])
        if moved <= 1e-2 * scale[edge] and fine[edge].real - 3 * moved > value + error:
            pole = complex(fine[edge].real, abs(fine[edge].imag))
            value, error = pole.real, float(3 * moved + errors[edge])
    return Abscissa(value, pole, error, poles, pole_errors, not len(beyond), size)
