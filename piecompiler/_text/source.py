"""Text as people save it, and errors that point into it."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from lark import Token, Tree

from piecompiler._errors import ModelError

Node = Tree[Token] | Token

DECIMAL_COMMA = "a decimal comma is not read: write 0.5, not 0,5"
_SHOWN_WIDTH = 100
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Refusal(Exception):
    """A fault found by code that does not know where in the text it is working."""


class TextError(ModelError):
    """A refusal at a place in the text, with its parts, so that advice can be added."""

    line: int
    column: int
    reason: str


def decode(data: bytes) -> str:
    """Bytes of an unknown code page become U+FFFD, which the grammar allows in comments only."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) // 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    return data.decode("utf-8", errors="replace")


def first_token(node: Node) -> Token:
    while isinstance(node, Tree):
        node = node.children[0]
    return node


def line_of(node: Node) -> int:
    return first_token(node).line or 1


class Source:
    """Normalised text, with the name under which errors cite it."""

    def __init__(self, text: str, name: str) -> None:
        text = re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
        self.text = unicodedata.normalize("NFC", text)
        self.name = name

    def error(self, node: Node, message: str) -> ModelError:
        token = first_token(node)
        return self.error_at(token.line or 1, token.column or 1, message)

    def error_at(self, line: int, column: int, message: str) -> ModelError:
        text = self.line(line)
        start = max(0, column - _SHOWN_WIDTH * 3 // 4)
        shown = "".join(
            char if char.isprintable() else " " for char in text[start : start + _SHOWN_WIDTH]
        )
        before, after = "..." * (start > 0), "..." * (len(text) > start + _SHOWN_WIDTH)
        accents = sum(map(bool, map(unicodedata.combining, text[start : column - 1])))
        caret = " " * (len(before) + column - 1 - start - accents) + "^"
        error = TextError(
            f"{self.name}, line {line}, column {column}: {message}\n"
            f"    {before}{shown}{after}\n    {caret}"
        )
        error.line, error.column, error.reason = line, column, message
        return error

    def line(self, number: int) -> str:
        return self.text.split("\n")[number - 1]

    def comma_hint(self, line: int) -> str:
        """For a wrong count of arguments, which a decimal comma would explain."""
        code = self.line(line).partition("#")[0]
        return f" ({DECIMAL_COMMA})" if re.search(r"\b\d+,\d", code) else ""

    @contextmanager
    def blaming(self, node: Node) -> Iterator[None]:
        """Give a refusal the position of `node`."""
        try:
            yield
        except Refusal as refusal:
            raise self.error(node, str(refusal)) from None
        except RecursionError:
            raise self.error(node, "this expression is nested too deeply") from None


def checked_source(text: object, name: str) -> Source:
    if not isinstance(text, str):
        raise ModelError(f"expected text, not {type(text).__name__}: use `load` for a file")
    return Source(text, name)
