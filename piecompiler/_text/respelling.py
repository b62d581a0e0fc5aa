"""The notations of papers, respelled in the grammar's own. A name of the model is left alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import sympy as sp
from lark import Token, Tree

from piecompiler._text.accents import Accents, with_loose_subscripts
from piecompiler._text.expressions import Syntax
from piecompiler._text.leibniz import Inserted, Leibniz
from piecompiler._text.scope import Nonlinearity, Scope
from piecompiler._text.source import Source, TextError, first_token
from piecompiler._text.states import undeclared_names
from piecompiler._text.syntax import parse_tree, subtrees
from piecompiler._text.tokens import CLOSING, END, OPENING, statements
from piecompiler._text.vocabulary import name_of, spelling_of

_DECLARING = ("TIME", "SPACE", "PARAMETER", "DUMMY", "STATE", "DISTURBANCE", "CONTROL", "LET")
_Read = TypeVar("_Read")


def as_typed_or_respelled(
    source: Source,
    tokens: list[Token],
    scope: Scope | None,
    start: str,
    read: Callable[[Syntax], _Read],
) -> _Read:
    """The notations of papers apply only to a text that has no meaning without them."""
    try:
        return read(parse_tree(source, tokens, start))
    except TextError as error:
        refusal = error
    others = respelled(source, tokens, scope or outline(source, tokens), start)
    if others == tokens:
        raise refusal
    return read(parse_tree(source, others, start))


def outline(source: Source, tokens: Sequence[Token]) -> Scope:
    """The variables, and which other names are declared, before the text can be parsed."""
    declared: dict[str, list[str]] = {kind: [] for kind in (*_DECLARING, "NONLINEARITY")}
    for statement in (part for part in statements(tokens) if part[0].type in declared):
        depth = 0
        for index, token in enumerate(statement[1:]):
            depth += (token.type in OPENING) - (token.type in CLOSING)
            starts_entry = not depth and (index == 0 or statement[index] == ",")
            if starts_entry and token.type in ("NAME", "QUOTED"):
                with source.blaming(token):
                    # A quoted name with a dot that does not compose can be typed bare too.
                    bare = [] if name_of(token).isascii() else [name_of(token)]
                    declared[statement[0].type] += [spelling_of(token), *bare]
    names = (declared["TIME"][:1] or ["t"]) + declared["SPACE"][:1]
    variables = {name: sp.Symbol(name) for name in names}
    others = dict.fromkeys((name for group in declared.values() for name in group), sp.S.Zero)
    others |= {name: Nonlinearity(sp.Function(name)) for name in declared["NONLINEARITY"]}
    time, space, *_ = *variables.values(), None
    return Scope(time, space, others | variables, subscripts=variables)


def respelled(source: Source, typed: Sequence[Token], scope: Scope, start: str) -> list[Token]:
    leibniz = Leibniz(source, list(with_loose_subscripts(typed)), scope)
    tokens = list(leibniz.respelled())
    if not all(token.isascii() for token in tokens):
        tokens = _without_accents(source, tokens, scope, start, leibniz.operands)
    if leibniz.differentials:
        names = undeclared_names(subtrees(parse_tree(source, tokens, start)), scope, source)
        for token in leibniz.differentials:
            if scope.split(name_of(token))[0] in names:
                message = f"{token} is a name here and also part of a derivative: rename it"
                raise source.error(token, message)
    return tokens


def _without_accents(
    source: Source, tokens: list[Token], scope: Scope, start: str, operands: set[str]
) -> list[Token]:
    # ẋ' makes a state of ẋ, whereas dẋ/dt is a second derivative of x.
    tree = parse_tree(source, (token for token in tokens if not isinstance(token, Inserted)), start)
    own = undeclared_names(subtrees(tree), scope, source)
    words = {scope.split(name_of(token))[0] for token in tokens if token.type == "NAME"}
    accents = Accents(
        source, replace(scope, meanings=dict.fromkeys(own, sp.S.Zero) | scope.meanings), words
    )
    apart = ((name, *Accents(source, scope, words).taken_apart(name)) for name in sorted(own))
    lookalikes = {stem: name for name, stem, variables in apart if variables}
    references = _references(tree)
    result: list[Token] = []
    before = END
    for token in tokens:
        parts = [token]
        if id(token) in references and token.type == "NAME" and not token.isascii():
            parts = accents.respelled(token, before, token not in operands)
        if len(parts) > 1 and parts[0] in lookalikes:
            raise source.error(
                token,
                f"{token} reads as a derivative of {parts[0]}, but {lookalikes[parts[0]]} is a "
                "state of its own here: write all derivatives in one notation, or rename it",
            )
        result += parts
        before = before if token.type == "SIGN" else token
    return result


def _references(tree: Tree[Token]) -> set[int]:
    """The identities of the names that are used, as opposed to declared or given as labels."""
    signals = (subtrees(signal) for signal in tree.find_data("signal"))
    labels = {id(first_token(parts[0])) for parts in signals if len(parts) == 2}
    return {id(first_token(name)) for name in tree.find_data("name")} - labels
