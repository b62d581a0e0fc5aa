"""From a complex model's data to those of its parts, and from their solution back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from piecompiler._equations.complex_parts import IMAGINARY, PREFIXES, REAL, typed_name
from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._presentation.arguments import frozen, name_of
from piecompiler._presentation.names import Aliased
from piecompiler._presentation.parts import complex_signals, joined
from piecompiler._simulation.data import is_callable
from piecompiler._simulation.trajectory import Simulation


def data_in_parts(option: str, given: Any, model: Model) -> Any:
    """What is no number, expression or callable is passed on, to be refused as for any model."""
    if not isinstance(given, Mapping):
        return given
    signals = complex_signals(model).inputs + (model.states if option == "initial" else ())
    names, parts = [signal.name for signal in signals], dict[str, Any]()
    for key, value in given.items():
        name = name_of(key)
        if not any(name == known or name.startswith(f"{known}_") for known in names):
            accepted = ", ".join(names) or "nothing for this model"
            raise ModelError(f"{option} has an entry for {name}, but it takes {accepted}")
        if REAL + name in parts:
            raise ModelError(f"{option} has two entries for {name}")
        parts |= {prefix + name: _part(value, k) for k, prefix in enumerate(PREFIXES)}
    return parts


def _part(value: Any, k: int) -> Any:
    """The real part for k = 0, and the imaginary one for k = 1."""
    if is_callable(value):
        return _part_of_callable(value, k)
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        return value
    if isinstance(expression, sp.Lambda):
        return sp.Lambda(expression.variables, _part(expression.expr, k))
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        return value
    if not expression.has(sp.I):
        return (expression, 0)[k]
    if isinstance(folded := sp.piecewise_fold(expression), sp.Piecewise):
        return sp.Piecewise(*((_part(piece, k), where) for piece, where in folded.args))
    real = {x: sp.Dummy(x.name, real=True) for x in expression.free_symbols}
    part = expression.xreplace(real).as_real_imag()[k]
    return part.xreplace({stand_in: x for x, stand_in in real.items()})


def _part_of_callable(function: Callable[..., Any], k: int) -> Callable[..., Any]:
    def part(*points: Any) -> Any:
        values = np.asarray(function(*points), dtype=complex)
        return (values.real, values.imag)[k]

    return part


def complex_solution(run: Simulation, model: Model) -> Simulation:
    parts = run.states
    names = dict.fromkeys(typed_name(name) for name in parts)
    states = {name: frozen(parts[REAL + name] + 1j * parts[IMAGINARY + name]) for name in names}
    # Signals that are fields are among the states.
    named = complex_signals(model)
    w, u = (
        [f for f in group if f.name not in states] for group in (model.disturbances, model.controls)
    )
    kept = [k for k, name in enumerate(named.output_names) if name not in states]
    named = named._replace(
        inputs=(*w, *u),
        outputs=tuple(named.outputs[k] for k in kept),
        output_names=tuple(named.output_names[k] for k in kept),
    )
    return replace(
        run,
        outputs=frozen(joined(run.outputs, run.outputs.shape[1] // 2)),
        measurements=frozen(joined(run.measurements, len(model.measurements))),
        inputs=frozen(joined(run.inputs, len(w), len(u))),
        _states=Aliased(states, {}),
        _signals=named,
    )
