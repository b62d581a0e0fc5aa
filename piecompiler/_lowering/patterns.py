"""The entries that a term can have, from the patterns of its operators alone."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from piecompiler._backends.problem import Array
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.terms import Term, walk
from piecompiler._operators.kernels import stacking
from piecompiler._wrapping import inner


def entries(root: Term, coupling: Coupling) -> list[tuple[int, int]]:
    done: dict[Term, Array] = {}
    for term in walk(root):
        done[term] = np.sign(_pattern(term, [done[part] for part in inner(term).parts], coupling))
    return [(i, j) for i, j in np.argwhere(done[root]).tolist()]


def _pattern(term: Term, parts: list[Array], coupling: Coupling) -> Array:
    node = inner(term)
    shape = sum(term.shape[0]), sum(term.shape[1])
    if node.operator is not None:
        return _marked(shape, (key for part in inner(node.operator).kernels.parts for key in part))
    match node.kind:
        case "unknown" if (pairs := coupling.pattern(term)) is not None:
            return _marked(shape, pairs)
        case "unknown" | "trace":
            return np.ones(shape)
        case "identity":
            return np.eye(shape[0])
        case "sum":
            return sum(parts[1:], parts[0])
        case "product":
            return parts[0] @ parts[1]
        case "scaled":
            return parts[1]
        case "adjoint":
            return parts[0].T
        case "block":
            rows = stacking([part.shape[0] for part in node.parts[:: node.width]])[0]
            columns = stacking([part.shape[1] for part in node.parts[: node.width]])[0]
            whole = np.zeros(shape)
            for k, part in enumerate(parts):
                whole[np.ix_(rows[k // node.width], columns[k % node.width])] = part
            return whole
    return np.zeros(shape)


def _marked(shape: tuple[int, int], keys: Iterable[tuple[int, int]]) -> Array:
    pattern = np.zeros(shape)
    for key in keys:
        pattern[key] = 1
    return pattern
