"""One member of a family: a known function in place of a varying parameter or a nonlinearity."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import sympy as sp
from sympy.core.function import Application, AppliedUndef, UndefinedFunction

from piecompiler._equations import Statement
from piecompiler._equations.declared import Range, Sector, outside
from piecompiler._equations.points import substitution
from piecompiler._equations.statement import scalar
from piecompiler._errors import ModelError
from piecompiler._operators.substitution import check_integrand, confirmed, replaced, settled

_SHARES = [sp.Rational(k, 16) for k in range(17)]
_ARGUMENTS = [sign * sp.Integer(2) ** k for k in range(-8, 9) for sign in (1, -1)]
_SLACK = 1e-12


def with_profile(statement: Statement, declared: Range, value: Any) -> Statement:
    quantity, low, high = declared
    variables = {variable.name: variable for variable in quantity.args}
    body = scalar(value)
    body = body.xreplace({x: variables.get(x.name, x) for x in body.free_symbols})
    _check_known(statement, quantity, body, quantity.args)
    notes = list(outside(quantity.name, body, low, high))
    if not body.is_number and _leaves(_profile_samples(statement, body), low, high):
        notes.append(f"{quantity} = {body} leaves [{low}, {high}], which was declared for it")
    return _with_function(statement, quantity.func, quantity.args, body).noting(notes)


def with_nonlinearity(statement: Statement, declared: Sector, value: Any) -> Statement:
    function, low, high = declared
    z = sp.Dummy("z")
    if isinstance(value, UndefinedFunction):
        raise ModelError(f"give {function} as a known function, and not as the undefined {value}")
    if isinstance(value, sp.Lambda | sp.FunctionClass):
        if 1 not in value.nargs:
            raise ModelError(f"the nonlinearity {function} takes one argument, unlike {value}")
        body = scalar(value(z))
        slopes = (body.xreplace({z: point}) / point for point in _ARGUMENTS)
        note = f"{function} = {value} leaves the sector [{low}, {high}], which was declared for it"
        notes = [note] if _leaves(slopes, low, high) else []
    elif callable(value) and not isinstance(value, sp.Expr):
        raise ModelError(f"give {function} as a slope, a SymPy function or a Lambda, not {value!r}")
    else:
        body, notes = scalar(value) * z, list(outside(function.name, scalar(value), low, high))
    _check_known(statement, function, body, ())
    return _with_function(statement, function, (z,), body).noting(notes)


def _check_known(statement: Statement, key: Any, body: sp.Expr, own: tuple[sp.Symbol, ...]) -> None:
    variables = {statement.time, *(statement.space or ())[:1]}
    barred = {variable.name for variable in variables - set(own)}
    found = {x for x in body.free_symbols if str(x) in barred} | body.atoms(AppliedUndef)
    if found:
        raise ModelError(f"the value of {key} cannot depend on {min(map(str, found))}")


def _profile_samples(statement: Statement, body: sp.Expr) -> Iterator[sp.Expr]:
    spans = [(statement.time, 0, 10), *filter(None, [statement.space])]
    axes = [[(x, a + (b - a) * share) for share in _SHARES] for x, a, b in spans if body.has(x)]
    return (body.xreplace(dict(point)) for point in product(*axes))


def _leaves(samples: Iterator[sp.Expr], low: sp.Expr, high: sp.Expr) -> bool:
    """For a warning, so samples will do."""
    slack = _SLACK * max(abs(low.evalf()), abs(high.evalf()))
    values = (sample.evalf() for sample in samples)
    return any(
        value.is_Number and value is not sp.nan and not low - slack <= value <= high + slack
        for value in values
    )


def _with_function(
    statement: Statement, function: Any, variables: tuple[sp.Symbol, ...], body: sp.Expr
) -> Statement:
    # Under stand-ins, no variable of an integral can capture a parameter of the body.
    stand_ins = {x: sp.Dummy(x.name) for x in body.free_symbols - set(variables)}
    body, s = body.xreplace(stand_ins), statement.space and statement.space[0]

    def put(part: sp.Basic) -> sp.Basic:
        if not part.has(function):
            return part
        arguments = [put(argument) for argument in part.args]
        if part.func == function:
            return replaced(body, dict(zip(variables, map(settled, arguments), strict=True)))
        if isinstance(part, sp.Integral):
            check_integrand(arguments[0], part.variables)
        if isinstance(part, sp.Derivative):
            if arguments[0].has(sp.Piecewise) and not arguments[0].has(AppliedUndef):
                raise ModelError(
                    f"with this value, {part} may hold a delta. Write it with Heaviside"
                )
            if s in variables and s in part.variables:
                _check_one_meaning(part, arguments[0], s)
            is_known = not (
                arguments[0].has(AppliedUndef) and all(x.is_Symbol for x in part.variables)
            )
            return sp.Derivative(*arguments, evaluate=is_known)
        if isinstance(part, AppliedUndef) or not isinstance(part, Application | sp.Pow):
            return (substitution if isinstance(part, sp.Subs) else part.func)(*arguments)
        arguments = list(map(settled, arguments))
        return confirmed(part.func(*arguments), part.func, arguments)

    back = {dummy: x for x, dummy in stand_ins.items()}
    return statement.mapped(lambda expression: replaced(put(expression), back))


def _check_one_meaning(typed: sp.Expr, body: sp.Expr, s: sp.Symbol) -> None:
    """With c = 2, (c(s)*v(t, 1))_s must not turn into a derivative at the point."""
    has_points = any(len(call.args) == 2 for call in body.atoms(AppliedUndef))
    if s not in body.free_symbols and (has_points or s not in typed.expr.free_symbols):
        raise ModelError(
            f"with this value, {typed} could be 0 or a derivative at a point: write it out by the "
            "product rule, with each derivative taken before it is evaluated"
        )
