"""From the syntax tree of an expression to SymPy, with derivatives and integrals unevaluated."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Token, Tree
from sympy.core.function import AppliedUndef

from piecompiler._equations.points import substitution
from piecompiler._equations.saturation import sat
from piecompiler._equations.switches import MAX_PIECES
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign
from piecompiler._operators.substitution import check_integrand, confirmed, settled
from piecompiler._text import vocabulary
from piecompiler._text.assumptions import holds_functions_of
from piecompiler._text.hints import unknown_name
from piecompiler._text.limits import MAX_ORDER, Guard, require
from piecompiler._text.literals import read_number
from piecompiler._text.scope import Nonlinearity, Scope, Signal
from piecompiler._text.source import Node, Refusal, Source, first_token, line_of
from piecompiler._text.syntax import subtrees
from piecompiler._text.vocabulary import name_of, spelling_of

Syntax = Tree[Token]
_ARITHMETIC = ("sum", "product", "scaled", "power")
_COMPLEX_PARTS = (sp.re, sp.im, sp.arg, sp.conjugate)  # SymPy takes no name for a real number


def members(node: Syntax) -> list[Syntax]:
    """The entries of `(a, b, c)`, or the node alone."""
    return subtrees(node) if node.data == "group" else [node]


def split_marks(node: Syntax) -> tuple[Syntax, list[Token]]:
    """What is differentiated, and the subscripts and primes that follow it."""
    marks: list[Token] = []
    while node.data == "derivative":
        marks.insert(0, first_token(node.children[1]))
        node = subtrees(node)[0]
    return node, marks


def mentions_space(arguments: Sequence[Syntax], scope: Scope) -> bool:
    """Whether the one argument holds the space variable and not time, as no ODE state's does."""
    names = (first_token(name) for part in arguments for name in part.find_data("name"))
    meanings = [scope.meanings.get(spelling_of(name), "") for name in names]
    return len(arguments) == 1 and scope.space in meanings and scope.time not in meanings


def _substitution(expr: sp.Expr, variables: list[sp.Symbol], point: list[sp.Expr]) -> sp.Expr:
    """All variables replaced at once, where SymPy would replace them in turn."""
    later = {x: sp.Dummy(x.name) for k, x in enumerate(variables) if sp.Tuple(*point[:k]).has(x)}
    return substitution(expr.xreplace(later), [later.get(x, x) for x in variables], point)


def _is_confusable(outer: sp.Expr) -> bool:
    """SymPy compares substitutions by their points, and would cancel ones that differ."""
    for inner in (part for part in sp.preorder_traversal(outer) if isinstance(part, sp.Subs)):
        pairs = [*zip(inner.variables, inner.point, strict=True)]
        if inner is not outer:
            around = zip(outer.variables, outer.point, strict=True)
            pairs += [pair for pair in around if pair[0] not in inner.variables]
        for derivative in inner.expr.atoms(sp.Derivative):
            used = {(x, p) for x, p in pairs if x in derivative.free_symbols}
            if len({p for _, p in used}) < len(used):
                return True
    return False


