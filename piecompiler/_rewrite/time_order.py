"""Remove second and higher time derivatives, in energy coordinates.

A PDE state v becomes q = ∂s^m v and p = ∂t v, so that the L2 norm of (q, p) is the energy: m is 1
for a string and 2 for a beam. By Taylor's formula v is an integral of q plus a polynomial, whose
coefficients ∂s^j v(a) become ODE states unless the boundary conditions determine them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from piecompiler._equations.calculus import apply, substitute
from piecompiler._equations.coefficients import ONE, THETA, ZERO, S, tidy
from piecompiler._equations.system import Signal, System, probes, time_orders
from piecompiler._equations.terms import Probe, Row, add, collect, is_distributed, rate, subtract
from piecompiler._equations.unknowns import refuse_rate
from piecompiler._errors import ModelError
from piecompiler._rewrite.echelon import Column, Echelon, column_order, to_row, to_vector


def reduce_time_order(system: System) -> System:
    while True:
        orders = time_orders(system.equations)
        fields = [s for s in system.states if s.distributed and orders[s.name] > 1]
        if fields:
            system = _to_energy_coordinates(system, fields, orders)
        elif value := _acceleration(system):
            system = _as_state(system, value)
        elif any(orders.get(state.name, 0) > 1 for state in system.states):
            system = _to_chains(system, orders)
        else:
            return system


def _to_chains(system: System, orders: dict[str, int]) -> System:
    """Give the first derivative of each higher-order ODE state a name of its own."""
    name, states, links, velocities = system.namer(), [], [], {}
    for state in system.states:
        states.append(state)
        if orders.get(state.name, 0) > 1:
            velocity = Signal(name(state.name + "dot"), False, rate(state.meaning))
            states.append(velocity)
            links.append(subtract(rate(state.row), velocity.row))
            velocities[state.name] = velocity.name

    def lowered(row: Row) -> Row:
        return {
            p._replace(name=velocities[p.name], dt=p.dt - 1)
            if p.dt and p.name in velocities
            else p: c
            for p, c in row.items()
        }

    system = system.mapped(lowered)
    return replace(system, states=tuple(states), equations=(*links, *system.equations))


def _acceleration(system: System) -> Row | None:
    """A boundary value or an integral that some equation differentiates twice."""
    for row in system.equations:
        for probe, c in row.items():
            fixed = probe.boundary or (probe.integral and not is_distributed({probe: c}))
            if fixed and probe.dt > 1 and not probe.delayed:
                return {probe._replace(dt=0): c if probe.integral else ONE}
    return None


def _as_state(system: System, value: Row) -> System:
    """Give the value's derivatives an ODE state, and tie that state to it by a condition."""
    ((base, kernel),) = value.items()
    refuse_rate(kernel)
    state = Signal(system.namer()("y"), False, system.meaning(value))

    def term(probe: Probe, c: sp.Expr) -> tuple[Probe, sp.Expr]:
        if probe.dt and probe._replace(dt=0, delay=ZERO, window=False) == base:
            share = tidy(sp.cancel(c / kernel))
            if not share.has(THETA):
                return Probe(state.name, probe.dt, delay=probe.delay, window=probe.window), share
        return probe, c

    system = system.mapped(lambda row: collect(term(*item) for item in row.items()))
    return replace(
        system,
        states=tuple(sorted((*system.states, state), key=lambda signal: signal.distributed)),
        equations=(*system.equations, subtract(state.row, value)),
    )


@dataclass(frozen=True)
class _Coordinates:
    strain: Signal
    velocity: Signal
    offsets: tuple[Signal, ...]
    """The derivatives at the left end that `strain` loses."""

    @classmethod
    def of(cls, field: Signal, m: int, system: System, name: Callable[[str], str]) -> _Coordinates:
        def signal(stem: str, probe: Probe) -> Signal:
            # On a stretched piece, a derivative is smaller than the field's own.
            share = field.share ** (1 - 2 * probe.ds) if probe.at == S else ONE
            meaning = system.meaning({probe: ONE})
            return Signal(name(field.name + stem), probe.at == S, meaning, share)

        return cls(
            signal("s" * m, field.probe._replace(ds=m)) if m else field,
            signal("dot", field.probe._replace(dt=1)),
            tuple(signal("s" * j + "a", Probe(field.name, 0, j, system.start)) for j in range(m)),
        )

    def taylor(self, start: sp.Expr) -> Row:
        m = len(self.offsets)
        if not m:
            return self.strain.row
        terms = [(x.probe, (S - start) ** j / sp.factorial(j)) for j, x in enumerate(self.offsets)]
        kernel = (S - THETA) ** (m - 1) / sp.factorial(m - 1)
        return collect([*terms, (self.strain.probe._replace(integral=True), kernel)])

    def term(self, probe: Probe, coefficient: sp.Expr, start: sp.Expr) -> Row:
        m = len(self.offsets)
        if probe.dt and (probe.ds < m or not probe.boundary):
            return {probe._replace(name=self.velocity.name, dt=probe.dt - 1): coefficient}
        if probe.ds >= m:
            return {probe._replace(name=self.strain.name, ds=probe.ds - m): coefficient}
        return apply(probe, coefficient, self.taylor(start), start)


