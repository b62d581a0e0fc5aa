"""Reading the file of a controller or an estimator."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import sympy as sp

from piecompiler._errors import CertificateError, FileError, ModelError
from piecompiler._files import PathLike, read_bytes
from piecompiler._gains import compensator
from piecompiler._gains.compensator import Compensator
from piecompiler._gains.gains import Controller, Estimator, _Gains
from piecompiler._gains.matrices import MAX_ORDER
from piecompiler._gains.saving import VERSION, format_of
from piecompiler._operators.ring import sympy_rational
from piecompiler._proof.encoding import MAX_KERNEL_DEGREE, count, field, items, read_rational
from piecompiler._text import parse_spec

_MAX_BYTES = 16 * 2**20
_Read = TypeVar("_Read")
_Kind = TypeVar("_Kind", bound=_Gains)


def load_controller(path: PathLike) -> Controller | Compensator:
    """Read a controller from its file, which is parsed and never run.

    Parameters
    ----------
    path : str or path
        A file that `Controller.save` or `Compensator.save` wrote.

    Returns
    -------
    Controller or Compensator
        With its exact gains. The file holds no proof.

    Raises
    ------
    PieCompilerError
        If the file cannot be read, or is not that of a controller in a known version.

    Examples
    --------
    >>> controller = pc.stabilize(pc.parse("control u; x' = x + u"), rate=1).controller
    >>> controller.save("controller.json")
    >>> pc.load_controller("controller.json").law == controller.law
    True
    """
    return _load(path, Controller, _controller)


def load_estimator(path: PathLike) -> Estimator:
    """Read an estimator from its file, which is parsed and never run.

    Parameters
    ----------
    path : str or path
        A file that `Estimator.save` wrote.

    Returns
    -------
    Estimator
        With its exact gain. The file holds no proof.

    Raises
    ------
    PieCompilerError
        If the file cannot be read, or is not that of an estimator in a known version.

    Examples
    --------
    >>> tank = pc.parse("disturbance w, n; x' = w; output x; measurement x + n")
    >>> estimator = pc.h2_estimator(tank).estimator
    >>> estimator.save("estimator.json")
    >>> pc.load_estimator("estimator.json").gain == estimator.gain
    True
    """
    return _load(path, Estimator, partial(_read, Estimator))


def _load(path: PathLike, kind: type, read: Callable[[Any], _Read]) -> _Read:
    data = read_bytes(path, _MAX_BYTES)
    try:
        return read(json.loads(data))
    except (CertificateError, ModelError, RecursionError, ValueError) as error:
        raise FileError(f"{path} is not a valid {format_of(kind)} file: {error}") from error


def _controller(document: Any) -> Controller | Compensator:
    if field(document, "format", str) != compensator.FORMAT:
        return _read(Controller, document)
    if (version := field(document, "version", int)) != compensator.VERSION:
        raise ValueError(f"it has version {version}, and this release reads {compensator.VERSION}")
    matrices = (
        [
            [sympy_rational(read_rational(x)) for x in _short(row)]
            for row in _short(document.get(name))
        ]
        for name in "ABCD"
    )
    names = {key: _short(document.get(key)) for key in ("measurements", "controls")}
    return Compensator(*matrices, **names)


def _short(entries: Any) -> list[Any]:
    count(len(items(entries)), MAX_ORDER)
    return list(entries)


def _read(kind: type[_Kind], document: Any) -> _Kind:
    if (found := field(document, "format", str)) != format_of(kind):
        raise ValueError(f"its format is {found!r:.60}")
    if (version := field(document, "version", int)) != VERSION:
        raise ValueError(f"it has version {version}, and this release reads {VERSION}")
    # The text has only declarations and signals, and the language asks for an equation.
    spec = parse_spec(field(document, "signals", str) + "\n0 = 0\n", source="signals")
    channels = tuple(spec.controls if kind is Controller else spec.measurements)
    if spec.space is None or not channels or not spec.outputs:
        raise ValueError("it lacks its interval, its signals or its channels")
    _, a, b = spec.space
    if not (a.is_Rational and b.is_Rational and a < b):
        raise ValueError(f"[{a}, {b}] is not an interval with rational ends")
    rows = []
    for signal, row in zip(
        spec.outputs, items(document.get("gains"), len(spec.outputs)), strict=True
    ):
        degree = MAX_KERNEL_DEGREE if spec.space[0] in signal.free_symbols else 0
        rows.append(
            [_polynomial(entry, spec.space[0], degree) for entry in items(row, len(channels))]
        )
    labels = spec.measurement_labels if kind is Estimator else ()
    matrix = sp.ImmutableMatrix(rows)
    return kind(tuple(spec.outputs), matrix, channels, spec.time, spec.space, labels)


def _polynomial(coefficients: Any, s: sp.Symbol, degree: int) -> sp.Expr:
    count(len(items(coefficients)), degree + 1)
    return sp.Add(*(sympy_rational(read_rational(c)) * s**k for k, c in enumerate(coefficients)))
