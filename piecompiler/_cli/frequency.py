"""The command for the frequency response."""

from __future__ import annotations

import csv
from typing import TYPE_CHECKING, Any

import click

import piecompiler as pc
from piecompiler._cli import options
from piecompiler._cli.outputs import Outputs
from piecompiler._cli.report import Report, finished, working
from piecompiler._files import csv_text, replacing

if TYPE_CHECKING:
    from piecompiler._discretisation.legendre import Array
    from piecompiler._spectra.frequency import FrequencyResponse

_ROWS, _CHANNELS_ACROSS = 12, 4


@click.command("frequency-response")
@options.model
@click.option(
    "--frequencies",
    "-w",
    metavar="VALUES",
    help="In rad per unit of time: a list, as in 0,1,2*pi, or FROM:TO:COUNT in equal ratios, as "
    "in 0.1:100:31. By default they span the slowest modes.",
)
@options.controller
@options.size
@options.file_option("--csv", "--output", "-o", "table", help="Save one row for each frequency.")
@options.file_option("--plot", help="Draw the Bode diagram, as .png, .pdf or .svg.")
@options.as_json
def frequency_response(
    path: str,
    values: dict[str, str],
    frequencies: str | None,
    controller: str | None,
    size: int | None,
    table: str | None,
    plot: str | None,
) -> Report:
    """Estimate the response of each output to each input."""
    import numpy as np

    from piecompiler._spectra.frequency import channels_of

    files = Outputs(path, controller, csv=table, plot=plot)
    grid = None if frequencies is None else _grid(frequencies)
    with working("computing the response"):
        model = options.load(path, values, controller=controller)
        found = pc.frequency_response(model, grid, size=size)
        files.save("csv", lambda target: _write_csv(target, found))
        files.plot(found.plot)
    rows = _few_rows(found) if grid is None else np.arange(len(grid))
    pairs = np.stack([found.response.real, found.response.imag], axis=-1)
    fields = {
        "frequencies": found.frequencies.tolist(),
        "inputs": found.inputs,
        "outputs": found.outputs,
        "gain": found.gain.tolist(),
        "response": pairs.tolist() if channels_of(found) else None,
    }
    return finished("\n\n".join([repr(found), *_tables(found, rows)]), fields, files.written)


def _grid(text: str) -> list[float]:
    import numpy as np

    grid = [float(value) for value in options.listed_values(text, "--frequencies")]
    if ":" not in text:
        return grid
    if not 0 < min(grid) <= max(grid) < np.inf:
        message = f"FROM:TO:COUNT is in equal ratios, so both ends must be positive, not {text!r}"
        raise click.BadParameter(message, param_hint="'--frequencies'")
    return list(np.geomspace(grid[0], grid[-1], len(grid)))


def _few_rows(found: FrequencyResponse) -> Array:
    """About equal ratios apart, and the peak."""
    import numpy as np

    grid = found.frequencies
    signs = np.unique(np.sign(grid))
    rates = np.geomspace(np.abs(grid).min(), np.abs(grid).max(), _ROWS // len(signs))
    targets = np.outer(signs, rates).ravel()
    rows = np.abs(grid - targets[:, None]).argmin(axis=1)
    return np.unique([*rows, *([np.nanargmax(found.gain)] if (found.gain > 0).any() else [])])


def _polar(response: Array) -> dict[str, Array]:
    import numpy as np

    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(np.abs(response))
    return {"dB": decibels, "degrees": np.where(response == 0, np.nan, np.angle(response, True))}


def _tables(found: FrequencyResponse, rows: Array) -> list[str]:
    from piecompiler._spectra.frequency import channels_of, overall_gain

    channels = {name: _polar(g[rows]) for name, g in channels_of(found).items()}
    if not channels:
        name, gain = overall_gain(found)
        channels = {name.replace("→", "->"): {"dB": _polar(gain[rows])["dB"]}}
    first = ["frequency", "rad/time", *(f"{omega:.5g}" for omega in found.frequencies[rows])]
    blocks = []
    for name, columns in channels.items():
        cells = [[unit, *map(_cell, numbers)] for unit, numbers in columns.items()]
        blocks.append([name, *(" ".join(c.rjust(8) for c in r) for r in zip(*cells, strict=True))])
    groups = (blocks[k : k + _CHANNELS_ACROSS] for k in range(0, len(blocks), _CHANNELS_ACROSS))
    return [_side_by_side([first, *group]) for group in groups]


def _cell(number: float) -> str:
    return "-" if number != number else f"{number:z.2f}"


def _side_by_side(columns: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("   ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))


def _write_csv(path: str, found: FrequencyResponse) -> None:
    from piecompiler._spectra.frequency import channels_of, overall_gain

    channels = channels_of(found)
    gain = found.gain if channels else overall_gain(found)[1]
    columns: dict[str, Any] = {"frequency": found.frequencies, "gain": gain}
    for name, g in channels.items():
        parts = {"Re": g.real, "Im": g.imag, **_polar(g)}
        columns |= {f"{part} {name}": numbers for part, numbers in parts.items()}
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_text, columns))
        writer.writerows(zip(*(numbers.tolist() for numbers in columns.values()), strict=True))
