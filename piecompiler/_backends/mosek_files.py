"""MOSEK's own formats, written by MOSEK, which needs no licence for that."""

from __future__ import annotations

import io
from typing import Any, BinaryIO

from piecompiler._backends.mosek_task import fill, import_mosek
from piecompiler._backends.problem import Problem
from piecompiler._errors import FileError


def mosek_for(kind: str) -> Any:
    return import_mosek(f"a .{kind} file", "write a .cbf file, which MOSEK reads too")


def write_mosek(problem: Problem, file: BinaryIO, kind: str) -> None:
    """`kind` is "task" or "ptf"."""
    mosek = mosek_for(kind)
    # MOSEK turns the error of a stream, such as a full disk, into a SystemError.
    contents = io.BytesIO()
    try:
        with mosek.Task() as task:
            fill(task, problem, mosek)
            form = getattr(mosek.dataformat, kind)
            task.writedatastream(form, mosek.compresstype.none, contents)
    except mosek.Error as error:
        raise FileError(f"MOSEK could not write the .{kind} file: {error}") from error
    file.write(contents.getbuffer())
