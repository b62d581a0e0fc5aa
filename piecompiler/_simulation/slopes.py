"""Derivatives in space of initial data that are given as a callable."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev

from piecompiler._discretisation.legendre import Array
from piecompiler._presentation.pieces import owners

_DEGREE, _END_DEGREE = 256, 16
_END_SHARE = 0.02  # of a piece
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class _Fit:
    """A series on each piece, because data may have a kink where the model has a point."""

    pieces: list[Chebyshev]
    ends: dict[float, Chebyshev]
    """Local series for the ends of a rough piece, where its own has the wrong slope."""

    def __call__(self, points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        values, owner = np.empty(points.shape), owners([p.domain[0] for p in self.pieces], points)
        for k, series in enumerate(self.pieces):
            values[owner == k] = series(points[owner == k])
        for end, series in self.ends.items():
            values[np.abs(points - end) <= _ROUNDING * np.abs(series.domain).max()] = series(end)
        return values


def slope(data: Callable[[Array], Array], edges: Sequence[float]) -> Callable[[Array], Array]:
    fit = data if isinstance(data, _Fit) else _fitted(data, edges)
    return _Fit([p.deriv() for p in fit.pieces], {at: p.deriv() for at, p in fit.ends.items()})


def _fitted(data: Callable[[Array], Array], edges: Sequence[float]) -> _Fit:
    def series(degree: int, low: float, high: float) -> Chebyshev:
        full = Chebyshev.interpolate(data, degree, (low, high))
        return full.trim(_ROUNDING * np.abs(full.coef).max())

    pieces, ends = [], {}
    for low, high in pairwise(edges):
        pieces.append(series(_DEGREE, low, high))
        if pieces[-1].degree() > _DEGREE // 2:
            reach = _END_SHARE * (high - low)
            ends[low] = series(_END_DEGREE, low, low + reach)
            ends[high] = series(_END_DEGREE, high - reach, high)
    return _Fit(pieces, ends)
