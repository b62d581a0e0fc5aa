"""A model as linear rows, and free signals that are known functions of other rows.

The compiler's channels say only which sector a term lies in. Here each one also gets all that its
term reads, and each delayed value becomes a free signal, to be looked up in the past.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.coefficients import ONE, ZERO, S
from piecompiler._equations.flatten import flatten
from piecompiler._equations.layered import LayeredReader, is_layered
from piecompiler._equations.reader import Reader
from piecompiler._equations.system import time_orders
from piecompiler._equations.terms import Probe, Row, collect, subtract
from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._operators.operator import take
from piecompiler._operators.pie import origin_of
from piecompiler._rewrite import Rewritten, compile_system
from piecompiler._rewrite.cauchy import to_pie
from piecompiler._rewrite.delays import delayed_signals
from piecompiler._rewrite.layers import cut_layers
from piecompiler._wrapping import inner


@dataclass(frozen=True)
class Term:
    """The signal is `formula`, at each time and point."""

    signal: Probe
    formula: sp.Expr
    arguments: dict[sp.Symbol, Row]
    start: float
    share: float
    """With `start`, the part of the interval that this piece of the term covers."""
    order: int
    """The formula fixes this many coefficients beyond the size. Joints fix any others."""


@dataclass(frozen=True)
class Echo:
    """The signal is `source`, as it was `delay` earlier."""

    signal: Probe
    source: Row
    delay: sp.Expr


@dataclass(frozen=True)
class Opened:
    system: System
    """Of first order in time, with the dynamics before the conditions."""
    orders: dict[str, int]
    """The derivatives in space of each field and each distributed term."""
    terms: tuple[Term, ...]
    echoes: tuple[Echo, ...]
    outline: PIE
    """The linear part. It serves for the names and shapes of states and signals."""


def opened(model: Model) -> Opened:
    statement, stated = inner(model).statement, inner(model).system
    if is_cut := is_layered(statement):
        stated = flatten(statement, LayeredReader(statement))
        if statement.domains and any(channel.distributed for channel in stated.channels):
            raise ModelError("a nonlinear term in a field with its own domain cannot be simulated")
    reader, name = Reader(stated.notation), stated.namer()
    # Only a channel's argument goes through every pass, so each row rides on one. Its `term` is
    # the symbol by which we find it again.
    carriers, formulas = [], []
    for channel in stated.channels:
        q = sp.Dummy(str(channel.term))
        own, symbols = [replace(channel, term=q, gap={})], {}
        for signal in dict.fromkeys(_signals(channel.term, stated)):
            row = reader.read(signal)[0]
            symbols[signal] = q if row == channel.argument else sp.Dummy(str(signal))
            if symbols[signal] != q:
                own.append(_carrier(name("argument"), channel.distributed, row, symbols[signal]))
        excess = channel.term.xreplace(symbols) - stated.notation.coefficient(channel.nominal) * q
        formulas.append(
            (excess / channel.spread if channel.spread else ZERO, [c.term for c in own])
        )
        carriers += own
    carried = cut_layers(statement, carriers) if is_cut else replace(stated, channels=(*carriers,))
    system, delays = _with_echoes(carried)
    try:
        rewritten = compile_system(system)
    except ModelError as error:
        raise ModelError(
            f"with all that its nonlinear terms read, the model cannot be simulated: {error}"
        ) from None
    system, pieces = rewritten.passes["mass"], defaultdict(list)
    for channel in system.channels:
        pieces[channel.term].append(channel)
    terms, every_order = [], rewritten.solution.jets.orders
    for formula, tags in formulas:
        start = 0.0
        for parts in zip(*(pieces[tag] for tag in tags), strict=True):
            arguments = {part.term: part.argument for part in parts}
            piece = parts[0]
            order = 0 if piece.is_joined else every_order.get(piece.name, 0)
            terms.append(Term(piece.probe, formula, arguments, start, float(piece.share), order))
            start += terms[-1].share
    echoes = [
        Echo(c.probe, c.argument, delay) for tag, delay in delays.items() for c in pieces[tag]
    ]
    free = (*(term.signal for term in terms), *(echo.signal for echo in echoes))
    unused = {c.name for c in system.channels} - {signal.name for signal in free}
    orders = {k: n for k, n in every_order.items() if k not in unused}
    return Opened(system, orders, tuple(terms), tuple(echoes), _outline(model, rewritten))


def _signals(part: sp.Expr, system: System) -> Iterator[sp.Expr]:
    if system.notation.unknowns.is_signal(part):
        yield part
    else:
        for argument in part.args:
            yield from _signals(argument, system)


def _carrier(name: str, distributed: bool, row: Row, tag: sp.Symbol) -> Channel:
    return Channel(name, distributed, Law.BOUNDED, row, tag)


def _with_echoes(system: System) -> tuple[System, dict[sp.Symbol, sp.Expr]]:
    """Delayed highest derivatives and integrals over the past keep their delay lines."""
    orders, name = time_orders(system.equations), system.namer()
    echoes: dict[tuple[sp.Expr, Probe, sp.Expr], Channel] = {}

    def is_echo(probe: Probe) -> bool:
        return probe.delayed and not probe.window and probe.dt < (orders.get(probe.name) or 1)

    def terms(row: Row) -> Iterator[tuple[Probe, sp.Expr]]:
        late = {probe: c for probe, c in row.items() if is_echo(probe)}
        yield from subtract(row, late).items()
        for (use, weight), signal in delayed_signals(late, system).items():
            for probe, c in signal.items():
                source = probe._replace(dt=use.dt)
                kernel, factor = (c, ONE) if probe.integral else (ONE, c)
                if (key := (use.delay, source, kernel)) not in echoes:
                    echoes[key] = _carrier(
                        name("echo"), probe.at == S, {source: kernel}, sp.Dummy()
                    )
                yield echoes[key].probe, weight * factor

    system = system.mapped(lambda row: collect(terms(row)))
    delays = {channel.term: delay for (delay, _, _), channel in echoes.items()}
    return replace(system, channels=(*system.channels, *echoes.values())), delays


def _outline(model: Model, rewritten: Rewritten) -> PIE:
    system, solution = replace(rewritten.passes["mass"], channels=()), rewritten.solution
    jet = take(solution.jet, None, [*range(len(system.inputs)), *solution.state_columns])
    pie = to_pie(system, replace(solution, jet=jet))
    origin = origin_of(pie)
    assert origin is not None
    origin = replace(origin, outputs=model.outputs, measurements=model.measurements)
    return replace(pie, _origin=origin)
