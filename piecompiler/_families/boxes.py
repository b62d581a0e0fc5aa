"""Polynomials on a box of parameters, in Bernstein's form.

Each atom of a ring, such as k, exp(k) or π, is a coordinate of its own. That only adds members.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from math import gcd, prod

import sympy as sp
from flint import fmpq_poly

from piecompiler._equations.intervals import Interval, bounds
from piecompiler._errors import ModelError
from piecompiler._operators import Kernels
from piecompiler._operators.ring import RATIONAL, Poly, Rational, Ring, constant, rational
from piecompiler._operators.work import spend

Box = Mapping[sp.Symbol, Interval]
Index = tuple[int, ...]
MAX_COEFFICIENTS = 2_000
_MOST_HALVINGS = 400
_VARIABLES = 4  # of a ring, before its atoms


def coordinates(ring: Ring, box: Box) -> list[Interval]:
    """The values of each atom."""
    found = [bounds(atom, box.get) for atom in ring.atoms]
    for atom, interval in zip(ring.atoms, found, strict=True):
        if not interval.width.is_finite:
            raise ModelError(f"{atom} has no value, or none that is below 1e300 all over its range")
    return found


def degrees_on(polys: Sequence[Poly], intervals: Sequence[Interval]) -> Index:
    """The degree in each atom that is not fixed."""
    found = [poly.degrees()[_VARIABLES:] for poly in polys]
    return tuple(
        max((0, *(int(degrees[axis]) for degrees in found))) if interval.width else 0
        for axis, interval in enumerate(intervals)
    )


def polys_in(operators: Sequence[Kernels]) -> list[Poly]:
    return [poly for operator in operators for part in operator.parts for poly in part.values()]


def atoms_in(operators: Sequence[Kernels]) -> dict[sp.Expr, int]:
    """Each atom that the operators hold, with its degree."""
    found = [poly.degrees()[_VARIABLES:] for poly in polys_in(operators)]
    highest = zip(operators[0].ring.atoms, map(max, zip(*found, strict=True)), strict=False)
    return {atom: int(degree) for atom, degree in highest if degree > 0}


def deflated(operators: Sequence[Kernels]) -> list[Kernels]:
    """With L² as the atom where L has even powers only, and so on. That lowers the degrees."""
    atoms = operators[0].ring.atoms
    powers = (
        {m[_VARIABLES:] for poly in polys_in(operators) for m in poly.monoms()} if atoms else ()
    )
    steps = [gcd(*(int(power[k]) for power in powers)) or 1 for k in range(len(atoms))]
    ring = Ring(tuple(atom**step for atom, step in zip(atoms, steps, strict=True)))
    lowered = (op.map(lambda poly: poly.deflate([1] * _VARIABLES + steps)) for op in operators)
    return [replace(operator, ring=ring) for operator in lowered]


def indices(degrees: Index) -> list[Index]:
    if (count := prod(n + 1 for n in degrees)) > MAX_COEFFICIENTS:
        raise ModelError(
            f"a polynomial in the uncertain parameters and irrational constants has {count:,} "
            f"coefficients, which is past the limit of {MAX_COEFFICIENTS:,}. Fix some of them, or "
            "give one range to a product or quotient of several"
        )
    return list(product(*(range(n + 1) for n in degrees)))


def bernstein(poly: Poly, intervals: Sequence[Interval], degrees: Index) -> dict[Index, Poly]:
    """The c_i in poly = Σ c_i Π u^(n - i) v^i, where each atom is low u + high v, and u + v = 1."""
    groups: dict[Index, dict[Index, Rational]] = defaultdict(dict)
    for powers, factor in poly.terms():
        groups[tuple(map(int, powers[_VARIABLES:]))][powers[:_VARIABLES]] = factor
    result = dict.fromkeys(indices(degrees), RATIONAL.zero)
    for powers, terms in groups.items():
        spend(len(result) * (10 + len(terms)))
        part = RATIONAL.context.from_dict(terms)
        axes = list(map(_power, intervals, powers, degrees))
        for index in result:
            result[index] += part * prod(axis[i] for axis, i in zip(axes, index, strict=True))
    return result


@lru_cache(maxsize=1024)
def _power(interval: Interval, power: int, degree: int) -> fmpq_poly:
    low, high = map(rational, interval)
    if low == high:
        return low**power * fmpq_poly([1, 1]) ** degree
    return fmpq_poly([low, high]) ** power * fmpq_poly([1, 1]) ** (degree - power)


def halves(box: Box, symbol: sp.Symbol, cut: sp.Expr) -> tuple[Box, Box]:
    low, high = box[symbol]
    return {**box, symbol: Interval(low, cut)}, {**box, symbol: Interval(cut, high)}


def sign_on(poly: Poly, ring: Ring, box: Box) -> int:
    """1 or -1 if a polynomial in the atoms has that sign all over the box, and 0 if not shown."""
    number, factors = poly.factor()
    result = (number > 0) - (number < 0)
    for factor, power in factors:
        signs = (sign for sign in (1, -1) if _is_all(sign * factor, ring, box, lambda c: c > 0))
        result *= next(signs, 0) ** power
    return int(result)


def is_nonnegative(poly: Poly, ring: Ring, box: Box) -> bool:
    return _is_all(poly, ring, box, lambda c: c >= 0)


def _is_all(poly: Poly, ring: Ring, box: Box, holds: Callable[[Rational], bool]) -> bool:
    used = (atom for atom, n in zip(ring.atoms, poly.degrees()[_VARIABLES:], strict=True) if n > 0)
    symbols = sorted(sp.Tuple(*used).free_symbols, key=str)
    pending = [box]
    for _ in range(_MOST_HALVINGS):
        intervals = coordinates(ring, piece := pending.pop())
        found = bernstein(poly, intervals, degrees_on([poly], intervals)).values()
        verdicts = {holds(constant(coefficient)) for coefficient in found}
        if verdicts == {True, False} and symbols:
            widest = max(symbols, key=lambda symbol: piece[symbol].width / box[symbol].width)
            pending += halves(piece, widest, piece[widest].middle)
        elif False in verdicts:
            return False
        if not pending:
            return True
    return False
