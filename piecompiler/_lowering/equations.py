"""Linear equations on the decision variables, kept solved in exact arithmetic."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from copy import deepcopy

import numpy as np
import scipy.linalg as la
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat

from piecompiler._backends.problem import Array, Sparse
from piecompiler._lowering.limits import require_rationals
from piecompiler._lowering.variables import LinearForm, Variables, linear_forms, value_of
from piecompiler._operators.ring import Poly, Rational
from piecompiler._operators.work import pause

_GROWTH = 50.0


class Infeasible(Exception):
    """The reduction shows that the LPI has no solution at this degree."""

    for_margin = False
    """Whether it only shows that there is none with a margin."""


class Equations:
    """Each solved variable as a linear form in the free ones.

    A linear form vanishes on all solutions if it does at a random one, but for a chance of
    2^-40. An error there can lose a solution and cannot make a false proof.
    """

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.solved: dict[int, LinearForm] = {}
        self._random = random.Random(0)
        self._point: list[Rational] = []

    def copy(self) -> Equations:
        other = Equations(deepcopy(self.variables))
        other.solved, other._point = dict(self.solved), self._point
        other._random.setstate(self._random.getstate())
        return other

    @property
    def freedom(self) -> int:
        return len(self.variables) - len(self.solved)

    @property
    def point(self) -> list[Rational]:
        """A random solution, in which the constant is a variable like the others."""
        if len(self._point) != len(self.variables):
            self._point = self.sample()
        return self._point

    def sample(self, zeros: Container[int] = ()) -> list[Rational]:
        """A random solution, in which the free variables `zeros` are zero."""
        draws = (self._random.getrandbits(40) for _ in self.variables.degrees)
        return self.complete([fmpq(0 if v in zeros else draw) for v, draw in enumerate(draws)])

    def complete(self, values: list[Rational]) -> list[Rational]:
        """The solution that has these values for the free variables."""
        return [
            fmpq(value_of(self.solved[v], values)) if v in self.solved else value
            for v, value in enumerate(values)
        ]

    def vanishes(self, *polys: Poly) -> bool:
        point = self.point
        return all(not value_of(form, point) for p in polys for form in linear_forms(p).values())

    def impose(self, polys: Iterable[Poly]) -> None:
        """Require every coefficient of these polynomials to be zero."""
        point = self.point
        new = [form for p in polys for form in linear_forms(p).values() if value_of(form, point)]
        if not new:
            return
        degrees = self.variables.degrees
        for rows in _connected([*new, *self._rows()], len(new)):
            # High degrees have the large coefficients, so they make the best pivots.
            used = {variable for row in rows for variable in row}
            self._solve(rows, sorted(used, key=lambda v: (-degrees[v], -v)))
        self._point = []

    def reduced(self, forms: Sequence[LinearForm]) -> fmpq_mat:
        """The forms as the rows of a matrix whose columns are free variables."""
        columns: dict[int, int] = {}
        entries: dict[tuple[int, int], Rational] = defaultdict(int)
        for i, form in enumerate(forms):
            pause()
            for variable, coefficient in form.items():
                for free, factor in self.solved.get(variable, {variable: 1}).items():
                    entries[i, columns.setdefault(free, len(columns))] += coefficient * factor
        matrix = fmpq_mat(len(forms), len(columns))
        for key, value in entries.items():
            matrix[key] = value
        return matrix

    def _rows(self) -> list[LinearForm]:
        return [form | {pivot: fmpq(-1)} for pivot, form in self.solved.items()]

    def _solve(self, rows: Sequence[LinearForm], order: Sequence[int]) -> None:
        require_rationals(len(rows) * len(order))
        columns = {variable: place for place, variable in enumerate(order)}
        matrix = fmpq_mat(len(rows), len(order))
        for i, row in enumerate(rows):
            pause()
            for variable, coefficient in row.items():
                matrix[i, columns[variable]] = coefficient
        reduced, pivots = echelon(matrix)
        free = sorted(set(range(len(order))) - set(pivots))
        for variable in order:
            self.solved.pop(variable, None)
        for i, pivot in enumerate(pivots):
            pause()
            if order[pivot] == 0:
                raise Infeasible
            entries = ((order[j], reduced[i, j]) for j in free if j > pivot)
            self.solved[order[pivot]] = {variable: -c for variable, c in entries if c}

    def rebalance(self, sizes: Array) -> None:
        """Choose other pivots where a solved variable is a large multiple of the free ones."""
        for rows in _connected(self._rows(), len(self.solved)):
            used = sorted({variable for row in rows for variable in row} - {0})
            scaled = np.array([[float(row.get(v, 0)) for v in used] for row in rows]) * sizes[used]
            pivots = [next(reversed(row)) for row in rows]
            scaled /= sizes[pivots][:, None]
            if abs(scaled).max() > _GROWTH:
                basis = la.qr(scaled.T, mode="economic")[0].T
                self._solve(rows, [*(used[j] for j in la.qr(basis, pivoting=True)[2]), 0])

    def basis(self) -> tuple[list[int], Sparse]:
        """The free variables, the constant first, and the matrix that gives all from them."""
        free = [v for v in range(len(self.variables)) if v not in self.solved]
        place = {variable: column for column, variable in enumerate(free)}
        entries = [(v, place[v], 1.0) for v in free]
        entries += [(p, place[v], float(c)) for p, f in self.solved.items() for v, c in f.items()]
        rows, columns, values = zip(*entries, strict=True)
        return free, sparse.csr_array((values, (rows, columns)), (len(self.variables), len(free)))


def echelon(matrix: fmpq_mat) -> tuple[fmpq_mat, list[int]]:
    """The reduced row echelon form and its pivot columns."""
    reduced, rank = matrix.rref()
    pivots: list[int] = []
    for column in range(matrix.ncols()):
        if len(pivots) < rank and reduced[len(pivots), column]:
            pivots.append(column)
    return reduced, pivots


def null_space(matrix: fmpq_mat) -> list[list[Rational]]:
    reduced, pivots = echelon(matrix)
    vectors = []
    for column in sorted(set(range(matrix.ncols())) - set(pivots)):
        vector = [fmpq(j == column) for j in range(matrix.ncols())]
        for i, pivot in enumerate(pivots):
            vector[pivot] = -reduced[i, column]
        vectors.append(vector)
    return vectors


def _connected(rows: Sequence[LinearForm], fresh: int) -> list[list[LinearForm]]:
    """The sets of rows linked by shared variables that hold one of the first `fresh` rows."""
    leaders: dict[int, int] = {}

    def leader(variable: int) -> int:
        while (parent := leaders.setdefault(variable, variable)) != variable:
            leaders[variable] = leaders[parent]
            variable = leaders[parent]
        return variable

    for row in rows:
        first = leader(max(row))
        for variable in row:
            if variable:
                leaders[leader(variable)] = first
    groups = defaultdict(list)
    for row in rows:
        groups[leader(max(row))].append(row)
    return [groups[key] for key in dict.fromkeys(leader(max(row)) for row in rows[:fresh])]
