"""The constant in front of the exponential, for a decay rate that has been found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp

from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import Term, known
from piecompiler._ir.theorems import state_analysis
from piecompiler._numerics.galerkin import matrix
from piecompiler._operators import PIOperator
from piecompiler._proof.lemmas import OVERSHOOT, state_overshoot
from piecompiler._tasks.ladder import is_cheap
from piecompiler._tasks.session import Candidate, Session
from piecompiler._tasks.solving import Aim
from piecompiler._tasks.subject import Subject

_AIM = Aim(loss=0.2, attempts=2)  # the overshoot is a root, so this gives it within a few percent
_BOUNDS = ("low", "high")
_COEFFICIENTS = 12


def with_overshoot(session: Session, subject: Subject, found: Candidate) -> list[Candidate]:
    """The candidate with bounds on its storage function, if they are found."""
    if not found.solved.margin:
        return []
    with session.aside(is_last=True):
        # A storage function that was found for its margin can be a hundred times too uneven.
        if is_cheap(found.statement) and (better := _evenest(session, subject, found)):
            return [better]
        P = known(PIOperator._of(subject.pie.T._domain, found.solved.values["P"]))
        if bounds := _bounded(session, subject, found, Statement(subject.pie.interval), P, _AIM):
            return [replace(found, lemmas={OVERSHOOT: bounds.proof()})]
    return []


def _evenest(session: Session, subject: Subject, found: Candidate) -> Candidate | None:
    assert found.form is not None
    assert found.degree is not None
    statement, rate = Statement(subject.pie.interval), sp.Rational(found.bound)
    state_analysis(statement, subject.pie, "stability", found.form, found.degree, rate)
    aim = replace(_AIM, like=found.solved.sdp.reduced)
    both = _bounded(session, subject, found, statement, statement._unknowns["P"], aim)
    if both is None:
        return None
    proof, count = both.proof(), len(found.statement._constraints)
    lemma = {
        "unknowns": {name: proof["unknowns"].pop(name) for name in _BOUNDS},
        "witnesses": proof["witnesses"][count:],
    }
    main = proof | {"witnesses": proof["witnesses"][:count]}
    return replace(both, lemmas={OVERSHOOT: lemma}, written=main)


def _bounded(
    session: Session, subject: Subject, found: Candidate, statement: Statement, P: Term, aim: Aim
) -> Candidate | None:
    if not state_overshoot(statement, P, subject.pie, subject.model, found.form or ""):
        return None
    low, high = map(statement._unknowns.__getitem__, _BOUNDS)
    if P._is_constant:
        statement.maximize(low - high * _ratio_guess(P))
    else:
        statement.require(low.equals(1))
        statement.minimize(high)
    solved = session.solve(statement, "overshoot", aim)
    return replace(found, statement=statement, solved=solved) if solved else None


def _ratio_guess(P: Term) -> sp.Rational:
    """A weight for `high` under which neither bound is lost in the tolerance on the other."""
    assert P._operator is not None
    spectrum = abs(np.linalg.eigvalsh(matrix(P._operator, _COEFFICIENTS)))
    return sp.Rational(float(spectrum.min() / spectrum.max() / 2))
