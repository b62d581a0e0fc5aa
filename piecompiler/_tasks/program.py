"""`Program`: an LPI that can be solved, proved and exported."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from piecompiler._backends.export import writer_for
from piecompiler._backends.picos_problem import picos_problem
from piecompiler._backends.problem import Problem
from piecompiler._clock import Clock
from piecompiler._docstrings import shared
from piecompiler._errors import ProgramError
from piecompiler._estimates import NORMS
from piecompiler._files import PathLike
from piecompiler._ir.statement import Statement, checked_degree
from piecompiler._ir.terms import Constraint, Shape, Term
from piecompiler._lowering.equations import Infeasible
from piecompiler._lowering.lower import Reduced, Unbounded, lower
from piecompiler._model import Model
from piecompiler._operators import Displayed, PIOperator, Size, latex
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
from piecompiler._tasks.guard import guarded
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.norms import cross_checked
from piecompiler._tasks.rate_search import conclude_rate
from piecompiler._tasks.result import Quantity, Result, Status, assuming
from piecompiler._tasks.session import Session
from piecompiler._tasks.subject import ROUNDED_NOTE, Subject, needs_rounding
from piecompiler._wrapping import Wrapper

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


class Program(Wrapper[Solvable], Displayed):
    """An LPI: unknown operators, linear PI inequalities in them, and an objective or none.

    A program of your own gets the same reduction, export and exact proof as that of a task.

    Parameters
    ----------
    interval : tuple, optional
        The ends `(a, b)`. By default they are those of the program's operators, or else (0, 1).
    gram_degree : int, optional
        The least degree, up to 30, of the sums of squares that show an inequality. A higher one is
        tighter and slower; the default is as high, up to 6, as keeps the SDP small.

    Raises
    ------
    PieCompilerError
        If the interval is empty, or the degree has no meaning.

    Examples
    --------
    The norm of the operator that integrates from 0 to s is 2/π:

    >>> program = pc.lpi.Program(gram_degree=3)
    >>> V = program.known("V", pc.PIOperator(R1=1))
    >>> square = program.scalar("square")
    >>> program.require(V.adjoint() @ V << square * program.identity((0, 1)))
    >>> program.minimize(square)
    >>> result = program.solve()
    >>> result.status, round(result.bound**0.5, 2)
    ('proved', 0.64)
    """

    def __init__(
        self, interval: Sequence[Any] | None = None, *, gram_degree: int | None = None
    ) -> None:
        self._inner = Solvable(interval, gram_degree=gram_degree)

    def scalar(self, name: str) -> Term:
        """A new unknown number.

        Parameters
        ----------
        name : str
            How it prints, and its key in `Result.values`.

        Returns
        -------
        Term
            The unknown, of either sign.

        Raises
        ------
        PieCompilerError
            If the name is empty or taken.

        Examples
        --------
        >>> pc.lpi.Program().scalar("gamma").shape
        ((1, 0), (1, 0))
        """
        return self._inner.scalar(name)

    def operator(
        self, name: str, shape: Shape, *, degree: int = 2, self_adjoint: bool = False
    ) -> Term:
        """A new unknown operator.

        Parameters
        ----------
        name : str
            How it prints, and its key in `Result.values`.
        shape : tuple
            The (finite, distributed) sizes of its rows and of its columns.
        degree : int, optional
            The highest total degree of its kernels, from 0 to 30. The default is 2.
        self_adjoint : bool, optional
            Whether it equals its adjoint; by default not. To make it positive, `require` that.

        Returns
        -------
        Term
            The unknown.

        Raises
        ------
        PieCompilerError
            If the name is empty or taken, the shape or the degree has no meaning, or a
            self-adjoint operator is not square.

        Examples
        --------
        >>> program = pc.lpi.Program()
        >>> P = program.operator("P", ((0, 1), (0, 1)), degree=1, self_adjoint=True)
        >>> program.require(P >> 0, strict=True)
        """
        return self._inner.operator(name, shape, degree=degree, self_adjoint=self_adjoint)

    def known(self, name: str, operator: PIOperator) -> Term:
        """A given operator as a term.

        Parameters
        ----------
        name : str
            How it prints.
        operator : PIOperator
            Its value.

        Returns
        -------
        Term
            A term with no unknown.

        Raises
        ------
        PieCompilerError
            If `operator` is not a `PIOperator`.

        Examples
        --------
        >>> pc.lpi.Program().known("V", pc.PIOperator(R1=1))
        V
        """
        return self._inner.known(name, operator)

    def identity(self, size: Size) -> Term:
        """The identity operator.

        Parameters
        ----------
        size : tuple of int
            How many finite and how many distributed entries it acts on.

        Returns
        -------
        Term
            A square term with no unknown.

        Raises
        ------
        PieCompilerError
            If the size is not a pair of counts.

        Examples
        --------
        >>> pc.lpi.Program().identity((2, 1)).shape
        ((2, 1), (2, 1))
        """
        return self._inner.identity(size)

    def require(self, constraint: Constraint, *, strict: bool = False) -> None:
        """Add a constraint.

        Parameters
        ----------
        constraint : Constraint
            `a >> b`, `a << b` or `a.equals(b)`. An inequality must be self-adjoint, which is
            checked when the program is solved or exported.
        strict : bool, optional
            Whether an inequality must hold by a positive multiple of the identity; by default not.

        Raises
        ------
        PieCompilerError
            If it is no constraint, is a strict equation, holds an unknown of another program, or
            is on another interval.

        Examples
        --------
        >>> program = pc.lpi.Program()
        >>> program.require(program.scalar("a") >> 0, strict=True)
        >>> program.solve().status
        'proved'
        """
        self._inner.require(constraint, strict=strict)

    def minimize(self, objective: Term) -> None:
        """Ask for an upper bound on the least value of a term, in place of any earlier objective.

        Parameters
        ----------
        objective : Term
            A scalar.

        Raises
        ------
        PieCompilerError
            If it is not a scalar, or holds an unknown of another program.

        Examples
        --------
        >>> program = pc.lpi.Program()
        >>> a = program.scalar("a")
        >>> program.require(a >> 2)
        >>> program.minimize(a)
        >>> 2 <= program.solve().bound < 2.001
        True
        """
        self._inner.minimize(objective)

    def maximize(self, objective: Term) -> None:
        """Ask for a lower bound on the greatest value of a term, in place of any earlier objective.

        Parameters
        ----------
        objective : Term
            A scalar.

        Raises
        ------
        PieCompilerError
            If it is not a scalar, or holds an unknown of another program.

        Examples
        --------
        >>> program = pc.lpi.Program()
        >>> a = program.scalar("a")
        >>> program.require(a << 2)
        >>> program.maximize(a)
        >>> 1.999 < program.solve().bound <= 2
        True
        """
        self._inner.maximize(objective)

    @shared()
    def solve(self, *, solver: str | None = None, time_limit: float | None = None) -> Result:
        """Solve the program as it stands, and check the solution in exact arithmetic.

        The program of a task proves that task's claim, unless you have changed it.

        Parameters
        ----------
        {solver}
        {time_limit}

        Returns
        -------
        Result
            Its `bound` is on the optimum, and `values` has the unknowns. With no objective, the
            bound is the rate of a task's program, and 0 for your own. An infeasible or unbounded
            program is "inconclusive".

        Raises
        ------
        PieCompilerError
            If an inequality is not self-adjoint, a parameter has no value, an option has no
            meaning, the solver is not available, or the problem is too large.

        Examples
        --------
        >>> pc.lpi.stability(pc.parse("x' = -2*x"), rate=1).solve().bound
        1.0
        """
        return self._inner.solve(solver, time_limit)

    def to_picos(self) -> Any:
        """The reduced SDP as a PICOS problem.

        Returns
        -------
        picos.Problem
            Its optimal value is the bound, without a proof. Its variables are those after the
            reduction, and not the program's unknowns.

        Raises
        ------
        PieCompilerError
            If the program is malformed or too large, or the reduction alone shows that it is
            infeasible or unbounded.

        Examples
        --------
        >>> tank = pc.parse("disturbance w; x' = -2*x + w; output x")
        >>> problem = pc.lpi.hinf_norm(tank).to_picos()
        >>> _ = problem.solve(solver="cvxopt")
        >>> round(problem.value, 3)
        0.5
        """
        with guarded():
            return picos_problem(self._inner.sdp())

    def write(self, path: PathLike) -> None:
        """Write the reduced SDP for another solver.

        The optimal value of the file is the bound, without a proof.

        Parameters
        ----------
        path : str or path
            The file. Its suffix chooses the format: .cbf, MOSEK's .task or .ptf, or SDPA's .dat-s.

        Raises
        ------
        PieCompilerError
            If the suffix is unknown or needs the missing `mosek` package, if the file cannot be
            written, or for any reason that `to_picos` has.

        Warns
        -----
        PieCompilerWarning
            If a large minimisation goes to a .dat-s file, whose value is then minus the bound.

        Examples
        --------
        >>> tank = pc.parse("disturbance w; x' = -2*x + w; output x")
        >>> pc.lpi.hinf_norm(tank).write("gain.cbf")
        """
        write = writer_for(path)
        with guarded():
            write(self._inner.sdp(), path)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self._inner)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._inner = object.__new__(Solvable)
        self._inner.__setstate__(state)

    def _latex(self, printer: Any) -> str:
        return latex(self._inner)

    def __repr__(self) -> str:
        return repr(self._inner)
