"""Interval arithmetic on SymPy expressions. The ends are rational or infinite."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import sympy as sp
from flint import ctx

from piecompiler._equations.saturation import sat
from piecompiler._errors import ModelError
from piecompiler._operators.constants import decimal, enclosure, sign
from piecompiler._operators.ring import rational
from piecompiler._operators.work import spend

_DIGITS = 20
_BITS = 1024
_HUGE = sp.Integer(10) ** 300
_INCREASING = (sp.exp, sp.log, sp.tanh, sp.atan, sp.sinh, sp.asinh, sp.erf, sp.sign, sat)

_END_BY_END: dict[type, Callable[..., sp.Expr]] = {sp.Add: sum, sp.Max: max, sp.Min: min}


class Interval(NamedTuple):
    low: sp.Expr
    high: sp.Expr

    @property
    def width(self) -> sp.Expr:
        return self.high - self.low

    @property
    def middle(self) -> sp.Expr:
        return (self.low + self.high) / 2

    def times(self, other: Interval) -> Interval:
        # An infinite end is never reached, so its product with zero is zero.
        products = [a * b if a and b else sp.S.Zero for a in self for b in other]
        return Interval(min(products), max(products))


REALS = Interval(-sp.oo, sp.oo)
Known = Callable[[sp.Expr], Interval | None]


class NoBoundsError(ModelError):
    """The expression may not be real and finite, or holds a function that is not known."""


def around(constant: sp.Expr) -> Interval:
    """A rational one exactly, and an irrational one to about twenty digits."""
    if constant.is_Rational or constant.is_infinite:
        return Interval(constant, constant)
    if not sign(constant):
        return Interval(sp.S.Zero, sp.S.Zero)
    if not abs(ball := enclosure(constant, _BITS)) > rational(1 / _HUGE):
        return _outsized(constant, abs(ball) < rational(2 / _HUGE), sp.S.Zero, 2 / _HUGE)
    if not abs(ball) < rational(_HUGE):
        return _outsized(constant, abs(ball) > rational(_HUGE / 2), _HUGE / 2, sp.oo)
    near = decimal(constant, _DIGITS)
    for digits in (_DIGITS - 1, _DIGITS // 2):
        step = abs(decimal(near, 1)) / 10**digits
        with ctx.workprec(_BITS):
            is_inside = ball - rational(near - step) > 0 and ball - rational(near + step) < 0
        if is_inside:
            return Interval(near - step, near + step)
    raise _inaccurate(constant)


def _outsized(constant: sp.Expr, is_sure: bool, least: sp.Expr, most: sp.Expr) -> Interval:
    """The digits of such a number could fill the memory."""
    if not is_sure:
        raise _inaccurate(constant)
    return Interval(least, most) if sign(constant) > 0 else Interval(-most, -least)


def _inaccurate(constant: sp.Expr) -> NoBoundsError:
    return NoBoundsError(f"{constant} cannot be computed to ten digits. Write it as a number")


def between(low: sp.Expr, high: sp.Expr) -> Interval:
    return Interval(around(low).low, around(high).high)


def bounds(expression: sp.Expr, known: Known) -> Interval:
    """An interval that holds each value of the expression, given those of some of its parts."""
    if (given := known(expression)) is not None:
        return given
    if expression.is_number:
        return around(expression)
    if expression.is_Symbol:
        return REALS
    if expression.is_Mul:
        return reduce(Interval.times, (bounds(part, known) for part in expression.args))
    if combine := _END_BY_END.get(expression.func):
        lows, highs = zip(*(bounds(part, known) for part in expression.args), strict=True)
        return Interval(combine(lows), combine(highs))
    if expression.is_Pow and expression.exp.is_Rational:
        return _power(expression, bounds(expression.base, known))
    if expression.is_Pow:
        logarithm = _of_function(expression, sp.log, bounds(expression.base, known))
        return _of_function(expression, sp.exp, logarithm.times(bounds(expression.exp, known)))
    if expression.func in (*_INCREASING, sp.Abs, sp.cosh, sp.sin, sp.cos):
        return _of_function(expression, expression.func, bounds(expression.args[0], known))
    raise NoBoundsError(f"no bounds are known for {expression}")


def _power(power: sp.Expr, base: Interval) -> Interval:
    exponent = power.exp
    if (exponent < 0 and base.low <= 0 <= base.high) or (base.low < 0 and exponent.q > 1):
        raise NoBoundsError(f"{power} may be infinite, or not real")
    spend(int(abs(exponent)) * max(_size(end) for end in base))
    base = _magnitudes(base) if exponent.is_even else base
    first, second = (around(end**exponent) for end in base)
    return Interval(min(first.low, second.low), max(first.high, second.high))


def _of_function(term: sp.Expr, function: sp.FunctionClass, argument: Interval) -> Interval:
    if function in (sp.sin, sp.cos):
        if argument.width > 4:
            return Interval(-sp.S.One, sp.S.One)
        centre, radius = around(function(argument.middle)), argument.width / 2
        return Interval(max(centre.low - radius, -sp.S.One), min(centre.high + radius, sp.S.One))
    if function is sp.log and argument.low <= 0:
        raise NoBoundsError(f"{term} may be infinite, or not real")
    low, high = _magnitudes(argument) if function in (sp.Abs, sp.cosh) else argument
    if function is sat:
        return Interval(*(max(-sp.S.One, min(end, sp.S.One)) for end in (low, high)))
    return between(function(low), function(high))


def _size(end: sp.Expr) -> int:
    return 1 + (int(end.p * end.q).bit_length() // 64 if end.is_Rational else 0)


def _magnitudes(interval: Interval) -> Interval:
    return Interval(max(sp.S.Zero, interval.low, -interval.high), max(map(abs, interval)))
