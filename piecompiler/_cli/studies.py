"""The commands that vary a parameter."""

from __future__ import annotations

from typing import Any

import click

import piecompiler as pc
from piecompiler._cli import options
from piecompiler._cli.options import Number, file_option
from piecompiler._cli.outputs import Outputs
from piecompiler._cli.pool import processes
from piecompiler._cli.report import Exit, Report, finished, result_fields, working
from piecompiler._cli.tasks import concluded
from piecompiler._cli.wording import wording


# Unknown options are let through so that an end of the range can be negative.
@click.command(context_settings={"ignore_unknown_options": True})
@options.model
@click.argument("parameter")
@click.argument("ends", nargs=2, type=Number(), metavar="FROM TO")
@click.option("--tolerance", type=float, help="Relative precision; 1e-4 by default.")
@options.solving()
@options.certificate
@options.as_json
def margin(
    path: str,
    values: dict[str, str],
    parameter: str,
    ends: tuple[Any, Any],
    certificate: str | None,
    **settings: Any,
) -> Report:
    """Find how far a parameter can go with stability proved all the way."""
    files = Outputs(path, certificate=certificate)
    with working("estimating the threshold"):
        model = options.load(path, values, [parameter])
        found = pc.margin(model, parameter, ends, **options.given(**settings))
    if found.certificate is not None:
        files.save("certificate", found.certificate.save)
    names = (
        "status",
        "bound",
        "reason",
        "timings",
        "parameter",
        "estimate",
        "notes",
        "assumptions",
        "interval",
        "worst_member",
    )
    fields = {name: getattr(found, name) for name in names}
    fields["tested"] = [{"value": v, **result_fields(r)} for v, r in found.tested.items()]
    return concluded(found, fields, files)


@click.command()
@options.model
@options.task_choice(options.TASKS, default="decay-rate", help="decay-rate by default.")
@options.assignments(
    "--over",
    "--grid",
    "grid",
    metavar="NAME=VALUES",
    help="A list, as in k=1,2,5, or FROM:TO:COUNT, as in k=0:9:10. Repeat it for a grid.",
)
@options.rate
@options.back_off
@options.solving()
@click.option("--jobs", "-j", type=click.IntRange(1, 1024), default=1, help="Processes to use.")
@file_option("--csv", "--output", "-o", "table", help="Save the table.")
@file_option("--plot", help="Draw the bounds, as .png, .pdf or .svg.")
@options.as_json
def sweep(
    path: str,
    values: dict[str, str],
    task: str,
    grid: dict[str, str],
    jobs: int,
    table: str | None,
    plot: str | None,
    **settings: Any,
) -> Report:
    """Run a task over a grid of parameter values."""
    from piecompiler._studies.table import save_table, table_text

    if not grid:
        raise click.UsageError("say what to vary, as in --over k=0:9:10")
    options.require_task_takes(task, settings)
    axes = {name: options.listed_values(text, "--over") for name, text in grid.items()}
    if plot is not None and sum(len(axis) > 1 for axis in axes.values()) > 2:
        raise click.UsageError("--plot can show one or two parameters, and more than two vary")
    files = Outputs(path, csv=table, plot=plot)
    model = options.load(path, values, axes)
    with processes(jobs) as pool:
        found = pc.sweep(task, model, axes, executor=pool, **options.given(**settings))
    files.save("csv", lambda target: save_table(found, target, wording()))
    files.plot(found.plot)

    points = [
        {"parameters": point.parameters, "status": point.status, "bound": None}
        | (result_fields(point.result) if point.result else {"reason": point.reason})
        for point in found
    ]
    if found.interrupted:
        status, reason, exit = "interrupted", "stopped by Ctrl-C", Exit.INTERRUPTED
    elif all(point.status == "failed" for point in found):
        status, reason, exit = "error", found[0].reason, Exit.BAD_INPUT
    elif all(point.bound is None for point in found):
        status, reason, exit = "inconclusive", "no point has a bound", Exit.NO_BOUND
    else:
        status, reason, exit = "ok", "", Exit.DONE
    fields = {"status": status, "reason": reason, "task": task, "points": points}
    return finished(table_text(found, wording()), fields, files.written, exit)
