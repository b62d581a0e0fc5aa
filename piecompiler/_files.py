"""Reading and writing files so that a failure loses nothing."""

from __future__ import annotations

import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from piecompiler._errors import FileError

PathLike = str | os.PathLike[str]

# Spreadsheets skip white space before these, and East Asian versions read the wide forms too.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_USUAL_MODE = 0o666  # less the umask
_ACCESS_LIST = "system.posix_acl_access"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once it is complete."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{secrets.token_hex(8)}{target.suffix}"
    try:
        old = target.stat() if target.exists() else None
        if old and not stat.S_ISREG(old.st_mode):
            raise FileError(f"cannot write {path}: it exists, and is not an ordinary file")
        # Until it is complete, the successor of a file is for its owner alone.
        mode = old.st_mode & stat.S_IRUSR | stat.S_IWUSR if old else _USUAL_MODE
        scratch.touch(mode, exist_ok=False)
        try:
            yield scratch
            if old:
                _copy_permissions(target, old, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error


def _copy_permissions(source: Path, status: os.stat_result, copy: Path) -> None:
    """As far as this user and this file system allow."""
    if sys.platform != "win32":
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(copy, owner, group)
        if sys.platform == "linux":
            with suppress(OSError):
                os.removexattr(copy, _ACCESS_LIST)  # the directory's default
            with suppress(OSError):
                os.setxattr(copy, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))
        mode = stat.S_IMODE(status.st_mode)
        if copy.stat().st_gid != status.st_gid:
            # Another group gets no more than everyone had.
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
        with suppress(OSError):
            copy.chmod(mode)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's contents, refused unread past `limit` bytes."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise FileError(f"expected the path of a file, not a {type(path).__name__}")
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
