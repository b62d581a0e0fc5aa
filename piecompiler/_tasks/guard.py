"""Stopping a computation in any of its stages, before the time or the memory runs out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from time import perf_counter

from piecompiler._errors import TooLarge
from piecompiler._memory import available
from piecompiler._operators.work import watched

_SECONDS_BETWEEN_CHECKS = 0.05
# GMP ends the process when it gets no memory, so exact arithmetic stops this far short of that.
_RESERVE = 200 * 2**20
_EXHAUSTED = (
    "this process has run out of the memory that it may use: lower the degree, or use fewer "
    "distributed states"
)


@contextmanager
def guarded(
    check_time: Callable[[], None] = lambda: None, count: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Calls `check_time` often and `count` at each step, and makes a lack of memory a TooLarge."""
    due, reserve = 0.0, min(_RESERVE, available() // 4)

    def check() -> None:
        nonlocal due
        count()
        if (now := perf_counter()) > due:
            due = now + _SECONDS_BETWEEN_CHECKS
            check_time()
            if available() < reserve:
                raise TooLarge(_EXHAUSTED)

    try:
        with watched(check):
            yield
    except MemoryError:
        raise TooLarge(_EXHAUSTED) from None


def unguarded() -> AbstractContextManager[None]:
    """For the little work that hands over what has been found."""
    return watched(lambda: None)
