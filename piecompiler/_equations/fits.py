"""A polynomial near a smooth coefficient, with a bound on the difference by ball arithmetic.

A proof relies on `_error` alone. Certificates refer to the polynomial, so it must stay the same.
"""

from __future__ import annotations

from functools import lru_cache

import sympy as sp
from flint import arb, ctx, fmpq, fmpq_poly

from piecompiler._equations.coefficients import S
from piecompiler._errors import ModelError
from piecompiler._operators.constants import Ball, enclosure_at
from piecompiler._operators.ring import rational, sympy_rational
from piecompiler._operators.work import spend

MAX_DEGREE = 16
_GOALS = ((8, fmpq(1, 10**5)), (MAX_DEGREE, fmpq(1, 10**3)))  # up to a degree, a relative error
_NODES, _CELLS, _BITS = 64, 256, 128
_LEAST_ERROR = fmpq(1, 2**400)
_KEPT_BITS = 24  # of a Chebyshev coefficient, relative to the largest


@lru_cache(maxsize=256)
def fit(profile: sp.Expr, start: sp.Rational, end: sp.Rational) -> tuple[sp.Expr, sp.Rational]:
    """A polynomial in S, and a bound on how far the profile is from it on the interval."""
    with ctx.workprec(_BITS):
        ends = rational(start), rational(end)
        polynomial = _chebyshev(profile, *ends)
        error = _error(profile, polynomial, *ends)
    if not error < 10**100:
        raise _not_finite(profile, *ends)
    terms = (sympy_rational(c) * S**k for k, c in enumerate(polynomial.coeffs()))
    mantissa, exponent = map(int, (error + _LEAST_ERROR).upper().man_exp())
    shift = max(mantissa.bit_length() - 8, 0)
    return sp.Add(*terms), ((mantissa >> shift) + 1) * sp.Integer(2) ** (exponent + shift)


def _error(profile: sp.Expr, polynomial: fmpq_poly, start: fmpq, end: fmpq) -> Ball:
    """By Taylor's formula on each cell, so that no peak can hide between two points."""
    exact = [profile, profile.diff(S), profile.diff(S, 2)]
    near = [polynomial, polynomial.derivative(), polynomial.derivative().derivative()]
    radius, worst = (end - start) / (2 * _CELLS), arb(0)

    def gap(order: int, middle: fmpq, reach: fmpq) -> Ball:
        spend(30 * (1 + int(sp.count_ops(exact[order]))))
        offset = arb(0, arb(reach).upper())
        # About the middle of the cell, the polynomial's terms do not cancel.
        shifted, value = near[order](fmpq_poly([middle, 1])), arb(0)
        for factor in reversed(shifted.coeffs()):
            value = value * offset + factor
        return abs(enclosure_at(exact[order], S, offset + middle, _BITS) - value)

    for cell in range(_CELLS):
        middle, zero = start + (2 * cell + 1) * radius, fmpq(0)
        direct = gap(0, middle, radius)
        taylor = gap(0, middle, zero) + radius * (
            gap(1, middle, zero) + radius * gap(2, middle, radius) / 2
        )
        if not direct.is_finite():
            return direct
        worst = worst.max((direct.min(taylor) if taylor.is_finite() else direct).upper())
    return worst


def _chebyshev(profile: sp.Expr, start: fmpq, end: fmpq) -> fmpq_poly:
    """The series, cut at the lowest degree whose tail looks small."""
    angles = [arb.pi() * (2 * k + 1) / (2 * _NODES) for k in range(_NODES)]
    middle, radius = (start + end) / 2, (end - start) / 2
    values = [enclosure_at(profile, S, angle.cos() * radius + middle, _BITS) for angle in angles]
    if not all(value.is_finite() and abs(value) < 10**100 for value in values):
        raise _not_finite(profile, start, end)
    series: list[Ball] = [
        sum(v * (n * angle).cos() for v, angle in zip(values, angles, strict=True))
        * (2 - (not n))
        / _NODES
        for n in range(_NODES // 2)
    ]
    mantissa, exponent = map(int, max(abs(c).upper() for c in series).man_exp())
    unit = fmpq(2) ** (max(mantissa.bit_length() + exponent, -400) - _KEPT_BITS)
    counts = [int((c / unit + fmpq(1, 2)).mid().floor().unique_fmpz()) for c in series]
    size = sum(map(abs, counts))
    good = (
        n
        for most, goal in _GOALS
        for n in range(most + 1)
        if sum(map(abs, counts[n + 1 :])) <= goal * size
    )
    place = fmpq_poly([-middle / radius, 1 / radius])
    total, before, present = fmpq_poly([0]), place, fmpq_poly([1])
    for count in counts[: next(good, MAX_DEGREE) + 1]:
        total, before, present = (
            total + count * unit * present,
            present,
            2 * place * present - before,
        )
    return total


def _not_finite(profile: sp.Expr, start: fmpq, end: fmpq) -> ModelError:
    return ModelError(
        f"the coefficient {profile.xreplace({S: sp.Symbol('s')})} is not shown to be real and "
        f"finite all over [{start}, {end}], with no kink and no root of zero"
    )
