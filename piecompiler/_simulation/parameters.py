"""The values and functions that a user gives for what a model leaves open."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from piecompiler._discretisation.legendre import Array
from piecompiler._equations.declared import Range, Sector, key_name
from piecompiler._equations.saturation import sat
from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._simulation.data import as_expression, as_sampler, is_callable
from piecompiler._wrapping import inner

_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Given:
    """A function of arrays, for a parameter that varies or a declared nonlinearity."""

    declared: Range | Sector
    function: Callable[..., Array]

    def fault(self, arguments: tuple[Array, ...], values: Array) -> str | None:
        """How these values break the declaration, if they do."""
        key, low, high = self.declared
        z = arguments[0] if isinstance(self.declared, Sector) else np.ones(values.shape)
        ends = float(low) * z, float(high) * z
        excess = np.maximum(np.minimum(*ends) - values, values - np.maximum(*ends))
        # A formula such as exp(z) - 1 is only as exact as its largest part.
        excess -= max(abs(float(low)), abs(float(high))) * (_SLACK * np.abs(z) + 1e-15)
        if excess.max(initial=0) <= 0:
            return None
        worst = excess.argmax()
        place = ", ".join(f"{x.flat[worst]:.6g}" for x in arguments)
        kind = "sector" if isinstance(self.declared, Sector) else "range"
        return (
            f"{key.name}({place}) = {values.flat[worst]:.6g} leaves the {kind} [{low}, {high}], "
            f"which was declared for {key.name}. No proof for the family covers this run"
        )


def member(system: Any, parameters: Any) -> tuple[Any, dict[str, Given]]:
    """The model with each number put in, and a function for each of its other parameters."""
    if parameters is not None and not isinstance(parameters, Mapping):
        raise ModelError(
            "parameters must map names to values, as in {'k': 1}, and not be a "
            f"{type(parameters).__name__}"
        )
    if not isinstance(system, Model):
        if parameters:
            raise ModelError("parameters are for a Model. Bind those of a PIE with .subs")
        return system, {}
    declared, numbers, functions = _declared(system), {}, {}
    names = {*declared, *map(str, system.parameters)}
    for key, typed in (parameters or {}).items():
        if (name := key_name(key)) not in names:
            accepted = ", ".join(sorted(names)) or "nothing for this model"
            raise ModelError(f"parameters has an entry for {name}, but it takes {accepted}")
        if name in numbers or name in functions:
            raise ModelError(f"parameters has two entries for {name}")
        entry = declared.get(name)
        value = _read(name, typed, isinstance(entry, Sector)) if isinstance(typed, str) else typed
        if _is_number(value):
            numbers[name] = value
        elif entry is None or isinstance(entry[0], sp.Symbol):
            raise ModelError(
                f"{name} is a constant, so its value must be a number, not {typed!r}. To let it "
                f"vary, declare it as in `parameter {name}({system.time}) in [a, b]`"
            )
        else:
            functions[name] = Given(entry, _function(entry, value))
    model = system.subs(numbers) if numbers else system
    _require_all(model, functions)
    return model, functions


def _declared(model: Model) -> dict[str, Range | Sector]:
    statement = inner(model).statement
    return {key_name(entry[0]): entry for entry in statement.ranges + statement.sectors}


def _require_all(model: Model, functions: Mapping[str, Given]) -> None:
    declared = _declared(model)
    if missing := sorted({*declared, *map(str, model.parameters)} - {*functions}):
        shown = ("{} in [{}, {}]".format(*declared[n]) if n in declared else n for n in missing)
        entries = ", ".join(f"{name!r}: ..." for name in missing)
        raise ModelError(
            f"no value was given for {', '.join(shown)}. A simulation runs one member: add "
            f"parameters={{{entries}}}"
        )


def _is_number(value: Any) -> bool:
    if isinstance(value, sp.Expr):
        return bool(value.is_number) and not isinstance(value, sp.Lambda)
    return not isinstance(value, bool) and hasattr(value, "__float__") and np.ndim(value) == 0


def _read(name: str, text: str, is_nonlinearity: bool) -> Any:
    from piecompiler._text import parse_expression
    from piecompiler._text.vocabulary import FUNCTIONS, SATURATION

    if is_nonlinearity and (function := (FUNCTIONS | {SATURATION: sat}).get(text.strip())):
        return function
    try:
        return parse_expression(text)
    except ModelError as error:
        raise ModelError(f"the value of {name}: {error}") from None


def _function(declared: Range | Sector, value: Any) -> Callable[..., Array]:
    if isinstance(declared, Range):
        return as_sampler(f"the parameter {declared.quantity}", value, declared.quantity.args)
    what, z = f"the nonlinearity {declared.function}", sp.Dummy("z")
    if isinstance(value, sp.Lambda | sp.FunctionClass):
        if 1 not in value.nargs:
            raise ModelError(f"{what} takes one argument, unlike {value}")
        value = value(z)
    if not is_callable(value):
        z = min(getattr(value, "free_symbols", None) or [z], key=str)
        value = as_expression(what, value, [z])
    return as_sampler(what, value, [z])
