"""Signals that are fields: an input as Legendre coefficients, and an output as one more state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import sympy as sp

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._model import Model
from piecompiler._model.model import model_of
from piecompiler._presentation.arguments import frozen, name_of
from piecompiler._simulation.data import as_sampler
from piecompiler._simulation.trajectory import Simulation, signals_of
from piecompiler._wrapping import inner

_MOST_TERMS, _NODES, _PROBED_TIMES, _MATCHED = 24, 96, 257, 1e-8


@dataclass(frozen=True)
class Spread:
    model: Model
    """Its inputs and outputs are numbers. The coefficients are the last controls."""
    inputs: dict[Any, Any]
    fields: dict[str, Callable[[Array, Array], Array]]
    count: int
    """Of the coefficients."""
    error: float
    """The share of an input's L2 norm that its coefficients miss."""

    def restored(self, result: Simulation) -> Simulation:
        """With each input field in place of its coefficients."""
        named, states = signals_of(result), result.states
        for name, sampler in self.fields.items():
            states[name] = frozen(sampler(*np.meshgrid(result.time, result.space, indexing="ij")))
        kept = len(named.inputs) - self.count
        return replace(
            result,
            inputs=frozen(result.inputs[:, :kept]),
            error=min(result.error + self.error, 1.0),
            _states=states,
            _signals=named._replace(inputs=named.inputs[:kept]),
        )


def has_fields(system: Any) -> bool:
    stated = inner(system).system if isinstance(system, Model) else None
    return stated is not None and bool(stated.field_inputs or stated.field_outputs)


def spread(model: Model, inputs: Mapping[Any, Any], duration: float) -> Spread:
    statement, system, time = inner(model).statement, inner(model).system, model.time
    assert model.space is not None
    (s, a, b), name = model.space, system.namer()
    given = dict(inputs)
    places = float(a) + float(b - a) * legendre.gauss(_NODES)[0]
    fields, coefficients, errors = {}, list[sp.Expr](), [0.0]
    for signal in (w for w in model.disturbances + model.controls if len(w.args) == 2):
        values = [given.pop(key) for key in list(given) if name_of(key) == signal.name]
        sampler = as_sampler(f"the input {signal.name}", values[-1] if values else 0, [time, s])
        count, error = _terms(_series(sampler, places, np.linspace(0, duration, _PROBED_TIMES)))
        count = count if values else 1
        own = [sp.Function(name(f"{signal.name}mode"))(time) for _ in range(count)]
        given |= {c: partial(_coefficient, sampler, places, k) for k, c in enumerate(own)}
        shapes = (sp.legendre(k, (2 * s - a - b) / (b - a)).expand() for k in range(count))
        series = sp.Lambda(signal.args, sp.Add(*map(sp.Mul, own, shapes)))
        statement = statement.mapped(partial(_replaced, signal.func, series))
        fields[signal.name] = sampler
        coefficients += own
        errors.append(error)
    numbers, definitions = [], []
    pairs = zip_longest(system.output_is_field, statement.outputs, statement.output_labels)
    for k, (is_field, output, label) in enumerate(pairs, 1):
        if is_field:
            field = sp.Function(name(label or f"z{k}"))(time, s)
            definitions.append(sp.Eq(field, output, evaluate=False))
        else:
            numbers.append((output, label or f"z{k}"))
    statement = replace(
        statement,
        equations=(*statement.equations, *definitions),
        disturbances=tuple(w for w in model.disturbances if w.name not in fields),
        controls=(*(u for u in model.controls if u.name not in fields), *coefficients),
        outputs=tuple(output for output, _ in numbers),
        output_labels=tuple(label for _, label in numbers),
    )
    return Spread(model_of(statement), given, fields, len(coefficients), max(errors))


def _replaced(function: Any, series: sp.Lambda, expression: sp.Expr) -> sp.Expr:
    return expression.replace(function, series)


def _series(sampler: Callable[..., Array], places: Array, times: Array) -> Array:
    values = sampler(*np.broadcast_arrays(np.asarray(times)[..., None], places))
    return np.asarray(values @ legendre.projection(_NODES).T)


def _coefficient(sampler: Callable[..., Array], places: Array, k: int, times: Array) -> Array:
    return np.asarray(_series(sampler, places, times)[..., k] * np.sqrt(2 * k + 1))


def _terms(series: Array) -> tuple[int, float]:
    """How many coefficients to keep, and the share that the others hold."""
    tails = np.sqrt(np.cumsum((series**2).sum(axis=0)[::-1])[::-1])
    if not tails[0]:  # it may still act between the times that were probed
        return _MOST_TERMS // 2, 0.0
    count = min(int((tails > _MATCHED * tails[0]).sum()), _MOST_TERMS)
    return count, float(tails[count] / tails[0])
