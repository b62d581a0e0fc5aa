"""The loop of a model with a controller that reads its measurements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import Statement
from piecompiler._equations.declared import Range
from piecompiler._equations.fields import require_same_fields
from piecompiler._equations.statement import scalar
from piecompiler._equations.terms import Probe
from piecompiler._errors import ModelError
from piecompiler._gains.matrices import Matrices
from piecompiler._model import edits
from piecompiler._model.compiled import Compiled
from piecompiler._presentation.names import labelled, positional


def signal_names(statement: Statement) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of the measurements, and of the controls."""
    controls = tuple(u.name for u in statement.controls)
    positions = positional(y=len(statement.measurements))
    return labelled(positions, statement.measurement_labels, controls), controls


def require_ports(model: Compiled) -> None:
    model.require_real()
    statement = model.statement
    if not statement.controls:
        raise ModelError("output feedback needs controls, and the model declares none")
    if not statement.measurements:
        raise ModelError(
            "output feedback needs measurements, and the model declares none. Add one, as in "
            "`measurement y = v(t, 1)`"
        )
    if fields := [u for u in statement.controls if len(u.args) > 1]:
        raise ModelError(
            f"{fields[0]} is a field, and a controller of finite order sets numbers. Give it a "
            "shape, as in s*u(t)"
        )


def wired(
    model: Compiled, matrices: Matrices, names: Sequence[Sequence[str]], period: Any
) -> Compiled:
    require_ports(model)
    statement, (A, B, C, D) = model.statement, matrices
    sensors, controls = signal_names(statement)
    columns = _places("measurements", names[0], D.cols, sensors)
    rows = _places("controls", names[1], D.rows, controls)
    B, C, D = B[:, columns], C[rows, :], D[rows, columns]
    fresh, t = model.system.namer(), statement.time
    xi = sp.Matrix(A.rows, 1, lambda k, _: sp.Function(fresh(f"xi{k + 1}"))(t))
    y = sp.Matrix(statement.measurements)
    if period is None:
        _require_solvable(model, D)
    else:
        # Sensors need not be read at the same instants, so each has a delay of its own.
        ages = [sp.Function(fresh(f"age{k + 1}"))(t) for k in range(y.rows)]
        y = sp.Matrix([_delayed(y[k], statement, age) for k, age in enumerate(ages)])
        ranges = (Range(age, sp.S.Zero, _period(period)) for age in ages)
        statement = replace(statement, ranges=(*statement.ranges, *ranges))
    own = (
        sp.Eq(x.diff(t), rate, evaluate=False) for x, rate in zip(xi, A * xi + B * y, strict=True)
    )
    joined = replace(statement, equations=(*statement.equations, *own))
    loop = edits.closed(joined, model.system, laws := list(C * xi + D * y))
    # A control that is remembered has become a state, which a simulation shows anyway.
    states = sp.Tuple(*loop.equations).atoms(AppliedUndef)
    shown = {
        u.name: law for u, law in zip(statement.controls, laws, strict=True) if u not in states
    }
    labels = (*loop.measurement_labels, *[None] * len(sensors))[: len(sensors)]
    measurements = (*loop.measurements, *shown.values())
    try:
        result = model.of(
            replace(loop, measurements=measurements, measurement_labels=(*labels, *shown))
        )
    except ModelError as error:
        cause = "with this sampling" if period is not None else "with this controller"
        hint = " A direct gain D may close an algebraic loop." * (any(D) and period is None)
        raise ModelError(f"the loop {cause} is no valid model.{hint} Cause: {error}") from error
    require_same_fields(model.system.output_is_field, result.system)
    return result


def _places(kind: str, ours: Sequence[str], count: int, theirs: Sequence[str]) -> list[int]:
    """Where each of the model's signals is among the controller's."""
    if count != len(theirs) or (ours and set(ours) != set(theirs)):
        advice = ". To go by position, leave the names out" * (count == len(theirs))
        raise ModelError(
            f"the controller has the {kind} {list(ours)}, and the model has {list(theirs)}{advice}"
            if ours
            else f"the controller has {count} {kind}, and the model has {len(theirs)}"
        )
    return [ours.index(name) if ours else k for k, name in enumerate(theirs)]


def _require_solvable(model: Compiled, D: sp.ImmutableMatrix) -> None:
    system = model.system
    direct = sp.Matrix([[y.get(Probe(u), 0) for u in system.controls] for y in system.measurements])
    if (sp.eye(D.rows) - D * direct).det() == 0:
        raise ModelError(
            "the loop is algebraic and has no solution: a measurement reads a control at once, "
            "and D gives it back with a gain of 1. Filter the measurement, or change D"
        )


def _period(given: Any) -> sp.Expr:
    period = scalar(given)
    if not (period.is_number and period.is_positive):
        raise ModelError(f"sampling_period must be a positive number, not {given!r}")
    return period


def _delayed(reading: sp.Expr, statement: Statement, age: sp.Expr) -> sp.Expr:
    """A disturbance is left as it is: its samples are not bounded by its L2 norm."""
    noises = {w.name for w in statement.disturbances}
    kept = {call: sp.Dummy() for call in reading.atoms(AppliedUndef) if call.name in noises}
    late = reading.xreplace(kept).subs(statement.time, statement.time - age)
    return late.xreplace({stand_in: call for call, stand_in in kept.items()})
