"""Models to and from the `.pde` language. The grammar is loaded on first use."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from piecompiler._equations import EquationError, Statement
from piecompiler._errors import ModelError
from piecompiler._model import cautions, edits
from piecompiler._model.model import Model, model_of
from piecompiler._wrapping import inner

if TYPE_CHECKING:
    from piecompiler._text import ModelSpec


def parse(text: str, parameters: Mapping[Any, Any] | None = None) -> Model:
    """The model that `text` describes. `parameters` gives or overrides values, by name."""
    from piecompiler._text import parse_spec

    if isinstance(text, str) and re.fullmatch(r"[^\s=#]+\.pde", text):
        raise ModelError(f"parse takes a model's text: read the file with load({text!r})")
    return _announced(_model(parse_spec(text, parameters), "<text>"))


def parse_quietly(text: str) -> Model:
    """For a text that the package wrote itself."""
    from piecompiler._text import parse_spec

    return _model(parse_spec(text), "<text>")


def load(path: str | os.PathLike[str], parameters: Mapping[Any, Any] | None = None) -> Model:
    """The model in a `.pde` file. `parameters` gives or overrides values, by name."""
    from piecompiler._text import load_spec

    return _announced(_model(load_spec(path, parameters), os.fspath(path)))


def _announced(model: Model) -> Model:
    cautions.warn(inner(model).warnings)
    return model


def _member(spec: ModelSpec) -> Statement:
    family = Statement.checked(*(getattr(spec, part.name) for part in fields(Statement)))
    used = {entry[0].name for entry in family.ranges + family.sectors}
    return edits.bound(family, (), {name: spec.picks[name] for name in spec.picks if name in used})


def _model(spec: ModelSpec, source: str) -> Model:
    try:
        return model_of(_member(spec) if spec.picks else spec)
    except ModelError as error:
        from piecompiler._text import mixed_arguments

        if isinstance(error, EquationError) and (better := mixed_arguments(spec.text, source)):
            raise better from None
        where = error.where if isinstance(error, EquationError) else None
        line = spec.lines.get(where) if where else None
        place = f"{source}, line {line}" if line else source
        raise EquationError(f"{place}: {error}", where) from None
