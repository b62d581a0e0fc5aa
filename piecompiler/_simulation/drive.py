"""The inputs as polynomials on equal steps, which are halved again and again around a jump."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._simulation.data import Sampler

TERMS = 8  # of the polynomial that stands for an input during one step
FEWEST_STEPS, MOST_STEPS = 1000, 40_000
MOST_ROUGH = 1000  # steps that are halved at one level
DEEPEST = 18
_MATCHED = 1e-9
# A jump that is within this share of a step from its end counts as being at the end.
_INSET = 1e-7


class Halves(NamedTuple):
    """The two halves of some steps of the level above."""

    parents: Array
    series: Array


@dataclass(frozen=True, eq=False)
class Drive:
    step: float
    stride: int
    """Steps from one sample to the next."""
    series: Array
    """Indexed by step, input and degree."""
    finer: tuple[Halves, ...]
    error: float

    def at_samples(self) -> Array:
        """One row per sample. At a jump this is the value before it, except at t = 0."""
        last = self.at_ends(0)[self.stride - 1 :: self.stride]
        return np.concatenate([self.at_ends(0, side=0)[:1], last])

    def at_ends(self, level: int, side: int = 1) -> Array:
        """The inputs at the end of each step of a level; with `side` 0, at the start."""
        series = self.finer[level - 1].series if level else self.series
        ends = legendre.values(series, [side])[:, :, 0]
        if level < len(self.finer):
            ends[self.finer[level].parents] = self.at_ends(level + 1, side)[side::2]
        return ends


def drive(inputs: Sequence[Sampler], duration: float, intervals: int) -> Drive:
    """Halve all steps while polynomials miss the inputs on many, and then only those."""
    stride = -(-FEWEST_STEPS // intervals)
    while True:
        steps = stride * intervals
        step = duration / steps
        starts = np.arange(steps) * step
        series, misses = _fitted(inputs, starts, step, _INSET * step)
        sizes = np.abs(series).sum(axis=2)
        allowed = _MATCHED * sizes.max(axis=0)
        if 10 * (misses > allowed).any(axis=1).sum() <= MOST_ROUGH or 2 * steps > MOST_STEPS:
            break
        stride *= 2
    finer: list[Halves] = []
    width, missed = step, np.zeros(len(inputs))
    while len(finer) < DEEPEST:
        is_rough = (misses > allowed).any(axis=1)
        if not 0 < is_rough.sum() <= MOST_ROUGH:
            break
        missed += width * misses[~is_rough].sum(axis=0)
        width /= 2
        starts = (starts[is_rough, None] + [0, width]).ravel()
        halves, misses = _fitted(inputs, starts, width, _INSET * step)
        finer.append(Halves(np.flatnonzero(is_rough), halves))
    missed += width * misses.sum(axis=0)
    total = step * sizes.sum(axis=0)
    error = float((missed / np.where(total > 0, total, 1)).max(initial=0))
    if len(finer) == DEEPEST:
        error += width / (stride * step)  # the time of a jump is known no better
    return Drive(step, stride, series, tuple(finer), min(error, 1.0))


def _fitted(
    inputs: Sequence[Sampler], starts: Array, width: float, inset: float
) -> tuple[Array, Array]:
    """The series of each input on each step, and how far it is from the input."""
    ends = np.array([inset, width - inset])
    times = starts[:, None] + np.append(width * legendre.gauss(TERMS)[0], ends)
    series = np.zeros((len(starts), len(inputs), TERMS))
    misses = np.zeros((len(starts), len(inputs)))
    for i, sampler in enumerate(inputs):
        inside, outside = np.hsplit(sampler(times), [TERMS])
        series[:, i] = inside @ legendre.projection(TERMS).T
        # The nodes do not see a jump between the outermost of them and the end.
        at_ends = np.abs(legendre.values(series[:, i], ends / width) - outside).max(axis=1)
        misses[:, i] = np.maximum(np.abs(series[:, i, -2:]).sum(axis=1), at_ends)
    return series, misses
