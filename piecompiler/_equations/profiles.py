"""Coefficients that vary in space and are not polynomials, brought to the front of their terms."""

from __future__ import annotations

from collections import Counter

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.coefficients import S
from piecompiler._equations.fits import fit
from piecompiler._equations.notation import Notation
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign
from piecompiler._operators.work import spend

_SMOOTH = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf)
_MOST_OPERATIONS = 300  # in a coefficient that is to be differentiated
_MOST_DEGREE = 12  # of a common denominator


def is_profile(factor: sp.Expr, s: sp.Symbol) -> bool:
    """Whether it is a function of s that is no polynomial, and is smooth wherever it is finite."""
    return bool(factor.has(s) and _is_smooth(factor, s) and not factor.is_polynomial(s))


def _is_smooth(part: sp.Expr, s: sp.Symbol) -> bool:
    if part.has(AppliedUndef):
        return False
    if part == s or not part.has(s):
        return True
    is_known = part.is_Add or part.is_Mul or part.is_Pow or part.func in _SMOOTH
    return bool(is_known) and all(_is_smooth(argument, s) for argument in part.args)


def holds_profile(expression: sp.Expr, s: sp.Symbol) -> bool:
    """As a weight, in sums, products and derivatives of signals."""
    if not expression.has(AppliedUndef):
        return is_profile(expression, s)
    if isinstance(expression, sp.Derivative):
        return holds_profile(expression.expr, s)
    is_open = expression.is_Add or expression.is_Mul
    return bool(is_open) and any(holds_profile(part, s) for part in expression.args)


