"""Delayed fields by Padé's approximation, for estimates and simulations. No proof uses it.

The past of a field is replaced by the polynomial that has its first Legendre moments.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp

from piecompiler._discretisation.legendre import Array
from piecompiler._equations import System
from piecompiler._equations.calculus import substitute
from piecompiler._equations.channels import Law
from piecompiler._equations.coefficients import RHO, ZERO
from piecompiler._equations.system import Signal, probes
from piecompiler._equations.terms import Row, add, collect, rate, scale, subtract
from piecompiler._families.histories import slopes
from piecompiler._operators import PIE
from piecompiler._operators.pie import origin_of
from piecompiler._rewrite import compile_system
from piecompiler._rewrite.histories import remove_delayed_fields
from piecompiler._rewrite.interior import fold_interior_points
from piecompiler._rewrite.time_order import reduce_time_order

COUNTS = (5, 7, 11, 17, 27)
"""Of moments, to try in turn."""
_MOST_FIELDS = 44


def lumped(system: System, count: int) -> System:
    """For a system as it was read. With no moments, the delayed fields are zero."""
    if not system.has_delayed_fields:
        return system
    system = remove_delayed_fields(fold_interior_points(reduce_time_order(system)))
    name, states, equations, late = system.namer(), [], [], dict[str, Row]()
    for channel in (c for c in system.channels if c.law is Law.DELAYED):
        h, meaning = channel.delay, system.meaning(channel.argument)
        moments = [
            Signal(name(f"{channel.name}mean"), True, _moment(meaning, k, h)) for k in range(count)
        ]
        late[channel.name] = past = collect(
            (moment.probe, sp.Integer((-1) ** k * (2 * k + 1))) for k, moment in enumerate(moments)
        )
        for k, moment in enumerate(moments):
            lower = (scale(moments[i].row, c) for i, c in slopes(k).items())
            flow = add(channel.argument, scale(past, -((-1) ** k)), *lower)
            equations.append(subtract(rate(moment.row), scale(flow, 1 / h)))
        states += moments
    system = replace(
        system,
        states=(*system.states, *states),
        equations=(*system.equations, *equations),
        channels=tuple(c for c in system.channels if c.name not in late),
    )
    return system.mapped(lambda row: substitute(row, late, system.start))


def _moment(meaning: Row, k: int, h: sp.Expr) -> Row:
    kernel = sp.legendre(k, 1 - 2 * RHO / h) / h
    return collect((p._replace(delay=h, window=True), c * kernel) for p, c in meaning.items())


def lumped_pie(system: System, count: int) -> PIE:
    """For a linear system."""
    return pie_of(lumped(system, count))


def pie_of(system: System) -> PIE:
    """With names for its outputs, as the PIE of a model has them."""
    pie = compile_system(system).pie
    assert pie is not None
    origin = origin_of(pie)
    assert origin is not None
    z, y = (tuple(map(system.show, rows)) for rows in (system.outputs, system.measurements))
    return replace(pie, _origin=replace(origin, outputs=origin.outputs or z, measurements=y))


def counts(system: System) -> list[int]:
    """Those of COUNTS that keep the matrices small, and at least two."""
    added = len(lumped(system, 1).states) - len(lumped(system, 0).states)
    return [n for k, n in enumerate(COUNTS) if k < 2 or n * added <= _MOST_FIELDS]


def longest_delay(system: System) -> float:
    return float(max((p.delay for p in probes(system.rows) if p.is_delayed_field), default=ZERO))


def relative_error(points: Array, count: int) -> Array:
    """Of the approximation to exp(-z), at each z."""
    top, bottom, order = np.ones(count), np.ones(count + 1), 2 * count - 1
    for series in (top, bottom):
        for k in range(1, len(series)):
            series[k] = series[k - 1] * (len(series) - k) / (k * (order - k + 1))
    with np.errstate(all="ignore"):
        ratio = np.polyval(top[::-1], -points) / np.polyval(bottom[::-1], points) * np.exp(points)
    return np.asarray(np.nan_to_num(np.abs(ratio - 1), nan=np.inf))
