"""The size of an SDP before it is built: its work, and refusing one that cannot fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence

from piecompiler._backends.chordal import cover
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import Constraint, slack_of, walk
from piecompiler._lowering.patterns import entries as entries_of
from piecompiler._memory import require
from piecompiler._operators import PIE, Size
from piecompiler._wrapping import inner

_DENSE_COPIES = 3  # of the Newton matrix, which has a row and a column for each equation
_COLUMN_COPIES = 5  # of the matrix with a row for each equation and a column for each variable
_BYTES_PER_ENTRY = 85  # of the tables from Gram matrices to equations, with all their sparse copies
_BYTES_PER_SPARSE = 110  # for an entry of a clique's Newton block: its copies, indices and factors
_GROWTH = 2.5  # the power of its equations with which the time for a dense block grows
_SMALL_CLIQUE = 100  # equations whose arithmetic takes as long as the overhead of any clique
# Measured prices of work on cliques. A dense statement's counts all its inequalities as one block.
_BLOCK_PRICE = 3.0
_OVERLAP_PRICE = 10.0  # overlapping blocks need the slower, sparse factorisation
_BYTES_PER_RATIONAL = 200  # in an exact elimination, where numbers grow
_LOST_BY_PEELING = 8  # how far the reduction may lower the degree of a kernel
_UNCHECKED_RATIONALS = 100_000
_LOWER = "lower the degree of the unknowns, or of the model's coefficients"
_FEWER = "lower the degree, or use fewer distributed states"

_Counter = Callable[[Collection[int]], int]
"""The number of equations that match an operator on these entries."""


def require_memory(
    equations: int, entries: int = 0, variables: int = 0, cliques: Sequence[int] | None = None
) -> None:
    """`cliques` has the number of equations of each, if the SDP is split."""
    dense = 8 * equations * max(_DENSE_COPIES * equations, _COLUMN_COPIES * variables)
    if cliques is not None and sum(cliques) == equations:  # no overlap, and so dense factors
        blocks = _DENSE_COPIES * sum(n**2 for n in cliques)
        dense = 8 * max(blocks, _COLUMN_COPIES * equations * variables)
    elif cliques is not None:
        dense = _BYTES_PER_SPARSE * sum(n**2 for n in cliques) + 8 * _DENSE_COPIES * variables**2
    tables = _BYTES_PER_ENTRY * entries
    remedy = _FEWER if dense > tables else _LOWER
    require(dense + tables, f"the SDP, with about {equations:,} equations,", remedy)


def require_statement(statement: Statement) -> None:
    cliques = None if statement.coupling is None else _split(statement, statement.coupling)[1]
    require_memory(estimate_equations(statement), cliques=cliques)


def require_matrices(count: int, size: int) -> None:
    require(8 * _DENSE_COPIES * count * size**2, "the exact reduction of this LPI", _FEWER)


def require_tables(degree: int) -> None:
    """For one kernel of this degree, whatever else the SDP holds."""
    entries = degree**2 // 2 * (degree // 2 + 1) ** 4
    require(_BYTES_PER_ENTRY * entries, f"an SDP with kernels of degree {degree}", _LOWER)


def require_rationals(count: int) -> None:
    if count > _UNCHECKED_RATIONALS:
        require(_BYTES_PER_RATIONAL * count, "the exact reduction of this LPI", _FEWER)


def require_smallest(pie: PIE, degree: int, coupling: Coupling | None = None) -> None:
    """Before any work on a PIE: for less than any of its LPIs at this degree needs."""
    finite, distributed = pie.T.shape[0]
    if coupling is None:
        require_memory(_equations(finite, distributed, degree))
    else:
        equations, cliques = _cliques(coupling.size, coupling.pairs, degree)
        require_memory(equations, cliques=cliques)
    square = (
        poly
        for operator in (pie.T, pie.A)
        for part in inner(operator).kernels.parts
        for (i, j), poly in part.items()
        if min(i, j) >= finite
    )
    top = max((int(poly.total_degree()) for poly in square), default=0)
    require_tables(max(top - _LOST_BY_PEELING, 0))


def _equations(finite: int, distributed: int, degree: int) -> int:
    pairs = distributed**2 * (degree + 2) ** 2 // 2 + finite * (finite + 1) // 2
    return pairs + finite * distributed * (degree + 2)


def estimate_equations(statement: Statement) -> int:
    """A low estimate of the SDP's number of equations, from shapes, patterns and degrees alone."""
    if statement.coupling is not None:
        return _split(statement, statement.coupling)[0]
    return sum(_equations(*c.left.shape[0], degree) for c, degree in _inequalities(statement))


def estimate_work(statement: Statement) -> float:
    """The cost of a solve, in units of which equally many take about equally long."""
    if statement.coupling is None:
        return float(estimate_equations(statement) ** _GROWTH)
    return split_work(*_split(statement, statement.coupling))


def split_work(equations: int, cliques: Sequence[int]) -> float:
    """For this many equations in all, and these many in each clique."""
    price = _OVERLAP_PRICE if sum(cliques) > equations else _BLOCK_PRICE
    return price * sum(map(clique_work, cliques))


def clique_work(equations: int) -> float:
    return float(equations**_GROWTH + _SMALL_CLIQUE**_GROWTH)


def _inequalities(statement: Statement) -> list[tuple[Constraint, int]]:
    """Each with the highest degree of its unknowns."""
    inequalities = (c for c in statement.constraints if c.relation != "==")
    return [(c, max(inner(t).degree for t in walk(c.left, c.right))) for c in inequalities]


def _split(statement: Statement, coupling: Coupling) -> tuple[int, list[int]]:
    """The equations in all, and those of each likely clique."""
    parts = [
        _cliques(c.left.shape[0], entries_of(slack_of(c), coupling), degree)
        for c, degree in _inequalities(statement)
    ]
    return sum(total for total, _ in parts), [count for _, counts in parts for count in counts]


def _cliques(size: Size, pairs: Iterable[tuple[int, int]], degree: int) -> tuple[int, list[int]]:
    def equations(clique: Collection[int]) -> int:
        finite = sum(i < size[0] for i in clique)
        return _equations(finite, len(clique) - finite, degree)

    cliques = paying_cliques(sum(size), pairs, equations)
    return _distinct(cliques, equations), list(map(equations, cliques))


def paying_cliques(
    count: int, pairs: Iterable[tuple[int, int]], equations: _Counter
) -> list[list[int]]:
    """Cliques that cover the pairs, or a single one if splitting would not save work."""
    cliques = cover(count, pairs, lambda clique: clique_work(equations(clique)))
    whole = equations(range(count))
    work = split_work(_distinct(cliques, equations), list(map(equations, cliques)))
    return cliques if work < split_work(whole, [whole]) else [list(range(count))]


def _distinct(cliques: Iterable[list[int]], equations: _Counter) -> int:
    total, seen = 0, set[int]()
    for clique in cliques:
        total += equations(clique) - equations(seen.intersection(clique))
        seen.update(clique)
    return total
