"""The formulas in what a command says, in the notation of its model's file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from piecompiler._errors import PieCompilerError
from piecompiler._wrapping import inner

if TYPE_CHECKING:
    from piecompiler._model import Model
    from piecompiler._presentation.prose import Prose
    from piecompiler._text import ModelSpec

# JSON's other texts are names, files, or formulas for SymPy to read.
_SENTENCES = ("reason", "notes", "assumptions", "warnings")
# A line of a file above its caret, and the name of a file.
_VERBATIM = re.compile(r"(^.*\n *\^$|^wrote .*$)", re.MULTILINE)


class Wording:
    """It learns the names from the command's model, and leaves text as it is until then."""

    def __init__(self) -> None:
        self._spec: Callable[[], ModelSpec | None] | None = None
        self._prose: Prose | None = None

    def follow_file(self, path: str, values: Mapping[str, Any]) -> None:
        """For the warnings and the refusals of a model that is not yet there."""
        from piecompiler._text import load_spec

        self._spec, self._prose = lambda: load_spec(path, values), None

    def follow(self, model: Model | None) -> None:
        from piecompiler._model.model import spec_of

        spec = None if model is None else spec_of(inner(model).statement)
        self._spec, self._prose = lambda: spec, None

    def __call__(self, text: str) -> str:
        if self._spec is None or not ("(" in text or "**" in text):
            return text
        if self._prose is None:
            from piecompiler._presentation.prose import Prose

            self._prose = Prose()
            with suppress(PieCompilerError), warnings.catch_warnings(action="ignore"):
                self._prose = Prose(self._spec())
        parts = enumerate(_VERBATIM.split(text))
        return "".join(part if k % 2 else self._prose(part) for k, part in parts)

    def formula(self, expression: object) -> str:
        """In brackets a state on its own is written bare, as it is in a file."""
        return self(f"({expression})")[1:-1]

    def of_sentences(self, value: Any, is_sentence: bool = False) -> Any:
        """The same for a JSON document."""
        if isinstance(value, Mapping):
            return {key: self.of_sentences(x, key in _SENTENCES) for key, x in value.items()}
        if isinstance(value, list | tuple):
            return [self.of_sentences(entry, is_sentence) for entry in value]
        return self(value) if is_sentence and isinstance(value, str) else value


def wording() -> Wording:
    """That of the command in hand."""
    return click.get_current_context().ensure_object(Wording)
