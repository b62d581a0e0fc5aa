"""Coefficients that switch along the interval, and the branch that each takes between two cuts."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import reduce

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.coefficients import ONE, ZERO, tidy
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign
from piecompiler._operators.substitution import replaced
from piecompiler._operators.work import spend

MAX_PIECES = 50
SWITCHES = (sp.Piecewise, sp.Heaviside, sp.sign, sp.Abs, sp.Min, sp.Max, sp.DiracDelta)
_Where = Mapping[sp.Symbol, int]
"""The piece in which each variable lies."""


def parts_of(expression: sp.Expr) -> tuple[sp.Expr, ...]:
    """Where a switch may stand. A nonlinear term is read as a whole, and is not looked into."""
    if isinstance(expression, sp.Piecewise):
        return tuple(value for value, _ in expression.args)
    if isinstance(expression, sp.Derivative | sp.Integral | sp.Subs):
        return (expression.args[0],)
    signals = [part for part in expression.args if part.has(AppliedUndef)]
    if expression.is_Mul and len(signals) > 1:
        return tuple(part for part in expression.args if part not in signals)
    is_plain = expression.is_Add or expression.is_Mul or not expression.has(AppliedUndef)
    return tuple(p for p in expression.args if isinstance(p, sp.Expr)) if is_plain else ()


def _is_switch(part: sp.Expr, variables: Collection[sp.Symbol]) -> bool:
    if not isinstance(part, SWITCHES):
        return False
    tests = sp.Tuple(*(c for _, c in part.args)) if isinstance(part, sp.Piecewise) else part
    return bool(tests.free_symbols & set(variables)) and not tests.has(AppliedUndef)


def switches(expression: sp.Expr, variables: Collection[sp.Symbol], deep: bool = False) -> bool:
    """Whether it switches with a variable; if `deep`, also with one that a signal is read at."""
    if not expression.has(*SWITCHES):
        return False
    if isinstance(expression, sp.Integral | sp.Subs):
        bound = set(expression.variables)
        is_read = deep and expression.has(AppliedUndef)
        variables = {*variables, *bound} if is_read else set(variables) - bound
    parts = parts_of(expression)
    return _is_switch(expression, variables) or any(switches(p, variables, deep) for p in parts)


def differentiated(part: sp.Expr, x: sp.Symbol, time: sp.Symbol) -> Iterator[tuple[sp.Expr, int]]:
    """Each call that may move with x, at the point where it is read, and its order in space."""

    def under(inner: sp.Basic) -> list[tuple[sp.Expr, int]]:
        found = [pair for argument in inner.args for pair in under(argument)]
        if isinstance(inner, sp.Derivative):
            order = sum(variable != time for variable in inner.variables)
            return [(call, n + order) for call, n in found]
        if isinstance(inner, sp.Subs):
            for variable, point in zip(inner.variables, inner.point, strict=True):
                found = [(call.xreplace({variable: point}), n) for call, n in found]
        if isinstance(inner, sp.Integral):
            bound = {variable: sp.Dummy() for variable in inner.variables}
            return [(call.xreplace(bound), n) for call, n in found]
        return [*found, (inner, 0)] if isinstance(inner, AppliedUndef) else found

    if part.is_Add or part.is_Mul:
        for inner in part.args:
            yield from differentiated(inner, x, time)
    elif x in part.free_symbols:
        yield from under(part)


class Cuts:
    """Points of the interval as shares of its length, from 0 to 1. Reading finds more of them."""

    def __init__(self, space: sp.Symbol, start: sp.Expr, end: sp.Expr) -> None:
        self.space, self.start, self.length = space, start, tidy(end - start)
        self.shares: list[sp.Expr] = [ZERO, ONE]
        self._found: set[sp.Expr] = set()
        self.spanned: dict[tuple[sp.Expr, sp.Expr, sp.Symbol], sp.Expr] = {}
        """A share at which an integral was split, its integrand on one side, and its variable;
        with that integral. The split is right only if the integrand holds no delta there."""

    @property
    def pieces(self) -> range:
        return range(len(self.shares) - 1)

    def point(self, cut: int) -> sp.Expr:
        return tidy(self.start + self.length * self.shares[cut])

    def share(self, point: sp.Expr, term: object) -> sp.Expr:
        """Where the point lies. It becomes a cut at the next call of `refine`."""
        share = tidy((point - self.start) / self.length)
        if not share.is_number or sign(share) < 0 or sign(tidy(1 - share)) < 0:
            raise ModelError(
                f"{point} in {term} cannot be placed in [{self.start}, {self.point(-1)}]. Give it "
                "a value in that interval"
            )
        self._found.add(share)
        return share

    def refine(self) -> bool:
        """Add the cuts that were found. Until none is new, no branch can be relied on."""
        new = sorted(self._found.difference(self.shares), key=sp.default_sort_key)
        if len(self.pieces) + len(new) > MAX_PIECES:
            raise ModelError(
                f"layers and points cut the interval into more than {MAX_PIECES} pieces, which is "
                "the limit"
            )
        for share in new:
            sides = [sign(tidy(share - other)) for other in self.shares]
            if 0 in sides:
                raise ModelError(
                    f"{self.start + self.length * share} and {self.point(sides.index(0))} are one "
                    "point in two spellings. Write both the same way"
                )
            self.shares.insert(sides.count(1), share)
        return bool(new)

    def on(self, k: int, expression: sp.Expr) -> sp.Expr:
        """The expression inside the piece k, where each delta is zero."""
        return self._chosen(expression, {self.space: k}, set())

    def branch(self, k: int, switch: sp.Piecewise) -> sp.Expr:
        return self._branch(switch, {self.space: k})

    def _chosen(self, part: sp.Expr, where: _Where, fixed: set[sp.Symbol]) -> sp.Expr:
        """A switch may not be differentiated in the `fixed` variables: its delta would be lost."""
        if not switches(part, where, deep=True):
            return part
        spend(200)
        if isinstance(part, sp.Integral | sp.Subs):
            return self._bound(part, where, fixed)
        if isinstance(part, sp.Derivative):
            moving = set(part.variables) & (fixed if part.has(AppliedUndef) else set(where))
            if switches(part.expr, moving):
                raise ModelError(
                    f"{part} may hold a delta, which cannot be read there. Write its value out"
                )
            body = self._chosen(part.expr, where, fixed)
            lost = (part.expr.free_symbols - body.free_symbols).intersection(part.variables)
            return ZERO if lost else sp.Derivative(body, *part.variable_count)
        if not _is_switch(part, where):
            if isinstance(part, sp.Piecewise):
                raise ModelError(f"each condition of {part} must compare {self.space} to a point")
            return _with_parts(part, {p: self._chosen(p, where, fixed) for p in parts_of(part)})
        if isinstance(part, sp.Piecewise):
            return self._chosen(self._branch(part, where), where, fixed)
        if isinstance(part, sp.DiracDelta):
            self.impulse(part)
            return ZERO
        first, *others = (self._chosen(argument, where, fixed) for argument in part.args)
        if isinstance(part, sp.Min | sp.Max):
            better = 1 if isinstance(part, sp.Max) else -1
            return reduce(
                lambda a, b: b if self._sign(b - a, where, part) == better else a, others, first
            )
        side = self._sign(first, where, part)
        if isinstance(part, sp.Heaviside):
            return sp.Integer(side > 0) if side else others[0]
        return side * first if isinstance(part, sp.Abs) else sp.Integer(side)

    def _branch(self, switch: sp.Piecewise, where: _Where) -> sp.Expr:
        def holds(test: sp.Basic) -> bool:
            if isinstance(test, sp.And | sp.Or):
                return (all if isinstance(test, sp.And) else any)([*map(holds, test.args)])
            if isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge):
                gap = self._chosen(test.gts - test.lts, where, set(where))
                return self._sign(gap, where, switch) >= isinstance(test, sp.Lt | sp.Gt)
            if test not in (sp.true, sp.false):
                raise ModelError(f"the condition {test} in {switch} must be an inequality")
            return bool(test)

        taken = [value for value, test in switch.args if holds(test)]
        if taken:
            return taken[0]
        if self._found.difference(self.shares):
            return ZERO  # the gap is shown once its ends are known
        k = next(where[x] for x in where if x in switch.free_symbols)
        raise ModelError(
            f"the pieces of {switch} leave a gap from {self.point(k)} to {self.point(k + 1)}. End "
            "it with the value for all other places"
        )

    def _line(self, value: sp.Expr, x: sp.Symbol, term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The share at which a linear value is zero, and its slope in that share."""
        share = sp.Dummy()
        line = tidy(value.xreplace({x: self.start + self.length * share}))
        if line.is_polynomial(share) and (rise := tidy(line.diff(share))) != 0:
            root = tidy(share - line / rise)
            if root.is_number and (rise.is_number or tidy(rise / self.length).is_number):
                return root, rise
        raise ModelError(
            f"{term} switches where {value} is zero, which must be one fixed point. Make that "
            f"linear in {x} alone, and give its parameters their values"
        )

    def _sign(self, value: sp.Expr, where: _Where, term: sp.Expr) -> int:
        """At the start of the piece. If it changes further on, that is a new cut."""
        value = tidy(value)
        if value.is_number:
            return sign(value)
        x = next((x for x in where if x in value.free_symbols), self.space)
        root, rise = self._line(value, x, term)
        if sign(root) > 0 < sign(tidy(1 - root)):
            self._found.add(root)
        slope = sign(rise if rise.is_number else tidy(rise / self.length))
        return slope if sign(tidy(self.shares[where[x]] - root)) >= 0 else -slope

    def impulse(self, delta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The share at which a delta stands, and its integral."""
        if any(delta.args[1:]):
            raise ModelError(f"{delta} is the derivative of a delta, which a model cannot hold")
        root, rise = self._line(delta.args[0], self.space, delta)
        if not sign(root) > 0 < sign(tidy(1 - root)):
            raise ModelError(
                f"{delta} must stand inside the interval. At an end, write a boundary condition"
            )
        self._found.add(root)
        slope = sign(rise if rise.is_number else tidy(rise / self.length))
        return root, tidy(slope * self.length / rise)

    def _bound(self, part: sp.Expr, where: _Where, fixed: set[sp.Symbol]) -> sp.Expr:
        """An integral is split at the cuts, and a value at a point is that of its piece."""
        is_integral = isinstance(part, sp.Integral)
        *inner, (x, *ends) = part.limits if is_integral else zip(*part.args[1:], strict=True)
        body = part.args[0]
        if not part.has(AppliedUndef) or body.has(sp.DiracDelta) or len(ends) != 1 + is_integral:
            raise ModelError(f"{part} cannot be worked out. Write its value in its place")
        for limits in inner:
            body = part.func(body, limits) if is_integral else part.func(body, *limits)
        outer = {y: k for y, k in where.items() if y != x}
        fixed = (fixed | set(outer)) - {x}
        if not switches(body, [x]):
            # Inside, x has no piece, even if it is the name of the space variable.
            inside = self._chosen(body, outer, fixed)
            return sp.Integral(inside, (x, *ends)) if is_integral else sp.Subs(inside, x, *ends)
        fixed |= {x} if is_integral else set()
        bodies = [self._chosen(body, {**outer, x: k}, fixed) for k in self.pieces]
        shares = [None if is_integral and e in where else self.share(e, part) for e in ends]
        if not {None, *self.shares}.issuperset(shares):
            return ZERO  # to be read again, with the new cuts
        cuts = [
            where[end] if share is None else self.shares.index(share)
            for end, share in zip(ends, shares, strict=True)
        ]
        if not is_integral:
            sides = set(bodies[max(cuts[0] - 1, 0) : cuts[0] + 1])
            if len(sides) > 1:
                raise ModelError(f"{part} is read where it switches. Write the value that is meant")
            return sp.Subs(sides.pop(), x, *ends)
        # An end that moves lies inside its piece, and so past the cut at which that starts.
        last = max(cut + (share is None) for cut, share in zip(cuts, shares, strict=True))
        for cut in range(min(cuts) + 1, last):
            self.spanned |= {(self.shares[cut], bodies[k], x): part for k in (cut - 1, cut)}
        spans = [
            (k, self.point(k + 1), 1 if cuts[0] < cuts[1] else -1) for k in range(*sorted(cuts))
        ]
        spans += [
            (k, end, way)
            for k, end, share, way in zip(cuts, ends, shares, (-1, 1), strict=True)
            if share is None
        ]
        return sp.Add(
            *(
                way * sp.Integral(bodies[k], (x, self.point(k), end))
                for k, end, way in spans
                if bodies[k] != 0
            )
        )


def _with_parts(whole: sp.Expr, parts: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """A sum, product or function with other arguments."""
    if whole.is_Add or whole.is_Mul:
        return whole.func(*(parts.get(part, part) for part in whole.args))
    if whole.has(sp.DiracDelta):
        raise product_of_deltas(whole)
    return replaced(whole, parts)


def product_of_deltas(term: sp.Expr) -> ModelError:
    return ModelError(
        f"{term} is a product of deltas, or a function of one, and has no meaning. A term may "
        "hold one delta as a factor"
    )
