"""The past of delayed fields, of which a proof keeps the first Legendre moments.

For a field y and its delay h, η(x) = y(t - h x) on 0 ≤ x ≤ 1. The moments are φ_k = ∫ ℓ_k η dx,
with ℓ_k(x) = P_k(1 - 2x). docs/proofs.md has the argument.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial

import sympy as sp
from flint import fmpq, fmpq_poly

from piecompiler._operators import Kernels
from piecompiler._operators.constants import decimal
from piecompiler._operators.folding import fold_kernels
from piecompiler._operators.ring import Rational, rational, sympy_rational
from piecompiler._operators.work import spend

MAX_MOMENTS = 12
_STEEPEST = 100  # a weight that falls faster is left out of every bound
_DIGITS = 10
_X = fmpq_poly([0, 1])

Squares = list[tuple[Rational, list[Rational]]]
"""Σ d ‖Σ c_k φ_k‖², as pairs (d, c)."""


@dataclass(frozen=True)
class History:
    """Of all the fields that are read with one delay."""

    delay: sp.Expr
    span: Kernels
    pace: Kernels
    """Multiples of the identity: the delay is span/pace, and pace is positive."""
    present: Kernels
    past: Kernels
    """y(t) and y(t - h), on ξ."""
    moments: tuple[Kernels, ...] = ()
    """Each φ_k, on E ξ."""

    @property
    def operators(self) -> tuple[Kernels, ...]:
        return self.span, self.pace, self.present, self.past

    def folded(self) -> History:
        span, pace, present, past = map(fold_kernels, self.operators)
        moments = tuple(map(fold_kernels, self.moments))
        return replace(self, span=span, pace=pace, present=present, past=past, moments=moments)


def slopes(k: int) -> dict[int, int]:
    """The c_i in ℓ_k' = Σ c_i ℓ_i. By parts, h φ_k' = y - (-1)^k y(t - h) + Σ c_i φ_i."""
    return {i: -2 * (2 * i + 1) for i in range(k - 1, -1, -2)}


@dataclass(frozen=True)
class Weight:
    """What is known of a function m > 0 on [0, 1], with m(0) = 1 and m' ≤ -steepness m."""

    end: Rational
    """At most m(1)."""
    whole: Squares
    """At most ∫ m ‖η‖² dx."""
    tapered: Squares
    """At most ∫ (1 - x) m ‖η‖² dx."""


def falling_weight(steepness: sp.Expr, count: int) -> Weight:
    """m is 1/u, for a polynomial u just above exp(steepness x)."""
    if not steepness <= _STEEPEST:
        return Weight(fmpq(0), [], [])
    c = -_below(-rational(max(steepness, sp.Integer(-_STEEPEST))))
    # With its last term doubled, of an even degree n ≥ 2 |c|, Taylor's polynomial has u' ≥ c u.
    n = 16 + 4 * int(abs(c).ceil())
    u = fmpq_poly([c**k / factorial(k) * (1 + (k == n)) for k in range(n + 1)])
    spend(n * n * (1 + count) ** 2 // 20)
    return Weight(_below(1 / u(1)), _bessel(u, 1 + 0 * _X, count), _bessel(u, 1 - _X, count))


def _bessel(u: fmpq_poly, taper: fmpq_poly, count: int) -> Squares:
    """Bessel's inequality in the weight taper/u, for the functions u g_i.

    They need not be quite orthogonal: their Gram matrix is at most its diagonal of row sums.
    """

    def product(f: fmpq_poly, g: fmpq_poly) -> Rational:
        return (taper * u * f * g).integral()(1)

    legendre = [fmpq_poly.legendre_p(k)(1 - 2 * _X) for k in range(count)]
    basis: list[fmpq_poly] = []
    for g in legendre[: max(count - taper.degree(), 0)]:
        shares = (_below(product(g, f) / product(f, f)) * f for f in basis)
        basis.append(g - sum(shares, 0 * _X))
    return [
        (
            _below(1 / sum(abs(product(f, g)) for f in basis)),
            [(2 * k + 1) * (taper * g * ell).integral()(1) for k, ell in enumerate(legendre)],
        )
        for g in basis
    ]


def _below(number: Rational) -> Rational:
    """A short decimal that is not larger."""
    near = rational(decimal(sympy_rational(number), _DIGITS))
    return near if near <= number else near - abs(near) / 10 ** (_DIGITS - 1)
