"""From the text of a model to its SymPy equations."""

from __future__ import annotations

import numbers
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import TypeVar

import sympy as sp
from lark import Token
from sympy.core.cache import clear_cache

from piecompiler._errors import FileError, ModelError
from piecompiler._files import PathLike, read_bytes
from piecompiler._text.advice import advised
from piecompiler._text.assumptions import holds_functions_of, without_assumptions
from piecompiler._text.declarations import Entry, read_entry
from piecompiler._text.expressions import ExpressionBuilder, Syntax
from piecompiler._text.limits import MAX_CHARACTERS, MAX_SIGNALS, require
from piecompiler._text.literals import exact
from piecompiler._text.naming import Names
from piecompiler._text.respelling import outline, respelled
from piecompiler._text.scope import Scope, Signal
from piecompiler._text.source import Refusal, Source, TextError, decode, first_token, line_of
from piecompiler._text.spec import FORMAT_VERSION, ModelSpec
from piecompiler._text.states import find_states
from piecompiler._text.syntax import parse_tree, subtrees
from piecompiler._text.tokens import expression_tokens, model_tokens
from piecompiler._text.vocabulary import name_of, spelling_of

Values = Mapping[str, object]
_Read = TypeVar("_Read")


def parse_spec(text: str, values: Values | None = None, source: str = "<text>") -> ModelSpec:
    """Read a model. `values` overrides parameters by name; `None` leaves one symbolic."""
    given = _source(text, source)
    try:
        return _read_model(given, values)
    except TextError as error:
        raise advised(error, given, lambda other: _read_model(other, values)) from None


def _read_model(source: Source, values: Values | None) -> ModelSpec:
    tokens = model_tokens(source)
    return _as_typed_or_respelled(
        source, tokens, None, "model", lambda tree: _spec(source, subtrees(tree), values)
    )


def _as_typed_or_respelled(
    source: Source,
    tokens: list[Token],
    scope: Scope | None,
    start: str,
    read: Callable[[Syntax], _Read],
) -> _Read:
    """The notations of papers apply only to a text that has no meaning without them."""
    try:
        return read(parse_tree(source, tokens, start))
    except TextError as error:
        refusal = error
    others = respelled(source, tokens, scope or outline(source, tokens), start)
    if others == tokens:
        raise refusal
    return read(parse_tree(source, others, start))


def _spec(given: Source, statements: list[Syntax], values: Values | None) -> ModelSpec:
    # SymPy would use an assumption to simplify a function, as in abs(x) or sin(pi*s).
    plain = _Reader(given, statements, values or {}, assumes=False)
    spec = plain.read()
    if not plain.ignored:
        return spec
    is_at_risk = holds_functions_of(spec.expressions, plain.ignored)
    if is_at_risk and not plain.renames:
        return spec
    clear_cache()  # it tells no Subs from one whose symbols have other assumptions
    declared = _Reader(given, statements, values or {}, assumes=True).read()
    if is_at_risk and without_assumptions(declared) != without_assumptions(spec):
        raise ModelError(
            f"{given.name}: a property such as {{positive}} would change an equation here"
        )
    return declared


def load_spec(path: PathLike, values: Values | None = None) -> ModelSpec:
    try:
        data = read_bytes(path, 4 * MAX_CHARACTERS)
    except FileError as error:
        raise ModelError(str(error)) from error
    return parse_spec(decode(data), values, os.fspath(path))


def parse_expression(text: str, spec: ModelSpec | None = None) -> sp.Expr:
    """Read one expression in the names of `spec`. Without one, any name is a symbol."""
    source = _source(text, "<expression>")
    tokens = expression_tokens(source)

    def read(tree: Syntax) -> sp.Expr:
        scope = Scope(is_open=True) if spec is None else Names.of_spec(spec).scope
        return ExpressionBuilder(source, scope).build(subtrees(tree)[0])

    if spec is None:
        return read(parse_tree(source, tokens, "expression"))
    return _as_typed_or_respelled(source, tokens, Names.of_spec(spec).scope, "expression", read)


def _source(text: object, name: str) -> Source:
    if not isinstance(text, str):
        raise ModelError(f"expected text, not {type(text).__name__}: use `load` for a file")
    return Source(text, name)


def _given_value(name: str, value: object) -> sp.Expr:
    if isinstance(value, sp.Expr) and value.is_number and value.is_finite:
        return value.xreplace({number: exact(number) for number in value.atoms(sp.Float)})
    if isinstance(value, str | numbers.Real | Decimal) and not isinstance(value, bool):
        number = parse_expression(str(value))
        if number.is_number:
            return number
    raise ModelError(f"the value of {name} must be a finite number, not {value!r}")


