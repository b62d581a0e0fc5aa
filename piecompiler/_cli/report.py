"""What a command has to say, as text and as JSON."""

from __future__ import annotations

import codecs
import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from piecompiler._tasks.result import Result

_ASCII = {
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "−": "-",
    "×": "x",
    "∞": "inf",
    "π": "pi",
    "²": "^2",
    "‖": "|",
}


class Exit(IntEnum):
    DONE = 0
    NO_BOUND = 1
    BAD_INPUT = 2
    BUG = 70
    INTERRUPTED = 130
    CLOSED_PIPE = 141


@dataclass(frozen=True)
class Report:
    text: str
    fields: Mapping[str, Any]
    exit: Exit = Exit.DONE
    complaint: str = ""
    """For standard error."""


class Written(dict[str, str]):
    """The path of each kind of file that was written, and in `errors` why others were not."""

    def __init__(self, **paths: str) -> None:
        super().__init__(paths)
        self.errors: dict[str, str] = {}


def finished(
    text: str,
    fields: Mapping[str, Any],
    files: Written,
    exit: Exit = Exit.DONE,
    complaints: Sequence[str] = (),
) -> Report:
    """The report of a command that ran, with the files that it wrote and failed to write."""
    lines = [text, *(f"wrote {path}" for path in files.values())]
    return Report(
        "\n".join(filter(None, lines)),
        {**fields, "files": files, "file_errors": files.errors},
        max(exit, Exit.BAD_INPUT) if files.errors else exit,
        "\n".join([*complaints, *(f"error: {error}" for error in files.errors.values())]),
    )


def result_fields(result: Result) -> dict[str, Any]:
    from piecompiler._gains.compensator import Compensator, entries_of
    from piecompiler._tasks.result import quantity_of

    names = ("status", "bound", "reason", "form", "degree", "notes", "assumptions", "timings")
    fields = {name: getattr(result, name) for name in names}
    exact = result.certificate and str(result.certificate.exact_bound)
    fields["overshoot"] = result.certificate and result.certificate.overshoot
    fields |= {"exact_bound": exact, "quantity": quantity_of(result).name}
    fields["worst_member"] = result.worst_member
    if result.orders is not None:
        fields |= {"orders": result.orders, "optimum": result.optimum}
    fields["attempts"] = [asdict(attempt) for attempt in result.attempts]
    if isinstance(result.controller, Compensator):
        fields["compensator"] = {"order": result.controller.order, **entries_of(result.controller)}
        fields["decay_rate"] = result.stability and result.stability.bound
    elif result.controller is not None:
        fields["law"] = [str(law) for law in result.controller.law]
    if result.estimator is not None:
        fields["gain"] = [[str(entry) for entry in row] for row in result.estimator.gain.tolist()]
    return fields


def to_json(report: Report, warnings: Sequence[str], worded: Callable[[Any], Any]) -> str:
    common: dict[str, Any] = {"status": "ok", "bound": None, "reason": "", "timings": {}}
    document = {**common, **report.fields, "warnings": warnings}
    return json.dumps(_strict(worded(document)), indent=2, allow_nan=False)


def _strict(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, Mapping):
        return {key: _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def say(text: str, stream: TextIO | None) -> None:
    """Write a line in whatever characters the stream has."""
    if stream is not None:
        encoding = codecs.lookup(getattr(stream, "encoding", None) or "utf-8").name
        if not encoding.startswith("utf"):
            text = text.translate(str.maketrans(_ASCII))
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()


@contextmanager
def working(label: str) -> Iterator[None]:
    """In a terminal, a passing line that names the solve in hand."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn("line"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        line = display.add_task(label, total=None)
        from piecompiler._tasks.loop import progress

        token = progress.set(lambda step: display.update(line, description=step, refresh=True))
        try:
            yield
        finally:
            progress.reset(token)
