"""Waves and delays as lines of one direction and one travel time.

The best storage pairs values that reach their ends at the same time, and these then lie at the same
place. The change of variables alters the L2 norm by a bounded factor, and so no decay rate.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from piecompiler._equations.coefficients import ONE, S
from piecompiler._equations.system import Signal, System, probes
from piecompiler._equations.terms import Probe, Row, collect, force, mass
from piecompiler._errors import ModelError
from piecompiler._rewrite.delays import transport

MAX_LINES = 12
_NO_NETWORK = (
    "only waves and delays can be aligned: with constant rational speeds, no other term, and "
    f"travel times that add up to at most {MAX_LINES} times their common measure"
)


class Aligned(NamedTuple):
    system: System
    spread: sp.Rational
    """Bounds the factor by which a ratio of two squared norms can change."""


def aligned(system: System) -> Aligned:
    """For a system whose mass is normalised."""
    states, start, end = system.states, system.start, system.end
    shapes, speeds = _waves(system)
    times = [(end - start) / abs(speed) for speed in speeds]
    step = sp.Rational(math.gcd(*(t.p for t in times)), math.lcm(*(t.q for t in times)))
    counts = [int(time / step) for time in times]
    if sum(counts) > MAX_LINES:
        raise ModelError(_NO_NETWORK)
    name = system.namer()
    chains = [[Signal(name("line"), True, {}) for _ in range(count)] for count in counts]
    index = {state.name: i for i, state in enumerate(states)}

    def value(wave: int, at: sp.Expr) -> Probe:
        flows_in = (at == start) == bool(speeds[wave] > 0)
        first, last = chains[wave][0], chains[wave][-1]
        return Probe(first.name, at=start) if flows_in else Probe(last.name, at=end)

    def on_lines(row: Row) -> Row:
        return collect(
            (value(wave, probe.at), c * shapes[index[probe.name], wave])
            for probe, c in row.items()
            for wave in range(len(states))
        )

    lines = tuple(replace(line, meaning=line.row) for chain in chains for line in chain)
    equations = [transport(line, (end - start) / step) for line in lines]
    equations += map(on_lines, system.equations[len(states) :])
    equations += (
        {Probe(before.name, at=end): ONE, Probe(after.name, at=start): -ONE}
        for chain in chains
        for before, after in pairwise(chain)
    )
    shares = [state.share for state in states]
    spread = max(counts) * max(shares) / (min(counts) * min(shares))
    for matrix in (shapes, shapes.inv()):
        spread *= matrix.norm(1) * matrix.norm(sp.oo)
    network = replace(system, states=lines, equations=tuple(equations), views={})
    return Aligned(network, spread)


def _waves(system: System) -> tuple[sp.Matrix, list[sp.Rational]]:
    """V and the speeds c, such that the states are V w with w_t + c w_s = 0."""
    states, ends = system.states, (system.start, system.end)
    slopes = [Probe(state.name, ds=1, at=S) for state in states]
    values = {Probe(state.name, at=end) for state in states for end in ends}
    pairs = list(zip(states, system.equations, strict=False))
    is_network = (
        0 < len(states) == len(pairs) <= MAX_LINES
        and not (system.inputs or system.outputs or system.measurements or system.field_outputs)
        and all(mass(row) == state.row and set(force(row)) <= set(slopes) for state, row in pairs)
        and set(probes(system.equations[len(states) :])) <= values
        and all(x.is_Rational for row in system.equations for x in (*row.values(), *ends))
    )
    if not is_network:
        raise ModelError(_NO_NETWORK)
    drift = sp.Matrix([[row.get(slope, 0) for slope in slopes] for _, row in pairs])
    unit, roots = sp.eye(len(states)), drift.charpoly().ground_roots()
    found = [(c, v) for c in sorted(roots) if c for v in (drift - c * unit).nullspace()]
    if len(found) != len(states):
        raise ModelError(_NO_NETWORK)
    return sp.Matrix.hstack(*(shape for _, shape in found)), [speed for speed, _ in found]
