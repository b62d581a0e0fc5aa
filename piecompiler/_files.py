"""Reading and writing files so that a failure loses nothing."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from piecompiler._errors import FileError

PathLike = str | os.PathLike[str]

# Spreadsheets skip white space before these, and East Asian versions read the wide forms too.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once it is complete."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise FileError(f"cannot write {path}: it exists, and is not an ordinary file")
    scratch = target.parent / f".{secrets.token_hex(8)}{target.suffix}"
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from error
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's contents, refused unread past `limit` bytes."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > limit:
        raise FileError(f"{path} is larger than the limit of {limit:,} bytes")
    return data


def csv_text(name: str) -> str:
    """`name` as a CSV cell that a spreadsheet shows as text, and does not run as a formula."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name
