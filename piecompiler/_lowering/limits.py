"""Refusing an SDP that cannot fit in memory, before it is built."""

from __future__ import annotations

from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import walk
from piecompiler._memory import require

_DENSE_COPIES = 3  # of the Newton matrix, which has a row and a column for each equation


def require_memory(equations: int) -> None:
    require(
        _DENSE_COPIES * 8 * equations**2,
        f"the SDP, with about {equations:,} equations,",
        "lower the degree, or use fewer distributed states",
    )


def estimate_equations(statement: Statement) -> int:
    """A low estimate of the SDP's number of equations, from shapes and degrees alone."""
    total = 0
    for constraint in statement._constraints:
        if constraint.relation != "==":
            finite, distributed = constraint.left.shape[0]
            weight = 1 + max(t._degree for t in walk(constraint.left, constraint.right))
            total += distributed**2 * (weight + 1) ** 2 // 2 + finite * (finite + 1) // 2
            total += finite * distributed * (weight + 1)
    return total
