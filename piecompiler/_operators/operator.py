"""`PIOperator`: the SymPy surface of the algebra, with symbolic parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from piecompiler._errors import ModelError, OperatorError
from piecompiler._operators.blocks import NAMES, SymbolicEntries, from_blocks, to_blocks
from piecompiler._operators.constants import decimal
from piecompiler._operators.display import Displayed, operator_latex, operator_text
from piecompiler._operators.kernels import Kernels, Size, block
from piecompiler._operators.ring import Poly, Ring, atoms_of, constant, exact, ring_of
from piecompiler._operators.substitution import replaced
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


def _block_property(name: str) -> Any:
    return property(lambda self: self._blocks()[name], doc=f"{name}, as an exact SymPy matrix.")


class PIOperator(Displayed):
    """A 4-PI operator on R^m × L2^n[a, b] with exact polynomial kernels.

    It maps (x, f) to (P x + ∫ Q1(s) f(s) ds, Q2(s) x + R f), where
    (R f)(s) = R0(s) f(s) + ∫_a^s R1(s,θ) f(θ) dθ + ∫_s^b R2(s,θ) f(θ) dθ.
    Kernels that are left out are zero. They are written in `variables`, by default the symbols
    named s and theta; any other symbol is a parameter.
    """

    _domain: Domain
    _kernels: Kernels
    _denominator: Poly  # common to all kernels, and free of s and theta

    def __init__(
        self,
        P: Any = None,
        Q1: Any = None,
        Q2: Any = None,
        R0: Any = None,
        R1: Any = None,
        R2: Any = None,
        *,
        interval: Sequence[Any] = (0, 1),
        variables: Sequence[sp.Symbol] | None = None,
    ) -> None:
        blocks = dict(zip(NAMES, (P, Q1, Q2, R0, R1, R2), strict=True))
        (s, theta), rows, columns, parts = from_blocks(blocks, variables)
        if len(interval) != 2:
            raise OperatorError(f"an interval is a pair (a, b), not {interval}")
        a, b = map(exact, interval)
        if (b - a).is_nonpositive:
            raise OperatorError(f"the interval [{a}, {b}] is empty")
        vars(self).update(vars(self._from_entries(Domain(s, theta, a, b), rows, columns, *parts)))

    @classmethod
    def _of(cls, domain: Domain, kernels: Kernels, denominator: Poly = None) -> PIOperator:
        if denominator is not None and not denominator.is_one():
            common = denominator
            for part in kernels.parts:
                for poly in part.values():
                    common = common if common.is_constant() else common.gcd(poly)
            common = common * (denominator / common).leading_coefficient()
            kernels, denominator = kernels.map(lambda poly: poly / common), denominator / common
        operator = object.__new__(cls)
        operator._domain, operator._kernels = domain, kernels
        operator._denominator = kernels.ring.one if denominator is None else denominator
        return operator

    @classmethod
    def _from_entries(
        cls,
        domain: Domain,
        rows: Size,
        columns: Size,
        multiplier: SymbolicEntries | None = None,
        volterra: SymbolicEntries | None = None,
        fredholm: SymbolicEntries | None = None,
    ) -> PIOperator:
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
        return cls._of(domain, domain.empty(ring).like(rows, columns, *converted), denominator)

    def _entries(self) -> tuple[SymbolicEntries, SymbolicEntries, SymbolicEntries]:
        ring, variables = self._kernels.ring, self._domain.variables

        def expression(poly: Poly) -> sp.Expr:
            if self._denominator.is_one():
                return ring.expression(poly, variables)
            common = poly.gcd(self._denominator)
            top, bottom = (
                ring.expression(p / common, variables) for p in (poly, self._denominator)
            )
            return top / bottom

        m, v, f = ({k: expression(p) for k, p in part.items()} for part in self._kernels.parts)
        return m, v, f

    def _blocks(self) -> dict[str, sp.ImmutableMatrix]:
        if "_cached_blocks" not in vars(self):
            self._cached_blocks = to_blocks(self._domain.variables, *self.shape, *self._entries())
        return self._cached_blocks

    P, Q1, Q2, R0, R1, R2 = map(_block_property, NAMES)

    @property
    def s(self) -> sp.Symbol:
        return self._domain.s

    @property
    def theta(self) -> sp.Symbol:
        return self._domain.theta

    @property
    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        return self._domain.a, self._domain.b

    @property
    def shape(self) -> tuple[Size, Size]:
        """((finite, distributed) entries of the result, the same of the argument)."""
        return self._kernels.rows, self._kernels.columns

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols that still need a value."""
        atoms = self._kernels.ring.atoms
        if not atoms:
            return frozenset()
        polys = [self._denominator, *(p for part in self._kernels.parts for p in part.values())]
        used = {a for p in polys for a, d in zip(atoms, p.degrees()[4:], strict=True) if d > 0}
        return frozenset().union(*(atom.free_symbols for atom in used | self._domain.atoms))

    @property
    def is_zero(self) -> bool:
        if all(atom.is_Symbol for atom in self._kernels.ring.atoms):
            return self._kernels.is_zero
        # The ring does not know that sqrt(2)**2 is 2.
        return all(sp.simplify(e) == 0 for part in self._entries() for e in part.values())

    @property
    def _is_rational(self) -> bool:
        return not self._kernels.ring.atoms

    def _zero(self, rows: Size, columns: Size) -> PIOperator:
        return self._of(self._domain, self._kernels.like(rows, columns))

    def _identity(self, size: Size) -> PIOperator:
        return self._of(self._domain, self._kernels.identity(size))

    def _take(self, rows: Sequence[int] | None, columns: Sequence[int] | None) -> PIOperator:
        return self._of(self._domain, self._kernels.take(rows, columns), self._denominator)

    def _mapped(self, domain: Domain, ring: Ring, images: Sequence[Poly]) -> PIOperator:
        """The operator in another ring, where each atom has the given image."""
        generators = (ring.tag, ring.s, ring.theta, ring.eta, *images)

        def moved(poly: Poly) -> Poly:
            return poly.compose(*generators, ctx=ring.context)

        denominator = moved(self._denominator)
        if denominator.is_zero():
            raise ModelError("a kernel divides by zero at these values of the parameters")
        empty = domain.empty(ring)
        kernels = replace(self._kernels.map(moved), ring=ring, a=empty.a, b=empty.b)
        return self._of(domain, kernels, denominator)

    def subs(self, values: Mapping[Any, Any]) -> PIOperator:
        """The operator with parameters bound."""
        bound = {key: exact(value) for key, value in values.items()}
        return self._replaced(lambda expression: replaced(expression, bound))

    def _replaced(self, change: Callable[[sp.Expr], sp.Expr]) -> PIOperator:
        atoms = self._kernels.ring.atoms
        images = [change(atom) for atom in atoms]
        if images == list(atoms):
            return self
        if any(image.has(sp.zoo, sp.nan) for image in images):
            raise ModelError("a kernel divides by zero at these values of the parameters")
        exchange = dict(zip(atoms, images, strict=True))
        a, b = (end.xreplace(exchange) for end in self.interval)
        if (b - a).is_nonpositive:
            raise ModelError(f"the interval [{a}, {b}] is empty")
        domain = replace(self._domain, a=a, b=b)
        ring = ring_of(domain.atoms.union(*(atoms_of(i, (), divide=False) for i in images)))
        return self._mapped(domain, ring, [ring.fraction(image, ())[0] for image in images])

    def _rounded(self) -> PIOperator:
        """The operator over the rationals: irrational constants are cut to 30 digits."""
        if self.parameters:
            names = ", ".join(sorted(map(str, self.parameters)))
            raise ModelError(f"no value was given for {names}: bind it with .subs")
        return self._replaced(lambda atom: decimal(atom, _DIGITS) if atom.is_number else sp.S.One)

    def _rational_kernels(self) -> Kernels:
        rounded = self._rounded()
        kernels: Kernels = rounded._kernels * (1 / constant(rounded._denominator))
        return kernels

    def _unit_kernels(self) -> Kernels:
        return self._rational_kernels().on_unit_interval()

    def __add__(self, other: Any) -> PIOperator:
        if not isinstance(other, PIOperator):
            return NotImplemented
        if self.shape != other.shape:
            raise OperatorError(f"cannot add operators of shapes {self.shape} and {other.shape}")
        domain, (left, right), denominator = _over_one_denominator([self, other])
        return self._of(domain, left + right, denominator)

    def __neg__(self) -> PIOperator:
        return self._of(self._domain, -self._kernels, self._denominator)

    def __sub__(self, other: Any) -> PIOperator:
        return self + -other if isinstance(other, PIOperator) else NotImplemented

    def __mul__(self, factor: Any) -> PIOperator:
        if isinstance(factor, PIOperator):
            raise OperatorError("* scales an operator by a number; compose operators with @")
        if isinstance(factor, Displayed):
            return NotImplemented
        scalar = exact(factor)
        if scalar.is_Matrix or not scalar.free_symbols.isdisjoint(self._domain.variables):
            raise OperatorError(f"{scalar} is not a constant: compose with PIOperator(R0=...)")
        mine, its = _in_one_ring(
            [self, self._from_entries(self._domain, (1, 0), (1, 0), fredholm={(0, 0): scalar})]
        )
        scaled = mine._kernels * its._kernels.fredholm.get((0, 0), 0)
        return self._of(self._domain, scaled, mine._denominator * its._denominator)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> PIOperator:
        quotient: PIOperator = self * (1 / exact(divisor))
        return quotient

    def __matmul__(self, other: Any) -> PIOperator:
        if not isinstance(other, PIOperator):
            return NotImplemented
        if self.shape[1] != other.shape[0]:
            raise OperatorError(f"cannot compose shapes {self.shape} and {other.shape}")
        left, right = _in_one_ring([self, other])
        product = left._kernels @ right._kernels
        return self._of(left._domain, product, left._denominator * right._denominator)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PIOperator):
            return NotImplemented
        try:
            return (self - other).is_zero
        except OperatorError:
            return False

    def __hash__(self) -> int:
        return hash(self.shape)

    def adjoint(self) -> PIOperator:
        """The adjoint for the inner product xᵀy + ∫ f(s)ᵀ g(s) ds."""
        return self._of(self._domain, self._kernels.adjoint(), self._denominator)

    @classmethod
    def block(cls, rows: Sequence[Sequence[PIOperator]]) -> PIOperator:
        """A block operator. Finite parts are stacked first, then distributed ones."""
        flat = [entry for row in rows for entry in row]
        if not flat or not all(isinstance(entry, PIOperator) for entry in flat):
            raise OperatorError("a block operator is a list of rows of PIOperators")
        width = len(rows[0])
        for i, row in enumerate(rows):
            if len(row) != width:
                raise OperatorError(f"block row {i} has {len(row)} entries, and row 0 has {width}")
            for j, entry in enumerate(row):
                needed = (row[0].shape[0], rows[0][j].shape[1])
                if entry.shape != needed:
                    raise OperatorError(f"block ({i}, {j}) has shape {entry.shape}, not {needed}")
        domain, kernels, denominator = _over_one_denominator(flat)
        grid = [kernels[start : start + width] for start in range(0, len(flat), width)]
        return cls._of(domain, block(grid), denominator)

    def apply(self, *entries: Any) -> sp.ImmutableMatrix:
        """The image of a vector: its numbers, then its polynomials in `s`, as one column."""
        flat = [
            exact(value)
            for entry in entries
            for value in (entry if isinstance(entry, list | tuple | sp.MatrixBase) else [entry])
        ]
        finite, distributed = size = self.shape[1]
        if len(flat) != finite + distributed or any(x.has(self.s) for x in flat[:finite]):
            raise OperatorError(
                f"the operator acts on {finite} numbers followed by {distributed} "
                f"polynomials in {self.s}, not on {flat}"
            )
        column = {(i, 0): value for i, value in enumerate(flat)}
        image = self @ self._from_entries(self._domain, size, (1, 0), fredholm=column)
        return image.P.col_join(image.Q2)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_entries, (self._domain, *self.shape, *self._entries())

    def _latex(self, printer: Any) -> str:
        return operator_latex(self._blocks())

    def __repr__(self) -> str:
        return operator_text(self._blocks(), self.interval)


