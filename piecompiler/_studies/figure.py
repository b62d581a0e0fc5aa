"""The figure of a sweep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from piecompiler._errors import PieCompilerError
from piecompiler._presentation.plots.style import COLOURS, PLAIN, tidy
from piecompiler._tasks.result import Quantity

Values = NDArray[np.float64]

# A point without a bound is a hatched cell: any mark at a height would read as a value.
_NO_BOUND = {"inconclusive": "///", "failed": "xxx", "skipped": "..."}
_DECADES = 100  # the ratio of largest to least from which a scale is logarithmic
_MOST_TICKS = 8


def sweep_figure(
    grid: Mapping[str, Sequence[float]],
    points: Sequence[Mapping[str, float]],
    bounds: Values,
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
    xs, columns = _lay_out(axes, "x", names[0], places[:, 0])
    if len(names) == 1:
        ys, rows = np.array([0.0, 1.0]), np.zeros_like(columns)
        _draw_curve(axes, places[:, 0], bounds, label)
        heights, cells = bounds, axes.get_xaxis_transform()
        marks = {"proved": COLOURS[0], "numerical": "white"}
    else:
        ys, rows = _lay_out(axes, "y", names[1], places[:, 1])
        image = np.full((len(ys) - 1, len(xs) - 1), np.nan)
        image[rows, columns] = bounds
        colours = LogNorm() if _spans_decades(bounds) else None
        mesh = axes.pcolormesh(xs, ys, np.ma.masked_invalid(image), norm=colours)
        if np.isfinite(bounds).any():
            figure.colorbar(mesh, ax=axes, label=label)
        heights, cells, marks = places[:, 1], axes.transData, {"numerical": "white"}

    keys: dict[str, Any] = {}
    for status, face in marks.items():
        if (at := statuses == status).any():
            style: dict[str, Any] = {"color": COLOURS[0], "markerfacecolor": face, "markersize": 5}
            (keys[status],) = axes.plot(places[at, 0], heights[at], "o", **style)
    for status, hatch in _NO_BOUND.items():
        if (at := statuses == status).any():
            across, up = (
                np.add.outer(columns[at], [0, 1, 1, 0]),
                np.add.outer(rows[at], [0, 0, 1, 1]),
            )
            look: dict[str, Any] = {
                "hatch": hatch,
                "facecolor": "0.96",
                "edgecolor": "0.65",
                "linewidth": 0,
            }
            corners = list(np.stack([xs[across], ys[up]], axis=-1))
            axes.add_collection(PolyCollection(corners, transform=cells, **look), autolim=False)
            keys[f"{status}: no bound"] = Patch(**look)
    if keys:
        figure.legend(
            keys.values(),
            keys,
            loc="outside upper center",
            ncols=3,
            frameon=False,
            fontsize="small",
        )
    return figure


def _spans_decades(values: Values) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and 0 < _DECADES * known.min() <= known.max())


def _lay_out(axes: Axes, axis: str, name: str, values: Values) -> tuple[Values, NDArray[np.intp]]:
    """Set up a parameter's axis. Gives the edges of its cells, and the cell of each value."""
    distinct, cells = np.unique(values, return_inverse=True)
    is_log = _spans_decades(distinct) and np.median(distinct) < distinct[-1] / 5
    centres = np.log(distinct) if is_log else distinct
    steps = np.diff(centres) if len(centres) > 1 else np.array([abs(centres[0]) or 1.0])
    edges = np.append(
        centres[0] - steps[0] / 2, centres + np.append(steps, steps[-1])[: len(centres)] / 2
    )
    edges = np.exp(edges) if is_log else edges
    axes.set(**{f"{axis}scale": "log" if is_log else "linear"})
    if not is_log and len(distinct) <= _MOST_TICKS and steps.min() > np.ptp(edges) / 10:
        axes.set(**{f"{axis}ticks": distinct})
        if len(set(texts := [f"{x:.4g}".replace("-", "−") for x in distinct])) == len(distinct):
            axes.set(**{f"{axis}ticklabels": texts})
    axes.set(**{f"{axis}lim": (edges[0], edges[-1])})
    (axes.set_xlabel if axis == "x" else axes.set_ylabel)(name, **PLAIN)
    return edges, cells


def _draw_curve(axes: Axes, values: Values, bounds: Values, label: str) -> None:
    tidy(axes)
    order = np.argsort(values)
    # Only the points are results; the line is there for the eye.
    axes.plot(values[order], bounds[order], color=COLOURS[0], linewidth=0.8, alpha=0.5)
    axes.set(ylabel=label, yscale="log" if _spans_decades(bounds) else "linear")
    if not np.isfinite(bounds).any():
        axes.set_yticks([])
