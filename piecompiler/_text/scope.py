"""What each name stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import sympy as sp

from piecompiler._text.limits import MAX_ORDER


@dataclass(frozen=True)
class Signal:
    """A state, an input or a varying parameter, with the variables of its bare name."""

    function: sp.FunctionClass
    variables: tuple[sp.Symbol, ...]

    def derivative_at(self, variables: Sequence[sp.Symbol], point: Sequence[sp.Expr]) -> sp.Expr:
        """The partial derivative, taken first and then evaluated at `point`."""
        arguments = list(point)
        stand_ins, counts = {}, []
        for slot, variable in enumerate(self.variables):
            if variable not in variables:
                continue
            users = [index for index, argument in enumerate(point) if argument.has(variable)]
            if users != [slot] or point[slot] != variable:
                arguments[slot] = sp.Dummy("xi") if users else variable
                stand_ins[arguments[slot]] = point[slot]
            counts.append((arguments[slot], variables.count(variable)))
        result = self.function(*arguments)
        if counts:
            result = sp.Derivative(result, *sorted(counts, key=lambda count: count[0].name))
        return sp.Subs(result, tuple(stand_ins), tuple(stand_ins.values())) if stand_ins else result


@dataclass(frozen=True)
class Nonlinearity:
    function: sp.FunctionClass


Meaning: TypeAlias = sp.Expr | Signal | Nonlinearity


@dataclass
class Scope:
    """Names by their spelling. In an open scope an unknown name is a new symbol or function."""

    time: sp.Symbol | None = None
    space: sp.Symbol | None = None
    meanings: dict[str, Meaning] = field(default_factory=dict)
    dummies: dict[str, sp.Symbol] = field(default_factory=dict)
    subscripts: dict[str, sp.Symbol] = field(default_factory=dict)
    is_open: bool = False
    reserves_sat: bool = False
    """Whether `sat` is the saturation even where a time derivative would make it a state."""

    def subscript(self, letters: str) -> list[sp.Symbol] | None:
        """The variables that a subscript such as `tss` lists, if it lists nothing else."""
        variables, position = [], 0
        longest_first = sorted(self.subscripts, key=len, reverse=True)
        letters = letters.replace("_", "")
        while position < len(letters):
            found = next((name for name in longest_first if letters.startswith(name, position)), "")
            if not found:
                return None
            variables.append(self.subscripts[found])
            position += len(found)
        return variables or None

    def spellings(self, variables: Sequence[sp.Symbol]) -> list[str]:
        spelling_of = {symbol: spelling for spelling, symbol in self.subscripts.items()}
        return [spelling_of[variable] for variable in variables]

    def split(self, spelling: str) -> tuple[str, list[sp.Symbol]]:
        """`v_1_ts` as `v_1` and (t, s). A declared name is never taken apart."""
        variables: list[sp.Symbol] = []
        while spelling not in self.meanings and len(variables) <= MAX_ORDER:
            stem, _, letters = spelling.rpartition("_")
            more = self.subscript(letters) if stem else None
            if more is None:
                break
            spelling, variables = stem, more + variables
        return spelling, variables
