"""Undo a hand-made reduction to first order, v_t = p, so that the compiler can choose its own.

With p as a state in its own right, a damper p(t, 1) or a term p_ss asks for conditions on p. They
follow from those on v, and users do not write them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from piecompiler._equations.calculus import substitute
from piecompiler._equations.coefficients import S, tidy
from piecompiler._equations.system import System
from piecompiler._rewrite.divisors import divides_by


def inline_velocities(system: System) -> System:
    for row in system.equations:
        if len(row) != 2 or not all(
            p.pointwise and not (p.ds or p.delayed or c.has(S)) for p, c in row.items()
        ):
            continue
        velocity, rate = sorted(row, key=lambda probe: probe.dt)
        if (velocity.dt, rate.dt) == (0, 1) and velocity.name not in (rate.name, *system.inputs):
            divides_by(row[velocity])
            definitions = {velocity.name: {rate: tidy(-row[rate] / row[velocity])}}
            rest = replace(
                system,
                states=tuple(state for state in system.states if state.name != velocity.name),
                equations=tuple(other for other in system.equations if other is not row),
            )
            inlined = partial(substitute, definitions=definitions, start=system.start)
            return inline_velocities(rest.mapped(inlined))
    return system
