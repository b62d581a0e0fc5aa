"""The patterns of storage that a search tries on a model whose states are sparsely coupled."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from piecompiler._backends.problem import Array
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import System, stability
from piecompiler._lowering.limits import estimate_work
from piecompiler._operators import PIE
from piecompiler._operators.kernels import Entries

_NAMES = ("diagonal", "neighbours", "second neighbours")
_SMALL = 5  # distributed states, up to which the dense SDP takes a few seconds
_WORTH_TRYING = 0.5  # of the dense work: a narrower storage may fail, and must be much cheaper


def couplings(pie: PIE) -> list[Coupling | None]:
    """From the sparsest storage to the dense one, which is None and always last."""
    size = pie.T.shape[0]
    if size[1] <= _SMALL:
        return [None]
    found: list[Coupling] = []
    reach, budget = _tied(pie), _WORTH_TRYING * _work(pie, None)
    step = reach @ _graph(sum(size), *pie.A._kernels.parts) @ reach
    for name in _NAMES:
        coupling = Coupling(name, size, frozenset((i, j) for i, j in np.argwhere(reach).tolist()))
        if (found and coupling.pairs == found[-1].pairs) or _work(pie, coupling) > budget:
            break
        found.append(coupling)
        reach = np.sign(reach @ step)
    return [*found, None]


def _tied(pie: PIE) -> Array:
    """Which states no storage can keep apart.

    T ties those that share boundary conditions. A state whose highest derivative is not in its
    own equation, as in a string, is tied to those that trade theirs with it.
    """
    leading = pie.A._kernels.multiplier
    traded = {(i, j): p for (i, j), p in leading.items() if not {(i, i), (j, j)} <= leading.keys()}
    graph = _graph(sum(pie.T.shape[0]), *pie.T._kernels.parts, traded)
    labels = connected_components(graph, directed=False)[1]
    return np.asarray(np.equal.outer(labels, labels), float)


def _graph(count: int, *parts: Entries) -> Array:
    graph = np.eye(count)
    for i, j in (key for part in parts for key in part):
        graph[i, j] = graph[j, i] = 1
    return graph


def _work(pie: PIE, coupling: Coupling | None) -> float:
    statement = Statement(pie.interval, coupling)
    stability(statement, System(pie), degree=1, rate=1)
    return estimate_work(statement)
