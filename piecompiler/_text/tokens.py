"""From text to the tokens of its statements."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from lark import Lark, Token, UnexpectedCharacters

from piecompiler._text.comments import with_hash_comments
from piecompiler._text.hints import bad_character
from piecompiler._text.limits import MAX_CHARACTERS, MAX_NESTING
from piecompiler._text.source import DECIMAL_COMMA, Source
from piecompiler._text.spec import FORMAT_VERSION
from piecompiler._text.vocabulary import KEYWORDS, NONLINEARITY

OPENING, CLOSING = ("LPAR", "LSQB", "LBRACE"), ("RPAR", "RSQB", "RBRACE")
END = Token("_END", "")
_UNFINISHED = ("SIGN", "TIMES", "DIVIDE", "_POWER", "COMMA")
_VERSION = re.compile(r"^[^\S\n]*version\b:?[^\S\n]*([0-9]{1,9})", re.MULTILINE | re.IGNORECASE)
_KEYWORD_TYPES = {word: word.removesuffix("s").upper() for word in KEYWORDS - {"in"}}
_KEYWORD_TYPES |= dict.fromkeys(NONLINEARITY, "NONLINEARITY")


@cache
def grammar() -> Lark:
    here = Path(__file__).parent
    path = here / "model.lark"
    if not path.exists():
        path = here.parents[1] / "grammar" / "model.lark"
    text = path.read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer="basic", start=["model", "expression", "respelled"])


def expression_tokens(source: Source) -> list[Token]:
    _check_length(source)
    return list(_joined(source, source.text))


def model_tokens(source: Source) -> list[Token]:
    _check_length(source)
    _check_version(source)
    tokens = _without_commas_before_keywords(list(_joined(source, with_hash_comments(source))))
    return [token for part in statements(tokens) for token in _with_keywords(_without_stop(part))]


def statements(tokens: Iterable[Token]) -> Iterator[list[Token]]:
    """Each with the token that ends it."""
    statement: list[Token] = []
    for token in tokens:
        statement.append(token)
        if token.type == "_END":
            yield statement
            statement = []
    yield [*statement, END]


def _check_length(source: Source) -> None:
    if len(source.text) > MAX_CHARACTERS:
        raise source.error_at(1, 1, f"the text is past the limit of {MAX_CHARACTERS:,} characters")


def _check_version(source: Source) -> None:
    """Done before parsing, because a later format need not fit this grammar."""
    found = _VERSION.search(source.text)
    if found and int(found[1]) > FORMAT_VERSION:
        raise source.error_at(
            source.text.count("\n", 0, found.start()) + 1,
            found.start(1) - found.start() + 1,
            f"this model has format version {found[1]}, and this release reads up to version "
            f"{FORMAT_VERSION}: upgrade piecompiler",
        )


def _lexed(source: Source, text: str) -> Iterator[Token]:
    try:
        yield from grammar().lex(text)
    except UnexpectedCharacters as error:
        raise source.error_at(error.line, error.column, bad_character(error.char)) from None


def _joined(source: Source, text: str) -> Iterator[Token]:
    """The tokens, without the line breaks that fall inside a statement."""
    brackets: list[Token] = []
    older = last = END
    for token in _lexed(source, text):
        if token.type in OPENING:
            brackets.append(token)
            if len(brackets) > MAX_NESTING:
                raise source.error(token, f"the nesting is past the limit of {MAX_NESTING}")
        elif token.type in CLOSING and brackets:
            brackets.pop()
        elif token == "\n" and (brackets or last.type in _UNFINISHED):
            continue
        elif token.type == "EQUALS" and brackets and brackets[-1].line != token.line:
            if brackets[-1].type != "LBRACE":
                break
        elif not brackets and last == "," and _are_one_number(older, token):
            raise source.error(last, DECIMAL_COMMA)
        yield token
        older, last = last, token
    if brackets:
        raise source.error(brackets[-1], f"this `{brackets[-1]}` is never closed")


def _are_one_number(whole: Token, decimals: Token) -> bool:
    return (
        whole.type == decimals.type == "NUMBER" and (whole.end_pos or 0) + 1 == decimals.start_pos
    )


def _without_commas_before_keywords(tokens: list[Token]) -> list[Token]:
    """Papers end an equation with a comma, which must not join a declaration to it."""
    padded = [*tokens, END, END]
    for index, token in enumerate(tokens):
        word, following = padded[index + 1 : index + 3]
        if token == "," and word.line != token.line and _is_keyword(word, following):
            tokens[index] = token.update("_END")
    return tokens


def _is_keyword(word: Token, following: Token) -> bool:
    """`State` and the like are names too, but a name is never followed by these."""
    is_spelled = word.lower().removesuffix(":") in _KEYWORD_TYPES
    return is_spelled and (
        following == ":" or following.type in ("NAME", "QUOTED", "NUMBER", "PARTIAL")
    )


def _without_stop(statement: list[Token]) -> list[Token]:
    has_stop = len(statement) > 2 and statement[-2] == "." and not statement[-3].endswith(".")
    return [*statement[:-2], statement[-1]] if has_stop else statement


def _with_keywords(statement: list[Token]) -> list[Token]:
    """Keywords in any letter case, wherever a name could not stand."""
    first, *rest = statement
    if first.type == "NAME" and (kind := _KEYWORD_TYPES.get(first.lower())):
        is_no_equation = all(token.type != "EQUALS" for token in rest)
        if _is_keyword(first, rest[0]) or is_no_equation:
            first, rest = first.update(kind), rest[rest[0] == ":" :]
    if first.type == "SPACE":
        for index in range(1, len(rest) - 1):
            is_between = rest[index + 1].type in ("LSQB", "LPAR")
            if rest[index].lower() == "in" and is_between:
                rest[index] = rest[index].update("_IN")
            if rest[index].type == "_IN":
                break
    if first.type in ("PARAMETER", "NONLINEARITY"):
        for index in range(1, len(rest) - 1):
            if rest[index].lower() == "in" and rest[index + 1].type == "LSQB":
                rest[index] = rest[index].update("_IN")
    if first.type == "STATE":
        for index in range(1, len(rest) - 1):
            if rest[index].lower() == "on" and rest[index + 1].type == "LSQB":
                rest[index] = rest[index].update("_ON")
    return [first, *rest]
