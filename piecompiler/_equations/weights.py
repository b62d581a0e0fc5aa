"""Derivatives, point values and integrals of coefficients.

SymPy's `doit` is not trusted with them: it integrates abs(sin(r)) over three half periods to 2.
"""

from __future__ import annotations

import sympy as sp

from piecompiler._equations.coefficients import antiderivative
from piecompiler._errors import ModelError
from piecompiler._operators.substitution import replaced
from piecompiler._operators.work import spend

_R = sp.Symbol("r")
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)
_MOST_TO_INTEGRATE = 25  # operations; SymPy's time grows steeply with them


def worked_out(weight: sp.Expr) -> sp.Expr:
    """The coefficient with each of these done. An integral may stay, as a constant to enclose."""
    if not weight.has(sp.Derivative, sp.Integral, sp.Subs):
        return weight
    if not isinstance(weight, sp.Derivative | sp.Integral | sp.Subs):
        return replaced(weight, {part: worked_out(part) for part in weight.args})
    result = worked_out(weight.args[0])
    if isinstance(weight, sp.Derivative):
        return result.diff(*weight.variable_count)
    if isinstance(weight, sp.Subs):
        for variable, point in zip(weight.variables, weight.point, strict=True):
            if result.has(sp.Derivative):
                raise ModelError(f"{weight} has no value: the coefficient has no derivative there")
            result = replaced(result, {variable: worked_out(point)})
        return result
    for variable, *ends in weight.limits:
        if len(ends) != 2:
            raise ModelError(f"{weight} has no limits; write Integral(..., ({variable}, a, b))")
        plain = sp.Dummy(variable.name)  # without the user's assumptions
        result = _integral(result.xreplace({variable: plain}), plain, *map(worked_out, ends))
    return result


def _integral(integrand: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if (primitive := _primitive(integrand, variable)) is not None:
        return replaced(primitive, {variable: high}) - replaced(primitive, {variable: low})
    factor, rest = integrand.as_independent(variable, as_Add=False)
    base, power = rest.as_base_exp()
    is_root = base == variable and power.is_Rational and power > -1
    if is_root and all(end.is_Rational and end >= 0 for end in (low, high)):
        return factor * (high ** (power + 1) - low ** (power + 1)) / (power + 1)
    if not (rest.free_symbols == {variable} and low.is_number and high.is_number):
        raise ModelError(
            f"the integral of {integrand} cannot be worked out exactly. Give its parameters their "
            "values first, or write the result in its place"
        )
    return factor * sp.Integral(rest.xreplace({variable: _R}), (_R, low, high))


def _primitive(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """An antiderivative that has no jump and no pole, and that differentiates back."""
    if integrand.is_polynomial(variable):
        return antiderivative(integrand, variable)
    size = int(sp.count_ops(integrand))
    if size > _MOST_TO_INTEGRATE or not _is_entire(integrand, variable):
        return None
    spend(100_000 + 20_000 * size)
    found = sp.integrate(integrand, variable, conds="none")
    is_right = (
        _is_entire(found, variable)
        and (found.diff(variable) - integrand).rewrite(sp.exp).expand() == 0
    )
    return found if is_right else None


def _is_entire(expression: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether it is a polynomial in the variable and in exponentials of its multiples."""
    waves = [f for f in expression.atoms(*_ENTIRE) if f.has(variable)]
    if not all(
        f.args[0].is_polynomial(variable) and not f.args[0].diff(variable, 2) for f in waves
    ):
        return False
    stand_ins = {wave: sp.Dummy() for wave in waves}
    return bool(expression.xreplace(stand_ins).is_polynomial(variable, *stand_ins.values()))
