"""Calling a function in a child process, which is killed if it outlasts the time limit.

`multiprocessing` would not do: a daemonic worker may not use it, and it imports the user's script
again. A child that has finished is kept for the next call, since starting one takes a second.
"""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from piecompiler._clock import Clock

_GRACE = 1.0  # seconds past the limit, for a child that stops by itself
_POLL = 0.05


class ChildFailed(Exception):
    """The function raised, or its process died."""


class _Child:
    def __init__(self) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )

    def converse(self, request: bytes, replies: dict[str, Any]) -> None:
        """Keep the latest reply of each kind, until the call or the process has ended."""
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.process.stdin.write(request)
            self.process.stdin.flush()
            while "end" not in replies:
                replies.update(pickle.load(self.process.stdout))

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()


# By process, because a fork inherits its parent's.
_idle: dict[int, list[_Child]] = defaultdict(list)


@atexit.register
def _close_idle() -> None:
    for child in _idle.pop(os.getpid(), []):
        child.close()


def _take() -> _Child:
    with suppress(IndexError):
        while (child := _idle[os.getpid()].pop()).process.poll() is not None:
            child.close()
        return child
    try:
        return _Child()
    except OSError as error:
        raise ChildFailed(f"its process could not be started: {error}") from error


def last_report(function: Callable[..., None], arguments: tuple[Any, ...], clock: Clock) -> Any:
    """Call `function(report, *arguments)`, and return what it last passed to `report`, or None."""
    request, replies = pickle.dumps((function, arguments)), dict[str, Any]()
    child, can_be_kept = _take(), False
    try:
        talk = threading.Thread(target=child.converse, args=(request, replies), daemon=True)
        talk.start()
        while talk.is_alive() and clock.remaining > -_GRACE:
            talk.join(_POLL)
        has_died = not talk.is_alive() and "end" not in replies
        can_be_kept = "end" in replies and replies["end"] is None
    finally:
        if can_be_kept:
            _idle[os.getpid()].append(child)
        else:
            child.close()
    if has_died:
        status = child.process.returncode
        raise ChildFailed(f"its process ended with status {status}, perhaps for lack of memory")
    if replies.get("end") == MemoryError.__name__:
        raise MemoryError
    if replies.get("end"):
        raise ChildFailed(replies["end"])
    return replies.get("report")


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # What a library prints must not get among the replies.
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def reply(**message: Any) -> None:
        pickle.dump(message, channel)
        channel.flush()

    def call(function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        function(lambda value: reply(report=value), *arguments)

    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        try:
            call(*pickle.load(sys.stdin.buffer))
        except MemoryError:
            reply(end=MemoryError.__name__)
        except Exception as error:
            reply(end=f"{type(error).__name__}: {error}")
        else:
            reply(end=None)


if __name__ == "__main__":
    _serve()
