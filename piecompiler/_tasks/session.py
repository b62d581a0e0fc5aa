"""One call of a task: its options, its clock, and turning a solution into a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any

from piecompiler._backends.solvers import choose_solver
from piecompiler._clock import Clock, OutOfTime
from piecompiler._errors import CertificateError, ProgramError, TooLarge
from piecompiler._ir.statement import Statement, checked_degree
from piecompiler._ir.terms import walk
from piecompiler._lowering.limits import estimate_equations, require_smallest
from piecompiler._operators import Domain, PIOperator
from piecompiler._proof.certificate import Certificate, safe_float
from piecompiler._proof.checker import FORMAT, VERSION
from piecompiler._proof.encoding import Json, write_kernels, write_witness
from piecompiler._tasks.guard import guarded, unguarded
from piecompiler._tasks.ladder import is_cheap
from piecompiler._tasks.result import Quantity, Result, Status
from piecompiler._tasks.solving import Aim, Failure, Solved, Solver
from piecompiler._tasks.subject import Subject

# Seconds, when no limit is given: for any answer at all, and for a better one.
DEFAULT_LIMIT = 240.0
_LIMIT_FOR_ONE_DEGREE = 1800.0
_LIMIT_TO_IMPROVE = 45.0
_GRACE = 2.5  # past a user's limit, to prove what has been found
_LAST_SOLVES = 1.0  # of the grace, for a lemma of what has been found
_SHARE_TO_PROVE = 0.1
_GROWTH = 2.5  # the power of its size with which an SDP's time grows

progress: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)
"""Who is told of each solve as it starts."""


@dataclass(frozen=True)
class Candidate:
    """A solved program, and the bound that it would prove."""

    statement: Statement
    solved: Solved
    bound: Fraction
    form: str | None = None
    degree: int | None = None
    lemmas: Json = None
    """Those that belong to this solution alone."""
    written: Json = None
    """Its proof, where that is only a part of what was solved."""

    def proof(self) -> Json:
        solved = self.solved
        return self.written or {
            "unknowns": {name: write_kernels(value) for name, value in solved.values.items()},
            "witnesses": [write_witness(witness) for witness in solved.witnesses()],
        }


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
        default = DEFAULT_LIMIT if degree is None and forms else _LIMIT_FOR_ONE_DEGREE
        # A long search stops early enough for its proof.
        kept = max(0.0, _SHARE_TO_PROVE * (time_limit or 0) - _GRACE)
        self.clock = Clock(float(time_limit or default) - kept)
        self._deadline = math.inf if time_limit is None else time_limit + _GRACE
        is_open = time_limit is None and degree is None
        self._limit_to_improve = _LIMIT_TO_IMPROVE if is_open else self.clock.limit
        self.solver = Solver(choose_solver(solver), self.clock)
        self.notes: tuple[str, ...] = ()
        self.assumptions: tuple[str, ...] = ()
        self.failure = Failure("no LPI was solved")
        self.interruption = ""
        self._pace: tuple[int, float] | None = None
        self._is_tapered = False

    def take(self, subject: Subject) -> Subject:
        """Have each result repeat what there is to say on the subject."""
        if self._pace is None:  # later ones are loops, whose search gives up by itself
            require_smallest(subject.pie, self.degree or 0)
        self.notes = tuple(dict.fromkeys(self.notes + subject.notes))
        self.assumptions = self.assumptions or subject.assumptions
        return subject

    def solve(self, statement: Statement, label: str, aim: Aim) -> Solved | None:
        """Solve one program. A failure is kept, with `label`, as the reason to report."""
        if report := progress.get():
            report(label)
        size, start = estimate_equations(statement), self.clock.elapsed
        outcome = self.solver(statement, aim)
        seconds, self._is_tapered = self.clock.elapsed - start, outcome.is_tapered
        if self._pace is None or seconds > self.predicted(statement) / 3:
            self._pace = max(size, 1), seconds
        if isinstance(outcome, Failure):
            self.failure = replace(outcome, reason=f"{outcome.reason} ({label})")
            return None
        return outcome

    def is_cheap(self, statement: Statement) -> bool:
        return is_cheap(statement, self._is_tapered)

    def predicted(self, statement: Statement) -> float:
        """Seconds that a solve will take, judging by the last one."""
        size, seconds = self._pace or (1, 0.0)
        return float(seconds * (estimate_equations(statement) / size) ** _GROWTH)

    def has_answer(self) -> None:
        """From here on the search only improves on a bound, and gets less time."""
        self.clock.limit = min(self.clock.limit, self._limit_to_improve)

    @contextmanager
    def keeping_time(self) -> Iterator[None]:
        """For a first search: it leaves most of the time to what must follow."""
        limit, improve = self.clock.limit, self._limit_to_improve
        self._limit_to_improve = self.clock.elapsed + min(limit - self.clock.elapsed, improve) / 3
        try:
            yield
        finally:
            self.clock.limit, self._limit_to_improve = limit, improve

    def allow(self, seconds: float) -> None:
        """For a last search that may fail. Without a user's limit, it gets about this long."""
        if self._given_limit is None:
            self.clock.limit = self.clock.elapsed + max(seconds, 2 * self.clock.elapsed)
        self._pace, self._limit_to_improve = (1, 0.0), math.inf

    def can_afford(self, statement: Statement) -> bool:
        if self.predicted(statement) < max(self.clock.remaining, 0) or self._pace is None:
            return True
        self.interruption = self._out_of_time("a higher degree would not fit in")
        return False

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

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Ends a search that runs out of time or, past its first solve, of memory."""
        try:
            with guarded(self.clock.check):
                yield
        except OutOfTime:
            self.interruption = self._out_of_time("the search reached")
        except TooLarge as error:
            if self._pace is None:
                raise
            self.interruption = str(error)

    @contextmanager
    def aside(self, is_last: bool = False) -> Iterator[None]:
        """For solves that say nothing on the main search. The last ones get time of their own."""
        kept = self._pace, self._is_tapered, self.failure, self.clock.limit
        if is_last:
            usual = self.clock.elapsed + DEFAULT_LIMIT
            self.clock.limit = (
                usual if self._given_limit is None else self._given_limit + _LAST_SOLVES
            )
        try:
            with self.searching():
                yield
        finally:
            self._pace, self._is_tapered, self.failure, self.clock.limit = kept

    def _out_of_time(self, what: str) -> str:
        limit = self._given_limit or round(self.clock.limit)
        return f"{what} the time limit of {limit:g} s: raise time_limit to go on"

    def result(self, status: Status, **fields: Any) -> Result:
        notes = (*self.notes, *fields.pop("notes", ()))
        assumed = self.assumptions if status is Status.NUMERICAL else ()
        return Result(
            status=status,
            notes=notes,
            timings=dict(self.clock.timings),
            _quantity=self.quantity,
            _assumed=assumed,
            **fields,
        )

    def inconclusive(self, *reasons: str) -> Result:
        reason = ". ".join(text[0].upper() + text[1:] for text in reasons if text) + "."
        return self.result(Status.INCONCLUSIVE, reason=reason, form=self.form, degree=self.degree)

    def gave_up(self, *context: str, advice: str | None = None) -> Result:
        """The result of a search that found nothing."""
        failure = self.failure.reason if self._pace is not None else ""
        if advice is None:
            advice = "try a higher degree" + (", or leave the form unset" if self.form else "")
        return self.inconclusive(failure, *context, self.interruption or advice)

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
                    certificate = _checked(_document(candidate, claim(candidate), lemmas))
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
        return self.result(
            status,
            bound=safe_float(candidate.bound, self.quantity.is_lower_bound),
            form=candidate.form,
            degree=candidate.degree,
            values=values,
            _equations=candidate.solved.sdp.equation_count,
            **fields,
        )


def operators_of(candidate: Candidate) -> dict[str, Any]:
    """The unknowns' values, in the variables of the program's own operators."""
    statement = candidate.statement
    given = (term._operator for term in walk(*statement._roots()) if term._operator is not None)
    placed = next((op for op in given if op.shape[0][1] or op.shape[1][1]), PIOperator())
    a, b = PIOperator(interval=statement._interval or (0, 1))._rounded().interval
    domain, values = Domain(placed.s, placed.theta, a, b), {}
    for name, kernels in candidate.solved.values.items():
        if candidate.written and name not in candidate.written["unknowns"]:
            continue
        operator = PIOperator._of(domain, kernels)
        values[name] = operator.P[0, 0] if name in statement._scalars else operator
    return values


def _checked(document: Json) -> Certificate:
    try:
        return Certificate(document)
    except CertificateError as error:
        # The checker reports whatever stops it as a refusal.
        if isinstance(error.__cause__, OutOfTime | TooLarge | MemoryError):
            raise error.__cause__ from None
        raise


def _document(candidate: Candidate, claim: Json, lemmas: Json) -> Json:
    return {
        "format": FORMAT,
        "version": VERSION,
        "bound": str(candidate.bound),
        **claim,
        **candidate.proof(),
        "lemmas": (lemmas or {}) | (candidate.lemmas or {}),
    }
