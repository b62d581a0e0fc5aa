"""The adjoint PDE, derived by parts, and its PIE.

For d/dt M(v) = F(v) with conditions G(v) = 0, the adjoint is d/dt φ = ψ, where
⟨φ, F(v)⟩ + λ·G(v) = ⟨ψ, M(v)⟩ for every v. The multipliers λ, and ψ for the finite rows, are
algebraic unknowns. After integration by parts, the factor of each PDE state gives ψ in the domain,
and the factor of each boundary value and finite signal gives a condition.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from piecompiler._equations.calculus import differentiate, evaluate, integrate, substitute
from piecompiler._equations.coefficients import ONE, THETA, ZERO, S, Variable
from piecompiler._equations.system import Signal, System, space_orders
from piecompiler._equations.terms import (
    Probe,
    Row,
    add,
    force,
    is_distributed,
    mass,
    rate,
    scale,
    subtract,
)
from piecompiler._errors import ModelError
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.operator import from_entries
from piecompiler._rewrite.cauchy import to_pie
from piecompiler._rewrite.conditions import solve_conditions
from piecompiler._rewrite.echelon import Column, Echelon, to_row, to_vector
from piecompiler._rewrite.jets import Jets
from piecompiler._wrapping import inner

_OUTER = Variable("sigma")
_UNIT = Probe("")


def adjoint_pie(system: System, pie: PIE) -> PIE | None:
    """The PIE with A* Td = T* Ad, for a normalised system and its PIE, if there is one."""
    dynamics = system.equations[: len(pie.state)]
    pairs = zip(system.states, dynamics, strict=False)
    plain = all(mass(row) == state.row for state, row in pairs if state.distributed)
    if not (plain and pie.Tu.is_zero):
        return None
    # An output that reads a boundary value becomes an input in the adjoint's conditions.
    bounded = _on_rows(system, pie, system.outputs)
    if system.field_outputs:
        if bounded is None or (fields := _fields_on_rows(system, pie)) is None:
            return None
        bounded = PIOperator.block([[bounded], [fields]])
    unbounded = system.outputs if bounded is None else ()
    try:
        adjoint = _with_least_orders(_adjoint_system(system, len(dynamics), unbounded))
        dual = to_pie(adjoint, solve_conditions(adjoint))
    except ModelError:
        return None
    Bd = dual.B1 if bounded is None else bounded.adjoint()
    Twd = dual.Tw if bounded is None else 0 * Bd
    A, T = pie.A.adjoint(), pie.T.adjoint()
    if A @ dual.T != T @ dual.A or A @ Twd + pie.C1.adjoint() != T @ Bd:
        return None
    operators = {
        "B1": Bd,
        "Tw": Twd,
        # A disturbance at the boundary acts through the costate's boundary values.
        "C1": pie.B1.adjoint() @ dual.T - pie.Tw.adjoint() @ dual.A,
        "D11": pie.B1.adjoint() @ Twd - pie.Tw.adjoint() @ Bd + pie.D11.adjoint(),
        "C2": pie.B2.adjoint() @ dual.T,
        "D21": pie.B2.adjoint() @ Twd + pie.D12.adjoint(),
    }
    measured = _on_rows(system, pie, system.measurements)
    if measured is not None and bounded is not None:
        operators |= {
            "B2": measured.adjoint(),
            "D12": (pie.D21 - measured @ pie.Tw).adjoint(),
            "D22": pie.D22.adjoint(),
        }
    return PIE.from_operators(dual.T, dual.A, **operators)


def _adjoint_system(system: System, moving: int, outputs: Sequence[Row]) -> System:
    name = system.namer()

    def signal(stem: str, distributed: bool = False) -> Signal:
        return Signal(name(stem), distributed, {})

    costates = [signal("phi", state.distributed) for state in system.states[:moving]]
    rates = [signal("psi") for costate in costates if not costate.distributed]
    multipliers = [signal("lambda") for _ in system.equations[moving:]]
    pairs = [(phi.probe, force(row)) for phi, row in zip(costates, system.equations, strict=False)]
    pairs += [
        (psi.probe, scale(mass(r), -1)) for psi, r in zip(rates, system.equations, strict=False)
    ]
    pairs += [(m.probe, row) for m, row in zip(multipliers, system.equations[moving:], strict=True)]
    inputs = [signal("omega") for _ in outputs]
    pairs += [(omega.probe, row) for omega, row in zip(inputs, outputs, strict=True)]
    factors = _by_parts(system, pairs)
    fields = [factors.pop(state.probe, {}) for state in system.states if state.distributed]
    sides = [*(psi.row for psi in rates), *fields]
    dynamics = [subtract(rate(phi.row), side) for phi, side in zip(costates, sides, strict=True)]
    conditions = [factors[probe] for probe in sorted(factors, key=Probe.sort_key) if factors[probe]]
    return replace(
        system,
        states=(*costates, *rates, *multipliers),
        equations=(*dynamics, *conditions),
        disturbances=tuple(omega.name for omega in inputs),
        controls=(),
        outputs=(),
        measurements=(),
        views={},
        field_inputs=(),
        field_outputs=(),
    )


def _with_least_orders(system: System) -> System:
    """Change variables where only a combination of the costates is smooth (Kelvin-Voigt)."""
    orders = space_orders(row for row in system.equations if is_distributed(row))
    fields = [state for state in system.states if state.distributed]
    echelon: Echelon[tuple[int, Column]] = Echelon(
        lambda key: (key[0], key[1][0].ds, key[1][1].sort_key()) if key[0] >= 0 else None
    )
    for field in (field for field in fields if orders[field.name]):
        top = field.probe._replace(ds=orders[field.name])
        leading = {
            (i, column): part
            for i, row in enumerate(system.equations)
            for column, part in to_vector({top._replace(name=""): row.get(top, ZERO)}).items()
            if part != 0
        }
        null = echelon.add(leading | {(-1, (field.probe, ONE)): ONE}) if leading else None
        if null:
            shares = {probe: c for (_, (probe, _)), c in null.items() if probe != field.probe}
            change = {probe.name: {probe: ONE, field.probe: c} for probe, c in shares.items()}
            return _with_least_orders(
                system.mapped(partial(substitute, definitions=change, start=system.start))
            )
    return system


def _by_parts(system: System, pairs: Iterable[tuple[Probe, Row]]) -> dict[Probe, Row]:
    """Σ ⟨weight, row⟩, as the factor of each finite value and each undifferentiated PDE state."""
    start, end = system.start, system.end
    factors: dict[Probe, list[Row]] = defaultdict(list)
    for weight, row in pairs:
        for probe, coefficient in row.items():
            if probe.name in system.inputs:
                continue
            density = _density(weight, probe, coefficient, start, end)
            if not (probe.integral or probe.pointwise):
                factors[probe].append(density)
                continue
            for ds in reversed(range(probe.ds)):
                for point, sign in ((end, 1), (start, -1)):
                    edge = scale(evaluate(density, {S: point}, start), sign)
                    factors[Probe(probe.name, 0, ds, point)].append(edge)
                density = scale(differentiate(density, S), -1)
            factors[Probe(probe.name, at=S)].append(density)
    return {probe: add(*parts) for probe, parts in factors.items()}


def _density(weight: Probe, probe: Probe, c: sp.Expr, start: sp.Expr, end: sp.Expr) -> Row:
    """What multiplies the probe's value, at S if it is read inside the domain."""
    if probe.pointwise:
        return {weight: c}
    kernel = c.xreplace({S: _OUTER, THETA: S})
    if weight.at is None:
        return {weight: kernel}
    low = S if probe.at == S else start
    return integrate({weight._replace(at=_OUTER): kernel}, _OUTER, low, end, start)


