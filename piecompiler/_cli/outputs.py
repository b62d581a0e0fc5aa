"""The files that a command writes. They are checked first, so that no solve is wasted."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from piecompiler._cli.report import Written
from piecompiler._errors import FileError, PieCompilerError
from piecompiler._files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


class Outputs:
    def __init__(self, *inputs: str | None, **paths: str | None) -> None:
        self._paths = {kind: path for kind, path in paths.items() if path is not None}
        self.written = Written()
        taken = {path: "an input of this command" for path in inputs if path is not None}
        for kind, path in self._paths.items():
            for other, use in taken.items():
                if _is_same(path, other):
                    raise FileError(f"cannot write {path}: it is {use}")
            if kind == "plot" and Path(path).suffix.lower() not in _PICTURES:
                raise FileError(f"the name of a plot must end in one of {', '.join(_PICTURES)}")
            _require_writable(path)
            taken[path] = "given for two outputs"

    @property
    def unwritten(self) -> list[str]:
        """The files that there was nothing to write to."""
        tried = self.written.keys() | self.written.errors.keys()
        return [path for kind, path in self._paths.items() if kind not in tried]

    def save(self, kind: str, write: Callable[[str], object]) -> None:
        """Write the file of this kind, if it was asked for. A failure is kept for the report."""
        if (path := self._paths.get(kind)) is None:
            return
        try:
            write(path)
        except FileError as error:
            self.written.errors[kind] = str(error)
        except (PieCompilerError, OSError) as error:
            self.written.errors[kind] = f"cannot write {path}: {error}"
        except MemoryError:
            self.written.errors[kind] = f"cannot write {path}: out of memory"
        else:
            self.written[kind] = path

    def plot(self, draw: Callable[[], Figure]) -> None:
        def write(path: str) -> None:
            # A command never opens a window, and may have no display to open one on.
            os.environ["MPLBACKEND"] = "agg"
            import matplotlib.pyplot as plt

            figure = draw()
            try:
                # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
                fonts = plt.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42})
                with replacing(path) as scratch, fonts:
                    figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=300)
            finally:
                plt.close(figure)

        self.save("plot", write)


def _is_same(path: str, other: str) -> bool:
    try:
        return os.path.samefile(path, other)
    except OSError:
        return os.path.realpath(path) == os.path.realpath(other)


def _require_writable(path: str) -> None:
    if path in ("", "-"):
        raise FileError(f"an output needs a file name, not {path!r}")
    if path.endswith(("/", os.sep)) or os.path.isdir(path):
        raise FileError(f"cannot write {path}: it is a directory")
    try:
        # Files are replaced by renaming, which would destroy a device or a pipe.
        if Path(path).exists() and not Path(path).is_file():
            raise FileError(f"cannot write {path}: it is not a regular file")
        if Path(path).exists() and not os.access(path, os.W_OK):
            raise FileError(f"cannot write {path}: it is read-only")
        tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path))).close()
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from error
