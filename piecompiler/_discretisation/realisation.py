"""An ordinary state-space system from a discretised PIE."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from piecompiler._discretisation.galerkin import Discretisation
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil


class Realisation(NamedTuple):
    """Matrices with the inputs (w, u) and the outputs (z, y)."""

    A: Array
    B: Array
    C: Array
    D: Array


def realise(system: Discretisation) -> Realisation | None:
    """None if an output holds the derivative of an input.

    With q = p - shift the PIE reads (I + q M) x = (direct - q·lifted) d. The matrix of T is often
    singular, as for a string that is held at both ends; those modes respond at once and join D.
    """
    pencil = Pencil(system)
    M, shift = pencil.M, pencil.shift
    lifted = pencil.solve(np.hstack([system.Tw, system.Tu]))
    direct = pencil.solve(np.hstack([system.B1, system.B2])) - shift * lifted
    C = np.vstack([system.C1, system.C2]) * pencil.scaling.columns
    D = np.block([[system.D11, system.D12], [system.D21, system.D22]])

    right, left = _dynamic_modes(M)
    coordinates = np.linalg.solve(left.T @ right, left.T)
    instant = C - C @ right @ coordinates
    derivative = np.linalg.norm(instant @ (lifted + M @ direct))
    typical = np.linalg.norm(C) * (np.linalg.norm(lifted) + np.linalg.norm(direct) / shift)
    if derivative > 1e-8 * typical:
        return None
    inverse = np.linalg.inv(coordinates @ M @ right)
    jump = inverse @ coordinates @ lifted
    return Realisation(
        shift * np.eye(len(inverse)) - inverse,
        coordinates @ direct + jump,
        C @ right @ inverse,
        D + instant @ direct - C @ right @ jump,
    )


def _dynamic_modes(M: Array) -> tuple[Array, Array]:
    """Bases of the right and left invariant subspaces of the eigenvalues that are not zero."""
    right = left = np.eye(len(M))
    noise = 1e-13 * np.linalg.norm(M)
    while right.shape[1]:
        image, sizes, _ = np.linalg.svd(right.T @ M @ right)
        rank = int((sizes > noise).sum())
        if rank == len(sizes):
            break
        right = right @ image[:, :rank]
        left = left @ np.linalg.svd(left.T @ M.T @ left)[0][:, :rank]
    return right, left
