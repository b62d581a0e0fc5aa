"""What the numerical functions need of memory, known before they start."""

from __future__ import annotations

from piecompiler._discretisation.galerkin import signal_count
from piecompiler._discretisation.resolution import ladder
from piecompiler._memory import require
from piecompiler._operators import PIE

FLOAT, _COMPLEX = 8, 16
# How many arrays of each kind are alive at once, at most.
_SQUARES, _RESPONSES = 22, 6


def require_matrices(pie: PIE, size: int | None) -> None:
    what = f"this model at size={largest_size(pie, size)}"
    require(matrix_bytes(pie, size), what, "lower size")


def require_response(pie: PIE, size: int | None, frequencies: int) -> None:
    inputs, outputs = channel_counts(pie)
    require(
        matrix_bytes(pie, size) + _RESPONSES * _COMPLEX * frequencies * (inputs * outputs + 1),
        f"the response of {inputs * outputs} channel{'s' * (inputs * outputs > 1)} at "
        f"{frequencies} frequencies and size={largest_size(pie, size)}",
        "give fewer frequencies, or lower size",
    )


def matrix_bytes(pie: PIE, size: int | None) -> int:
    finite, distributed = pie.T.shape[1]
    return _SQUARES * FLOAT * (finite + distributed * largest_size(pie, size)) ** 2


def largest_size(pie: PIE, size: int | None) -> int:
    return ladder(pie, size)[-1][1]


def channel_counts(pie: PIE) -> tuple[int, int]:
    z, w, y, u = map(signal_count, (*pie.D11.shape, *pie.D22.shape))
    return w + u, z + y
