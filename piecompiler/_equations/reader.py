"""From a SymPy expression to a row, refusing whatever is not linear and time-invariant."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import calculus
from piecompiler._equations.coefficients import ONE, S, T, Variable, tidy, variables
from piecompiler._equations.notation import Notation
from piecompiler._equations.statement import is_negative
from piecompiler._equations.terms import Probe, Row, add, in_order, scale
from piecompiler._equations.weights import worked_out
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign

_Scope = Mapping[sp.Symbol, sp.Symbol]


def read(expression: sp.Expr, notation: Notation) -> Row:
    """The flat form of a linear expression in the model's functions."""
    scope = {notation.time: T} | ({notation.space: S} if notation.spatial else {})
    reader = _Reader(notation)
    rows, forcing = [], []
    for term in sp.Add.make_args(expression):
        if not term.has(AppliedUndef):
            forcing.append(worked_out(term))
            continue
        # While reading, delays count back from time zero; from here on, from the present.
        row = reader.row(term, scope)
        if _FORCING in row:
            forcing.append(notation.coefficient(row.pop(_FORCING)))
        row = calculus.delay(row, T, notation.start)
        for probe, coefficient in row.items():
            _check_time(probe, coefficient, term, notation)
            _check_place(probe, term, notation)
        rows.append(row)
    if tidy(sp.Add(*forcing)) != 0:
        raise ModelError(
            f"the term {sp.Add(*forcing)} (with all terms on the left) is a forcing: it holds no "
            "state or input. Subtract the steady state, or multiply it by a declared disturbance"
        )
    return in_order(add(*rows))


_FORCING = Probe("")


class _Reader:
    def __init__(self, notation: Notation) -> None:
        self.notation = notation

    def row(self, expression: sp.Expr, scope: _Scope) -> Row:
        if not expression.has(AppliedUndef):
            return {_FORCING: self._coefficient(expression, expression, scope)}
        if isinstance(expression, AppliedUndef):
            return self._call(expression, scope)
        if isinstance(expression, sp.Add):
            return add(*(self.row(term, scope) for term in expression.args))
        if isinstance(expression, sp.Mul):
            return self._product(expression, scope)
        if isinstance(expression, sp.Derivative):
            return self._derivative(expression, scope)
        if isinstance(expression, sp.Subs):
            return self._evaluation(expression, scope)
        if isinstance(expression, sp.Integral):
            return self._integral(expression, scope)
        raise self._nonlinear(expression)

    def _call(self, call: sp.Expr, scope: _Scope) -> Row:
        arguments = [self._point(argument, call, scope) for argument in call.args]
        when, *place = arguments[::-1] if call.name in self.notation.space_first else arguments
        return {Probe(call.name, delay=tidy(-when), at=place[0] if place else None): ONE}

    def _product(self, product: sp.Expr, scope: _Scope) -> Row:
        signals = [factor for factor in product.args if factor.has(AppliedUndef)]
        if len(signals) > 1:
            raise self._nonlinear(product)
        weight = sp.Mul(*(factor for factor in product.args if factor is not signals[0]))
        return scale(self.row(signals[0], scope), self._coefficient(weight, product, scope))

    def _derivative(self, derivative: sp.Expr, scope: _Scope) -> Row:
        row = self.row(derivative.expr, scope)
        for variable, order in derivative.variable_count:
            if variable not in scope:
                raise ModelError(
                    f"{derivative} is a derivative in {variable}, which is neither time nor space. "
                    "A model cannot have two space variables; name its one in space=(s, a, b)"
                )
            if variable not in derivative.expr.free_symbols:
                raise ModelError(
                    f"in {derivative}, {derivative.expr} does not depend on {variable}. An initial "
                    "value is no part of a model; for a derivative at a point, differentiate first "
                    "and then evaluate"
                )
            if not order.is_Integer:
                raise ModelError(f"the order of {derivative} must be a whole number")
            row = calculus.differentiate(row, scope[variable], int(order))
        return row

    def _evaluation(self, subs: sp.Expr, scope: _Scope) -> Row:
        """As in SymPy, which joins nested ones, the first variable is replaced first."""
        *others, (variable, point) = zip(subs.variables, subs.point, strict=True)
        inner, body = Variable(str(variable)), subs.expr
        for other in others:
            body = sp.Subs(body, *other)
        value = self._point(point, subs, scope)
        row = self.row(body, {**scope, variable: inner})
        return calculus.evaluate(row, {inner: value}, self.notation.start)

    def _integral(self, integral: sp.Expr, scope: _Scope) -> Row:
        *others, (variable, *limits) = integral.limits
        if len(limits) != 2:
            raise ModelError(f"{integral} has no limits; write Integral(..., ({variable}, a, b))")
        inner = Variable(str(variable))
        body = sp.Integral(integral.function, *others) if others else integral.function
        low, high = (self._point(limit, integral, scope) for limit in limits)
        row = self.row(body, {**scope, variable: inner})
        try:
            return calculus.integrate(row, inner, low, high, self.notation.start)
        except calculus.CurvedPathError:
            raise ModelError(
                f"in {integral}, {variable} must enter one argument of the signal, and linearly. "
                "Change the variable of integration, or carry the signal in a transport equation"
            ) from None

    def _point(self, point: sp.Expr, term: sp.Expr, scope: _Scope) -> sp.Expr:
        if point.has(AppliedUndef):
            raise self._nonlinear(term)
        if point.has(sp.I):
            raise ModelError(f"{point} in {term} is not real")
        inner = tidy(worked_out(point.xreplace(scope)))
        if inner.has(T) and not inner.is_polynomial(T):
            raise _time_varying(term)
        if variables(inner) and not inner.is_polynomial(*variables(inner)):
            raise ModelError(f"{point} in {term} is not linear; change the variable so that it is")
        return inner

    def _coefficient(self, weight: sp.Expr, term: sp.Expr, scope: _Scope) -> sp.Expr:
        if weight.is_Rational:
            return weight
        # Our own variables come first, so that no assumption on the user's is put to use.
        inner = worked_out(weight.xreplace(scope))
        if inner.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise ModelError(f"the coefficient {weight} in {term} is not finite")
        if inner.has(sp.I) or (inner.is_number and inner.is_real is False):
            raise ModelError(
                f"the coefficient {weight} in {term} is not real. Give the real and imaginary "
                "parts as two states"
            )
        moving = variables(inner)
        if moving and not inner.is_polynomial(*moving):
            inner = sp.cancel(inner) if inner.is_rational_function(*moving) else inner
            if not inner.is_polynomial(*moving):
                raise (
                    _time_varying(term)
                    if moving <= {T, S} and T in moving
                    else _rough(weight, term)
                )
        return tidy(inner)

    def _nonlinear(self, term: sp.Expr) -> ModelError:
        space = self.notation.space
        for call in sorted(term.atoms(AppliedUndef), key=sp.default_sort_key):
            if call.args == (space,):
                return _unknown_coefficient(call)
        return ModelError(
            f"the term {term} is nonlinear in the states and inputs (every undefined function is "
            "one). Linearise about an equilibrium, or treat the term as a disturbance"
        )


