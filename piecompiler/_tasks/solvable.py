"""How a stated LPI is lowered, solved and proved."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from piecompiler._backends.problem import Problem
from piecompiler._clock import Clock
from piecompiler._errors import ProgramError
from piecompiler._estimates import NORMS
from piecompiler._ir.statement import Statement, checked_degree
from piecompiler._lowering.equations import Infeasible
from piecompiler._lowering.lower import Reduced, Unbounded, lower
from piecompiler._model import Model
from piecompiler._proof.certificate import safe_float
from piecompiler._proof.checker import ROUNDED_ASSUMED
from piecompiler._proof.encoding import Json
from piecompiler._proof.subjects import write_statement
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Cell, Request, Rung
from piecompiler._search.course import once
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks import growth
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.covering import Covering
from piecompiler._tasks.existence import EXISTENCE_NOT_SHOWN, has_solutions, needed_lemma
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.norms import cross_checked
from piecompiler._tasks.rate_search import conclude_rate
from piecompiler._tasks.result import Quantity, Result, Status, assuming
from piecompiler._tasks.session import Session
from piecompiler._tasks.subject import ROUNDED_NOTE, Subject, needs_rounding

_SMALL = 250  # equations
_FAR = (0, 10**4, 10**8)  # how far an objective must go to count as unbounded; 0 for anywhere
_NO_GAIN = (
    "Only the inequalities of the synthesis are solved. That a gain exists, and that its loop has "
    "solutions and keeps the bound, is not proved: the design task does that."
)


@dataclass(frozen=True)
class Purpose:
    """The task that stated a program, and what it had stated."""

    quantity: Quantity
    subject: Subject
    theorem: str | None
    """None for a synthesis, whose certificate is about the inequalities alone."""
    form: str
    degree: int
    rate: Fraction | None
    contents: tuple[Any, ...]
    family: tuple[Model, int, float] | None = None
    """The model, if it is a family; the order of the storage on its box; and its phase."""


def _lemmas(session: Session, task: Purpose) -> Json | Result:
    subject = session.take(task.subject)
    if task.theorem is not None:
        return needed_lemma(session, subject, task.theorem, task.form)
    if task.form in ("primal", "extended") or has_solutions(session, subject):
        return {}
    return session.inconclusive(session.interruption or EXISTENCE_NOT_SHOWN)


def _request(rung: Rung) -> Request:
    return Request(rung, allowance=limits.OVERRUN * limits.WORK_FOR_ONE_DEGREE)


def _is_feasible(session: Session, statement: Statement) -> bool:
    quest = Quest(lambda _: statement, "without its objective")
    return bool(session.search(once(_request(Rung("", 0))), quest))


class Solvable(Statement):
    """The value inside a `Program`: a statement, and the task that made it if one did."""

    def __init__(
        self, interval: Sequence[Any] | None = None, *, gram_degree: int | None = None
    ) -> None:
        super().__init__(interval)
        self.squares = None if gram_degree is None else max(1, checked_degree(gram_degree))
        self.purpose: Purpose | None = None

    def gram_degree(self) -> int:
        if self.squares is not None:
            return self.squares
        if self.purpose is not None:
            return super().gram_degree()
        pairs = sum(c.left.shape[0][1] ** 2 for c in self.constraints if c.relation != "==")
        return max((e for e in range(1, 7) if 2 * pairs * (e + 1) ** 2 <= _SMALL), default=1)

    def contents(self) -> tuple[Any, ...]:
        return (*self.unknowns.values(), *self.constraints, self.objective, self.maximizes)

    def _task(self) -> Purpose | None:
        """A task's program that its user has changed is no longer that task's."""
        purpose = self.purpose
        return purpose if purpose and purpose.contents == self.contents() else None

    def solve(self, solver: str | None, time_limit: float | None) -> Result:
        task, name = self._task(), "feasibility" if self.objective is None else "optimum"
        own = Quantity(name, rf"\text{{{name}}}", self.maximizes)
        session = Session(task.quantity if task else own, solver=solver, time_limit=time_limit)
        return session.run(lambda: self._solve(session, task))

    def _solve(self, session: Session, task: Purpose | None) -> Result:
        if task and task.family:
            return self._solve_family(session, task, *task.family)
        if task is None:
            is_rounded = self._is_rounded()
            session.notes = (ROUNDED_NOTE,) * is_rounded
            session.assumptions = (ROUNDED_ASSUMED,) * is_rounded
        elif isinstance(lemmas := _lemmas(session, task), Result):
            return lemmas
        request = _request(Rung(task.form, task.degree) if task else Rung("", 0))
        # With no margin, nothing tells a feasible program from a nearly feasible one.
        tries = once(request, then_without_margin=self.objective is not None)
        if not (solutions := session.search(tries, Quest(lambda _: self))):
            return (None if task else self._without_optimum(session)) or session.gave_up()
        solved = solutions[0].solved
        bound = (-1 if self.maximizes else 1) * safe_decimal(solved.objective, False)
        if task is None:
            return session.conclude([Candidate(self, solved, bound)], self._claim)
        found = Candidate(self, solved, bound, task.form, task.degree)
        if task.theorem is None:
            return self._synthesis(session, task, found)
        if task.rate is not None:
            found = replace(found, bound=task.rate)
        if task.theorem == "stability":
            return conclude_rate(session, task.subject, [found], lemmas)
        result = session.conclude([found], self._claim, lemmas, task.theorem not in NORMS)
        if result.status is Status.NUMERICAL:
            return cross_checked(session, result, NORMS[task.theorem](task.subject.pie))
        return result

    def _solve_family(
        self, session: Session, task: Purpose, model: Model, order: int, phase: float = 0.0
    ) -> Result:
        assert task.theorem is not None
        covering = Covering(model, task.theorem)
        covering.phase = phase
        session.take(task.subject)
        request = _request(Rung(task.form, task.degree))
        request = replace(request, level=task.rate, cell=Cell(covering.box, order))
        quest = Quest(lambda _: self, describe=covering.describe)
        if not (found := session.search(once(request), quest)):
            return session.gave_up(advice="try a higher degree, or the task, which cuts the ranges")
        return covering.conclude_whole(session, found[0])

    def _synthesis(self, session: Session, task: Purpose, found: Candidate) -> Result:
        result = session.conclude([found], self._claim)
        bound = result.bound if task.rate is None else safe_float(task.rate, is_lower_bound=True)
        return assuming(replace(result, bound=bound), _NO_GAIN)

    def _without_optimum(self, session: Session) -> Result | None:
        """A solver stalls on an unbounded program as it does on an infeasible one."""
        if self.objective is None:
            return None
        sign, reached = -1 if self.maximizes else 1, None
        for level in _FAR:
            trial = copy(self)
            trial.constraints, trial.objective = list(self.constraints), None
            if level:
                trial.require(sign * self.objective << -level)
            if not _is_feasible(session, trial):
                if not level:
                    return session.gave_up()
                break
            reached = level
        if session.interruption:
            return None
        assert reached is not None
        if reached < _FAR[-1]:
            return session.inconclusive(
                "the constraints can be met, but the solver found no optimum",
                "the objective may be unbounded, never reach its limit, or be badly scaled",
            )
        return session.inconclusive(
            "the objective looks unbounded: the constraints can be met with it "
            f"{'above' if self.maximizes else 'below'} {-sign * reached:g}"
        )

    def _claim(self, candidate: Candidate) -> Json:
        task = self._task()
        if task is None or task.theorem is None:
            is_rounded = self._is_rounded() or (self.purpose and self.purpose.subject.assumptions)
            program = {"theorem": "program", "model": None, "program": write_statement(self)}
            return program | ({"rounded": True} if is_rounded else {})
        if task.theorem == "instability":
            return growth.claim(task.subject, candidate)
        return {"theorem": task.theorem, "form": task.form} | task.subject.document()

    def _is_rounded(self) -> bool:
        return needs_rounding(self.known_operators())

    def _reduced(self) -> Reduced:
        try:
            return lower(self, Clock())
        except Infeasible as error:
            if not error.for_margin:
                raise
            return lower(self, Clock(), with_margin=False)

    def sdp(self) -> Problem:
        try:
            problem = self._reduced().sdp().exported()
        except Infeasible:
            raise ProgramError(
                "the reduction shows that this LPI is infeasible, so there is no SDP to give: "
                "try a higher degree or another form"
            ) from None
        except Unbounded:
            raise ProgramError("the objective is unbounded: no constraint limits it") from None
        task = self._task()
        if task and task.rate and self.objective is None:
            return replace(problem, offset=float(task.rate))
        return problem
