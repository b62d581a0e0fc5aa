"""`PIOperator`: the SymPy surface of the algebra, with symbolic parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from piecompiler._errors import OperatorError
from piecompiler._operators.blocks import NAMES, SymbolicEntries, from_blocks
from piecompiler._operators.display import Displayed, operator_latex, operator_text
from piecompiler._operators.kernels import Kernels, Size, block
from piecompiler._operators.quotient import Domain, Quotient, in_one_ring, over_one_denominator
from piecompiler._operators.ring import Poly, exact
from piecompiler._operators.substitution import replaced
from piecompiler._wrapping import Wrapper, inner, wrap


def _block_property(name: str) -> Any:
    doc = f"The kernel {name}, as an exact SymPy matrix."
    return property(lambda self: self._inner.blocks[name], doc=doc)


class PIOperator(Wrapper[Quotient], Displayed):
    """A 4-PI operator on R^m × L2^n[a, b] with exact polynomial kernels.

    It maps (x, f) to::

        ( P x + ∫ Q1(s) f(s) ds,
          Q2(s) x + R0(s) f(s) + ∫_a^s R1(s, θ) f(θ) dθ + ∫_s^b R2(s, θ) f(θ) dθ )

    Operators are immutable. They have `+`, `-`, `@` to compose, `*` and `/` by a scalar, and
    `==`. Each kernel is an expression or a matrix, and one that is left out is zero.

    Parameters
    ----------
    P : expression or matrix, optional
        From numbers to numbers; constant.
    Q1 : expression or matrix, optional
        From functions to numbers; a polynomial in s.
    Q2 : expression or matrix, optional
        From numbers to functions; a polynomial in s.
    R0 : expression or matrix, optional
        The multiplier; a polynomial in s.
    R1, R2 : expression or matrix, optional
        The kernels for θ below s and above it; polynomials in s and θ.
    interval : tuple, optional
        The ends `(a, b)`, by default (0, 1).
    variables : tuple of sympy.Symbol, optional
        The symbols for s and θ, by default those named s and theta. Any other is a parameter.

    Raises
    ------
    PieCompilerError
        If a kernel is not a polynomial in its variables, the sizes do not fit together, or the
        interval is empty. Arithmetic raises it for shapes or intervals that differ.

    Examples
    --------
    >>> integral = pc.PIOperator(R1=1)
    >>> (integral @ integral).R1
    Matrix([[s - theta]])
    """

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
        self._inner = Quotient.from_entries(Domain(s, theta, a, b), rows, columns, *parts)

    @classmethod
    def _of(cls, domain: Domain, kernels: Kernels, denominator: Poly) -> PIOperator:
        return wrap(cls, Quotient.of(domain, kernels, denominator))

    @classmethod
    def _from_entries(cls, *arguments: Any) -> PIOperator:
        """Pickles name this method."""
        return wrap(cls, Quotient.from_entries(*arguments))

    P, Q1, Q2, R0, R1, R2 = map(_block_property, NAMES)

    @property
    def s(self) -> sp.Symbol:
        """The space variable of the kernels."""
        return self._inner.domain.s

    @property
    def theta(self) -> sp.Symbol:
        """The variable of integration in `R1` and `R2`."""
        return self._inner.domain.theta

    @property
    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends `(a, b)`."""
        return self._inner.interval

    @property
    def shape(self) -> tuple[Size, Size]:
        """((finite, distributed) entries of the result, the same of the argument)."""
        return self._inner.shape

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols that still need a value."""
        return self._inner.parameters

    @property
    def is_zero(self) -> bool:
        """Whether every kernel is exactly zero."""
        return self._inner.is_zero

    def subs(self, values: Mapping[Any, Any]) -> PIOperator:
        """The operator with parameters bound.

        Parameters
        ----------
        values : dict
            Maps symbols to numbers or expressions. Any other key is ignored, a name too.

        Returns
        -------
        PIOperator
            With the values in its kernels and in the ends of its interval.

        Raises
        ------
        PieCompilerError
            If a value is not a number or an expression, or a kernel divides by zero at it.

        Examples
        --------
        >>> k = sp.Symbol("k")
        >>> pc.PIOperator(R0=k).subs({k: 2}) == pc.PIOperator(R0=2)
        True
        """
        bound = {key: exact(value) for key, value in values.items()}
        value = self._inner.replaced(lambda expression: replaced(expression, bound))
        return self if value is self._inner else wrap(type(self), value)

    def __add__(self, other: Any) -> PIOperator:
        if not isinstance(other, PIOperator):
            return NotImplemented
        if self.shape != other.shape:
            raise OperatorError(f"cannot add operators of shapes {self.shape} and {other.shape}")
        domain, (left, right), denominator = over_one_denominator([self._inner, inner(other)])
        return self._of(domain, left + right, denominator)

    def __neg__(self) -> PIOperator:
        return self._of(self._inner.domain, -self._inner.kernels, self._inner.denominator)

    def __sub__(self, other: Any) -> PIOperator:
        return self + -other if isinstance(other, PIOperator) else NotImplemented

    def __mul__(self, factor: Any) -> PIOperator:
        if isinstance(factor, PIOperator):
            raise OperatorError("* scales an operator by a number; compose operators with @")
        if isinstance(factor, Displayed):
            return NotImplemented
        scalar = exact(factor)
        if scalar.is_Matrix or not scalar.free_symbols.isdisjoint(self._inner.domain.variables):
            raise OperatorError(f"{scalar} is not a constant: compose with PIOperator(R0=...)")
        number = Quotient.from_entries(
            self._inner.domain, (1, 0), (1, 0), fredholm={(0, 0): scalar}
        )
        mine, its = in_one_ring([self._inner, number])
        scaled = mine.kernels * its.kernels.fredholm.get((0, 0), 0)
        return self._of(self._inner.domain, scaled, mine.denominator * its.denominator)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> PIOperator:
        quotient: PIOperator = self * (1 / exact(divisor))
        return quotient

    def __matmul__(self, other: Any) -> PIOperator:
        if not isinstance(other, PIOperator):
            return NotImplemented
        if self.shape[1] != other.shape[0]:
            raise OperatorError(f"cannot compose shapes {self.shape} and {other.shape}")
        left, right = in_one_ring([self._inner, inner(other)])
        product = left.kernels @ right.kernels
        return self._of(left.domain, product, left.denominator * right.denominator)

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
        """The adjoint for the inner product xᵀy + ∫ f(s)ᵀ g(s) ds.

        Returns
        -------
        PIOperator
            With rows and columns exchanged.

        Examples
        --------
        >>> pc.PIOperator(R1=1).adjoint() == pc.PIOperator(R2=1)
        True
        """
        return self._of(self._inner.domain, self._inner.kernels.adjoint(), self._inner.denominator)

    @classmethod
    def block(cls, rows: Sequence[Sequence[PIOperator]]) -> PIOperator:
        """A block operator. Finite parts are stacked first, then distributed ones.

        Parameters
        ----------
        rows : list of lists of PIOperator
            The blocks, row by row. For unknowns or a plain 0, use `lpi.block`.

        Returns
        -------
        PIOperator
            The blocks as one operator.

        Raises
        ------
        PieCompilerError
            If an entry is not an operator, or the shapes do not line up.

        Examples
        --------
        >>> integral = pc.PIOperator(R1=1)
        >>> pc.PIOperator.block([[integral, integral]]).shape
        ((0, 1), (0, 2))
        """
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
        domain, kernels, denominator = over_one_denominator(list(map(inner, flat)))
        grid = [kernels[start : start + width] for start in range(0, len(flat), width)]
        return cls._of(domain, block(grid), denominator)

    def apply(self, *entries: Any) -> sp.ImmutableMatrix:
        """The exact image of a vector.

        Parameters
        ----------
        *entries : expressions, or lists or matrices of them
            The vector's numbers, then its polynomials in `s`.

        Returns
        -------
        sympy.ImmutableMatrix
            One column: the image's numbers, then its polynomials.

        Raises
        ------
        PieCompilerError
            If the entries do not fit the operator's shape, or one is not a polynomial.

        Examples
        --------
        >>> integral = pc.PIOperator(R1=1)
        >>> integral.apply(integral.s)
        Matrix([[s**2/2]])
        """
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
        image = self @ from_entries(self._inner.domain, size, (1, 0), fredholm=column)
        return image.P.col_join(image.Q2)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_entries, (self._inner.domain, *self.shape, *self._inner.entries())

    def _latex(self, printer: Any) -> str:
        return operator_latex(self._inner.blocks)

    def __repr__(self) -> str:
        return operator_text(self._inner.blocks, self.interval)


def operator_of(domain: Domain, kernels: Kernels, denominator: Poly = None) -> PIOperator:
    return wrap(PIOperator, Quotient.of(domain, kernels, denominator))


def from_entries(
    domain: Domain,
    rows: Size,
    columns: Size,
    multiplier: SymbolicEntries | None = None,
    volterra: SymbolicEntries | None = None,
    fredholm: SymbolicEntries | None = None,
) -> PIOperator:
    """An operator from sparse SymPy entries, laid out as in `Kernels`."""
    parts = multiplier, volterra, fredholm
    return wrap(PIOperator, Quotient.from_entries(domain, rows, columns, *parts))


def zero_like(operator: PIOperator, rows: Size, columns: Size) -> PIOperator:
    value = inner(operator)
    return operator_of(value.domain, value.kernels.like(rows, columns))


def identity_like(operator: PIOperator, size: Size) -> PIOperator:
    value = inner(operator)
    return operator_of(value.domain, value.kernels.identity(size))


def take(
    operator: PIOperator, rows: Sequence[int] | None, columns: Sequence[int] | None
) -> PIOperator:
    """Some rows and columns; None for all."""
    value = inner(operator)
    return operator_of(value.domain, value.kernels.take(rows, columns), value.denominator)


def rounded_operator(operator: PIOperator) -> PIOperator:
    return wrap(PIOperator, inner(operator).rounded())