def _check_time(probe: Probe, coefficient: sp.Expr, term: sp.Expr, notation: Notation) -> None:
    if probe.at is None and probe.delay == tidy(T - S):
        raise _unknown_coefficient(notation.term(probe))
    if probe.delay.has(T) and not tidy(T - probe.delay).has(T):
        raise ModelError(
            f"the term {term} is time-varying, as it is read at a fixed time. An initial value is "
            "no part of a model: give it to simulate. If a boundary value is meant, write time and "
            "space in the same order as elsewhere"
        )
    if coefficient.has(T) or probe.delay.has(T):
        raise _time_varying(term)
    if variables(probe.delay):
        raise ModelError(
            f"the delay in {term} varies in space. Carry the signal in a transport equation of "
            "its own, and use that state instead"
        )
    if is_negative(probe.delay):
        raise ModelError(
            f"{term} is a time advance: it looks {-probe.delay} into the future. Shift the "
            "equation so that the latest time in it is the present"
        )
    if probe.delayed and probe.at is not None and variables(probe.at):
        raise ModelError(
            f"{term} delays a whole PDE state, whose history needs a second space variable. Only "
            "ODE states, inputs, boundary values and integrals over fixed limits can be delayed"
        )


def _check_place(probe: Probe, term: sp.Expr, notation: Notation) -> None:
    at, start, end = probe.at, notation.start, notation.end
    if at is None or at in (S, start, end):
        return
    if at.has(T):
        raise _time_varying(term)
    if variables(at):
        raise ModelError(
            f"{term} reads {probe.name} at the moving point {notation.coefficient(at)}. Only "
            f"{notation.space} itself and fixed points can be read; give a reflected or shifted "
            "copy its own state and equation"
        )
    fraction = tidy((at - start) / (end - start))
    if not fraction.is_number:
        raise ModelError(
            f"{term} reads {probe.name} at {at}, which cannot be placed in [{start}, {end}]. Give "
            "the point a value. A model cannot have two space variables"
        )
    if not (sign(fraction) and sign(tidy(1 - fraction))):
        raise ModelError(
            f"{term} reads {probe.name} at {at}, which is an end of the interval [{start}, {end}] "
            "in another spelling. Write both the same way"
        )
    if sign(fraction) < 0 or sign(tidy(1 - fraction)) < 0:
        raise ModelError(
            f"{term} reads {probe.name} at {at}, outside the interval [{start}, {end}]. Correct "
            "the point, or the interval of the space variable"
        )


def _time_varying(term: sp.Expr) -> ModelError:
    return ModelError(
        f"the term {term} is time-varying. Coefficients, delays and points must be constant in "
        "time: freeze it at a parameter"
    )


def _rough(weight: sp.Expr, term: sp.Expr) -> ModelError:
    return ModelError(
        f"the coefficient {weight} in {term} is not a polynomial. Multiply the equation by its "
        "denominator if it has one, or replace it by pc.approximate(coefficient, (s, a, b), "
        "degree=6).polynomial, whose .error says how far the two differ"
    )


def _unknown_coefficient(call: sp.Expr) -> ModelError:
    return ModelError(
        f"{call} does not depend on time, so it is neither a state nor an input. Write a "
        "coefficient out as a polynomial, with symbols for any unknown constants"
    )
