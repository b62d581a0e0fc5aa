"""The inverse of a 4-PI operator, as an operator with polynomial kernels and a measured error."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from piecompiler._discretisation import legendre
from piecompiler._errors import OperatorError, PieCompilerWarning
from piecompiler._inversion import triangle
from piecompiler._inversion.gohberg import InverseKernels
from piecompiler._operators import Kernels, PIOperator
from piecompiler._operators.operator import operator_of
from piecompiler._operators.ring import RATIONAL, Poly, ring_of
from piecompiler._presentation.arguments import positive_number, whole_number
from piecompiler._wrapping import inner

_DEGREES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 60)
_NODES = 72


@dataclass(frozen=True, eq=False, repr=False)
class Inverse:
    """What `invert` returns: an approximate inverse with rational polynomial kernels.

    Attributes
    ----------
    operator : PIOperator
        The inverse. Kernels of high degree have large coefficients that cancel: evaluate them at
        rationals, not at floats.
    error : float
        A bound on the norm of P ∘ operator - I. The composition is exact, and its norm is bounded
        in floating point.
    degree : int
        The total degree of the kernels.

    Examples
    --------
    >>> pc.invert(pc.PIOperator(R0=2)).operator.R0
    Matrix([[1/2]])
    """

    operator: PIOperator
    error: float
    degree: int

    def __repr__(self) -> str:
        return f"Inverse with kernels of degree {self.degree}: ‖P∘P⁻¹ − I‖ ≤ {self.error:.1e}"


def invert(operator: PIOperator, *, tolerance: float = 1e-8, degree: int | None = None) -> Inverse:
    """Invert a 4-PI operator approximately, with a measured error.

    The true inverse has kernels that are not polynomials.

    Parameters
    ----------
    operator : PIOperator
        A square operator with no free parameter. R1 and R2 may differ, and it need not be
        self-adjoint.
    tolerance : float, optional
        The error to reach, by default 1e-8.
    degree : int, optional
        The total degree of the kernels, from 0 to 60. By default it is raised until the error is
        within `tolerance`.

    Returns
    -------
    Inverse
        The operator, its error and its degree.

    Raises
    ------
    PieCompilerError
        If the operator is not square, R0 is singular somewhere, the operator is too close to one
        that has no inverse, or an option has no meaning.

    Warns
    -----
    PieCompilerWarning
        If no degree meets the tolerance. The best inverse is returned.

    Examples
    --------
    >>> pc.invert(pc.PIOperator(R0=1, R1=1)).error <= 1e-8
    True
    """
    if not isinstance(operator, PIOperator):
        raise OperatorError(f"invert takes a PIOperator, not {type(operator).__name__}")
    if operator.shape[0] != operator.shape[1] or not sum(operator.shape[0]):
        raise OperatorError(f"an invertible operator is square, not of shape {operator.shape}")
    tolerance = positive_number("tolerance", tolerance)
    degrees = _DEGREES if degree is None else [whole_number("degree", degree, 0, _DEGREES[-1])]
    expansion, kernels = _Expansion(operator), inner(operator).unit_kernels()
    length = float(operator.interval[1] - operator.interval[0])
    digits = int(np.clip(np.ceil(5 - np.log10(tolerance)), 6, 13))
    best: tuple[float, int, Kernels] | None = None
    for trial in degrees:
        if trial != degrees[-1] and expansion.tail(trial) > max(tolerance, 1e-12):
            continue
        candidate = expansion.kernels(trial, digits)
        error = _norm_bound(kernels @ candidate - kernels.identity(kernels.rows), length)
        if best is None or error < 0.9 * best[0]:
            best = error, trial, candidate
        if error <= tolerance and error < 1:
            break
    assert best is not None
    error, used, candidate = best
    if degree is None and error >= 1:
        raise OperatorError(
            "the operator is too close to one that is not invertible: no inverse of degree up to "
            f"{degrees[-1]} has an error below 1"
        )
    if degree is None and error > tolerance:
        warnings.warn(
            f"the inverse has an error of {error:.1e}, above the tolerance {tolerance:g}: the "
            "operator is ill-conditioned",
            PieCompilerWarning,
            stacklevel=2,
        )
    return Inverse(_on_interval(candidate, used, operator), error, used)


class _Expansion:
    """The inverse's kernels as orthogonal series on [0, 1], to be cut at any degree."""

    def __init__(self, operator: PIOperator) -> None:
        inverse = InverseKernels(operator)
        self._shape, self._units = operator.shape[0], np.outer(inverse.columns, inverse.rows)
        far, near = triangle.nodes(_NODES)
        self._lower = triangle.expand(inverse.kernel(far, near, lower=True), _NODES)
        self._upper = triangle.expand(inverse.kernel(near, far, lower=False), _NODES)
        # Beside a finite row or column a kernel has one variable, and no jump at θ = s.
        line, ends = legendre.gauss(_NODES)[0], np.ones(_NODES)
        self._multiplier, self._in_s, self._in_theta = (
            np.tensordot(legendre.projection(_NODES), values, 1)
            for values in (
                inverse.multiplier(line),
                inverse.kernel(line, ends, lower=False),
                inverse.kernel(ends, line, lower=True),
            )
        )
        finite = self._shape[0]
        self._in_s[0, :finite, :finite] += np.eye(finite)

    def tail(self, degree: int) -> float:
        """The largest coefficient that a cut at this degree leaves out, relative to the whole."""
        beyond = np.add.outer(np.arange(_NODES), np.arange(_NODES)) > degree
        parts = (self._multiplier, self._lower, self._upper)
        dropped = (self._multiplier[degree + 1 :], self._lower[beyond], self._upper[beyond])
        return float(max(np.abs(d).max() for d in dropped) / max(np.abs(p).max() for p in parts))

    def kernels(self, degree: int, digits: int) -> Kernels:
        finite = self._shape[0]
        multiplier, volterra, fredholm = {}, {}, {}
        for (i, j), size in np.ndenumerate(self._units):
            unit = fmpq(*float(size).as_integer_ratio())
            if j < finite:
                cut = 0 if i < finite else degree
                fredholm[i, j] = unit * triangle.line_polynomial(self._in_s[:, i, j], cut, digits)
            elif i < finite:
                row = triangle.line_polynomial(self._in_theta[:, i, j], degree, digits)
                fredholm[i, j] = unit * _swapped(row)
            else:
                R0 = triangle.line_polynomial(self._multiplier[:, i, j], degree, digits)
                R1 = triangle.polynomial(self._lower[..., i, j], degree, digits)
                R2 = _swapped(triangle.polynomial(self._upper[..., i, j], degree, digits))
                multiplier[i, j], volterra[i, j] = unit * R0, unit * (R1 - R2)
                fredholm[i, j] = unit * R2
        empty = Kernels(self._shape, self._shape)
        return empty.like(self._shape, self._shape, multiplier, volterra, fredholm)


