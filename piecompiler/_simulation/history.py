"""The past of the signals that are read with a delay."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from piecompiler._discretisation.legendre import Array
from piecompiler._simulation.data import Sampler


class History:
    """The user's data up to t = 0, and then a polynomial for each step."""

    def __init__(self, pasts: Sequence[Sampler], spans: Sequence[slice], terms: int) -> None:
        """Each signal has a span of rows: one for a number, and its coefficients for a field."""
        self._pasts, self._spans, self._count = pasts, spans, 0
        self._edges = np.zeros(65)
        self._series = np.zeros((64, spans[-1].stop if spans else 0, terms))

    @property
    def end(self) -> float:
        return float(self._edges[self._count])

    def append(self, end: float, series: Array) -> None:
        """`series` has all the rows, in powers of the share of the step."""
        if self._count == len(self._series):
            self._edges = np.append(self._edges, np.zeros(self._count))
            self._series = np.concatenate([self._series, np.zeros_like(self._series)])
        self._series[self._count] = series
        self._count += 1
        self._edges[self._count] = end

    def at(self, signal: int, times: Array) -> Array:
        """Beyond its end, the history keeps its last value."""
        times = np.minimum(times, self.end)
        if (early := times <= 0).all():
            return self._pasts[signal](times)
        step = np.maximum(np.searchsorted(self._edges[: self._count], times) - 1, 0)
        start, end = self._edges[step], self._edges[step + 1]
        shares = np.maximum(times - start, 0) / (end - start)
        values = (
            (
                powers(shares, self._series.shape[2])[:, None]
                * self._series[step, self._spans[signal]]
            )
            .sum(axis=2)
            .T
        )
        if early.any():
            values[:, early] = self._pasts[signal](times[early])
        return np.asarray(values)


def powers(shares: Array, terms: int) -> Array:
    return np.asarray(shares[:, None] ** np.arange(terms))
