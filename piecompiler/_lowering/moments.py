"""An operator whose entries meet only through integrals, as one for each entry and a matrix.

On a cut interval each piece sees the others through a few of their moments μ = Π y, the integrals
against Legendre polynomials. So M = D + Π* F Π, where D is block diagonal and F is a matrix. By
Schur's complement M is positive exactly if D - Π* K Π and F + K are, for a block diagonal K.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product
from math import perm

import numpy as np
import scipy.linalg as la
from flint import fmpq
from scipy.sparse.csgraph import connected_components

from piecompiler._backends.problem import Array
from piecompiler._lowering.equations import Equations
from piecompiler._lowering.variables import instance, linear_forms, value_of
from piecompiler._operators import Kernels
from piecompiler._operators.kernels import Entries, total
from piecompiler._operators.polynomials import legendre
from piecompiler._operators.ring import RATIONAL, Poly, Rational, constant
from piecompiler._operators.work import pause

_FEWEST_GROUPS = 6  # with fewer, one Gram matrix for all of them takes about a second
_LEAST_TIED = 0.5  # of the pairs of groups; a sparser pattern is served by cliques
_BITS = 48
_FINITE_SCALE = 2  # the proof then takes a quarter of the matrix's margin, and rounding the rest

_Moment = tuple[int, int]
"""An entry and the degree of a Legendre polynomial. A finite entry is its own moment 0."""


@dataclass(frozen=True)
class Separated:
    local: Kernels
    """D - Π* K Π, on the distributed entries."""
    matrix: Kernels
    """F + K, on `moments`."""
    moments: list[_Moment]

    def square(
        self, point: Sequence[Rational], own: Array, local: Array, margin: float
    ) -> tuple[Array, Kernels]:
        """Scales for the operator's entries, and in them an S with S* S = Π* (F + K) Π - margin.

        `own` and `local` are the scales of the two parts. The margin is on the finite entries.
        """
        finite = len({entry for entry, _ in self.moments}) - len(local)
        scales = np.concatenate([_FINITE_SCALE * own[:finite], local])
        matrix = np.zeros((len(own),) * 2)
        for (i, j), poly in self.matrix.fredholm.items():
            if i <= j:
                value = float(constant(instance(poly, point)))
                matrix[i, j] = matrix[j, i] = value * own[i] * own[j]
        matrix[range(finite), range(finite)] -= margin / _FINITE_SCALE**2
        values, vectors = la.eigh(matrix)
        triangle = la.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r")[0]
        triangle *= scales[[entry for entry, _ in self.moments]] / own
        entries = total(
            ((row, entry), _in_theta(degree) * fmpq(round(x * 2.0**_BITS), 2**_BITS))
            for row, numbers in enumerate(triangle.tolist())
            for (entry, degree), x in zip(self.moments, numbers, strict=True)
            if x
        )
        return scales, self.local.like((0, len(own)), (finite, len(local)), {}, {}, entries)


def separate(form: Kernels, equations: Equations) -> Separated | None:
    """The two parts, with new variables for K. None unless many groups of entries are so tied."""
    finite, distributed = form.rows
    if distributed < _FEWEST_GROUPS or (groups := _groups(form, equations)) is None:
        return None
    outer = {
        (i, j): poly
        for (i, j), poly in form.fredholm.items()
        if i <= j and (i < finite or groups[i] != groups[j])
    }
    matrix = {
        ((i, k), (j, n)): part
        for (i, j), poly in outer.items()
        for (k, n), part in _legendre_parts(poly, equations.point).items()
    }
    ties = {frozenset((groups[i], groups[j])) for (i, _), (j, _) in matrix if i >= finite}
    count = len(set(groups.values()))
    if len(ties) < _LEAST_TIED * count * (count - 1) / 2:
        return None
    used = {moment for pair in matrix for moment in pair}
    moments = sorted(used | {(entry, 0) for entry in range(finite + distributed)})
    inner = (
        {
            (i - finite, j - finite): poly
            for (i, j), poly in part.items()
            if min(i, j) >= finite and groups[i] == groups[j]
        }
        for part in form.parts
    )
    local, lent = form.like((0, distributed), (0, distributed), *inner), []
    for ((i, k), (j, n)), variable in _exchanges(moments, groups, equations):
        matrix[(i, k), (j, n)] = variable
        for (a, p), (b, q) in {((i, k), (j, n)), ((j, n), (i, k))}:
            lent.append(((a - finite, b - finite), variable * legendre(p) * _in_theta(q)))
    local -= form.like(local.rows, local.rows, {}, {}, total(lent))
    place, size = {moment: k for k, moment in enumerate(moments)}, (len(moments), 0)
    entries = {(place[a], place[b]): poly for (a, b), poly in matrix.items()}
    entries |= {(j, i): poly for (i, j), poly in entries.items()}
    return Separated(local, form.like(size, size, {}, {}, entries), moments)


def _groups(form: Kernels, equations: Equations) -> dict[int, int] | None:
    """The group of each distributed entry: those that are tied by more than moments share one."""
    finite, distributed = form.rows
    graph = np.eye(distributed)
    for (i, j), poly in (*form.multiplier.items(), *form.volterra.items()):
        if i < j and not equations.vanishes(poly):
            graph[i - finite, j - finite] = 1
    count, labels = connected_components(graph, directed=False)
    return dict(enumerate(labels.tolist(), finite)) if count >= _FEWEST_GROUPS else None


def _exchanges(
    moments: Sequence[_Moment], groups: dict[int, int], equations: Equations
) -> Iterator[tuple[tuple[_Moment, _Moment], Poly]]:
    """The upper triangle of K. What lies between two entries has one physical unit."""
    degrees = defaultdict(list)
    for entry, degree in moments:
        degrees[entry].append(degree)
    for i, j in combinations_with_replacement(groups, 2):
        if groups[i] == groups[j]:
            pairs = ((k, n) for k, n in product(degrees[i], degrees[j]) if i < j or k <= n)
            for place, (k, n) in enumerate(pairs):
                variable = equations.variables.combination([(0, RATIONAL.one)], not place)
                yield ((i, k), (j, n)), variable


def _legendre_parts(poly: Poly, point: Sequence[Rational]) -> Entries:
    """The kernel's coefficient of each product of Legendre polynomials in s and θ, unless zero."""
    parts = []
    for (i, j), form in linear_forms(poly).items():
        if value := value_of(form, point):
            pause()
            factor = RATIONAL.context.from_dict({(v, 0, 0, 0): c for v, c in form.items()})
            for k, n in product(range(i + 1), range(j + 1)):
                share = _share(i, k) * _share(j, n)
                parts.append(((k, n), factor * share, value * share))
    values = total((key, value) for key, _, value in parts)
    return total((key, part) for key, part, _ in parts if values[key])


@cache
def _share(power: int, degree: int) -> Rational:
    """The coefficient of the Legendre polynomial of this degree in s to this power."""
    return fmpq((2 * degree + 1) * perm(power, degree), perm(power + degree + 1, degree + 1))


@cache
def _in_theta(degree: int) -> Poly:
    return RATIONAL.at(legendre(degree), s=RATIONAL.theta)
