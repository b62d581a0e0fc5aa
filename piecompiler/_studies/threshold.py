"""Where along a parameter the spectrum says that stability ends. This proves nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._studies.family import Family
from piecompiler._tasks.spectral import looks_stable

_SCAN = 12  # steps, so that the first loss of stability is found and not a later one


@dataclass(frozen=True)
class Course:
    """A search runs from `start`, which looks stable, towards `end`."""

    start: sp.Expr
    end: sp.Expr
    threshold: float | None
    """None if stability seems to last to the end."""


def resolution(value: float, width: float, tolerance: float) -> float:
    """A step that is small against the value; against the range, if the value is zero."""
    return tolerance * (min(abs(value), width) if abs(value) > 1e-9 * width else width)


def short_decimal(value: float, within: float) -> sp.Rational:
    unit = sp.Integer(10) ** math.floor(math.log10(2 * within))
    return round(value / float(unit)) * unit


def survey(family: Family, first: sp.Expr, second: sp.Expr, tolerance: float) -> Course | None:
    """None if no value that was looked at seems stable."""
    width, refusals = abs(float(second - first)), {}

    @cache
    def is_stable(value: sp.Expr) -> bool:
        try:
            return looks_stable(family.spectrum({family.symbols[0]: value}))
        except ModelError as error:
            refusals[value] = error
            return False

    steps = (float(first + (second - first) * k / _SCAN) for k in range(1, _SCAN))
    values = [first, *(short_decimal(value, width / 1000) for value in steps), second]
    if not is_stable(first) and (is_stable(second) or second in refusals):
        values.reverse()
    start = next((k for k, value in enumerate(values) if is_stable(value)), None)
    if start is None:
        if len(refusals) == len(values):
            raise refusals[first]
        return None
    lost = next((k for k in range(start, len(values)) if not is_stable(values[k])), None)
    if lost is None:
        return Course(values[start], values[-1], None)
    good, bad = float(values[lost - 1]), float(values[lost])
    while (gap := abs(bad - good)) > resolution(max(abs(good), abs(bad)), width, tolerance / 20):
        middle = short_decimal((good + bad) / 2, gap / 20)
        if float(middle) in (good, bad):
            break
        good, bad = (float(middle), bad) if is_stable(middle) else (good, float(middle))
    at_zero = good * bad <= 0 or abs(good) <= 1e-9 * width
    return Course(values[start], values[-1], 0.0 if at_zero else (good + bad) / 2)
