"""Models to and from the `.pde` language. The grammar is loaded on first use."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from piecompiler._equations import EquationError, Statement
from piecompiler._errors import ModelError
from piecompiler._model import cautions, edits
from piecompiler._model.model import Model, model_of
from piecompiler._wrapping import inner, wrap

if TYPE_CHECKING:
    from piecompiler._text import ModelSpec


def parse(text: str, parameters: Mapping[Any, Any] | None = None) -> Model:
    """Read a model from text in the ``.pde`` language. The text is never run as Python.

    Parameters
    ----------
    text : str
        Declarations and equations, on lines of their own or between semicolons.
    parameters : dict, optional
        Gives or overrides values, by name. A value is a number or text such as "pi^2/2", a pair
        is a range, and None leaves the parameter a symbol.

    Returns
    -------
    Model
        The model, checked and compiled.

    Raises
    ------
    ModelError
        If the text cannot be read, a key is not a parameter, or the model is refused. The message
        gives the line where one is at fault.

    Warns
    -----
    PieCompilerWarning
        If the model may not be the one that was meant.

    See Also
    --------
    load : The same from a file.
    Model.to_text : The way back.

    Examples
    --------
    >>> rod = pc.parse('''
    ...     space s in [0, 1]
    ...     parameter k = 2
    ...     v_t = v_ss + k*v
    ...     v(t, 0) = v(t, 1) = 0
    ... ''', parameters={"k": None})
    >>> rod.parameters
    frozenset({k})
    """
    from piecompiler._text import parse_spec

    if isinstance(text, str) and re.fullmatch(r"[^\s=#]+\.pde", text):
        raise ModelError(f"parse takes a model's text: read the file with load({text!r})")
    return _announced(_model(parse_spec(text, parameters), "<text>"))


def parse_quietly(text: str) -> Model:
    """For a text that the package wrote itself."""
    from piecompiler._text import parse_spec

    return _model(parse_spec(text), "<text>")


def load(path: str | os.PathLike[str], parameters: Mapping[Any, Any] | None = None) -> Model:
    """Read a model from a ``.pde`` file. The file is never run as Python.

    Parameters
    ----------
    path : str or path
        The file.
    parameters : dict, optional
        Gives or overrides values, by name, as in `parse`.

    Returns
    -------
    Model
        The model, checked and compiled.

    Raises
    ------
    ModelError
        If the file cannot be read, or for any reason that `parse` has.

    Warns
    -----
    PieCompilerWarning
        If the model may not be the one that was meant.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("tank.pde").write_text("parameter k = 1; x' = -k*x")
    >>> pc.load("tank.pde", {"k": 3}) == pc.parse("x' = -3*x")
    True
    """
    from piecompiler._text import load_spec

    return _announced(_model(load_spec(path, parameters), os.fspath(path)))


def _announced(model: Model) -> Model:
    cautions.warn(inner(model).warnings)
    return model


def _member(spec: ModelSpec) -> Statement:
    family = Statement.checked(*(getattr(spec, part.name) for part in fields(Statement)))
    used = {entry[0].name for entry in family.ranges + family.sectors}
    return edits.bound(family, (), {name: spec.picks[name] for name in spec.picks if name in used})


def _with_kinds_checked(model: Model, spec: ModelSpec) -> Model:
    """A value may cancel all that made an output a field, and with it a factor of its norm."""
    compiled = inner(model)
    for k, is_by_given_value in spec.general_fields.items():
        output = compiled.statement.outputs[k]
        if compiled.system.output_is_field[k] or output == 0:
            continue
        doubt = (
            f"with these values the output {output} is the same at all points, and is measured as "
            "a number: its norm has no factor for the length of the interval"
        )
        if is_by_given_value:
            advice = "Make that part a number, and the rest an output of its own"
            raise EquationError(f"{doubt}. {advice}", ("outputs", k))
        compiled = replace(compiled, statement=compiled.statement.noting([doubt]))
    return wrap(Model, compiled)


def _model(spec: ModelSpec, source: str) -> Model:
    try:
        return _with_kinds_checked(model_of(_member(spec) if spec.picks else spec), spec)
    except ModelError as error:
        from piecompiler._text import mixed_arguments

        if isinstance(error, EquationError) and (better := mixed_arguments(spec.text, source)):
            raise better from None
        where = error.where if isinstance(error, EquationError) else None
        line = spec.lines.get(where) if where else None
        place = f"{source}, line {line}" if line else source
        raise EquationError(f"{place}: {error}", where) from None
