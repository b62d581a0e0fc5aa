"""The user's symbols and functions, and rows written back in them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.coefficients import RHO, THETA, S, T, tidy
from piecompiler._equations.points import written_space_first
from piecompiler._equations.statement import Statement
from piecompiler._equations.terms import Probe, Row, in_order
from piecompiler._equations.unknowns import Unknowns
from piecompiler._errors import ModelError


def fresh(stem: str, taken: Collection[str]) -> str:
    """`stem`, numbered if the name is in use."""
    names = (f"{stem}{number or ''}" for number in count())
    return next(name for name in names if name not in taken)


@dataclass(frozen=True)
class Notation:
    time: sp.Symbol
    space: sp.Symbol
    theta: sp.Symbol
    lag: sp.Symbol
    start: sp.Expr
    end: sp.Expr
    spatial: bool
    """Whether the user gave an interval; if not, `space` and the interval are made up."""
    functions: Mapping[str, Any]
    distributed: frozenset[str]
    space_first: frozenset[str]
    """The functions that are written v(s, t)."""
    parameters: frozenset[sp.Symbol]
    """The symbols that have neither a value nor a range."""
    unknowns: Unknowns

    @classmethod
    def of(cls, statement: Statement) -> Notation:
        time, space = statement.time, statement.space
        everything = sp.Tuple(
            *statement.expressions, *statement.disturbances, *statement.controls, *statement.ends
        )
        unknowns = Unknowns.of(statement)
        signals = filter(unknowns.is_signal, everything.atoms(AppliedUndef))
        calls = sorted(signals, key=sp.default_sort_key)
        first: dict[str, sp.Expr] = {}
        for call in calls:
            _check_call(call, first.setdefault(call.name, call), statement)
        own = {time, space[0]} if space else {time}
        parameters = frozenset(everything.free_symbols - own)
        _check_names([*own, *parameters])
        taken = {*first, *unknowns.functions, *(symbol.name for symbol in own | parameters)}
        return cls(
            time=time,
            space=space[0] if space else sp.Symbol(fresh("s", taken)),
            theta=sp.Symbol(fresh("theta", taken)),
            lag=sp.Symbol(fresh("r", taken)),
            start=tidy(space[1]) if space else sp.S.Zero,
            end=tidy(space[2]) if space else sp.S.One,
            spatial=space is not None,
            functions={name: call.func for name, call in first.items()},
            distributed=frozenset(name for name, call in first.items() if len(call.args) == 2),
            space_first=written_space_first(calls, time),
            parameters=parameters.difference(unknowns.ranges),
            unknowns=unknowns,
        )

    @property
    def names(self) -> set[str]:
        symbols = {self.time, self.space, self.theta, self.lag, *self.parameters}
        names = (symbol.name for symbol in (*symbols, *self.unknowns.ranges))
        return {*self.functions, *self.unknowns.functions, *names}

    def coefficient(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({T: self.time, S: self.space, THETA: self.theta, RHO: -self.lag})

    def write(self, row: Row) -> sp.Expr:
        return sp.Add(*(self.term(probe, c) for probe, c in in_order(row).items()))

    def term(self, probe: Probe, coefficient: sp.Expr = sp.S.One) -> sp.Expr:
        when = self.time + (self.lag if probe.window else -self.coefficient(probe.delay))
        at = None if probe.at is None else self.coefficient(probe.at)
        # ∫ v ds reads better than ∫ v dθ, wherever s is not otherwise in use.
        clash = coefficient.has(S) or probe.delay.has(S) or (at is not None and at.has(self.space))
        dummy = self.theta if clash else self.space
        weight = self.coefficient(coefficient.xreplace({THETA: dummy}))
        term = weight * self._value(probe, when, dummy if probe.integral else at)
        if probe.integral:
            term = sp.Integral(term, (dummy, self.start, at))
        if probe.window:
            term = sp.Integral(term, (self.lag, -self.coefficient(probe.delay), 0))
        return term

    def _value(self, probe: Probe, when: sp.Expr, at: sp.Expr | None) -> sp.Expr:
        """The probe's derivative at one time and place."""
        slots = [(when, probe.dt, self.time)]
        if at is not None:
            slots.append((at, probe.ds, self.space))
        arguments, orders, pending = [], [], {}
        for point, order, variable in slots:
            if order and point not in (variable, self.theta):
                if any(other.has(variable) for other, _, _ in slots if other != point):
                    variable = sp.Dummy("xi")
                pending[variable], point = point, variable
            arguments.append(point)
            orders += [(point, order)] if order else []
        function = self.functions.get(probe.name) or sp.Function(probe.name)
        value = function(*(arguments[::-1] if probe.name in self.space_first else arguments))
        value = sp.Derivative(value, *orders) if orders else value
        return sp.Subs(value, tuple(pending), tuple(pending.values())) if pending else value


def _check_call(call: sp.Expr, first: sp.Expr, statement: Statement) -> None:
    if len(call.args) > 2:
        raise ModelError(
            f"{call} has two space variables or more, and a model can have only one. Expand in "
            "the modes of the others, and give one model per mode"
        )
    if not call.args:
        raise ModelError(f"{call} has no arguments; write {call.name}({statement.time})")
    if len(call.args) != len(first.args):
        raise ModelError(
            f"{first} and {call} have the same name but not the same arguments. A PDE state "
            "always takes time and space, as in v(t, 0); an ODE state or an input takes time alone"
        )
    if len(call.args) == 2 and statement.space is None:
        raise ModelError(f"{call} depends on space; give the interval, as in space=(s, 0, 1)")


def _check_names(symbols: list[sp.Symbol]) -> None:
    names = sorted(str(symbol) for symbol in symbols)
    for name, following in pairwise(names):
        if name == following:
            raise ModelError(
                f"two different symbols are called {name}: they differ in their assumptions, such "
                "as real=True. Create the symbol once and use it throughout"
            )
