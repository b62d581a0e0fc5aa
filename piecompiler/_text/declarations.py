"""One declared name: `k {positive} = 2`, `k in [1, 5]` or `v(t, s)`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from lark import Token, Tree
from sympy.core.assumptions import _assume_defined as ASSUMPTIONS

from piecompiler._text.source import Refusal, first_token
from piecompiler._text.syntax import subtrees
from piecompiler._text.vocabulary import name_of, spelling_of

_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Entry:
    token: Token
    spelling: str
    name: str
    variables: tuple[str, ...]
    assumptions: dict[str, bool]
    dummy_index: int | None
    value: Tree[Token] | None
    range: Tree[Token] | None = None
    domain: Tree[Token] | None = None

    def symbol(self) -> sp.Symbol:
        if self.variables:
            raise Refusal(f"{self.spelling} takes no arguments: name an expression with `let`")
        if self.dummy_index is None:
            return self._make(sp.Symbol)
        return self._make(sp.Dummy, dummy_index=self.dummy_index)

    def function(self) -> sp.FunctionClass:
        return self._make(sp.Function)

    def _make(self, kind: Callable[..., sp.Basic], **options: int) -> sp.Basic:
        try:
            return kind(self.name, **options, **self.assumptions)
        except ValueError:
            raise Refusal(f"the properties of {self.spelling} contradict each other") from None


def read_entry(node: Tree[Token]) -> Entry:
    token = first_token(node)
    parts = {str(part.data): part for part in subtrees(node)}
    name, dummy_index, assumptions = name_of(token), None, {}
    for setting in subtrees(parts["properties"]) if "properties" in parts else ():
        key, given = str(first_token(setting)), first_token(setting.children[-1])
        is_bare = len(setting.children) == 1
        if key == "name" and not is_bare:
            name = name_of(given)
        elif key == "index" and given.isdecimal() and len(given) < 30:
            dummy_index = int(given)
        elif key in ASSUMPTIONS and (is_bare or given.lower() in _TRUTH):
            assumptions[key] = is_bare or _TRUTH[given.lower()]
        else:
            raise Refusal(f"`{key}` is not a property: write one such as {{positive}} or {{real}}")
    variables = parts["variables"].children if "variables" in parts else []
    return Entry(
        token,
        spelling_of(token),
        name,
        tuple(spelling_of(first_token(variable)) for variable in variables),
        assumptions,
        dummy_index,
        subtrees(parts["value"])[0] if "value" in parts else None,
    )
