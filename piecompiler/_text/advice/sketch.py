"""A guess at the names of a model, from a text that need not parse."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from piecompiler._text.vocabulary import BUILT_IN, KEYWORDS, NONLINEARITY, SATURATION

LETTER = r"[^\W\d_⁰¹²³⁴-⁹]"
NAME = rf"{LETTER}[^\W⁰¹²³⁴-⁹]*"
START = r"(?<![\w\\])"
STATEMENT = r"(?:^|(?<=;))\s*"
PLAIN = r"(?:[^(),;\n]|\([^()\n]*\))+"
"""One argument, with brackets one deep."""

_USUAL_SPACE = "[xyzrsξζ]"


def undotted(word: str) -> str:
    return re.sub("[\u0307\u0308]", "", unicodedata.normalize("NFD", word))


class Sketch:
    def __init__(self, lines: Sequence[str]) -> None:
        self.text = text = "\n".join(lines)
        self._found: dict[str, list[Any]] = {}
        self.time = next(iter(self.declared("time")), "t")
        self.space = next(iter(self.declared("space")), "")
        self.inputs = {*self.declared("controls?|disturbances?")}
        self.constants = {*self.declared("parameters?|let")}
        self.lets = {*self.declared("let")}
        self.states = {*self.declared("states?")} | self._evolving() - self.constants - self.inputs
        self.signals = self.states | self.inputs
        bound = re.findall(rf"int\(.*?,\s*({NAME})\s*,{PLAIN},{PLAIN}\)", text)
        self.values = {self.time, self.space, "pi", "π", *self.constants, *self.signals, *bound} - {
            ""
        }
        self.varying = {*re.findall(rf"({NAME})\s*\([^()]*\)\s*(?:in|∈)\s*\[", text)}
        self.nonlinearities = {SATURATION, *self.declared("|".join(NONLINEARITY))} - self.values
        self.known = self.values | BUILT_IN | KEYWORDS | {*self.declared("outputs?|measurements?")}
        self.known |= {*NONLINEARITY, *self.nonlinearities}

    def findall(self, pattern: str) -> list[Any]:
        """Remembered, as every line asks the same of the whole text."""
        if pattern not in self._found:
            self._found[pattern] = re.findall(pattern, self.text)
        return self._found[pattern]

    def declared(self, keyword: str) -> list[str]:
        lists = self.findall(rf"(?im){STATEMENT}(?:{keyword})[:\s]\s*([^;\n]*)")
        entries = (e for found in lists for e in re.sub(r"\([^()]*\)|\[.*?]", "", found).split(","))
        is_label = keyword.startswith("output")
        pattern = rf"\s*({NAME})" + r"\s*=" * is_label
        return [found[1] for entry in entries if (found := re.match(pattern, entry))]

    def _evolving(self) -> set[str]:
        t, text = re.escape(self.time), unicodedata.normalize("NFD", self.text)
        forms = (
            rf"{START}({NAME})(?:['′’″ₜ]|_\{{?{t}+\b)",
            rf"([Δδ]?{LETTER}[\u0307\u0308](?:_?[\d₀-₉]+)?)",
            rf"{START}[d∂](?:\^\d|[²³⁴])?\s*({NAME})(?:\([^()]*\))?\s*/\s*[d∂]\s*{t}\b",
            rf"(?:/\s*[d∂]|∂_){t}(?:\^\d|²)?\s+({NAME})",
        )
        return {undotted(name) for form in forms for name in re.findall(form, text)}

    def stem(self, word: str) -> str:
        """The word without a subscript that lists variables."""
        letters = re.escape(self.time + self.space)
        return word if word in self.known else re.sub(f"(?:_[{letters}]+|[ₜₓₛ]+)$", "", word)

    def is_known(self, word: str) -> bool:
        return self.stem(word) in self.known

    @cached_property
    def fields(self) -> set[str]:
        """The names that have a space derivative or two arguments."""
        if not self.space:
            return set()
        s = re.escape(self.space)
        forms = (
            rf"{START}({NAME}?)[ₓₛ]",
            rf"{START}[d∂](?:\^\d|\W)?({NAME})\s*/\s*[d∂]{s}",
            rf"{START}∂_{s}\S* (?=({NAME}))",
            rf"{START}({NAME})(?=\({PLAIN},)",
        )
        names = {name for form in forms for name in self.findall(form)}
        for word in self.findall(rf"{START}{NAME}(?:(?<=_)\{{\w*)?"):
            names |= {word[:n] for n, c in enumerate(word) if c == "_" and self.space in word[n:]}
        return names

    def is_space_first(self, name: str) -> bool:
        """By the declaration, or else by the first use."""
        uses = (first for word, first in self._orders.items() if f"{word}_".startswith(f"{name}_"))
        return next(uses, False)

    @cached_property
    def _orders(self) -> dict[str, bool]:
        declarations = self.findall(rf"(?im){STATEMENT}states?\b[^;\n]*")
        call = rf"{START}({NAME})(?=\(({PLAIN}),({PLAIN})\))"
        orders: dict[str, bool] = {}
        for word, first, second in re.findall(call, "\n".join([*declarations, self.text])):
            if self.has_time(first) != self.has_time(second):
                orders.setdefault(word, self.has_time(second))
        return orders

    def may_be_space(self, name: str) -> bool:
        """Whether the text uses the name as a coordinate, rather than as a delay or a gain."""
        s, t = re.escape(name), re.escape(self.time)
        if name in self.signals or name in self.constants:
            return False
        uses = rf"_\{{?{t}*(?:{s})+\b|/\s*[d∂]{s}(?!{LETTER})|\({t},\s*{s}\)|\({s},\s*{t}\)"
        glued = rf"{LETTER}{s}{s}\b"
        return bool(self.findall(f"{uses}|{glued}")) or name == self.likely_space

    def has_time(self, text: str) -> bool:
        return self.time in re.findall(NAME, text)

    def value_at(self, name: str, point: str) -> str:
        arguments = [self.time, point.strip()]
        return (
            f"{name}({', '.join(arguments[:: -1 if self.is_space_first(self.stem(name)) else 1])})"
        )

    @cached_property
    def likely_space(self) -> str:
        """The variable that the text differentiates by, if it declares none."""
        states = "|".join(map(re.escape, sorted(self.states))) or "(?!)"
        text = unicodedata.normalize("NFKC", re.sub("(?<=[^ₓₛₜ])(?=[ₓₛ])", "_", self.text))
        forms = (
            rf"{START}(?:{states})_\{{?{re.escape(self.time)}*({_USUAL_SPACE})\1*\b",
            rf"(?:/\s*[d∂]|∂_\{{?)({_USUAL_SPACE})(?!{LETTER})",
            rf"{START}{LETTER}({_USUAL_SPACE})\1+\b",
        )
        found = (match[1] for form in forms for match in re.finditer(form, text))
        fallback = ["x", "s"] if re.search("[Δ∆∇]", text) else []
        return next((name for name in (*found, *fallback) if name not in self.values), "")
