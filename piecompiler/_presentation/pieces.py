"""Pieces of a field, such as v(t, s/2), put back on the part of the interval that they came from.

The place is read from the expression, which is all that a stored controller has.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._discretisation.legendre import Array

Space = tuple[sp.Symbol, sp.Expr, sp.Expr]


class Piece(NamedTuple):
    """A signal that is `factor` times `whole` on [low, high], stretched over the interval."""

    whole: sp.Expr
    factor: sp.Expr
    low: sp.Expr
    high: sp.Expr


def piece_of(signal: sp.Expr, time: sp.Symbol, space: Space) -> Piece:
    s, a, b = space
    places = {p for p in _places(signal, s) if s in p.free_symbols and not p.has(time)}
    place = places.pop() if len(places) == 1 else s
    slope = place.diff(s)
    if place == s or slope.has(s) or slope.is_nonpositive or _is_foreign(place, space):
        return Piece(signal, sp.S.One, a, b)
    whole = _moved(signal, s, place, (s - place.subs(s, 0)) / slope)
    if whole.is_Add:
        factor, whole = whole.primitive()
    else:
        factor, whole = whole.as_independent(time, s, as_Add=False)
    return Piece(whole, factor, sp.expand(place.subs(s, a)), sp.expand(place.subs(s, b)))


def owners(lows: Sequence[float], points: Array) -> Array:
    """The index of the piece that holds each point, from where the pieces start."""
    order = np.argsort(lows)
    found = np.searchsorted(np.asarray(lows)[order], points, side="right") - 1
    return np.asarray(order[np.maximum(found, 0)])


def _is_foreign(place: sp.Expr, space: Space) -> bool:
    """Whether it holds a symbol that the interval does not, as no cut does."""
    return bool(place.free_symbols - sp.Tuple(*space).free_symbols)


def _places(part: sp.Basic, s: sp.Symbol) -> Iterator[sp.Expr]:
    """Every argument at which a function is read, where s is not a bound variable."""
    if isinstance(part, AppliedUndef):
        yield from part.args
    elif isinstance(part, sp.Subs):
        yield from part.point
    elif isinstance(part, sp.Integral):
        yield from (end for limit in part.limits for end in limit[1:])
    else:
        for argument in part.args:
            yield from _places(argument, s)


def _moved(part: sp.Basic, s: sp.Symbol, place: sp.Expr, inverse: sp.Expr) -> sp.Basic:
    """`part` with `inverse` for s, which turns `place` into s."""

    def move(inner: sp.Basic) -> sp.Basic:
        return _moved(inner, s, place, inverse)

    if part == place:
        return s
    if s not in part.free_symbols:
        return part
    if not part.has(AppliedUndef) and isinstance(part, sp.Expr):
        return sp.expand(part.xreplace({s: inverse}))
    if isinstance(part, sp.Subs):
        points = dict(zip(part.variables, map(move, part.point), strict=True))
        others = {variable: point for variable, point in points.items() if point != s}
        body = part.expr.xreplace(dict.fromkeys(points.keys() - others.keys(), s))
        return sp.Subs(body, tuple(others), tuple(others.values())) if others else body
    if isinstance(part, sp.Integral):
        body = part.function if s in part.variables else move(part.function)
        return sp.Integral(body, *((x, move(low), move(high)) for x, low, high in part.limits))
    return part.func(*map(move, part.args))
