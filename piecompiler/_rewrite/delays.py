"""Carry delayed signals in transport equations, on the model's own interval.

A line holds signal(t - h (s - a)/(b - a)). Each delay gets as few lines as the rank of everything
that is read with that delay.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from piecompiler._equations.calculus import delay
from piecompiler._equations.coefficients import ONE, RHO, THETA, ZERO, S, separated, split
from piecompiler._equations.system import Signal, System, probes, time_orders
from piecompiler._equations.terms import Probe, Row, collect, subtract
from piecompiler._errors import ModelError
from piecompiler._rewrite.echelon import Column, Echelon, column_order, to_row, to_vector

_Use = tuple[Probe, sp.Expr]
"""How a signal is read (a probe without a name) and its weight, in S, RHO and the ranges."""
_Vector = dict[Column, sp.Expr]


def remove_delays(system: System) -> System:
    if not any(probe.delayed for probe in probes(system.rows)):
        return system
    system = system.mapped(_windows_by_parts)
    _refuse_advanced_type(system)
    start, length = system.start, system.end - system.start
    name, lines, equations = system.namer(), {}, []
    for lag, basis in signal_bases(system.rows, system).items():
        for pivot, vector in basis.items():
            signal = to_row(vector)
            history = delay(system.meaning(signal), lag * (S - start) / length, start)
            scaled = ONE if lag.is_number else lag
            line = Signal(name(pivot[0].name + "past"), True, history, lag=scaled)
            inlet = subtract({Probe(line.name, at=start): ONE}, signal)
            lines[lag, pivot] = line
            equations += [transport(line, length / lag), inlet]

    def from_lines(row: Row) -> Iterator[tuple[Probe, sp.Expr]]:
        yield from ((probe, c) for probe, c in row.items() if not probe.delayed)
        for (use, weight), signal in delayed_signals(row, system).items():
            if use.window:
                pace = use.delay / length
                weight = pace * weight.xreplace({RHO: pace * (THETA - start)})
            for column, share in to_vector(signal).items():
                if line := lines.get((use.delay, column)):
                    yield Probe(line.name, use.dt, 0, system.end, use.window), share * weight

    system = system.mapped(lambda row: collect(from_lines(row)))
    return replace(
        system,
        states=(*system.states, *lines.values()),
        equations=(*system.equations, *equations),
    )


def transport(line: Signal, speed: sp.Expr) -> Row:
    return collect([(line.probe._replace(dt=1), ONE), (line.probe._replace(ds=1), speed)])


def signal_bases(rows: Iterable[Row], system: System) -> dict[sp.Expr, dict[Column, _Vector]]:
    """For each delay, a basis of all that is read with it, as `Echelon.rows` gives one."""
    bases: dict[sp.Expr, Echelon[Column]] = defaultdict(
        lambda: Echelon(lambda column: column_order(column, system.position))
    )
    for row in rows:
        for (use, _), signal in delayed_signals(row, system).items():
            bases[use.delay].add(to_vector(signal))
    return {lag: bases[lag].rows for lag in sorted(bases, key=_by_value)}


def _by_value(lag: sp.Expr) -> Any:
    """An order of delays that rounding their irrational constants keeps."""
    is_irrational = lag.is_number and not lag.is_Rational
    return sp.default_sort_key(sp.Rational(lag.evalf(60)) if is_irrational else lag)


def delayed_signals(row: Row, system: System) -> dict[_Use, Row]:
    """The delayed part of a row, as present-time signals that are each read in one way.

    A parameter with a range stays outside the signal, since it may be zero or vary in time.
    """
    signals: dict[_Use, Row] = defaultdict(dict)
    for probe, coefficient in row.items():
        if probe.delayed:
            use = Probe("", probe.dt, delay=probe.delay, window=probe.window)
            present = probe._replace(dt=0, delay=ZERO, window=False)
            for monomial, part in split(coefficient, (S, RHO)).items():
                for weight, rest in separated(part, system.notation.unknowns.ranges).items():
                    signals[use, monomial * weight][present] = rest
    return signals


def _windows_by_parts(row: Row) -> Row:
    terms = []
    for probe, kernel in row.items():
        while probe.window and probe.dt:
            probe = probe._replace(dt=probe.dt - 1)
            terms.append((probe._replace(window=False), -kernel.xreplace({RHO: probe.delay})))
            terms.append((probe._replace(window=False, delay=ZERO), kernel.xreplace({RHO: ZERO})))
            kernel = kernel.diff(RHO)
        terms.append((probe, kernel))
    return collect(terms)


def _refuse_advanced_type(system: System) -> None:
    orders = time_orders(system.equations)
    for row in system.equations:
        for probe, coefficient in row.items():
            if probe.delayed and probe.dt > orders.get(probe.name, 1):
                raise ModelError(
                    f"{system.notation.term(probe, coefficient)} is a delayed derivative of higher "
                    "order than any at the present time, which acts as a time advance. Lower its "
                    "order, or filter the delayed signal"
                )
