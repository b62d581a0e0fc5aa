"""A model with symbolic parameters, and its members at given values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Rational, Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import Statement, flatten
from piecompiler._equations.complex_parts import real_form
from piecompiler._equations.fields import require_same_fields
from piecompiler._equations.layered import is_layered
from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._estimates import Abscissa, abscissa
from piecompiler._model import Model, edits
from piecompiler._model.model import model_of
from piecompiler._operators import PIE, exact
from piecompiler._rewrite.layers import cut_layers
from piecompiler._tasks.families import is_family
from piecompiler._tasks.members import Members
from piecompiler._text import parse_expression
from piecompiler._wrapping import inner

Point = Mapping[sp.Symbol, sp.Expr]


class Family:
    """Holds the model's statement and not the model, which would be compiled again if pickled."""

    def __init__(self, subject: Any, keys: Iterable[Any]) -> None:
        if not isinstance(subject, Model | PIE):
            raise ModelError(
                f"expected a Model or a PIE, not {type(subject).__name__}; "
                "read a .pde file with piecompiler.load"
            )
        self._statement = inner(subject).statement if isinstance(subject, Model) else None
        self._kinds = inner(subject).system.output_is_field if isinstance(subject, Model) else ()
        declared = [*subject.ranges, *subject.sectors] if isinstance(subject, Model) else []
        named = {k if isinstance(k, sp.Symbol) else sp.Symbol(k.name): k for k in declared}
        self.symbols = tuple(_parameter(subject.parameters.union(named), key) for key in keys)
        self.names = tuple(str(named.get(symbol, symbol)) for symbol in self.symbols)
        """As they were declared, such as k(t)."""
        if len(set(self.symbols)) < len(self.symbols):
            raise ModelError("a parameter is given twice, by its name and by its symbol")
        if others := sorted(map(str, subject.parameters - set(self.symbols))):
            raise ModelError(
                f"no value was given for {', '.join(others)}. "
                f"Give one with model.subs({{'{others[0]}': ...}})"
            )
        self.generic: PIE | None = None
        """The PIE with symbols, if values for them leave one linear model."""
        if isinstance(subject, PIE):
            self.generic = subject
        elif inner(subject).rewritten.pie is not None and set(declared) <= set(self.symbols):
            self.generic = subject.to_pie()

    @property
    def is_model(self) -> bool:
        return self._statement is not None

    def member(self, point: Mapping[sp.Symbol, Any]) -> Model | PIE:
        """The model compiled afresh at the point. A pair in it is a range."""
        if self._statement is None:
            assert self.generic is not None
            return self.generic.subs(point)
        member = model_of(self._bound(point))
        require_same_fields(self._kinds, inner(member).system)
        return member

    def _bound(self, point: Mapping[sp.Symbol, Any]) -> Statement:
        assert self._statement is not None
        return edits.bound(self._statement, frozenset(self.symbols), point)

    def spectrum(self, point: Point) -> Abscissa:
        """Of the member at the point, or of the worst one that is found there."""
        if self.generic is not None and self._statement is not None:
            # The kernels alone would accept a negative delay, or a sensor outside the interval.
            real = real_form(self._bound(point))
            (cut_layers if is_layered(real) else flatten)(real)
            # A zero can remove a delay or a derivative, and with it a state.
            if all(value != 0 for value in point.values()):
                with suppress(PieCompilerError, ZeroDivisionError):
                    return abscissa(self.generic.subs(point))
        member = self.member(point)
        if is_family(member):
            return Members(inner(member).unforced().system, "stability").worst().spectrum
        return abscissa(member.to_pie() if isinstance(member, Model) else member)


def _parameter(parameters: frozenset[sp.Symbol], key: Any) -> sp.Symbol:
    name = key.name if isinstance(key, AppliedUndef) else str(key)
    named = [p for p in parameters if p == key] or [p for p in parameters if str(p) == name]
    if len(named) == 1:
        return named[0]
    if named:
        raise ModelError(f"several parameters are called {key}: give the symbol itself")
    known = ", ".join(sorted(map(str, parameters))) or "none"
    raise ModelError(
        f"{key} is not a symbolic parameter of the model, which has {known}. To keep a parameter "
        f"of a .pde file symbolic, load it with parameters={{'{key}': None}}"
    )


def number(name: Any, value: Any) -> sp.Expr:
    """An exact real number, from a number or from text such as "pi^2/2"."""
    try:
        if isinstance(value, str):
            found = parse_expression(value)
        elif isinstance(value, Real) and not isinstance(value, Rational | sp.Basic):
            # Fifteen digits turn a grid's 0.30000000000000004 back into 3/10.
            found = exact(float(f"{float(value):.15g}"))
        else:
            found = exact(value)
    except PieCompilerError:
        found = sp.nan
    if not (isinstance(found, sp.Expr) and found.is_number and found.is_real):
        raise ModelError(f"a value of {name} must be a finite real number, not {value!r}")
    return found