def _in_one_ring(operators: Sequence[PIOperator]) -> list[PIOperator]:
    # A plain matrix lives on any interval.
    placed = [op for op in operators if op.shape[0][1] or op.shape[1][1]] or operators[:1]
    domain = placed[0]._domain
    for operator in placed:
        if operator.interval != (domain.a, domain.b):
            raise OperatorError(
                f"operators on {list(placed[0].interval)} and {list(operator.interval)} "
                "cannot be combined"
            )
    rings = {operator._kernels.ring for operator in operators}
    ring = rings.pop() if len(rings) == 1 else ring_of(a for r in rings for a in r.atoms)
    return [
        op
        if op._kernels.ring is ring and op._domain == domain
        else op._mapped(domain, ring, [ring.fraction(a, ())[0] for a in op._kernels.ring.atoms])
        for op in operators
    ]


def _over_one_denominator(operators: Sequence[PIOperator]) -> tuple[Domain, list[Kernels], Poly]:
    operators = _in_one_ring(operators)
    denominator = operators[0]._denominator
    for operator in operators[1:]:
        denominator = denominator * (operator._denominator / denominator.gcd(operator._denominator))
    kernels = [
        op._kernels
        if op._denominator == denominator
        else op._kernels * (denominator / op._denominator)
        for op in operators
    ]
    return operators[0]._domain, kernels, denominator