def _swapped(kernel: Poly) -> Poly:
    return RATIONAL.at(kernel, s=RATIONAL.theta, theta=RATIONAL.s)


def _norm_bound(kernels: Kernels, length: float) -> float:
    """The multiplier's largest norm plus the Hilbert-Schmidt norm of the rest.

    The kernels are on [0, 1]; the norm is that of the user's interval, of the given length.
    """
    finite, count = kernels.rows[0], sum(kernels.rows)
    largest = np.zeros((count, count))
    for at, poly in kernels.multiplier.items():
        series = legendre.from_kernel(poly)[:, 0]
        largest[at] = np.abs(series) @ np.sqrt(2 * np.arange(len(series)) + 1)
    squares = 0.0
    for i, j in kernels.volterra.keys() | kernels.fredholm.keys():
        halves = legendre.on_triangles(*(p.get((i, j), RATIONAL.zero) for p in kernels.parts[1:]))
        weight = length ** ((i >= finite) - (j >= finite))
        squares += weight * sum(map(triangle.squared_norm, halves))
    return float((np.linalg.norm(largest, 2) + np.sqrt(squares)) * (1 + 1e-9))


def _on_interval(kernels: Kernels, degree: int, like: PIOperator) -> PIOperator:
    """Undo the map to [0, 1], over the denominator (b - a)^(degree + 1), which may hold π."""
    domain = inner(like).domain
    ring = ring_of(domain.atoms)
    empty = domain.empty(ring)
    length = empty.b - empty.a

    def moved(poly: Poly, integrated: bool) -> Poly:
        # The spare generator stands for the length, to the power that each term lacks.
        homogeneous = RATIONAL.context.from_dict(
            {(degree + 1 - i - j - integrated, i, j, 0): c for (_, i, j, _), c in poly.terms()}
        )
        images = (length, ring.s - empty.a, ring.theta - empty.a, ring.eta)
        return homogeneous.compose(*images, ctx=ring.context)

    finite = kernels.columns[0]
    multiplier = {at: moved(poly, False) for at, poly in kernels.multiplier.items()}
    volterra, fredholm = (
        {at: moved(poly, at[1] >= finite) for at, poly in part.items()}
        for part in (kernels.volterra, kernels.fredholm)
    )
    placed = empty.like(kernels.rows, kernels.columns, multiplier, volterra, fredholm)
    return operator_of(domain, placed, length ** (degree + 1))
