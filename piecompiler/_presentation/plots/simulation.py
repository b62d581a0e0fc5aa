"""The figure of a simulation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure

from piecompiler._discretisation.legendre import Array
from piecompiler._presentation.names import in_parts
from piecompiler._presentation.plots.style import (
    PANEL,
    PLAIN,
    add_legend,
    add_title,
    draw_curves,
    grid_of,
)

_MOST_FIELDS = 12
_SETTLED = 0.01  # of a signal's largest distance from its last value
_FAINT = 0.05  # of a field's peak: a colour that is hard to tell from white
_BRIEF = 0.15  # of a panel's width
_FEW_SAMPLES = 4


def simulation_figure(
    time: Array,
    space: Array,
    axis_names: tuple[str, str],
    fields: Mapping[str, Array],
    groups: Mapping[str, Mapping[str, Array]],
) -> Figure:
    """A heat map for each field and a panel for each group. A brief transient fills its panel."""
    fields = in_parts(fields, with_modulus=True)
    shown = list(fields.items())[:_MOST_FIELDS]
    curves = [(title, in_parts(group)) for title, group in groups.items() if group]
    moving = [_last_moving([values]) for _, values in shown]
    moving += [_last_moving(group.values()) for _, group in curves]
    common = _window(max(moving, default=0), len(time) - 1)
    ends = [_window(last, common) for last in moving[: len(shown)]] + [common] * len(curves)

    rows, columns = grid_of(max(1, len(ends)))
    figure = plt.figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(ends))]
    for axes, (name, values), end in zip(panels, shown, ends, strict=False):
        _draw_field(figure, axes, time[: end + 1], space, values[: end + 1])
        add_title(axes, f"{name}({', '.join(axis_names)})")
        axes.set_ylabel(axis_names[1], **PLAIN)
    for axes, (title, group) in zip(panels[len(shown) :], curves, strict=True):
        draw_curves(axes, time, group)
        if not _last_moving(group.values()):
            axes.update_datalim([(time[0], 0)])  # a constant is read against zero
        add_legend(axes, list(group))
        add_title(axes, title)
    for axes, end, last in zip(panels, ends, moving, strict=True):
        axes.set_xlim(time[0], time[end])
        axes.locator_params("x", nbins=5)
        label = axis_names[0]
        if end < len(time) - 1:
            label += f" (then steady to {_SETTLED:.0%}, until {time[-1]:g})"
            label += "\ntoo few samples: shorten the run" * (0 < last < _FEW_SAMPLES)
        axes.set_xlabel(label, **PLAIN)
    if len(fields) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(fields)} distributed states")
    return figure


def _sizes(values: Array) -> Array:
    """For each time. A field is NaN outside its own part of the interval."""
    return np.asarray(np.abs(np.nan_to_num(values)).reshape(len(values), -1).max(axis=1))


def _last_moving(signals: Iterable[Array]) -> int:
    """The sample from which on all of them stay near their last values."""
    last = 0
    for values in signals:
        distances = _sizes(values - values[-1])
        near = max(_SETTLED * distances.max(), 1e-9 * _sizes(values).max())
        last = max(last, int(np.flatnonzero(distances > near).max(initial=-1)) + 1)
    return last


def _window(last_moving: int, end: int) -> int:
    """The last sample to draw."""
    return min(max(last_moving * 3 // 2, 2), end) if 0 < last_moving < _BRIEF * end else end


def _draw_field(figure: Figure, axes: Axes, time: Array, space: Array, values: Array) -> None:
    sizes = _sizes(values)
    limit = float(sizes.max()) or 1.0
    colours, ticks = Normalize(-limit, limit), None
    coloured, (early, middle, last) = (
        np.mean(sizes > _FAINT * limit),
        sizes[[len(sizes) // 8, len(sizes) // 2, -1]],
    )
    is_growing = 1e-290 * limit < 2 * early < middle < last / 2
    # Logarithmic colours make a decay look slow, so they are its last resort.
    if 0 < coloured < (2 * _BRIEF if is_growing else _BRIEF / 2):
        # After a peak, what is far below it may be the method's error.
        faintest = early if is_growing else limit / 100
        powers = np.arange(np.floor(np.log10(min(faintest, limit / 100))), np.log10(limit))
        step = 1 + len(powers) // 4
        colours = SymLogNorm(10 ** powers[0], linscale=step, vmin=-limit, vmax=limit)
        ticks = np.sort([*-(10 ** powers[::step]), 0, *10 ** powers[::step]])
    image = axes.imshow(
        values.T,
        origin="lower",
        aspect="auto",
        extent=(*_pixel_edges(time), *_pixel_edges(space)),
        cmap="RdBu_r",
        norm=colours,
        interpolation="bilinear",
    )
    own = space[np.isfinite(values).any(axis=0)]
    axes.set_ylim(*(own if len(own) > 1 else space)[[0, -1]])
    bar = figure.colorbar(image, ax=axes, pad=0.03, ticks=ticks)
    if sizes.any():
        bar.ax.set_ylim(min(np.nanmin(values), 0), max(np.nanmax(values), 0))
    bar.ax.yaxis.set_offset_position("left")


def _pixel_edges(centres: Array) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half
