"""An operator with symbolic parameters, as kernels over one denominator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from piecompiler._errors import ModelError, OperatorError
from piecompiler._operators.blocks import SymbolicEntries, to_blocks
from piecompiler._operators.constants import decimal
from piecompiler._operators.kernels import Kernels, Size
from piecompiler._operators.ring import Poly, Ring, atoms_of, constant, ring_of
from piecompiler._operators.work import spend

_DIGITS = 30


@dataclass(frozen=True)
class Domain:
    """The two kernel variables and the interval [a, b]."""

    s: sp.Symbol
    theta: sp.Symbol
    a: sp.Expr
    b: sp.Expr

    @property
    def variables(self) -> tuple[sp.Symbol, sp.Symbol]:
        return self.s, self.theta

    @property
    def atoms(self) -> set[sp.Expr]:
        return atoms_of(self.a, (), divide=False) | atoms_of(self.b, (), divide=False)

    def empty(self, ring: Ring) -> Kernels:
        a, b = (ring.fraction(end, ())[0] for end in (self.a, self.b))
        return Kernels((0, 0), (0, 0), ring=ring, a=a, b=b)


@dataclass(frozen=True, eq=False)
class Quotient:
    """The value inside a `PIOperator`."""

    domain: Domain
    kernels: Kernels
    denominator: Poly
    """Common to all kernels, and free of s and theta."""

    @classmethod
    def of(cls, domain: Domain, kernels: Kernels, denominator: Poly = None) -> Quotient:
        if denominator is not None and not denominator.is_one():
            common = denominator
            for part in kernels.parts:
                for poly in part.values():
                    common = common if common.is_constant() else common.gcd(poly)
            common = common * (denominator / common).leading_coefficient()
            kernels, denominator = kernels.map(lambda poly: poly / common), denominator / common
        return cls(domain, kernels, kernels.ring.one if denominator is None else denominator)

    @classmethod
    def from_entries(
        cls,
        domain: Domain,
        rows: Size,
        columns: Size,
        multiplier: SymbolicEntries | None = None,
        volterra: SymbolicEntries | None = None,
        fredholm: SymbolicEntries | None = None,
    ) -> Quotient:
        """An operator from sparse SymPy entries, laid out as in `Kernels`."""
        parts = [
            {key: sp.sympify(value, strict=True) for key, value in (part or {}).items()}
            for part in (multiplier, volterra, fredholm)
        ]
        spend(50 * sum(map(len, parts)))
        expressions = {expression for part in parts for expression in part.values()}
        ring = ring_of(domain.atoms.union(*(atoms_of(e, domain.variables) for e in expressions)))
        fractions = {e: ring.fraction(e, domain.variables) for e in expressions}
        denominator = ring.one
        for _, bottom in fractions.values():
            if bottom.is_zero():
                raise OperatorError("a kernel divides by zero")
            denominator = denominator * (bottom / denominator.gcd(bottom))
        polys = {e: top * (denominator / bottom) for e, (top, bottom) in fractions.items()}
        converted = ({key: polys[e] for key, e in part.items()} for part in parts)
        return cls.of(domain, domain.empty(ring).like(rows, columns, *converted), denominator)

    @property
    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return self.domain.a, self.domain.b

    @property
    def shape(self) -> tuple[Size, Size]:
        return self.kernels.rows, self.kernels.columns

    def entries(self) -> tuple[SymbolicEntries, SymbolicEntries, SymbolicEntries]:
        ring, variables = self.kernels.ring, self.domain.variables

        def expression(poly: Poly) -> sp.Expr:
            if self.denominator.is_one():
                return ring.expression(poly, variables)
            common = poly.gcd(self.denominator)
            top, bottom = (ring.expression(p / common, variables) for p in (poly, self.denominator))
            return top / bottom

        m, v, f = ({k: expression(p) for k, p in part.items()} for part in self.kernels.parts)
        return m, v, f

    @cached_property
    def blocks(self) -> dict[str, sp.ImmutableMatrix]:
        return to_blocks(self.domain.variables, *self.shape, *self.entries())

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols that still need a value."""
        atoms = self.kernels.ring.atoms
        if not atoms:
            return frozenset()
        polys = [self.denominator, *(p for part in self.kernels.parts for p in part.values())]
        used = {a for p in polys for a, d in zip(atoms, p.degrees()[4:], strict=True) if d > 0}
        return frozenset().union(*(atom.free_symbols for atom in used | self.domain.atoms))

    @property
    def is_zero(self) -> bool:
        if all(atom.is_Symbol for atom in self.kernels.ring.atoms):
            return self.kernels.is_zero
        # The ring does not know that sqrt(2)**2 is 2.
        return all(sp.simplify(e) == 0 for part in self.entries() for e in part.values())

    @property
    def is_rational(self) -> bool:
        return not self.kernels.ring.atoms

    def mapped(self, domain: Domain, ring: Ring, images: Sequence[Poly]) -> Quotient:
        """The operator in another ring, where each atom has the given image."""
        generators = (ring.tag, ring.s, ring.theta, ring.eta, *images)

        def moved(poly: Poly) -> Poly:
            return poly.compose(*generators, ctx=ring.context)

        denominator = moved(self.denominator)
        if denominator.is_zero():
            raise ModelError("a kernel divides by zero at these values of the parameters")
        empty = domain.empty(ring)
        kernels = replace(self.kernels.map(moved), ring=ring, a=empty.a, b=empty.b)
        return self.of(domain, kernels, denominator)

    def replaced(self, change: Callable[[sp.Expr], sp.Expr]) -> Quotient:
        atoms = self.kernels.ring.atoms
        images = [change(atom) for atom in atoms]
        if images == list(atoms):
            return self
        if any(image.has(sp.zoo, sp.nan) for image in images):
            raise ModelError("a kernel divides by zero at these values of the parameters")
        exchange = dict(zip(atoms, images, strict=True))
        a, b = (end.xreplace(exchange) for end in self.interval)
        if (b - a).is_nonpositive:
            raise ModelError(f"the interval [{a}, {b}] is empty")
        domain = replace(self.domain, a=a, b=b)
        ring = ring_of(domain.atoms.union(*(atoms_of(i, (), divide=False) for i in images)))
        return self.mapped(domain, ring, [ring.fraction(image, ())[0] for image in images])

    def rounded(self) -> Quotient:
        """The operator over the rationals: irrational constants are cut to 30 digits."""
        if self.parameters:
            names = ", ".join(sorted(map(str, self.parameters)))
            raise ModelError(f"no value was given for {names}: bind it with .subs")
        return self.replaced(lambda atom: decimal(atom, _DIGITS) if atom.is_number else sp.S.One)

    def rational_kernels(self) -> Kernels:
        rounded = self.rounded()
        kernels: Kernels = rounded.kernels * (1 / constant(rounded.denominator))
        return kernels

    def unit_kernels(self) -> Kernels:
        return self.rational_kernels().on_unit_interval()


