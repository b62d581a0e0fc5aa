"""From the text of a model to its `ModelSpec`: which readings are made, and which one counts."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from sympy.core.cache import clear_cache

from piecompiler._errors import FileError, ModelError
from piecompiler._files import PathLike, read_bytes
from piecompiler._text.advice import advised
from piecompiler._text.assumptions import holds_functions_of, without_assumptions
from piecompiler._text.expressions import Syntax
from piecompiler._text.limits import MAX_CHARACTERS
from piecompiler._text.respelling import as_typed_or_respelled
from piecompiler._text.source import (
    Source,
    TextError,
    checked_source,
    decode,
)
from piecompiler._text.spec import ModelSpec
from piecompiler._text.statements import StatementReader, Values
from piecompiler._text.syntax import subtrees
from piecompiler._text.tokens import model_tokens


def parse_spec(text: str, values: Values | None = None, source: str = "<text>") -> ModelSpec:
    """Read a model. `values` overrides parameters by name; `None` leaves one symbolic."""
    given = checked_source(text, source)
    try:
        return _read_model(given, values)
    except TextError as error:
        raise advised(error, given, lambda other: _read_model(other, values)) from None


def _read_model(source: Source, values: Values | None) -> ModelSpec:
    def read(tree: Syntax) -> ModelSpec:
        statements = subtrees(tree)
        spec = _spec(source, statements, values)
        if not (spec.space and spec.outputs):
            return spec
        general = _general_fields(source, statements, values or {}, len(spec.outputs))
        return replace(spec, general_fields=general)

    return as_typed_or_respelled(source, model_tokens(source), None, "model", read)


def _general_fields(
    source: Source, statements: list[Syntax], values: Values, count: int
) -> dict[int, bool]:
    def fields(has_own_values: bool, unreadable: range) -> Sequence[int]:
        reader = StatementReader(source, statements, values, assumes=False)
        try:
            return reader.field_outputs(has_own_values)
        except ModelError:  # some places take no symbol, such as the order of a derivative
            return unreadable

    # Where the text cannot be read with symbols, any output may be a field, and gets the warning.
    general = fields(has_own_values=False, unreadable=range(count))
    own = fields(has_own_values=True, unreadable=range(0)) if general else ()
    return {k: k in own for k in general}


def _spec(given: Source, statements: list[Syntax], values: Values | None) -> ModelSpec:
    # SymPy would use an assumption to simplify a function, as in abs(x) or sin(pi*s).
    plain = StatementReader(given, statements, values or {}, assumes=False)
    spec = plain.read()
    if not plain.ignored:
        return spec
    is_at_risk = holds_functions_of(spec.expressions, plain.ignored)
    if is_at_risk and not plain.renames:
        return spec
    clear_cache()  # it tells no Subs from one whose symbols have other assumptions
    assumed = StatementReader(given, statements, values or {}, assumes=True).read()
    if is_at_risk and without_assumptions(assumed) != without_assumptions(spec):
        raise ModelError(
            f"{given.name}: a property such as {{positive}} would change an equation here"
        )
    return assumed


def load_spec(path: PathLike, values: Values | None = None) -> ModelSpec:
    try:
        data = read_bytes(path, 4 * MAX_CHARACTERS)
    except FileError as error:
        raise ModelError(str(error)) from error
    return parse_spec(decode(data), values, os.fspath(path))
