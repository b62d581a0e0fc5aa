"""Giving every symbol and function of a model a spelling of its own."""

from __future__ import annotations

from collections.abc import Container, Iterable
from functools import partial
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.saturation import sat
from piecompiler._text.scope import Nonlinearity, Scope, Signal
from piecompiler._text.spec import ModelSpec
from piecompiler._text.vocabulary import DELTA, PIECEWISE, SATURATION, is_plain, spell

_TELLING_FACTS = (
    "real",
    "integer",
    "nonzero",
    "nonpositive",
    "nonnegative",
    "negative",
    "positive",
)


def unused_spelling(name: str, taken: Container[str]) -> str:
    if spell(name) not in taken:
        return spell(name)
    return next(spelling for n in count(2) if (spelling := spell(f"{name}_{n}")) not in taken)


def assumptions(named: sp.Symbol | sp.FunctionClass) -> dict[str, bool]:
    """A few assumptions from which SymPy derives all the others."""
    if isinstance(named, sp.Symbol):
        facts, make = dict(named.assumptions0), partial(sp.Symbol, named.name)
    else:
        facts = {fact: holds for fact, holds in named._kwargs.items() if isinstance(holds, bool)}  # noqa: SLF001
        make = partial(sp.Function, named.name)
    complete = make(**facts)
    dispensable = sorted(set(facts) - set(_TELLING_FACTS), key=lambda fact: (facts[fact], fact))
    for fact in (*dispensable, *_TELLING_FACTS):
        fewer = {other: holds for other, holds in facts.items() if other != fact}
        if fact in facts and make(**fewer) == complete:
            facts = fewer
    return dict(sorted(facts.items()))


class Names:
    """The spellings for some expressions, and the scope in which they read back."""

    def __init__(
        self,
        expressions: Iterable[sp.Basic],
        scope: Scope,
        varying: Iterable[sp.Expr] = (),
        nonlinearities: Container[sp.FunctionClass] = (),
    ) -> None:
        self.scope = scope
        self.spellings: dict[sp.Symbol | sp.FunctionClass, str] = {}
        self.taken: set[str] = set()
        self.parameters: list[sp.Symbol] = []
        self.signals: dict[sp.FunctionClass, Signal] = {}

        whole = sp.Tuple(*expressions)
        if whole.has(sat):
            self.taken.add(SATURATION)
        self.taken |= {PIECEWISE} if whole.has(sp.Piecewise) else set()
        self.taken |= {DELTA} if whole.has(sp.DiracDelta) else set()
        # Not `atoms`: its set keeps only one of two Subs that differ in their dummies alone.
        binders = (p for p in sp.preorder_traversal(whole) if isinstance(p, sp.Subs | sp.Integral))
        bound = {variable for binder in binders for variable in binder.variables}
        free = whole.free_symbols | (whole.atoms(sp.Symbol) - bound)
        for variable in (scope.time, scope.space):
            if variable is not None:
                scope.meanings[self._name(variable)] = variable
                scope.subscripts[self.spellings[variable]] = variable
        applications: dict[sp.FunctionClass, list[sp.Expr]] = {}
        for application in whole.atoms(AppliedUndef):
            applications.setdefault(application.func, []).append(application)
        self.varying = {call.func: call.args for call in varying}
        for function in sorted(applications, key=_order):
            if function in nonlinearities:
                scope.meanings[self._name(function)] = Nonlinearity(function)
                continue
            variables = self.varying.get(function) or self._variables(applications[function])
            self.signals[function] = Signal(function, variables)
            scope.meanings[self._name(function)] = self.signals[function]
        for symbol in sorted(free - set(self.spellings), key=_order):
            self.parameters.append(symbol)
            scope.meanings[self._name(symbol)] = symbol
        # A bound Dummy has no identity to keep, so it is named where it is written.
        for symbol in sorted(bound - set(self.spellings), key=_order):
            if not symbol.is_Dummy:
                spelling = self._name(symbol)
                if spelling != spell(symbol.name) or assumptions(symbol):
                    scope.dummies[spelling] = symbol

    @classmethod
    def of_spec(cls, spec: ModelSpec) -> Names:
        scope = Scope(spec.time, spec.space[0] if spec.space else None)
        varying = [quantity for quantity, _, _ in spec.ranges if not quantity.is_Symbol]
        return cls(spec.expressions, scope, varying, {function for function, _, _ in spec.sectors})

    def subscript(self, function: sp.FunctionClass, variables: Iterable[sp.Symbol]) -> str | None:
        """A name such as `v_ss`, if it reads back as this derivative."""
        stem, variables = self.spellings[function], list(variables)
        letters = [self.spellings[variable] for variable in variables]
        name = f"{stem}_{''.join(letters)}"
        readable = is_plain(name) and all(len(letter) == 1 for letter in letters)
        is_free = name not in self.taken and self.scope.split(name) == (stem, variables)
        return name if readable and is_free else None

    def _name(self, named: sp.Symbol | sp.FunctionClass) -> str:
        # An open scope has no declarations through which a second spelling could be undone.
        self.spellings[named] = unused_spelling(
            named.name, () if self.scope.is_open else self.taken
        )
        self.taken.add(self.spellings[named])
        return self.spellings[named]

    def _variables(self, applications: list[sp.Expr]) -> tuple[sp.Symbol, ...]:
        time, space = self.scope.time, self.scope.space
        pairs = [application.args for application in applications if len(application.args) == 2]
        if not pairs:
            return (time,)
        return (time, space) if any(first.has(time) for first, _ in pairs) else (space, time)


def _order(named: sp.Symbol | sp.FunctionClass) -> tuple[int, str, str, int]:
    index = named.dummy_index if isinstance(named, sp.Dummy) else -1
    return len(named.name), named.name, str(assumptions(named)), index
