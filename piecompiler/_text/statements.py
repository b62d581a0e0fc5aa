"""From the statements of a model's text to its names and its SymPy equations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from lark import Token
from sympy.core.function import AppliedUndef

from piecompiler._equations import declared
from piecompiler._errors import ModelError
from piecompiler._text.declarations import Entry, read_entry
from piecompiler._text.expressions import ExpressionBuilder, Syntax
from piecompiler._text.limits import MAX_SIGNALS, require
from piecompiler._text.scope import Meaning, Nonlinearity, Scope, Signal
from piecompiler._text.source import Refusal, Source, first_token, line_of
from piecompiler._text.spec import FORMAT_VERSION, ModelSpec
from piecompiler._text.states import find_states
from piecompiler._text.syntax import subtrees
from piecompiler._text.values import given_member, given_value
from piecompiler._text.vocabulary import IMAGINARY_UNIT, name_of, spelling_of

Values = Mapping[str, object]
_Ends = Callable[[str, Any, Any], tuple[sp.Expr, sp.Expr]]
_RANGED = ("parameter", "nonlinearity")


class StatementReader:
    def __init__(
        self, source: Source, statements: list[Syntax], values: Values, assumes: bool
    ) -> None:
        self._source, self._assumes = source, assumes
        properties = (node for line in statements for node in line.find_data("property"))
        self.renames = any(first_token(node) == "name" for node in properties)
        """Whether two things may have one name, so that only assumptions tell them apart."""
        self.ignored: set[str] = set()
        """The variables and signals whose assumptions were left out."""
        self._values = {declared.key_name(name): value for name, value in values.items()}
        self._scope = Scope()
        self._builder = ExpressionBuilder(source, self._scope)
        self._build = self._builder.build
        self._signal_count = 0
        self._ranges: list[tuple[sp.Expr, sp.Expr, sp.Expr]] = []
        self._sectors: list[tuple[sp.FunctionClass, sp.Expr, sp.Expr]] = []
        self._domains: list[tuple[sp.FunctionClass, sp.Expr, sp.Expr]] = []
        self._picks: dict[str, object] = {}
        self._notes: list[str] = []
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
        self._check_imaginary_unit()
        notes = tuple(dict.fromkeys((*self._notes, *self._builder.doubts())))
        spec = ModelSpec(equations, self._scope.time, space, *signals, self._lines, notes, *labels)
        spec = replace(spec, domains=tuple(self._domains))
        ranges, sectors = tuple(self._ranges), tuple(self._sectors)
        return replace(
            spec, ranges=ranges, sectors=sectors, text=self._source.text, picks=self._picks
        )

    def field_outputs(self, has_own_values: bool) -> list[int]:
        """The outputs that depend on space and on a parameter, before its value cancels a term.

        With `has_own_values`, only a parameter that was given another value than the file's counts.
        """
        self._check_version()
        self._declare_variables()
        names = set()
        for kind in _RANGED:
            for entry in self._entries(kind):
                own = self._own_value(entry) if has_own_values else None
                self._declare(entry.spelling, self._unknown(kind, entry) if own is None else own)
                if own is None and (entry.name in self._values or not has_own_values):
                    names.add(entry.name)
        if not names:
            return []
        for kind in ("state", "disturbance", "control"):
            self._declare_signals(kind)
        self._declare_remaining_names()
        return [
            k
            for k, z in enumerate(self._signals("output"))
            if self._scope.space in z.free_symbols
            and any(part.name in names for part in z.atoms(sp.Symbol, AppliedUndef))
        ]

    def _own_value(self, entry: Entry) -> sp.Expr | None:
        """The file's value, unless it has none or another one was given."""
        if entry.value is None:
            return None
        own = self._build(entry.value)
        return own if self._values.get(entry.name, own) == own else None

    def _unknown(self, kind: str, entry: Entry) -> Meaning:
        if kind == "nonlinearity":
            return Nonlinearity(entry.function())
        if entry.variables:
            return Signal(entry.function(), self._variables(entry))
        return entry.symbol()

    def _check_imaginary_unit(self) -> None:
        """A name that is used before its definition, or that labels an output, is not that."""
        labels = (label for group in self._labels.values() for label in group)
        names = {*self._scope.meanings, *self._scope.dummies, *labels}
        if (token := self._builder.imaginary_unit) and IMAGINARY_UNIT in names:
            raise self._source.error(
                token,
                "I is a name in this file, and has no value here: define it before this use, or "
                "write sqrt(-1) for the imaginary unit",
            )

    def _check_version(self) -> None:
        for statement in self._statements["version"]:
            version = statement.children[1]
            if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
                message = f"this release reads format version 1 to {FORMAT_VERSION}"
                raise self._source.error(version, message)
            self._scope.reserves_sat |= version != "1"

    def _entries(self, kind: str) -> Iterator[Entry]:
        for statement in self._statements[kind]:
            nodes, bare = subtrees(statement), None
            for node, following in zip(nodes, [*nodes[1:], statement], strict=True):
                if node.data == "entry":
                    with self._source.blaming(node):
                        entry = read_entry(node)
                    if following.data == "range":
                        entry = replace(entry, range=following)
                        self._check_range(kind, entry, bare)
                    if following.data == "domain":
                        entry = replace(entry, domain=following)
                    bare = entry if entry.range is None and entry.value is None else None
                    if entry.value is not None and kind != "parameter":
                        raise self._source.error(entry.value, "only a parameter takes a value")
                    if entry.assumptions and kind not in _RANGED and not self._assumes:
                        with self._source.blaming(node):
                            entry.function()  # refuses properties that contradict each other
                        self.ignored.add(entry.name)
                        index = sp.Dummy().dummy_index if self.renames else entry.dummy_index
                        entry = replace(entry, assumptions={}, dummy_index=index)
                    yield entry

    def _check_range(self, kind: str, entry: Entry, bare: Entry | None) -> None:
        """`bare` is the entry before it, if that has neither a value nor a range."""
        with self._source.blaming(entry.token):
            if kind not in _RANGED:
                raise Refusal("only a parameter or a nonlinearity takes a range")
            if entry.value is not None:
                raise Refusal(f"give {entry.spelling} a value or a range, and not both")
            if bare is not None:
                raise Refusal(
                    f"this range may or may not hold for {bare.spelling} too: give each name its "
                    "own range, or its own line"
                )

    def _declare(self, spelling: str, meaning: Meaning) -> None:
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
        nonlinearities = list(self._entries("nonlinearity"))
        names = [entry.name for entry in entries + nonlinearities]
        for name in self._values:
            if name not in names:
                known = f"its parameters are {', '.join(names)}" if names else "it has none"
                raise ModelError(f"{self._source.name} has no parameter {name}: {known}")
        for entry in entries:
            with self._source.blaming(entry.token):
                varies = entry.variables and entry.value is None
                self._declare(entry.spelling, (self._varying if varies else self._parameter)(entry))
                require(len(self._ranges), declared.MAX_RANGES, "the number of ranges")
        for entry in nonlinearities:
            with self._source.blaming(entry.token):
                self._declare(entry.spelling, self._nonlinearity(entry))
                require(len(self._sectors), declared.MAX_SECTORS, "the number of nonlinearities")

    def _ends(self, entry: Entry, check: _Ends = declared.range_ends) -> tuple[sp.Expr, sp.Expr]:
        """Those that were given, or else the file's."""
        given: Any = self._values.get(entry.name)
        if declared.is_pair(given):
            return check(entry.name, *(given_value(entry.name, end) for end in given))
        assert entry.range is not None
        ends = [self._constant(end) for end in subtrees(entry.range)]
        try:
            return check(entry.name, *ends)
        except ModelError as error:
            raise Refusal(str(error)) from None

    def _varying(self, entry: Entry) -> Signal:
        if entry.range is None:
            call = f"{entry.spelling}({', '.join(entry.variables)})"
            raise Refusal(
                f"{entry.spelling} takes no arguments unless it has a range, as in `parameter "
                f"{call} in [1, 5]`: name an expression with `let`"
            )
        signal = Signal(entry.function(), self._variables(entry))
        self._ranges.append((signal.function(*signal.variables), *self._ends(entry)))
        self._pick(entry, is_nonlinearity=False)
        return signal

    def _nonlinearity(self, entry: Entry) -> Nonlinearity:
        if entry.range is None or entry.variables:
            raise Refusal(
                f"give its name and its sector, as in `nonlinearity {entry.spelling} in [0, 1]`"
            )
        self._sectors.append((entry.function(), *self._ends(entry, declared.sector_ends)))
        self._pick(entry, is_nonlinearity=True)
        return Nonlinearity(entry.function())

    def _pick(self, entry: Entry, is_nonlinearity: bool) -> None:
        if entry.name not in self._values or declared.is_pair(given := self._values[entry.name]):
            return
        if given is None:
            raise Refusal(f"{entry.spelling} is a function, and cannot be left as a symbol")
        self._picks[entry.name] = given_member(entry.name, given, self._scope, is_nonlinearity)

    def _parameter(self, entry: Entry) -> sp.Expr:
        symbol = entry.symbol()
        value = None if entry.value is None else self._constant(entry.value)
        given, is_given = self._values.get(entry.name), entry.name in self._values
        if declared.is_pair(given) or (entry.range is not None and not is_given):
            self._ranges.append((symbol, *self._ends(entry)))
            return symbol
        if is_given:
            value = None if given is None else given_value(entry.name, given)
        if value is None:
            return symbol
        if entry.range is not None:
            self._notes += declared.outside(entry.name, value, *self._ends(entry))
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

    def _variables(self, entry: Entry) -> tuple[sp.Symbol, ...]:
        scope = self._scope
        variables = tuple(map(scope.subscripts.get, entry.variables)) or (scope.time,)
        if None in variables or len(set(variables)) < len(variables):
            hint = "" if scope.space else ", and a PDE needs a line such as `space s in [0, 1]`"
            raise Refusal(f"the arguments must be the declared time and space variables{hint}")
        return variables

    def _declare_signals(self, kind: str) -> tuple[sp.Expr, ...]:
        scope, signals = self._scope, []
        for entry in self._entries(kind):
            with self._source.blaming(entry.token):
                if kind == "state" and scope.space is not None and not entry.variables:
                    name, time, space = entry.spelling, *scope.subscripts
                    raise Refusal(f"say whether this is {name}({time}) or {name}({time}, {space})")
                signal = Signal(entry.function(), self._variables(entry))
                self._declare(entry.spelling, signal)
                signals.append(signal.function(*signal.variables))
                if entry.domain is not None:
                    low, high = map(self._constant, subtrees(entry.domain))
                    self._domains.append((signal.function, low, high))
        return tuple(signals)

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
            if labels and labels[0].data == "call":
                self._notes += self._doubts_on_kind(labels[0], signals[-1])
        return tuple(signals)

    def _doubts_on_kind(self, label: Syntax, body: sp.Expr) -> Iterator[str]:
        """The arguments of a label change nothing, though they look as if they did."""
        space = self._scope.space
        words = {str(word) for word in label.scan_values(lambda value: isinstance(value, Token))}
        if space is not None and space.name in words and space not in body.free_symbols:
            yield (
                f"{name_of(first_token(label))} does not depend on {space}, so it is a number and "
                "not a field: its norm has no factor for the length of the interval"
            )

    def _is_known(self, token: Token) -> bool:
        return self._scope.split(spelling_of(token))[0] in self._scope.meanings
