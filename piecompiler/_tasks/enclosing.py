"""A claim on a model with rounded constants, proved again with each constant in a tiny box."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from piecompiler._errors import ModelError
from piecompiler._estimates import abscissa
from piecompiler._families.boxes import atoms_in
from piecompiler._ir.robust import FORMS
from piecompiler._ir.statement import Statement
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._proof.encoding import Json
from piecompiler._proof.lemmas import EXISTENCE
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Rung
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.covering import Covering
from piecompiler._tasks.lpis import Lpis
from piecompiler._tasks.result import Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.sparsity import couplings
from piecompiler._tasks.spectral import allowed_growth, start_of
from piecompiler._wrapping import inner


def enclosed(
    session: Session,
    model: Any,
    result: Result,
    level: Fraction | None = None,
    is_loop: bool = False,
) -> Result:
    """The result without its assumption on rounding, if that can be had.

    Its bound may become a little weaker, unless it must reach a `level`. The session's form and
    degree do not apply to a loop.
    """
    proof = result.certificate
    if not (isinstance(model, Model) and proof and inner(model).rounded()[1]):
        return result
    form = (result.form or "").removesuffix("-dual").replace("dual", "primal")
    if form not in FORMS[proof.theorem] or not (is_loop or session.form in (None, form)):
        return result
    kept = session.notes
    with suppress(ModelError):  # a kind of model, or a size, that families do not have
        model.to_text()
        covering = Covering(model, proof.theorem)
        rounded, notes = covering.family.quiet.rounded()
        covering.couplings = couplings(rounded.pie)
        if form == "extended" and session.form is None and atoms_in([covering.plant.mass]):
            form = "primal"  # the other's symmetry would have to follow each constant exactly
        name = next(a.storage for a in reversed(session.attempts) if a.bound is not None)
        names = [coupling.name if coupling else "" for coupling in covering.couplings]
        rung = Rung(form, result.degree or 0, names.index(name) if name in names else -1)
        sign = -1 if covering.is_lower_bound else 1
        weaker = [
            safe_decimal(proof.bound * (1 + sign * gap), covering.is_lower_bound)
            for gap in limits.ENCLOSURE_GAPS
        ]
        lemmas: Json = {}
        if proof.theorem == "instability":
            covering.start = start_of(rounded.pie, form, abscissa(rounded.pie))
            lemmas = existence_lemma(session, model, rounded.pie, form)
        degree = None if is_loop else session.degree
        levels = weaker if level is None else [level]
        if lemmas is not None and (
            found := _solved(session, covering, rounded.pie, rung, levels, degree)
        ):
            dropped = (*notes, *inner(model).rounded()[1])
            session.notes = tuple(note for note in kept if note not in dropped)
            if (exact := covering.conclude(session, found, lemmas)).status is Status.PROVED:
                own = (note for note in result.notes if note not in kept)
                return replace(exact, notes=tuple(dict.fromkeys((*exact.notes, *own))))
    session.notes = kept
    return replace(result, attempts=tuple(session.attempts), timings=dict(session.clock.timings))


def existence_lemma(session: Session, model: Model, pie: PIE, form: str) -> Json | None:
    covering, growth = Covering(model, "well_posed"), allowed_growth(pie)
    levels = [growth * shift for shift in limits.LEMMA_SHIFTS]
    rung = Rung(form, limits.LEMMA_DEGREES[1] if pie.T.shape[0][1] else 0)
    found = _solved(session, covering, pie, rung, levels, None)
    return {EXISTENCE: found[0].proof() | {"shift": str(found[0].bound)}} if found else None


def _solved(
    session: Session,
    covering: Covering,
    pie: PIE,
    rung: Rung,
    levels: list[Fraction],
    degree: int | None,
) -> list[Candidate]:
    def fill(statement: Statement, form: str, degree: int, level: Fraction | None) -> None:
        covering.fill(statement, Rung(form, degree), level, covering.pinned({}))

    ground = covering.ground({}, limits.MOST_FOR_AN_ENCLOSURE)
    if not ground.fits(rung, 0):
        return []
    sizes = Lpis(pie, fill, degree, covering.couplings, on=covering.plant.mass).sizes
    return covering.search(session, ground, sizes, rung, levels, limits.WORK_FOR_AN_ENCLOSURE)
