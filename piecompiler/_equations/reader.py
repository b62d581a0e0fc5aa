"""From a SymPy expression to a row, in which each nonlinear term is a signal of its own."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import calculus
from piecompiler._equations.channels import Channel
from piecompiler._equations.coefficients import ONE, S, T, Variable, tidy, variables
from piecompiler._equations.nonlinear import Extractor, Scope, refusal, unknown_coefficient
from piecompiler._equations.notation import Notation
from piecompiler._equations.profiles import holds_profile, multiplied_through, weighted_terms
from piecompiler._equations.sectors import with_powers_differentiated
from piecompiler._equations.signs import sign_change
from piecompiler._equations.statement import is_negative
from piecompiler._equations.terms import Probe, Row, add, in_order, scale
from piecompiler._equations.weights import worked_out
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign

_FORCING = Probe("")


class Reader:
    """Reads all the expressions of one model, which share their channels."""

    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self._extractor = Extractor(notation, self._row)

    @property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(sorted(self._extractor.channels.values(), key=lambda channel: channel.name))

    def read_equation(self, equation: sp.Expr) -> tuple[Row, list[Row]]:
        """As `read`, for what is zero, and so may be cleared of its denominators in space."""
        notation = self.notation
        row, inner_rows = self.read(multiplied_through(equation, notation))
        # A polynomial model still has its PIE, and gets a warning.
        is_rough = holds_profile(equation, notation.space)
        if is_rough and (cause := sign_change(row, notation, notation.start, notation.end)):
            raise ModelError(f"in {equation}, {cause}")
        return row, inner_rows

    def read(self, expression: sp.Expr) -> tuple[Row, list[Row]]:
        """The flat form of an expression, and the rows inside its nonlinear terms."""
        notation, inner_rows = self.notation, self._extractor.inner_rows
        scope = {notation.time: T} | ({notation.space: S} if notation.spatial else {})
        rows, forcing, first = [], [], len(inner_rows)
        for typed in sp.Add.make_args(expression):
            term, count = notation.unknowns.with_symbols(typed, notation.time), len(inner_rows)
            if not term.has(AppliedUndef):
                forcing.append(worked_out(term))
                continue
            # While reading, delays count back from time zero; from here on, from the present.
            row = self._row(term, scope)
            if _FORCING in row:
                forcing.append(notation.coefficient(row.pop(_FORCING)))
            rows.append(calculus.delay(row, T, notation.start))
            for part in (*inner_rows[count:], rows[-1]):
                self._check(part, typed)
        if tidy(sp.Add(*forcing)) != 0:
            raise ModelError(
                f"the term {sp.Add(*forcing)} (with all terms on the left) is a forcing: it holds "
                "no state or input. Subtract the steady state, or multiply it by a declared "
                "disturbance"
            )
        return in_order(add(*rows)), inner_rows[first:]

    def _check(self, row: Row, term: sp.Expr) -> None:
        terms = {channel.name: channel.term for channel in self._extractor.channels.values()}
        for probe, coefficient in row.items():
            if probe.name in terms and (probe.dt or probe.delayed):
                raise ModelError(
                    f"in {term}, {terms[probe.name]} is nonlinear or uncertain, and nothing is "
                    "known of its derivative in time. Keep it outside that derivative"
                )
            _check_time(probe, coefficient, term, self.notation)
            _check_place(probe, term, self.notation)

    def _row(self, expression: sp.Expr, scope: Scope) -> Row:
        if not expression.has(AppliedUndef):
            return {_FORCING: self._coefficient(expression, expression, scope)}
        if isinstance(expression, AppliedUndef) and self.notation.unknowns.is_signal(expression):
            return self._call(expression, scope)
        if isinstance(expression, sp.Add):
            return add(*(self._row(term, scope) for term in expression.args))
        if isinstance(expression, sp.Mul):
            return self._product(expression, scope)
        if isinstance(expression, sp.Derivative):
            return self._derivative(expression, scope)
        if isinstance(expression, sp.Subs):
            return self._evaluation(expression, scope)
        if isinstance(expression, sp.Integral):
            return self._integral(expression, scope)
        return self._extractor.row(expression, scope)

    def _call(self, call: sp.Expr, scope: Scope) -> Row:
        arguments = [self._point(argument, call, scope) for argument in call.args]
        when, *place = arguments[::-1] if call.name in self.notation.space_first else arguments
        return {Probe(call.name, delay=tidy(-when), at=place[0] if place else None): ONE}

    def _product(self, product: sp.Expr, scope: Scope) -> Row:
        signals, others = sp.sift(product.args, lambda part: part.has(AppliedUndef), binary=True)
        if fitted := self._extractor.fitted(sp.Mul(*others), sp.Mul(*signals), scope):
            row, rest = fitted
            return scale(row, self._coefficient(rest, product, scope))
        read = self._row if len(signals) == 1 else self._extractor.row
        row = read(sp.Mul(*signals), scope)
        return scale(row, self._coefficient(sp.Mul(*others), product, scope))

    def _derivative(self, derivative: sp.Expr, scope: Scope) -> Row:
        if (spread := with_powers_differentiated(derivative, self.notation.space)) != derivative:
            return self._row(spread, scope)
        # A variable of integration may leave the interval, on which a profile is checked.
        if scope.get(s := self.notation.space) == S and holds_profile(derivative, s):
            pairs = weighted_terms(derivative, self.notation)
            if pairs != [(ONE, derivative)]:
                return self._row(sp.Add(*(weight * signal for weight, signal in pairs)), scope)
        row = self._row(derivative.expr, scope)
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

    def _evaluation(self, subs: sp.Expr, scope: Scope) -> Row:
        """As in SymPy, which joins nested ones, the first variable is replaced first."""
        *others, (variable, point) = zip(subs.variables, subs.point, strict=True)
        inner, body = Variable(str(variable)), subs.expr
        for other in others:
            body = sp.Subs(body, *other)
        value = self._point(point, subs, scope)
        row = self._row(body, {**scope, variable: inner})
        return calculus.evaluate(row, {inner: value}, self.notation.start)

    def _integral(self, integral: sp.Expr, scope: Scope) -> Row:
        *others, (variable, *limits) = integral.limits
        if len(limits) != 2:
            raise ModelError(f"{integral} has no limits; write Integral(..., ({variable}, a, b))")
        inner = Variable(str(variable))
        body = sp.Integral(integral.function, *others) if others else integral.function
        low, high = (self._point(limit, integral, scope) for limit in limits)
        row = self._row(body, {**scope, variable: inner})
        try:
            return calculus.integrate(row, inner, low, high, self.notation.start)
        except calculus.CurvedPathError:
            raise ModelError(
                f"in {integral}, {variable} must enter one argument of the signal, and linearly. "
                "Change the variable of integration, or carry the signal in a transport equation"
            ) from None

    def _point(self, point: sp.Expr, term: sp.Expr, scope: Scope) -> sp.Expr:
        if point.has(AppliedUndef):
            raise refusal(term, self.notation)
        if point.has(sp.I):
            raise ModelError(f"{point} in {term} is not real")
        inner = tidy(worked_out(point.xreplace(scope)))
        if inner.has(T) and not inner.is_polynomial(T):
            raise _time_varying(term)
        if variables(inner) and not inner.is_polynomial(*variables(inner)):
            raise ModelError(f"{point} in {term} is not linear; change the variable so that it is")
        return inner

    def _coefficient(self, weight: sp.Expr, term: sp.Expr, scope: Scope) -> sp.Expr:
        if weight.is_Rational:
            return weight
        # Our own variables come first, so that no assumption on the user's is put to use.
        inner = worked_out(weight.xreplace(scope))
        if inner.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise ModelError(f"the coefficient {weight} in {term} is not finite")
        if inner.has(sp.I) or (inner.is_number and inner.is_real is False):
            raise ModelError(f"the coefficient {weight} in {term} is not real. Write it as a + I*b")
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


def _check_time(probe: Probe, coefficient: sp.Expr, term: sp.Expr, notation: Notation) -> None:
    if probe.at is None and probe.delay == tidy(T - S):
        raise unknown_coefficient(notation.term(probe))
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
        f"the term {term} is time-varying. Freeze it at a parameter, or let a parameter with a "
        "range vary in its place: `parameter k(t) in [a, b]`"
    )


def _rough(weight: sp.Expr, term: sp.Expr) -> ModelError:
    return ModelError(
        f"the coefficient {weight} in {term} is not a polynomial, or a smooth function of one "
        "place alone, on an interval with rational ends. Give its parameters values, or replace it "
        "by pc.approximate(coefficient, (s, a, b), degree=6).polynomial"
    )
