"""What a simulation needs of memory, known before it starts."""

from __future__ import annotations

from piecompiler._discretisation.footprint import FLOAT, channel_counts, largest_size, matrix_bytes
from piecompiler._memory import require
from piecompiler._operators import PIE
from piecompiler._simulation import drive

# How many arrays of each kind are alive at once, at most.
_HISTORIES, _GRIDS, _DRIVES = 9, 3, 3


def require_simulation(pie: PIE, size: int | None, samples: int, points: int, fields: int) -> None:
    """`fields` counts the user's distributed states."""
    (inputs, outputs), (finite, distributed) = channel_counts(pie), pie.T.shape[1]
    largest = largest_size(pie, size)
    unknowns = finite + distributed * largest
    halved = 2 * drive.MOST_ROUGH
    steps = max(samples, drive.MOST_STEPS) + drive.DEEPEST * halved
    floats = (
        _HISTORIES * (samples + halved) * (unknowns + inputs + outputs)
        + ((fields + _GRIDS) * samples + _GRIDS * largest) * points * bool(fields)
        + _DRIVES * steps * inputs * drive.TERMS
    )
    require(
        matrix_bytes(pie, size) + FLOAT * floats,
        f"a simulation of this model with samples={samples}, points={points} and size={largest}",
        "lower samples, points or size",
    )
