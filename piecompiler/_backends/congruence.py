"""The Newton block of a plain matrix inequality, whose factor needs no elimination.

Where each entry of X has an equation of its own, the block is the map Y ↦ S Y S. With S = R Rᵀ its
factor is Y ↦ R Y Rᵀ, so dividing by it takes two products of matrices of the size of X.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from piecompiler._backends.problem import Array, Cone
from piecompiler._clock import Clock

_AT_ONCE = 10**6  # numbers


class Congruence:
    """The factor L of a plain cone's block, at the scaling `root`."""

    def __init__(self, cone: Cone, root: Array) -> None:
        self._rows, self._columns, self._values = cone.entries
        self._lengths: Array = np.where(self._rows == self._columns, 1, np.sqrt(2))
        try:
            self._inverse = np.asarray(np.linalg.inv(root), float)
        except la.LinAlgError:
            raise ArithmeticError("singular Newton system") from None

    def divided(self, right: Array, transposed: bool = False) -> Array:
        """L⁻¹ right, or L⁻ᵀ right, for one vector or for each row of a matrix."""
        if transposed:
            both = self._mapped(self._inverse.T, right / self._lengths)
            return np.asarray(both * self._lengths**2 / self._values)
        return np.asarray(self._mapped(self._inverse, right / self._values) * self._lengths)

    def divided_columns(self, right: Array, clock: Clock) -> Array:
        solved, used = np.zeros_like(right), np.flatnonzero(right.any(axis=0))
        count = max(1, _AT_ONCE // self._inverse.size)
        for start in range(0, len(used), count):
            clock.check()
            chosen = used[start : start + count]
            solved[:, chosen] = self.divided(right[:, chosen].T).T
        return solved

    def _mapped(self, factor: Array, triangles: Array) -> Array:
        i, j = self._rows, self._columns
        matrices = np.empty((*triangles.shape[:-1], *factor.shape))
        matrices[..., i, j] = matrices[..., j, i] = triangles
        return np.asarray((factor @ matrices @ factor.T)[..., i, j])
