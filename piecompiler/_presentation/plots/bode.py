"""Bode diagrams."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import largest_gains
from piecompiler._presentation.plots.style import PANEL, add_title, draw_curves, grid_of

_MOST_CHANNELS, _MOST_COLUMNS = 12, 4
_NOISE = 1e-13  # of the largest response; below it a value is rounding, and has no logarithm
_FREQUENCY = "frequency (rad per unit of time)"


def bode_figure(
    frequencies: Array, response: Array, inputs: Sequence[str], outputs: Sequence[str]
) -> Figure:
    """Magnitude in dB above phase in degrees, for each channel of `response[k, output, input]`.

    The figure's axes are in pairs, by output and then by input. More than twelve channels that
    are not zero are drawn as their largest singular value.
    """
    order = np.argsort(frequencies)
    frequencies, response = frequencies[order], response[order]
    sizes = np.where(np.isfinite(response), np.abs(response), 0)
    response = np.where(sizes > _NOISE * sizes.max(), response, np.nan)
    channels = [
        (f"{source} → {target}", response[:, i, j])
        for i, target in enumerate(outputs)
        for j, source in enumerate(inputs)
    ]
    rows, columns = len(outputs), len(inputs)
    if len(channels) > _MOST_CHANNELS:
        channels = [(name, g) for name, g in channels if np.isfinite(g).any()]
    if not 0 < len(channels) <= _MOST_CHANNELS:
        gains = largest_gains(np.nan_to_num(response))
        return singular_value_figure(frequencies, gains, f"{columns} inputs → {rows} outputs")
    if len(channels) < rows * columns or not 1 < columns <= _MOST_COLUMNS:
        rows, columns = grid_of(len(channels))

    width = 4.6 if columns == 1 else PANEL[0] * columns
    figure = plt.figure(figsize=(width, 0.4 + 3.2 * rows), layout="constrained")
    cells = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 2] * rows)
    for k, (name, g) in enumerate(channels):
        row, column = divmod(k, columns)
        top = figure.add_subplot(cells[2 * row, column], sharex=figure.axes[0] if k else None)
        bottom = figure.add_subplot(cells[2 * row + 1, column], sharex=top)
        _draw_magnitude(top, frequencies, np.abs(g))
        _draw_phase(bottom, frequencies, g)
        add_title(top, name)
        top.tick_params(labelbottom=False)
        if column == 0:
            top.set_ylabel("magnitude (dB)")
            bottom.set_ylabel("phase (degrees)")
        if k + columns >= len(channels):
            bottom.set_xlabel(_FREQUENCY)
    _scale_frequencies(figure.axes[0], frequencies)
    figure.align_ylabels()
    return figure


def singular_value_figure(frequencies: Array, gains: Array, title: str) -> Figure:
    """One panel in dB, for a response that has no single phase."""
    order = np.argsort(frequencies)
    figure, axes = plt.subplots(figsize=(4.6, 2.9), layout="constrained")
    _draw_magnitude(axes, frequencies[order], np.where(gains > 0, gains, np.nan)[order])
    axes.set(xlabel=_FREQUENCY, ylabel="largest singular value (dB)")
    add_title(axes, title)
    _scale_frequencies(axes, frequencies[order])
    return figure


def _draw_magnitude(axes: Axes, frequencies: Array, sizes: Array) -> None:
    decibels = 20 * np.log10(sizes)
    draw_curves(axes, frequencies, {"": decibels})
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5, 10]))
    _span_at_least(axes, decibels, 10)
    if not np.isfinite(decibels).any():
        axes.text(0.5, 0.5, "no response", ha="center", va="center", transform=axes.transAxes)


def _draw_phase(axes: Axes, frequencies: Array, response: Array) -> None:
    degrees = _phase(frequencies, response)
    draw_curves(axes, frequencies, {"": degrees})
    span = _span_at_least(axes, degrees, 100)
    if np.isfinite(degrees).any():
        axes.yaxis.set_major_locator(MultipleLocator(45 * 2 ** np.ceil(np.log2(span / 190))))


def _span_at_least(axes: Axes, values: Array, least: float) -> float:
    """So that the rounding errors of a constant curve do not fill its panel."""
    known = values[np.isfinite(values)]
    if not len(known):
        axes.set_yticks([])
        return least
    middle, span = (known.max() + known.min()) / 2, max(float(np.ptp(known)), least)
    axes.set_ylim(middle - 0.56 * span, middle + 0.56 * span)
    return span


def _scale_frequencies(axes: Axes, frequencies: Array) -> None:
    rates = np.abs(frequencies[frequencies != 0])
    if frequencies[0] > 0:
        axes.set_xscale("log")
    # An even grid stays on an even axis.
    elif len(rates) and np.median(rates) < rates.max() / 10:
        width = 30 * rates.min()
        axes.set_xscale("asinh", linear_width=width)
        # Decades inside the linear part would be written over each other.
        powers = np.arange(np.ceil(np.log10(width)), np.log10(rates.max()))
        if len(decades := 10 ** powers[:: -(1 + len(powers) // 4)]):
            axes.set_xticks(np.sort([*-decades, 0, *decades]))
    if frequencies[0] < frequencies[-1]:
        axes.set_xlim(frequencies[0], frequencies[-1])


def _phase(frequencies: Array, response: Array) -> Array:
    """Continuous, and within ±180° at the frequency that is nearest to zero."""
    phase, known = np.full(len(response), np.nan), np.isfinite(response)
    if not known.any():
        return phase
    angles = np.angle(response[known])
    steps = (np.diff(angles) + np.pi) % (2 * np.pi) - np.pi
    # Without damping the phase jumps by exactly 180°: down at a peak, and up at a notch.
    sizes = np.pad(np.abs(response[known]), 1, mode="edge")
    peak = sizes[1:-2] * sizes[2:-1] > sizes[:-3] * sizes[3:]
    steps = np.where(np.abs(steps) > np.pi - 1e-3, np.where(peak, -np.pi, np.pi), steps)
    turned, slowest = np.cumsum(np.append(0, steps)), np.abs(frequencies[known]).argmin()
    phase[known] = np.degrees(turned - turned[slowest] + angles[slowest])
    return phase
