"""From tokens to a syntax tree."""

from __future__ import annotations

from collections.abc import Iterable

from lark import Token, Tree, UnexpectedToken

from piecompiler._text.hints import bad_token
from piecompiler._text.limits import MAX_NESTING
from piecompiler._text.source import Node, Source
from piecompiler._text.tokens import grammar


def subtrees(tree: Tree[Token]) -> list[Tree[Token]]:
    return [child for child in tree.children if isinstance(child, Tree)]


def parse_tree(source: Source, tokens: Iterable[Token], start: str) -> Tree[Token]:
    parser = grammar().parse_interactive(start=start)
    statement: list[Token] = []
    try:
        for token in tokens:
            parser.feed_token(token)
            if token.type == "_END":
                statement.clear()
            else:
                statement.append(token)
        tree: Tree[Token] = parser.feed_token(Token("$END", ""))
    except UnexpectedToken as error:
        raise bad_token(source, error, statement) from None
    _check_nesting(source, tree)
    return tree


def _check_nesting(source: Source, tree: Tree[Token]) -> None:
    level: list[Node] = [tree]
    # A few levels belong to the statement and to the names at the leaves.
    for _ in range(MAX_NESTING + 5):
        level = [child for node in level if isinstance(node, Tree) for child in node.children]
        if not level:
            return
    raise source.error(level[0], f"the nesting is past the limit of {MAX_NESTING}")
