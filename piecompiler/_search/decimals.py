"""Bounds as short decimals that are on the safe side, both as rationals and as floats."""

from __future__ import annotations

import math
from fractions import Fraction

from piecompiler._proof.certificate import safe_float


def safe_decimal(value: Fraction | float, is_lower_bound: bool, digits: int = 8) -> Fraction:
    """A decimal of about `digits` digits that claims no more than `value`, and prints as itself."""
    if not float(value):
        return Fraction(0)
    direction = -1 if is_lower_bound else 1
    unit = Fraction(10) ** (math.floor(math.log10(abs(float(value)))) + 1 - digits)
    rounded: Fraction = direction * math.ceil(direction * Fraction(value) / unit) * unit
    # The float nearest to a decimal is on the unsafe side of it half of the time.
    candidates = (rounded + direction * step * unit / 10 for step in range(60))
    return next((c for c in candidates if safe_float(c, is_lower_bound) == float(c)), rounded)
