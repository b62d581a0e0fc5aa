"""The patterns of storage that a search tries on a model whose states are sparsely coupled."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from piecompiler._backends.problem import Array
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import System, stability
from piecompiler._lowering.limits import estimate_work
from piecompiler._operators import PIE, Size
from piecompiler._operators.kernels import Entries
from piecompiler._wrapping import inner

PIECES = "pieces"
_NAMES = ("diagonal", "neighbours", "second neighbours")
_SMALL = 5  # distributed states, up to which the dense SDP takes a few seconds
_USUAL_DEGREE = 3
_WORTH_TRYING = 0.5  # of the dense work: a narrower storage may fail, and must be much cheaper


def couplings(pie: PIE) -> list[Coupling | None]:
    """From the sparsest storage to the dense one, which is None and always last."""
    size = pie.T.shape[0]
    if size[1] <= _SMALL:
        return [None]
    found: list[Coupling] = []
    traded, budget = _traded(pie), _WORTH_TRYING * _work(pie, None)
    reach = _groups(_graph(sum(size), traded, *inner(pie.T).kernels.parts))
    # Delay lines are tied through finite states alone, and need their terms with those.
    fields = _graph(sum(size), *inner(pie.T).kernels.parts)[size[0] :, size[0] :]
    if _groups(fields).sum(axis=1).max() > _SMALL:
        # As on a cut interval, whose energy is a sum over the pieces although T ties them all.
        apart = _groups(_graph(sum(size), traded))
        if apart.sum(axis=1).max() <= _SMALL:
            found.append(_coupling(PIECES, size, apart))
    step = reach @ _graph(sum(size), *_links(pie, reach)) @ reach
    for name in _NAMES:
        coupling = _coupling(name, size, reach)
        # The estimate of work flatters a small dense SDP, so there the pattern decides.
        is_promising = name == _NAMES[0] and (
            np.sign(step).mean() <= _WORTH_TRYING
            or (reach.mean() <= _WORTH_TRYING and _is_self_adjoint(pie))
        )
        is_new = not found or coupling.pairs != found[-1].pairs
        if not is_new or not (is_promising or _work(pie, coupling) <= budget):
            break
        found.append(coupling)
        reach = np.sign(reach @ step)
    return [*found, None]


def _traded(pie: PIE) -> Entries:
    """The ties of each state whose highest derivative is in another's equation, as in a string."""
    leading = inner(pie.A).kernels.multiplier
    return {(i, j): p for (i, j), p in leading.items() if not {(i, i), (j, j)} <= leading.keys()}


def _links(pie: PIE, groups: Array) -> tuple[Entries, ...]:
    """The entries of A, less those between groups that only read the null space of T.

    The force that holds a string's ends is such a direction, and can be stored with any string.
    """
    T, A = inner(pie.T).kernels, inner(pie.A).kernels
    across = {key: p for key, p in A.fredholm.items() if not groups[key]}
    felt = A.like(A.rows, A.columns, {}, {}, across) @ T.adjoint()
    return A.multiplier, A.volterra, *felt.parts


def _is_self_adjoint(pie: PIE) -> bool:
    """Then the sum of the states' energies decays at the true rate, however dense A is."""
    power = inner(pie.T).kernels.adjoint() @ inner(pie.A).kernels
    return (power - power.adjoint()).is_zero


def _groups(graph: Array) -> Array:
    labels = connected_components(graph, directed=False)[1]
    return np.asarray(np.equal.outer(labels, labels), float)


def _coupling(name: str, size: Size, graph: Array) -> Coupling:
    return Coupling(name, size, frozenset((i, j) for i, j in np.argwhere(graph).tolist()))


def _graph(count: int, *parts: Entries) -> Array:
    graph = np.eye(count)
    for i, j in (key for part in parts for key in part):
        graph[i, j] = graph[j, i] = 1
    return graph


def _work(pie: PIE, coupling: Coupling | None) -> float:
    statement = Statement(pie.interval, coupling)
    stability(statement, System(pie), degree=_USUAL_DEGREE, rate=1)
    return estimate_work(statement)
