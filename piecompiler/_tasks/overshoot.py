"""The constant in front of the exponential, for a decay rate that has been found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp

from piecompiler._discretisation.galerkin import matrix
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import Term, known
from piecompiler._ir.theorems import state_analysis
from piecompiler._lowering.lower import Reduced
from piecompiler._operators.operator import operator_of
from piecompiler._proof.lemmas import OVERSHOOT, state_overshoot
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Request, Rung
from piecompiler._search.course import once
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.session import Session
from piecompiler._tasks.solving import Solved
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner

# Near the best rate a wider margin costs much overshoot, and a narrower one is past the solver.
MARGIN, _MARGIN_OF_BOUNDS, LOSS = 2e-9, 1e-7, 0.2
_MOST_EQUATIONS = 300  # of an SDP that is solved once more, at about twice the cost
_BOUNDS = ("low", "high")
_OF_THE_THEOREM = 2  # inequalities
_COEFFICIENTS = 12


def with_overshoot(session: Session, subject: Subject, found: Candidate) -> list[Candidate]:
    """The candidate with bounds on its storage function, if they are found."""
    if not found.solved.margin or found.form == "extended":
        return []
    if "high" in found.statement.unknowns:
        return [_split(found)]
    if session.clock.remaining <= 0:
        return []  # what time is left belongs to the proof of the rate
    # A storage function that was found for its margin can be a hundred times too uneven.
    is_small = found.solved.sdp.equation_count <= _MOST_EQUATIONS
    better = _solved_again(session, subject, found) if is_small else None
    bounded = better or _bracketed(session, subject, found)
    return [bounded] if bounded else []


def _solve(
    session: Session, found: Candidate, statement: Statement, margin: float, like: Reduced | None
) -> Solved | None:
    rung = Rung(found.form or "", found.degree or 0)
    request = Request(rung, loss=LOSS, fixed_margin=margin, allowance=limits.WORK_TO_FIND)
    quest = Quest(lambda _: statement, "overshoot", like, gives_bound=False)
    solutions = session.search(once(request), quest)
    return solutions[0].solved if solutions else None


def _solved_again(session: Session, subject: Subject, found: Candidate) -> Candidate | None:
    statement, rate = (
        Statement(subject.pie.interval, found.statement.coupling),
        sp.Rational(found.bound),
    )
    if not state_least_overshoot(statement, subject, found.form or "", found.degree or 0, rate):
        return None
    solved = _solve(session, found, statement, MARGIN, found.solved.sdp.reduced)
    return _split(replace(found, statement=statement, solved=solved)) if solved else None


def _bracketed(session: Session, subject: Subject, found: Candidate) -> Candidate | None:
    statement = Statement(subject.pie.interval, found.statement.coupling)
    P = known(operator_of(inner(subject.pie.T).domain, found.solved.values["P"]))
    if not state_overshoot(statement, P, subject.pie, subject.model, found.form or ""):
        return None
    low, high = map(statement.unknowns.__getitem__, _BOUNDS)
    statement.maximize(low - high * _ratio_guess(P))
    if not (solved := _solve(session, found, statement, _MARGIN_OF_BOUNDS, None)):
        return None
    return replace(found, lemmas={OVERSHOOT: Candidate(statement, solved, found.bound).proof()})


def state_least_overshoot(
    program: Statement, subject: Subject, form: str, degree: int, rate: sp.Rational
) -> bool:
    """Decay at this rate, with the least square of the overshoot, if the claim has one."""
    state_analysis(program, subject.pie, "stability", form, degree, rate)
    P = program.unknowns.get("P")  # the extended form has none
    if P is None or not state_overshoot(program, P, subject.pie, subject.model, form):
        return False
    program.require(program.unknowns["low"].equals(1))
    program.minimize(program.unknowns["high"])
    return True


def _split(both: Candidate) -> Candidate:
    """A solution of `state_least_overshoot`, as a theorem and its lemma."""
    proof = both.proof()
    witnesses = proof["witnesses"]
    lemma = {
        "unknowns": {name: proof["unknowns"].pop(name) for name in _BOUNDS},
        "witnesses": witnesses[_OF_THE_THEOREM:],
    }
    main = proof | {"witnesses": witnesses[:_OF_THE_THEOREM]}
    return replace(both, lemmas={OVERSHOOT: lemma}, written=main)


def _ratio_guess(P: Term) -> sp.Rational:
    """A weight for `high` under which neither bound is lost in the tolerance on the other."""
    operator = inner(P).operator
    assert operator is not None
    spectrum = abs(np.linalg.eigvalsh(matrix(operator, _COEFFICIENTS)))
    return sp.Rational(float(spectrum.min() / spectrum.max() / 2))
