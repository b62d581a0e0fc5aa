"""The figure of a sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from piecompiler._errors import PieCompilerError
from piecompiler._tasks.result import Quantity

_BLUE, _RED = "#0072B2", "#D55E00"
_NO_BOUND = {"inconclusive": "x", "failed": "+", "skipped": "."}


def sweep_figure(
    grid: Mapping[str, Sequence[float]],
    points: Sequence[Mapping[str, float]],
    bounds: NDArray[np.float64],
    statuses: NDArray[np.str_],
    quantity: Quantity | None,
) -> Figure:
    names = [name for name, axis in grid.items() if len(axis) > 1] or list(grid)[:1]
    if len(names) > 2:
        raise PieCompilerError(
            f"a plot shows one or two parameters, and {len(names)} vary: use the array `bounds`"
        )
    label = "bound"
    if quantity is not None:
        label = f"{quantity.name}, {'lower' if quantity.is_lower_bound else 'upper'} bound"
    places = np.array([[point[name] for name in names] for point in points])

    figure, axes = plt.subplots(figsize=(4.8, 3.5), layout="constrained")
    axes.set_xlabel(names[0], parse_math=False)
    style: dict[str, Any] = {"linestyle": "", "markersize": 5}
    if len(names) == 1:
        order = np.argsort(places[:, 0])
        # Only the points are results; the line is there for the eye.
        axes.plot(places[order, 0], bounds[order], color=_BLUE, linewidth=0.8, alpha=0.4)
        axes.set_ylabel(label)
        axes.spines[["top", "right"]].set_visible(False)
        heights, floor = bounds, np.full(len(bounds), 0.03)
        beside = axes.get_xaxis_transform()
        marks = {"proved": _BLUE, "numerical": "white"}
    else:
        (xs, columns), (ys, rows) = (np.unique(axis, return_inverse=True) for axis in places.T)
        image = np.full((len(ys), len(xs)), np.nan)
        image[rows, columns] = bounds
        mesh = axes.pcolormesh(xs, ys, np.ma.masked_invalid(image), shading="nearest")
        if np.isfinite(bounds).any():
            figure.colorbar(mesh, ax=axes, label=label)
        axes.set_ylabel(names[1], parse_math=False)
        heights = floor = places[:, 1]
        beside, marks = axes.transData, {"numerical": "white"}
    for status, face in marks.items():
        if (at := statuses == status).any():
            x, y = places[at, 0], heights[at]
            axes.plot(x, y, marker="o", color=_BLUE, markerfacecolor=face, label=status, **style)
    for status, marker in _NO_BOUND.items():
        if (at := statuses == status).any():
            x, y = places[at, 0], floor[at]
            axes.plot(x, y, marker=marker, color=_RED, transform=beside, label=status, **style)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    return figure
