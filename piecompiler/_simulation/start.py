"""The value of T x + Tw w + Tu u at t = 0, and whether it meets the boundary conditions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from piecompiler._discretisation import legendre
from piecompiler._discretisation.galerkin import discretise, matrix
from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError
from piecompiler._operators import PIE
from piecompiler._operators.pie import origin_of
from piecompiler._operators.substitution import replaced
from piecompiler._presentation.arguments import name_of, signals
from piecompiler._presentation.pieces import piece_of
from piecompiler._simulation.data import NODES, InitialData, settable

# Conditions on high derivatives show at a low degree, and rough data need a high one.
_TRIAL_SIZES = (6, 12, 24)
_PADDING = 16


class Start:
    """Initial data as Legendre series, at any resolution."""

    def __init__(self, pie: PIE, data: InitialData, inputs: Array) -> None:
        """`inputs` holds the disturbances and controls just after t = 0."""
        self._pie, self._data, self._inputs = pie, data, inputs
        finite = pie.T.shape[0][0]
        self._held = pie.state if (origin := origin_of(pie)) is None else origin.rows
        self._series = [self._expand(row, i >= finite) for i, row in enumerate(self._held)]
        self.broken: str | None = None
        """The name of a state whose data break a boundary condition, if there is one."""
        self.fitting = inputs
        """The inputs, with those at the boundary as they are on the side of t = 0 that fits."""
        self._compare_with_conditions()

    def given(self, expression: sp.Expr, points: Array) -> Array | None:
        """The value at t = 0, if it follows from the data without the help of the equations."""
        named, space = signals(self._pie), self._pie.s
        if origin_of(self._pie) is None and expression not in self._held:
            return None
        known = {*settable(self._held, named.time, space)} - {*named.inputs}
        if not {*settable([expression], named.time, space)} <= {*known, *named.inputs}:
            return None
        if any(
            d.expr.has(*(w.func for w in named.inputs)) for d in expression.atoms(sp.Derivative)
        ):
            return None
        present = dict(zip(named.inputs, map(sp.Float, self._inputs), strict=True))
        try:
            return self._data.at(replaced(expression, present), points)
        except ModelError:  # data that are too rough to have this value
            return None

    def vector(self, size: int) -> Array:
        given = _stacked(self._series, size)
        if origin_of(self._pie) is not None:
            return given
        system = discretise(self._pie, size)
        return np.asarray(system.T @ given + np.hstack([system.Tw, system.Tu]) @ self._inputs)

    def _compare_with_conditions(self) -> None:
        """Broken data are much further from the range of T than from polynomials of its degree."""
        pie = self._pie
        if (origin := origin_of(pie)) is None:
            return
        # An input that is switched on at t = 0 is no fault of the initial data.
        before = [self._expand(signal, False)[0] for signal in signals(pie).inputs]
        lifted = np.hstack([matrix(op, _PADDING) for op in (pie.Tw, pie.Tu)]).any(axis=0)
        self.fitting = earlier = np.where(lifted, before, self._inputs)
        if not pie.T.shape[0][1]:
            return
        # Energy coordinates hide a displacement's own boundary values, so look at it too.
        views = [v for v in origin.views if v.expression not in self._held]
        # An algebraic state has no data of its own.
        views = [v for v in views if sp.Tuple(*self._held).has(v.expression.func)]
        series = self._series + [self._expand(v.expression, v.operator.shape[0][1]) for v in views]
        expressions = [*self._held, *(view.expression for view in views)]
        # A kink at a cut is roughness of the field, and breaks no condition of the user's.
        pieces = [piece_of(e, origin.time, (pie.s, *pie.interval)) for e in expressions]
        uncut = [self._expand(whole, True) for whole in {p.whole for p in pieces} - {*expressions}]
        for size in _TRIAL_SIZES:
            rows = size + _PADDING
            held = np.hstack([matrix(op, rows, size) for op in (pie.Tw, pie.Tu, pie.T)])
            stacked = np.vstack([held, *(matrix(v.operator, rows, size) for v in views)])
            on_inputs, on_state = np.hsplit(stacked, [len(self._inputs)])
            reachable = np.linalg.qr(on_state)[0]
            data = _stacked(series, rows)
            targets = data[:, None] - on_inputs @ np.column_stack([self._inputs, before])
            misses = targets - reachable @ (reachable.T @ targets)
            side = np.linalg.norm(misses, axis=0).argmin()
            miss, self.fitting = misses[:, side], earlier if side else self._inputs
            roughness = np.linalg.norm(np.concatenate([entry[size:] for entry in series + uncut]))
            if np.linalg.norm(miss) > 10 * roughness + 1e-7 * np.linalg.norm(data):
                owners = np.repeat(np.arange(len(series)), [len(e[:rows]) for e in series])
                self.broken = name_of(pieces[np.bincount(owners, miss**2).argmax()].whole)
                return

    def _expand(self, expression: sp.Expr, distributed: int) -> Array:
        if not distributed:
            return self._data.at(expression, np.zeros(1))
        values = self._data.at(expression, legendre.gauss(NODES)[0])
        return np.asarray(legendre.projection(NODES) @ values)


def _stacked(series: Sequence[Array], size: int) -> Array:
    return np.concatenate([np.zeros(0), *(entry[:size] for entry in series)])
