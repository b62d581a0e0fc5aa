"""The PIE of a first-order, delay-free system whose mass is normalised."""

from __future__ import annotations

from collections.abc import Sequence

from piecompiler._equations.coefficients import ONE
from piecompiler._equations.system import System
from piecompiler._equations.terms import Row, force, is_distributed, mass
from piecompiler._operators import PIE, Origin, PIOperator, View
from piecompiler._operators.operator import take
from piecompiler._rewrite.conditions import Solution


def to_pie(system: System, solution: Solution) -> PIE:
    dynamics = system.equations[: len(solution.state)]
    finite = sum(not is_distributed(row) for row in dynamics)
    # The jet's columns are the inputs that are numbers, x, and the inputs that are fields.
    fields = [signal.name for signal in system.field_inputs]
    first = len(system.inputs) - len(fields)
    x = range(first, first + len(dynamics))
    place = {name: j for j, name in enumerate(n for n in system.inputs if n not in fields)}
    place |= {name: j for j, name in enumerate(fields, x.stop)}
    w, u = ([place[name] for name in names] for names in (system.disturbances, system.controls))
    columns = x, w, u

    def operator(rows: Sequence[Row], numbers: int) -> PIOperator:
        return solution.jets.reading(rows[:numbers], rows[numbers:]) @ solution.jet

    masses = [mass(row) for row in dynamics]
    stacks = {
        ("T", "Tw", "Tu"): operator(masses, finite),
        ("A", "B1", "B2"): operator([force(row) for row in dynamics], finite),
        ("C1", "D11", "D12"): operator(system.outputs + system.field_outputs, len(system.outputs)),
        ("C2", "D21", "D22"): operator(system.measurements, len(system.measurements)),
    }
    notation = system.notation
    viewed = sorted(system.views, key=lambda probe: probe.at is not None)
    views = operator([system.views[p] for p in viewed], sum(p.at is None for p in viewed))
    if fields:
        views = take(views, None, sorted([*w, *u, *x], key=lambda j: j >= views.shape[1][0]))
    origin = Origin(
        time=notation.time,
        state=tuple(map(system.show, solution.state)),
        rows=tuple(map(system.show, masses)),
        views=tuple(View(notation.term(p), take(views, [i], None)) for i, p in enumerate(viewed)),
        disturbances=tuple(system.show({p: ONE}) for p in system.input_probes(system.disturbances)),
        controls=tuple(system.show({p: ONE}) for p in system.input_probes(system.controls)),
        outputs=tuple(map(system.show, system.outputs + system.field_outputs))
        if system.field_outputs
        else (),
        measurements=(),
        output_labels=system.labels[0],
        measurement_labels=system.labels[1],
    )
    operators = {
        name: take(stack, None, part)
        for names, stack in stacks.items()
        for name, part in zip(names, columns, strict=True)
    }
    return PIE(**operators, _origin=origin)
