"""An expression on its own, and the values that a caller gives for parameters."""

from __future__ import annotations

import numbers
from decimal import Decimal

import sympy as sp

from piecompiler._equations.saturation import sat
from piecompiler._errors import ModelError
from piecompiler._text.expressions import ExpressionBuilder, Syntax
from piecompiler._text.literals import exact
from piecompiler._text.naming import Names
from piecompiler._text.respelling import as_typed_or_respelled
from piecompiler._text.scope import Scope
from piecompiler._text.source import (
    TextError,
    checked_source,
)
from piecompiler._text.spec import ModelSpec
from piecompiler._text.syntax import parse_tree, subtrees
from piecompiler._text.tokens import expression_tokens
from piecompiler._text.vocabulary import FUNCTIONS, SATURATION


def parse_expression(text: str, spec: ModelSpec | None = None) -> sp.Expr:
    """Read one expression in the names of `spec`. Without one, any name is a symbol."""
    source = checked_source(text, "<expression>")
    tokens = expression_tokens(source)

    def read(tree: Syntax) -> sp.Expr:
        scope = Scope(is_open=True) if spec is None else Names.of_spec(spec).scope
        return ExpressionBuilder(source, scope).build(subtrees(tree)[0])

    if spec is None:
        return read(parse_tree(source, tokens, "expression"))
    return as_typed_or_respelled(source, tokens, Names.of_spec(spec).scope, "expression", read)


def given_value(name: str, value: object) -> sp.Expr:
    if isinstance(value, sp.Expr) and value.is_number and value.is_finite:
        return value.xreplace({number: exact(number) for number in value.atoms(sp.Float)})
    if isinstance(value, str | numbers.Real | Decimal) and not isinstance(value, bool):
        number = parse_expression(str(value))
        if number.is_number:
            return number
    raise ModelError(f"the value of {name} must be a finite number, not {value!r}")


def given_member(name: str, value: object, scope: Scope, is_nonlinearity: bool) -> object:
    """Text is read here; any other value is checked where it is put in."""
    if not isinstance(value, str):
        return given_value(name, value) if isinstance(value, numbers.Real | Decimal) else value
    if is_nonlinearity and (function := (FUNCTIONS | {SATURATION: sat}).get(value.strip())):
        return function
    source = checked_source(value, f"the value of {name}")
    try:
        tree = parse_tree(source, expression_tokens(source), "expression")
        return ExpressionBuilder(source, scope).build(subtrees(tree)[0])
    except TextError as error:  # its place is not one in the model's text
        hint = "; give a slope, or the name of a function such as tanh" if is_nonlinearity else ""
        raise ModelError(f"the value {value!r} of {name}: {error.reason}{hint}") from None
