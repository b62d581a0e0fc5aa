"""Exact sparse Gaussian elimination, on vectors and on rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Generic, TypeVar

import sympy as sp

from piecompiler._equations.coefficients import ONE, RHO, THETA, ZERO, S, split, tidy
from piecompiler._equations.terms import Probe, Row, collect
from piecompiler._operators.work import spend
from piecompiler._rewrite.divisors import divides_by

Key = TypeVar("Key", bound=Hashable)
Column = tuple[Probe, sp.Expr]
"""A probe and one monomial of its coefficient."""


class Echelon(Generic[Key]):
    """The reduced row echelon form of the vectors added so far, which ignores their order.

    `rank` orders the columns, and gives None for those that may not be pivots. Whatever is read
    from the form holds where the product of the pivots is not zero. That is recorded,
    unless the form `is_trial`.
    """

    def __init__(self, rank: Callable[[Key], Any], is_trial: bool = False) -> None:
        self._rank, self._is_trial, self.determinant = rank, is_trial, ONE
        self._rows: dict[Key, dict[Key, sp.Expr]] = {}

    @property
    def rows(self) -> dict[Key, dict[Key, sp.Expr]]:
        """Each vector of the basis under its pivot, in the order of the pivots."""
        self._record()
        return {pivot: self._rows[pivot] for pivot in sorted(self._rows, key=self._rank)}

    def reduce(self, vector: Mapping[Key, sp.Expr]) -> dict[Key, sp.Expr]:
        self._record()
        return self._remainder(vector)

    def _record(self) -> None:
        if not self._is_trial:
            divides_by(self.determinant)

    def _remainder(self, vector: Mapping[Key, sp.Expr]) -> dict[Key, sp.Expr]:
        remainder = dict(vector)
        for pivot in [key for key in vector if key in self._rows]:
            _eliminate(remainder, pivot, self._rows[pivot])
        return remainder

    def add(self, vector: Mapping[Key, sp.Expr]) -> dict[Key, sp.Expr] | None:
        """None if the vector gave a new pivot, and otherwise what is left of it."""
        spend(len(self._rows) + 20 * len(vector))
        remainder = self._remainder(vector)
        candidates = [key for key in remainder if self._rank(key) is not None]
        if not candidates:
            if remainder != vector:
                self._record()
            return remainder
        pivot = min(candidates, key=self._rank)
        if not remainder[pivot].is_Rational:
            self.determinant *= remainder[pivot]
        row = {key: tidy(value / remainder[pivot]) for key, value in remainder.items()}
        for other in self._rows.values():
            if pivot in other:
                _eliminate(other, pivot, row)
        self._rows[pivot] = row
        return None


def _eliminate(vector: dict[Key, sp.Expr], pivot: Key, row: Mapping[Key, sp.Expr]) -> None:
    factor = vector[pivot]
    for key, value in row.items():
        entry = ZERO if key == pivot else tidy(vector.get(key, ZERO) - factor * value)
        if entry == 0:
            vector.pop(key, None)
        else:
            vector[key] = entry


def to_vector(row: Row) -> dict[Column, sp.Expr]:
    return {
        (probe, monomial): part
        for probe, coefficient in row.items()
        for monomial, part in split(coefficient, (S, THETA, RHO)).items()
    }


def to_row(vector: Mapping[Column, sp.Expr]) -> Row:
    return collect((probe, part * monomial) for (probe, monomial), part in vector.items())


def column_order(column: Column, position: Mapping[str, int]) -> tuple[Any, ...]:
    """Signals of time alone first, then values, then integrals; each in the order of the states."""
    probe, monomial = column
    kind = (probe.at is not None, probe.integral)
    return (kind, position[probe.name], probe.sort_key(), monomial.sort_key())
