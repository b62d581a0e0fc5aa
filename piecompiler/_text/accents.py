"""ẋ, Tₜ and πx, where they are no names of the model, respelled as x_t, T_t and π*x."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from functools import cached_property

from lark import Token

from piecompiler._text.leibniz import Inserted, part_of, subscripts
from piecompiler._text.limits import MAX_ORDER, require
from piecompiler._text.scope import Scope
from piecompiler._text.source import Source
from piecompiler._text.tokens import END
from piecompiler._text.vocabulary import name_of

_DOTS = {"\u0307": 1, "\u0308": 2, "\u20db": 3, "\u20dc": 4}
_LOWERED = "ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓᵦᵧᵨᵩᵪ"
_RAISED = str.maketrans(_LOWERED, unicodedata.normalize("NFKC", _LOWERED))
_ONE_LETTER = re.compile(r"[^\W\d_](?:[\d_₀-₉]|$)")


def with_loose_subscripts(tokens: Sequence[Token]) -> Iterator[Token]:
    """The lowered letters of ∂ₓT and (k*T)ₓ, which are lexed as the start of a name."""
    for last, token in zip([END, *tokens], tokens, strict=False):
        length = len(token) - len(token.lstrip(_LOWERED))
        if length and last.type in ("PARTIAL", "RPAR", "SUPERSCRIPT"):
            yield Inserted.new_borrow_pos(
                "SUBSCRIPT", "_" + token[:length].translate(_RAISED), token
            )
            yield from [part_of(token, length, token[length:])] if token[length:] else []
        else:
            yield token


def _flat(name: str) -> str:
    """One key for Tₛ, T_s and Ts."""
    return unicodedata.normalize("NFKC", name).replace("_", "")


class Accents:
    """`scope` holds every name that has a meaning as it is typed."""

    def __init__(self, source: Source, scope: Scope, words: Container[str]) -> None:
        self._source, self._scope, self._words = source, scope, words

    def respelled(self, name: Token, before: Token, may_be_product: bool) -> list[Token]:
        if self._scope.split(name_of(name))[0] in self._scope.meanings:
            return [name]
        factors = [*re.finditer("π|[^π]+", name)]
        if len(factors) == 1 or not (may_be_product and all(f[0][0].isalpha() for f in factors)):
            return self._derivative(name)
        if before.type in ("DIVIDE", "_POWER"):
            product = "*".join(factor[0] for factor in factors[:10])[:40]
            raise self._source.error(
                name,
                f"this could mean {before}({product}) or {before}{product}: write one of those",
            )
        tokens: list[Token] = []
        for factor in factors:
            part = part_of(name, factor.start(), factor[0])
            tokens += [part.update("TIMES", "*"), *self._derivative(part)]
        return tokens[1:]

    def _derivative(self, name: Token) -> list[Token]:
        stem, symbols = self._scope.split(name_of(name))
        stem, variables = self.taken_apart(stem)
        if not variables:
            return [name]
        with self._source.blaming(name):
            require(len(variables), MAX_ORDER, "the order of the derivative")
        if other := self._lookalike(name_of(name), stem):
            raise self._source.error(
                name,
                f"{name} could mean a derivative of {stem} or refer to {other}: write {other} as "
                f"declared and a derivative as diff({stem}, {variables[0]}), or rename {other}",
            )
        variables += self._scope.spellings(symbols)
        return [part_of(name, 0, stem), *subscripts(variables, name)]

    @cached_property
    def _names_by_key(self) -> dict[str, str]:
        return {_flat(name): name for name in self._scope.meanings}

    def _lookalike(self, typed: str, stem: str) -> str | None:
        """The name of the model that Tₛ, Ṫ_s, Tₛₜ or Tₛ_t may refer to instead of T."""
        plain = "".join(c for c in unicodedata.normalize("NFD", typed) if c not in _DOTS)
        time = next(iter(self._scope.subscripts))
        ends = [found.start() for found in re.finditer("_|$", plain)]
        keys = (_flat(plain[:end]) for end in ends)
        for key in (short for whole in keys for short in (whole, whole.rstrip(time))):
            if len(key) > len(_flat(stem)) and key in self._names_by_key:
                return self._names_by_key[key]
        return None

    def taken_apart(self, name: str) -> tuple[str, list[str]]:
        """The name without its lowered letters and dots, and the variables that they stand for."""
        scope, variables = self._scope, list[str]()
        while name not in scope.meanings and len(name) > 1 and len(variables) <= MAX_ORDER:
            letter = name[-1].translate(_RAISED)
            if letter == name[-1] or letter not in scope.subscripts:
                break
            name = name[:-1]
            variables.append(letter)
        letters = unicodedata.normalize("NFD", name)
        order = sum(_DOTS.get(letter, 0) for letter in letters)
        plain = unicodedata.normalize("NFC", "".join(c for c in letters if c not in _DOTS))
        # In Länge the dots are spelling, and mẍ may be a product.
        is_word = plain in self._words and plain[:1] not in scope.meanings
        is_symbol = _ONE_LETTER.match(plain) or plain in scope.meanings or is_word
        if name in scope.meanings or not (order and is_symbol):
            return name, variables
        return plain, variables + [next(iter(scope.subscripts))] * min(order, MAX_ORDER + 1)
