"""The figure of the gains of a state feedback or an observer."""

from __future__ import annotations

from collections.abc import Mapping

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from piecompiler._discretisation.legendre import Array
from piecompiler._presentation.plots.style import (
    COLOURS,
    PANEL,
    PLAIN,
    add_legend,
    draw_curves,
    tidy,
)

_MOST_TOGETHER = 4

Path = tuple[str, str]
"""A control or a measurement, and a signal of the plant."""


def gain_figure(
    space: Array,
    axis_name: str,
    curves: Mapping[Path, Array],
    bars: Mapping[Path, float],
    is_feedback: bool,
) -> Figure:
    """Curves for fields beside bars for numbers. If they are many, each channel has its row."""
    channels = list(dict.fromkeys(channel for channel, _ in (*curves, *bars)))
    rows = [[c] for c in channels] if len(curves) > _MOST_TOGETHER else [channels]
    widths = [1.25 * PANEL[0]] * bool(curves) + [PANEL[0]] * (bool(bars) or not curves)
    height = max(1.2 * PANEL[1], 0.8 + 0.22 * len(bars) / len(rows))
    figure, grid = plt.subplots(
        len(rows),
        len(widths),
        figsize=(sum(widths), height * len(rows)),
        width_ratios=widths,
        squeeze=False,
        layout="constrained",
    )

    def named(paths: Mapping[Path, object], row: list[str]) -> dict[str, Path]:
        return {" → ".join(p[::-1] if is_feedback else p): p for p in paths if p[0] in row}

    for panels, row in zip(grid, rows, strict=True):
        label = f"gain {'of' if is_feedback else 'from'} {row[0]}" if len(row) == 1 else "gain"
        if paths := named(curves, row):
            draw_curves(panels[0], space, {name: curves[path] for name, path in paths.items()})
            add_legend(panels[0], list(paths))
            panels[0].set_xlim(space[0], space[-1])
            panels[0].set_xlabel(axis_name, **PLAIN)
            panels[0].set_ylabel(label, **PLAIN)
        if paths := named(bars, row):
            _draw_bars(panels[-1], {name: bars[path] for name, path in paths.items()})
            panels[-1].set_xlabel(label, **PLAIN)
    return figure


def _draw_bars(axes: Axes, bars: Mapping[str, float]) -> None:
    tidy(axes)
    axes.grid(visible=False, axis="y")
    values = list(bars.values())
    drawn = axes.barh(range(len(bars)), values, height=0.5, color=COLOURS[0])
    texts = [f"{value:.4g}".replace("-", "−") for value in values]
    axes.bar_label(drawn, texts, padding=3, fontsize="small")
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.set_yticks(range(len(bars)), list(bars), **PLAIN)
    low, high = min(*values, 0), max(*values, 0)
    room = 0.45 * (high - low or 1)  # for the numbers
    axes.set_xlim(low - room * (1 if low else 0.1), high + room * (1 if max(values) >= 0 else 0.1))
    axes.set_ylim(len(bars) + 0.5, -1.5)
