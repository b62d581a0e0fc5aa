"""Make each delayed field a channel: a free signal, whose law is that it is its argument's past.

Each delay gets as few channels as the rank of all the fields that are read with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from piecompiler._equations.calculus import delay
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.system import System, probes, space_orders
from piecompiler._equations.terms import Probe, Row, collect, subtract
from piecompiler._equations.unknowns import Varying
from piecompiler._errors import ModelError
from piecompiler._rewrite.delays import delayed_signals, signal_bases
from piecompiler._rewrite.echelon import to_row, to_vector

MAX_DELAYED_FIELDS = 12


def remove_delayed_fields(system: System) -> System:
    if not system.has_delayed_fields:
        return system
    _refuse_other_kinds(system)
    name, channels = system.namer(), {}
    for lag, basis in signal_bases(map(_late, system.rows), system).items():
        for pivot, vector in basis.items():
            signal, stem = to_row(vector), pivot[0].name + "late"
            term = system.notation.write(delay(system.meaning(signal), lag, system.start))
            channels[lag, pivot] = Channel(name(stem), True, Law.DELAYED, signal, term, delay=lag)
    if len(channels) > MAX_DELAYED_FIELDS:
        raise ModelError(
            f"the model has {len(channels)} delayed fields, counting each delay and each piece "
            f"between points, which is past the limit of {MAX_DELAYED_FIELDS}"
        )

    def from_channels(row: Row) -> Iterator[tuple[Probe, sp.Expr]]:
        yield from subtract(row, _late(row)).items()
        for (use, weight), signal in delayed_signals(_late(row), system).items():
            for column, share in to_vector(signal).items():
                if channel := channels.get((use.delay, column)):
                    yield channel.probe, share * weight

    system = system.mapped(lambda row: collect(from_channels(row)))
    return replace(system, channels=(*system.channels, *channels.values()))


def _late(row: Row) -> Row:
    return {probe: c for probe, c in row.items() if probe.is_delayed_field}


def _refuse_other_kinds(system: System) -> None:
    orders = space_orders(
        {p: c for p, c in row.items() if p.pointwise and not p.delayed} for row in system.equations
    )
    for probe in probes(map(_late, system.rows)):
        if probe.window:
            cause = "integrates a field over its past. Write that as a sum of a few delays"
        elif probe.delay.has(Varying):
            cause = "reads a field with a delay that varies. Make the delay a constant with a range"
        elif probe.dt:
            cause = "is the highest time derivative of a field, delayed. Filter it first"
        elif probe.ds > orders.get(probe.name, 0):
            cause = (
                "has more derivatives in space than the equations have at the present time, so "
                "solutions would get rougher with each delay. Add the term without a delay too"
            )
        else:
            continue
        present = system.meaning({probe._replace(delay=sp.S.Zero, window=False): sp.S.One})
        late = {p._replace(delay=probe.delay, window=probe.window): c for p, c in present.items()}
        raise ModelError(f"{system.notation.write(late)} {cause}")
