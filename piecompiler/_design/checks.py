"""Measuring a closed loop, in floating point, before its gain is handed over."""

from __future__ import annotations

import numpy as np

from piecompiler import _estimates as estimates
from piecompiler._operators import PIE

_ON_THE_AXIS = 1e-9
_UNKNOWNS = 600


def complaint(loop: PIE, theorem: str, level: float, degree: int) -> str:
    """What is wrong with the loop, if anything: first at the usual resolution, then a fine one.

    A gain that is fitted badly can look right at its own resolution, and destabilise a mode of a
    much higher order.
    """
    fine = max(2 * degree + 8, min(3 * degree + 48, _UNKNOWNS // max(loop.T.shape[1][1], 1)))
    for size in (None, fine):
        spectrum = estimates.abscissa(loop, size)
        limit = -level if theorem == "stability" else 0.0
        excess = spectrum.poles.real - limit - spectrum.errors - _ON_THE_AXIS * abs(spectrum.poles)
        if (excess > 0).any():
            return f"the loop has a pole near {spectrum.poles[np.argmax(excess)]:.4g}"
        if theorem != "stability":
            norm = estimates.NORMS[theorem](loop, size)
            if not norm.value + min(norm.error, 0.01 * level) <= level:
                return f"the loop measures {norm.value:.6g}, above the bound {level:.6g}"
    return ""
