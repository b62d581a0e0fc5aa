"""A claim on a model with rounded constants, proved again with each constant in a tiny box."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

from piecompiler._errors import ModelError
from piecompiler._ir.robust import FORMS
from piecompiler._ir.statement import Statement
from piecompiler._model import Model
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Rung
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks.covering import Covering
from piecompiler._tasks.lpis import Lpis
from piecompiler._tasks.result import Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.sparsity import couplings
from piecompiler._wrapping import inner


def enclosed(session: Session, model: Any, result: Result, may_weaken: bool = True) -> Result:
    """The result without its assumption on rounding, if that can be had."""
    if not (isinstance(model, Model) and result.certificate and session.assumptions):
        return result
    theorem, bound = result.certificate.theorem, result.certificate.exact_bound
    form = (result.form or "").removesuffix("-dual").replace("dual", "primal")
    if form not in FORMS[theorem] or session.form not in (None, form):
        return result
    try:
        model.to_text()
        covering = Covering(model, theorem)
        rounded, notes = covering.family.quiet.rounded()
        covering.couplings = couplings(rounded.pie)
        ground = covering.ground({}, limits.MOST_FOR_AN_ENCLOSURE)
    except ModelError:
        return result

    def fill(statement: Statement, form: str, degree: int, level: Fraction | None) -> None:
        covering.fill(statement, Rung(form, degree), level, covering.pinned({}))

    holding = (a for a in session.attempts if (a.purpose, a.outcome) == ("bound", "holds"))
    name = [attempt.storage for attempt in holding][-1]
    storage = next((k for k, c in enumerate(covering.couplings) if c and c.name == name), -1)
    rung = Rung(form, result.degree or 0, storage)
    if not ground.fits(rung, 0):
        return result
    lpis = Lpis(rounded.pie, fill, session.degree, covering.couplings, on=covering.plant.mass)
    sign = -1 if ground.is_lower_bound else 1
    weaker = (
        safe_decimal(float(bound) * (1 + sign * gap), ground.is_lower_bound)
        for gap in limits.ENCLOSURE_GAPS
    )
    levels = list(weaker) if may_weaken else [bound]
    kept, dropped = session.notes, (*notes, *inner(model).rounded()[1])
    session.notes = tuple(note for note in kept if note not in dropped)
    exact = covering.search(session, ground, lpis.sizes, rung, levels, limits.WORK_FOR_AN_ENCLOSURE)
    if exact is not None and exact.status is Status.PROVED:
        own = (note for note in result.notes if note not in kept)
        return replace(exact, notes=tuple(dict.fromkeys((*exact.notes, *own))))
    return replace(result, attempts=tuple(session.attempts), timings=dict(session.clock.timings))
