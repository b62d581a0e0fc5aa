"""Coefficients of linear terms: polynomials in the variables, rational in everything else."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._operators.constants import without_hidden_zeros
from piecompiler._operators.ring import atoms_of, ring_of
from piecompiler._operators.work import spend


class Variable(sp.Dummy):  # type: ignore[misc]
    """Time, space or a variable of integration, as opposed to a parameter."""

    __slots__ = ()


T = Variable("t")
S = Variable("s")
THETA = Variable("theta")
"""The variable of an integral over space."""
RHO = Variable("rho")
"""The variable of an integral over the past."""

ZERO, ONE = sp.S.Zero, sp.S.One


def variables(expression: sp.Expr) -> set[sp.Symbol]:
    return {symbol for symbol in expression.free_symbols if isinstance(symbol, Variable)}


def tidy(expression: sp.Expr) -> sp.Expr:
    """A normal form, so that equal coefficients compare equal and zero is recognised."""
    spend(20)
    if expression.is_Atom:
        return expression
    if (known := without_hidden_zeros(expression)).has(sp.zoo, sp.nan):
        raise ModelError(f"the coefficient {expression} divides by zero")
    expression = known
    if not any(p.exp.is_negative and not p.base.is_Atom for p in expression.atoms(sp.Pow)):
        return _expand(expression)
    # SymPy's own cancellation takes seconds once a boundary determinant has a few parameters.
    ring = ring_of(atoms_of(expression, ()))
    top, bottom = ring.fraction(expression, ())
    if _expand(ring.expression(bottom, (S, THETA))) == 0:
        raise ModelError(f"the coefficient {expression} divides by zero")
    common = top.gcd(bottom)
    common *= (bottom / common).leading_coefficient()
    top, bottom = (_expand(ring.expression(part / common, (S, THETA))) for part in (top, bottom))
    return _expand(top / bottom) if len(sp.Add.make_args(bottom)) == 1 else top / bottom


def split(expression: sp.Expr, over: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each monomial in the variables `over`."""
    if not expression.has(*over):
        return {ONE: expression}
    constant, polynomial = expression.as_independent(*over, as_Add=False)
    collected = _collect(_expand(polynomial), over)
    parts = {key: tidy(constant * part) for key, part in collected.items()}
    return {key: part for key, part in parts.items() if part != 0}


def separated(expression: sp.Expr, symbols: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The expression as a sum of functions of the symbols, each with its coefficient."""
    if not (symbols and expression.has(*symbols)):
        return {ONE: expression}
    return {key: tidy(part) for key, part in _collect(_expand(expression), symbols).items()}


def degree(monomial: sp.Expr) -> int:
    return sum(int(n) for base, n in monomial.as_powers_dict().items() if base != 1)


def antiderivative(polynomial: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    if not polynomial.is_polynomial(variable):
        raise ModelError("a weight that is no polynomial cannot be integrated exactly")
    return sp.Add(
        *(
            part * monomial * variable / (degree(monomial) + 1)
            for monomial, part in split(polynomial, [variable]).items()
        )
    )


def _expand(expression: sp.Expr) -> sp.Expr:
    expanded = expression.expand(log=False, power_exp=False, power_base=False, basic=False)
    spend(100 + 200 * len(expanded.args))
    return without_hidden_zeros(expanded)


def _collect(expanded: sp.Expr, over: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    parts = defaultdict(list)
    for term in sp.Add.make_args(expanded):
        part, monomial = term.as_independent(*over, as_Add=False)
        if part != 0:
            parts[monomial].append(part)
    return {monomial: sp.Add(*terms) for monomial, terms in parts.items()}
