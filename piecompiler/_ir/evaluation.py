"""The value of a term, given a value for each unknown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from piecompiler._ir.terms import Term, walk
from piecompiler._operators import Kernels
from piecompiler._operators.kernels import block
from piecompiler._operators.ring import Poly
from piecompiler._wrapping import inner


def evaluate(roots: Sequence[Term], values: Mapping[str, Kernels], space: Kernels) -> list[Kernels]:
    """The terms as operators on the interval of `space`. A shared subterm is computed once."""
    done: dict[Term, Kernels] = {}
    for term in walk(*roots):
        done[term] = _node(term, [done[part] for part in inner(term).parts], values, space)
    return [done[root] for root in roots]


def scalar_of(operator: Kernels) -> Poly:
    return operator.fredholm.get((0, 0), operator.ring.zero)


def _node(
    term: Term, parts: list[Kernels], values: Mapping[str, Kernels], space: Kernels
) -> Kernels:
    node = inner(term)
    if node.operator is not None:
        return replace(inner(node.operator).rational_kernels(), a=space.a, b=space.b)
    match node.kind:
        case "unknown":
            return values[node.name]
        case "identity":
            return space.identity(term.shape[0])
        case "sum":
            return sum(parts[1:], parts[0])
        case "product":
            return parts[0] @ parts[1]
        case "scaled":
            scaled: Kernels = parts[1] * scalar_of(parts[0])
            return scaled
        case "adjoint":
            return parts[0].adjoint()
        case "block":
            return block([parts[i : i + node.width] for i in range(0, len(parts), node.width)])
        case "trace":
            diagonal = (poly for (i, j), poly in parts[0].fredholm.items() if i == j)
            return space.like(*term.shape, {}, {}, {(0, 0): sum(diagonal, space.ring.zero)})
    return space.like(*term.shape)
