"""A nonlinear or uncertain term as an argument times a slope whose bounds are known."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.intervals import Interval, NoBoundsError
from piecompiler._equations.saturation import sat
from piecompiler._equations.unknowns import Unknowns

_ZERO, _ONE = sp.S.Zero, sp.S.One
# The values of g(z)/z. That of the sine is least at z = 4.493, with -0.217234.
SLOPES = {
    **dict.fromkeys((sat, sp.tanh, sp.atan, sp.asinh), Interval(_ZERO, _ONE)),
    sp.sin: Interval(sp.Rational(-21724, 100_000), _ONE),
    sp.erf: Interval(_ZERO, sp.Rational(11284, 10_000)),  # 2/√π = 1.12838
    sp.Abs: Interval(-_ONE, _ONE),
    sp.sinh: Interval(_ONE, sp.oo),
    sp.sign: Interval(_ZERO, sp.oo),
}


def sector_of(term: sp.Expr, unknowns: Unknowns) -> tuple[sp.Expr, Interval] | None:
    """A z, and an interval with a finite end such that term = slope·z with a slope in it."""
    found, factors = [], sp.Mul.make_args(term)
    try:
        unknowns.bounds(term)  # it must be real and finite for all values of the states
        for index, factor in enumerate(factors):
            rest = unknowns.bounds(sp.Mul(*factors[:index], *factors[index + 1 :]))
            splits = _splits(factor, unknowns, is_alone=len(factors) == 1)
            for z, slope in (split for split in splits if _vanishes(split[0], unknowns)):
                while deeper := _sector(z, unknowns):  # one sector is tighter than two in a row
                    z, slope = deeper[0], slope.times(deeper[1])
                found.append((z, slope.times(rest)))
    except NoBoundsError:
        return None
    usable = [(z, slope) for z, slope in found if slope.low.is_finite or slope.high.is_finite]
    return min(usable, key=lambda pair: pair[1].width, default=None)


def _splits(
    factor: sp.Expr, unknowns: Unknowns, is_alone: bool
) -> Iterator[tuple[sp.Expr, Interval]]:
    if sector := _sector(factor, unknowns):
        yield sector
    elif factor.is_Pow and factor.exp.is_Integer and factor.exp > 1:
        yield factor.base, unknowns.bounds(factor.base ** (factor.exp - 1))
    elif not is_alone:
        yield factor, Interval(_ONE, _ONE)


def _sector(call: sp.Expr, unknowns: Unknowns) -> tuple[sp.Expr, Interval] | None:
    """The argument of a known function, and its slopes."""
    if isinstance(call, sp.Max | sp.Min) and len(call.args) == 2:
        for limit, z in (call.args, call.args[::-1]):
            low, high = unknowns.bounds(limit)
            if not limit.has(AppliedUndef) and (high <= 0 if call.func is sp.Max else low >= 0):
                return z, Interval(_ZERO, _ONE)
    is_declared = isinstance(call, AppliedUndef)
    slopes = unknowns.sectors.get(call.name) if is_declared else SLOPES.get(call.func)
    return None if slopes is None else (call.args[0], slopes)


def _vanishes(part: sp.Expr, unknowns: Unknowns) -> bool:
    """Whether it is zero with the signals, and so can be read as a row."""
    if part.is_Add or part.is_Mul:
        return (all if part.is_Add else any)(_vanishes(term, unknowns) for term in part.args)
    if sector := _sector(part, unknowns):
        return _vanishes(sector[0], unknowns)
    if part.is_Pow and part.exp.is_positive:
        return _vanishes(part.base, unknowns)
    return unknowns.is_signal(part)


def conserved(term: sp.Expr, place: sp.Symbol, unknowns: Unknowns) -> sp.Expr | None:
    """The z of a term zⁿ ∂z/∂place. Its product with z is the derivative of a power of z."""
    factors = sp.Mul.make_args(term)
    for power, slope in (factors, factors[::-1]) if len(factors) == 2 else ():
        z, n = power.as_base_exp()
        is_power = isinstance(z, AppliedUndef) and unknowns.is_signal(z) and n.is_Integer and n > 0
        if is_power and slope == sp.Derivative(z, place):
            return z
    return None


def with_powers_differentiated(derivative: sp.Expr, place: sp.Symbol) -> sp.Expr:
    """(c zⁿ)_s as n c zⁿ⁻¹ z_s, in which `conserved` can see it."""
    if derivative.variable_count != ((place, 1),):
        return derivative
    done, left = [], []
    for term in sp.Add.make_args(derivative.expr):
        weight, power = term.as_independent(place, as_Add=False)
        z, n = power.as_base_exp()
        if isinstance(z, AppliedUndef) and n.is_Integer and n > 1:
            done.append(n * weight * z ** (n - 1) * sp.Derivative(z, place))
        else:
            left.append(term)
    if not done:
        return derivative
    return sp.Add(*done, *([sp.Derivative(sp.Add(*left), place)] if left else []))
