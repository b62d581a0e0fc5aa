"""Writing an SDP in the format that a file's suffix names."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from piecompiler._backends.cbf import write_cbf
from piecompiler._backends.mosek_files import mosek_for, write_mosek
from piecompiler._backends.problem import Problem
from piecompiler._backends.sdpa import write_sdpa
from piecompiler._errors import FileError
from piecompiler._files import PathLike, replacing

_FORMATS: dict[str, Callable[[Problem, BinaryIO], None]] = {
    ".cbf": write_cbf,
    ".task": partial(write_mosek, kind="task"),
    ".ptf": partial(write_mosek, kind="ptf"),
    ".dat-s": write_sdpa,
}


def writer_for(path: PathLike) -> Callable[[Problem, PathLike], None]:
    """Separate from writing, so that a format is refused before the SDP is built."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"an SDP is written to a path such as 'problem.cbf', not to {path!r}")
    write = _FORMATS.get(suffix := Path(path).suffix.lower())
    if write is None:
        raise FileError(
            f"cannot tell the format of '{os.fspath(path)}': end its name in one of "
            + ", ".join(_FORMATS)
        )
    if suffix in (".task", ".ptf"):
        mosek_for(suffix[1:])

    def write_whole(problem: Problem, target: PathLike) -> None:
        with replacing(target) as scratch, scratch.open("wb") as file:
            write(problem, file)

    return write_whole
