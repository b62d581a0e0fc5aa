"""Comments after % and //, and the places where those signs may be arithmetic instead."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Set

from piecompiler._text.source import Source
from piecompiler._text.vocabulary import CONSTANTS, FUNCTIONS, KEYWORDS

_QUOTE_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"?|(#|%|//)(.*)')
_WORD = re.compile(r"[^\W\d_⁰¹²³⁴-⁹]+")
_MARKS = re.compile("[\u0300-\u036f\u20db\u20dcₐ-ₜᵢ-ᵪⱼ]")
_VALUE = re.compile(r'"[^"]*"|π|∂\S*|\bd(?:\^?\d)?/d\w+')
_ARITHMETIC = re.compile(r"[\d_=^*/+−×·⋅÷-]|\w\(|['′’″](?!\w)")
_NEIGHBOURS = re.compile(rf"(?<![^\W\d_])((?>{_WORD.pattern}))(?=(?:\s+({_WORD.pattern})|[.:]\s))")
_ENDS_A_VALUE = re.compile(r"""(?:[\w.)'′’″"]|_\{\w*\})$""")
_AFTER_A_VALUE = re.compile(r"\s*(?:$|[.,;)*/#]|[-+]\s*[\w(])")
_AFTER_A_NUMBER = re.compile(r"\s*(?:(?:of|per)\b|p\.a\.)")


def with_hash_comments(source: Source) -> str:
    """The text with # at the start of each comment. Every character keeps its place."""
    text = source.text
    if "%" not in text and "//" not in text:
        return text
    code = _QUOTE_OR_COMMENT.sub(lambda found: "" if found[1] else found[0], text)
    names = {word for word in _WORD.findall(_bare(code)) if word.lower() not in KEYWORDS}
    names |= {*CONSTANTS, *FUNCTIONS, "t"}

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
    is_number = re.search(r"\d\.?$", before.rstrip()[-2:])
    is_percentage = _ENDS_A_VALUE.search(_bare(before.rstrip()[-50:]) or last) and (
        before.endswith(last)
        or _AFTER_A_VALUE.match(after)
        or (is_number and _AFTER_A_NUMBER.match(after))
    )
    if sign == "%" and (is_percentage or before.endswith("\\")):
        return (
            "this % could mean per cent or start a comment: write 5% as 5/100, or # for a comment"
        )
    ends_properties = last == "}" and not _ENDS_A_VALUE.search(before.rstrip()[-50:])
    if not last or last in ";,]+-*/" or ends_properties or not _looks_like_code(after, names):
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


def _bare(text: str) -> str:
    """Without dots and lowered letters, so that ẋ and xₜ count as the name x."""
    return _MARKS.sub("", unicodedata.normalize("NFD", text))


def _looks_like_code(comment: str, names: Set[str]) -> bool:
    start = re.split("[;#%]|//", comment.lstrip("%/"), maxsplit=1)[0]
    start = unicodedata.normalize("NFKC", _VALUE.sub(" 0 ", _bare(start)))
    known = [word in names for word in _WORD.findall(start)]
    # Two names side by side may be a product, so only another word shows prose.
    pairs = (found for found in _NEIGHBOURS.finditer(start) if not {*found.groups()} <= names)
    prose = next(pairs, None)
    if not prose:
        has_value = any(map(str.isalnum, start))
        return has_value and (all(known) or bool(_ARITHMETIC.search(start)))
    # The words may be a remark after the rest of the equation.
    head = start[: prose.start()]
    if re.match(r"[\s(.+−-]*\d(?!\d*(?:st|nd|rd|th|-?[dD])\b)", start):
        return True
    return known[0] and bool(_ARITHMETIC.search(head))
