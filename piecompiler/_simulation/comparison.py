"""A solution as Legendre series, and how far it is from another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from piecompiler._discretisation.legendre import Array

ACCURATE, DOUBTFUL = 1e-6, 2e-2
# A state has more coefficients than the derivative of it that the PIE holds.
PADDING = 8


class Reading(NamedTuple):
    series: Array
    """Indexed by sample, piece and degree."""
    shares: Array
    """Of the interval, for each piece."""
    noise: float
    """Below this level it is rounding."""


class Change(NamedTuple):
    """From one solution to another, for the signal that changes most."""

    mean: float
    """The root mean square over space and time, relative to that of the signal."""
    peak: float
    """At the worst sample, relative to the signal's peak."""


class Solution(NamedTuple):
    readings: list[Reading]
    size: int
    in_space: Change
    in_time: float
    notes: tuple[str, ...] = ()
    """Further warnings."""


UNKNOWN = Change(1.0, 1.0)


def change(coarse: list[Reading], fine: list[Reading]) -> Change:
    changes = [(0.0, 0.0), *map(_change_of_one, coarse, fine)]
    return Change(*map(max, zip(*changes, strict=True)))


def change_until(count: int, coarse: list[Reading], fine: list[Reading]) -> Change:
    """Over the first `count` samples."""
    return change(*([r._replace(series=r.series[:count]) for r in part] for part in (coarse, fine)))


def _change_of_one(coarse: Reading, fine: Reading) -> tuple[float, float]:
    series, shares, noise = fine
    if not np.isfinite(series).all():
        return np.inf, np.inf
    unit = max(np.abs(series[1:]).max(), noise)
    if not unit:
        return 0.0, 0.0
    difference = series[1:] / unit
    sizes = np.sqrt((difference**2).sum(axis=2) @ shares)
    with np.errstate(over="ignore", invalid="ignore"):
        difference[:, :, : coarse.series.shape[2]] -= coarse.series[1:] / unit
        changes = np.sqrt((difference**2).sum(axis=2) @ shares)
        mean = np.linalg.norm(changes) / max(
            np.linalg.norm(sizes), noise / unit * len(sizes) ** 0.5
        )
        peak = changes.max() / max(sizes.max(), noise / unit)
    return float(np.fmin(mean, 1.0)), float(np.fmin(peak, 1.0))
