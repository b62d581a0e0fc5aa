"""A nonlinear or unknown term, as a free signal p with a law that ties it to a row q."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import sympy as sp

from piecompiler._equations.coefficients import ONE, ZERO, S
from piecompiler._equations.intervals import Interval
from piecompiler._equations.terms import Probe, Row


class Law(Enum):
    BOUNDED = auto()
    """|p| ≤ |q| at each time and point."""
    PASSIVE = auto()
    """p q ≥ 0 at each time and point."""
    LOSSLESS = auto()
    """∫ p q ds = 0, provided that the channel's `gap` is zero."""
    EXACT = auto()
    """p = q, where both are numbers."""
    DELAYED = auto()
    """p is the field q, as it was the channel's `delay` earlier."""


@dataclass(frozen=True)
class Channel:
    """The term is `nominal` q + `spread` p."""

    name: str
    distributed: bool
    law: Law
    argument: Row
    term: sp.Expr
    """In the user's functions. The pieces of a cut interval share it."""
    nominal: sp.Expr = ZERO
    spread: sp.Expr = ONE
    gap: Row = field(default_factory=dict)
    """q at the right end less q at the left one."""
    share: sp.Expr = ONE
    """For a piece, the part of the interval that it covers."""
    is_joined: bool = False
    """Whether it is a piece whose start is tied to the piece before it."""
    is_fit: bool = False
    """Whether the term is q times a known profile, which `nominal` is a polynomial near."""
    deviation: sp.Expr = ZERO
    """For a fit, p/q. Only an observer's copy of the model reads it."""
    is_steady: bool = False
    """Whether the term is q times a profile that is constant in time."""
    delay: sp.Expr = ZERO

    @classmethod
    def in_sector(
        cls, name: str, distributed: bool, argument: Row, term: sp.Expr, slopes: Interval
    ) -> Channel:
        if slopes.width.is_finite:
            law, nominal, spread = Law.BOUNDED, slopes.middle, slopes.width / 2
        elif slopes.low.is_finite:
            law, nominal, spread = Law.PASSIVE, slopes.low, ONE
        else:
            law, nominal, spread = Law.PASSIVE, slopes.high, -ONE
        return cls(name, distributed, law, argument, term, nominal, spread)

    @property
    def probe(self) -> Probe:
        return Probe(self.name, at=S if self.distributed else None)

    @property
    def row(self) -> Row:
        return {self.probe: ONE}

    def mapped(self, change: Callable[[Row], Row]) -> Channel:
        return replace(self, argument=change(self.argument), gap=change(self.gap))
