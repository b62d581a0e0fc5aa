"""Remove points inside the interval, by cutting there and stretching each piece over the whole.

Each PDE state becomes one state for each piece, and its derivatives below its order are continuous
across the cuts. The pieces of an input or an output are scaled, so that their plain L2 norms add up
to that of the whole. An irrational scale is rounded to the side that cannot lower a gain.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cmp_to_key, partial
from itertools import pairwise

import sympy as sp

from piecompiler._equations.calculus import evaluate
from piecompiler._equations.channels import Channel
from piecompiler._equations.coefficients import ONE, THETA, ZERO, S, tidy
from piecompiler._equations.fields import root
from piecompiler._equations.system import Signal, System, probes, space_orders
from piecompiler._equations.terms import Probe, Row, collect, is_distributed, scale
from piecompiler._operators.constants import sign
from piecompiler._operators.work import spend


def fold_interior_points(system: System) -> System:
    start, end = system.start, system.end
    points = {probe.at for probe in probes(system.rows)} - {None, S, start, end}
    if not points:
        return system
    spend(20 * len(points) * (len(points) + 20 * len(system.states)))
    fractions = {point: tidy((point - start) / (end - start)) for point in points}
    inner = sorted(points, key=cmp_to_key(lambda p, q: sign(tidy(fractions[p] - fractions[q]))))
    cuts = [start, *inner, end]
    widths = [tidy(b - a) for a, b in pairwise([ZERO, *(fractions[p] for p in inner), ONE])]
    places = [cut + width * (S - start) for cut, width in zip(cuts, widths, strict=False)]
    name = system.namer()
    pieces = {
        state.name: [
            Signal(
                name(f"{state.name}part{k}"),
                True,
                evaluate(state.meaning, {S: place}, start),
                width,
            )
            for k, (place, width) in enumerate(zip(places, widths, strict=True), 1)
        ]
        for state in system.states
        if state.distributed
    }

    pieces |= {
        c.name: [Signal(name(f"{c.name}part{k + 1}"), True, {}, w) for k, w in enumerate(widths)]
        for c in system.channels
        if c.distributed
    }

    inputs = [signal.name for signal in system.field_inputs]
    roots = list(map(root, widths)) if inputs or system.field_outputs else []
    for signal in system.field_inputs:
        meanings = (evaluate(signal.meaning, {S: place}, start) for place in places)
        pieces[signal.name] = [
            Signal(name(f"{signal.name}part{k + 1}"), True, scale(meaning, roots[k].low))
            for k, meaning in enumerate(meanings)
        ]

    def renamed(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(p.name for n in names for p in pieces.get(n, [Probe(n)]))

    def on_piece(probe: Probe, k: int, at: sp.Expr, c: sp.Expr) -> tuple[Probe, sp.Expr]:
        if probe.name in inputs:
            c = c / roots[k].low
        if probe.integral:
            c = widths[k] * c.xreplace({THETA: places[k].xreplace({S: THETA})})
        return probe._replace(name=pieces[probe.name][k].name, at=at), c / widths[k] ** probe.ds

    def terms(row: Row, here: int) -> Iterator[tuple[Probe, sp.Expr]]:
        for probe, coefficient in row.items():
            c = coefficient.xreplace({S: places[here]})
            if probe.at is None:
                yield probe, c
            elif probe.at == start:
                yield on_piece(probe, 0, start, c)
            else:
                last = here if probe.at == S else cuts.index(probe.at) - 1
                yield on_piece(probe, last, S if probe.at == S else end, c)
                if probe.integral:
                    yield from (on_piece(probe, k, end, c) for k in range(last))

    def on(k: int, row: Row) -> Row:
        return collect(terms(row, k))

    def folded(row: Row) -> list[Row]:
        return [on(k, row) for k in range(len(places) if is_distributed(row) else 1)]

    def cut(channel: Channel) -> Iterator[Channel]:
        for k, piece in enumerate(pieces.get(channel.name, [])):
            part = replace(channel, name=piece.name, share=piece.share, is_joined=k > 0)
            part = replace(part, deviation=channel.deviation.xreplace({S: places[k]}))
            yield part.mapped(partial(on, k))
        if not channel.distributed:
            yield channel.mapped(partial(on, 0))

    orders = space_orders(system.rows)
    joints = [
        collect([on_piece(probe, k, end, ONE), on_piece(probe, k + 1, start, -ONE)])
        for field in pieces
        for probe in (Probe(field, ds=ds) for ds in range(orders.get(field, 0)))
        for k in range(len(places) - 1)
    ]
    views = {
        probe._replace(at=probe.at and tidy(places[k])): on(k, row)
        for probe, row in system.views.items()
        for k in range(1 if probe.at is None else len(places))
    }
    labels, count = system.labels[0], len(system.outputs)
    return replace(
        system,
        states=tuple(piece for s in system.states for piece in pieces.get(s.name, [s])),
        equations=(*(part for row in system.equations for part in folded(row)), *joints),
        outputs=tuple(folded(row)[0] for row in system.outputs),
        measurements=tuple(folded(row)[0] for row in system.measurements),
        views=views,
        disturbances=renamed(system.disturbances),
        controls=renamed(system.controls),
        field_inputs=tuple(piece for field in inputs for piece in pieces[field]),
        field_outputs=tuple(
            scale(on(k, row), ends.high)
            for row in system.field_outputs
            for k, ends in enumerate(roots)
        ),
        labels=((*labels[:count], *(z for z in labels[count:] for _ in places)), system.labels[1]),
        channels=tuple(piece for channel in system.channels for piece in cut(channel)),
    )
