"""A refusal with the line as it should be. A correction is shown only once it has been read."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from piecompiler._errors import ModelError
from piecompiler._text.advice.repairs import LAST_REPAIR, REPAIRS, reordered
from piecompiler._text.advice.sketch import NAME, Sketch
from piecompiler._text.advice.vectors import IMAGINARY
from piecompiler._text.source import Source, TextError

Reader = Callable[[Source], object]

# Advice is for what was typed by hand, and its patterns are not linear in time.
_LONGEST_TEXT, _LONGEST_LINE = 10_000, 250
_OTHER_FAULTS = 4
_FINAL = re.compile("past the limit|could mean|format version|block comment")


def advised(error: TextError, source: Source, read: Reader) -> ModelError:
    if len(source.text) > _LONGEST_TEXT or _FINAL.search(error.reason):
        return error
    typed = _code(source)
    lines, causes, added = _repaired(typed)
    cause = _cause(error, typed[error.line - 1], Sketch([*lines, *added]))
    changed = [index for index in range(len(lines)) if causes[index]]
    whole = source.text.split("\n")
    whole = [lines[n] if causes[n] else line for n, line in enumerate(whole)] + added
    index = error.line - 1
    missing = (
        f"the model has no space variable: add the line `{added[0]}`, with your own interval"
        if added
        else ""
    )
    if index in changed and _is_read(whole, index, read):
        unknown = re.match(r"the name \S+ is not known", error.reason)
        start = f"{unknown[0]}: " if unknown else ""
        reason = f"{start}{'; '.join(causes[index])}. Write `{lines[index].strip()}`"
        return source.error_at(
            error.line, error.column, reason + f". Also, {missing}" * bool(added)
        )
    if cause:
        return source.error_at(error.line, error.column, cause)
    if index not in changed and (changed or added) and _is_read(whole, index, read, strictly=True):
        if added:
            return source.error_at(error.line, error.column, missing)
        if _is_read(whole, first := changed[0], read):
            return _at_change(source, first, lines[first], "; ".join(causes[first]))
    return error


def mixed_arguments(text: str, name: str) -> ModelError | None:
    """For a model that was refused after reading, if it has both u(t, 0) and u(1, t)."""
    source = Source(text, name)
    lines = _code(source) if len(text) <= _LONGEST_TEXT else []
    sketch = Sketch(lines)
    for index, line in enumerate(lines):
        if (ordered := reordered(line, sketch)) != line:
            cause = "time and space must come in the same order throughout"
            return _at_change(source, index, ordered, cause)
    return None


def _code(source: Source) -> list[str]:
    lines = (re.split("#|%|//", line, maxsplit=1)[0].rstrip() for line in source.text.split("\n"))
    return [line if len(line) <= _LONGEST_LINE and '"' not in line else "" for line in lines]


def _repaired(typed: Sequence[str]) -> tuple[list[str], list[list[str]], list[str]]:
    """The lines, why each was changed, and a `space` line if one is missing."""
    lines, causes, added = list(typed), [list[str]() for _ in typed], list[str]()
    sketch = Sketch(lines)
    # A second round, as `ut` shows that u is a state, and only then is `uxx` a derivative.
    for step, (repair, cause) in enumerate((*REPAIRS, *REPAIRS, LAST_REPAIR)):
        if step == len(REPAIRS) and not sketch.space and (variable := sketch.likely_space):
            added = [f"space {variable} in [0, 1]"]
            sketch = Sketch(lines + added)
        before, lines = lines, [repair(line, sketch) if line else line for line in lines]
        for old, new, reasons in zip(before, lines, causes, strict=True):
            reasons += [cause] * (old != new and cause not in reasons)
        if lines != before:
            sketch = Sketch(lines + added)
    return lines, causes, added


def _is_read(lines: Sequence[str], index: int, read: Reader, strictly: bool = False) -> bool:
    """Whether one line is in order, but for names yet to declare, with other faults set aside."""
    lines = list(lines)
    for _ in range(_OTHER_FAULTS + 1):
        try:
            read(Source("\n".join(lines), ""))
        except TextError as error:
            if error.line - 1 == index:
                is_new = re.match(
                    rf"the name ({NAME}) is not known(?::|\.) (?:declare|Did)", error.reason
                )
                return bool(is_new) and not strictly
            lines[error.line - 1] = ""
        except ModelError:
            return False
        else:
            return bool(lines[index].strip())
    return False


def _at_change(source: Source, index: int, line: str, cause: str) -> ModelError:
    pairs = enumerate(zip(source.line(index + 1), line, strict=False), 1)
    column = next((column for column, (old, new) in pairs if old != new), 1)
    return source.error_at(index + 1, column, f"{cause}. Write `{line.strip()}`")


def _cause(error: TextError, line: str, sketch: Sketch) -> str:
    """For faults that no change to this line alone would mend."""
    t, s, rest = sketch.time, sketch.space, line[max(0, error.column - 2) :]
    signal = re.match(rf"({NAME}) is a function of {re.escape(t)}$", error.reason)
    if (
        signal
        and (u := signal[1]) in sketch.inputs
        and re.search(rf"{u}(?:_{t}|ₜ|/[d∂]{t})", sketch.text)
    ):
        keyword = "control" if u in sketch.declared("controls?") else "disturbance"
        q = next((name for name in ("q", "f", "g") if name not in sketch.known), f"{u}_in")
        return (
            f"{u} is declared as a {keyword}, which depends on {t} alone, and is also the field. "
            f"Give the input a name of its own: write `{keyword} {q}`, and use it as in "
            f"`{sketch.value_at(u, '1')} = {q}`"
        )
    if (
        re.match(r".?(?:[ij]|I)\b", rest)
        and re.search(IMAGINARY, line)
        and sketch.known.isdisjoint("ij")
    ):
        return (
            "numbers are real: if this is the imaginary unit, make two states of the real and "
            "imaginary parts, as `p_t = -q_ss; q_t = p_ss` for u_t = i*u_ss; if not, declare it"
        )
    if re.match(r"\W?\[[^]]*(?:;|\d\s+-?\d|\[)", rest):
        return (
            "there are no matrices or vectors: write each row as an equation of its own, as in "
            "`x1' = x2; x2' = -x1 - x2`, or build the model from SymPy matrices in Python"
        )
    if re.match(rf"\s*let\s+{NAME}\s*\(", line):
        return (
            f"`let` names an expression, which takes no arguments: write it in {s or 's'}, as in "
            f"`let a = 1 + {s or 's'}^2`, and at(a, {s or 's'}, 1) for its value at a point"
        )
    return ""
