"""Whether rounding its irrational constants has left an operator's coefficients as they were."""

from __future__ import annotations

from collections import defaultdict
from math import prod

from flint import arb, ctx

from piecompiler._operators.constants import Ball, enclosure
from piecompiler._operators.operator import PIOperator
from piecompiler._operators.ring import Poly
from piecompiler._operators.work import spend
from piecompiler._wrapping import inner

UNFAITHFUL = (
    "irrational constants cancel each other in a coefficient of the PIE, and would not once they "
    "are rounded, so the rounded system is another one. Simplify the equations by hand until that "
    "term is gone, or rescale the states so that the constants are rational"
)
_BITS = 2048
_TOLERANCE = 1e-10


def is_faithful(given: PIOperator, rounded: PIOperator) -> bool:
    """Each coefficient keeps its sign and ten digits, and one that may be zero is zero."""
    if given.shape != rounded.shape:
        return False
    kernels, near = inner(given).kernels, inner(rounded).rational_kernels()
    atoms = [enclosure(a, _BITS) if a.is_number else arb(1) for a in kernels.ring.atoms]

    def coefficients(poly: Poly) -> dict[tuple[int, ...], Ball]:
        spend(20 * len(poly))
        sums: dict[tuple[int, ...], Ball] = defaultdict(arb)
        for powers, factor in poly.terms():
            sums[powers[1:3]] += factor * prod(map(pow, atoms, powers[4:]), start=arb(1))
        return sums

    with ctx.workprec(_BITS):
        denominator = coefficients(inner(given).denominator)[0, 0]
        for mine, theirs in zip(kernels.parts, near.parts, strict=True):
            for key in mine.keys() | theirs.keys():
                true = coefficients(mine.get(key, kernels.ring.zero))
                found = coefficients(theirs.get(key, near.ring.zero))
                for monomial in true.keys() | found.keys():
                    value, guess = true[monomial] / denominator, found[monomial]
                    are_zero = guess.is_zero() and value.is_finite() and value.contains(0)
                    if not (are_zero or abs(guess - value) < _TOLERANCE * abs(value)):
                        return False
    return True
