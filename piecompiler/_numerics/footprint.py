"""What the numerical functions need of memory, known before they start."""

from __future__ import annotations

from piecompiler._memory import require
from piecompiler._numerics import drive
from piecompiler._numerics.resolution import ladder
from piecompiler._operators import PIE

_FLOAT, _COMPLEX = 8, 16
# How many arrays of each kind are alive at once, at most.
_SQUARES, _HISTORIES, _GRIDS, _DRIVES, _RESPONSES = 22, 9, 3, 3, 6


def require_matrices(pie: PIE, size: int | None) -> None:
    what = f"this model at size={_largest(pie, size)}"
    require(_matrices(pie, size), what, "lower size")


def require_response(pie: PIE, size: int | None, frequencies: int) -> None:
    inputs, outputs = _channels(pie)
    require(
        _matrices(pie, size) + _RESPONSES * _COMPLEX * frequencies * (inputs * outputs + 1),
        f"the response of {inputs * outputs} channel{'s' * (inputs * outputs > 1)} at "
        f"{frequencies} frequencies and size={_largest(pie, size)}",
        "give fewer frequencies, or lower size",
    )


def require_simulation(pie: PIE, size: int | None, samples: int, points: int, fields: int) -> None:
    """`fields` counts the user's distributed states."""
    (inputs, outputs), (finite, distributed) = _channels(pie), pie.T.shape[1]
    largest = _largest(pie, size)
    unknowns = finite + distributed * largest
    halved = 2 * drive.MOST_ROUGH
    steps = max(samples, drive.MOST_STEPS) + drive.DEEPEST * halved
    floats = (
        _HISTORIES * (samples + halved) * (unknowns + inputs + outputs)
        + ((fields + _GRIDS) * samples + _GRIDS * largest) * points * bool(fields)
        + _DRIVES * steps * inputs * drive.TERMS
    )
    require(
        _matrices(pie, size) + _FLOAT * floats,
        f"a simulation of this model with samples={samples}, points={points} and size={largest}",
        "lower samples, points or size",
    )


def _matrices(pie: PIE, size: int | None) -> int:
    finite, distributed = pie.T.shape[1]
    return _SQUARES * _FLOAT * (finite + distributed * _largest(pie, size)) ** 2


def _largest(pie: PIE, size: int | None) -> int:
    return ladder(pie, size)[-1][1]


def _channels(pie: PIE) -> tuple[int, int]:
    (z, _), (w, _) = pie.D11.shape
    (y, _), (u, _) = pie.D22.shape
    return w + u, z + y
