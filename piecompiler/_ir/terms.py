"""The tree of PI-operator terms. A term is affine in its unknowns, or it cannot be built."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy as sp

from piecompiler._errors import ProgramError
from piecompiler._ir.printing import relation_form, term_form
from piecompiler._operators import Displayed, PIOperator, Size, exact
from piecompiler._operators.kernels import stacking
from piecompiler._wrapping import Wrapper, inner, plain_names

Shape = tuple[Size, Size]
SCALAR: Shape = ((1, 0), (1, 0))
Kind = Literal[
    "known", "unknown", "identity", "zero", "sum", "product", "scaled", "adjoint", "block", "trace"
]


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """The value inside a `Term`."""

    kind: Kind
    shape: Shape
    parts: tuple[Term, ...] = ()
    name: str = ""
    operator: PIOperator | None = None
    degree: int = 0
    self_adjoint: bool = False
    width: int = 0  # of a block, in blocks
    is_pointwise: bool = False  # an unknown that only multiplies, by a function of s
    is_constant: bool = field(init=False)

    def __post_init__(self) -> None:
        constant = self.kind != "unknown" and all(inner(part).is_constant for part in self.parts)
        object.__setattr__(self, "is_constant", constant)


class Term(Wrapper[Node], Displayed):
    """An expression in known and unknown PI operators, as a `Program` hands them out.

    Combine terms, and operators, with `+`, `-`, `@`, `*` by a number or a scalar term, and `/` by
    a number. `a >> b`, `a << b` and `a.equals(b)` make a `Constraint`. In a sum or a constraint, a
    number is that multiple of the identity. Shapes that do not fit, and a product of two
    unknowns, raise a `PieCompilerError`.

    Examples
    --------
    >>> program = pc.lpi.Program()
    >>> A = program.known("A", pc.PIOperator(P=-1))
    >>> P = program.operator("P", A.shape, self_adjoint=True)
    >>> program.require(A.adjoint() @ P + P @ A << -1)
    """

    def __init__(self, kind: Kind, shape: Shape, parts: tuple[Term, ...] = (), **rest: Any) -> None:
        self._inner = Node(kind, shape, parts, **rest)

    @property
    def shape(self) -> Shape:
        """The (finite, distributed) sizes of the rows and of the columns."""
        return self._inner.shape

    def __getstate__(self) -> dict[str, Any]:
        return vars(self._inner)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._inner = object.__new__(Node)
        vars(self._inner).update(plain_names(state))

    def _like(self, other: Any) -> Term:
        """`other` as a term; a number stands for that multiple of the identity."""
        if isinstance(other, Term | PIOperator):
            return as_term(other)
        if exact(other) == 0:
            return Term("zero", self.shape)
        return identity(self.shape[0]) if other == 1 else other * identity(self.shape[0])

    def __add__(self, other: Any) -> Term:
        term = self._like(other)
        if term.shape != self.shape:
            raise ProgramError(f"cannot add {self} of shape {self.shape} to {term} of {term.shape}")
        if "zero" in (self._inner.kind, inner(term).kind):
            return self if inner(term).kind == "zero" else term
        parts = (*self._inner.parts, term) if self._inner.kind == "sum" else (self, term)
        return Term("sum", self.shape, parts)

    def __radd__(self, other: Any) -> Term:
        return self._like(other) + self

    def __neg__(self) -> Term:
        return self * -1

    def __sub__(self, other: Any) -> Term:
        return self + -self._like(other)

    def __rsub__(self, other: Any) -> Term:
        return self._like(other) + -self

    def __mul__(self, other: Any) -> Term:
        factor = as_term(other) if isinstance(other, Term | PIOperator) else number(other)
        is_factor = factor.shape == SCALAR and inner(factor).kind != "identity"
        scalar, term = (factor, self) if is_factor else (self, factor)
        if scalar.shape != SCALAR:
            raise ProgramError(f"* needs a scalar on one side: write {self} @ {factor} to compose")
        return _multiplied("scaled", term.shape, scalar, term)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Term:
        if isinstance(divisor, Term):
            raise ProgramError(f"dividing {self} by {divisor} is not affine in the unknowns")
        return self * number(1 / exact(divisor))

    def __matmul__(self, other: Any) -> Term:
        term = as_term(other)
        if self.shape[1] != term.shape[0]:
            raise ProgramError(
                f"cannot compose {self} of shape {self.shape} with {term} of shape {term.shape}"
            )
        return _multiplied("product", (self.shape[0], term.shape[1]), self, term)

    def __rmatmul__(self, other: Any) -> Term:
        return as_term(other) @ self

    def adjoint(self) -> Term:
        """The adjoint.

        Returns
        -------
        Term
            With rows and columns exchanged.

        Examples
        --------
        >>> pc.lpi.Program().operator("Z", ((1, 0), (0, 1))).adjoint().shape
        ((0, 1), (1, 0))
        """
        if self._inner.self_adjoint:
            return self
        if self._inner.kind == "adjoint":
            return self._inner.parts[0]
        shape = (self.shape[1], self.shape[0])
        return (
            Term("zero", shape) if self._inner.kind == "zero" else Term("adjoint", shape, (self,))
        )

    def trace(self) -> Term:
        """The trace of a square matrix.

        Returns
        -------
        Term
            A scalar, which may be an objective.

        Raises
        ------
        PieCompilerError
            If the term is not square, or has distributed entries.

        Examples
        --------
        >>> pc.lpi.Program().operator("W", ((2, 0), (2, 0))).trace().shape
        ((1, 0), (1, 0))
        """
        if self.shape[0] != self.shape[1] or self.shape[0][1]:
            raise ProgramError(f"only a square matrix has a trace, and {self} is {self.shape}")
        return Term("trace", SCALAR, (self,))

    def __rshift__(self, other: Any) -> Constraint:
        return Constraint(self, ">=", self._like(other))

    def __lshift__(self, other: Any) -> Constraint:
        return Constraint(self, "<=", self._like(other))

    __rlshift__, __rrshift__ = __rshift__, __lshift__

    def equals(self, other: Any) -> Constraint:
        """The constraint that two terms are equal.

        Parameters
        ----------
        other : Term, PIOperator or number
            The other side. A number is that multiple of the identity.

        Returns
        -------
        Constraint
            For `Program.require`.

        Raises
        ------
        PieCompilerError
            If the shapes differ.

        Examples
        --------
        >>> pc.lpi.Program().scalar("a").equals(2).relation
        '=='
        """
        return Constraint(self, "==", self._like(other))

    def _latex(self, printer: Any) -> str:
        return term_form(self, latex=True)

    def __repr__(self) -> str:
        return term_form(self, latex=False)


@dataclass(frozen=True, eq=False, repr=False)
class Constraint(Displayed):
    """A relation between two terms, for `Program.require`.

    `a >> b` makes one that holds if a - b is positive semidefinite. `a << b` and `a.equals(b)` make
    the others.

    Attributes
    ----------
    left : Term
        The left side.
    relation : str
        "==", ">=" or "<=". The strict ">" and "<" hold by a multiple of the identity.
    right : Term
        The right side.

    Examples
    --------
    >>> (pc.lpi.Program().scalar("a") >> 1).relation
    '>='
    """

    left: Term
    relation: Literal["==", ">=", "<=", ">", "<"]
    right: Term

    def __post_init__(self) -> None:
        rows, columns = self.left.shape
        if self.right.shape != (rows, columns) or (self.relation != "==" and rows != columns):
            raise ProgramError(
                f"the sides of {self} have shapes {self.left.shape} and {self.right.shape}"
            )

    def _latex(self, printer: Any) -> str:
        return relation_form(self.left, self.relation, self.right, latex=True)

    def __repr__(self) -> str:
        return relation_form(self.left, self.relation, self.right, latex=False)


def is_strict(constraint: Constraint) -> bool:
    return constraint.relation in (">", "<")


def slack_of(constraint: Constraint) -> Term:
    """The term that must be zero, or positive."""
    left, right = constraint.left, constraint.right
    return right - left if constraint.relation[0] == "<" else left - right


def _multiplied(kind: Kind, shape: Shape, left: Term, right: Term) -> Term:
    if "zero" in (inner(left).kind, inner(right).kind):
        return Term("zero", shape)
    product = Term(kind, shape, (left, right))
    if not (inner(left).is_constant or inner(right).is_constant):
        raise ProgramError(
            f"{product} is not affine: both {left} and {right} hold unknowns. "
            "Fix one of them, or make their product a new unknown"
        )
    return product


def known(operator: PIOperator, name: str = "") -> Term:
    return Term("known", operator.shape, name=name, operator=operator)


def number(value: Any) -> Term:
    scalar = exact(value)
    if not isinstance(scalar, sp.Expr) or scalar.is_Matrix:
        raise ProgramError(f"{value} is not a number; wrap a matrix as PIOperator(P=...)")
    return known(PIOperator(P=scalar))


def identity(size: Size) -> Term:
    return Term("identity", (size, size), self_adjoint=True)


def as_term(value: Any) -> Term:
    if isinstance(value, PIOperator):
        return known(value)
    if not isinstance(value, Term):
        raise ProgramError(f"{value!r} is neither a PIOperator nor a term of a program")
    return value


def block(rows: Sequence[Sequence[Any]]) -> Term:
    """A block operator of terms and operators.

    Parameters
    ----------
    rows : list of lists of Term, PIOperator or 0
        The blocks, row by row. A 0 is a zero block, with the size of its neighbours.

    Returns
    -------
    Term
        The blocks as one term. Finite parts are stacked first, then distributed ones.

    Raises
    ------
    PieCompilerError
        If the sizes do not line up, a row or a column holds only 0, or an entry is another number.

    Examples
    --------
    >>> gamma = pc.lpi.Program().scalar("gamma")
    >>> pc.lpi.block([[gamma, 0], [0, pc.PIOperator(R0=1)]]).shape
    ((1, 1), (1, 1))
    """
    if not rows or len({len(row) for row in rows}) != 1:
        raise ProgramError("a block operator is a list of rows of equal length")
    given = {
        (i, j): as_term(entry)
        for i, row in enumerate(rows)
        for j, entry in enumerate(row)
        if not (isinstance(entry, int) and entry == 0)
    }
    sizes: list[list[Size]] = [[], []]
    for axis, (word, count) in enumerate((("row", len(rows)), ("column", len(rows[0])))):
        for index in range(count):
            found = {term.shape[axis] for key, term in given.items() if key[axis] == index}
            if len(found) != 1:
                raise ProgramError(f"block {word} {index} needs one size, and has {sorted(found)}")
            sizes[axis].append(found.pop())
    parts = tuple(
        given.get((i, j)) or Term("zero", (height, width))
        for i, height in enumerate(sizes[0])
        for j, width in enumerate(sizes[1])
    )
    shape = (stacking(sizes[0])[1], stacking(sizes[1])[1])
    return Term("block", shape, parts, width=len(rows[0]))


def walk(*roots: Term) -> Iterator[Term]:
    """Each distinct term under the roots once, after its parts."""
    seen: set[Term] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        term, expanded = stack.pop()
        if expanded:
            yield term
        elif term not in seen:
            seen.add(term)
            stack += [(term, True), *((part, False) for part in reversed(inner(term).parts))]
