"""A tuned controller in a form that is easy to read and to run, with few digits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from piecompiler._discretisation.legendre import Array
from piecompiler._feedback import central
from piecompiler._feedback.loops import Law

_DIGITS = (4, 5, 6, 8, 12)
_WELL_APART = 30.0  # the condition of eigenvectors; past it, a modal form cancels large terms


def roundings(law: Law) -> Iterator[Law]:
    """With ever more digits."""
    tidy = _modal(law) if law.order else law
    for digits in _DIGITS:
        yield Law(*(np.vectorize(_rounded, otypes=[float])(matrix, digits) for matrix in tidy))


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def _modal(law: Law) -> Law:
    """A has a block for each real pole and each pair, the slowest first; or else is triangular."""
    even = central.balanced(law._replace(B=law.B / _size(law.B), C=law.C / _size(law.C)))
    if even is not None and even.order == law.order:
        law = even._replace(B=even.B * _size(law.B), C=even.C * _size(law.C))
    poles, vectors = la.eig(law.A)
    if np.linalg.cond(vectors) > _WELL_APART:
        A, basis = la.schur(law.A)
        return law.moved(basis, basis.T)._replace(A=A)
    columns, blocks = [], []
    for k in (k for k in np.argsort(abs(poles), kind="stable") if poles[k].imag >= 0):
        # In these coordinates the strongest control reads the block's first state with weight 1.
        seen = law.C @ vectors[:, k]
        mode, (a, b) = (
            vectors[:, k] / (seen[abs(seen).argmax()] or 1),
            (poles[k].real, poles[k].imag),
        )
        columns += [mode.real, mode.imag][: 1 + bool(b)]
        blocks.append([[a, b], [-b, a]] if b else [[a]])
    basis = np.array(columns).T
    moved = law.moved(basis, la.inv(basis))
    C = np.where(abs(moved.C) > 1e-12, moved.C, 0)
    return moved._replace(A=la.block_diag(*blocks), C=C)


def _size(matrix: Array) -> float:
    return float(np.linalg.norm(matrix)) or 1.0
