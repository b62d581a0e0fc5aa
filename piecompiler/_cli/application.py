"""Running a command: every way that it can end becomes a report and an exit status."""

from __future__ import annotations

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from difflib import get_close_matches
from typing import Any, NoReturn, TextIO

import click

from piecompiler._cli.report import Exit, Report, say, to_json
from piecompiler._cli.wording import Wording
from piecompiler._errors import CertificateError, PieCompilerError, PieCompilerWarning


class Application(click.Group):
    """A group whose commands return a `Report` and print nothing themselves."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = cmd_name.replace("_", "-")
        if name not in self.commands and not name.startswith("-") and not ctx.resilient_parsing:
            near = get_close_matches(name, self.commands, n=1) if "." not in name else ["show"]
            ctx.fail(f"No such command {cmd_name!r}." + (f" Try {near[0]!r}." if near else ""))
        return self.commands.get(name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            return _INTERRUPTED

    def main(  # type: ignore[override]
        self, args: Sequence[str] | None = None, prog_name: str | None = None, **extra: Any
    ) -> NoReturn:
        given = list(sys.argv[1:] if args is None else args)
        as_json = "--json" in given and not {"-h", "--help", "--version"} & set(given)
        heard: list[str] = []
        worded = Wording()

        def hear(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in heard:
                heard.append(str(message))
                _complain(worded(f"warning: {message}"))

        def run() -> Any:
            options: dict[str, Any] = extra | {"standalone_mode": False, "obj": worded}
            return click.Group.main(self, given, prog_name or self.name, **options)

        try:
            # Whatever a library prints must not end up inside the JSON.
            with warnings.catch_warnings(), redirect_stdout(sys.stderr if as_json else sys.stdout):
                warnings.simplefilter("always", PieCompilerWarning)
                warnings.showwarning = hear
                report = _outcome(run)
            if report.complaint:
                _complain(worded(report.complaint))
            if as_json:
                say(to_json(report, heard, worded.of_sentences), sys.stdout)
            elif report.text:
                say(worded(report.text), sys.stdout)
        except KeyboardInterrupt:
            sys.exit(Exit.INTERRUPTED.value)
        except OSError as error:
            _abandon(sys.stdout)
            if isinstance(error, BrokenPipeError):
                sys.exit(Exit.CLOSED_PIPE.value)
            _complain(f"error: cannot write the output: {error.strerror}")
            sys.exit(Exit.BAD_INPUT.value)
        sys.exit(report.exit.value)


def _complain(text: str) -> None:
    """Standard error may be a log on a full disk, which must not cost the result."""
    try:
        say(text, sys.stderr)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python flushes once more as it exits, which would fail again, and loudly."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _failure(status: str, reason: str, exit: Exit, complaint: str | None = None) -> Report:
    fields = {"status": status, "reason": reason}
    return Report("", fields, exit, complaint or f"{status}: {reason}")


_INTERRUPTED = _failure("interrupted", "stopped by Ctrl-C", Exit.INTERRUPTED, "interrupted")


def _outcome(run: Callable[[], Any]) -> Report:
    try:
        report = run()
    except click.Abort:
        return _INTERRUPTED
    except click.exceptions.NoArgsIsHelpError as error:
        return _failure("error", "no command was given", Exit.BAD_INPUT, error.format_message())
    except click.UsageError as error:
        reason, command = error.format_message(), error.ctx.command_path if error.ctx else None
        complaint = f"error: {reason}\nSee '{command or 'piecompiler'} --help'."
        return _failure("error", reason, Exit.BAD_INPUT, complaint)
    except CertificateError as error:
        return _failure("rejected", str(error), Exit.NO_BOUND)
    except PieCompilerError as error:
        return _failure("error", str(error), Exit.BAD_INPUT)
    except MemoryError:
        reason = "out of memory: try a lower degree or a smaller model"
        return _failure("inconclusive", reason, Exit.NO_BOUND)
    except Exception as error:
        if os.environ.get("PIECOMPILER_DEBUG"):
            traceback.print_exc()
        reason = (
            f"this is a bug in piecompiler ({type(error).__name__}: {error}). "
            "Set PIECOMPILER_DEBUG=1 to see where it happened"
        )
        return _failure("error", reason, Exit.BUG)
    # After --help and --version, click has printed all that there is to say.
    return report if isinstance(report, Report) else Report("", {})