def weighted_terms(expression: sp.Expr, notation: Notation) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs of a weight and a signal, with no profile left inside a signal: by the product rule."""
    s, time = notation.space, notation.time
    if not expression.has(AppliedUndef):
        return [(expression, sp.S.One)]
    if expression.is_Add:
        return [pair for term in expression.args for pair in weighted_terms(term, notation)]
    if expression.is_Mul:
        signals, others = sp.sift(expression.args, lambda f: f.has(AppliedUndef), binary=True)
        weight, signal = sp.Mul(*others), sp.Mul(*signals)
        if len(signals) > 1 or not holds_profile(signal, s):
            return [(weight, signal)]
        return [(weight * own, rest) for own, rest in weighted_terms(signal, notation)]
    if not (isinstance(expression, sp.Derivative) and holds_profile(expression, s)):
        return [(sp.S.One, expression)]
    pairs = weighted_terms(expression.expr, notation)
    is_plain = all(x in (s, time) and count.is_Integer for x, count in expression.variable_count)
    if not (is_plain and all(_is_smooth(weight, s) for weight, _ in pairs)):
        return [(sp.S.One, expression)]
    for weight, _ in pairs if s in expression.variables else ():
        _require_analytic(weight, expression, notation)
    counts = Counter(pairs)
    for variable in expression.variables:
        counts, before = Counter(), counts
        for (weight, signal), count in before.items():
            if sp.count_ops(weight) > _MOST_OPERATIONS:
                raise ModelError(f"the derivatives of the coefficient in {expression} are too long")
            spend(2_000)
            for pair in _derivative(weight, signal, variable):
                counts[pair] += count
    return [(count * weight, signal) for (weight, signal), count in counts.items()]


def _require_analytic(weight: sp.Expr, term: sp.Expr, notation: Notation) -> None:
    """The product rule would lose the delta of a jump or a kink. A pole stays to be seen."""
    s, start, end = notation.space, notation.start, notation.end
    for factor in sp.Mul.make_args(weight):
        if factor.has(s) and not factor.is_rational_function(s):
            if not (factor.free_symbols == {s} and start.is_Rational and end.is_Rational):
                raise ModelError(
                    f"the coefficient {factor} in {term} needs an interval with rational ends, and "
                    "no other symbol in it. Give its parameters values"
                )
            fit(factor.xreplace({s: S}), start, end)


def _derivative(weight: sp.Expr, signal: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    pairs = [(weight.diff(x), signal)] if weight.has(x) else []
    return pairs + ([(weight, sp.Derivative(signal, x))] if x in signal.free_symbols else [])


def multiplied_through(equation: sp.Expr, notation: Notation) -> sp.Expr:
    """An equation in the domain, times the denominators in s of its coefficients."""
    s = notation.space
    if not (notation.spatial and holds_profile(equation, s)):
        return equation
    plain = sp.Dummy("s")  # without the user's assumptions
    pairs = [(w.xreplace({s: plain}), signal) for w, signal in weighted_terms(equation, notation)]
    if (mass := _mass_profile(pairs, plain, notation)) != 1:
        fit(1 / mass.xreplace({plain: S}), notation.start, notation.end)  # refuses one with a zero
        pairs = [(weight / mass, signal) for weight, signal in pairs]
    common = sp.Poly(1, plain, domain="QQ")
    for weight, signal in pairs:
        for factor in sp.Mul.make_args(sp.together(weight).as_numer_denom()[1]):
            if factor.free_symbols == {plain} and _has_rational_coefficients(factor, plain):
                _refuse_poles(
                    below := sp.Poly(factor, plain, domain="QQ"),
                    weight.xreplace({plain: s}) * signal,
                    notation,
                )
                common = common.lcm(below)
    if common.degree() > _MOST_DEGREE:
        raise ModelError(
            f"the coefficients have a common denominator of degree {common.degree()} in {s}, which "
            f"is past the limit of {_MOST_DEGREE}"
        )
    terms = ((_cancelled(w * common.as_expr(), plain).xreplace({plain: s}), z) for w, z in pairs)
    return sp.Add(*(weight * signal for weight, signal in terms))


def _mass_profile(
    pairs: list[tuple[sp.Expr, sp.Expr]], s: sp.Symbol, notation: Notation
) -> sp.Expr:
    """The factor of the highest time derivative that is no rational function. It is divided out."""

    def order(pair: tuple[sp.Expr, sp.Expr]) -> int:
        return pair[1].variables.count(notation.time) if isinstance(pair[1], sp.Derivative) else 0

    weight, _ = leading = max(pairs, key=order, default=(sp.S.One, sp.S.One))
    if not (order(leading) and notation.start.is_Rational and notation.end.is_Rational):
        return sp.S.One
    own = (f for f in sp.Mul.make_args(weight) if f.free_symbols == {s} and is_profile(f, s))
    return sp.Mul(*(factor for factor in own if not factor.is_rational_function(s)))


def _has_rational_coefficients(factor: sp.Expr, s: sp.Symbol) -> bool:
    return bool(factor.is_polynomial(s)) and all(c.is_Rational for c in sp.Poly(factor, s).coeffs())


def _cancelled(weight: sp.Expr, s: sp.Symbol) -> sp.Expr:
    rational, rest = sp.sift(
        sp.Mul.make_args(weight), lambda f: bool(f.is_rational_function(s)), binary=True
    )
    return sp.cancel(sp.Mul(*rational)) * sp.Mul(*rest)


def _refuse_poles(denominator: sp.Poly, term: sp.Expr, notation: Notation) -> None:
    """One may lie at an end, as at the centre of a sphere."""
    start, end = notation.start, notation.end
    if denominator.degree() > _MOST_DEGREE:
        return  # for the caller to refuse
    for root in set(denominator.real_roots()) - {start, end}:
        share = ((root if root.is_Rational else sp.Rational(str(root.evalf(30)))) - start) / (
            end - start
        )
        if not share.is_number or sign(share) > 0 < sign(1 - share):
            raise ModelError(
                f"the term {term} has a pole at {notation.space} = {root.evalf(6)}, which "
                f"is inside [{start}, {end}], or may be. A pole can lie only at an end"
            )
