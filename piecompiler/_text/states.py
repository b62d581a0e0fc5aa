"""Finding the states that a file does not declare: the names with a time derivative."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import dataclass, field

import sympy as sp
from lark import Token

from piecompiler._text import vocabulary
from piecompiler._text.expressions import Syntax, members, mentions_space, split_marks
from piecompiler._text.scope import Meaning, Nonlinearity, Scope, Signal
from piecompiler._text.source import Source, first_token
from piecompiler._text.syntax import subtrees
from piecompiler._text.vocabulary import SATURATION, name_of, spelling_of


@dataclass
class Usage:
    """What the text says about one undeclared name."""

    token: Token
    evolves: bool = False
    varies_in_space: bool = False
    space_comes_first: bool | None = None
    is_lumped: bool = False
    arguments: list[Syntax] = field(default_factory=list)

    def signal(self, spelling: str, scope: Scope) -> Signal:
        function = sp.Function(name_of(self.token) if self.token.type == "QUOTED" else spelling)
        if scope.space is None or not self.varies_in_space:
            return Signal(function, (scope.time,))
        variables = (scope.time, scope.space)
        return Signal(function, variables[::-1] if self.space_comes_first else variables)


def find_states(statements: Iterable[Syntax], scope: Scope, source: Source) -> dict[str, Usage]:
    survey = _surveyed(statements, scope, source)
    return {
        spelling: usage
        for spelling, usage in survey.usages.items()
        if usage.evolves and spelling not in survey.bound
    }


def undeclared_names(statements: Iterable[Syntax], scope: Scope, source: Source) -> set[str]:
    """Those that have a meaning all the same: states, and the variables of `int` and `at`."""
    survey = _surveyed(statements, scope, source)
    return survey.bound | {spelling for spelling, usage in survey.usages.items() if usage.evolves}


def _surveyed(statements: Iterable[Syntax], scope: Scope, source: Source) -> _Survey:
    statements = list(statements)

    def surveyed(built_in: Container[str]) -> _Survey:
        survey = _Survey(scope, built_in)
        for statement in statements:
            with source.blaming(statement):
                survey.visit(statement, [], [])
        return survey

    if not scope.reserves_sat:
        survey = surveyed(vocabulary.BUILT_IN)
        if SATURATION not in survey.usages or survey.is_state(SATURATION):
            return survey
    return surveyed({*vocabulary.BUILT_IN, SATURATION})


class _Survey:
    def __init__(self, scope: Scope, built_in: Container[str]) -> None:
        self._scope, self._built_in = scope, built_in
        self.usages: dict[str, Usage] = {}
        self.bound: set[str] = set()

    def is_state(self, spelling: str) -> bool:
        """Whether it has a time derivative, and no signal among its arguments."""
        scope, usage = self._scope, self.usages[spelling]
        names = (name for argument in usage.arguments for name in argument.find_data("name"))
        stems = {scope.split(spelling_of(first_token(name)))[0] for name in names}
        signals = {name for name, other in self.usages.items() if other.evolves}
        signals |= {name for name, meaning in scope.meanings.items() if isinstance(meaning, Signal)}
        return usage.evolves and not stems & signals

    def visit(self, node: Syntax, variables: list[sp.Symbol], point: list[Syntax]) -> None:
        """`node` is differentiated by `variables`, and called with `point`."""
        scope = self._scope
        if node.data == "call":
            self._visit_call(node, variables)
        elif node.data in ("name", "derivative"):
            stem, marks = split_marks(node)
            for mark in marks:
                is_prime = mark.type == "PRIMES"
                more = [scope.time] if is_prime else scope.subscript(name_of(mark))
                variables = variables + (more or [])
            if stem.data == "name":
                self._record(first_token(stem), variables, point)
            else:
                self.visit(stem, variables, [])
        else:
            # In (x*v)_s or (v + x)_s, the bracket varies in space but x need not.
            inherited = [variable for variable in variables if variable == scope.time]
            for part in subtrees(node):
                self.visit(part, inherited, [])

    def _visit_call(self, node: Syntax, variables: list[sp.Symbol]) -> None:
        callee, *arguments = subtrees(node)
        spelling = spelling_of(first_token(callee)) if callee.data == "name" else ""
        if isinstance(self._scope.meanings.get(spelling), Nonlinearity):
            self.visit(arguments[0], variables, [])
            return
        if spelling not in self._scope.meanings:
            if spelling == vocabulary.DELTA and mentions_space(arguments, self._scope):
                return
            if any(argument.data == "comparison" for argument in arguments):
                for value in arguments[::2]:
                    self.visit(value, variables, [])
                return
        if spelling in self._scope.meanings or spelling not in self._built_in:
            self.visit(callee, variables, arguments)
            return
        body, *rest = arguments
        if spelling in vocabulary.DERIVATIVES:
            variables = variables + [self._meaning(name) for part in rest for name in members(part)]
        elif spelling in vocabulary.EVALUATIONS and rest:
            self.bound.update(spelling_of(first_token(name)) for name in members(rest[0]))
        elif spelling in vocabulary.INTEGRALS:
            ranges = [part for part in rest if part.data == "group"] or rest[:1]
            self.bound.update(spelling_of(first_token(part)) for part in ranges)
        self.visit(body, variables, [])

    def _meaning(self, name: Syntax) -> Meaning | None:
        return self._scope.meanings.get(spelling_of(first_token(name)))

    def _record(self, token: Token, variables: list[sp.Symbol], point: list[Syntax]) -> None:
        scope = self._scope
        spelling, subscripts = scope.split(spelling_of(token))
        if spelling in scope.meanings or spelling in self._built_in:
            return
        usage = self.usages.setdefault(spelling, Usage(token))
        variables = variables + subscripts
        usage.evolves |= scope.time in variables
        usage.varies_in_space |= scope.space in variables or len(point) == 2
        usage.arguments += point
        usage.is_lumped |= len(point) == 1
        if len(point) == 2 and usage.space_comes_first is None:
            first, second = (self._mentions_time(argument) for argument in point)
            if first != second:
                usage.space_comes_first = second

    def _mentions_time(self, node: Syntax) -> bool:
        return any(self._meaning(name) == self._scope.time for name in node.find_data("name"))
