"""Gains for a plant with smooth profiles: designed on their fits, and proved as typed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from piecompiler._design.loops import error_model
from piecompiler._design.plans import Goal
from piecompiler._equations.layered import is_layered
from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._tasks import families
from piecompiler._tasks.result import Result, Status, assuming
from piecompiler._tasks.session import Session
from piecompiler._wrapping import inner, wrap

_ON_THE_FIT = "The bound is about polynomials near the model's coefficients, and not about these."


def on_typed_plant(
    session: Session, goal: Goal, model: Any, design: Callable[[Any], Result]
) -> Result:
    if not (isinstance(model, Model) and inner(model).has_only_fits):
        return design(model)
    inner(model).require_real()
    if is_layered(inner(model).statement):
        raise ModelError(
            "a design cannot take layers or points together with a smooth profile. Put "
            "pc.approximate(...).polynomial in the place of the profile"
        )
    result = design(wrap(Model, inner(model).nominal))
    # What the fits' own digits give rise to says nothing on the model.
    own = (note for note in result.notes if note not in inner(model).nominal.notes)
    session.notes = inner(model).notes
    result = replace(result, notes=(*session.notes, *own))
    if (bound := result.bound) is None:
        return result
    if result.controller:
        result = replace(result, closed_loop=(loop := result.controller.close(model)))
    else:
        assert result.estimator is not None
        result = replace(result, error_system=(loop := error_model(model, result.estimator)))
    session.form = session.degree = None  # they were for the synthesis
    if goal.theorem == "stability":
        analysis = families.bound_rate(session, loop, Fraction(bound), is_best=False)
    else:
        analysis = families.bound_norm(session, loop, goal.theorem)
    result = replace(result, attempts=analysis.attempts, timings=analysis.timings)
    if analysis.status is Status.PROVED:
        proved: dict[str, Any] = {"bound": analysis.bound, "certificate": analysis.certificate}
        return replace(result, status=Status.PROVED, reason="", **proved)
    reason = f"No proof was found for the loop around the plant as typed. {analysis.reason}"
    unproved = replace(result, status=Status.NUMERICAL, certificate=None, reason=reason)
    return assuming(unproved, _ON_THE_FIT)
