"""Comments after % and //, and the places where those signs may be arithmetic instead."""

from __future__ import annotations

import re
from collections.abc import Set

from piecompiler._text.source import Source
from piecompiler._text.vocabulary import CONSTANTS, KEYWORDS

_QUOTE_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"?|(#|%|//)(.*)')
_WORD = re.compile(r"[^\W\d_⁰¹²³⁴-⁹]+")
_NO_NAME = re.compile(r"\d[eE][-+]?\d|\b(?:sqrt|exp|log|sin|cos|abs|min|max)\(")
_PROSE = re.compile(r"[^\W\d]\s+[^\W\d]")
_AFTER_A_PERCENTAGE = re.compile(r"\s*(?:$|[,;)*/#]|[-+]\s*[\w(]|(?:of|per)\b|p\.a\.)")


def with_hash_comments(source: Source) -> str:
    """The text with # at the start of each comment. Every character keeps its place."""
    text = source.text
    if "%" not in text and "//" not in text:
        return text
    code = _QUOTE_OR_COMMENT.sub(lambda found: "" if found[1] else found[0], text)
    names = {word for word in _WORD.findall(code) if word.lower() not in KEYWORDS} | {*CONSTANTS}

    def hashed(found: re.Match[str]) -> str:
        if found[1] in (None, "#"):
            return found[0]
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        if doubt := _doubt(before, found[1], found[2], names):
            raise source.error_at(text.count("\n", 0, found.start()) + 1, len(before) + 1, doubt)
        return "#" + found[0][1:]

    return _QUOTE_OR_COMMENT.sub(hashed, text)


def _doubt(before: str, sign: str, after: str, names: Set[str]) -> str:
    last = before.rstrip()[-1:]
    if sign == "%" and not last and after.strip() == "{":
        return "a block comment is not read: start each of its lines with % or #"
    is_attached = last.isdigit() and before.endswith(last)
    is_percentage = is_attached or (last.isdigit() and _AFTER_A_PERCENTAGE.match(after))
    if sign == "%" and (is_percentage or before.endswith("\\")):
        return (
            "this % could mean per cent or start a comment: write 5% as 5/100, or # for a comment"
        )
    if not last or last in ";,]}+-*/" or not _looks_like_code(after, names):
        return ""
    if sign == "%":
        return (
            "this % could mean a remainder or start a comment: write a % b as a - b*floor(a/b), "
            "or # for a comment"
        )
    return (
        "this // could mean a division or start a comment: write a // b as a/b or floor(a/b), "
        "or # for a comment"
    )


def _looks_like_code(comment: str, names: Set[str]) -> bool:
    start = re.split("[;#%]|//", comment, maxsplit=1)[0]
    known = [word in names for word in _WORD.findall(_NO_NAME.sub(" 0 ", start))]
    if all(known):
        return any(map(str.isalnum, start))
    return any(known) and "*" in start and not _PROSE.search(start)
