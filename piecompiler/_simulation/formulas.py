"""The nonlinear terms, varying coefficients and delays of a model, as functions of arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._discretisation.legendre import Array
from piecompiler._equations.notation import Notation
from piecompiler._simulation.parameters import Given

Formula = Callable[..., Array]
"""Of the time, the place and any further arguments, which broadcast together."""


class Formulas:
    def __init__(self, notation: Notation, given: Mapping[str, Given]) -> None:
        self._notation, self._given = notation, given
        self._known: dict[tuple[sp.Expr, ...], Formula] = {}
        self._faults: dict[str, str] | None = None

    def of(self, expression: sp.Expr, arguments: Sequence[sp.Symbol] = ()) -> Formula:
        if (key := (expression, *arguments)) not in self._known:
            self._known[key] = self._compiled(expression, arguments)
        return self._known[key]

    @contextmanager
    def watching(self, faults: dict[str, str]) -> Iterator[None]:
        """Meanwhile, note the first time that each given function breaks its declaration."""
        self._faults = faults
        try:
            yield
        finally:
            self._faults = None

    def _compiled(self, expression: sp.Expr, arguments: Sequence[sp.Symbol]) -> Formula:
        notation, functions = self._notation, {}
        calls = {symbol: call for call, symbol in notation.unknowns.drifts.items()}

        def renamed(call: sp.Expr) -> sp.Expr:
            # No name of the user's may reach the generated code.
            name = f"given{list(self._given).index(call.name)}"
            functions[name] = partial(self._call, call.name)
            return sp.Function(name)(*call.args)

        body = expression.xreplace(calls).replace(lambda e: isinstance(e, AppliedUndef), renamed)
        variables = [notation.time, notation.space, *arguments]
        plain = [sp.Symbol(f"x{k}") for k in range(len(variables))]
        body = body.xreplace(dict(zip(variables, plain, strict=True)))
        formula: Formula = sp.lambdify(plain, body, [functions, "scipy", "numpy"])
        return formula

    def _call(self, name: str, *arguments: Array) -> Array:
        given = self._given[name]
        values = given.function(*arguments)
        is_watched = self._faults is not None and name not in self._faults
        if is_watched and (fault := given.fault(np.broadcast_arrays(*arguments), values)):
            assert self._faults is not None
            self._faults[name] = fault
        return values
