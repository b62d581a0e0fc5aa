"""Normalise the time derivatives, so that each equation advances one state or is a condition.

Afterwards the equations are: one for each finite state that moves, one for each PDE state, and then
the conditions. The states are in the same order, followed by the algebraic unknowns. Fields
without a time derivative are the last of the PDE states.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from piecompiler._equations.calculus import apply
from piecompiler._equations.coefficients import ONE, ZERO, degree, tidy
from piecompiler._equations.fields import elliptic_fields, is_elliptic
from piecompiler._equations.refusal import located
from piecompiler._equations.system import Signal, System, probes, space_orders
from piecompiler._equations.terms import (
    Probe,
    Row,
    add,
    force,
    is_distributed,
    mass,
    rate,
    scale,
    subtract,
)
from piecompiler._errors import ModelError
from piecompiler._rewrite.echelon import Column, Echelon, column_order, to_row, to_vector


def normalise_mass(system: System) -> System:
    _refuse_higher_derivatives(system)
    finite, conditions = _finite_equations(system)
    names = elliptic_fields(system.equations, {state.name for state in system.states})
    still = [state for state in system.states if state.name in names]
    evolving = replace(system, states=tuple(s for s in system.states if s.name not in names))
    distributed, elliptic = _distributed_equations(evolving, finite, len(still))
    known = {state.name: state for state in system.states}
    name, moving, equations = system.namer(), [], []
    for pivot, row in finite.items():
        if pivot[0].at is None:
            moving.append(known[pivot[0].name])
            equations.append(row)
        else:
            # A dynamic boundary condition: the differentiated quantity is a state of its own.
            moving.append(state := Signal(name("y"), False, system.meaning(mass(row))))
            equations.append(subtract(rate(state.row), force(row)))
            conditions.append(subtract(state.row, mass(row)))
    moving += [state for state in evolving.states if state.distributed] + still
    moved = {state.name for state in moving}
    algebraic = sorted((s for s in system.states if s.name not in moved), key=lambda s: s.name)
    _refuse_hidden_states(system, [*map(mass, equations), *conditions], equations)
    plain = partial(_without_rates, system=evolving, finite=finite, fields=distributed)
    inlets, orders = list(map(plain, system.inlets)), space_orders(system.rows)
    if any(order > orders[name] for name, order in space_orders(inlets).items()):
        raise ModelError(
            "a signal has a delay that varies, and the equations do not give its derivative "
            "without another delayed one, or one at a point. Pass it through a filter first"
        )
    signals: dict[str, list[Row]] = {"outputs": [], "measurements": []}
    for group, rows in signals.items():
        for index, row in enumerate(getattr(system, group)):
            with located((group, index)):
                rows.append(plain(row))
    return replace(
        system,
        states=(*moving, *algebraic),
        equations=(*equations, *distributed, *elliptic, *conditions, *inlets),
        outputs=tuple(signals["outputs"]),
        field_outputs=tuple(map(plain, system.field_outputs)),
        measurements=tuple(signals["measurements"]),
        channels=tuple(channel.mapped(plain) for channel in system.channels),
        inlets=(),
    )


def _refuse_higher_derivatives(system: System) -> None:
    for row in system.equations:
        for probe, coefficient in row.items():
            if probe.dt > 1:
                raise ModelError(
                    f"{system.show({probe: coefficient})} has more time derivatives than the "
                    "model can give it. If it holds an input, make that input a state with "
                    "another equation, and declare its derivative as the input"
                )


def _refuse_hidden_states(system: System, known: list[Row], odes: list[Row]) -> None:
    """Stability is shown for the differentiated quantities, so they must fix each ODE state."""

    def finite(row: Row) -> Row:
        return {p: c for p, c in row.items() if p.at is None and p.name not in system.inputs}

    echelon: Echelon[Probe] = Echelon(Probe.sort_key)
    for row in known:
        echelon.add(finite(row))
    for row in odes:
        for probe in finite(mass(row)):
            if echelon.reduce({probe: ONE}):
                raise ModelError(
                    f"neither {system.show(mass(row))} nor the conditions determine "
                    f"{system.show({probe: ONE})}: the mass matrix is singular. Give it an "
                    "equation of its own, or declare it if it is an input"
                )


def _finite_equations(system: System) -> tuple[dict[Column, Row], list[Row]]:
    """The ODEs, each under its leading derivative, and the conditions."""

    def rank(column: Column) -> Any:
        order = column[0].name in system.inputs, column_order(column, system.position)
        return order if column[0].dt else None

    echelon: Echelon[Column] = Echelon(rank)
    conditions = []
    for row in system.equations:
        if not is_distributed(row) and (left := echelon.add(to_vector(row))) is not None:
            if not left:
                raise ModelError(
                    f"the equation {system.show(row)} = 0 is dependent: it follows from the "
                    "others. Remove it, or replace it by one that says something new"
                )
            conditions.append(to_row(left))
    finite = {pivot: to_row(vector) for pivot, vector in echelon.rows.items()}
    for (probe, _), row in finite.items():
        if probe.name in system.inputs:
            raise ModelError(
                f"the condition {system.show(row)} = 0 holds the derivative of the input "
                f"{probe.name}. Make that input a state whose derivative is the new input"
            )
    return finite, conditions


def _through_odes(row: Row, finite: dict[Column, Row]) -> Row:
    """The row with each derivative that an ODE gives replaced."""
    given = [probe for probe in row if not probe.integral and (probe, ONE) in finite]
    return add(row, *(scale(finite[probe, ONE], -row[probe]) for probe in given)) if given else row


def _distributed_equations(
    system: System, finite: dict[Column, Row], still: int
) -> tuple[list[Row], list[Row]]:
    """Those that advance a field, and those of the `still` fields without a time derivative."""

    def rank(column: Column) -> Any:
        probe, monomial = column
        if not (probe.dt and probe.pointwise):
            return None
        return probe.ds, degree(monomial), system.position[probe.name]

    echelon: Echelon[Column] = Echelon(rank)
    elliptic: list[Row] = []
    for row in filter(is_distributed, system.equations):
        if (left := echelon.add(to_vector(_through_odes(row, finite)))) is None:
            continue
        elliptic.append(rest := to_row(left))
        if len(elliptic) > still or not is_distributed(rest):
            raise ModelError(
                f"the time derivatives in {system.show(row)} = 0 are a combination of those in "
                "the other equations, so there are too many equations or the mass matrix is "
                "singular. Remove the equation, or solve the constraint and substitute the result"
            )
        if mass(rest):
            raise ModelError(
                f"{system.show(row)} = 0 fixes a field at each time, so it cannot hold the time "
                f"derivative of {system.show(mass(rest))}. Replace that by using its own equation"
            )
    if len(elliptic) < still:
        raise ModelError(
            f"{still} fields have no time derivative, and only {len(elliptic)} equations in the "
            "domain are left to fix them. Give one for each, or declare those that are inputs"
        )
    pivots = sorted(echelon.rows.items(), key=lambda item: system.position[item[0][0].name])
    rows = [to_row(vector) for _, vector in pivots]
    fields = [state for state in system.states if state.distributed]
    if len(rows) != len(fields):
        raise ModelError(
            f"{len(rows)} equations hold in the domain, for the {len(fields)} PDE states "
            f"{[system.show(field.row) for field in fields]}. Give one equation for each"
        )
    if mass_determinant(replace(system, equations=tuple(rows))) == 0:
        raise ModelError(
            f"the time derivatives of {[system.show(mass(row)) for row in rows]} do not determine "
            "those of the PDE states: the mass matrix is singular. Take these quantities as the "
            "states"
        )
    return rows, elliptic


def mass_determinant(system: System) -> sp.Expr:
    """Of the weights of the fields under their time derivatives: a polynomial in S."""
    rates = [state.probe._replace(dt=1) for state in system.states if state.distributed]
    rows = [row for row in system.equations if is_distributed(row) and not is_elliptic(row)]
    return determinant_of([[row.get(probe, ZERO) for probe in rates[: len(rows)]] for row in rows])


def determinant_of(matrix: list[list[sp.Expr]]) -> sp.Expr:
    entries = ((i, j, entry) for i, row in enumerate(matrix) for j, entry in enumerate(row))
    if all((entry != 0) == (i == j) for i, j, entry in entries):
        return tidy(sp.Mul(*(row[i] for i, row in enumerate(matrix))))
    exact = DomainMatrix.from_Matrix(sp.Matrix(matrix))
    return tidy(exact.domain.to_sympy(exact.det()))


def _without_rates(row: Row, system: System, finite: dict[Column, Row], fields: list[Row]) -> Row:
    """An output with its time derivatives replaced by the dynamics."""
    if not any(probe.dt for probe in row):
        return row
    signals = (state for state in system.states if state.distributed)
    rates = {
        state.name: force(equation)
        for state, equation in zip(signals, fields, strict=True)
        if mass(equation) == state.row
    }
    result = add(
        *(
            apply(probe._replace(dt=0), c, rates[probe.name], system.start)
            if probe.dt == 1 and probe.name in rates
            else {probe: c}
            for probe, c in _through_odes(row, finite).items()
        )
    )
    for probe in probes([result]):
        if probe.dt:
            raise ModelError(
                f"{system.show(row)} holds a time derivative that the equations do not give in "
                f"terms of the present state, namely {system.show({probe: result[probe]})}. Pass "
                "the signal through a filter and use the filter's state"
            )
    return result
