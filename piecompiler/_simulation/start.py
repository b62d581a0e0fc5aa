"""The value of T x + Tw w + Tu u at t = 0, and whether it meets the boundary conditions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from piecompiler._discretisation import legendre
from piecompiler._discretisation.galerkin import discretise, matrix
from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError
from piecompiler._operators import PIE, View
from piecompiler._operators.pie import origin_of
from piecompiler._operators.substitution import replaced
from piecompiler._presentation.arguments import name_of, signals
from piecompiler._presentation.pieces import piece_of
from piecompiler._simulation.data import NODES, InitialData, settable

# Conditions on high derivatives show at a low degree, and rough data need a high one.
TRIAL_SIZES = (6, 12, 24)
TRIAL_ROWS = 16  # beyond the size


class Start:
    """Initial data as Legendre series, at any resolution."""

    def __init__(self, pie: PIE, data: InitialData, inputs: Array) -> None:
        """`inputs` holds the disturbances and controls just after t = 0."""
        self._pie, self._data, self._inputs = pie, data, inputs
        finite = pie.T.shape[0][0]
        self._held = pie.state if (origin := origin_of(pie)) is None else origin.rows
        self._series = [self._expand(row, i >= finite) for i, row in enumerate(self._held)]
        self.fitting = inputs
        """The inputs, with those at the boundary as they are on the side of t = 0 that fits.

        `broken` finds that side.
        """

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

    def broken(self) -> str | None:
        """The name of a state whose data break a condition of a linear model, if there is one."""
        pie = self._pie
        if origin_of(pie) is None:
            return None
        # An input that is switched on at t = 0 is no fault of the initial data.
        before = [self._expand(signal, False)[0] for signal in signals(pie).inputs]
        lifted = np.hstack([matrix(op, TRIAL_ROWS) for op in (pie.Tw, pie.Tu)]).any(axis=0)
        self.fitting = earlier = np.where(lifted, before, self._inputs)
        for size in TRIAL_SIZES if pie.T.shape[0][1] else ():
            rows = size + TRIAL_ROWS
            held = np.hstack([matrix(op, rows, size) for op in (pie.Tw, pie.Tu, pie.T)])
            stacked = np.vstack([held, *(matrix(v.operator, rows, size) for v in self._views)])
            on_inputs, on_state = np.hsplit(stacked, [len(self._inputs)])
            reachable = np.linalg.qr(on_state)[0]
            data = _stacked(self._compared_series, rows)
            targets = data[:, None] - on_inputs @ np.column_stack([self._inputs, before])
            misses = targets - reachable @ (reachable.T @ targets)
            side = np.linalg.norm(misses, axis=0).argmin()
            self.fitting = earlier if side else self._inputs
            if name := self.missed_by(data - misses[:, side], size):
                return name
        return None

    def compared(self) -> list[tuple[sp.Expr, bool]]:
        """What must meet the conditions, and whether each is a field."""
        expressions = [*self._held, *(view.expression for view in self._views)]
        return [(e, len(x) > 1) for e, x in zip(expressions, self._compared_series, strict=True)]

    def missed_by(self, reached: Array, size: int) -> str | None:
        """The state that is broken, given series of `compared` that meet the conditions.

        Broken data are much further from those than from polynomials of their degree.
        """
        series, rows = self._compared_series, size + TRIAL_ROWS
        data = _stacked(series, rows)
        roughness = np.linalg.norm(np.concatenate([x[size:] for x in series + self._uncut]))
        if not np.linalg.norm(data - reached) > 10 * roughness + 1e-7 * np.linalg.norm(data):
            return None
        owners = np.repeat(np.arange(len(series)), [len(entry[:rows]) for entry in series])
        return name_of(self._wholes[np.bincount(owners, (data - reached) ** 2).argmax()])

    @cached_property
    def _views(self) -> list[View]:
        origin = origin_of(self._pie)
        assert origin is not None
        # Energy coordinates hide a displacement's own boundary values, so look at it too.
        views = [v for v in origin.views if v.expression not in self._held]
        # An algebraic state has no data of its own.
        return [v for v in views if sp.Tuple(*self._held).has(v.expression.func)]

    @cached_property
    def _compared_series(self) -> list[Array]:
        shown = [self._expand(v.expression, v.operator.shape[0][1]) for v in self._views]
        return self._series + shown

    @cached_property
    def _wholes(self) -> list[sp.Expr]:
        time, space = signals(self._pie).time, (self._pie.s, *self._pie.interval)
        return [piece_of(expression, time, space).whole for expression, _ in self.compared()]

    @cached_property
    def _uncut(self) -> list[Array]:
        """A kink at a cut is roughness of the field, and breaks no condition of the user's."""
        wholes = set(self._wholes) - {expression for expression, _ in self.compared()}
        return [self._expand(whole, True) for whole in wholes]

    def _expand(self, expression: sp.Expr, distributed: int) -> Array:
        if not distributed:
            return self._data.at(expression, np.zeros(1))
        values = self._data.at(expression, legendre.gauss(NODES)[0])
        return np.asarray(legendre.projection(NODES) @ values)


def _stacked(series: Sequence[Array], size: int) -> Array:
    return np.concatenate([np.zeros(0), *(entry[:size] for entry in series)])
