"""Irrational constants: enclosed in balls, and told apart from zero exactly or not at all."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal, localcontext
from functools import lru_cache, partial, reduce
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from piecompiler._errors import ModelError
from piecompiler._operators.work import spend

Ball = Any  # flint.arb
_BITS = (128, 1024, 16_384)  # the last is past the digits that a text may hold
_MOST_BITS = 200_000  # of a constant's exponent
_MOST_TO_SIMPLIFY = 60  # operations; SymPy's time grows steeply with them

_QUADRATURE_BITS, _MOST_NODES = 128, 50_000
_MEROMORPHIC = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.erf)
_PIECEWISE = {
    sp.Abs: "real_abs",
    sp.sign: "real_sgn",
    sp.Heaviside: "real_heaviside",
    sp.floor: "real_floor",
    sp.ceiling: "real_ceil",
}
_SAME_NAME = "exp sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan"
_SAME_NAME += " asinh acosh atanh atan2 sinc erf erfc gamma floor"
_RULES: dict[Any, Callable[..., Ball]] = {
    **{getattr(sp, name): getattr(arb, name) for name in _SAME_NAME.split()},
    sp.acot: lambda x: (1 / x).atan(),
    sp.asec: lambda x: (1 / x).acos(),
    sp.acsc: lambda x: (1 / x).asin(),
    sp.acoth: lambda x: (1 / x).atanh(),
    sp.asech: lambda x: (1 / x).acosh(),
    sp.acsch: lambda x: (1 / x).asinh(),
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: operator.pow,
    sp.Abs: abs,
    sp.log: lambda x, base=None: x.log() if base is None else x.log() / base.log(),
    sp.sign: arb.sgn,
    sp.ceiling: arb.ceil,
    sp.Heaviside: lambda x, at_zero: at_zero if x.is_zero() else (1 + x.sgn()) / 2,
    sp.Min: lambda *values: reduce(arb.min, values),
    sp.Max: lambda *values: reduce(arb.max, values),
    sp.LambertW: lambda x, branch=None: x.lambertw(0 if branch is None else branch.unique_fmpz()),
    sp.besselj: lambda order, x: x.bessel_j(order),
    sp.besseli: lambda order, x: x.bessel_i(order),
    type(sp.pi): arb.pi,
    type(sp.E): arb.const_e,
    type(sp.EulerGamma): arb.const_euler,
    type(sp.Catalan): arb.const_catalan,
    type(sp.GoldenRatio): lambda: (1 + arb(5).sqrt()) / 2,
}


@lru_cache(maxsize=4096)
def enclosure(constant: sp.Expr, bits: int) -> Ball:
    """A ball that holds the constant; one that is not finite if it may not be real."""
    spend(20 + bits // 16)
    if isinstance(constant, sp.Integral):
        return _quadrature(constant, min(bits, _QUADRATURE_BITS))
    if constant.func not in _RULES and not constant.is_Rational:
        return _estimate(constant, min(bits, _BITS[1]))
    parts = [enclosure(part, bits) for part in constant.args]
    with ctx.workprec(bits):
        if constant.is_Rational:
            return arb(fmpq(constant.p, constant.q))
        if constant.is_Pow and constant.exp.is_Integer and constant.exp > 0:
            # The general power has no value on a ball around zero.
            return math.prod([parts[0]] * int(constant.exp))
        try:
            return _RULES[constant.func](*parts)
        except (TypeError, ValueError):
            return arb.nan()


def add_enclosure(function: Any, rule: Callable[..., Ball]) -> None:
    """For a function that a later stage defines."""
    _RULES[function] = rule


def enclosure_at(function: sp.Expr, variable: sp.Symbol, values: Ball, bits: int) -> Ball:
    """A ball that holds the function's values on a ball; not finite unless it is analytic there."""
    if function == variable or function.is_number:
        return values if function == variable else enclosure(function, bits)
    parts = [enclosure_at(part, variable, values, bits) for part in function.args]
    if not all(part.is_finite() for part in parts):
        return arb.nan()  # atan would hide a pole, and with it a jump
    if function.is_Pow and function.exp.is_Integer:
        power: Ball = math.prod([parts[0]] * abs(int(function.exp)))
        power = power.nonnegative_part() if function.exp.is_even else power
        return power if function.exp > 0 else 1 / power
    if function.is_Pow and not parts[0] > 0:
        return arb.nan()  # a root of zero can be a kink
    return _RULES[function.func](*parts) if function.func in _RULES else arb.nan()


def can_enclose(function: Any) -> bool:
    return function in _RULES


