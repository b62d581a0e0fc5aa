"""That the passes, which treat a parameter as a symbol, are right for each value in its range."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.coefficients import ONE, ZERO, S, split, tidy
from piecompiler._equations.system import probes
from piecompiler._equations.terms import Probe, is_distributed
from piecompiler._errors import ModelError
from piecompiler._families.boxes import Box, coordinates, is_nonnegative, sign_on
from piecompiler._operators.ring import Poly, Ring, atoms_of, ring_of
from piecompiler._rewrite import Rewritten
from piecompiler._rewrite.divisors import Role
from piecompiler._rewrite.echelon import to_vector
from piecompiler._rewrite.mass import mass_determinant

_CAUSES = {
    Role.EQUATIONS: "the model changes its order there, or loses an equation or a condition",
    Role.CONDITIONS: "the conditions cannot be solved there as they are elsewhere",
}
POLE = "a coefficient is infinite there"


class SingularConditions(ModelError):
    """For some member the conditions are solved in another way than for the rest, or in none."""


def check_regular(stated: System, rewritten: Rewritten) -> None:
    box, system = stated.notation.unknowns.ranges, rewritten.passes["mass"]
    ring, top, bottom = _fraction(length := stated.end - stated.start)
    if sign_on(top * bottom, ring, box) <= 0:
        raise ModelError(
            f"the interval's length, {length}, is not positive for all of {within(length, box)}"
        )
    for lag in sorted({probe.delay for probe in probes(stated.rows)}, key=sp.default_sort_key):
        ring, top, bottom = _fraction(lag)
        if not is_nonnegative(top * nonzero_sign(bottom, ring, box, POLE), ring, box):
            raise ModelError(f"the delay {lag} is negative for some of {within(lag, box)}")
    rows = (*stated.rows, *rewritten.passes["time order"].rows)
    parts = {part for row in rows for part in to_vector(row).values() if not part.is_Rational}
    for part in sorted(parts, key=sp.default_sort_key):
        ring, _, bottom = _fraction(part)
        coordinates(ring, box)  # each atom is real and finite
        nonzero_sign(bottom, ring, box, POLE)
    for field, order in rewritten.solution.jets.orders.items():
        highest = Probe(field, 0, order, S)
        factors = [row.get(highest, ZERO) for row in system.equations if is_distributed(row)]
        if order and any(factors):
            cause = f"the model changes its order there, as it loses {system.show({highest: ONE})}"
            require_nonzero(_squares(factors), box, cause)
    require_nonzero(_squares([mass_determinant(system)]), box, _CAUSES[Role.EQUATIONS])
    for divisor, role in sorted(rewritten.divisors.items(), key=lambda item: item[1].value):
        try:
            require_nonzero(divisor, box, _CAUSES[role])
        except ModelError as error:
            raise (SingularConditions if role is Role.CONDITIONS else ModelError)(error) from None


def _squares(coefficients: Iterable[sp.Expr]) -> sp.Expr:
    """Zero only where each of these polynomials in s is zero for all s."""
    parts = [part for coefficient in coefficients for part in split(coefficient, [S]).values()]
    is_plain = any(part.is_Rational and part != 0 for part in parts)
    return sp.S.One if is_plain else tidy(sum(part**2 for part in parts))


def _fraction(value: sp.Expr) -> tuple[Ring, Poly, Poly]:
    ring = ring_of(atoms_of(value, ()))
    top, bottom = ring.fraction(value, ())
    common = top.gcd(bottom)
    return ring, top / common, bottom / common


def require_nonzero(value: sp.Expr, box: Box, cause: str) -> None:
    ring, top, _ = _fraction(value)
    nonzero_sign(top, ring, box, cause)


def nonzero_sign(poly: Poly, ring: Ring, box: Box, cause: str) -> int:
    """The sign that the polynomial has all over the box. `cause` says what a zero would mean."""
    if sign := sign_on(poly, ring, box):
        return sign
    factors = (factor for factor, _ in poly.factor()[1] if not sign_on(factor, ring, box))
    culprit = ring.expression(next(factors, poly), (S, S))
    raise ModelError(
        f"{culprit} is zero, or too nearly so, within {within(culprit, box)}, and {cause}. Narrow "
        "the range, or treat the two sides as separate models"
    )


def within(value: sp.Expr, box: Box) -> str:
    named = sorted(value.free_symbols & box.keys(), key=str)
    ranges = (f"{k} in [{float(box[k].low):.6g}, {float(box[k].high):.6g}]" for k in named)
    return ", ".join(ranges) or "twenty digits"
