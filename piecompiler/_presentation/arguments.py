"""Checks on the arguments that the public functions share, and the names of a PIE's signals."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._discretisation.galerkin import SIGNAL_SIZE
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.lumping import lumped_pie
from piecompiler._equations import System
from piecompiler._errors import ModelError, ProgramError
from piecompiler._model import Model, cautions
from piecompiler._operators import PIE
from piecompiler._operators.pie import origin_of
from piecompiler._presentation.names import labelled, positional
from piecompiler._wrapping import inner

_LARGEST_SIZE = 400
_MOST_UNKNOWNS = 4000
_MOMENTS = 6  # of a delayed field, which are good to 1e-6 while ω h is below 2.5
_MOST_SAMPLES, _MOST_VALUES = 100_001, 2 * 10**7


class Convertible(Protocol):
    def to_pie(self) -> PIE: ...


class Signals(NamedTuple):
    """What each input and output is, in the user's own terms where the PIE has them."""

    time: sp.Symbol
    inputs: tuple[sp.Expr, ...]
    """The disturbances, then the controls."""
    outputs: tuple[sp.Expr, ...]
    """The outputs, then the measurements."""
    output_names: tuple[str, ...]
    """They differ from each other, and from the time, the states and the inputs."""

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(map(name_of, self.inputs))


def as_pie(system: Convertible | PIE) -> PIE:
    if isinstance(system, PIE):
        pie = system
    elif hasattr(system, "to_pie") and not isinstance(system, type):
        if (stated := with_delayed_fields(system)) is not None:
            return lumped_pie(stated, _MOMENTS)
        if isinstance(system, Model) and inner(system).has_only_fits:
            cautions.warn(cautions.rough_fits(inner(system).system))
            return as_pie(inner(system).nominal.pie)
        if isinstance(system, Model):
            inner(system).require_member()
        pie = system.to_pie()
    else:
        raise ModelError(f"expected a Model or a PIE, not {type(system).__name__}")
    if pie.parameters:
        names = ", ".join(sorted(map(str, pie.parameters)))
        raise ModelError(f"no value was given for {names}: bind it with .subs")
    return pie


def with_delayed_fields(system: Any) -> System | None:
    """The equations of one linear model, if it has those, with fits in place of its profiles."""
    if not (isinstance(system, Model) and inner(system).system.has_delayed_fields):
        return None
    model = inner(system)
    model.require_values()
    if model.has_only_fits:
        cautions.warn(cautions.rough_fits(model.system))
        model = model.nominal
    if not model.is_one_linear_model:
        model.require_member()
    return model.system


def signals(pie: PIE) -> Signals:
    z, w, y, u = map(sum, (*pie.D11.shape, *pie.D22.shape))
    names = positional(z=z, y=y)
    if (origin := origin_of(pie)) is not None:
        inputs = (*origin.disturbances, *origin.controls)
        labels = (*(*origin.output_labels, *[None] * z)[:z], *origin.measurement_labels)
        taken = [
            str(origin.time),
            *(_function(f).name for f in (*inputs, *(v.expression for v in origin.views))),
        ]
        responses = (*origin.outputs, *origin.measurements)
        return Signals(origin.time, inputs, responses, labelled(names, labels, taken))
    time = sp.Symbol("t")
    inputs, outputs = (
        tuple(sp.Function(name)(time) for name in group) for group in (positional(w=w, u=u), names)
    )
    return Signals(time, inputs, outputs, names)


def connected_signals(pie: PIE) -> Signals:
    """Those of a PIE that must have inputs and outputs, with a field as its coefficients."""
    named = signals(pie)
    if not (named.inputs and named.outputs):
        missing = "outputs or measurements" if named.inputs else "disturbances or controls"
        raise ModelError(f"the model has no {missing}, so it has no transfer function")
    z, w, y, u = (*pie.D11.shape, *pie.D22.shape)
    inputs = _coefficients([_function(f).name for f in named.inputs], w, u)
    return named._replace(
        inputs=tuple(sp.Function(name)(named.time) for name in inputs),
        output_names=_coefficients(named.output_names, z, y),
    )


def _function(signal: sp.Expr) -> sp.Expr:
    """Without the factor that a piece of an input has."""
    return signal.as_coeff_Mul()[1]


def _coefficients(names: Sequence[str], *shapes: tuple[int, int]) -> tuple[str, ...]:
    """w[0], w[1], ... for a field. The count goes on through its pieces."""
    kinds = [k >= finite for finite, fields in shapes for k in range(finite + fields)]
    result, counts = list[str](), defaultdict[str, Iterator[int]](count)
    for name, is_field in zip(names, kinds, strict=True):
        result += (
            [f"{name}[{next(counts[name])}]" for _ in range(SIGNAL_SIZE)] if is_field else [name]
        )
    return tuple(result)


def name_of(key: Any) -> str:
    """`v` for v and v(t, s), `v_t` for its derivative, and anything else as it prints."""
    function = key.expr if isinstance(key, sp.Derivative) else key
    if not (isinstance(function, AppliedUndef) and all(a.is_Symbol for a in function.args)):
        return str(key)
    subscript = "" if function is key else "_" + "".join(map(str, key.variables))
    return f"{function.name}{subscript}"


def checked_size(pie: PIE, size: Any) -> int | None:
    if size is None:
        return None
    largest = min(_LARGEST_SIZE, _MOST_UNKNOWNS // max(1, pie.T.shape[1][1]))
    why = " for a model this large" if largest < _LARGEST_SIZE else ""
    return whole_number("size", size, 3, max(3, largest), why)


def checked_grid(samples: Any, points: Any, has_fields: bool) -> tuple[int, int]:
    samples = whole_number("samples", samples, 2, _MOST_SAMPLES)
    points = whole_number("points", points, 2, _MOST_VALUES // 2)
    if has_fields and samples * points > _MOST_VALUES:
        raise ProgramError(
            f"samples={samples} and points={points} ask for {samples * points:,} values of each "
            f"field, and the most is {_MOST_VALUES:,}. Lower samples to "
            f"{_MOST_VALUES // points}, or points to {_MOST_VALUES // samples}"
        )
    return samples, points


def whole_number(name: str, value: Any, least: int, most: int, why: str = "") -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= int(value) <= most):
        raise ProgramError(
            f"{name} must be a whole number from {least} to {most}{why}, not {value!r}"
        )
    return int(value)


def positive_number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 < number < math.inf:
        raise ProgramError(f"{name} must be a positive number, not {value!r}")
    return number


def frozen(array: Array) -> Array:
    copy = array.copy()
    copy.flags.writeable = False
    return copy
