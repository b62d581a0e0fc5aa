"""An early and plain refusal of elliptic equations that no proof could show to be regular."""

from __future__ import annotations

import numpy as np

from piecompiler._discretisation.galerkin import matrix
from piecompiler._errors import ModelError
from piecompiler._operators import PIE
from piecompiler._operators.operator import take
from piecompiler._operators.pie import elliptic_rows

_UNKNOWNS, _SINGULAR = 400, 1e-13


def refuse_resonance(pie: PIE) -> None:
    if not (rows := elliptic_rows(pie)):
        return
    size = max(4, min(40, _UNKNOWNS // len(rows)))
    blocks = matrix(take(pie.A, rows, rows), size).reshape(len(rows), size, len(rows), size)
    for axes in ((1, 2, 3), (0, 1, 3)):  # each equation and each field has its own unit
        blocks /= np.maximum(np.abs(blocks).max(axis=axes, keepdims=True), 1e-300)
    gains = np.linalg.svd(blocks.reshape(len(rows) * size, -1), compute_uv=False)
    if gains[-1] <= _SINGULAR * gains[0]:
        raise ModelError(
            "the equations without a time derivative do not fix their fields: with the other "
            "states at zero, they seem to have a solution that is not zero. That is a resonance, "
            "as in p_ss + pi^2*p = v with held ends. Change a coefficient or a condition"
        )
