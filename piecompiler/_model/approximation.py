"""Polynomial stand-ins for coefficients that are not polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from mpmath import chebyfit, cospi, floor, log10, mpf, nint, polyval, workdps
from sympy.core.function import AppliedUndef

from piecompiler._equations.statement import scalar
from piecompiler._errors import ModelError
from piecompiler._operators import Displayed, latex

_MAX_DEGREE = 40
_SAMPLES = 500
_DIGITS = 30


@dataclass(frozen=True, repr=False)
class Approximation(Displayed):
    """What `approximate` returns.

    Bounds for a model that uses `polynomial` hold for that model, not for the original.

    Attributes
    ----------
    polynomial : sympy.Expr
        The interpolant, with rational coefficients.
    error : float
        The largest difference at 501 points: a measurement, not a proved bound.

    Examples
    --------
    >>> s = sp.Symbol("s")
    >>> pc.approximate(s**2, (s, 0, 1), degree=2).polynomial
    s**2
    """

    polynomial: sp.Expr
    error: float

    def _latex(self, printer: Any) -> str:
        error = latex(sp.Float(self.error, 2))
        return rf"{latex(self.polynomial)} \quad \text{{(largest error ${error}$)}}"

    def __repr__(self) -> str:
        return f"{self.polynomial}  (largest error {self.error:.2g})"


def approximate(expression: Any, interval: Sequence[Any], degree: int = 6) -> Approximation:
    """A polynomial stand-in for a coefficient: its Chebyshev interpolant.

    A model may hold smooth coefficients such as `exp(s)` as they are, and a proof then covers the
    error of the fit. Use this for a coefficient that it refuses.

    Parameters
    ----------
    expression : sympy.Expr
        A function of the space variable alone.
    interval : tuple
        `(s, a, b)`, with numbers a < b.
    degree : int, optional
        Of the polynomial, from 0 to 40. The default is 6.

    Returns
    -------
    Approximation
        The polynomial and its measured error.

    Raises
    ------
    ModelError
        If the expression holds another symbol or is not real and finite where it is sampled, or
        if the interval or the degree has no meaning.

    Examples
    --------
    >>> s = sp.Symbol("s")
    >>> pc.approximate(sp.exp(-s), (s, 0, 1), degree=4).error < 2e-5
    True
    """
    if not isinstance(degree, int) or not 0 <= degree <= _MAX_DEGREE:
        raise ModelError(f"degree must be a whole number from 0 to {_MAX_DEGREE}, not {degree!r}")
    s, a, b = _interval(interval)
    expression = scalar(expression)
    unknown = (expression.free_symbols - {s}) | expression.atoms(AppliedUndef)
    if unknown:
        names = ", ".join(sorted(map(str, unknown)))
        raise ModelError(f"{expression} can be approximated only once {names} has a value")
    reach = max(abs(a), abs(b))
    # Powers of s cancel badly on an interval that is far from the origin.
    digits = _DIGITS + math.ceil(degree * math.log10(8 * reach / (b - a)))
    with workdps(digits):
        left, right, radius = (mpf(x.evalf(digits)) for x in (a, b, reach))
        value = _sampler(expression, s, digits)
        fit = chebyfit(value, [left, right], degree + 1)
        shares = ((1 - cospi(mpf(k) / _SAMPLES)) / 2 for k in range(_SAMPLES + 1))
        truth = [(x, value(x)) for x in (left + (right - left) * share for share in shares)]

        def error(coefficients: Sequence[Any]) -> Any:
            return max(abs(polyval(coefficients, x) - y) for x, y in truth)

        # Digits far below the error of the fit would only slow the exact algebra down.
        slack = max(error(fit), 1e-15 * max(abs(y) for _, y in truth), 1e-300) / (100 * len(fit))
        decimals = []
        for power, coefficient in zip(range(degree, -1, -1), fit, strict=True):
            exponent = int(floor(log10(slack / radius**power)))
            decimals.append(
                int(nint(coefficient / mpf(10) ** exponent)) * sp.Integer(10) ** exponent
            )
        measured = float(error([mpf(c.p) / c.q for c in decimals]))
    return Approximation(sp.Poly(decimals, s).as_expr(), measured)


def _interval(interval: Any) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
    parts = tuple(interval) if isinstance(interval, tuple | list | sp.Tuple) else ()
    if len(parts) == 3 and isinstance(parts[0], sp.Symbol):
        a, b = map(scalar, parts[1:])
        if a.is_number and b.is_number and (b - a).is_positive:
            return parts[0], a, b
    raise ModelError(f"the interval must be (s, a, b) with numbers a < b, not {interval!r}")


def _sampler(expression: sp.Expr, s: sp.Symbol, digits: int) -> Callable[[Any], Any]:
    def value(x: Any) -> Any:
        result = expression.xreplace({s: sp.Float(x, digits)}).evalf(digits)
        if not (result.is_Number and result.is_finite):
            raise ModelError(
                f"{expression} is not real and finite at {s} = {float(x):g}, so no polynomial "
                "is close to it. Multiply the equation by a factor that removes the singularity"
            )
        return mpf(sp.Float(result, digits))

    return value
