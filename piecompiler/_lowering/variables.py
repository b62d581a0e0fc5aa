"""Decision variables: the coefficients of unknown operators. Variable 0 is the constant 1."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

from piecompiler._ir.coupling import Coupling, Pairs
from piecompiler._ir.terms import Term
from piecompiler._operators import Kernels, Size
from piecompiler._operators.polynomials import dubiner, legendre, triangle_indices
from piecompiler._operators.ring import RATIONAL, Poly, Rational
from piecompiler._operators.work import pause
from piecompiler._wrapping import inner

Monomial = tuple[int, int]
LinearForm = dict[int, Rational]


class Variables:
    def __init__(self) -> None:
        self.degrees = [0]
        self.groups = [0]
        """Variables of one entry of one unknown share a group, and so a physical unit."""

    def __len__(self) -> int:
        return len(self.degrees)

    def combination(self, basis: Sequence[tuple[int, Poly]], new_group: bool) -> Poly:
        """The sum of the basis polynomials, each given with its degree, times new variables."""
        pause()
        group, total = self.groups[-1] + new_group, RATIONAL.zero
        for degree, poly in basis:
            total += poly * RATIONAL.tag ** len(self)
            self.degrees.append(degree)
            self.groups.append(group)
        return total

    def expand(self, unknown: Term, space: Kernels, coupling: Coupling | None = None) -> Kernels:
        """The general operator of the unknown's shape and degree."""
        node = inner(unknown)
        degrees = node.degree, -1 if node.is_pointwise else node.degree
        pattern = coupling.pattern(unknown) if coupling else None
        return self.general(unknown.shape, space, lambda i, j: degrees, node.self_adjoint, pattern)

    def general(
        self,
        shape: tuple[Size, Size],
        space: Kernels,
        degrees: Callable[[int, int], tuple[int, int]],
        self_adjoint: bool = False,
        pattern: Pairs | None = None,
    ) -> Kernels:
        """`degrees` gives an entry's degree as a function of s, and as a kernel in s and θ."""
        (rows, columns), ring, length = shape, RATIONAL, space.b - space.a
        s, theta = (ring.s - space.a) / length, (ring.theta - space.a) / length

        @cache
        def line(degree: int, in_theta: bool) -> list[tuple[int, Poly]]:
            return [
                (k, ring.at(legendre(k), s=theta if in_theta else s)) for k in range(degree + 1)
            ]

        @cache
        def triangle(degree: int, upper: bool) -> list[tuple[int, Poly]]:
            outer, inner = (theta, s) if upper else (s, theta)
            return [
                (p + q + 1, ring.at(dubiner(p, q), s=outer, theta=inner) / length)
                for p, q in triangle_indices(degree)
            ]

        multiplier, volterra, fredholm = {}, {}, {}
        for i in range(sum(rows)):
            for j in range(i if self_adjoint else 0, sum(columns)):
                if pattern is not None and (i, j) not in pattern:
                    continue
                in_one, in_two = degrees(i, j)
                if i < rows[0] and j < columns[0]:
                    fredholm[i, j] = self.combination([(0, ring.one)], True)
                elif i < rows[0] or j < columns[0]:
                    fredholm[i, j] = self.combination(line(in_one, i < rows[0]), True)
                else:
                    multiplier[i, j] = self.combination(line(in_one, False), True)
                    volterra[i, j] = self.combination(triangle(in_two, False), False)
                    if i != j or not self_adjoint:
                        fredholm[i, j] = self.combination(triangle(in_two, True), False)
                        volterra[i, j] -= fredholm[i, j]
        general = space.like(rows, columns, multiplier, volterra, fredholm)
        return general + general.adjoint() if self_adjoint else general


def linear_forms(poly: Poly) -> dict[Monomial, LinearForm]:
    """The coefficient of each monomial in s and θ, as a linear form in the variables."""
    pause()
    forms: dict[Monomial, LinearForm] = defaultdict(dict)
    for (variable, i, j, _), coefficient in zip(poly.monoms(), poly.coeffs(), strict=True):
        forms[int(i), int(j)][int(variable)] = coefficient
    return forms


def value_of(form: LinearForm, point: Sequence[Rational]) -> Rational:
    return sum(coefficient * point[variable] for variable, coefficient in form.items())


def instance(poly: Poly, point: Sequence[Rational]) -> Poly:
    """The polynomial at given values of the variables."""
    terms = {(0, i, j, 0): value_of(form, point) for (i, j), form in linear_forms(poly).items()}
    return RATIONAL.context.from_dict(terms)
