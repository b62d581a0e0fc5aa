"""What the passes divide by. Their results hold for the values of parameters at which none is 0."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

_recorded: ContextVar[set[sp.Expr] | None] = ContextVar("divisors", default=None)


def divides_by(value: sp.Expr) -> None:
    if not value.is_Rational and (divisors := _recorded.get()) is not None:
        divisors.add(value)


@contextmanager
def recording() -> Iterator[set[sp.Expr]]:
    divisors: set[sp.Expr] = set()
    token = _recorded.set(divisors)
    try:
        yield divisors
    finally:
        _recorded.reset(token)
