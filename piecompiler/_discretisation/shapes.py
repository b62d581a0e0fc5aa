"""From Legendre coefficients back to exact polynomials with short coefficients."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from flint import fmpq

from piecompiler._discretisation.galerkin import discretise, offsets
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import scaling
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.operator import operator_of, rounded_operator
from piecompiler._operators.polynomials import legendre
from piecompiler._operators.ring import RATIONAL
from piecompiler._wrapping import inner

_MODE_PRECISION = 1e-7
_MODE_DEGREE = 60


def polynomial_columns(
    like: PIOperator, coefficients: Array, precision: Array, spans: list[slice], degree: int
) -> PIOperator:
    """An operator into the rows of `like`, with a column for each of `coefficients`."""
    kernels, entries = inner(like).kernels, {}
    position = (RATIONAL.s - kernels.a) / (kernels.b - kernels.a)
    for i, span in enumerate(spans):
        for j in range(coefficients.shape[1]):
            exponent = math.floor(math.log10(max(precision[span.start, j], 1e-200)))
            poly = RATIONAL.zero
            for k, coefficient in enumerate(coefficients[span, j][: degree + 1]):
                poly += legendre(k) * round(coefficient * math.sqrt(2 * k + 1) / 10.0**exponent)
            entries[i, j] = RATIONAL.at(poly, s=position) * fmpq(10) ** exponent
    columns = coefficients.shape[1], 0
    return operator_of(inner(like).domain, kernels.like(like.shape[0], columns, {}, {}, entries))


def mode_shape(pie: PIE, pole: complex, size: int) -> PIOperator:
    """The real part of the x with pole T x = A x, as an operator with one column."""
    system = discretise(pie, size)
    scaled = scaling(system)
    mode = np.linalg.svd(scaled(pole * system.T - system.A))[2][-1].conj()
    mode = (mode / mode[np.argmax(abs(mode))]).real
    spans = [slice(*ends) for ends in pairwise(offsets(system.shape, size))]
    units = scaled.columns[:, None]
    return polynomial_columns(
        rounded_operator(pie.T), units * mode[:, None], units * _MODE_PRECISION, spans, _MODE_DEGREE
    )
