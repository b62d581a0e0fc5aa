"""How much memory this process may still use: under its rlimits, its cgroups and the machine."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from piecompiler._errors import TooLarge

_ROOT = Path("/")
_ASSUMED = 16 * 2**30  # where the system does not say
_SHARE = 0.8  # estimates leave out the small things
# The files of a cgroup's limit and use, and the key of what it can reclaim: versions 2 and 1.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def available() -> int:
    """In bytes."""
    own = _table(_ROOT / "proc/self/status")
    used = {key: 1024 * own.get(f"{key}:", 0) for key in ("VmSize", "VmData", "VmRSS")}
    return max(0, min([_physical() - used["VmRSS"], *_under_rlimits(used), *_under_cgroups()]))


def require(needed: float, what: str, remedy: str) -> None:
    """Refuse `what` before it is begun, if it would not fit."""
    if needed > _SHARE * (room := available()):
        raise TooLarge(
            f"{what} would need about {_gigabytes(needed)} of memory, and this process has "
            f"{_gigabytes(room)} left, of which a fifth stays free: {remedy}"
        )


def _gigabytes(size: float) -> str:
    return f"{size / 2**30:,.{0 if size > 10 * 2**30 else 1}f} GB"


def _physical() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return _ASSUMED


def _under_rlimits(used: dict[str, int]) -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, key in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - used[key]


def _under_cgroups() -> Iterator[int]:
    """Each ancestor's limit holds too. A container may see only some of them."""
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            limit, use, cache = _CGROUP_FILES[controller]
            for group in (Path(path.lstrip("/")), *Path(path.lstrip("/")).parents):
                folder = _ROOT / "sys/fs/cgroup" / controller / group
                with suppress(ValueError):  # no such file, or "max"
                    room = int(_text(folder / limit)) - int(_text(folder / use))
                    yield room + _table(folder / "memory.stat").get(cache, 0)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _text(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}
