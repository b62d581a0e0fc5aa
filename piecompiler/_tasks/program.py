"""`Program`: the LPI that users state, solve and export."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from piecompiler._backends.export import writer_for
from piecompiler._backends.picos_problem import picos_problem
from piecompiler._docstrings import shared
from piecompiler._files import PathLike
from piecompiler._ir.terms import Constraint, Shape, Term
from piecompiler._operators import Displayed, PIOperator, Size, latex
from piecompiler._tasks.guard import guarded
from piecompiler._tasks.result import Result
from piecompiler._tasks.solvable import Purpose, Solvable
from piecompiler._wrapping import Wrapper

# Pickles of the first release name `Purpose` in this module.
__all__ = ["Program", "Purpose"]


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
