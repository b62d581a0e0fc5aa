"""A controller's matrices and names as users give them, checked and made exact."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._operators import exact

MAX_ORDER = 40
"""Also of the measurements and of the controls."""
Matrices = tuple[sp.ImmutableMatrix, ...]
_DEFAULT_LABEL = re.compile(r"[uy]\[\d+\]")


def from_control(system: Any) -> tuple[tuple[Any, ...], Sequence[str], Sequence[str]]:
    """The matrices of a python-control system, with its own names; or those of a static gain."""
    if not hasattr(system, "input_labels"):
        return (None, None, None, system), (), ()
    if system.dt:
        raise ModelError(
            "the controller is in discrete time. Give it in continuous time, and its period to "
            "close(model, sampling_period=...)"
        )
    if hasattr(system, "den"):
        matrices = _realised(system.num, system.den)
    elif hasattr(system, "A"):
        matrices = system.A, system.B, system.C, system.D
    else:
        raise ModelError(f"a {type(system).__name__} is no StateSpace and no TransferFunction")
    inputs, outputs = (
        () if all(map(_DEFAULT_LABEL.fullmatch, labels)) else labels
        for labels in (system.input_labels, system.output_labels)
    )
    return matrices, inputs, outputs


def _realised(tops: Any, bottoms: Any) -> tuple[Any, ...]:
    """Each channel in its companion form. python-control rounds, and needs Slycot for several."""
    shape, p = (len(tops), len(tops[0])), sp.Dummy("p")
    blocks, B, C, D = [], sp.zeros(0, shape[1]), sp.zeros(shape[0], 0), sp.zeros(*shape)
    for i, j in np.ndindex(shape):
        top, bottom = (
            sp.Poly(list(_matrix("a coefficient", x[i][j])), p, domain="QQ")
            for x in (tops, bottoms)
        )
        top, bottom = top.cancel(bottom, include=True)
        if top.degree() > bottom.degree():
            raise ModelError(
                "the controller is improper. Give a derivative a filter, as in kd*s/(1 + s/100)"
            )
        direct, rest = top.quo_ground(bottom.LC()).div(bottom := bottom.monic())
        D[i, j], order = direct.as_expr(), bottom.degree()
        if order:
            blocks.append(sp.Matrix.companion(bottom).T)
            B = B.col_join(sp.eye(order)[:, -1] * sp.eye(shape[1])[j, :])
            C = C.row_join(
                sp.eye(shape[0])[:, i] * sp.Matrix([[rest.nth(k) for k in range(order)]])
            )
    if not blocks:
        return None, None, None, D
    A = sp.diag(*blocks)
    # A pole that channels share would be there twice, and no loop could move the copy.
    if len(blocks) > 1 and A.rows <= MAX_ORDER:
        A, B, C = _reachable(A, B, C)
        A, C, B = (x.T for x in _reachable(A.T, C.T, B.T))
    return A, B, C, D


def _reachable(A: Any, B: Any, C: Any) -> tuple[sp.Matrix, ...]:
    """(A, B, C) on the states that the inputs reach, exactly."""
    A, B, C = (DomainMatrix.from_Matrix(x).convert_to(sp.QQ) for x in (A, B, C))
    powers = [B]
    while len(powers) < A.shape[0]:
        powers.append(A * powers[-1])
    echelon, pivots = B.hstack(*powers[1:]).transpose().rref()
    basis, kept = echelon[: len(pivots), :].transpose(), list(pivots)
    return (A * basis).to_Matrix()[kept, :], B.to_Matrix()[kept, :], (C * basis).to_Matrix()


def checked_matrices(A: Any, B: Any, C: Any, D: Any) -> Matrices:
    A, B, C = (_matrix(name, x) for name, x in zip("ABC", (A, B, C), strict=True))
    if A.rows > 1 == B.rows:  # a flat list
        B = B.T
    D = sp.ImmutableMatrix.zeros(C.rows, B.cols) if D is None else _matrix("D", D)
    if not (len(A) or len(B) or len(C)):
        A, B, C = (sp.ImmutableMatrix.zeros(*shape) for shape in ((0, 0), (0, D.cols), (D.rows, 0)))
    if not len(D) or (A.shape, B.shape, C.shape) != (
        (A.rows,) * 2,
        (A.rows, D.cols),
        (D.rows, A.rows),
    ):
        raise ModelError(
            f"A, B, C and D have the shapes {A.shape}, {B.shape}, {C.shape} and {D.shape}. They "
            "must be (n, n), (n, measurements), (controls, n) and (controls, measurements)"
        )
    return A, B, C, D


def _matrix(name: str, given: Any) -> sp.ImmutableMatrix:
    entries = np.array([] if given is None else given, dtype=object, ndmin=2)
    if entries.ndim > 2 or max(entries.shape) > MAX_ORDER + (name not in "ABCD"):
        raise ModelError(
            f"{name} has the shape {entries.shape}: a controller has at most {MAX_ORDER} states, "
            "and as many measurements and controls"
        )
    return sp.ImmutableMatrix(*entries.shape, [_number(name, x) for x in entries.flat])


def _number(name: str, given: Any) -> sp.Rational:
    try:
        value = exact(float(given) if isinstance(given, np.floating) else given)
    except (PieCompilerError, TypeError, ValueError):
        value = None
    if not isinstance(value, sp.Rational):
        raise ModelError(f"{name} holds {given!r:.40}, which is no float and no rational number")
    return value


def checked_names(kind: str, names: Any, count: int) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else names
    is_text = isinstance(names, Sequence) and all(isinstance(name, str) and name for name in names)
    if not is_text or (names and not len(set(names)) == len(names) == count):
        raise ModelError(f"{kind} must be {count} different names, not {names!r:.80}")
    return tuple(names)
