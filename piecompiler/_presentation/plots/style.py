"""What all figures share: colours, sizes, curves and legends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from piecompiler._discretisation.legendre import Array

# Names come from the user: a dollar sign or an underscore in one is not mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# Okabe and Ito's palette, with dashes so that curves also differ in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_LEGEND: dict[str, Any] = {
    "fontsize": "small",
    "edgecolor": "none",
    "borderaxespad": 0.1,
    "columnspacing": 1.2,
}
_LEGEND_LETTERS = 40  # across a panel
MOST_CURVES = 8
PANEL = (3.6, 2.5)  # inches: one column of a journal


def grid_of(count: int) -> tuple[int, int]:
    """Rows and columns for so many panels."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    return -(-count // columns), columns


def draw_curves(axes: Axes, x: Array, curves: Mapping[str, Array]) -> None:
    tidy(axes)
    for i, y in enumerate(curves.values()):
        colour, dashes = COLOURS[i % len(COLOURS)], _DASHES[i % len(_DASHES)]
        marker = "o" if len(x) <= 20 else ""
        axes.plot(x, y, color=colour, linestyle=dashes, linewidth=1.4, marker=marker, markersize=3)


def add_legend(axes: Axes, names: Sequence[str]) -> None:
    """In rows above the curves, so that it covers none of them."""
    if not 0 < len(names) <= MOST_CURVES:
        return
    columns = min(len(names), max(1, _LEGEND_LETTERS // (max(map(len, names)) + 7)))
    rows = -(-len(names) // columns)
    low, high = axes.get_ylim()
    axes.set_ylim(low, low + (high - low) / max(0.96 - 0.1 * rows, 0.3))
    # Matplotlib drops a label that starts with an underscore, so the names go in afterwards.
    lines = axes.lines[: len(names)]
    legend = axes.legend(lines, ["?"] * len(names), loc="upper right", ncols=columns, **_LEGEND)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


def add_title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize="medium", **PLAIN)


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