def _to_energy_coordinates(system: System, fields: list[Signal], orders: dict[str, int]) -> System:
    start, name = system.start, system.namer()
    lifts, equations, essential = _choose_lifts(system, fields, orders)
    new = {f.name: _Coordinates.of(f, lifts[f.name], system, name) for f in fields}

    def changed(row: Row) -> Row:
        terms = (new[p.name].term(p, c, start) if p.name in new else {p: c} for p, c in row.items())
        return add(*terms)

    offsets = [offset for coordinates in new.values() for offset in coordinates.offsets]
    known, surplus = _solve_offsets([changed(row) for row in essential], offsets, new)
    multipliers = [Signal(name("mu"), False, {}) for _ in surplus]
    links = []
    for coordinates in new.values():
        strain, velocity = coordinates.strain, coordinates.velocity.probe
        for j, offset in enumerate(coordinates.offsets):
            if offset.name not in known:
                links.append(
                    {Probe(offset.name, dt=1): ONE, velocity._replace(ds=j, at=start): -ONE}
                )
        # A surplus constraint is conserved, and off it the link has spurious equilibria. It stays
        # as a condition, with a multiplier that is zero on every solution.
        kernel = Probe(strain.name, at=system.end, integral=True)
        reactions = [
            {multiplier.probe: -constraint[kernel].xreplace({THETA: S})}
            for multiplier, constraint in zip(multipliers, surplus, strict=True)
            if kernel in constraint
        ]
        slope = {velocity._replace(ds=len(coordinates.offsets)): -ONE}
        links.append(add(rate(strain.row), slope, *reactions))
    states = [s for s in system.states if not s.distributed]
    states += [offset for offset in offsets if offset.name not in known] + multipliers
    for state in system.states:
        if state.distributed:
            pair = new.get(state.name)
            states += [pair.strain, pair.velocity] if pair else [state]
    system = replace(system, equations=(*equations, *map(rate, essential)))
    system = system.mapped(lambda row: substitute(changed(row), known, start))
    return replace(system, states=tuple(states), equations=(*links, *system.equations, *surplus))


def _choose_lifts(
    system: System, fields: list[Signal], orders: dict[str, int]
) -> tuple[dict[str, int], list[Row], list[Row]]:
    """The m of each field, the other equations, and the essential conditions."""
    lifts, damping = {}, {}
    for field in fields:
        own = [p for p in probes(system.equations) if p.name == field.name and p.pointwise]
        space, time = max(p.ds for p in own), orders[field.name]
        damping[field.name] = max(p.ds for p in own if p.dt)
        lifts[field.name] = max(-(-space * (time - 1) // time), damping[field.name])
    while True:
        equations, essential, driven = _essential_conditions(system, lifts, orders)
        # Differentiating such a condition would differentiate an input.
        plain = [name for name in driven if lifts[name] and not damping[name]]
        if not plain:
            return lifts, equations, essential
        lifts |= dict.fromkeys(plain, 0)


def _essential_conditions(
    system: System, lifts: dict[str, int], orders: dict[str, int]
) -> tuple[list[Row], list[Row], list[str]]:
    """Set apart the conditions that constrain the energy coordinates themselves.

    Also gives the fields whose conditions would be such, were it not for an input or a delay.
    """

    def lifted(probe: Probe) -> bool:
        return not probe.dt and probe.ds + probe.boundary <= lifts.get(probe.name, -1) != 0

    def external(probe: Probe) -> bool:
        return probe.delayed or probe.name in system.inputs

    def rank(column: Column) -> Any:
        probe = column[0]
        smooth = lifted(probe) if probe.at is not None else probe.dt < orders.get(probe.name, 0)
        if smooth and not external(probe):
            return None
        return external(probe), column_order(column, system.position)

    echelon: Echelon[Column] = Echelon(rank)
    equations, essential = [], []
    for row in system.equations:
        left = None if is_distributed(row) else echelon.add(to_vector(row))
        if left and any(probe.name in lifts for probe, _ in left):
            essential.append(to_row(left))
        else:
            equations.append(row)
    driven = [
        probe.name
        for (pivot, _), vector in echelon.rows.items()
        if external(pivot)
        for probe, _ in vector
        if lifted(probe) and not external(probe)
    ]
    return equations, essential, driven


def _solve_offsets(
    constraints: list[Row], offsets: list[Signal], new: dict[str, _Coordinates]
) -> tuple[dict[str, Row], list[Row]]:
    """The offsets that the constraints determine, and the constraints that are left over."""
    signals = (*offsets, *(coordinates.strain for coordinates in new.values()))
    position = {signal.name: index for index, signal in enumerate(signals)}
    echelon: Echelon[Column] = Echelon(
        lambda column: column_order(column, position) if column[0].name in position else None
    )
    for constraint in constraints:
        if echelon.add(to_vector(constraint)):
            raise ModelError(
                "the conditions on a field of second order in time combine into one on ODE states "
                "alone. Write that one as it is, in place of one of them"
            )
    known, surplus = {}, []
    for (pivot, _), vector in echelon.rows.items():
        row = to_row(vector)
        if pivot.at is None:
            known[pivot.name] = {p: tidy(-c) for p, c in row.items() if p != pivot}
        else:
            surplus.append(row)
    return known, surplus
