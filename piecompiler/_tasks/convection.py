"""Whether to take the drift out of a model before its decay rate is sought."""

from __future__ import annotations

from dataclasses import replace
from statistics import fmean

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.coefficients import S
from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._search.thresholds import STRONG_CONVECTION
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner, wrap

_MOST = 300  # past it, the overshoot is no longer a float


def without_drift(subject: Subject) -> Subject:
    """Under strong convection the best weight is an exponential, which no polynomial follows."""
    if subject.model is None or subject.typed is None:
        return subject
    if not (slope := _slope(inner(subject.model).passes["mass"])):
        return subject
    try:
        subject.typed.to_text()
        model = wrap(Model, inner(subject.model).tilted(slope))
    except ModelError:
        return subject
    note = (
        f"the drift was taken out first: the unknowns are about the state times exp({-slope}*"
        f"{model.to_pie().s}), which costs the overshoot that factor's range"
    )
    notes = (*subject.notes, note)
    return replace(subject, pie=model.to_pie(), model=model, notes=notes, tilt=slope)


def _slope(system: System) -> sp.Rational:
    """Minus half the ratio of drift to diffusion, in the middle; 0 if that is small."""
    middle, slopes = {S: (system.start + system.end) / 2}, []
    for state, row in zip(system.states, system.equations, strict=False):
        first, second = (row.get(state.probe._replace(ds=k), sp.S.Zero) for k in (1, 2))
        if state.distributed and second.xreplace(middle) != 0:
            slopes.append(-float((first / second).xreplace(middle)) / 2)
    slope = fmean(slopes) if slopes else 0.0
    is_strong = STRONG_CONVECTION < abs(slope) * (system.end - system.start) < _MOST
    return sp.Rational(f"{slope:.3g}") if is_strong else sp.S.Zero
