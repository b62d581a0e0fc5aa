"""The figure of the gains of a state feedback or an observer."""

from __future__ import annotations

from collections.abc import Mapping

import matplotlib.pyplot as plt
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


def gain_figure(
    space: Array, axis_name: str, curves: Mapping[str, Array], bars: Mapping[str, float]
) -> Figure:
    count = bool(curves) + bool(bars)
    figure = plt.figure(figsize=(1.25 * PANEL[0] * count, 1.2 * PANEL[1]), layout="constrained")
    if curves:
        axes = figure.add_subplot(1, count, 1)
        draw_curves(axes, space, curves)
        add_legend(axes, list(curves))
        axes.set(xlim=(space[0], space[-1]), ylabel="gain")
        axes.set_xlabel(axis_name, **PLAIN)
    if bars:
        axes = figure.add_subplot(1, count, count)
        tidy(axes)
        axes.barh(range(len(bars)), list(bars.values()), height=0.5, color=COLOURS[0], zorder=2)
        axes.set_yticks(range(len(bars)), list(bars), **PLAIN)
        axes.set(ylim=(len(bars) + 0.5, -1.5), xlabel="gain")
    return figure
