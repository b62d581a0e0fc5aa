"""The figure of a simulation."""

from __future__ import annotations

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from piecompiler._discretisation.legendre import Array
from piecompiler._presentation.names import in_parts
from piecompiler._presentation.plots.style import (
    PANEL,
    PLAIN,
    add_legend,
    draw_curves,
)

_MOST_FIELDS = 12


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
    figure = plt.figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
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
        axes.set_title(f"{name}({', '.join(axis_names)})", fontsize="medium", **PLAIN)
        axes.set_ylabel(axis_names[1], **PLAIN)
    for axes, (title, group) in zip(panels[len(shown) :], curves, strict=False):
        draw_curves(axes, time, group)
        add_legend(axes, list(group))
        axes.set_title(title, fontsize="medium")
        axes.set_xlim(time[0], time[-1])
    for axes in panels:
        axes.set_xlabel(axis_names[0], **PLAIN)
    if len(fields) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(fields)} distributed states")
    return figure


def _pixel_edges(centres: Array) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half
