"""Refusing an SDP that cannot fit in memory, before it is built."""

from __future__ import annotations

from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import walk
from piecompiler._memory import require
from piecompiler._operators import PIE

_DENSE_COPIES = 3  # of the Newton matrix, which has a row and a column for each equation
_COLUMN_COPIES = 5  # of the matrix with a row for each equation and a column for each variable
_BYTES_PER_ENTRY = 85  # of the tables from Gram matrices to equations, with all their sparse copies
_BYTES_PER_RATIONAL = 200  # in an exact elimination, where numbers grow
_LOST_BY_PEELING = 8  # how far the reduction may lower the degree of a kernel
_UNCHECKED_RATIONALS = 100_000
_LOWER = "lower the degree of the unknowns, or of the model's coefficients"
_FEWER = "lower the degree, or use fewer distributed states"


def require_memory(equations: int, entries: int = 0, variables: int = 0) -> None:
    dense = 8 * equations * max(_DENSE_COPIES * equations, _COLUMN_COPIES * variables)
    tables = _BYTES_PER_ENTRY * entries
    remedy = _FEWER if dense > tables else _LOWER
    require(dense + tables, f"the SDP, with about {equations:,} equations,", remedy)


def require_tables(degree: int) -> None:
    """For one kernel of this degree, whatever else the SDP holds."""
    entries = degree**2 // 2 * (degree // 2 + 1) ** 4
    require(_BYTES_PER_ENTRY * entries, f"an SDP with kernels of degree {degree}", _LOWER)


def require_rationals(count: int) -> None:
    if count > _UNCHECKED_RATIONALS:
        require(_BYTES_PER_RATIONAL * count, "the exact reduction of this LPI", _FEWER)


def require_smallest(pie: PIE, degree: int) -> None:
    """Before any work on a PIE: for less than any of its LPIs at this degree needs."""
    finite, distributed = pie.T.shape[0]
    require_memory(_equations(finite, distributed, degree))
    square = (
        poly
        for operator in (pie.T, pie.A)
        for part in operator._kernels.parts
        for (i, j), poly in part.items()
        if min(i, j) >= finite
    )
    top = max((int(poly.total_degree()) for poly in square), default=0)
    require_tables(max(top - _LOST_BY_PEELING, 0))


def _equations(finite: int, distributed: int, degree: int) -> int:
    pairs = distributed**2 * (degree + 2) ** 2 // 2 + finite * (finite + 1) // 2
    return pairs + finite * distributed * (degree + 2)


def estimate_equations(statement: Statement) -> int:
    """A low estimate of the SDP's number of equations, from shapes and degrees alone."""
    total = 0
    for constraint in statement._constraints:
        if constraint.relation != "==":
            degree = max(t._degree for t in walk(constraint.left, constraint.right))
            total += _equations(*constraint.left.shape[0], degree)
    return total
