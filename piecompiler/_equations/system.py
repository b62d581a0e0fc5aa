"""A whole model in flat form: what the rewrite passes take and return."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from piecompiler._equations.calculus import substitute
from piecompiler._equations.channels import Channel
from piecompiler._equations.coefficients import ONE, S
from piecompiler._equations.declared import Range
from piecompiler._equations.notation import Notation, fresh
from piecompiler._equations.statement import Labels, Statement
from piecompiler._equations.terms import Probe, Row, force, is_distributed
from piecompiler._errors import ModelError


@dataclass(frozen=True)
class Signal:
    name: str
    distributed: bool
    meaning: Row
    """The signal in the user's own functions."""
    share: sp.Expr = ONE
    """For a piece of a field, the part of the interval that it covers."""
    lag: sp.Expr = ONE
    """For a delay line, its delay. Times this, its equation holds for a delay of zero too."""

    @property
    def probe(self) -> Probe:
        return Probe(self.name, at=S if self.distributed else None)

    @property
    def row(self) -> Row:
        return {self.probe: ONE}


@dataclass(frozen=True)
class System:
    """Each equation reads row = 0."""

    notation: Notation
    states: tuple[Signal, ...]
    disturbances: tuple[str, ...]
    controls: tuple[str, ...]
    equations: tuple[Row, ...]
    outputs: tuple[Row, ...]
    measurements: tuple[Row, ...]
    views: Mapping[Probe, Row]
    """The user's states in the present ones."""
    stated: tuple[Row, ...]
    """The user's equations, for messages."""
    labels: tuple[Labels, Labels] = ((), ())
    """Of the outputs, and of the measurements."""
    channels: tuple[Channel, ...] = ()
    inlets: tuple[Row, ...] = ()
    """Conditions whose time derivatives are still to be replaced by the dynamics."""
    field_inputs: tuple[Signal, ...] = ()
    """Those of the disturbances and controls that are fields."""
    field_outputs: tuple[Row, ...] = ()
    """The outputs that are fields, which `outputs` leaves out. Each counts with its L2 norm."""
    output_is_field: tuple[bool, ...] = ()
    """For each output, in the order in which they were stated."""

    @property
    def start(self) -> sp.Expr:
        return self.notation.start

    @property
    def end(self) -> sp.Expr:
        return self.notation.end

    @property
    def inputs(self) -> tuple[str, ...]:
        """The signals that have no equation."""
        return self.disturbances + self.controls + tuple(c.name for c in self.channels)

    def input_probes(self, names: Iterable[str]) -> tuple[Probe, ...]:
        fields = {signal.name: signal.probe for signal in self.field_inputs}
        return tuple(fields.get(name, Probe(name)) for name in names)

    @property
    def is_time_invariant(self) -> bool:
        """Whether it is linear, and constant parameters are all that is not known of it."""
        return not (self.channels or self.notation.unknowns.drifts)

    @property
    def has_delayed_fields(self) -> bool:
        """For a system as it was read. If so, it has no PIE."""
        return any(probe.is_delayed_field for probe in probes(self.rows))

    @property
    def rows(self) -> tuple[Row, ...]:
        of_channels = (row for c in self.channels for row in (c.row, c.argument, c.gap))
        responses = (*self.outputs, *self.field_outputs, *self.measurements)
        return (*self.equations, *responses, *self.inlets, *of_channels)

    @cached_property
    def position(self) -> dict[str, int]:
        """The order of all signals: states, then inputs."""
        names = (*(state.name for state in self.states), *self.inputs)
        return {name: index for index, name in enumerate(names)}

    def namer(self) -> Callable[[str], str]:
        """A source of names that are not in use."""
        taken = self.notation.names | set(self.position)

        def name(stem: str) -> str:
            taken.add(chosen := fresh(stem, taken))
            return chosen

        return name

    def mapped(self, change: Callable[[Row], Row]) -> System:
        return replace(
            self,
            equations=tuple(map(change, self.equations)),
            outputs=tuple(map(change, self.outputs)),
            field_outputs=tuple(map(change, self.field_outputs)),
            measurements=tuple(map(change, self.measurements)),
            views={probe: change(row) for probe, row in self.views.items()},
            channels=tuple(channel.mapped(change) for channel in self.channels),
            inlets=tuple(map(change, self.inlets)),
        )

    @cached_property
    def _meanings(self) -> dict[str, Row]:
        signals = (*self.states, *self.field_inputs)
        return {signal.name: signal.meaning for signal in signals if signal.meaning != signal.row}

    def meaning(self, row: Row) -> Row:
        """The row in the user's own functions."""
        return substitute(row, self._meanings, self.start)

    def show(self, row: Row) -> sp.Expr:
        return self.notation.write(self.meaning(row))

    def statement(self) -> Statement:
        """The system as a model in its own right, with time derivatives on the left."""
        assert self.is_time_invariant
        notation, write = self.notation, self.notation.write
        spatial = notation.spatial or any(state.distributed for state in self.states)

        if not all(map(is_distributed, filter(None, self.field_outputs))):
            raise ModelError(
                "an output that is a field is the same at all points: make it a number"
            )

        def equation(row: Row) -> sp.Eq:
            left = {probe: c for probe, c in row.items() if probe.dt}
            sides = (left, force(row)) if left else (row, {})
            return sp.Eq(*map(write, sides), evaluate=False)

        return Statement(
            equations=tuple(map(equation, self.equations)),
            time=notation.time,
            space=(notation.space, self.start, self.end) if spatial else None,
            disturbances=tuple(map(notation.term, self.input_probes(self.disturbances))),
            controls=tuple(map(notation.term, self.input_probes(self.controls))),
            outputs=tuple(map(write, self.outputs + self.field_outputs)),
            measurements=tuple(map(write, self.measurements)),
            output_labels=self.labels[0],
            measurement_labels=self.labels[1],
            ranges=tuple(Range(k, *ends) for k, ends in notation.unknowns.ranges.items()),
        )


def probes(rows: Iterable[Row]) -> Iterator[Probe]:
    return (probe for row in rows for probe in row)


def time_orders(equations: Iterable[Row]) -> dict[str, int]:
    """The highest time derivative of each signal's present value, not counting boundary terms."""
    orders: dict[str, int] = {}
    for probe in probes(equations):
        if not probe.delayed and (probe.at is None or probe.pointwise):
            orders[probe.name] = max(orders.get(probe.name, 0), probe.dt)
    return orders


def space_orders(rows: Iterable[Row]) -> dict[str, int]:
    """How many derivatives in space each distributed signal needs for the rows to make sense."""
    orders: dict[str, int] = {}
    for probe in probes(rows):
        if probe.at is not None:
            orders[probe.name] = max(orders.get(probe.name, 0), probe.ds + probe.boundary)
    return orders


def reads_highest_derivative(system: System) -> bool:
    """Whether a channel does, of a field of second order or more."""
    orders = space_orders(system.rows)
    arguments = probes(channel.argument for channel in system.channels if channel.distributed)
    return any(probe.pointwise and probe.ds == orders[probe.name] > 1 for probe in arguments)
