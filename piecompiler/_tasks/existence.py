"""Well-posedness: as a claim of its own, and as the lemma that other claims need."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, product

import sympy as sp

from piecompiler._errors import CertificateError, ModelError
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import FORMS
from piecompiler._model import Model
from piecompiler._numerics.estimates import abscissa, natural_rate
from piecompiler._operators import PIE
from piecompiler._proof import lemmas
from piecompiler._proof.checker import check_inequalities
from piecompiler._proof.encoding import Json
from piecompiler._tasks.decimals import safe_decimal
from piecompiler._tasks.ladder import can_fold, is_cheap
from piecompiler._tasks.result import WELL_POSED, Result
from piecompiler._tasks.session import Candidate, Session
from piecompiler._tasks.solving import Aim
from piecompiler._tasks.subject import Subject

# Most models need no more than a constant weight. The last degrees are for small ones alone.
_DEGREES, _COSTLY_DEGREE = (0, 1, 3, 5), 3
# A rough condition can need a rate far above that of the slow modes.
_FASTER = (1, 30)
_CAUSES = "too few conditions where something flows in, diffusion that runs backwards"
EXISTENCE_NOT_SHOWN = (
    "this claim rests on the existence of solutions, and no proof was found that the model is well "
    f"posed. It may not be, as with {_CAUSES}, or an equation that degenerates at a point"
)
_UNIQUENESS_NOT_SHOWN = (
    "no proof was found that the equations fix the solution, which this claim needs. They may "
    "leave part of the state free, as when something flows in without a condition, or when what "
    "stands under a time derivative can vanish while the state does not"
)


def well_posed(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Show that with no input there is exactly one solution for each initial state.

    It grows at most like exp(bound t), for a `bound` that is not meant to be tight. `form` is
    "primal" or "folded".
    """
    session = Session(WELL_POSED, FORMS["well_posed"], degree, form, solver, time_limit)
    return session.run(
        lambda: _show_well_posed(session, session.take(Subject.for_stability(model)))
    )


def _show_well_posed(session: Session, subject: Subject) -> Result:
    form, degree = session.form, session.degree
    forms, found = [form] if form else FORMS["well_posed"], None
    try:
        with session.searching():
            found = next(_solutions(session, subject.pie, lemmas.EXISTENCE, forms, degree), None)
    except ModelError as singular:
        return session.inconclusive(f"by a discretisation, {singular}")
    if found is None:
        doubt = f"the model may be ill posed, as with {_CAUSES}, or degenerate at a point"
        return session.gave_up(doubt, advice="")
    claim = {"theorem": "well_posed", "form": found.form} | subject.document()
    return session.conclude([found], lambda _: claim, proof_only=True)


def allowed_growth(pie: PIE) -> Fraction:
    """A rate of growth that lies well to the right of the spectrum."""
    return safe_decimal(2 * max(abscissa(pie).value, 0) + natural_rate(pie), False, digits=1)


def needed_lemma(session: Session, subject: Subject, theorem: str, form: str) -> Json | Result:
    """The lemma that the claim needs, by name; or else the task's inconclusive result."""
    if (name := lemmas.needed(theorem, form, subject.model)) is None:
        return {}
    forms = lemmas.existence_forms(theorem) if name == lemmas.EXISTENCE else ("primal",)
    if (proof := _find_lemma(session, subject.pie, name, forms)) is None:
        other = "a form that is not dual does without it" if form.endswith("dual") else ""
        cause = EXISTENCE_NOT_SHOWN if name == lemmas.EXISTENCE else _UNIQUENESS_NOT_SHOWN
        return session.inconclusive(session.interruption or cause, other)
    return {name: proof}


def has_solutions(session: Session, pie: PIE) -> bool:
    """Whether the dual of `pie` is shown to have the solutions that a design on it needs."""
    forms = lemmas.existence_forms("hinf_norm")
    return _find_lemma(session, pie, lemmas.EXISTENCE, forms, is_last=True) is not None


def _find_lemma(
    session: Session, pie: PIE, name: str, forms: Sequence[str], is_last: bool = False
) -> Json | None:
    """A proof that the checker accepts. Even a claim that ends up unproved must have it."""
    with session.aside(is_last):
        for found in _solutions(session, pie, name, forms, None):
            with session.clock.stage("prove"):
                proof = found.proof() | {"form": found.form, "shift": str(found.bound)}
                try:
                    check_inequalities(found.statement, proof)
                except CertificateError:
                    continue
            return proof
    return None


def _solutions(
    session: Session, pie: PIE, name: str, forms: Sequence[str], given: int | None
) -> Iterator[Candidate]:
    with session.clock.stage("estimate"):
        least = allowed_growth(pie)
    degrees = (given,) if given is not None else _DEGREES if pie.T.shape[0][1] else (0,)
    # Folding is the last resort, unless it was asked for.
    first = [form for form in forms if form != "folded"] or forms
    last = [form for form in forms if form not in first and can_fold(pie)]
    shifts = [least * factor for factor in _FASTER]
    for degree, form, shift in chain(*(product(degrees, some, shifts) for some in (first, last))):
        statement = Statement(pie.interval)
        lemmas.state_lemma(statement, name, pie, form, degree, sp.Rational(shift))
        is_optional = given is None and (degree >= _COSTLY_DEGREE or form in last)
        if is_optional and not is_cheap(statement):
            continue
        label = f"{name}: {form} form, degree {degree}, shift {float(shift):g}"
        if solved := session.solve(statement, label, Aim()):
            yield Candidate(statement, solved, shift, form, degree)
