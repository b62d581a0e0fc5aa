"""Remove delays that vary in time, at any speed, between h1 and h2.

y(t - h(t)) is y(t) less the integral of y' over the last h(t). One line carries y' over the delays
up to h1, and a second one on to h2. Of the second, an unknown part counts: at each point a share of
0 or 1, which is a channel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import sympy as sp

from piecompiler._equations.calculus import delay
from piecompiler._equations.channels import Channel
from piecompiler._equations.coefficients import ONE, ZERO, S
from piecompiler._equations.intervals import Interval
from piecompiler._equations.system import Signal, System, probes
from piecompiler._equations.terms import Probe, Row, add, collect, rate, scale, subtract
from piecompiler._equations.unknowns import Varying
from piecompiler._errors import ModelError
from piecompiler._rewrite.delays import delayed_signals, signal_bases, transport
from piecompiler._rewrite.echelon import to_row, to_vector


def has_varying_delay(system: System) -> bool:
    return any(probe.delay.has(Varying) for probe in probes(system.rows))


def remove_varying_delays(system: System) -> System:
    if not has_varying_delay(system):
        return system

    def varying(row: Row) -> Row:
        return {probe: c for probe, c in row.items() if probe.delay.has(Varying)}

    for probe in probes(map(varying, system.rows)):
        if probe.dt or probe.window or probe.boundary or probe.name in system.inputs:
            raise ModelError(
                f"{system.show({probe: ONE})} has a delay that varies. Only what has an "
                "equation for its derivative can be read so: no input, point value, highest "
                "derivative or integral over the past. Pass it through a filter first"
            )
    lines = _Lines(system, system.namer())
    readings = {
        (lag, pivot): lines.reading(to_row(vector), lag, pivot[0].name)
        for lag, basis in signal_bases(map(varying, system.rows), system).items()
        for pivot, vector in basis.items()
    }

    def from_lines(row: Row) -> Iterator[tuple[Probe, sp.Expr]]:
        yield from subtract(row, varying(row)).items()
        for (use, weight), signal in delayed_signals(varying(row), system).items():
            for column, share in to_vector(signal).items():
                yield from scale(readings.get((use.delay, column), {}), share * weight).items()

    system = system.mapped(lambda row: collect(from_lines(row)))
    return replace(
        system,
        states=(*system.states, *lines.states),
        equations=(*system.equations, *lines.equations),
        inlets=tuple(lines.inlets),
        channels=(*system.channels, *lines.channels),
    )


@dataclass
class _Lines:
    system: System
    name: Callable[[str], str]
    states: list[Signal] = field(default_factory=list)
    equations: list[Row] = field(default_factory=list)
    inlets: list[Row] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)

    def reading(self, signal: Row, lag: sp.Expr, stem: str) -> Row:
        """The signal as it was `lag` ago."""
        system = self.system
        start, end, length = system.start, system.end, system.end - system.start
        least, most = system.notation.unknowns.bounds(lag)
        if least < 0 or not most.is_finite:
            raise ModelError(
                f"the delay {lag} may be negative or has no bound, within the ranges of its "
                "parameters. Give each a value or a range in which it is neither"
            )
        result, feed = signal, rate(signal)
        for first, span in [(ZERO, least)] * bool(least) + [(least, most - least or ONE)]:
            past = delay(rate(system.meaning(signal)), first + span * (S - start) / length, start)
            self.states.append(line := Signal(self.name(stem + "ratepast"), True, past))
            self.equations.append(transport(line, length / span))
            self.inlets.append(subtract({Probe(line.name, at=start): ONE}, feed))
            feed, counted = {Probe(line.name, at=end): ONE}, line.row
            if first == least:
                term = system.show(delay(signal, lag, start))
                part = Channel.in_sector(
                    self.name(stem + "part"), True, line.row, term, Interval(ZERO, ONE)
                )
                self.channels.append(part)
                counted = add(scale(line.row, part.nominal), scale(part.row, part.spread))
            integral = {probe._replace(at=end, integral=True): c for probe, c in counted.items()}
            result = subtract(result, scale(integral, span / length))
        return result
