"""Putting numbers into functions. SymPy works those out by trial in floating point; this checks."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from piecompiler._errors import ModelError
from piecompiler._operators.constants import (
    can_enclose,
    enclosures,
    holds_irrationals,
    without_hidden_zeros,
)

_ACCURATE_BITS = 64
_UNDONE = (sp.Integral, sp.Subs, sp.Derivative)


def _is_real_constant(value: sp.Basic) -> bool:
    return bool(isinstance(value, sp.Expr) and value.is_number and not value.has(sp.I))


def settled(value: sp.Expr) -> sp.Expr:
    """0 for a constant that is zero in disguise, before it is divided by or its sign is asked."""
    is_plain = _is_real_constant(value) and not value.has(*_UNDONE)
    return without_hidden_zeros(value) if is_plain else value


def confirmed(result: sp.Expr, function: sp.FunctionClass, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """SymPy's value of a function, unless ball arithmetic cannot confirm it."""
    given = sp.Tuple(*arguments)
    is_undone = given.has(*_UNDONE) and not given.has(AppliedUndef)
    if not (is_undone or holds_irrationals(given)) or given.has(sp.I) or result.has(sp.I):
        return result
    if function is sp.sqrt:
        function, arguments = sp.Pow, (*arguments, sp.S.Half)
    if (asked := function(*arguments, evaluate=False)) == result:
        return result
    if not asked.is_number:
        # Beside a symbol, these still have their constants worked out.
        if can_enclose(function) and function not in (sp.floor, sp.ceiling) and not is_undone:
            return result
    elif can_enclose(function):
        for true, found in zip(enclosures(asked), enclosures(result), strict=True):
            if true.rel_one_accuracy_bits() > _ACCURATE_BITS and true.overlaps(found):
                return result
    raise ModelError(f"the value of {asked} cannot be decided exactly: write it as a number")


def check_integrand(integrand: sp.Basic, variables: Collection[sp.Symbol]) -> None:
    """SymPy pulls pieces to the front of an integrand, even out of a derivative or a Subs."""
    for part in integrand.atoms(*_UNDONE) if integrand.has(sp.Piecewise) else ():
        is_apart = isinstance(part, sp.Derivative) and not set(part.variables) & set(variables)
        if not is_apart and any(pieces.has(*variables) for pieces in part.atoms(sp.Piecewise)):
            raise ModelError(
                f"under an integral, the pieces in {part} would lose their meaning. Write its "
                "value out, or write the pieces with heaviside"
            )


def replaced(expression: sp.Expr, exchange: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """`xreplace` that leaves bound variables alone, and that no bound variable can capture."""
    if expression in exchange:
        return exchange[expression]
    if not expression.args or not expression.has(*exchange):
        return expression
    if isinstance(expression, sp.Integral | sp.Subs):
        involved = sp.Tuple(*exchange, *exchange.values()).free_symbols
        if any(v in involved for v in expression.bound_symbols):
            expression = _with_new_variables(expression)
    if isinstance(expression, sp.Derivative) and not expression.has(AppliedUndef):
        done = expression.expr.diff(*expression.variable_count)
        if any(v in exchange for v in expression.variables) and not done.has(sp.Derivative):
            return replaced(done, exchange)
    arguments = [replaced(argument, exchange) for argument in expression.args]
    if isinstance(expression, sp.Integral):
        check_integrand(arguments[0], expression.variables)
    if isinstance(expression, AppliedUndef) or not isinstance(expression, Application | sp.Pow):
        return expression.func(*arguments)
    arguments = [settled(argument) for argument in arguments]
    return confirmed(expression.func(*arguments), expression.func, arguments)


def _with_new_variables(binder: sp.Expr) -> sp.Expr:
    """Each variable is bound in the body, and in the limits or points that come before its own."""
    is_integral = isinstance(binder, sp.Integral)
    body, ranges = binder.args[0], list[tuple[sp.Expr, ...]]()
    for variable, *ends in binder.limits if is_integral else zip(*binder.args[1:], strict=True):
        new = {variable: sp.Dummy(variable.name)}
        ranges = [(x, *(end.xreplace(new) for end in others)) for x, *others in ranges]
        body, ranges = body.xreplace(new), [*ranges, (new[variable], *ends)]
    return sp.Integral(body, *ranges) if is_integral else sp.Subs(body, *zip(*ranges, strict=True))