class ExpressionBuilder:
    def __init__(self, source: Source, scope: Scope) -> None:
        self._source = source
        self._scope = scope
        self._guard = Guard()
        self._scientific: list[Token] = []
        self.imaginary_unit: Token | None = None
        """Where `I` was first read as that."""
        self._part_has_space, self._losses = False, 0
        """How often the space variable has cancelled from an expression."""
        self._lossy: set[str] = set()
        self._stand_ins: dict[sp.Symbol, sp.Symbol] = {}
        self._rules = {
            "number": self._number,
            "sum": self._sum,
            "product": self._product,
            "signed": self._product,
            "scaled": self._product,
            "power": self._power,
            "name": self._reference,
            "derivative": self._reference,
            "call": self._call,
        }

    def build(self, node: Syntax) -> sp.Expr:
        with self._source.blaming(node):
            if node.data == "group":
                raise Refusal("a list has no meaning here" + self._comma_hint(node))
            if node.data == "comparison":
                raise Refusal("a comparison belongs in piecewise(1, s < 0.4, 2), after a value")
            outer, self._part_has_space = self._part_has_space, False
            result = self._rules[node.data](node)
            self._guard.size(result)
            has_space = self._scope.space in result.free_symbols
            self._losses += self._part_has_space and not has_space and node.data in _ARITHMETIC
            self._part_has_space = outer or has_space
            return result

    def define(self, spelling: str, node: Syntax) -> None:
        before = self._losses
        self._scope.meanings[spelling] = self.build(node)
        if self._losses > before:
            self._lossy.add(spelling)

    def _differentiated(self, body: sp.Expr, variables: Sequence[Any], losses: int) -> sp.Expr:
        """With k = 0, ((1 + k*s)*v(t, 1))_s must not turn into a derivative at the point."""
        derivative, space = sp.Derivative(body, *variables), self._scope.space
        has_points = any(len(call.args) == 2 for call in body.atoms(AppliedUndef))
        is_fixed = space in derivative.variables and space not in body.free_symbols
        if has_points and is_fixed and self._losses > losses:
            raise Refusal(
                f"{space} cancels from what is differentiated, which leaves two meanings: write 0, "
                f"or a derivative at a point such as v_{space}(t, 1)"
            )
        return derivative

    def _settled(self, node: Syntax) -> sp.Expr:
        value = self.build(node)
        try:
            return settled(value)
        except ModelError as error:
            raise self._source.error(node, str(error)) from None

    def _number(self, node: Syntax) -> sp.Expr:
        token = first_token(node)
        if "e" in token.lower():
            self._scientific.append(token)
        return read_number(token)

    def doubts(self) -> Iterator[str]:
        """`2e+3x` is 2000 x, also in a model that has a state e."""
        for token in self._scientific:
            name = re.split("[-+−–]", token.lstrip("0123456789."))[0]
            if name in self._scope.meanings:
                yield (
                    f"{token} in line {token.line} was read as a power of ten, though {name} is "
                    f"a name of the model. For a product, write *{name}"
                )

    def _comma_hint(self, node: Syntax) -> str:
        return self._source.comma_hint(line_of(node))

    def _sum(self, node: Syntax) -> sp.Expr:
        first, *others = subtrees(node)
        terms = [self.build(first)]
        for mark, term in zip(node.children[1::2], others, strict=True):
            terms.append(self.build(term if mark == "+" else Tree("signed", [mark, term])))
        try:
            return self._guard.add(terms)
        except TypeError:  # SymPy cannot put two such terms in order
            raise Refusal("an `at` in this sum sets a variable that is unused: remove it") from None

    def _product(self, node: Syntax) -> sp.Expr:
        # One multiplication for all factors: in steps, SymPy would expand 2*(a + b)*v.
        return self._guard.multiply(self._factors(node))

    def _factors(self, node: Syntax) -> list[sp.Expr]:
        parts = subtrees(node)
        if node.data == "signed":
            minus = [] if node.children[0] == "+" else [sp.S.NegativeOne]
            return minus + self._factors(parts[0])
        if node.data == "scaled":
            return [self.build(part) for part in parts]
        if node.data != "product":
            return [self.build(node)]
        factors = self._factors(parts[0])
        for operator, part in zip(node.children[1::2], parts[1:], strict=True):
            is_divisor = operator == "/"
            factors += [self._reciprocal(operator, part)] if is_divisor else self._factors(part)
        return factors

    def _reciprocal(self, bar: Node, node: Syntax) -> sp.Expr:
        unsigned = node
        while unsigned.data == "signed":
            unsigned = subtrees(unsigned)[0]
        # The tree keeps no brackets, and 1/(2k) has one meaning.
        between = self._source.text[first_token(bar).end_pos : first_token(unsigned).start_pos]
        if unsigned.data == "scaled" and not re.fullmatch(r"[-+−–\s]*\([-+−–\s(]*", between):
            raise self._source.error(node, "1/2k could mean 1/2*k or 1/(2*k): write one of those")
        divisor = self._settled(node)
        if divisor == 0:
            raise self._source.error(node, "this is a division by zero")
        return self._guard.power(divisor, sp.S.NegativeOne)

    def _power(self, node: Syntax) -> sp.Expr:
        base, written = subtrees(node)[0], node.children[1]
        exponent = read_number(written) if isinstance(written, Token) else self.build(written)
        if base.children == ["e"] and "e" not in self._scope.meanings:
            return self._guard.apply(sp.exp, [exponent])
        arguments = self._settled(base), exponent
        return self._confirmed(self._guard.power(*arguments), sp.Pow, arguments)

    def _confirmed(self, result: sp.Expr, function: Any, arguments: Sequence[sp.Expr]) -> sp.Expr:
        try:
            return confirmed(result, function, arguments)
        except ModelError as error:
            raise Refusal(str(error)) from None

    def _reference(self, node: Syntax, point: Sequence[Syntax] = ()) -> sp.Expr:
        """A name or a bracket, with any subscripts and primes, at a point if one is given."""
        (stem, marks), losses = split_marks(node), self._losses
        variables: list[sp.Symbol] = []
        if stem.data == "name":
            spelling, variables = self._scope.split(spelling_of(first_token(stem)))
            meaning = self._look_up(first_token(stem), spelling, len(point))
        else:
            meaning = self.build(stem)
        for mark in marks:
            variables += self._marked_variables(mark, meaning)
        require(len(variables), MAX_ORDER, "the order of the derivative")
        if isinstance(meaning, Signal):
            return self._signal(node, meaning, variables, point)
        if point:
            raise Refusal(
                "only a state or an input takes arguments: write `*` for a product, "
                "or at(expression, s, 1) for a value at a point"
            )
        for variable in variables:
            if stem.data == "name" and not meaning.has(variable):
                raise Refusal(f"{spelling} does not depend on {variable}")
        return self._differentiated(meaning, variables, losses) if variables else meaning

    def _signal(
        self, node: Syntax, signal: Signal, variables: list[sp.Symbol], point: Sequence[Syntax]
    ) -> sp.Expr:
        if (point and len(point) != len(signal.variables)) or {*variables} - {*signal.variables}:
            own = " and ".join(variable.name for variable in signal.variables)
            raise Refusal(f"{signal.function} is a function of {own}" + self._comma_hint(node))
        arguments = [self.build(argument) for argument in point]
        return signal.derivative_at(variables, arguments or signal.variables)

    def _marked_variables(self, mark: Token, meaning: sp.Expr | Signal) -> list[sp.Symbol]:
        scope = self._scope
        if mark.type == "SUBSCRIPT":
            variables = scope.subscript(name_of(mark))
            if variables is None:
                raise self._source.error(mark, "a subscript lists the time and space variables")
            return variables
        depends_on = meaning.variables if isinstance(meaning, Signal) else meaning.free_symbols
        if scope.time is None or scope.space in depends_on:
            raise self._source.error(
                mark, "a prime is for functions of time alone: write v_t, v_s or diff(v, t)"
            )
        return [scope.time] * len(mark.replace("″", "''"))

    def _look_up(self, token: Token, spelling: str, arguments: int) -> sp.Expr | Signal:
        if spelling in self._scope.meanings:
            self._losses += spelling in self._lossy
            meaning = self._scope.meanings[spelling]
            if isinstance(meaning, Nonlinearity):
                raise Refusal(f"{spelling} is a nonlinearity: write {spelling}(...)")
            return meaning
        if spelling in vocabulary.CONSTANTS:
            return vocabulary.CONSTANTS[spelling]
        is_saturation = spelling == vocabulary.SATURATION and not self._scope.is_open
        if spelling in vocabulary.BUILT_IN or (is_saturation and token.type != "QUOTED"):
            raise Refusal(f"{spelling} is a function: write {spelling}(...), or declare the name")
        if not self._scope.is_open:
            if spelling == vocabulary.IMAGINARY_UNIT and token.type != "QUOTED" and not arguments:
                self.imaginary_unit = self.imaginary_unit or token
                return sp.I
            raise Refusal(unknown_name(spelling, arguments, self._scope))
        if arguments:
            return Signal(sp.Function(name_of(token)), sp.symbols(f"x:{arguments}"))
        return sp.Symbol(name_of(token))

    def _call(self, node: Syntax) -> sp.Expr:
        callee, *arguments = subtrees(node)
        spelling = spelling_of(first_token(callee)) if callee.data == "name" else ""
        meaning = self._scope.meanings.get(spelling)
        if isinstance(meaning, Nonlinearity):
            if len(arguments) != 1:
                raise Refusal(f"{spelling} takes one argument{self._comma_hint(node)}")
            return meaning.function(self.build(arguments[0]))
        if spelling in self._scope.meanings:
            return self._reference(callee, arguments)
        if spelling in vocabulary.DERIVATIVES:
            return self._derivative(*arguments)
        if spelling in vocabulary.INTEGRALS:
            return self._integral(*arguments)
        if spelling in vocabulary.EVALUATIONS:
            return self._evaluation(*arguments)
        word = spelling if first_token(callee).type != "QUOTED" else ""
        if word == vocabulary.PIECEWISE and any(part.data == "comparison" for part in arguments):
            return self._piecewise(arguments)
        function = sat if word == vocabulary.SATURATION else vocabulary.FUNCTIONS.get(spelling)
        if word == vocabulary.DELTA and mentions_space(arguments, self._scope):
            function = sp.DiracDelta
        if function is None:
            return self._reference(callee, arguments)
        if len(arguments) not in vocabulary.ARGUMENT_COUNTS.get(function, (1,)):
            hint = self._comma_hint(node)
            raise Refusal(f"{spelling} does not take {len(arguments)} argument(s){hint}")
        values = [self._settled(argument) for argument in arguments]
        try:
            result = self._guard.apply(function, values)
            if function is sp.Abs and result.has(*_COMPLEX_PARTS) and not values[0].is_number:
                return sp.Abs(*values, evaluate=False)
            return self._confirmed(result, function, values)
        except (ValueError, TypeError, ArithmeticError):
            raise Refusal(f"{spelling} has no value at these arguments") from None

    def _piecewise(self, arguments: Sequence[Syntax]) -> sp.Expr:
        require(len(arguments) // 2, MAX_PIECES, "the number of pieces")
        values = [self.build(argument) for argument in arguments[::2]]
        tests = [self._comparison(argument) for argument in arguments[1::2]]
        result = sp.Piecewise(*zip(values, [*tests, sp.true], strict=False))
        if result is sp.nan:
            raise Refusal("none of these conditions holds: end with the value for all other cases")
        return result

    def _comparison(self, node: Syntax) -> sp.Basic:
        with self._source.blaming(node):
            if node.data != "comparison":
                raise Refusal("a condition such as s < 0.4 belongs here")
            sides, tests = [self._settled(side) for side in subtrees(node)], []
            for (left, right), mark in zip(pairwise(sides), node.children[1::2], strict=True):
                try:
                    # SymPy would compare two numbers in floating point.
                    pair = (sign(left - right), 0) if (left - right).is_number else (left, right)
                    tests.append(sp.Rel(*pair, str(mark).replace("≤", "<=").replace("≥", ">=")))
                except (TypeError, ModelError):
                    raise Refusal(f"{left} and {right} cannot be compared") from None
            return sp.And(*tests)

    def _derivative(self, body: Syntax, *rest: Syntax) -> sp.Expr:
        counts: list[tuple[sp.Symbol, int]] = []
        takes_order = False
        for part in (member for argument in rest for member in members(argument)):
            value = self.build(part)
            if value.is_Symbol:
                counts.append((value, 1))
            elif takes_order and value.is_Integer and value > 0:
                require(value.p, MAX_ORDER, "the order of the derivative")
                counts[-1] = (counts[-1][0], value.p)
            else:
                raise self._source.error(part, "write a derivative as diff(v, s) or diff(v, s, 2)")
            takes_order = value.is_Symbol
        if not counts:
            raise Refusal("name the variable of the derivative, as in diff(v, s)")
        losses = self._losses
        return self._differentiated(self.build(body), counts, losses)

    def _integral(self, body: Syntax, *rest: Syntax) -> sp.Expr:
        ranges = [members(part) for part in rest]
        if len(rest) == 3 and all(len(part) == 1 for part in ranges):
            ranges = [list(rest)]
        if not ranges or any(len(part) != 3 for part in ranges):
            hint = self._comma_hint(body) if len(rest) > 3 else ""
            raise Refusal(f"write an integral as int(expression, variable, from, to){hint}")
        *inner, (name, lower, upper) = ranges
        ends = self.build(lower), self.build(upper)
        if inner:
            callee: Syntax = Tree("name", [first_token(body).update("NAME", "Integral")])
            body = Tree("call", [callee, body, *rest[:-1]])
        with self._binding([name]) as (variable,):
            integrand = self.build(body)
        try:
            check_integrand(integrand, [variable])
        except ModelError as error:
            raise Refusal(str(error)) from None
        for end in ends:
            self._guard.check_substitution(integrand, {variable: end})
        return self._restored(sp.Integral(integrand, (variable, *ends)), [variable])

    def _evaluation(self, body: Syntax, *rest: Syntax) -> sp.Expr:
        if len(rest) != 2 or len(members(rest[0])) != len(members(rest[1])):
            hint = self._comma_hint(body)
            raise Refusal(f"write a value at a point as at(expression, variable, point){hint}")
        point = [self.build(part) for part in members(rest[1])]
        with self._binding(members(rest[0])) as variables:
            expr = self.build(body)
        self._guard.check_substitution(expr, dict(zip(variables, point, strict=True)))
        result = _substitution(expr, variables, point)
        if isinstance(result, sp.Subs) and _is_confusable(result):
            raise Refusal("two variables are set to the same point here: use one variable for both")
        return self._restored(result, variables)

    def _restored(self, bound: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
        """A parameter that serves as a variable gets its assumptions back, if they do no harm."""
        for variable in variables:
            if variable in self._stand_ins and not holds_functions_of([bound], {variable.name}):
                bound = bound.xreplace({variable: self._stand_ins[variable]})
        return bound

    @contextmanager
    def _binding(self, names: Sequence[Syntax]) -> Iterator[list[sp.Symbol]]:
        """Let the names stand for variables of integration or of substitution."""
        meanings, variables, added, hidden = self._scope.meanings, [], [], {}
        for name in names:
            token = first_token(name)
            spelling = spelling_of(token)
            if name.data == "name" and spelling not in meanings:
                added.append(spelling)
                meanings[spelling] = self._scope.dummies.get(spelling, sp.Symbol(name_of(token)))
            meaning = meanings[spelling] if name.data == "name" else None
            if not isinstance(meaning, sp.Symbol) or meaning in variables:
                raise self._source.error(name, "a variable belongs here, or a name not yet in use")
            is_parameter = meaning not in self._scope.subscripts.values() and spelling not in added
            if is_parameter and len(meaning.assumptions0) > 1:
                hidden[spelling] = parameter = meaning
                meaning = meanings[spelling] = sp.Dummy(parameter.name)
                self._stand_ins[meaning] = parameter
            variables.append(meaning)
        yield variables
        meanings.update(hidden)
        for spelling in added:
            del meanings[spelling]