def in_one_ring(operators: Sequence[Quotient]) -> list[Quotient]:
    # A plain matrix lives on any interval.
    placed = [op for op in operators if op.shape[0][1] or op.shape[1][1]] or operators[:1]
    domain = placed[0].domain
    for operator in placed:
        if operator.interval != (domain.a, domain.b):
            raise OperatorError(
                f"operators on {list(placed[0].interval)} and {list(operator.interval)} "
                "cannot be combined"
            )
    rings = {operator.kernels.ring for operator in operators}
    ring = rings.pop() if len(rings) == 1 else ring_of(a for r in rings for a in r.atoms)
    return [
        op
        if op.kernels.ring is ring and op.domain == domain
        else op.mapped(domain, ring, [ring.fraction(a, ())[0] for a in op.kernels.ring.atoms])
        for op in operators
    ]


def over_one_denominator(operators: Sequence[Quotient]) -> tuple[Domain, list[Kernels], Poly]:
    operators = in_one_ring(operators)
    denominator = operators[0].denominator
    for operator in operators[1:]:
        denominator = denominator * (operator.denominator / denominator.gcd(operator.denominator))
    kernels = [
        op.kernels if op.denominator == denominator else op.kernels * (denominator / op.denominator)
        for op in operators
    ]
    return operators[0].domain, kernels, denominator
