"""The times at which inputs and parameters jump, so that steps can end there."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np

from piecompiler._discretisation.legendre import Array
from piecompiler._simulation.data import Sampler

_FEWEST_READINGS = 4000
_HALVINGS = 48
_KEPT = 0.6  # of a change, after two halvings. A smooth function keeps a quarter
# Most jumps grow smoother with each return, so only the first ones may take many steps.
_EARLY, _MOST_EARLY, _MOST_LATE = 4, 2000, 200
_APART = 1e-10  # of the duration


def breaks(
    functions: Iterable[Sampler], delays: Collection[float], duration: float, samples: int
) -> Array:
    """The jumps, their first returns through constant delays, and the end. In order."""
    grid = np.linspace(0, duration, max(_FEWEST_READINGS, samples) + 1)
    grid[0] = _APART * duration
    found = latest = np.concatenate([[0.0], *(_jumps(f, grid) for f in functions)])
    for generation in range(_MOST_LATE):
        latest = np.unique(np.add.outer(latest, list(delays)))
        latest = latest[latest < duration]
        if not 0 < len(latest) <= (_MOST_EARLY if generation < _EARLY else _MOST_LATE - len(found)):
            break
        found = np.append(found, latest)
    found = np.sort(found[found < duration * (1 - _APART)])
    return np.append(found[1:][np.diff(found) > _APART * duration], duration)


def _jumps(function: Sampler, grid: Array) -> Array:
    """Follow the larger change into one half of each interval, for as long as it lasts."""
    values = function(grid)
    noise = 1e-9 * np.abs(values).max()
    cells = np.array([grid[:-1], values[:-1], grid[1:], values[1:]])
    for _ in range(_HALVINGS // 2):
        before = np.abs(cells[3] - cells[1])
        cells, before = cells[:, before > noise], before[before > noise]
        for _ in range(2):
            middle = (cells[0] + cells[2]) / 2
            point = np.array([middle, function(middle)])
            is_left = np.abs(point[1] - cells[1]) > np.abs(cells[3] - point[1])
            cells = np.where(is_left, [*cells[:2], *point], [*point, *cells[2:]])
        cells = cells[:, np.abs(cells[3] - cells[1]) > _KEPT * before]
    return np.asarray(cells[2])
