"""What the passes divide by. Their results hold for the values of parameters at which none is 0."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto

import sympy as sp


class Role(Enum):
    EQUATIONS = auto()
    """It is zero where an equation or a condition follows from the others, or changes order."""
    CONDITIONS = auto()
    """It is zero where the highest derivatives no longer fix the lower ones."""


Divisors = dict[sp.Expr, Role]
_recorded: ContextVar[Divisors | None] = ContextVar("divisors", default=None)


def divides_by(value: sp.Expr, role: Role = Role.EQUATIONS) -> None:
    if not value.is_Rational and (divisors := _recorded.get()) is not None:
        divisors.setdefault(value, role)


@contextmanager
def recording() -> Iterator[Divisors]:
    divisors: Divisors = {}
    token = _recorded.set(divisors)
    try:
        yield divisors
    finally:
        _recorded.reset(token)
