"""The flat form of a linear expression: a coefficient for each way of reading a signal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy as sp

from piecompiler._equations.coefficients import ZERO, S, tidy
from piecompiler._equations.unknowns import refuse_rate
from piecompiler._operators.work import spend


class Probe(NamedTuple):
    """The value (∂t^dt ∂s^ds name)(t - delay, at), or an integral of it.

    With `integral`, the coefficient is a kernel in THETA, which runs from the start of the interval
    to `at`. With `window`, it is a kernel in RHO, which runs over the delays from 0 to `delay`.
    `at` is None for a signal of time alone, and S for a term that moves with the equation's point.
    """

    name: str
    dt: int = 0
    ds: int = 0
    at: sp.Expr | None = None
    integral: bool = False
    delay: sp.Expr = ZERO
    window: bool = False

    @property
    def pointwise(self) -> bool:
        return self.at == S and not self.integral

    @property
    def boundary(self) -> bool:
        """Whether this is the value of a distributed signal at a fixed point."""
        return self.at is not None and self.at != S and not self.integral

    @property
    def delayed(self) -> bool:
        return bool(self.delay != 0)

    @property
    def is_delayed_field(self) -> bool:
        return self.delayed and self.at == S

    def sort_key(self) -> tuple[Any, ...]:
        place = () if self.at is None else self.at.sort_key()
        when = (self.delay.sort_key(), self.window)
        return (self.name, when, self.dt, self.integral, self.at != S, self.ds, place)


Row = dict[Probe, sp.Expr]


def collect(terms: Iterable[tuple[Probe, sp.Expr]]) -> Row:
    """The sum of the terms, with tidy coefficients and without zeros."""
    parts = defaultdict(list)
    for probe, coefficient in terms:
        spend(60)
        parts[probe].append(coefficient)
    totals = ((probe, tidy(sp.Add(*summands))) for probe, summands in parts.items())
    return {probe: total for probe, total in totals if total != 0}


def add(*rows: Row) -> Row:
    return collect(term for row in rows for term in row.items())


def scale(row: Row, factor: sp.Expr | int) -> Row:
    return collect((probe, factor * coefficient) for probe, coefficient in row.items())


def subtract(left: Row, right: Row) -> Row:
    return collect([*left.items(), *((probe, -c) for probe, c in right.items())])


def in_order(row: Row) -> Row:
    return {probe: row[probe] for probe in sorted(row, key=Probe.sort_key)}


def is_distributed(row: Row) -> bool:
    """Whether the row holds at every point of the interval, as opposed to being one number."""
    return any(probe.at == S or coefficient.has(S) for probe, coefficient in row.items())


def rate(row: Row, order: int = 1) -> Row:
    """The derivative in time."""
    for probe, coefficient in row.items() if order else ():
        refuse_rate(coefficient)
        refuse_rate(probe.delay)
    return {probe._replace(dt=probe.dt + order): c for probe, c in row.items()}


def mass(row: Row) -> Row:
    """M, for a first-order row that reads d/dt M - F."""
    for coefficient in (c for probe, c in row.items() if probe.dt):
        refuse_rate(coefficient)
    return {probe._replace(dt=probe.dt - 1): c for probe, c in row.items() if probe.dt}


def force(row: Row) -> Row:
    """F, for a first-order row that reads d/dt M - F."""
    return {probe: -c for probe, c in row.items() if not probe.dt}
