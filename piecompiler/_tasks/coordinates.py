"""Changes of variables under which a decay rate is easier to prove."""

from __future__ import annotations

from dataclasses import replace
from statistics import fmean

import numpy as np
import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.coefficients import S
from piecompiler._equations.terms import Probe
from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._model.model import model_of
from piecompiler._rewrite.aligning import MAX_LINES, aligned
from piecompiler._search.thresholds import RATE_TIGHT, STRONG_CONVECTION
from piecompiler._tasks.lpis import count_transports
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner, wrap

_MOST = 300  # past it, the overshoot is no longer a float
_PHASES = 500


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


def with_equal_travel_times(subject: Subject) -> Subject:
    """Otherwise no storage sees how the times compare, and the rate is that of the worst ratio."""
    if subject.model is None or subject.typed is None:
        return subject
    if not 1 < count_transports(subject.pie) == subject.pie.T.shape[0][1] <= MAX_LINES:
        return subject
    try:
        compiled = inner(subject.model)
        network = aligned((compiled if subject.is_unforced else compiled.unforced()).passes["mass"])
        if subject.assumptions or not _ratio_counts(network.system):
            return subject
        subject.typed.to_text()
        model = model_of(network.system.statement())
    except ModelError:
        return subject
    note = (
        f"the waves and delays were cut into {len(network.system.states)} lines of one travel "
        "time. The rate rests on the exact ratio of their times: any change of that can lower it"
    )
    notes = (*subject.notes, note)
    return replace(subject, pie=model.to_pie(), model=model, notes=notes, is_aligned=True)


def _ratio_counts(lines: System) -> bool:
    """Whether other phases between the lines would give a clearly lower rate."""
    conditions = lines.equations[len(lines.states) :]
    inflow, outflow = (
        np.array(
            [[row.get(Probe(x.name, at=at), 0) for x in lines.states] for row in conditions], float
        )
        for at in (lines.start, lines.end)
    )
    if np.linalg.matrix_rank(inflow) < len(lines.states):
        return False
    step = np.linalg.solve(inflow, outflow)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((_PHASES, 1, len(step))))
    own, worst = (abs(np.linalg.eigvals(matrix)).max() for matrix in (step, step * phases))
    return bool(own < 1 and worst > own ** (1 - RATE_TIGHT))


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