@lru_cache(maxsize=256)
def _quadrature(integral: sp.Expr, bits: int) -> Ball:
    """Arb's rigorous one, which asks of each function whether it is analytic on a ball."""
    (variable, *ends), *others = integral.limits

    def value(part: sp.Expr, x: Ball, analytic: bool) -> Ball:
        spend(5)
        if part == variable or part.is_number:
            return x if part == variable else acb(enclosure(part, bits))
        first, *rest = (value(argument, x, analytic) for argument in part.args)
        if part.is_Add or part.is_Mul:
            return sum(rest, first) if part.is_Add else math.prod(rest, start=first)
        if part.is_Pow and part.exp.is_Integer:
            return first ** int(part.exp)
        if part.is_Pow and part.exp == sp.S.Half and not analytic and not first.real < 0:
            return first.sqrt()
        if part.is_Pow:
            return first.pow(rest[0], analytic=True)
        if part.func in _MEROMORPHIC:
            return getattr(first, part.func.__name__)()
        if part.func in _PIECEWISE:
            return getattr(first, _PIECEWISE[part.func])(analytic)
        if part.func is sp.atan and abs(first.imag) < 1:
            return first.atan()
        if part.func is sp.besselj and part.args[0].is_Integer:
            return rest[0].bessel_j(first)
        return first.log(analytic=True) if part.func is sp.log else acb("nan")

    if others or len(ends) != 2 or not integral.is_number:
        return arb.nan()
    low, high = (enclosure(end, bits) for end in ends)
    with ctx.workprec(bits):
        found = acb.integral(partial(value, integral.function), low, high, eval_limit=_MOST_NODES)
    is_accurate = found.imag.contains(0) and found.rel_accuracy_bits() > 70
    return found.real if is_accurate else arb.nan()


def _estimate(constant: sp.Expr, bits: int) -> Ball:
    """For what the language cannot spell, and so no certificate holds: SymPy's word for it."""
    if constant.has(sp.Integral, sp.Sum, sp.Subs, sp.Derivative, sp.frac):
        return arb.nan()
    digits = bits // 4
    value = constant.evalf(digits + 10)
    if not (value.is_Float and value._prec > 3.3 * digits):  # noqa: SLF001
        return arb.nan()
    with ctx.workprec(bits):
        return arb(str(value)) * arb(1, f"1e-{digits}")


def enclosures(constant: sp.Expr) -> Iterator[Ball]:
    """Ever smaller balls."""
    return (enclosure(constant, bits) for bits in _BITS)


@lru_cache(maxsize=4096)
def sign(constant: sp.Expr) -> int:
    """-1, 0 or 1. No ball can show that a number is zero, so that takes an identity."""
    if constant.is_Rational:
        return int(sp.sign(constant))
    for ball in enclosures(constant):
        if ball.is_finite() and (ball > 0 or ball < 0):
            return 1 if ball > 0 else -1
    if not ball.is_finite():
        raise ModelError(
            f"the irrational constant {constant} is not known to be real and finite, or cannot be "
            "computed with a bound on its error. Write it as a number"
        )
    if ball.is_zero() or _is_identically_zero(constant):
        return 0
    raise ModelError(
        f"it cannot be decided whether the irrational constant {constant} is zero. If it is, "
        "write 0; if not, write it as a decimal"
    )


def _is_identically_zero(constant: sp.Expr) -> bool:
    size = int(sp.count_ops(constant))
    if size > _MOST_TO_SIMPLIFY or constant.has(sp.Integral):
        return False
    spend(20_000 + 5_000 * size)
    return bool(sp.expand_log(constant, factor=True).expand() == 0 or sp.simplify(constant) == 0)


def is_irrational(part: sp.Basic) -> bool:
    """Whether this is a constant that is not built from others by arithmetic."""
    arithmetic = part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer)
    return bool(not (arithmetic or part.is_Rational) and part.is_number)


def holds_irrationals(expression: sp.Basic) -> bool:
    return any(map(is_irrational, sp.preorder_traversal(expression)))


def without_hidden_zeros(expression: sp.Expr) -> sp.Expr:
    """The expression with 0 for each constant, or collected coefficient, that is zero."""
    if not (expression.args and holds_irrationals(expression)):
        return expression
    if isinstance(expression, sp.Add | sp.Mul | sp.Pow) or expression.func in _RULES:
        parts = tuple(map(without_hidden_zeros, expression.args))
        expression = expression if parts == expression.args else expression.func(*parts)
    if expression.has(sp.zoo, sp.nan):
        return expression
    if expression.is_number:
        return expression if sign(expression) else sp.S.Zero
    symbols, groups = expression.free_symbols, defaultdict(list)
    for term in expression.args if expression.is_Add else ():
        factor, monomial = term.as_independent(*symbols, as_Add=False)
        groups[monomial].append(factor)
    zero = [c * m for m, cs in groups.items() if len(cs) > 1 and not sign(sp.Add(*cs)) for c in cs]
    return expression - sp.Add(*zero) if zero else expression


def decimal(constant: sp.Expr, digits: int) -> sp.Rational:
    """The constant, rounded to so many significant digits."""
    if not sign(constant):
        return sp.S.Zero
    for ball in enclosures(constant):
        if ball.rel_accuracy_bits() > 4 * digits:
            break
    mantissa, exponent = ball.mid().man_exp()
    if abs(exponent) > _MOST_BITS:
        raise ModelError(f"{constant} is too large or too small to be written out. Rescale it")
    middle = int(mantissa) * sp.Integer(2) ** int(exponent)
    with localcontext(prec=digits):
        return sp.Rational(*(Decimal(middle.p) / middle.q).as_integer_ratio())
