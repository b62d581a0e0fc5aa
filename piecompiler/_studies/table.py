"""The results of a sweep."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from piecompiler._files import PathLike, csv_text, write_text
from piecompiler._tasks.result import Result, quantity_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """The outcome at one point of a `Sweep`.

    Attributes
    ----------
    parameters : dict
        The value of each parameter, by name.
    status : str
        The result's status, "failed" if the task raised or its worker died, or "skipped".
    reason : str
        When not proved: why.
    result : Result or None
        All that the task returned; None if it failed or was skipped.

    Examples
    --------
    >>> point = pc.sweep("stability", pc.parse("parameter k; x' = -k*x"), {"k": [2]}, rate=1)[0]
    >>> point.parameters, point.status, point.bound
    ({'k': 2.0}, 'proved', 1.0)
    """

    parameters: Mapping[str, float]
    status: str
    reason: str = ""
    result: Result | None = None

    @property
    def bound(self) -> float | None:
        """The result's bound; None if there is none."""
        return self.result.bound if self.result else None

    @property
    def worst_member(self) -> Mapping[str, float] | None:
        """The worst member that sampling found, if the model at this point is a family."""
        return self.result.worst_member if self.result else None


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `sweep` returns: a table, and a sequence of its points.

    Attributes
    ----------
    grid : dict
        The values of each parameter, by name.
    points : tuple of SweepPoint
        One for each combination of values; the last parameter varies fastest.
    interrupted : bool
        Whether Ctrl-C ended the sweep. The points that had not finished are then "skipped".

    Examples
    --------
    >>> table = pc.sweep("stability", pc.parse("parameter k; x' = -k*x"), {"k": [-1, 1]})
    >>> [point.status for point in table]
    ['inconclusive', 'proved']
    """

    grid: Mapping[str, tuple[float, ...]]
    points: tuple[SweepPoint, ...]
    interrupted: bool

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[SweepPoint]:
        return iter(self.points)

    def __getitem__(self, index: int) -> SweepPoint:
        return self.points[index]

    @property
    def bounds(self) -> NDArray[np.float64]:
        """An array with one axis for each parameter, and NaN where there is no bound."""
        values = [np.nan if point.bound is None else point.bound for point in self.points]
        return np.array(values).reshape([len(axis) for axis in self.grid.values()])

    def save(self, path: PathLike) -> None:
        """Write the table as CSV: the parameters, status, bound, worst member and reason.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.

        Raises
        ------
        PieCompilerError
            If the file cannot be written.

        Examples
        --------
        >>> pc.sweep("stability", pc.parse("parameter k; x' = -k*x"), {"k": [1]}).save("k.csv")
        """
        save_table(self, path)

    def plot(self) -> Figure:
        """The bound against the one or two parameters that vary.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to show, change or save.

        Raises
        ------
        PieCompilerError
            If more than two parameters vary.

        Examples
        --------
        >>> tank = pc.parse("parameter k; x' = -k*x")
        >>> figure = pc.sweep("decay_rate", tank, {"k": [1, 2]}).plot()
        """
        from piecompiler._studies.figure import sweep_figure

        points = [point.parameters for point in self]
        statuses = np.array([point.status for point in self])
        quantity = next((quantity_of(point.result) for point in self if point.result), None)
        return sweep_figure(self.grid, points, self.bounds.ravel(), statuses, quantity)

    def __repr__(self) -> str:
        return table_text(self)

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for k, row in enumerate(_cells(self, str))
            for tag in ["td" if k else "th"]
        )
        caption = "<caption>Interrupted</caption>" if self.interrupted else ""
        return f"<table>{caption}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def save_table(sweep: Sweep, path: PathLike, worded: Callable[[str], str] = str) -> None:
    text = io.StringIO()
    rows: Any = (
        [*p.parameters.values(), p.status, p.bound, *worst, csv_text(worded(p.reason))]
        for p, worst in zip(sweep, _worst_values(sweep), strict=True)
    )
    header = map(csv_text, _header(sweep, worded))
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_text(path, text.getvalue())


def table_text(sweep: Sweep, worded: Callable[[str], str] = str) -> str:
    cells = _cells(sweep, worded)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if sweep.interrupted:
        done = sum(point.status != "skipped" for point in sweep)
        lines.append(f"Interrupted after {done} of {len(sweep)} points.")
    return "\n".join(lines)


def _uncertain(sweep: Sweep) -> list[str]:
    return list(dict.fromkeys(name for point in sweep for name in point.worst_member or ()))


def _worst_values(sweep: Sweep) -> list[list[float | None]]:
    names = _uncertain(sweep)
    return [[(point.worst_member or {}).get(name) for name in names] for point in sweep]


def _header(sweep: Sweep, worded: Callable[[str], str]) -> list[str]:
    worst = (f"worst {worded(name)}" for name in _uncertain(sweep))
    return [*sweep.grid, "status", "bound", *worst, "reason"]


def _cells(sweep: Sweep, worded: Callable[[str], str]) -> list[list[str]]:
    rows = (
        [
            *(f"{value:.10g}" for value in point.parameters.values()),
            point.status,
            "" if point.bound is None else str(point.bound),
            *("" if value is None else f"{value:.6g}" for value in worst),
            " ".join(worded(point.reason).split()),
        ]
        for point, worst in zip(sweep, _worst_values(sweep), strict=True)
    )
    return [_header(sweep, worded), *rows]
