"""Reduction steps on a self-adjoint operator M on [0, 1].

Each step turns M into M' such that M' ⪰ 0 implies M ⪰ 0, provided that every polynomial in
`conditions(M)` is zero. The lowering imposes those as equations; the checker tests them.
"""

from __future__ import annotations

from dataclasses import dataclass

from flint import fmpq_mat

from piecompiler._errors import CertificateError
from piecompiler._operators import Kernels
from piecompiler._operators.kernels import block
from piecompiler._operators.ring import THETA, Poly, constant
from piecompiler._operators.work import bulk, spend


def unit_form(operator: Kernels) -> Kernels:
    """The operator on [0, 1] with the same quadratic form, in which ds = (b - a) dσ."""
    unit, length = operator.on_unit_interval(), operator.b - operator.a
    finite = operator.rows[0]
    parts = (
        {key: poly * length if key[0] >= finite else poly for key, poly in part.items()}
        for part in unit.parts
    )
    return unit.like(unit.rows, unit.columns, *parts)


def polynomials(operator: Kernels) -> list[Poly]:
    return [poly for part in operator.parts for poly in part.values()]


@dataclass(frozen=True)
class Drop:
    """Remove entries whose rows, and so columns, are zero."""

    indices: tuple[int, ...]

    def conditions(self, form: Kernels) -> list[Poly]:
        return polynomials(form.take(self.indices, None))

    def apply(self, form: Kernels) -> Kernels:
        kept = sorted(set(range(sum(form.rows))) - set(self.indices))
        return form.take(kept, kept)


@dataclass(frozen=True)
class Peel:
    """Write a distributed entry as y' with y(0) = 0, and integrate by parts on both sides.

    y takes the entry's place, and y(1) becomes the last finite entry.
    """

    index: int

    def conditions(self, form: Kernels) -> list[Poly]:
        if not form.rows[0] <= self.index < sum(form.rows):
            raise CertificateError(f"entry {self.index} is not distributed, and cannot be peeled")
        return [poly for (i, _), poly in form.multiplier.items() if i == self.index]

    def apply(self, form: Kernels) -> Kernels:
        # The first pass puts V(s, s) on the diagonal, which is zero as M is self-adjoint.
        return self._on_column(self._on_column(form).adjoint())

    def _on_column(self, form: Kernels) -> Kernels:
        ring, finite = form.ring, form.columns[0]
        multiplier, volterra, fredholm = (
            {(i, j + (j >= finite)): poly for (i, j), poly in part.items() if j != self.index}
            for part in form.parts
        )
        for (i, j), poly in form.volterra.items():
            if j == self.index:
                multiplier[i, j + 1] = ring.at(poly, theta=ring.s)
                volterra[i, j + 1] = -poly.derivative(THETA)
        for (i, j), poly in form.fredholm.items():
            if j == self.index:
                fredholm[i, finite] = ring.at(poly, theta=ring.one)
                fredholm[i, j + 1] = -poly.derivative(THETA)
        return form.like(form.rows, (finite + 1, form.columns[1]), multiplier, volterra, fredholm)


@dataclass(frozen=True)
class Change:
    """M' = S* M S, where S is block triangular with invertible constant matrices as diagonal."""

    operator: Kernels

    def conditions(self, form: Kernels) -> list[Poly]:
        change, (finite, distributed) = self.operator, form.rows
        if (change.rows, change.columns) != (form.rows, form.rows):
            raise CertificateError("a change of variables has the wrong shape")
        if change.volterra or any(j >= finite for _, j in change.fredholm):
            raise CertificateError("a change of variables holds an integral")
        diagonal = {key: p for key, p in change.fredholm.items() if key[0] < finite}
        spend((finite + distributed) ** 2 * (1 + bulk(polynomials(change)) // 100))
        matrix = fmpq_mat(finite + distributed, finite + distributed)
        for key, poly in (diagonal | change.multiplier).items():
            if not poly.is_constant():
                raise CertificateError("a change of variables is not constant on its diagonal")
            matrix[key] = constant(poly)
        if matrix.rank() < finite + distributed:
            raise CertificateError("a change of variables is not invertible")
        return []

    def apply(self, form: Kernels) -> Kernels:
        return self.operator.adjoint() @ (form @ self.operator)


@dataclass(frozen=True)
class Pad:
    """M' = M + weight · Y Y* where M Y = 0: both agree on all vectors orthogonal to Y."""

    directions: Kernels
    weight: Poly

    def conditions(self, form: Kernels) -> list[Poly]:
        if self.directions.rows != form.rows or self.directions.columns[1]:
            raise CertificateError("the null directions have the wrong shape")
        return polynomials(form @ self.directions)

    def apply(self, form: Kernels) -> Kernels:
        padding: Kernels = (self.directions @ self.directions.adjoint()) * self.weight
        return form + padding


@dataclass(frozen=True)
class Adjoin:
    """Append distributed entries u, and add 2 ⟨u - G x, H (x, u)⟩, which is zero at u = G x."""

    definition: Kernels
    slack: Kernels

    def conditions(self, form: Kernels) -> list[Poly]:
        added, (finite, distributed) = self.definition.rows[1], form.rows
        if (self.definition.rows, self.definition.columns) != ((0, added), form.rows):
            raise CertificateError("the definition of new entries has the wrong shape")
        if (self.slack.rows, self.slack.columns) != ((0, added), (finite, distributed + added)):
            raise CertificateError("the slack of new entries has the wrong shape")
        return []

    def apply(self, form: Kernels) -> Kernels:
        difference = block([[-self.definition, form.identity(self.definition.rows)]])
        half, size = difference.adjoint() @ self.slack, difference.columns
        return form.like(size, size, *form.parts) + half + half.adjoint()


@dataclass(frozen=True)
class Shave:
    """Take weight · s^a (1 - s)^b off an entry's multiplier, for the `powers` (a, b).

    The weight becomes the diagonal of a new last finite entry, so it cannot be negative.
    """

    index: int
    powers: tuple[int, int]
    weight: Poly

    def conditions(self, form: Kernels) -> list[Poly]:
        if not form.rows[0] <= self.index < sum(form.rows):
            raise CertificateError(f"entry {self.index} is not distributed, and cannot be shaved")
        return []

    def apply(self, form: Kernels) -> Kernels:
        (finite, distributed), s, (a, b) = form.rows, form.ring.s, self.powers
        shape = {(self.index, self.index): self.weight * s**a * (1 - s) ** b}
        rest = form - form.like(form.rows, form.rows, shape)
        multiplier, volterra, fredholm = (
            {(i + (i >= finite), j + (j >= finite)): poly for (i, j), poly in part.items()}
            for part in rest.parts
        )
        size = finite + 1, distributed
        return form.like(
            size, size, multiplier, volterra, fredholm | {(finite, finite): self.weight}
        )


Step = Drop | Peel | Change | Pad | Adjoin | Shave
