"""What a model declares of the parts that it does not know exactly."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp


class Range(NamedTuple):
    """low < high, both real numbers."""

    quantity: sp.Expr
    """A symbol for a constant, or else the call k(t), c(s) or c(t, s)."""
    low: sp.Expr
    high: sp.Expr


class Sector(NamedTuple):
    """function(z) lies between low z and high z, where low <= high are real numbers."""

    function: sp.FunctionClass
    low: sp.Expr
    high: sp.Expr
