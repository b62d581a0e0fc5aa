"""SymPy works out functions of irrational numbers by trial in floating point. This checks it."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._operators.constants import enclosures, without_hidden_zeros
from piecompiler._text.source import Refusal

_ACCURATE_BITS = 64


def _is_real_constant(value: sp.Expr) -> bool:
    return bool(value.is_number and not value.has(sp.I, sp.Integral, sp.Subs, sp.Derivative))


def settled(value: sp.Expr) -> sp.Expr:
    """0 for a constant that is zero in disguise, before it is divided by or its sign is asked."""
    try:
        return without_hidden_zeros(value) if _is_real_constant(value) else value
    except ModelError as error:
        raise Refusal(str(error)) from None


def confirmed(result: sp.Expr, function: sp.FunctionClass, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """SymPy's value of a function, unless ball arithmetic cannot confirm it."""
    is_exact = all(argument.is_Rational for argument in arguments)
    if is_exact or not all(map(_is_real_constant, (result, *arguments))):
        return result
    if function is sp.log and len(arguments) == 2:
        return result
    asked = function(*arguments, evaluate=False)
    for true, found in zip(enclosures(asked), enclosures(result), strict=True):
        if true.rel_one_accuracy_bits() > _ACCURATE_BITS and true.overlaps(found):
            return result
    if asked == result:
        return result
    raise Refusal(f"the value of {asked} cannot be decided exactly: write it as a number")
