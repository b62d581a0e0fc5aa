"""That the passes, which treat a parameter as a symbol, are right for each value in its range."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import partial

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.coefficients import ONE, ZERO, S, split, tidy
from piecompiler._equations.system import probes
from piecompiler._equations.terms import Probe, Row, collect, is_distributed, mass
from piecompiler._errors import ModelError
from piecompiler._families.boxes import Box, coordinates, is_nonnegative, sign_on
from piecompiler._operators.ring import Poly, Ring, atoms_of, ring_of
from piecompiler._rewrite import Rewritten, compile_system
from piecompiler._rewrite.echelon import to_vector
from piecompiler._rewrite.mass import determinant_of, mass_determinant

_DEGENERATE = "the model changes its order there, or loses an equation or a condition"
POLE = "a coefficient is infinite there"


def check_regular(stated: System, rewritten: Rewritten) -> None:
    box, system = stated.notation.unknowns.ranges, rewritten.passes["mass"]
    ring, top, bottom = fraction(length := stated.end - stated.start)
    if sign_on(top * bottom, ring, box) <= 0:
        raise ModelError(
            f"the interval's length, {length}, is not positive for all of {within(length, box)}"
        )
    for lag in sorted({probe.delay for probe in probes(stated.rows)}, key=sp.default_sort_key):
        ring, top, bottom = fraction(lag)
        if not is_nonnegative(top * nonzero_sign(bottom, ring, box, POLE), ring, box):
            raise ModelError(f"the delay {lag} is negative for some of {within(lag, box)}")
    rows = (*stated.rows, *rewritten.passes["time order"].rows)
    parts = {part for row in rows for part in to_vector(row).values() if not part.is_Rational}
    for part in sorted(parts, key=sp.default_sort_key):
        ring, _, bottom = fraction(part)
        coordinates(ring, box)  # each atom is real and finite
        nonzero_sign(bottom, ring, box, POLE)
    for field, order in rewritten.solution.jets.orders.items():
        highest = Probe(field, 0, order, S)
        factors = [row.get(highest, ZERO) for row in system.equations if is_distributed(row)]
        if order and any(factors):
            cause = f"the model changes its order there, as it loses {system.show({highest: ONE})}"
            require_nonzero(_squares(factors), box, cause)
    divisors = sorted(rewritten.divisors, key=sp.default_sort_key)
    for divisor in (_squares([mass_determinant(system)]), *divisors):
        require_nonzero(divisor, box, _DEGENERATE)
    if not is_nonzero(rewritten.solution.determinant, box):
        require_nonzero(_independence(system), box, "a condition is lost there")
    _check_zero_delays(stated, system)


def _check_zero_delays(stated: System, system: System) -> None:
    """A delayed derivative, or a delayed value in a condition, must not cancel the present one."""
    box = stated.notation.unknowns.ranges
    neutral = (
        probe
        for row in stated.equations
        for probe in row
        if probe.dt or not any(other.dt for other in row)
    )
    lags = {p.delay for p in neutral if p.delayed and not is_nonzero(p.delay, box)}
    for zeros in {frozenset(lags), *(frozenset([lag]) for lag in lags)} if lags else ():
        try:
            member = stated.mapped(partial(_without_delays, zeros))
            check_regular(member, rewritten := compile_system(member))
            is_same = _moving(rewritten.passes["mass"]) == _moving(system)
        except ModelError:
            is_same = False
        if not is_same:
            names = ", ".join(sorted(map(str, zeros)))
            raise ModelError(f"the delay {names} can be zero, and {_DEGENERATE}. Start above zero")


def _without_delays(lags: Collection[sp.Expr], row: Row) -> Row:
    kept = ((p, c) for p, c in row.items() if not (p.window and p.delay in lags))
    return collect((p._replace(delay=ZERO) if p.delay in lags else p, c) for p, c in kept)


def _moving(system: System) -> int:
    """How many equations advance a state, apart from delay lines."""
    pairs = zip(system.states, system.equations, strict=False)
    return sum(bool(mass(row)) and not any(p.delayed for p in s.meaning) for s, row in pairs)


def _independence(system: System) -> sp.Expr:
    """Gram's determinant of the conditions: zero where one follows from the others."""
    vectors = [to_vector(row) for row in system.equations if not any(p.dt for p in row)]
    gram = [[tidy(sum((a[c] * b.get(c, 0) for c in a), ZERO)) for a in vectors] for b in vectors]
    return determinant_of(gram)


def denominator(rows: Iterable[Row]) -> sp.Expr:
    """The least one that is common to all coefficients."""
    parts = [part for row in rows for part in to_vector(row).values() if not part.is_Rational]
    ring = ring_of(atom for part in parts for atom in atoms_of(part, ()))
    common = ring.one
    for _, bottom in (ring.fraction(part, ()) for part in parts):
        common *= bottom / common.gcd(bottom)
    return ring.expression(common, (S, S))


def _squares(coefficients: Iterable[sp.Expr]) -> sp.Expr:
    """Zero only where each of these polynomials in s is zero for all s."""
    parts = [part for coefficient in coefficients for part in split(coefficient, [S]).values()]
    is_plain = any(part.is_Rational and part != 0 for part in parts)
    return sp.S.One if is_plain else tidy(sum(part**2 for part in parts))


def fraction(value: sp.Expr) -> tuple[Ring, Poly, Poly]:
    ring = ring_of(atoms_of(value, ()))
    top, bottom = ring.fraction(value, ())
    common = top.gcd(bottom)
    return ring, top / common, bottom / common


def is_nonzero(value: sp.Expr, box: Box) -> bool:
    ring, top, _ = fraction(value)
    return bool(sign_on(top, ring, box))


def require_nonzero(value: sp.Expr, box: Box, cause: str) -> None:
    ring, top, _ = fraction(value)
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
