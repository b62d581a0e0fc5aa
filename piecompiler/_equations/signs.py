"""A diffusivity that changes sign. No proof relies on it, so samples will do."""

from __future__ import annotations

import sympy as sp

from piecompiler._equations.coefficients import S
from piecompiler._equations.notation import Notation
from piecompiler._equations.terms import Row

_SAMPLES = 32


def sign_change(row: Row, notation: Notation, low: sp.Expr, high: sp.Expr) -> str:
    """What to say of an equation between two points, if one even derivative leads it."""
    read = [probe for probe in row if probe.pointwise and not probe.delayed]
    order = max((probe.ds for probe in read), default=0)
    leaders = [probe for probe in read if probe.ds == order]
    if not order or order % 2 or len(leaders) > 1 or not row[top := leaders[0]].has(S):
        return ""
    if top.dt or top.name not in {probe.name for probe in read if probe.dt}:
        return ""
    # A channel may hold the error of a fit, which can cross zero where the profile does not.
    errors = (abs(row[probe]) for probe in read if probe.name not in notation.functions)
    error, places = sp.Add(*errors), {}
    for k in range(1, _SAMPLES):
        place = {S: low + (high - low) * sp.Rational(k, _SAMPLES)}
        value, doubt = (part.xreplace(place).evalf() for part in (row[top], error))
        if value.is_Float and doubt.is_Number and abs(value) > doubt:
            places[bool(value > 0)] = place[S]
        if len(places) > 1:
            first, second = places.values()
            return (
                f"the coefficient of {notation.term(top)} changes sign between {first} and "
                f"{second}, so the equation is ill-posed on one side"
            )
    return ""
