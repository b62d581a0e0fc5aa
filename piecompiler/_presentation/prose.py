"""Sentences that quote SymPy's text, with their formulas in the notation of `.pde` files.

The library words its messages for Python. This rewrites them for display, bracket by bracket: it
evaluates nothing, and what it does not recognise stays as it is.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from textwrap import fill

from piecompiler._text import vocabulary
from piecompiler._text.naming import Names
from piecompiler._text.scope import Scope
from piecompiler._text.spec import ModelSpec

_CALL = re.compile(r"(?<![\w.\\])[^\W\d]\w*\(")
_FOR_PYTHON = re.compile(r"\.[a-z]+\(|\.\.\.")  # advice, with a method or a gap
_POWER = re.compile(r"(?<=[\w)])\*\*(?=[\w(])")
_OPERATOR_BEFORE = re.compile(r"([*/(-]|\s[+-]\s+)\Z")
_OPERATOR_AFTER = re.compile(r"[*/^]|\s+[+-]\s")
_TEST = re.compile(r"\((.+?) ([<>]=?) (.+)\)")
_RENAMED = {"DiracDelta": vocabulary.DELTA, "Abs": "abs"} | {
    name: name.lower() for name in ("Heaviside", "Min", "Max")
}
_WIDTH, _DEEPEST = 100, 60


class Prose:
    """Without a model no name is known to be a state, so derivatives are written with `diff`."""

    def __init__(self, spec: ModelSpec | None = None) -> None:
        self._names = Names([], Scope()) if spec is None else Names.of_spec(spec)
        self._signals = {f.name: signal for f, signal in self._names.signals.items()}

    def __call__(self, text: str) -> str:
        # A formula that was broken over two lines is now on one, which may be too long.
        lines = text.split("\n")
        written = self._rewrite(text, is_inside=False).split("\n")
        if len(written) == len(lines):
            return "\n".join(written)
        longest = max(_WIDTH, *map(len, lines))
        return "\n".join(_filled(line) if len(line) > longest else line for line in written)

    def _rewrite(self, text: str, is_inside: bool = True) -> str:
        parts, done = [], 0
        for found in _CALL.finditer(text):
            if found.start() < done or (end := _closing(text, found.end())) is None:
                continue
            call = " ".join(text[found.start() : end].split())
            # On its own in a sentence, v(t, s) may be there to show its arguments.
            is_operand = bool(
                _OPERATOR_BEFORE.search(text[max(0, found.start() - 12) : found.start()])
                or _OPERATOR_AFTER.match(text, end)
            )
            written = self._call(call, is_inside or is_operand)
            parts += [
                text[done : found.start()],
                written if written != call else text[found.start() : end],
            ]
            done = end
        return _POWER.sub("^", "".join([*parts, text[done:]]))

    def _call(self, call: str, may_be_bare: bool) -> str:
        name, arguments = _opened(call)
        if _FOR_PYTHON.search(call):
            return call
        if name in self._signals:
            return (
                self._applied(name, name, arguments) if may_be_bare else self._at(name, arguments)
            )
        try:
            match name, arguments:
                case "Derivative", [body, _, *_]:
                    return self._partial(call, {}) or self._derivative(body, arguments[1:])
                case "Subs", [body, variables, points]:
                    values = dict(zip(_listed(variables), _listed(points), strict=True))
                    return self._partial(body, values) or self._plain("at", arguments)
                case "Integral", [body, _, *_]:
                    text = self._rewrite(body)
                    for limits in arguments[1:]:
                        text = f"int({text}, {self._rewrite(', '.join(_listed(limits)))})"
                    return text
                case "Piecewise", _:
                    return self._plain(vocabulary.PIECEWISE, list(_branches(arguments)))
        except ValueError:
            return call
        return f"{_RENAMED.get(name, name)}({self._rewrite(call[len(name) + 1 : -1])})"

    def _plain(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(map(self._rewrite, arguments))})"

    def _at(self, name: str, point: list[str]) -> str:
        return self._plain(name, [_first(str(self._names.scope.time), x) for x in point])

    def _applied(self, signal: str, name: str, point: list[str]) -> str:
        is_bare = point == list(map(str, self._signals[signal].variables))
        return name if is_bare else self._at(name, point)

    def _derivative(self, body: str, orders: list[str]) -> str:
        return self._plain("diff", [body, *(part for order in orders for part in _listed(order))])

    def _partial(self, derivative: str, values: dict[str, str]) -> str | None:
        """As in `v_s(t, 1)`, if each variable is one whole argument and is in no other."""
        kind, (body, *orders) = _opened(derivative)
        part = body[:3] if body.startswith(("Re ", "Im ")) else ""  # of a complex state
        name, point = _opened(body.removeprefix(part))
        signal = self._signals.get(name)
        if kind != "Derivative" or signal is None or len(point) != len(signal.variables):
            return None
        counts = [(_listed(order)[0], int([*_listed(order), "1"][1])) for order in orders]
        for variable in {*values, *dict(counts)}:
            if [x for x in point if variable in re.findall(r"\w+", x)] != [variable]:
                return None
        slots = sorted(point.index(variable) for variable, n in counts for _ in range(n))
        short = self._names.subscript(signal.function, [signal.variables[k] for k in slots])
        return short and part + self._applied(name, short, [values.get(x, x) for x in point])


def _filled(line: str) -> str:
    margin = line[: len(line) - len(line.lstrip())]
    return fill(
        line, _WIDTH, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
    )


def _closing(text: str, start: int) -> int | None:
    """The end of the bracket that is open at `start`."""
    depth = 1
    for position in range(start, len(text)):
        depth += (text[position] == "(") - (text[position] == ")")
        if not 0 < depth < _DEEPEST:
            return None if depth else position + 1
    return None


def _split(text: str, separator: str) -> list[str]:
    """At each separator that is outside all brackets."""
    parts: list[str] = []
    for piece in text.split(separator):
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += separator + piece
        else:
            parts.append(piece)
    return parts


def _opened(text: str) -> tuple[str, list[str]]:
    """The name and the arguments of a call. What is not one call has no name."""
    found = _CALL.match(text)
    if found is None or _closing(text, found.end()) != len(text):
        return "", [text]
    return found[0][:-1], _split(text[found.end() : -1], ", ")


def _listed(text: str) -> list[str]:
    """The entries of a tuple, or else the text alone."""
    is_tuple = text.startswith("(") and _closing(text, 1) == len(text)
    return _split(text[1:-1].removesuffix(","), ", ") if is_tuple else [text]


def _first(time: str, argument: str) -> str:
    """`t - h` for `-h + t`."""
    terms = _split(argument.replace(" - ", " + -"), " + ")
    if time not in terms:
        return argument
    terms.remove(time)
    return " + ".join([time, *terms]).replace(" + -", " - ")


def _branches(pairs: list[str]) -> Iterator[str]:
    for pair in pairs:
        value, condition = _listed(pair)
        for case in _split(condition, " | "):
            yield value
            if case != "True":
                yield _chain(_listed(case)[0])


def _chain(case: str) -> str:
    """`a < s < b` for `(s > a) & (s < b)`."""
    tests = _split(case, " & ")
    if len(tests) == 1:
        return case
    rising = []
    for found in filter(None, map(_TEST.fullmatch, tests)):
        left, mark, right = found.groups()
        rising.append((left, mark, right) if "<" in mark else (right, mark.replace(">", "<"), left))
    for first, last in (rising, rising[::-1]):
        if first[2] == last[0]:
            return " ".join([*first, *last[1:]])
    raise ValueError(case)
