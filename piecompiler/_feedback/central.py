"""The best controller of full order, from two Riccati equations, and its reductions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg as la

from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.realisation import Realisation
from piecompiler._estimates.riccati import NO_ADVERSARY, least_level, riccati
from piecompiler._feedback.loops import Law, Plant, abscissa

_PRECISION = 1e-4  # of the least level
_WEAK_STATE = 1e-9  # of the strongest, in a balanced controller


def least_gain(plant: Plant) -> float | None:
    return least_level(lambda level: central(plant, level) is not None, 0.0, _PRECISION)


def central(plant: Plant, level: float = NO_ADVERSARY) -> Law | None:
    """The central H∞ controller, which tends to that for H2. It ignores D from w to z."""
    A, B, C, w, z = plant.A, plant.B, plant.C, plant.disturbances, plant.outputs
    D = plant.D.copy()
    D[:z, :w] = 0
    control = riccati(Realisation(A, B, C[:z], D[:z]), w, level)
    estimation = riccati(Realisation(A.T, C.T, B[:, :w].T, D[:, :w].T), z, level)
    if control is None or estimation is None:
        return None
    (X, inputs), (Y, injection) = control, estimation
    coupling = Y @ X / level**2
    if abs(np.linalg.eigvals(coupling)).max() >= 1:
        return None
    gain = np.linalg.solve(np.eye(len(A)) - coupling, injection[z:].T)
    # The observer expects the worst disturbance.
    flow = A - B @ inputs - gain @ (C[z:] - D[z:] @ inputs)
    law = Law(flow, gain, -inputs[w:], np.zeros((len(inputs) - w, gain.shape[1])))
    return law if abscissa([plant], law) < 0 else None


def balanced(law: Law) -> Law | None:
    """With the Gramians of its normalised coprime factors equal, and the strongest state first."""
    if not law.order:
        return law
    with suppress(la.LinAlgError, ValueError):
        seen, moved = (
            _root(la.solve_continuous_are(A, B, C.T @ C, np.eye(B.shape[1])))
            for A, B, C in ((law.A, law.B, law.C), (law.A.T, law.C.T, law.B.T))
        )
        left, sizes, right = la.svd(seen.T @ moved)
        kept = sizes > _WEAK_STATE * sizes[0]
        scales = sizes[kept] ** -0.5
        return law.moved(moved @ right[kept].T * scales, (seen @ left[:, kept] * scales).T)
    return None


def _root(gramian: Array) -> Array:
    sizes, vectors = la.eigh(gramian)
    return np.asarray(vectors * np.sqrt(np.maximum(sizes, 0)))


def reductions(law: Law, order: int, may_be_direct: bool) -> Iterator[Law]:
    """Of a balanced controller: without its weak states, and with these at rest."""
    if order > law.order:
        return
    kept = [*range(order), *range(law.order, len(law.whole))]
    columns = [*range(order), *range(law.order, law.whole.shape[1])]
    truncated, weak = law.whole[np.ix_(kept, columns)], slice(order, law.order)
    yield Law.split(truncated, order)
    if may_be_direct and order < law.order:
        at_rest = la.lstsq(law.A[weak, weak], law.whole[weak][:, columns])[0]
        yield Law.split(truncated - law.whole[kept][:, weak] @ at_rest, order)
