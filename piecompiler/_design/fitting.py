"""From the LPI's solution to a gain with short rational polynomials."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import scipy.linalg as la

from piecompiler._discretisation.galerkin import matrix, offsets
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.shapes import polynomial_columns
from piecompiler._operators import PIOperator
from piecompiler._search.design import fit_degrees

_SIZE = 48


def injections(values: Mapping[str, PIOperator]) -> Iterator[tuple[int, PIOperator]]:
    """Ever better fits of L = P⁻¹ Z, or Q*⁻¹ Z, each with its degree.

    Only the inverse's action on Z is needed, so this solves for it in a Legendre basis.
    """
    Z = values["Z"]
    weight = matrix(values["P"] if "P" in values else values["Q"].adjoint(), _SIZE)
    spans = [slice(*ends) for ends in pairwise(offsets(Z.shape[0], _SIZE))]
    units = np.ones(len(weight))
    for span in spans:
        units[span] = 1 / math.sqrt(abs(weight[span, span]).max() or 1)
    balanced = units[:, None] * weight * units
    scaled = la.lstsq(balanced, units[:, None] * matrix(Z, _SIZE), cond=1e-13)[0]
    yield from polynomial_fits(Z, scaled, units, _SIZE)


def polynomial_fits(
    like: PIOperator, scaled: Array, units: Array, size: int
) -> Iterator[tuple[int, PIOperator]]:
    """Truncations of the columns `units * scaled`, which have `size` coefficients for a field."""
    spans = [slice(*ends) for ends in pairwise(offsets(like.shape[0], size))]
    sizes = np.linalg.norm(scaled, axis=0) + 1e-300
    orders = np.concatenate([np.arange(span.stop - span.start) for span in spans])

    def loss(degree: int) -> float:
        return float((np.linalg.norm(scaled[orders > degree], axis=0) / sizes).max(initial=0))

    for degree in fit_degrees(loss, bool(like.shape[0][1])):
        precision = units[:, None] * sizes * 10.0 ** -(3 + degree // 2)
        yield degree, polynomial_columns(like, units[:, None] * scaled, precision, spans, degree)
