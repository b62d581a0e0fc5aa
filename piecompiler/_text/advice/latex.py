"""A line of LaTeX in plain text, as far as its commands have a counterpart."""

from __future__ import annotations

import re
import unicodedata

from piecompiler._text.advice.sketch import NAME, Sketch
from piecompiler._text.vocabulary import FUNCTIONS

_GROUP = r"\s*\{([^{}]*)\}"
_SIMPLE = re.compile(rf"{NAME}|[0-9.]+")
_DIFFERENTIAL = re.compile(rf"(?>[d∂](?:\^\d)?(?:{NAME})?(?:\^\d)?\s*)+(?:\([^()]*\))?")
_WORDS = {
    "partial": "∂",
    "cdot": "*",
    "times": "*",
    "int": "∫",
    "nabla": "∇",
    "in": " in ",
    "le": "<=",
    "leq": "<=",
    "ge": ">=",
    "geq": ">=",
    "forall": " for ",
    "quad": " ",
    "qquad": " ",
    "pi": "π",
    "ell": "ℓ",
} | dict.fromkeys(("left", "right", "big", "Big", "bigl", "bigr", "nonumber", "limits"), "")


def without_latex(line: str, sketch: Sketch) -> str:
    if not re.search(r"\\[a-zA-Z\\,;!(\[]|[$&]|\^\{", line):
        return line
    if re.search(r"\^\s*\{\s*(?:\\left)?\(\s*\\?\w+\s*(?:\\right)?\)\s*\}", line):
        return line  # x^{(2)} is a derivative or an index more often than a power
    line = re.sub(r"\\\\\s*$|[$&]|\\[][()!]|\\(?:label|tag)\{[^{}]*\}|\\left\.", "", line)
    line = re.sub(r"\\[,;: ]", " ", line)
    line = re.sub(r"\\([a-zA-Z]+)", lambda found: _word(found, sketch), line)
    line = re.sub(r"∂\s+", "∂", line)
    # A limit keeps its brackets, as without them it is one character.
    line = re.sub(rf"(?<=∫)_{_GROUP}", r"_(\1)", line)
    line = re.sub(rf"(∫_(?:\w|\([^()]*\)))\^{_GROUP}", r"\1^(\2)", line)
    for _ in range(line.count("{")):
        line = re.sub(rf"\\(?:mathrm|text|operatorname){_GROUP}", r"\1", line)
        line = re.sub(r"([_^])\{(\d+|[^\W\d]+(?<![^\W\d]{5}))\}(?!\w)", _script, line)
        line = re.sub(rf"\^{_GROUP}", r"^(\1)", line)
        line = re.sub(rf"(?<=∫)_{_GROUP}", r"_(\1)", line)
        line = re.sub(rf"\\sqrt{_GROUP}", r" sqrt(\1)", line)
        line = re.sub(rf"\\(d?)dot{_GROUP}", _dotted, line)
        line = re.sub(rf"\\[dt]?frac{_GROUP}{_GROUP}(\s*[\w∂(\\])?", _fraction, line)
    line = re.sub(r"\\(d?)dot\s+(\w)", _dotted, line)
    line = re.sub(rf"(∂(?:\^\d)?) +(?={NAME})", r"\1", line)
    return re.sub(r"(?<=\() | (?=[),_^])", "", " ".join(line.split()))


def _word(found: re.Match[str], sketch: Sketch) -> str:
    word, before = found[1], found.string[found.start() - 1 : found.start()]
    gap = " " * before.isalnum()
    if word in _WORDS:
        return gap * (word in ("pi", "ell", "partial")) + _WORDS[word]
    if word in FUNCTIONS and word != "sqrt":
        return gap + word
    name = word.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    try:
        letter = unicodedata.lookup(
            f"GREEK {'SMALL' if word.islower() else 'CAPITAL'} LETTER {name}"
        )
    except KeyError:
        return found[0]
    return gap + (word if word in sketch.known else letter)


def _script(found: re.Match[str]) -> str:
    is_product = found[1] == "^" and not found[2].isdigit() and len(found[2]) > 1
    return f"^({found[2]})" if is_product else found[1] + found[2]


def _dotted(found: re.Match[str]) -> str:
    name = found[2].strip()
    if not _SIMPLE.fullmatch(name):
        return found[0]
    dots = "\u0308" if found[1] else "\u0307"
    return unicodedata.normalize("NFC", f" {name[0]}{dots}{name[1:]}")


def _fraction(found: re.Match[str]) -> str:
    above, below = (
        re.sub(r"(?<![^\W\d])([d∂](?:\^\d)?)\s+", r"\1", found[n].strip()) for n in (1, 2)
    )
    following = found[3] or ""
    if _DIFFERENTIAL.fullmatch(above) and _DIFFERENTIAL.fullmatch(below) and len(below) > 1:
        gap = " " * bool(following and following.strip() != "(")
        return f" {above}/{below.replace(' ', '')}{gap}{following.strip()}"
    if re.search(r"\d$", found.string[: found.start()]) and (above + below).isdigit():
        return found[0]  # a mixed number, or a product
    above, below = (part if _SIMPLE.fullmatch(part) else f"({part})" for part in (above, below))
    before, after = found.string[: found.start()].rstrip(), found.string[found.end() :]
    is_bound = before.endswith(("/", "^")) or (after.startswith("^") and not following)
    quotient = f"({above}/{below})" if is_bound else f"{above}/{below}"
    gap = "*" * bool(re.search(r"[\w)}]$", before))
    return f"{gap}{quotient}{'*' * bool(following)}{following.strip()}"
