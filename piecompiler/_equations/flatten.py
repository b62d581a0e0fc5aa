"""From a statement to a system: read every row, and find the states and their order."""

from __future__ import annotations

from collections.abc import Collection

import sympy as sp

from piecompiler._equations.causes import check_for_erased_conditions, mixed_order
from piecompiler._equations.coefficients import ONE, S, tidy
from piecompiler._equations.fields import elliptic_fields, is_elliptic, with_field_signals
from piecompiler._equations.notation import Notation
from piecompiler._equations.reader import Reader
from piecompiler._equations.refusal import EquationError, Where, located
from piecompiler._equations.statement import Statement
from piecompiler._equations.system import Signal, System, probes, time_orders
from piecompiler._equations.terms import Probe, Row, is_distributed
from piecompiler._errors import ModelError


def flatten(statement: Statement, reader: Reader | None = None) -> System:
    try:
        system = _flattened(statement, reader or Reader(Notation.of(statement)))
    except EquationError as error:
        raise mixed_order(statement) or error from None
    if statement.zero_rows:
        check_for_erased_conditions(system)
    return system


def _flattened(statement: Statement, reader: Reader) -> System:
    notation = reader.notation
    disturbances = tuple(signal.name for signal in statement.disturbances)
    controls = tuple(signal.name for signal in statement.controls)
    groups = {
        "equations": [equation.lhs - equation.rhs for equation in statement.equations],
        "outputs": list(statement.outputs),
        "measurements": list(statement.measurements),
    }
    rows, located_rows = dict[Where, Row](), list[tuple[Where, Row]]()
    for group, expressions in groups.items():
        for index, expression in enumerate(expressions):
            with located((group, index)):
                read = reader.read_equation if group == "equations" else reader.read
                row, inner_rows = read(expression)
                if group == "equations":
                    _check_equation(row, notation, disturbances + controls)
                elif group == "measurements":
                    _check_measurement(row, notation)
            rows[group, index] = row
            located_rows += [((group, index), part) for part in (row, *inner_rows)]
    equations, outputs, measurements = (
        tuple(row for where, row in rows.items() if where[0] == group) for group in groups
    )
    every_row = [row for _, row in located_rows]
    names = {probe.name for probe in probes(every_row)} - {*disturbances, *controls}
    names -= {channel.name for channel in reader.channels}
    elliptic = elliptic_fields(equations, names)
    _check_elliptic(equations, elliptic, notation)
    _check_states(names - elliptic, located_rows, equations, notation)
    _check_spellings(every_row)
    states = []
    for name in _in_order_of_equations(names, equations):
        distributed = name in notation.distributed
        states.append(Signal(name, distributed, {Probe(name, at=S if distributed else None): ONE}))
    states.sort(key=lambda state: state.distributed)
    views = {state.probe: state.row for state in states}
    system = System(
        notation,
        tuple(states),
        disturbances,
        controls,
        equations,
        outputs,
        measurements,
        views,
        stated=equations,
        labels=(statement.output_labels, statement.measurement_labels),
        channels=reader.channels,
    )
    return with_field_signals(system)


def _check_equation(row: Row, notation: Notation, inputs: tuple[str, ...]) -> None:
    if not row:
        raise ModelError(
            "its terms cancel, so it says nothing. A derivative at the boundary is written "
            "v(t, s).diff(s).subs(s, 1): differentiate first and then evaluate"
        )
    if all(probe.name in inputs for probe in row):
        raise ModelError(
            f"{notation.write(row)} = 0 holds no state, and inputs cannot be constrained. Remove "
            "the equation, or do not declare the function as an input. If a derivative at a point "
            "has gone missing, differentiate first and then evaluate: v(t, s).diff(s).subs(s, 1)"
        )


def _check_elliptic(equations: tuple[Row, ...], fields: set[str], notation: Notation) -> None:
    for index, row in enumerate(equations):
        if is_elliptic(row) and not any(p.pointwise and p.name in fields for p in row):
            raise EquationError(
                f"{notation.write(row)} = 0 depends on {notation.space} but holds no time "
                "derivative of a PDE state, nor a field that has none. For a boundary condition or "
                "an ODE, evaluate or integrate each term; for a constraint in the domain, solve it "
                "and substitute the result",
                ("equations", index),
            )


def _check_measurement(row: Row, notation: Notation) -> None:
    if is_distributed(row):
        raise ModelError(
            f"{notation.write(row)} depends on {notation.space}, and it must be one number at each "
            "time. Integrate it over the interval, or evaluate it at a point"
        )


def _check_states(
    names: set[str], rows: list[tuple[Where, Row]], equations: tuple[Row, ...], notation: Notation
) -> None:
    orders = time_orders(equations)
    for where, row in rows:
        for probe in row:
            if probe.name not in names or orders.get(probe.name):
                continue
            if probe.at is not None:
                raise EquationError(
                    f"{notation.term(Probe(probe.name, at=S))} has no equation for its time "
                    "derivative, and none that fixes it in the domain. Add one, or declare it if "
                    "it is an input",
                    where,
                )
            if probe.name not in orders:
                raise EquationError(undeclared(probe.name, notation), where)


def _check_spellings(rows: Collection[Row]) -> None:
    """The passes tell points apart, and delays, by how they are written."""
    for kind, field in (("point", "at"), ("delay", "delay")):
        found = {getattr(probe, field) for probe in probes(rows)} - {None}
        numbers = sorted((value for value in found if value.is_number), key=sp.default_sort_key)
        for first in (value for value in numbers if not value.is_Rational):
            for second in numbers:
                if first != second and tidy(first - second) == 0:
                    raise ModelError(
                        f"{first} and {second} are one {kind} in two spellings. Write both the "
                        "same way"
                    )


def undeclared(name: str, notation: Notation) -> str:
    signal = notation.term(Probe(name))
    return (
        f"{signal} has no equation of its own and was never declared as an input. Add it to "
        f"disturbances=[{signal}] or controls=[{signal}], or give its equation"
    )


def _in_order_of_equations(names: set[str], equations: tuple[Row, ...]) -> list[str]:
    """Each state takes the place of an equation that holds its highest time derivative."""
    orders = time_orders(equations)
    leaders = [
        [
            probe.name
            for probe in row
            if probe.name in names
            and (probe.pointwise if distributed else probe.at is None)
            and not probe.delayed
            and probe.dt == orders[probe.name] > 0
        ]
        for row, distributed in zip(equations, map(is_distributed, equations), strict=True)
    ]
    place: dict[str, int] = {}
    for index in sorted(range(len(equations)), key=lambda index: len(set(leaders[index]))):
        free = [name for name in leaders[index] if name not in place]
        if free:
            place[free[0]] = index
    return sorted(names, key=lambda name: (place.get(name, len(equations)), name))
