"""What an LPI program says: its unknowns, its constraints and its objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from piecompiler._errors import ProgramError
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.terms import SCALAR, Constraint, Shape, Term, as_term, identity, known, walk
from piecompiler._operators import Displayed, Kernels, PIOperator, Size
from piecompiler._operators.display import aligned

MAX_DEGREE = 30


class Statement(Displayed):
    """Unknowns, constraints and an objective, on one interval."""

    _coupling: Coupling | None = None  # for the pickles of releases that had none

    def __init__(
        self, interval: Sequence[Any] | None = None, coupling: Coupling | None = None
    ) -> None:
        self._coupling = coupling
        self._interval = None if interval is None else PIOperator(interval=interval).interval
        self._unknowns: dict[str, Term] = {}
        self._scalars: set[str] = set()
        self._constraints: list[Constraint] = []
        self._objective: Term | None = None
        self._maximizes = False

    def scalar(self, name: str) -> Term:
        """A new unknown number."""
        unknown = self.operator(name, SCALAR, degree=0, self_adjoint=True)
        self._scalars.add(name)
        return unknown

    def operator(
        self, name: str, shape: Shape, *, degree: int = 2, self_adjoint: bool = False
    ) -> Term:
        """A new unknown operator whose kernels have at most this total degree.

        `shape` is as in `PIOperator.shape`.
        """
        if not isinstance(name, str) or not name or name in self._unknowns:
            raise ProgramError(f"an unknown needs a name of its own, and {name!r} is not one")
        if not (isinstance(shape, tuple | list) and len(shape) == 2):
            raise ProgramError(f"a shape is a pair of sizes, not {shape!r}")
        rows, columns = map(_size, shape)
        if self_adjoint and rows != columns:
            raise ProgramError(f"{name} cannot be self-adjoint with shape {shape}")
        self._unknowns[name] = Term(
            "unknown",
            (rows, columns),
            _name=name,
            _degree=checked_degree(degree),
            _self_adjoint=self_adjoint,
        )
        return self._unknowns[name]

    def known(self, name: str, operator: PIOperator) -> Term:
        """A given operator under a name, which is how it will print."""
        if not isinstance(operator, PIOperator):
            raise ProgramError(f"{name} must be a PIOperator, not {type(operator).__name__}")
        return known(operator, name)

    def identity(self, size: Size) -> Term:
        """The identity on (finite, distributed) entries."""
        return identity(_size(size))

    def require(self, constraint: Constraint, *, strict: bool = False) -> None:
        """Add `a >> b`, `a << b` or `a.equals(b)`. Strict means by a multiple of the identity."""
        if not isinstance(constraint, Constraint):
            raise ProgramError(
                f"{constraint!r} is not a constraint: write a >> b, a << b or a.equals(b)"
            )
        if strict and constraint.relation == "==":
            raise ProgramError(f"the equation {constraint} cannot be strict")
        if strict:
            constraint = replace(constraint, relation=">" if ">" in constraint.relation else "<")
        self._admit(constraint.left, constraint.right)
        self._constraints.append(constraint)

    def minimize(self, objective: Term) -> None:
        """Ask for an upper bound on the least value of a scalar term."""
        self._aim(objective, maximizes=False)

    def maximize(self, objective: Term) -> None:
        """Ask for a lower bound on the greatest value of a scalar term."""
        self._aim(objective, maximizes=True)

    def _aim(self, objective: Term, maximizes: bool) -> None:
        term = as_term(objective)
        if term.shape != SCALAR:
            raise ProgramError(f"the objective {term} is not a scalar: its shape is {term.shape}")
        self._admit(term)
        self._objective, self._maximizes = term, maximizes

    def _admit(self, *roots: Term) -> None:
        for term in walk(*roots):
            if term._kind == "unknown" and self._unknowns.get(term._name) is not term:
                raise ProgramError(f"the unknown {term} belongs to another program")
            if term._operator is not None and (term.shape[0][1] or term.shape[1][1]):
                self._interval = self._interval or term._operator.interval
                if term._operator.interval != self._interval:
                    raise ProgramError(
                        f"{term} is on {list(term._operator.interval)}, "
                        f"and the program on {list(self._interval)}"
                    )

    def _given(self, name: str) -> PIOperator:
        """The known operator of this name."""
        named = (term._operator for term in walk(*self._roots()) if term._name == name)
        return next(operator for operator in named if operator is not None)

    def _space(self) -> Kernels:
        """An empty operator that carries the interval."""
        return PIOperator(interval=self._interval or (0, 1))._rational_kernels()

    def _gram_degree(self) -> int:
        """The lowest degree of the squares that show positivity. Matching may need more."""
        kernels = (u._degree for u in self._unknowns.values() if u.shape[0][1] and u.shape[1][1])
        return max(kernels, default=0) // 2 + 1

    def _roots(self) -> list[Term]:
        """The slack of each constraint, then the objective if there is one."""
        slacks = [constraint._slack() for constraint in self._constraints]
        return slacks if self._objective is None else [*slacks, self._objective]

    def _verb(self) -> str:
        return "find" if self._objective is None else "maximize" if self._maximizes else "minimize"

    def _latex(self, printer: Any) -> str:
        unknowns = r",\ ".join(term._latex(None) for term in self._unknowns.values())
        goal = unknowns
        if self._objective is not None:
            goal = rf"{self._objective._latex(None)} \quad\text{{over}}\ {unknowns}"
        lines = [rf"\text{{{self._verb()}}}\quad & {goal}"]
        for index, constraint in enumerate(self._constraints):
            lead = "" if index else r"\text{such that}\quad"
            lines.append(f"{lead} & {constraint._latex(None)}")
        return aligned(lines)

    def __repr__(self) -> str:
        unknowns = ", ".join(
            f"{name} (degree {term._degree})" if term.shape[0][1] or term.shape[1][1] else name
            for name, term in self._unknowns.items()
        )
        goal = unknowns if self._objective is None else f"{self._objective} over {unknowns}"
        lines = (f"  {constraint}" for constraint in self._constraints)
        return "\n".join([f"{self._verb()} {goal} such that", *lines])


def checked_degree(degree: Any) -> int:
    if isinstance(degree, bool) or degree not in range(MAX_DEGREE + 1):
        raise ProgramError(f"degree must be a whole number from 0 to {MAX_DEGREE}, not {degree!r}")
    return int(degree)


def _size(size: Any) -> Size:
    if not (
        isinstance(size, tuple | list)
        and len(size) == 2
        and all(isinstance(count, int) and count >= 0 for count in size)
    ):
        raise ProgramError(f"a size is a pair (finite, distributed) of counts, not {size!r}")
    return size[0], size[1]
