"""Figures for simulations, spectra and frequency responses. Only this module loads Matplotlib."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import largest_gains
from piecompiler._presentation.names import in_parts

# Names come from the user: a dollar sign or an underscore in one is not mathematics.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# Okabe and Ito's palette, with dashes so that curves also differ in grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MOST_FIELDS, _MOST_CURVES = 12, 8
_PANEL = (3.6, 2.5)


def simulation_figure(
    time: Array,
    space: Array,
    axis_names: tuple[str, str],
    fields: Mapping[str, Array],
    groups: Mapping[str, Mapping[str, Array]],
) -> Figure:
    fields = in_parts(fields, with_modulus=True)
    shown = list(fields.items())[:_MOST_FIELDS]
    curves = [(title, in_parts(group)) for title, group in groups.items() if group]
    count = max(1, len(shown) + len(curves))
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = plt.figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for axes, (name, values) in zip(panels, shown, strict=False):
        limit = np.abs(values).max() or 1.0
        image = axes.imshow(
            values.T,
            origin="lower",
            aspect="auto",
            extent=(*_pixel_edges(time), *_pixel_edges(space)),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            interpolation="bilinear",
        )
        axes.set(xlim=(time[0], time[-1]), ylim=(space[0], space[-1]))
        figure.colorbar(image, ax=axes, pad=0.03)
        axes.set_title(f"{name}({', '.join(axis_names)})", fontsize="medium", **_PLAIN)
        axes.set_ylabel(axis_names[1], **_PLAIN)
    for axes, (title, group) in zip(panels[len(shown) :], curves, strict=False):
        _curves(axes, time, group)
        _legend(axes, list(group))
        axes.set_title(title, fontsize="medium")
        axes.set_xlim(time[0], time[-1])
    for axes in panels:
        axes.set_xlabel(axis_names[0], **_PLAIN)
    if len(fields) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(fields)} distributed states")
    return figure


def spectrum_figure(eigenvalues: Array, abscissa: float) -> Figure:
    figure, axes = plt.subplots(figsize=(4.4, 3.2), layout="constrained")
    _tidy(axes)
    axes.axvline(0, color="0.3", linewidth=0.8)
    unstable = eigenvalues.real > 0
    for chosen, colour in ((~unstable, _COLOURS[0]), (unstable, _COLOURS[1])):
        poles = eigenvalues[chosen]
        axes.plot(poles.real, poles.imag, "x", color=colour, markeredgewidth=1.4)
    axes.set(xlabel="real part", ylabel="imaginary part")
    if not np.isfinite(abscissa):
        axes.set_title("no resolved eigenvalue", fontsize="medium")
        return figure
    axes.axvline(abscissa, color="0.3", linewidth=0.8, linestyle="--")
    axes.set_title(f"abscissa {abscissa:.6g}".replace("-", "−"), fontsize="medium")
    rates = np.abs(np.append(eigenvalues, abscissa))
    slowest = rates[rates > 1e-6 * rates.max()].min(initial=rates.max()) or 1.0
    left, right = eigenvalues.real.min(initial=min(abscissa, 0)), max(abscissa, 0)
    if -left > 50 * slowest:
        # The eigenvalues of a diffusion span decades, and the slow ones matter most.
        linear = 10 ** np.ceil(np.log10(slowest))
        axes.set_xscale("symlog", linthresh=linear)
        axes.set_xlim(2 * left, max(2 * right, linear / 2))
    else:
        margin = 0.12 * (right - left if right - left > 1e-6 * slowest else 5 * slowest)
        axes.set_xlim(left - margin, right + margin)
    if np.abs(eigenvalues.imag).max(initial=0) < 1e-3 * slowest:
        axes.set_ylim(-slowest, slowest)
    return figure


def bode_figure(
    frequencies: Array, response: Array, inputs: Sequence[str], outputs: Sequence[str]
) -> Figure:
    order = np.argsort(frequencies)
    frequencies, response = frequencies[order], response[order]
    channels = {
        f"{source} → {target}": response[:, i, j]
        for i, target in enumerate(outputs)
        for j, source in enumerate(inputs)
    }
    # A channel that is zero up to rounding has no place on a logarithmic axis.
    noise = 1e-13 * np.nan_to_num(np.abs(response)).max()
    channels = {name: g for name, g in channels.items() if (np.abs(g) > noise).any()}
    crowded = len(channels) > _MOST_CURVES
    figure, grid = plt.subplots(
        1 if crowded else 2, figsize=(5.0, 4.0), sharex=True, squeeze=False, layout="constrained"
    )
    top, bottom = grid[0, 0], grid[-1, 0]
    if crowded:
        magnitudes = {"largest singular value": largest_gains(response)}
    else:
        magnitudes = {name: np.abs(g) for name, g in channels.items()}
        _curves(bottom, frequencies, {name: _phase(g) for name, g in channels.items()})
        bottom.set_ylabel("phase (degrees)")
        bottom.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 1.5, 1.8, 3, 4.5, 9, 10]))
    _curves(top, frequencies, magnitudes)
    _legend(top, list(magnitudes))
    top.set(ylabel="magnitude", yscale="log" if magnitudes else "linear")
    bottom.set(xlabel="angular frequency", xscale="log" if frequencies[0] > 0 else "linear")
    if frequencies[0] < 0 < frequencies[-1]:
        rates = np.abs(frequencies[frequencies != 0])
        # An even grid stays on an even axis.
        if np.median(rates) < rates.max() / 10:
            bottom.set_xscale("asinh", linear_width=30 * rates.min())
    for axes in (top, bottom):
        axes.margins(x=0)
    figure.align_ylabels()
    return figure


def gain_figure(
    space: Array, axis_name: str, curves: Mapping[str, Array], bars: Mapping[str, float]
) -> Figure:
    count = bool(curves) + bool(bars)
    figure = plt.figure(figsize=(1.25 * _PANEL[0] * count, 1.2 * _PANEL[1]), layout="constrained")
    if curves:
        axes = figure.add_subplot(1, count, 1)
        _curves(axes, space, curves)
        _legend(axes, list(curves))
        axes.set(xlim=(space[0], space[-1]), ylabel="gain")
        axes.set_xlabel(axis_name, **_PLAIN)
    if bars:
        axes = figure.add_subplot(1, count, count)
        _tidy(axes)
        axes.barh(range(len(bars)), list(bars.values()), height=0.5, color=_COLOURS[0], zorder=2)
        axes.set_yticks(range(len(bars)), list(bars), **_PLAIN)
        axes.set(ylim=(len(bars) + 0.5, -1.5), xlabel="gain")
    return figure


def _pixel_edges(centres: Array) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half


def _phase(response: Array) -> Array:
    phase, known = np.full(len(response), np.nan), np.isfinite(response)
    angles = np.angle(response[known])
    steps = (np.diff(angles) + np.pi) % (2 * np.pi) - np.pi
    # Without damping the phase jumps by exactly 180°: down at a peak, and up at a notch.
    sizes = np.pad(np.abs(response[known]), 1, mode="edge")
    peak = sizes[1:-2] * sizes[2:-1] > sizes[:-3] * sizes[3:]
    steps = np.where(np.abs(steps) > np.pi - 1e-3, np.where(peak, -np.pi, np.pi), steps)
    phase[known] = np.degrees(np.cumsum(np.append(angles[:1], steps)))
    return phase


def _curves(axes: Axes, x: Array, curves: Mapping[str, Array]) -> None:
    _tidy(axes)
    for i, y in enumerate(curves.values()):
        colour, dashes = _COLOURS[i % len(_COLOURS)], _DASHES[i % len(_DASHES)]
        marker = "o" if len(x) <= 20 else ""
        axes.plot(x, y, color=colour, linestyle=dashes, linewidth=1.4, marker=marker, markersize=3)


def _legend(axes: Axes, names: Sequence[str]) -> None:
    if not 0 < len(names) <= _MOST_CURVES:
        return
    # Matplotlib drops a label that starts with an underscore, so the names go in afterwards.
    legend = axes.legend(axes.lines, ["?"] * len(names), fontsize="small", edgecolor="none")
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **_PLAIN)


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9", linewidth=0.6)