class _Reader:
    def __init__(
        self, source: Source, statements: list[Syntax], values: Values, assumes: bool
    ) -> None:
        self._source, self._assumes = source, assumes
        properties = (node for line in statements for node in line.find_data("property"))
        self.renames = any(first_token(node) == "name" for node in properties)
        """Whether two things may have one name, so that only assumptions tell them apart."""
        self.ignored: set[str] = set()
        """The variables and signals whose assumptions were left out."""
        self._values = {str(name): value for name, value in values.items()}
        self._scope = Scope()
        self._builder = ExpressionBuilder(source, self._scope)
        self._build = self._builder.build
        self._signal_count = 0
        self._labels: dict[str, list[str | None]] = defaultdict(list)
        self._lines: dict[tuple[str, int], int] = {}
        self._statements: dict[str, list[Syntax]] = defaultdict(list)
        for statement in statements:
            has_keyword = statement.data in ("declaration", "signals")
            kind = first_token(statement).type.lower() if has_keyword else str(statement.data)
            self._statements[kind].append(statement)

    def read(self) -> ModelSpec:
        self._check_version()
        self._declare_variables()
        self._declare_parameters()
        space = self._space()
        self._declare_signals("state")
        disturbances = self._declare_signals("disturbance")
        controls = self._declare_signals("control")
        assumed_lumped = self._declare_remaining_names()
        equations = self._equations(assumed_lumped)
        outputs, measurements = self._signals("output"), self._signals("measurement")
        signals = disturbances, controls, outputs, measurements
        labels = tuple(self._labels["output"]), tuple(self._labels["measurement"])
        notes = tuple(dict.fromkeys(self._builder.doubts()))
        spec = ModelSpec(equations, self._scope.time, space, *signals, self._lines, notes, *labels)
        return replace(spec, text=self._source.text)

    def _check_version(self) -> None:
        for statement in self._statements["version"]:
            if statement.children[1] != str(FORMAT_VERSION):
                message = f"this release reads format version {FORMAT_VERSION}"
                raise self._source.error(statement.children[1], message)

    def _entries(self, kind: str) -> Iterator[Entry]:
        for statement in self._statements[kind]:
            for node in statement.children:
                if not isinstance(node, Token) and node.data == "entry":
                    with self._source.blaming(node):
                        entry = read_entry(node)
                    if entry.value is not None and kind != "parameter":
                        raise self._source.error(entry.value, "only a parameter takes a value")
                    if entry.assumptions and kind != "parameter" and not self._assumes:
                        with self._source.blaming(node):
                            entry.function()  # refuses properties that contradict each other
                        self.ignored.add(entry.name)
                        index = sp.Dummy().dummy_index if self.renames else entry.dummy_index
                        entry = replace(entry, assumptions={}, dummy_index=index)
                    yield entry

    def _declare(self, spelling: str, meaning: sp.Expr | Signal) -> None:
        if spelling in self._scope.meanings:
            raise Refusal(f"the name {spelling} is already in use")
        if isinstance(meaning, Signal):
            self._signal_count += 1
            require(self._signal_count, MAX_SIGNALS, "the number of states and inputs")
        self._scope.meanings[spelling] = meaning

    def _declare_variables(self) -> None:
        self._scope.time = self._variable("time")
        if self._scope.time is None:
            self._scope.time = sp.Symbol("t")
            self._scope.meanings["t"] = self._scope.subscripts["t"] = self._scope.time
        self._scope.space = self._variable("space")
        for entry in self._entries("dummy"):
            with self._source.blaming(entry.token):
                self._scope.dummies[entry.spelling] = entry.symbol()

    def _variable(self, kind: str) -> sp.Symbol | None:
        symbol = None
        for entry in self._entries(kind):
            with self._source.blaming(entry.token):
                if symbol is not None:
                    raise Refusal(f"a model has only one {kind} variable")
                symbol = self._scope.subscripts[entry.spelling] = entry.symbol()
                self._declare(entry.spelling, symbol)
        return symbol

    def _declare_parameters(self) -> None:
        entries = list(self._entries("parameter"))
        names = [entry.name for entry in entries]
        for name in self._values:
            if name not in names:
                known = f"its parameters are {', '.join(names)}" if names else "it has none"
                raise ModelError(f"{self._source.name} has no parameter {name}: {known}")
        for entry in entries:
            with self._source.blaming(entry.token):
                self._declare(entry.spelling, self._parameter(entry))

    def _parameter(self, entry: Entry) -> sp.Expr:
        symbol = entry.symbol()
        value = None if entry.value is None else self._constant(entry.value)
        if entry.name in self._values:
            given = self._values[entry.name]
            value = None if given is None else _given_value(entry.name, given)
        if value is None:
            return symbol
        for fact, holds in entry.assumptions.items():
            if getattr(value, f"is_{fact}") is (not holds):
                raise Refusal(f"{entry.spelling} must {'' if holds else 'not '}be {fact}")
        return value

    def _constant(self, node: Syntax) -> sp.Expr:
        value = self._build(node)
        if value.free_symbols & {self._scope.time, self._scope.space}:
            raise self._source.error(node, "a constant belongs here; `let` names any expression")
        return value

    def _space(self) -> tuple[sp.Symbol, sp.Expr, sp.Expr] | None:
        if self._scope.space is None:
            return None
        _, lower, upper = subtrees(self._statements["space"][0])
        return self._scope.space, self._constant(lower), self._constant(upper)

    def _declare_signals(self, kind: str) -> tuple[sp.Expr, ...]:
        scope, declared = self._scope, []
        for entry in self._entries(kind):
            with self._source.blaming(entry.token):
                if kind == "state" and scope.space is not None and not entry.variables:
                    name, time, space = entry.spelling, *scope.subscripts
                    raise Refusal(f"say whether this is {name}({time}) or {name}({time}, {space})")
                variables = tuple(map(scope.subscripts.get, entry.variables)) or (scope.time,)
                if None in variables or len(set(variables)) < len(variables):
                    raise Refusal("the arguments must be the declared time and space variables")
                signal = Signal(entry.function(), variables)
                self._declare(entry.spelling, signal)
                declared.append(signal.function(*variables))
        return tuple(declared)

    def _declare_remaining_names(self) -> set[sp.Expr]:
        """Declare found states, then definitions. Returns the states only assumed to be lumped."""
        scope, definitions, assumed_lumped = self._scope, {}, set()
        for statement in self._statements["definition"]:
            with self._source.blaming(statement.children[1]):
                spelling = spelling_of(first_token(statement.children[1]))
                self._declare(spelling, sp.S.Zero)  # so that it is not taken for a state
                definitions[spelling] = subtrees(statement)[0]
        kinds = ("definition", "equations", "output", "measurement")
        statements = [statement for kind in kinds for statement in self._statements[kind]]
        for spelling, usage in find_states(statements, scope, self._source).items():
            signal = usage.signal(spelling, scope)
            with self._source.blaming(usage.token):
                self._declare(spelling, signal)
            if not (usage.varies_in_space or usage.is_lumped):
                assumed_lumped.add(signal.function(scope.time))
        for spelling in definitions:
            del scope.meanings[spelling]
        for spelling, body in definitions.items():
            self._builder.define(spelling, body)
        return assumed_lumped

    def _equations(self, assumed_lumped: set[sp.Expr]) -> tuple[sp.Eq, ...]:
        equations: list[sp.Eq] = []
        for node in (node for line in self._statements["equations"] for node in subtrees(line)):
            signs = node.children[1::2]
            if line_of(signs[0]) != line_of(signs[-1]):
                raise self._source.error(signs[-1], "a second `=`: is the line above unfinished?")
            *sides, last = (self._build(side) for side in subtrees(node))
            for side in sides:
                self._lines["equations", len(equations)] = line_of(node)
                equations.append(sp.Eq(side, last, evaluate=False))
                self._check_lumped(node, equations[-1], assumed_lumped)
        if not equations:
            raise self._source.error_at(1, 1, "there is no equation here, such as x_t = -x")
        return tuple(equations)

    def _check_lumped(self, node: Syntax, equation: sp.Eq, assumed_lumped: set[sp.Expr]) -> None:
        """`x_t = v` is either a distributed x or a forgotten v(t, 1), and a guess could hide it."""
        time, space = self._scope.time, self._scope.space
        if not assumed_lumped or space not in equation.free_symbols:
            return
        evolving = {part.expr for part in equation.atoms(sp.Derivative) if time in part.variables}
        if evolving and evolving <= assumed_lumped:
            name = min(state.name for state in evolving)
            raise self._source.error(
                node,
                f"this equation depends on {space}, but nothing says that {name} does: declare "
                f"`state {name}({time}, {space})`, or take the other terms at a point",
            )

    def _signals(self, kind: str) -> tuple[sp.Expr, ...]:
        signals: list[sp.Expr] = []
        for node in (node for line in self._statements[kind] for node in subtrees(line)):
            *labels, body = subtrees(node)
            for label in labels:
                name = subtrees(label)[0] if label.data == "call" else label
                with self._source.blaming(label):
                    if name.data != "name" or self._is_known(first_token(name)):
                        raise Refusal(f"write `{kind} z = ...` with a new name, or no name at all")
            self._labels[kind].append(name_of(first_token(labels[0])) if labels else None)
            self._lines[f"{kind}s", len(signals)] = line_of(node)
            signals.append(self._build(body))
        return tuple(signals)

    def _is_known(self, token: Token) -> bool:
        return self._scope.split(spelling_of(token))[0] in self._scope.meanings
