"""Rows in a form that ignores spelling, for comparing and hashing models."""

from __future__ import annotations

from collections.abc import Hashable

import sympy as sp

from piecompiler._equations.coefficients import Variable, tidy
from piecompiler._equations.terms import Probe, Row, collect, in_order, scale
from piecompiler._equations.unknowns import Varying
from piecompiler._rewrite.echelon import to_vector


def plain(expression: sp.Expr) -> sp.Expr:
    """The expression without assumptions on its parameters, which text cannot carry."""
    parameters = (s for s in expression.free_symbols if not isinstance(s, Variable | Varying))
    return tidy(expression.xreplace({symbol: sp.Symbol(symbol.name) for symbol in parameters}))


def canonical(row: Row, monic: bool = False) -> Hashable:
    """With `monic`, rows that differ by a constant factor give the same value."""
    row = in_order(collect((_plain_probe(probe), plain(c)) for probe, c in row.items()))
    if monic:
        probe = next(iter(row))
        parts = to_vector({probe: row[probe]})
        row = scale(row, 1 / parts[min(parts, key=lambda column: column[1].sort_key())])
    return frozenset(to_vector(row).items())


def _plain_probe(probe: Probe) -> Probe:
    return probe._replace(
        delay=plain(probe.delay), at=None if probe.at is None else plain(probe.at)
    )
