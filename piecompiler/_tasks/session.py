"""One call of a task: its options, its budget, and turning a solution into a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from numbers import Real
from typing import Any

from piecompiler._backends.solvers import choose_solver
from piecompiler._clock import Clock, OutOfTime
from piecompiler._errors import CertificateError, ProgramError, TooLarge
from piecompiler._ir.statement import checked_degree
from piecompiler._lowering.limits import require_smallest
from piecompiler._proof.certificate import safe_float
from piecompiler._proof.encoding import Json
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Attempt, Outcome, Request
from piecompiler._search.course import Budget, Policy
from piecompiler._tasks.candidates import Candidate, certified, operators_of
from piecompiler._tasks.guard import guarded, unguarded
from piecompiler._tasks.loop import Findings, Quest, run
from piecompiler._tasks.result import DECAY_RATE, Quantity, Result, Status
from piecompiler._tasks.solving import Solver
from piecompiler._tasks.subject import Subject

_GRACE = 2.5  # past a user's limit, to prove what has been found
_LAST_SOLVES = 1.0  # of the grace, for a lemma of what has been found
_SHARE_TO_PROVE = 0.1
_ASIDE = ("overshoot", "lemma")  # their failures say nothing on the bound
_FROM_DERIVATIVES = "this form bounds the state by the initial values of its highest derivatives"
_OVER_BUDGET = "the search stopped at its budget of work: give a long time_limit to go on"


class Session:
    def __init__(
        self,
        quantity: Quantity,
        forms: Sequence[str] = (),
        degree: int | None = None,
        form: str | None = None,
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> None:
        if form is not None and form not in forms:
            raise ProgramError(f"form must be one of {', '.join(map(repr, forms))}, not {form!r}")
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise ProgramError(
                f"time_limit must be a positive number of seconds, not {time_limit!r}"
            )
        self.quantity, self.form = quantity, form
        self.degree = None if degree is None else checked_degree(degree)
        self._given_limit = None if time_limit is None else float(time_limit)
        # A long search stops early enough for its proof.
        kept = max(0.0, _SHARE_TO_PROVE * (time_limit or 0) - _GRACE)
        self.clock = Clock(float(time_limit or math.inf) - kept)
        self._deadline = math.inf if time_limit is None else time_limit + _GRACE
        self._solver = Solver(choose_solver(solver), self.clock)
        self.notes: tuple[str, ...] = ()
        self.assumptions: tuple[str, ...] = ()
        self.attempts: list[Attempt] = []
        self.requests: list[Request] = []
        self.failure = self.interruption = ""
        self._is_cut_short = self._has_few_states = False

    def sibling(self, quantity: Quantity) -> Session:
        """For a second claim of the same call. It shares the clock, the solver and the options."""
        other = copy(self)
        other.quantity, other.attempts, other.requests = quantity, [], []
        other.failure = other.interruption = ""
        return other

    def take(self, subject: Subject) -> Subject:
        """Have each result repeat what there is to say on the subject."""
        if not self.attempts:  # later ones are loops, whose search gives up by itself
            require_smallest(subject.pie, self.degree or 0, subject.couplings[0])
            self._has_few_states = subject.has_few_states
        self.notes = tuple(dict.fromkeys(self.notes + subject.notes))
        self.assumptions = self.assumptions or subject.assumptions
        return subject

    def budget(self, usual: float | None = None) -> Budget:
        """The work that is left, or `usual` from here on. A time limit can only add to it."""
        find, improve = limits.WORK_TO_FIND, limits.WORK_TO_IMPROVE
        if self.degree is not None:
            find = improve = limits.WORK_FOR_ONE_DEGREE
        elif self._has_few_states:
            find = improve = limits.WORK_FOR_FEW_STATES
        spent = self.clock.work
        if usual is not None:
            find = improve = spent + usual
        return Budget(*(max(work, self._given_limit or 0) - spent for work in (find, improve)))

    def search(self, policy: Policy, quest: Quest, is_last: bool = False) -> list[Candidate]:
        """The attempts of the policy that hold. The last searches get a little extra time."""
        findings, limit = Findings(), self.clock.limit
        if is_last and self._given_limit is not None:
            self.clock.limit = self._given_limit + _LAST_SOLVES
        try:
            run(policy, quest, self._solver, findings)
        finally:
            self.clock.limit = limit
            self.attempts += findings.attempts
            self.requests += findings.requests
        if findings.refusal and len(self.attempts) <= 1:
            raise findings.refusal
        if not quest.purpose.startswith(_ASIDE):
            self.failure = findings.failure or self.failure
        if findings.stop is Outcome.CUT_SHORT:
            self.cut_short()
        elif findings.stop:
            self.interruption = str(findings.refusal or _OVER_BUDGET)
        return findings.found

    def cut_short(self) -> None:
        self.interruption, self._is_cut_short = self._out_of_time("the search reached"), True

    def run(self, task: Callable[[], Result]) -> Result:
        """The task's result. None of its stages outlasts the time limit, or the memory."""

        def check() -> None:
            if self.clock.elapsed > self._deadline:
                raise OutOfTime

        try:
            with guarded(check):
                return task()
        except OutOfTime:
            return self.inconclusive(self._out_of_time("the task reached"))

    def _out_of_time(self, what: str) -> str:
        return f"{what} the time limit of {self._given_limit or 0:g} s: raise time_limit to go on"

    def result(self, status: Status, **fields: Any) -> Result:
        notes = (*self.notes, *fields.pop("notes", ()))
        if self._is_cut_short and status is not Status.INCONCLUSIVE:
            notes += (self._out_of_time("the search was cut short by"),)
        assumed = self.assumptions if status is Status.NUMERICAL else ()
        return Result(
            status=status,
            notes=notes,
            timings=dict(self.clock.timings),
            attempts=tuple(self.attempts),
            _quantity=self.quantity,
            _assumed=assumed,
            **fields,
        )

    def inconclusive(self, *reasons: str) -> Result:
        reason = ". ".join(text[0].upper() + text[1:] for text in reasons if text) + "."
        return self.result(Status.INCONCLUSIVE, reason=reason, form=self.form, degree=self.degree)

    def gave_up(self, *context: str, advice: str | None = None) -> Result:
        """The result of a search that found nothing."""
        if advice is None:
            advice = "try a higher degree" + (", or leave the form unset" if self.form else "")
        return self.inconclusive(self.failure, *context, self.interruption or advice)

    def conclude(
        self,
        candidates: Sequence[Candidate],
        claim: Callable[[Candidate], Json],
        lemmas: Json = None,
        proof_only: bool = False,
    ) -> Result:
        """The best candidate whose certificate the checker accepts, else the best as numerical."""
        ordered = sorted(candidates, key=lambda c: c.bound, reverse=self.quantity.is_lower_bound)
        why = "the LPI holds only without a margin, which an exact proof needs"
        remedy = "Another degree or form may give a proof"
        for candidate in (candidate for candidate in ordered if candidate.solved.margin):
            try:
                with self.clock.stage("prove"):
                    certificate = certified(candidate, claim(candidate), lemmas)
            except CertificateError as error:
                why = f"the checker refused the rounded solution ({error})"
            except OutOfTime:
                why, remedy = self._out_of_time("the proof reached").split(": ")
                break
            except (TooLarge, MemoryError):
                why, remedy = "the proof did not fit in memory", "a lower degree needs less"
                break
            else:
                return self._found(candidate, Status.PROVED, certificate=certificate)
        reason = f"The solver converged, but {why}. {remedy[0].upper()}{remedy[1:]}."
        if proof_only:
            return self.inconclusive(reason.removesuffix("."))
        return self._found(ordered[0], Status.NUMERICAL, reason=reason)

    def _found(self, candidate: Candidate, status: Status, **fields: Any) -> Result:
        with unguarded():
            values = operators_of(candidate)
        if self.quantity is DECAY_RATE and candidate.form == "extended":
            fields["notes"] = (_FROM_DERIVATIVES,)
        return self.result(
            status,
            bound=safe_float(candidate.bound, self.quantity.is_lower_bound),
            form=candidate.form,
            degree=candidate.degree,
            values=values,
            _equations=candidate.solved.sdp.equation_count,
            **fields,
        )
