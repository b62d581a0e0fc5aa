"""The user's states, each as one field on the whole interval however the compiler cut it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._operators import PIE, View
from piecompiler._operators.operator import identity_like, take
from piecompiler._operators.pie import origin_of
from piecompiler._presentation.pieces import owners, piece_of


@dataclass(frozen=True, eq=False)
class Field:
    """A state, with a view of each of its pieces. An ODE state has one."""

    expression: sp.Expr
    views: tuple[View, ...]
    edges: Array
    """Where each piece starts and the last one ends, as shares of the interval."""

    @property
    def is_distributed(self) -> bool:
        return bool(self.views[0].operator.shape[0][1])

    def covers(self, grid: Array) -> Array:
        """Which points of [0, 1] lie in the field's domain. Elsewhere it has no value."""
        return np.asarray((self.edges[0] - 1e-12 <= grid) & (grid <= self.edges[-1] + 1e-12))

    def values(self, series: Array, grid: Array) -> Array:
        """From series by time and piece, to values by time and point of [0, 1]."""
        values, owner = (
            np.full((len(series), len(grid)), np.nan),
            owners(list(self.edges[:-1]), grid),
        )
        owner[~self.covers(grid)] = -1
        for k, width in enumerate(np.diff(self.edges)):
            local = (grid[owner == k] - self.edges[k]) / width
            values[:, owner == k] = legendre.values(series[:, k], local)
        return values


def fields(pie: PIE) -> list[Field]:
    """For a PIE that came from no model, these are the entries of x."""
    if (origin := origin_of(pie)) is None:
        inputs = pie.B1.shape[1][0] + pie.B2.shape[1][0]
        finite, distributed = pie.T.shape[1]
        identity = identity_like(pie.T, (inputs + finite, distributed))
        views = (View(x, take(identity, [inputs + i], None)) for i, x in enumerate(pie.state))
        return [Field(view.expression, (view,), np.array([0.0, 1.0])) for view in views]
    a, b = pie.interval
    parts: dict[sp.Expr, dict[float, View]] = {}
    ends: dict[sp.Expr, float] = {}
    for view in origin.views:
        piece = piece_of(view.expression, origin.time, (pie.s, a, b))
        parts.setdefault(piece.whole, {})[float((piece.low - a) / (b - a))] = view
        ends[piece.whole] = max(ends.get(piece.whole, 0), float((piece.high - a) / (b - a)))
    return [
        Field(whole, tuple(at[low] for low in sorted(at)), np.array([*sorted(at), ends[whole]]))
        for whole, at in parts.items()
    ]
