"""Well-posedness: as a claim of its own, and as the lemma that other claims need."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import sympy as sp

from piecompiler._docstrings import shared
from piecompiler._errors import CertificateError, ModelError
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import FORMS
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._proof import lemmas
from piecompiler._proof.encoding import Json
from piecompiler._proof.inequalities import check_inequalities
from piecompiler._search import thresholds as limits
from piecompiler._search.course import policy
from piecompiler._search.existence import any_solution
from piecompiler._tasks import families
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.enclosing import enclosed
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import Lpis, can_fold
from piecompiler._tasks.result import WELL_POSED, Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import allowed_growth
from piecompiler._tasks.subject import Subject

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


@shared(FORMS["well_posed"])
def well_posed(
    model: Model | PIE,
    *,
    degree: int | None = None,
    form: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Show that with no input there is exactly one solution for each initial state.

    Other bounds hold for the solutions that exist. This shows that they do.

    Parameters
    ----------
    {model}
    {degree}
    {form}
    {solver}
    {time_limit}

    Returns
    -------
    Result
        "proved" or "inconclusive". Solutions grow at most like exp(bound t), for a `bound` that is
        not meant to be tight.

    Raises
    ------
    {errors}

    Examples
    --------
    >>> pipe = pc.parse("space s in [0, 1]; v_t = -v_s; v(t, 0) = 0")
    >>> pc.well_posed(pipe, degree=1).status
    'proved'
    """
    session = Session(WELL_POSED, FORMS["well_posed"], degree, form, solver, time_limit)

    def task() -> Result:
        if families.is_family(model):
            return families.show_well_posed(session, model)
        subject = session.take(Subject.for_stability(model))
        return enclosed(session, model, _show_well_posed(session, subject))

    return session.run(task)


def _show_well_posed(session: Session, subject: Subject) -> Result:
    forms = [session.form] if session.form else FORMS["well_posed"]
    try:
        found = _solutions(session, subject, lemmas.EXISTENCE, forms)
    except ModelError as singular:
        return session.inconclusive(f"by a discretisation, {singular}")
    if not found:
        doubt = f"the model may be ill posed, as with {_CAUSES}, or degenerate at a point"
        return session.gave_up("" if session.interruption else doubt, advice="")
    claim = {"theorem": "well_posed", "form": found[0].form} | subject.document()
    return session.conclude(found, lambda _: claim, proof_only=True)


def needed_lemma(session: Session, subject: Subject, theorem: str, form: str) -> Json | Result:
    """The lemma that the claim needs, by name; or else the task's inconclusive result."""
    if (name := lemmas.needed(theorem, form, subject.model)) is None:
        return {}
    forms = lemmas.existence_forms(theorem) if name == lemmas.EXISTENCE else ("primal",)
    if (proof := _find_lemma(session, subject, name, forms)) is None:
        other = "a form that is not dual does without it" if form.endswith("dual") else ""
        cause = EXISTENCE_NOT_SHOWN if name == lemmas.EXISTENCE else _UNIQUENESS_NOT_SHOWN
        return session.inconclusive(session.interruption or cause, other)
    return {name: proof}


def has_solutions(session: Session, subject: Subject) -> bool:
    """Whether the subject's dual is shown to have the solutions that a design on it needs."""
    forms = lemmas.existence_forms("hinf_norm")
    return _find_lemma(session, subject, lemmas.EXISTENCE, forms, is_last=True) is not None


def _find_lemma(
    session: Session, subject: Subject, name: str, forms: Sequence[str], is_last: bool = False
) -> Json | None:
    """A proof that the checker accepts. Even a claim that ends up unproved must have it."""
    proofs = []

    def is_proved(found: Candidate) -> bool:
        with session.clock.stage("prove"):
            proofs.append(found.proof() | {"form": found.form, "shift": str(found.bound)})
            try:
                check_inequalities(found.statement, proofs[-1])
            except CertificateError:
                return False
        return True

    return proofs[-1] if _solutions(session, subject, name, forms, is_proved, is_last) else None


def _solutions(
    session: Session,
    subject: Subject,
    name: str,
    forms: Sequence[str],
    as_lemma: Callable[[Candidate], bool] | None = None,
    is_last: bool = False,
) -> list[Candidate]:
    pie = subject.pie
    with session.clock.stage("estimate"):
        least = allowed_growth(pie)

    def fill(statement: Statement, form: str, degree: int, shift: Fraction | None) -> None:
        lemmas.state_lemma(statement, name, pie, form, degree, sp.Rational(shift))

    lpis = Lpis(pie, fill, None if as_lemma else session.degree, subject.couplings)
    usable = [form for form in forms if form != "folded" or can_fold(pie)] or forms
    # After a search that has used up the budget, a design still needs its lemma.
    budget = session.budget(limits.WORK_TO_IMPROVE if is_last else None)
    script = partial(any_solution, forms=usable, least=least)
    quest = Quest(lpis, f"lemma on {name}", accept=as_lemma) if as_lemma else Quest(lpis)
    return session.search(policy(script, lpis.sizes, budget), quest, is_last)
