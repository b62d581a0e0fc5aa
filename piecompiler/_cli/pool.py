"""A process pool that Ctrl-C stops quietly.

Killing a worker could leave half a result in the pool's pipe, and the pool would wait for the rest
for ever. So a worker lives on, drops the job in hand and refuses those that follow.
"""

from __future__ import annotations

import _thread
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from multiprocessing.synchronize import Semaphore


_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # Python refuses more there


class _Worker:
    is_busy = False
    is_stopped = False


def _stop(*_: object) -> None:
    was_stopped, _Worker.is_stopped = _Worker.is_stopped, True
    if _Worker.is_busy and not was_stopped:
        raise KeyboardInterrupt


def _report_unraisable(report: Any) -> None:
    """An interrupt that lands in a destructor or a C callback is printed and not raised."""
    if report.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(report)


def _listen(stops: Semaphore) -> None:
    def relay() -> None:
        stops.acquire()
        _thread.interrupt_main()

    sys.unraisablehook = _report_unraisable
    signal.signal(signal.SIGINT, _stop)
    threading.Thread(target=relay, daemon=True).start()


def _unless_stopped(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        _Worker.is_busy = True
        if _Worker.is_stopped:
            raise KeyboardInterrupt
        return function(*arguments)
    finally:
        _Worker.is_busy = False


class _Pool(ProcessPoolExecutor):
    def __init__(self, size: int) -> None:
        # Not a signal, which kills on Windows. Not an Event, whose `set` waits for dead workers.
        self._size, self._stops = size, multiprocessing.Semaphore(0)
        super().__init__(size, initializer=_listen, initargs=(self._stops,))

    def interrupt(self) -> None:
        for _ in range(self._size):
            self._stops.release()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        return super().submit(_unless_stopped, function, *arguments)


@contextmanager
def processes(jobs: int) -> Iterator[ProcessPoolExecutor | None]:
    if jobs == 1:
        yield None
        return
    pool = _Pool(min(jobs, os.cpu_count() or 1, _MOST_WORKERS))
    try:
        yield pool
    finally:
        # A terminal's Ctrl-C reaches the workers too, but a signal sent to this process does not.
        pool.interrupt()
        pool.shutdown(cancel_futures=True)
