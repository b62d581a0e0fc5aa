"""Terms that are polynomials on a box. If every coefficient is positive, so is each value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb, prod
from operator import add, sub
from typing import Any

import sympy as sp

from piecompiler._equations.intervals import Interval
from piecompiler._families.boxes import Index, bernstein, degrees_on, indices, polys_in
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import Constraint, Shape, Term, block, known
from piecompiler._operators import Domain, Kernels
from piecompiler._operators.operator import operator_of
from piecompiler._operators.ring import RATIONAL
from piecompiler._operators.work import spend

_WORK_PER_TERM = 50
_UNIT = Domain(sp.Symbol("s"), sp.Symbol("theta"), sp.S.Zero, sp.S.One)


@dataclass(frozen=True)
class Polynomial:
    """Σ terms[i] Π u^(degrees - i) v^i, as in `bernstein`. A product is then a convolution."""

    degrees: Index
    terms: Mapping[Index, Term]

    @classmethod
    def known(cls, name: str, kernels: Kernels, intervals: Sequence[Interval]) -> Polynomial:
        """For an operator on [0, 1] whose atoms lie in these intervals."""
        degrees = degrees_on(polys_in([kernels]), intervals)
        parts = [
            {key: bernstein(poly, intervals, degrees) for key, poly in part.items()}
            for part in kernels.parts
        ]

        def coefficient(index: Index) -> Term:
            entries = ({key: found[index] for key, found in part.items()} for part in parts)
            value = _UNIT.empty(RATIONAL).like(kernels.rows, kernels.columns, *entries)
            if value.is_zero:
                return Term("zero", (kernels.rows, kernels.columns))
            return on_unit_interval(_numbered(name, index, degrees), value)

        return cls(degrees, {index: coefficient(index) for index in indices(degrees)})

    @classmethod
    def unknown(cls, name: str, degrees: Index, make: Callable[[str], Term]) -> Polynomial:
        """`make` gives the unknown of each coefficient, from its name."""
        spend(_WORK_PER_TERM * len(indices(degrees)))
        return cls(degrees, {i: make(_numbered(name, i, degrees)) for i in indices(degrees)})

    @classmethod
    def block(cls, rows: Sequence[Sequence[Polynomial]]) -> Polynomial:
        degrees = _highest(*(entry.degrees for row in rows for entry in row))
        grid = [[entry.raised(degrees).terms for entry in row] for row in rows]
        terms = {i: block([[entry[i] for entry in row] for row in grid]) for i in indices(degrees)}
        return cls(degrees, terms)

    @property
    def shape(self) -> Shape:
        return next(iter(self.terms.values())).shape

    def constant(self, term: Term) -> Polynomial:
        """The term, on the same box."""
        zeros = (0,) * len(self.degrees)
        return Polynomial(zeros, {zeros: term})

    def map(self, change: Callable[[Term], Term]) -> Polynomial:
        """For a linear `change`."""
        return replace(self, terms={index: change(term) for index, term in self.terms.items()})

    def times(self, number: Any) -> Polynomial:
        return self.map(lambda term: term * number)

    def adjoint(self) -> Polynomial:
        return self.map(Term.adjoint)

    def symmetrised(self) -> Polynomial:
        return self.map(lambda term: term + term.adjoint())

    def raised(self, degrees: Index) -> Polynomial:
        """The same polynomial with higher degrees: times powers of u + v, which is 1."""
        extra = tuple(map(sub, degrees, self.degrees))
        weights = {index: prod(map(comb, extra, index)) for index in indices(extra)}
        return self._convolved(extra, weights, lambda term, n: term if n == 1 else term * n)

    def __add__(self, other: Polynomial) -> Polynomial:
        degrees = _highest(self.degrees, other.degrees)
        mine, theirs = self.raised(degrees).terms, other.raised(degrees).terms
        return Polynomial(degrees, {index: mine[index] + theirs[index] for index in mine})

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other.map(Term.__neg__)

    def __matmul__(self, other: Polynomial) -> Polynomial:
        return self._convolved(other.degrees, other.terms, Term.__matmul__)

    def _convolved(
        self, degrees: Index, factors: Mapping[Index, Any], times: Callable[[Term, Any], Term]
    ) -> Polynomial:
        spend(_WORK_PER_TERM * len(self.terms) * len(factors))
        total = tuple(map(add, self.degrees, degrees))
        parts: dict[Index, list[Term]] = {index: [] for index in indices(total)}
        for i, term in self.terms.items():
            for j, factor in factors.items():
                parts[tuple(map(add, i, j))].append(times(term, factor))
        return Polynomial(total, {i: sum(terms[1:], terms[0]) for i, terms in parts.items()})

    def require(self, program: Statement, relation: Any) -> None:
        """That each coefficient stands in this relation to zero."""
        for term in self.terms.values():
            program.require(Constraint(term, relation, Term("zero", term.shape)))


def on_unit_interval(name: str, kernels: Kernels) -> Term:
    return known(operator_of(_UNIT, kernels), name)


def _highest(*degrees: Index) -> Index:
    return tuple(map(max, zip(*degrees, strict=True)))


def _numbered(name: str, index: Index, degrees: Index) -> str:
    digits = [str(i) for i, n in zip(index, degrees, strict=True) if n]
    name += "_" * bool(digits and name[-1].isdigit())
    return name + ("" if max(degrees, default=0) < 10 else "_").join(digits)
