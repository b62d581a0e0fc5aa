"""Writing the file of a controller or an estimator.

It is JSON. "signals" is `.pde` text whose outputs are the signals, with the controls or the
measurements; "gains" has a row for each signal, of coefficient lists in rising powers of space.
"""

from __future__ import annotations

import json

import sympy as sp

from piecompiler._files import PathLike, write_text
from piecompiler._text import ModelSpec, write_spec

VERSION = 1


def format_of(kind: type) -> str:
    return f"piecompiler {kind.__name__.lower()}"


def save(kind: type, signals: ModelSpec, gains: sp.ImmutableMatrix, path: PathLike) -> None:
    assert signals.space is not None
    rows = [
        [list(map(str, sp.Poly(gain, signals.space[0]).all_coeffs()[::-1])) for gain in row]
        for row in gains.tolist()
    ]
    document = {"format": format_of(kind), "version": VERSION, "signals": write_spec(signals)}
    write_text(path, json.dumps(document | {"gains": rows}, indent=1) + "\n")
