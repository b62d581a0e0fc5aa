"""A complex model's eigenvalues, among those of its real form, which has their conjugates too."""

from __future__ import annotations

import numpy as np
import sympy as sp
from scipy.linalg import orth
from sympy.core.function import AppliedUndef

from piecompiler._discretisation.galerkin import discretise, matrix
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil
from piecompiler._equations.complex_parts import IMAGINARY, REAL, typed_name
from piecompiler._estimates.poles import Abscissa
from piecompiler._operators import PIE
from piecompiler._operators.operator import take
from piecompiler._operators.pie import origin_of

_EQUAL = 1e-6
_INDEPENDENT = 1e-6


def are_own(pie: PIE, found: Abscissa) -> Array:
    """For each of the poles, whether to keep it.

    On a mode of the model Re v - i Im v is zero, and on its mirror image Re v + i Im v is. Equal
    eigenvalues mix their modes, so the share of each kind is measured on the space that they span.
    """
    poles, kept = found.poles, np.zeros(len(found.poles), dtype=bool)
    if not len(poles):
        return kept
    pencil = Pencil(discretise(pie, found.size))
    inverses, modes = np.linalg.eig(pencil.M)
    every = pencil.shift - 1 / np.where(inverses == 0, 1e-300, inverses)
    real, imaginary = (part * pencil.scaling.columns @ modes for part in _parts(pie, found.size))
    seen = np.vstack([real + 1j * imaginary, real - 1j * imaginary])
    seen /= np.maximum(np.linalg.norm(seen, axis=0), 1e-300)
    radii = np.maximum(_EQUAL * (np.abs(poles) + 1e-2 * pencil.shift), 3 * found.errors)
    is_left = ~kept
    for k, (pole, radius) in enumerate(zip(poles, radii, strict=True)):
        if not is_left[k]:
            continue
        equal = np.flatnonzero(is_left & (np.abs(poles - pole) <= radius))
        is_left[equal] = False
        basis = orth(seen[:, np.argsort(np.abs(every - pole))[: len(equal)]], _INDEPENDENT)
        share = np.linalg.norm(basis[: len(real)]) ** 2 / max(basis.shape[1], 1)
        # A real eigenvalue is its own mirror image.
        share = 0.5 if 2 * abs(pole.imag) <= radius else share
        kept[equal[: int(share * len(equal) + 0.5)]] = True
    return kept


def _parts(pie: PIE, size: int) -> tuple[Array, Array]:
    """The real and the imaginary parts of the user's states, from the coefficients of x."""
    origin = origin_of(pie)
    assert origin is not None
    # A view reads numbers and then fields, each with the inputs before x.
    (numbers, fields), (finite, distributed) = origin.views[0].operator.shape[1], pie.T.shape[1]
    end = numbers + fields
    x = [*range(numbers - finite, numbers), *range(end - distributed, end)]
    parts: dict[str, dict[sp.Expr, Array]] = {REAL: {}, IMAGINARY: {}}
    for view in origin.views:
        (call,) = view.expression.atoms(AppliedUndef)
        whole = view.expression.replace(call.func, sp.Function(typed_name(call.name)))
        parts[call.name[: len(REAL)]][whole] = matrix(take(view.operator, None, x), size)
    real, imaginary = (np.vstack([part[key] for key in parts[REAL]]) for part in parts.values())
    return real, imaginary
