"""Words for a character, a token or a name that was refused. Nothing here decides a meaning."""

from __future__ import annotations

import difflib
import re
import unicodedata

from lark import Token, UnexpectedToken

from piecompiler._errors import ModelError
from piecompiler._text.scope import Scope, Signal
from piecompiler._text.source import Source
from piecompiler._text.vocabulary import BUILT_IN, KEYWORDS

_OPERANDS = ("NAME", "QUOTED", "NUMBER")
_INTERVAL = "write an interval as `space s in [0, 1]`, on a line of its own, and none for time"
_INTERVAL += "; a range is `parameter k in [1, 5]`"
_CHARACTER_HINTS = {
    "\ufffd": "save the file as UTF-8",
    "%": "write 5% as 5/100",
    "∂": "write a derivative as v_s or diff(v, s)",
    "∫": "write an integral as int(v, s, 0, 1)",
    "|": "write at(expression, s, 1) for a value at a point, and abs(x) for a modulus",
    "\\": "LaTeX is not read; write a/b, ∂v/∂s and int(v, s, 0, 1)",
    "\x1b": "it starts a terminal's colour code; save the model as plain text",
    "∇": "write derivatives in the one space variable, as in (a*v_s)_s",
    "√": "write a root as sqrt(2)",
    "!": "a comment starts with #",
    ":": "an equation has no label, and a comment starts with #",
    ".": "a full stop may only end a statement, and a backslash continues a line",
    "∞": "the interval and the delays must be finite",
    '"': "a quoted name ends on the line where it starts",
} | dict.fromkeys("<>≤≥", _INTERVAL + ", and layers are piecewise(1, s < 0.4, 2)")


def bad_character(char: str) -> str:
    shown = f"`{char}`" if char.isascii() and char.isprintable() else f"U+{ord(char):04X}"
    if not char.isascii():
        shown += f" ({unicodedata.name(char, 'unnamed').lower()})"
    hint = _CHARACTER_HINTS.get(char)
    return f"the character {shown} has no meaning here" + (f": {hint}" if hint else "")


def bad_token(source: Source, error: UnexpectedToken, before: list[Token]) -> ModelError:
    token = error.token
    if token.type in ("_END", "$END"):
        if not before:
            return source.error_at(1, 1, "there is no expression here")
        last = before[-1]
        message = "the statement ends too early"
        if "EQUALS" in error.expected and not any(part.type == "EQUALS" for part in before):
            message = "an equation needs `=`; to continue the line above, end it with an operator"
        return source.error_at(last.line or 1, last.end_column or 1, message)
    if token.type in ("PARTIAL", "PUNCTUATION", "COMPARE"):
        return source.error(token, bad_character(token[0]))
    message = f"`{token[:40]}` was not expected here"
    previous = before[-1].type if before else ""
    if len(before) == 1 and before[0].rstrip(":") in KEYWORDS and token.type != "NUMBER":
        message += f": `{before[0]}` starts a declaration; as a name it needs double quotes"
    elif before and before[0].type in ("PARAMETER", "NONLINEARITY") and _has_range(*before, token):
        message += ": write a range with square brackets, as in `k in [1, 5]`"
        message += source.comma_hint(token.line) if token == "," and previous == "NUMBER" else ""
    elif token.type == "_IN" or (before and before[0].type == "SPACE"):
        message += ": declare the interval on a line such as `space s in [0, 1]`"
        message += ", and a range as `parameter k in [1, 5]`" * (token.type == "_IN")
    elif token.rstrip(":") in KEYWORDS:
        message += ": it is a keyword, and as a name it needs double quotes"
    elif len(before) == 1 and previous == "NAME" and token.type == "NAME":
        message += (
            ": write `*` for a product, or start a declaration with time, space, parameter, "
            "nonlinearity, state, disturbance, control, output, measurement or let"
        )
    elif token.type in (*_OPERANDS, "LPAR") and previous in (*_OPERANDS, "RPAR", "PRIMES"):
        message += ": an operator is missing, such as `*` for a product"
    elif token == "," and previous == "NUMBER":
        message += source.comma_hint(token.line)
    elif token == "*" and previous == "DIVIDE":
        message += ": a comment starts with # and ends with its line"
    elif token.type in ("LSQB", "LBRACE"):
        message += ": group with round brackets"
    return source.error(token, message)


def _has_range(*tokens: Token) -> bool:
    """Whether the last token belongs to a range."""
    marks = [token.type for token in tokens[:-1] if token.type in ("_IN", "RSQB")]
    return marks[-1:] == ["_IN"] or tokens[-1].type in ("_IN", "LSQB")


def bad_partial(scope: Scope) -> str:
    time, *space = scope.subscripts
    forms = f"write a derivative as ∂v/∂{time}, ∂²v/∂{time}² or ∂_{time} v"
    if space:
        return f"{forms}; the variables are {time} and {space[0]}"
    return f"{forms}; a PDE needs a line such as `space s in [0, 1]`"


def unknown_name(spelling: str, arguments: int, scope: Scope) -> str:
    message = f"the name {spelling[:40]} is not known"
    stem, _, letters = spelling.rpartition("_")
    if spelling in ("e", "E"):
        return f"{message}: write exp(1) for Euler's number, or `parameter {spelling} = ...`"
    hides_time = any(f"d{name}" in scope.meanings for name in scope.subscripts)
    if spelling[0] == "d" and (spelling[1:] in scope.meanings or hides_time):
        variables = " or ".join(f"d{name}" for name in scope.subscripts)
        return (
            f"{message}: write a derivative as x_t, dx/dt or d^2x/dt^2, or declare the name. A "
            f"quotient is a derivative only over {variables}, and only if neither name is declared"
        )
    if scope.space is None and (arguments == 2 or spelling == "s" or "s" in letters):
        message += " (a PDE needs a line such as `space s in [0, 1]`)"
    elif isinstance(scope.meanings.get(stem), Signal):
        return f"{message}: a subscript lists only {' and '.join(scope.subscripts)}"
    close = _respelling(spelling[:40], arguments, scope)
    advice = f". Did you mean {close}? If not," if close else ":"
    kinds = "parameter, disturbance, control, state, output or let"
    if arguments == 1 and not close:
        kinds += f", or as in `nonlinearity {spelling[:40]} in [0, 1]`"
    return f"{message}{advice} declare it with {kinds}"


def _respelling(name: str, arguments: int, scope: Scope) -> str | None:
    """A known name that `name` may be a slip for, but none that leaves out a possible factor."""
    known = sorted([*scope.meanings, *(BUILT_IN if arguments else ["pi"])])

    def folded(word: str) -> str:
        return unicodedata.normalize("NFKC", word).replace("_", "").lower()

    def keeps_every_factor(other: str) -> bool:
        ends = (end for end in (0, -1) if name[end] in scope.meanings)
        is_as_long = len(other) >= len(name) > 1 and not re.search("[Δ∆]", name)
        return is_as_long and all(name[end] == other[end] for end in ends)

    alike = [other for other in known if folded(other) == folded(name)]
    close = alike or difflib.get_close_matches(name, list(filter(keeps_every_factor, known)), n=1)
    return close[0] if close else None
