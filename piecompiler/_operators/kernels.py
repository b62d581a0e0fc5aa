"""The one implementation of the operator algebra, on sparse matrices of exact polynomials."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from piecompiler._operators.ring import ETA, RATIONAL, Poly, Ring
from piecompiler._operators.work import is_limited, pause, spend, spend_on_product

Size = tuple[int, int]
"""How many finite and how many distributed entries a vector has."""
Entries = dict[tuple[int, int], Poly]


@dataclass(frozen=True)
class Kernels:
    """The operator x ↦ M(s) x(s) + ∫_a^s V(s,θ) x(θ) dθ + ∫_a^b F(s,θ) x(θ) dθ.

    Finite entries come first in rows and columns, and appear in F alone: a finite row has no s,
    and a finite column has no θ and is multiplied rather than integrated. Zeros are not stored,
    so two operators are equal exactly when their entries are.
    """

    rows: Size
    columns: Size
    multiplier: Entries = field(default_factory=dict)
    volterra: Entries = field(default_factory=dict)
    fredholm: Entries = field(default_factory=dict)
    ring: Ring = field(default=RATIONAL, compare=False)
    a: Poly = field(default_factory=lambda: RATIONAL.zero)
    b: Poly = field(default_factory=lambda: RATIONAL.one)

    @property
    def parts(self) -> tuple[Entries, Entries, Entries]:
        return self.multiplier, self.volterra, self.fredholm

    @property
    def is_zero(self) -> bool:
        return not any(self.parts)

    def like(self, rows: Size, columns: Size, *parts: Entries) -> Kernels:
        """An operator on the same interval; the parts that are left out are zero."""
        if is_limited():
            terms = sum(20 + len(poly) for part in parts for poly in part.values())
            spend(20 + terms // 4 + sum(rows) + sum(columns))
        m, v, f = (
            {key: poly for key, poly in part.items() if not poly.is_zero()}
            for part in (*parts, {}, {}, {})[:3]
        )
        return Kernels(rows, columns, m, v, f, self.ring, self.a, self.b)

    def constant(self, rows: Size, columns: Size, matrix: dict[tuple[int, int], Any]) -> Kernels:
        """Multiplication by a matrix that maps finite to finite and distributed to distributed."""
        entries = {key: self.ring.one * value for key, value in matrix.items()}
        finite = {key: poly for key, poly in entries.items() if key[0] < rows[0]}
        distributed = {key: poly for key, poly in entries.items() if key not in finite}
        return self.like(rows, columns, distributed, {}, finite)

    def identity(self, size: Size) -> Kernels:
        return self.constant(size, size, {(i, i): 1 for i in range(sum(size))})

    def map(self, change: Callable[[Poly], Poly]) -> Kernels:
        parts = ({key: change(poly) for key, poly in part.items()} for part in self.parts)
        return self.like(self.rows, self.columns, *parts)

    def __mul__(self, factor: Any) -> Kernels:
        spend_on_product([self.ring.one * factor], (p for m in self.parts for p in m.values()))
        return self.map(lambda poly: poly * factor)

    def __neg__(self) -> Kernels:
        return self * -1

    def __add__(self, other: Kernels) -> Kernels:
        pairs = zip(self.parts, other.parts, strict=True)
        parts = (total([*mine.items(), *theirs.items()]) for mine, theirs in pairs)
        return self.like(self.rows, self.columns, *parts)

    def __sub__(self, other: Kernels) -> Kernels:
        return self + -other

    def adjoint(self) -> Kernels:
        ring = self.ring
        volterra, fredholm = (
            {(j, i): ring.at(p, s=ring.theta, theta=ring.s) for (i, j), p in part.items()}
            for part in (self.volterra, self.fredholm)
        )
        return self.like(
            self.columns,
            self.rows,
            {(j, i): poly for (i, j), poly in self.multiplier.items()},
            {key: -poly for key, poly in volterra.items()},
            total([*volterra.items(), *fredholm.items()]),
        )

    def __matmul__(self, other: Kernels) -> Kernels:
        ring, finite = self.ring, self.columns[0]
        s, theta, a, b = ring.s, ring.theta, self.a, self.b

        def moved(part: Entries, **variables: Poly) -> Entries:
            return {key: ring.at(poly, **variables) for key, poly in part.items()}

        def integrated(left: Entries, right: Entries, low: Poly, high: Poly) -> Entries:
            primitives = {key: p.integral(ETA) for key, p in total(_products(left, right)).items()}
            return {k: ring.at(p, eta=high) - ring.at(p, eta=low) for k, p in primitives.items()}

        outer = {key: poly for key, poly in self.fredholm.items() if key[1] < finite}
        inner = {key: poly for key, poly in self.fredholm.items() if key[1] >= finite}
        left_v, left_f = moved(self.volterra, theta=ring.eta), moved(inner, theta=ring.eta)
        right_v, right_f = moved(other.volterra, s=ring.eta), moved(other.fredholm, s=ring.eta)
        right_m = moved(other.multiplier, s=theta)
        volterra = chain(
            _products(self.multiplier, other.volterra),
            _products(self.volterra, right_m),
            integrated(left_v, right_v, theta, s).items(),
        )
        fredholm = chain(
            _products(outer, other.fredholm),
            _products(self.multiplier, other.fredholm),
            _products(inner, right_m),
            integrated(left_v, right_f, a, s).items(),
            integrated(left_f, right_v, theta, b).items(),
            integrated(left_f, right_f, a, b).items(),
        )
        multiplier = total(_products(self.multiplier, other.multiplier))
        return self.like(self.rows, other.columns, multiplier, total(volterra), total(fredholm))

    def take(self, rows: Sequence[int] | None, columns: Sequence[int] | None) -> Kernels:
        """The given rows and columns (None for all), finite ones first."""
        spend(3 * (sum(self.rows) + sum(self.columns)))
        new_rows, row_size = _selection(rows, self.rows)
        new_columns, column_size = _selection(columns, self.columns)
        parts = (
            {
                (row, column): poly
                for (i, j), poly in part.items()
                for row in new_rows.get(i, ())
                for column in new_columns.get(j, ())
            }
            for part in self.parts
        )
        return self.like(row_size, column_size, *parts)

    def on_unit_interval(self) -> Kernels:
        """The same operator acting on functions of σ, where s = a + (b - a) σ."""
        ring, length = self.ring, self.b - self.a
        if self.a.is_zero() and length.is_one():
            return self
        s, theta = self.a + length * ring.s, self.a + length * ring.theta
        moved = self.map(lambda poly: ring.at(poly, s=s, theta=theta))
        volterra, fredholm = (
            {key: p * length if key[1] >= self.columns[0] else p for key, p in part.items()}
            for part in (moved.volterra, moved.fredholm)
        )
        return replace(moved, volterra=volterra, fredholm=fredholm, a=ring.zero, b=ring.one)


def total(terms: Iterable[tuple[tuple[int, int], Poly]]) -> Entries:
    sums: Entries = {}
    for key, poly in terms:
        pause()
        sums[key] = sums[key] + poly if key in sums else poly
    return sums


def block(grid: Sequence[Sequence[Kernels]]) -> Kernels:
    """The block operator; in each direction the finite parts are stacked first."""
    row_maps, rows = stacking([row[0].rows for row in grid])
    column_maps, columns = stacking([entry.columns for entry in grid[0]])
    parts: tuple[Entries, ...] = ({}, {}, {})
    for row, row_map in zip(grid, row_maps, strict=True):
        for entry, column_map in zip(row, column_maps, strict=True):
            for target, part in zip(parts, entry.parts, strict=True):
                target.update({(row_map[i], column_map[j]): p for (i, j), p in part.items()})
    return grid[0][0].like(rows, columns, *parts)


def stacking(sizes: Sequence[Size]) -> tuple[list[list[int]], Size]:
    """Where the entries of each vector land when the vectors are stacked, and the total size."""
    all_finite = sum(size[0] for size in sizes)
    finite, distributed, maps = 0, all_finite, []
    for m, n in sizes:
        maps.append([*range(finite, finite + m), *range(distributed, distributed + n)])
        finite, distributed = finite + m, distributed + n
    return maps, (all_finite, distributed - all_finite)


def _products(left: Entries, right: Entries) -> Iterator[tuple[tuple[int, int], Poly]]:
    """One at a time: all at once they take many times the memory of their sums."""
    by_row = defaultdict(list)
    for (k, j), poly in right.items():
        by_row[k].append((j, poly))
    if is_limited():
        by_column = defaultdict(list)
        for (_, k), poly in left.items():
            by_column[k].append(poly)
        for k in by_column.keys() & by_row.keys():
            spend_on_product(by_column[k], (poly for _, poly in by_row[k]))
    return (((i, j), p * q) for (i, k), p in left.items() for j, q in by_row.get(k, ()))


def _selection(chosen: Sequence[int] | None, size: Size) -> tuple[dict[int, list[int]], Size]:
    ordered = sorted(range(sum(size)) if chosen is None else chosen, key=lambda i: i >= size[0])
    places = defaultdict(list)
    for place, index in enumerate(ordered):
        places[index].append(place)
    finite = sum(index < size[0] for index in ordered)
    return places, (finite, len(ordered) - finite)
