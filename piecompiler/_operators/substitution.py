"""Putting numbers into functions. SymPy works those out by trial in floating point; this checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._operators.constants import can_enclose, enclosures, without_hidden_zeros

_ACCURATE_BITS = 64


def _is_real_constant(value: sp.Basic) -> bool:
    is_constant = isinstance(value, sp.Expr) and value.is_number
    return bool(is_constant and not value.has(sp.I, sp.Integral, sp.Subs, sp.Derivative))


def settled(value: sp.Expr) -> sp.Expr:
    """0 for a constant that is zero in disguise, before it is divided by or its sign is asked."""
    return without_hidden_zeros(value) if _is_real_constant(value) else value


def confirmed(result: sp.Expr, function: sp.FunctionClass, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """SymPy's value of a function, unless ball arithmetic cannot confirm it."""
    is_exact = all(argument.is_Rational for argument in arguments)
    if is_exact or not all(map(_is_real_constant, (result, *arguments))):
        return result
    if not can_enclose(function) or (function is sp.log and len(arguments) == 2):
        return result
    if (asked := function(*arguments, evaluate=False)) == result:
        return result
    for true, found in zip(enclosures(asked), enclosures(result), strict=True):
        if true.rel_one_accuracy_bits() > _ACCURATE_BITS:
            if true.overlaps(found):
                return result
            break
    raise ModelError(f"the value of {asked} cannot be decided exactly: write it as a number")


def replaced(expression: sp.Expr, exchange: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """`xreplace` that leaves bound variables alone, and that no bound variable can capture."""
    if expression in exchange:
        return exchange[expression]
    if not expression.args or not expression.has(*exchange):
        return expression
    if isinstance(expression, sp.Integral | sp.Subs):
        involved = sp.Tuple(*exchange, *exchange.values()).free_symbols
        if any(v in involved for v in expression.bound_symbols):
            return expression.subs(exchange, simultaneous=True)
    arguments = [replaced(argument, exchange) for argument in expression.args]
    if expression.is_Add or expression.is_Mul:
        return expression.func(*arguments)
    arguments = [settled(argument) for argument in arguments]
    return confirmed(expression.func(*arguments), expression.func, arguments)
