"""Derivatives in space of values at a point.

Papers write ∂v(t, 1)/∂s for the derivative at 1, where SymPy sees a constant and makes it 0. Each
such derivative is put in a form with one meaning, which no later substitution can change.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._errors import ModelError


def written_space_first(calls: Iterable[sp.Expr], time: sp.Symbol) -> frozenset[str]:
    """The functions that are written v(s, t)."""
    pairs = (call for call in calls if len(call.args) == 2)
    return frozenset(c.name for c in pairs if c.args[1].has(time) and not c.args[0].has(time))


def substitution(
    body: sp.Expr, variables: Sequence[sp.Symbol], point: Sequence[sp.Expr]
) -> sp.Expr:
    """`Subs`, without the repeated variables by which SymPy mistakes one for another."""
    values = dict(zip(variables, point, strict=True))
    if not (isinstance(body, sp.Subs) and sp.Tuple(*body.args[1:]).has(*variables)):
        return sp.Subs(body, variables, point)
    inner = sp.Subs(body.expr, body.variables, [p.xreplace(values) for p in body.point])
    left = [x for x in variables if x in body.expr.free_symbols and x not in body.variables]
    if any(p.has(*left) for p in inner.point):
        left, inner = list(variables), _renamed(body)  # the values must not be put in twice
    return sp.Subs(inner, left, [values[x] for x in left]) if left else inner


def _renamed(subs: sp.Expr) -> sp.Expr:
    fresh = {x: sp.Dummy(x.name) for x in subs.variables}
    return sp.Subs(subs.expr.xreplace(fresh), list(fresh.values()), subs.point)


@dataclass
class PointDerivatives:
    time: sp.Symbol
    s: sp.Symbol
    space_first: Collection[str]
    controls: Collection[str]
    """A law may put point values in their place."""
    notes: list[str] = field(default_factory=list)

    def __call__(self, expression: sp.Expr, is_in_domain: bool) -> sp.Expr:
        def resolved(typed: sp.Basic, bound: frozenset[sp.Symbol]) -> sp.Basic:
            if not typed.has(sp.Derivative):
                return typed
            if isinstance(typed, sp.Integral | sp.Subs):
                bound |= set(typed.variables) - {self.s}
            part, arguments = typed, tuple(resolved(argument, bound) for argument in typed.args)
            if isinstance(typed, sp.Derivative):
                # The meaning follows from what was typed, and not from what is left of it.
                varies = self.s in typed.expr.free_symbols
                return self._derivative(typed, arguments[0], varies, bound, is_in_domain)
            if arguments != typed.args:
                part = (substitution if isinstance(typed, sp.Subs) else typed.func)(*arguments)
            return part

        return resolved(self._with_explicit_points(expression), frozenset())

    def _derivative(
        self, typed: sp.Expr, body: sp.Expr, varies: bool, bound: Set[sp.Symbol], is_in_domain: bool
    ) -> sp.Expr:
        counts = typed.variable_count
        derivative = typed if body == typed.expr else sp.Derivative(body, *counts)
        order = sum((count for variable, count in counts if variable == self.s), sp.S.Zero)
        if not (order and order.is_Integer):
            return derivative
        if not varies:
            if self._places(body).has(*(bound & body.free_symbols)):
                raise self._ambiguous(typed)
            result = self._at_points(body, order)
        elif self.s not in body.free_symbols:
            result = self._by_product_rule(body, order)
        elif self._holds_a_point(body):
            self._check_one_meaning(typed, is_in_domain)
            result = self._by_product_rule(body, order)
        else:
            return derivative
        others = [pair for pair in counts if pair[0] != self.s]
        return sp.Derivative(result, *others) if others and result != 0 else result

    def _with_explicit_points(self, expression: sp.Expr) -> sp.Expr:
        """SymPy stores v.diff(s).subs(s, L) as a derivative in L, which cannot take a value."""
        parameters = expression.free_symbols - {self.time, self.s}

        def explicit(derivative: sp.Expr) -> sp.Expr:
            points = parameters & set(derivative.variables) & derivative.expr.free_symbols
            if len(points) != 1 or derivative.expr.has(self.s):
                return derivative
            (point,) = points
            return sp.Subs(derivative.xreplace({point: self.s}), self.s, point)

        return expression.xreplace({d: explicit(d) for d in expression.atoms(sp.Derivative)})

    def _is_value(self, part: sp.Expr) -> bool:
        """Whether it is more than a plain number or coefficient."""
        return bool(part.has(AppliedUndef, sp.Subs))

    def _place(self, call: sp.Expr) -> int:
        return 0 if call.name in self.space_first else 1

    def _at_points(self, body: sp.Expr, order: int) -> sp.Expr:
        """The derivative of an expression that is free of s."""
        s = self.s
        if not self._is_value(body):
            return sp.S.Zero
        if body.is_Add:
            return sp.Add(*(self._at_points(term, order) for term in body.args))
        if body.is_Mul:
            values, factors = sp.sift(body.args, self._is_value, binary=True)
            if len(values) > 1 and not all(value.has(AppliedUndef) for value in values):
                raise self._ambiguous(sp.Derivative(body, (s, order)))
            if len(values) == 1:
                return sp.Mul(*factors, self._at_points(values[0], order))
        if isinstance(body, sp.Subs) and s in body.variables and s in body.expr.free_symbols:
            inner = self(sp.Derivative(body.expr, (s, order)), is_in_domain=False)
            return substitution(inner, body.variables, body.point)
        if isinstance(body, sp.Integral):
            if self._places(body) and not self._spans_space(body):
                raise self._ambiguous(sp.Derivative(body, (s, order)))
            return self._erased(body)
        if isinstance(body, sp.Derivative | sp.Subs):
            make = substitution if isinstance(body, sp.Subs) else body.func
            return make(self._at_points(body.args[0], order), *body.args[1:])
        if isinstance(body, AppliedUndef) and len(body.args) == 2:
            arguments, place = list(body.args), self._place(body)
            point, arguments[place] = arguments[place], s
            return sp.Subs(sp.Derivative(body.func(*arguments), (s, order)), s, point)
        if isinstance(body, AppliedUndef) and body.has(self.time) and not self._places(body):
            return self._erased(body)
        return sp.Derivative(body, (s, order))  # for the reader to refuse

    def _places(self, body: sp.Expr) -> sp.Tuple:
        fields = (call for call in body.atoms(AppliedUndef) if len(call.args) == 2)
        points = (
            point
            for part in body.atoms(sp.Subs)
            for point in part.point
            if not point.has(self.time)
        )
        return sp.Tuple(*(call.args[self._place(call)] for call in fields), *points)

    def _spans_space(self, integral: sp.Expr) -> bool:
        return self.s in integral.variables or bool(self._places(integral).has(*integral.variables))

    def _erased(self, body: sp.Expr) -> sp.Expr:
        self.notes.append(
            f"{body} is constant in {self.s}, so its derivative in {self.s} was taken as 0"
        )
        return sp.S.Zero

    def _holds_a_point(self, body: sp.Expr) -> bool:
        """Whether a term of the body is a point value or a control, times a coefficient."""
        if body.is_Add or body.is_Mul:
            return any(map(self._holds_a_point, body.args))
        if isinstance(body, sp.Derivative):
            return self._holds_a_point(body.expr)
        if self.s in body.free_symbols or isinstance(body, sp.Integral):
            return False
        return any(len(c.args) == 2 or c.name in self.controls for c in body.atoms(AppliedUndef))

    def _check_one_meaning(self, derivative: sp.Expr, is_in_domain: bool) -> None:
        """∂(a(s) v(t, 1))/∂s is a'(s) v(t, 1) by the product rule, and (a v)_s at 1 in a paper."""
        calls = derivative.expr.atoms(AppliedUndef)
        if self.moves(derivative.expr) or all(len(call.args) == 1 for call in calls):
            return
        if not is_in_domain:
            raise self._ambiguous(derivative)
        self.notes.append(
            f"in {derivative}, only the coefficient was differentiated: a value at a point is "
            f"constant in {self.s}"
        )

    def moves(self, body: sp.Expr) -> bool:
        """Whether a signal in the body is read at s, as opposed to being weighted by it."""
        if isinstance(body, sp.Derivative):
            return self.moves(body.expr)
        if body.is_Add or body.is_Mul:
            return any(map(self.moves, body.args))
        return bool(body.has(AppliedUndef)) and self.s in body.free_symbols

    def _by_product_rule(self, body: sp.Expr, order: int, is_weighted: bool = False) -> sp.Expr:
        """The derivative of an expression that varies in s, and in which a point stays put."""
        s = self.s
        if not order:
            return body
        if any(s in part.free_symbols for part in body.atoms(sp.Piecewise)):
            raise ModelError(
                f"the derivative of {body} holds pieces beside a control or a value at a point. "
                "Write the pieces with heaviside"
            )
        if not body.has(AppliedUndef):
            return body.diff(s, order)
        if s not in body.free_symbols:
            return (
                self._erased(body) if self._holds_a_point(body) and not is_weighted else sp.S.Zero
            )
        if not self._holds_a_point(body):
            return sp.Derivative(body, (s, order))
        if body.is_Add:
            return sp.Add(*(self._by_product_rule(term, order, is_weighted) for term in body.args))
        if isinstance(body, sp.Derivative):
            inner = self._by_product_rule(body.expr, order, is_weighted)
            return sp.Derivative(inner, *body.variable_count)
        signals, factors = sp.sift(body.args, lambda part: part.has(AppliedUndef), binary=True)
        if len(signals) > 1:
            return sp.Derivative(body, (s, order))  # for the reader to refuse
        weight = sp.Mul(*factors)
        is_weighted = is_weighted or s in weight.free_symbols
        return sp.Add(
            *(
                sp.binomial(order, k)
                * weight.diff((s, k))
                * self._by_product_rule(signals[0], order - k, is_weighted)
                for k in range(order + 1)
            )
        )

    def _ambiguous(self, derivative: sp.Expr) -> ModelError:
        return ModelError(
            f"{derivative} has two meanings, as a value at a point may or may not be a constant. "
            "Differentiate first and then evaluate, as in at(diff(a*v, s), s, 1) or "
            "at(a*v_s, s, 1); in SymPy, (a*v).diff(s).subs(s, 1)"
        )
