"""Gains for a plant with smooth profiles: designed on their fits, and proved as typed."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

from piecompiler._design.plans import Goal
from piecompiler._model import Model
from piecompiler._tasks import families
from piecompiler._tasks.result import Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner, wrap

ON_THE_FIT = "The bound is about polynomials near the model's coefficients, and not about these."


def fitted_subject(goal: Goal, model: Any) -> Subject:
    if not (isinstance(model, Model) and inner(model).has_only_fits):
        return goal.subject(model)
    inner(model).require_real()
    subject = goal.subject(wrap(Model, inner(model).nominal))
    # What the fits' own digits give rise to says nothing on the model.
    own = (note for note in subject.notes if note not in inner(model).nominal.notes)
    return replace(subject, typed=model, notes=(*inner(model).notes, *own))


def analysed_as_typed(session: Session, loop: Model, theorem: str, level: Fraction) -> Result:
    given = session.form, session.degree
    session.form = session.degree = None  # they are for the synthesis
    try:
        if theorem == "stability":
            return families.bound_rate(session, loop, level, is_best=False)
        return families.bound_norm(session, loop, theorem)
    finally:
        session.form, session.degree = given
