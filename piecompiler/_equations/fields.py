"""Inputs and outputs that are fields, in the L2 norm, and fields without a time derivative."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import sympy as sp

from piecompiler._equations.coefficients import ONE, S
from piecompiler._equations.intervals import Interval, around
from piecompiler._equations.system import Signal, System, probes, time_orders
from piecompiler._equations.terms import Probe, Row, is_distributed
from piecompiler._errors import ModelError


def with_field_signals(system: System) -> System:
    """For a system as it was read. In each group of signals, the numbers go before the fields."""
    is_field = system.notation.distributed.__contains__
    names = filter(is_field, system.disturbances + system.controls)
    kinds = list(map(is_distributed, system.outputs))
    labels = system.labels[0]
    if any(kinds):
        padded = (*labels, *[None] * len(kinds))
        labels = tuple(padded[k] for k in sorted(range(len(kinds)), key=kinds.__getitem__))
    system = replace(
        system,
        disturbances=tuple(sorted(system.disturbances, key=is_field)),
        controls=tuple(sorted(system.controls, key=is_field)),
        field_inputs=tuple(Signal(name, True, {Probe(name, at=S): ONE}) for name in names),
        outputs=tuple(row for row in system.outputs if not is_distributed(row)),
        field_outputs=tuple(filter(is_distributed, system.outputs)),
        output_is_field=tuple(kinds),
        labels=(labels, system.labels[1]),
    )
    refuse_rough_inputs(system)
    return system


def refuse_rough_inputs(system: System) -> None:
    fields = {signal.name for signal in system.field_inputs}
    for row in system.rows:
        for probe, c in row.items():
            is_late = probe.is_delayed_field
            if probe.name in fields and (probe.dt or probe.ds or probe.boundary or is_late):
                raise ModelError(
                    f"the model needs {system.show({probe: c})}, but an input that is a field is "
                    "only square integrable: it has no derivative and no value at a point, and "
                    "its past is not kept. Use it or an integral of it, or filter it first"
                )


def require_same_fields(before: tuple[bool, ...], after: System) -> None:
    """With a control or a parameter at zero, a field may read as a number, with another norm."""
    # Values can make a model complex or real. A complex one lists all real parts first.
    kinds = (before * 2)[: len(after.output_is_field)]
    pairs = zip(kinds, after.output_is_field, strict=True)
    were_fields = (was for was, is_field in pairs if not is_field)
    for row, was in zip(after.outputs, were_fields, strict=True):
        if row and was:
            raise ModelError(
                f"without the controls, or with these values, an output that is a field is "
                f"{after.show(row)} at all points, and would be measured as a number. Make that "
                "part a number, and the rest an output of its own"
            )


def root(share: sp.Expr) -> Interval:
    """Rationals around the factor by which stretching changes an L2 norm; exact for a square."""
    return around(sp.sqrt(share))


def is_elliptic(row: Row) -> bool:
    """Whether the equation holds in the domain, and has no time derivative of a field there."""
    return is_distributed(row) and not any(probe.pointwise and probe.dt for probe in row)


def elliptic_fields(equations: Collection[Row], states: Collection[str]) -> set[str]:
    """The fields without a time derivative, if the others leave an equation over for them."""
    orders = time_orders(equations)
    fields = {p.name for p in probes(equations) if p.pointwise and not p.delayed} & set(states)
    still = {name for name in fields if not orders[name]}
    return still if sum(map(is_distributed, equations)) > len(fields - still) else set()
