"""From a SymPy expression to text that reads back as the same expression."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.saturation import sat
from piecompiler._text import vocabulary
from piecompiler._text.literals import exact, write_number
from piecompiler._text.naming import Names, unused_spelling
from piecompiler._text.source import Refusal

_FUNCTIONS = {function: name for name, function in reversed(vocabulary.FUNCTIONS.items())}
_CONSTANTS = {constant: name for name, constant in reversed(vocabulary.CONSTANTS.items())} | {
    sp.E: "exp(1)",
}


class Printer:
    def __init__(self, names: Names, unit: str = "sqrt(-1)") -> None:
        self._names, self._unit = names, unit
        self._bound: dict[sp.Symbol, str] = {}

    def write(self, expr: sp.Basic) -> str:
        expr = sp.Integer(expr) if isinstance(expr, int) else expr
        if not isinstance(expr, sp.Expr):
            raise Refusal(f"{expr} is not a scalar expression")
        terms = sorted((self._term(term) for term in sp.Add.make_args(expr)), key=lambda t: t[0])
        text = " ".join(f"{sign} {body}" for _, sign, body in terms)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"

    def _term(self, term: sp.Expr) -> tuple[tuple[int, bool, int, str], str, str]:
        """A key that puts high derivatives first, the sign, and the text without the sign."""
        number, numerators, denominators = sp.S.One, [], []
        for factor in sp.Mul.make_args(term):
            if factor.is_Rational or factor.is_Float:
                number *= exact(factor) if factor.is_Float else factor
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                denominators.append(self._power(factor.base, -factor.exp))
            else:
                numerators.append((self._has_signal(factor), self._factor(factor)))
        factors = [text for _, text in sorted(numerators)]
        order = sum(int(part.derivative_count) for part in term.atoms(sp.Derivative))
        rest = "*".join(factors)
        if abs(number) != 1 or not factors:
            factors.insert(0, write_number(abs(number)))
        body = "/".join(["*".join(factors), *sorted(denominators)])
        goes_last = number.is_negative and not self._has_signal(term)  # t - h, not -h + t
        return (-order, goes_last, len(rest), rest + body), "-" if number < 0 else "+", body

    def _has_signal(self, expr: sp.Expr) -> bool:
        return any(call.func not in self._names.varying for call in expr.atoms(AppliedUndef))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent == 1:
            return self._operand(base)
        if exponent == sp.S.Half:
            return f"sqrt({self.write(base)})"
        written = self._operand(base)
        if written == "e" and self._names.scope.is_open:
            written = '"e"'  # undeclared, e^x would be the exponential
        return f"{written}^{self._operand(exponent)}"

    def _operand(self, expr: sp.Expr) -> str:
        if expr.is_Integer and expr >= 0:
            return write_number(expr)
        if expr.is_Number or expr.is_Pow:
            return f"({self.write(expr)})"
        return self._factor(expr)

    def _factor(self, expr: sp.Expr) -> str:
        if expr.is_Add or expr.is_Mul:
            return f"({self.write(expr)})"
        if expr.is_Pow:
            return self._power(*expr.args)
        if expr.is_Symbol:
            return self._spelling(expr)
        if expr == sp.I:
            return self._unit
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if isinstance(expr, AppliedUndef):
            return self._application(self._spelling(expr.func), expr.func, expr.args)
        if isinstance(expr, sp.Derivative):
            return self._partial(expr) or self._derivative(expr)
        if isinstance(expr, sp.Subs):
            ranges = list(zip(expr.variables, expr.point, strict=True))
            return self._partial(expr) or self._binder("at", expr.expr, ranges)
        if isinstance(expr, sp.Integral) and all(len(limit) == 3 for limit in expr.limits):
            return self._binder("int", expr.function, expr.limits)
        if isinstance(expr, sat) and not self._hides(vocabulary.SATURATION):
            return f"{vocabulary.SATURATION}({self._list(expr.args)})"
        if isinstance(expr, sp.Piecewise) and not self._hides(vocabulary.PIECEWISE):
            return f"{vocabulary.PIECEWISE}({', '.join(self._branches(expr))})"
        is_delta = isinstance(expr, sp.DiracDelta) and not any(expr.args[1:])
        if is_delta and not (self._hides(vocabulary.DELTA) or self._names.scope.is_open):
            return f"{vocabulary.DELTA}({self.write(expr.args[0])})"
        if isinstance(expr, sp.Heaviside) and expr.args[1] is sp.S.Half:
            return f"{_FUNCTIONS[expr.func]}({self.write(expr.args[0])})"
        if expr.func in _FUNCTIONS:
            return f"{_FUNCTIONS[expr.func]}({self._list(expr.args)})"
        raise Refusal(f"the language has no spelling for {expr}")

    def _branches(self, piecewise: sp.Piecewise) -> Iterator[str]:
        for value, test in piecewise.args:
            for case in sp.Or.make_args(sp.to_dnf(test)):
                yield self.write(value)
                if case != sp.true:
                    yield self._chain(case)

    def _chain(self, case: sp.Basic) -> str:
        """One inequality, or two that share a side, as in 0 < s < 1."""
        tests = list(sp.And.make_args(case))
        if len(tests) <= 2 and all(
            isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge) for test in tests
        ):
            if len(tests) == 1:
                return f"{self.write(case.lhs)} {case.rel_op} {self.write(case.rhs)}"
            for first, last in (tests, tests[::-1]):
                if first.gts == last.lts:
                    marks = [test.rel_op.replace(">", "<") for test in (first, last)]
                    low, middle, high = map(self.write, (first.lts, first.gts, last.gts))
                    return f"{low} {marks[0]} {middle} {marks[1]} {high}"
        raise Refusal(f"the language has no spelling for the condition {case}")

    def _hides(self, word: str) -> bool:
        scope = self._names.scope
        return word in self._bound.values() or (word in scope.meanings and not scope.is_open)

    def _list(self, expressions: Sequence[sp.Expr]) -> str:
        return ", ".join(self.write(expr) for expr in expressions)

    def _spelling(self, named: sp.Symbol | sp.FunctionClass) -> str:
        spelling = self._bound.get(named) or self._names.spellings.get(named)
        if spelling is None:
            raise Refusal(f"{named} does not belong to the model")
        return spelling

    def _application(self, name: str, function: sp.FunctionClass, point: Sequence[sp.Expr]) -> str:
        signal = self._names.signals.get(function)
        is_bare = signal is not None and tuple(point) == signal.variables
        if name == vocabulary.SATURATION and self._names.scope.is_open:
            name = f'"{name}"'  # undeclared, it would be the saturation
        return name if is_bare else f"{name}({self._list(point)})"

    def _partial(self, expr: sp.Derivative | sp.Subs) -> str | None:
        """The short form `v_s(t, 1)`, where that is the very same expression."""
        derivative = expr.expr if isinstance(expr, sp.Subs) else expr
        if self._names.scope.is_open or not isinstance(derivative, sp.Derivative):
            return None
        applied = derivative.expr
        signal = self._names.signals.get(applied.func)
        if signal is None or len(applied.args) != len(signal.variables):
            return None
        slots = dict(zip(applied.args, signal.variables, strict=True))
        if not all(variable in slots for variable in derivative.variables):
            return None
        variables = sorted(
            (slots[variable] for variable in derivative.variables), key=signal.variables.index
        )
        point = applied.args
        if isinstance(expr, sp.Subs):
            point = applied.xreplace(dict(zip(expr.variables, expr.point, strict=True))).args
        name = self._names.subscript(signal.function, variables)
        if name is None or name in self._bound.values():
            return None
        if signal.derivative_at(variables, point) != expr:
            return None
        return self._application(name, signal.function, point)

    def _derivative(self, expr: sp.Derivative) -> str:
        parts = [expr.expr]
        for variable, order in expr.variable_count:
            if not (variable.is_Symbol and order.is_Integer):
                raise Refusal(f"the language has no spelling for {expr}")
            parts += [variable] if order == 1 else [variable, order]
        return f"diff({self._list(parts)})"

    def _binder(self, name: str, body: sp.Expr, ranges: Sequence[Sequence[sp.Expr]]) -> str:
        """Nested `int` or `at`, one for each variable. SymPy joins them up again."""
        *inner, (variable, *points) = ranges
        written_points = self._list(points)
        with self._binding(variable):
            text = self._binder(name, body, inner) if inner else self.write(body)
            return f"{name}({text}, {self.write(variable)}, {written_points})"

    @contextmanager
    def _binding(self, variable: sp.Symbol) -> Iterator[None]:
        outer = dict(self._bound)
        if variable.is_Symbol and variable not in self._names.spellings | self._bound:
            taken = self._names.taken | set(self._bound.values())
            self._bound[variable] = unused_spelling(variable.name, taken)
        yield
        self._bound = outer
