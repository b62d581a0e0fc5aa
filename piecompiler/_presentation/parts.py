"""The names of a complex model's signals, and its values from those of their parts."""

from __future__ import annotations

from typing import Any, TypeGuard

import numpy as np

from piecompiler._discretisation.legendre import Array
from piecompiler._model import Model
from piecompiler._presentation.arguments import Signals
from piecompiler._presentation.names import labelled, positional
from piecompiler._wrapping import inner


def is_complex(system: Any) -> TypeGuard[Model]:
    return isinstance(system, Model) and inner(system).is_complex


def complex_signals(model: Model) -> Signals:
    typed, z = inner(model).statement, len(model.outputs)
    inputs = (*model.disturbances, *model.controls)
    labels = (*(*typed.output_labels, *[None] * z)[:z], *typed.measurement_labels)
    taken = [str(model.time), *(signal.name for signal in (*inputs, *model.states))]
    names = labelled(positional(z=z, y=len(model.measurements)), labels, taken)
    return Signals(model.time, inputs, (*model.outputs, *model.measurements), names)


def places_of_parts(*counts: int) -> tuple[Array, Array]:
    """Where the real and the imaginary parts stand, for groups of so many complex signals."""
    starts = np.repeat(np.cumsum([0, *counts[:-1]]), counts)
    real = starts + np.arange(sum(counts))
    return real, real + np.repeat(counts, counts)


def joined(parts: Array, *counts: int) -> Array:
    """Complex signals along the second axis, from their parts."""
    real, imaginary = places_of_parts(*counts)
    return np.asarray(parts[:, real] + 1j * parts[:, imaginary])
