"""What a .pde file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

FORMAT_VERSION = 2
"""Version 2 adds ranges, nonlinearities, domains, `sat`, `I`, `piecewise` and `delta`."""


@dataclass(frozen=True)
class ModelSpec:
    """The arguments of `Model`, not yet checked for linearity or well-posedness.

    `lines` maps ("equations" | "outputs" | "measurements", index) to a line of the source.
    """

    equations: tuple[sp.Basic, ...]
    time: sp.Symbol
    space: tuple[sp.Symbol, sp.Expr, sp.Expr] | None = None
    disturbances: tuple[sp.Expr, ...] = ()
    controls: tuple[sp.Expr, ...] = ()
    outputs: tuple[sp.Expr, ...] = ()
    measurements: tuple[sp.Expr, ...] = ()
    lines: Mapping[tuple[str, int], int] = field(default_factory=dict, compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    output_labels: tuple[str | None, ...] = field(default=(), compare=False, repr=False)
    measurement_labels: tuple[str | None, ...] = field(default=(), compare=False, repr=False)
    zero_rows: int = field(default=0, compare=False, repr=False)
    ranges: tuple[tuple[sp.Expr, sp.Expr, sp.Expr], ...] = ()
    sectors: tuple[tuple[sp.FunctionClass, sp.Expr, sp.Expr], ...] = ()
    domains: tuple[tuple[sp.FunctionClass, sp.Expr, sp.Expr], ...] = ()
    text: str = field(default="", compare=False, repr=False)
    picks: Mapping[str, object] = field(default_factory=dict, compare=False, repr=False)
    """The values given for varying parameters and nonlinearities, which are not yet put in."""
    general_fields: Mapping[int, bool] = field(default_factory=dict, compare=False, repr=False)
    """The outputs that depend on space while parameters are symbols, by index, and whether they
    still do with the file's own values for those that were not given."""

    @property
    def expressions(self) -> tuple[sp.Basic, ...]:
        """Everything in which a name can occur."""
        return (
            self.time,
            *(self.space or ()),
            *self.disturbances,
            *self.controls,
            *self.equations,
            *self.outputs,
            *self.measurements,
            *(quantity for quantity, _, _ in self.ranges),
            *(function(self.time) for function, _, _ in self.sectors),
        )
