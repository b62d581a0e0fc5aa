"""Chordal extensions of a sparsity pattern, and their cliques."""

from __future__ import annotations

from collections.abc import Callable, Iterable

Clique = frozenset[int]


def eliminations(count: int, cliques: Iterable[Iterable[int]]) -> list[tuple[int, Clique]]:
    """The vertices by least degree, each with the neighbours that it has when it is removed."""
    graph: dict[int, set[int]] = {vertex: {vertex} for vertex in range(count)}
    for clique in map(set, cliques):
        for vertex in clique:
            graph[vertex] |= clique
    order = []
    while graph:
        vertex = min(graph, key=lambda v: len(graph[v]))
        neighbours = graph.pop(vertex) - {vertex}
        for other in neighbours:
            graph[other] |= neighbours
            graph[other].remove(vertex)
        order.append((vertex, frozenset(neighbours)))
    return order


def cover(
    count: int, pairs: Iterable[tuple[int, int]], cost: Callable[[Clique], float]
) -> list[list[int]]:
    """The maximal cliques of a chordal pattern that holds the pairs, merged where that costs less.

    Each meets all the earlier ones within a single one of them.
    """
    cliques: list[Clique] = []
    home: dict[int, int] = {}
    order = eliminations(count, pairs)
    rank = {vertex: place for place, (vertex, _) in enumerate(order)}
    parents: list[int] = []
    for vertex, neighbours in reversed(order):
        parent = home[min(neighbours, key=rank.__getitem__)] if neighbours else len(cliques) - 1
        if neighbours and neighbours == cliques[parent]:
            cliques[parent] |= {vertex}
            home[vertex] = parent
        else:
            home[vertex] = len(cliques)
            cliques.append(neighbours | {vertex})
            parents.append(parent)
    for child in range(len(cliques) - 1, 0, -1):
        own, above = cliques[child], cliques[parents[child]]
        if cost(own | above) <= cost(own) + cost(above):
            cliques[parents[child]], cliques[child] = own | above, frozenset()
    return [sorted(clique) for clique in cliques if clique]
