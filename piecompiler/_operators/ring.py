"""Exact polynomials, and the way to and from SymPy expressions.

The generators are (tag, s, theta, eta) followed by one for each parameter or irrational constant.
`eta` is the dummy of a composition. The exponent of `tag` numbers an LPI's decision variables,
so that one polynomial holds a kernel that is affine in all of them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from piecompiler._errors import OperatorError
from piecompiler._operators.constants import enclosure
from piecompiler._operators.work import pause, spend_on_substitution

Poly = Any  # flint.fmpq_mpoly
Rational = Any  # flint.fmpq
TAG, S, THETA, ETA = range(4)


def exact(value: Any) -> sp.Expr:
    """`value` as a SymPy object in which each float is the decimal that it prints as."""
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError as error:
        raise OperatorError(f"{value!r} is neither a number nor a SymPy expression") from error
    floats = expression.atoms(sp.Float)
    return expression.xreplace({f: _decimal(f) for f in floats}) if floats else expression


def _decimal(number: sp.Float) -> sp.Rational:
    return sp.Rational(repr(float(number)) if number._prec == 53 else str(number))  # noqa: SLF001


def rational(number: sp.Rational) -> Rational:
    return fmpq(int(number.p), int(number.q))


def sympy_rational(number: Rational) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


class Ring:
    """Polynomials over the rationals in the four variables and in `atoms`."""

    def __init__(self, atoms: tuple[sp.Expr, ...]) -> None:
        self.atoms = atoms
        names = ("tag", "s", "theta", "eta", *(f"p{i}" for i in range(len(atoms))))
        self.context = fmpq_mpoly_ctx.get(names, "lex")
        self.tag, self.s, self.theta, self.eta, *self.rest = self.context.gens()
        self.zero, self.one = self.context.constant(0), self.context.constant(1)

    def at(self, poly: Poly, s: Poly = None, theta: Poly = None, eta: Poly = None) -> Poly:
        """`poly` with the given variables replaced, all at once."""
        values = {i: v for i, v in ((S, s), (THETA, theta), (ETA, eta)) if v is not None}
        pause()
        spend_on_substitution(poly, values.values())
        if all(value.is_constant() for value in values.values()):
            return poly.subs({i: constant(value) for i, value in values.items()})
        variables = (self.tag, self.s, self.theta, self.eta)
        return poly.compose(*(values.get(i, v) for i, v in enumerate(variables)), *self.rest)

    def fraction(self, expression: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[Poly, Poly]:
        """Numerator and denominator of an expression in `variables` (s, theta) and the atoms."""
        if expression.is_Rational:
            return self.context.constant(rational(expression)), self.one
        if expression in variables:
            return (self.s, self.theta)[variables.index(expression)], self.one
        if expression in self.atoms:
            return self.rest[self.atoms.index(expression)], self.one
        if expression.is_Pow:
            top, bottom = self.fraction(expression.base, variables)
            power = int(expression.exp)
            return (top**power, bottom**power) if power > 0 else (bottom**-power, top**-power)
        top, bottom = (self.zero if expression.is_Add else self.one), self.one
        for argument in expression.args:
            p, q = self.fraction(argument, variables)
            if expression.is_Mul:
                top, bottom = top * p, bottom * q
            elif q == bottom:
                top = top + p
            else:
                common = bottom.gcd(q)
                top, bottom = top * (q / common) + p * (bottom / common), bottom * (q / common)
        return top, bottom

    def expression(self, poly: Poly, variables: Sequence[sp.Symbol]) -> sp.Expr:
        generators = (sp.S.One, *variables, sp.S.One, *self.atoms)
        return sp.Add(
            *(
                sp.Mul(
                    sympy_rational(coefficient),
                    *(g ** int(e) for g, e in zip(generators, exponents, strict=True) if e),
                )
                for exponents, coefficient in poly.terms()
            )
        )


@lru_cache(maxsize=256)
def _ring(atoms: tuple[sp.Expr, ...]) -> Ring:
    return Ring(atoms)


def ring_of(atoms: Iterable[sp.Expr] = ()) -> Ring:
    return _ring(tuple(sorted(set(atoms), key=sp.default_sort_key)))


RATIONAL = ring_of()


def constant(poly: Poly) -> Rational:
    """The value of a constant polynomial."""
    return fmpq(0) if poly.is_zero() else poly.leading_coefficient()


def atoms_of(
    expression: sp.Expr, variables: Sequence[sp.Symbol], divide: bool = True
) -> set[sp.Expr]:
    """What `expression` is a rational function of (a polynomial of, without `divide`)."""
    if expression.is_Rational or expression in variables:
        return set()
    if expression.is_Add or expression.is_Mul:
        return set().union(*(atoms_of(part, variables, divide) for part in expression.args))
    free_of_variables = expression.free_symbols.isdisjoint(variables)
    integer_power = expression.is_Pow and expression.exp.is_Integer
    if integer_power and (expression.exp > 0 or (divide and free_of_variables)):
        return atoms_of(expression.base, variables, divide)
    if not free_of_variables:
        raise OperatorError(f"a kernel must be a polynomial, and {expression} is not")
    if expression.is_number and not (expression.is_real or enclosure(expression, 128).is_finite()):
        raise OperatorError(f"a kernel must be real and finite, and {expression} is not")
    return {expression}
