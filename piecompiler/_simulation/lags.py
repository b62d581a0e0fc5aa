"""Delayed inputs as inputs of their own. A delay line would blur their jumps."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._model.model import model_of
from piecompiler._operators import PIE
from piecompiler._wrapping import inner


class Lag(NamedTuple):
    """`stand_in` is the input number `source`, `delay` earlier."""

    stand_in: sp.Expr
    source: int
    delay: sp.Expr


def without_input_delays(system: Any, pie: PIE) -> tuple[PIE, list[Lag]]:
    """A PIE with one more control for each lag, or else `pie` itself."""
    if not isinstance(system, Model):
        return pie, []
    statement, time = inner(system).statement, system.time
    sources = [signal.func for signal in (*system.disturbances, *system.controls)]
    calls = sp.Tuple(*statement.expressions).atoms(AppliedUndef)
    fresh, lags = inner(system).system.namer(), {}
    for call in sorted(calls, key=sp.default_sort_key):
        delay = sp.expand(time - call.args[0])
        if call.func in sources and delay.is_number and delay.is_positive:
            stand_in = sp.Function(fresh(f"{call.name}late"))(time)
            lags[call] = Lag(stand_in, sources.index(call.func), delay)
    if lags:
        exchange = {call: lag.stand_in for call, lag in lags.items()}
        statement = statement.mapped(lambda expression: expression.xreplace(exchange))
        # Not every place that takes a line takes an input.
        with suppress(ModelError):
            model = model_of(replace(statement, controls=(*system.controls, *exchange.values())))
            return model.to_pie(), list(lags.values())
    return pie, []
