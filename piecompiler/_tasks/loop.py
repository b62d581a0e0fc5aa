"""The one loop that runs a policy: it solves what is asked for, and tells the outcome."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from fractions import Fraction

from piecompiler._clock import Clock, OutOfTime, OutOfWork
from piecompiler._errors import TooLarge
from piecompiler._ir.statement import Statement
from piecompiler._lowering.lower import Reduced
from piecompiler._search.attempts import (
    Attempt,
    Cell,
    End,
    Outcome,
    Request,
    Tried,
    label_of,
    place_of,
)
from piecompiler._search.course import Policy
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.guard import guarded
from piecompiler._tasks.solving import Failure, Solver

progress: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)
"""Who is told of each attempt as it starts."""
_WORK_PER_STEP = 6e-5  # of exact arithmetic, between two points at which it can be stopped
_REFUSED = Failure("the checker refused the rounded solution")


@dataclass(frozen=True)
class Quest:
    """What a search solves, and what for."""

    state: Callable[[Request], Statement]
    purpose: str = "bound"
    like: Reduced | None = None
    """A reduction of nearly the same LPI."""
    accept: Callable[[Candidate], bool] = lambda _: True
    gives_bound: bool = True
    describe: Callable[[Cell], str] = str


@dataclass
class Findings:
    found: list[Candidate] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)
    failure: str = ""
    """Of the last attempt that failed."""
    stop: Outcome | None = None
    """What kept the policy from its own end."""
    refusal: TooLarge | None = None


def run(policy: Policy, quest: Quest, solver: Solver, findings: Findings) -> None:
    """Fill `findings` as it goes, so that nothing is lost when time or memory runs out."""
    clock, history = solver.clock, list[Tried]()
    try:
        with guarded(clock.check, lambda: clock.spend(_WORK_PER_STEP)):
            while not isinstance(request := policy(history), End):
                history.append(_attempt(request, quest, solver, findings))
        is_spent = any(tried.outcome is Outcome.OVER_BUDGET for tried in history)
        findings.stop = Outcome.OVER_BUDGET if is_spent or request.is_over_budget else None
    except OutOfTime:
        findings.stop = Outcome.CUT_SHORT
    except TooLarge as error:
        findings.stop, findings.refusal = Outcome.TOO_LARGE, error
    if findings.attempts and not findings.attempts[-1].outcome:
        findings.attempts[-1] = replace(findings.attempts[-1], outcome=str(findings.stop))


def _attempt(request: Request, quest: Quest, solver: Solver, findings: Findings) -> Tried:
    statement, clock = quest.state(request), solver.clock
    attempt = _announced(request, quest, statement)
    findings.attempts.append(attempt)
    findings.requests.append(request)
    start = clock.work
    answer = _answer(request, statement, quest, solver, findings)
    tried = Tried(request, Outcome.HOLDS, clock.work - start)
    if isinstance(answer, Failure):
        findings.failure, size = f"{answer.reason} ({place_of(attempt)})", answer.equations
        tried = replace(
            tried,
            outcome=answer.outcome,
            lacks_margin=answer.lacks_margin,
            is_tapered=answer.is_tapered,
        )
    else:
        findings.found.append(answer)
        solved, size = answer.solved, answer.solved.sdp.equation_count
        tried = replace(
            tried,
            bound=answer.bound,
            margin=solved.margin,
            loss=solved.loss,
            is_tapered=solved.is_tapered,
        )
    findings.attempts[-1] = replace(
        attempt,
        size=size,
        outcome=str(tried.outcome),
        bound=tried.value if tried.holds and quest.gives_bound else None,
        work=tried.work,
    )
    return tried


def _announced(request: Request, quest: Quest, statement: Statement) -> Attempt:
    form, degree, _ = request.rung
    attempt = Attempt(
        quest.purpose,
        form or None,
        degree if form else None,
        level=None if request.level is None else float(request.level),
        storage=statement.coupling.name if statement.coupling else "dense",
        piece=quest.describe(request.cell) if request.cell else "",
    )
    if report := progress.get():
        report(label_of(attempt))
    return attempt


def _answer(
    request: Request, statement: Statement, quest: Quest, solver: Solver, findings: Findings
) -> Candidate | Failure:
    form, degree, _ = request.rung
    clock: Clock = solver.clock
    same = (
        found.solved.sdp.reduced
        for found in findings.found
        if (found.form, found.degree) == (form, degree)
        and found.statement.coupling is statement.coupling
        and request.level is not None
        and (found.request and found.request.cell) == request.cell
    )
    try:
        with clock.allowing(request.allowance):
            solved = solver(statement, request, next(same, quest.like))
    except OutOfWork:
        return Failure("the SDP took more work than was left", outcome=Outcome.OVER_BUDGET)
    if isinstance(solved, Failure):
        return solved
    bound = request.level
    if bound is None:
        bound = safe_decimal(max(solved.objective, Fraction(0)), is_lower_bound=False)
    candidate = Candidate(statement, solved, bound, form or None, degree if form else None, request)
    return candidate if quest.accept(candidate) else _REFUSED