def _fields_on_rows(system: System, pie: PIE) -> PIOperator | None:
    """The outputs that are fields as an operator on the states, if they need no more of them."""
    states = system.states[: len(pie.state)]
    finite = [state.name for state in states if not state.distributed]
    orders = {state.name: 0 for state in states if state.distributed}
    rows = [
        {p: c for p, c in z.items() if p.name not in system.inputs} for z in system.field_outputs
    ]
    if any(p.ds or p.boundary or p.name not in (*finite, *orders) for row in rows for p in row):
        return None
    return Jets(system.notation, finite, orders).reading([], rows)


def _on_rows(system: System, pie: PIE, outputs: Sequence[Row]) -> PIOperator | None:
    """The outputs as bounded functionals of the PIE's rows, if they are."""
    finite, distributed = size = pie.T.shape[0]
    fields = {state.name: i for i, state in enumerate(system.states) if state.distributed}

    def undifferentiated(row: Row) -> dict[Column, sp.Expr]:
        factors = _by_parts(system, [(_UNIT, row)])
        return to_vector({probe: factor[_UNIT] for probe, factor in factors.items() if factor})

    # Point values must cancel against finite rows and conditions. The nameless probes count how
    # much of each finite row that takes.
    echelon: Echelon[Column] = Echelon(
        lambda column: column[0].sort_key() if column[0].name and column[0].at != S else None
    )
    for condition in system.equations[finite + distributed :]:
        echelon.add(undifferentiated(condition))
    for i, row in enumerate(system.equations[:finite]):
        echelon.add(undifferentiated(mass(row)) | {(_UNIT._replace(ds=i), ONE): -ONE})
    entries = {}
    for i, output in enumerate(outputs):
        for probe, weight in to_row(echelon.reduce(undifferentiated(output))).items():
            if probe.name and not probe.pointwise:
                return None
            entries[i, fields[probe.name] if probe.name else probe.ds] = weight.xreplace(
                {S: pie.theta}
            )
    return from_entries(inner(pie.T).domain, (len(outputs), 0), size, fredholm=entries)
