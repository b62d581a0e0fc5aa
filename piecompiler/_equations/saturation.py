"""The saturation, as a SymPy function."""

from __future__ import annotations

import sympy as sp


class sat(sp.Function):  # type: ignore[misc]
    """Its argument, clipped to [-1, 1]."""

    nargs = 1
