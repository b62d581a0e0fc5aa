"""What an LPI program says: its unknowns, its constraints and its objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from piecompiler._errors import ProgramError
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.terms import (
    SCALAR,
    Constraint,
    Shape,
    Term,
    as_term,
    identity,
    known,
    slack_of,
    walk,
)
from piecompiler._operators import Displayed, Kernels, PIOperator, Size, latex
from piecompiler._operators.display import aligned
from piecompiler._wrapping import inner, plain_names, wrap

MAX_DEGREE = 30


class Statement(Displayed):
    """Unknowns, constraints and an objective, on one interval."""

    coupling: Coupling | None = None  # for the pickles of releases that had none

    def __init__(
        self, interval: Sequence[Any] | None = None, coupling: Coupling | None = None
    ) -> None:
        self.coupling = coupling
        self.interval = None if interval is None else PIOperator(interval=interval).interval
        self.unknowns: dict[str, Term] = {}
        self.scalars: set[str] = set()
        self.constraints: list[Constraint] = []
        self.objective: Term | None = None
        self.maximizes = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(plain_names(state))

    def scalar(self, name: str) -> Term:
        """A new unknown number."""
        unknown = self.operator(name, SCALAR, degree=0, self_adjoint=True)
        self.scalars.add(name)
        return unknown

    def operator(
        self, name: str, shape: Shape, *, degree: int = 2, self_adjoint: bool = False
    ) -> Term:
        """A new unknown operator whose kernels have at most this total degree.

        `shape` is as in `PIOperator.shape`.
        """
        if not isinstance(name, str) or not name or name in self.unknowns:
            raise ProgramError(f"an unknown needs a name of its own, and {name!r} is not one")
        if not (isinstance(shape, tuple | list) and len(shape) == 2):
            raise ProgramError(f"a shape is a pair of sizes, not {shape!r}")
        rows, columns = map(_size, shape)
        if self_adjoint and rows != columns:
            raise ProgramError(f"{name} cannot be self-adjoint with shape {shape}")
        self.unknowns[name] = Term(
            "unknown",
            (rows, columns),
            name=name,
            degree=checked_degree(degree),
            self_adjoint=self_adjoint,
        )
        return self.unknowns[name]

    def multiplier(self, name: str, size: Size, degree: int) -> Term:
        """A new unknown that multiplies one entry by a number, or by a function of s."""
        unknown = self.operator(name, (size, size), degree=degree, self_adjoint=True)
        if size[1]:
            self.unknowns[name] = unknown = wrap(Term, replace(inner(unknown), is_pointwise=True))
        return unknown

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
        self.constraints.append(constraint)

    def minimize(self, objective: Term) -> None:
        """Ask for an upper bound on the least value of a scalar term."""
        self.aim(objective, maximizes=False)

    def maximize(self, objective: Term) -> None:
        """Ask for a lower bound on the greatest value of a scalar term."""
        self.aim(objective, maximizes=True)

    def aim(self, objective: Term, maximizes: bool) -> None:
        term = as_term(objective)
        if term.shape != SCALAR:
            raise ProgramError(f"the objective {term} is not a scalar: its shape is {term.shape}")
        self._admit(term)
        self.objective, self.maximizes = term, maximizes

    def _admit(self, *roots: Term) -> None:
        for term in walk(*roots):
            node = inner(term)
            if node.kind == "unknown" and self.unknowns.get(node.name) is not term:
                raise ProgramError(f"the unknown {term} belongs to another program")
            if node.operator is not None and (term.shape[0][1] or term.shape[1][1]):
                self.interval = self.interval or node.operator.interval
                if node.operator.interval != self.interval:
                    raise ProgramError(
                        f"{term} is on {list(node.operator.interval)}, "
                        f"and the program on {list(self.interval)}"
                    )

    def given(self, name: str) -> PIOperator:
        """The known operator of this name."""
        named = (inner(term).operator for term in walk(*self.roots()) if inner(term).name == name)
        return next(operator for operator in named if operator is not None)

    def known_operators(self) -> list[PIOperator]:
        found = (inner(term).operator for term in walk(*self.roots()))
        return [operator for operator in found if operator is not None]

    def space(self) -> Kernels:
        """An empty operator that carries the interval."""
        return inner(PIOperator(interval=self.interval or (0, 1))).rational_kernels()

    def gram_degree(self) -> int:
        """The lowest degree of the squares that show positivity. Matching may need more."""
        kernels = (
            inner(u).degree for u in self.unknowns.values() if u.shape[0][1] and u.shape[1][1]
        )
        return max(kernels, default=0) // 2 + 1

    def roots(self) -> list[Term]:
        """The slack of each constraint, then the objective if there is one."""
        slacks = [slack_of(constraint) for constraint in self.constraints]
        return slacks if self.objective is None else [*slacks, self.objective]

    def verb(self) -> str:
        return "find" if self.objective is None else "maximize" if self.maximizes else "minimize"

    def _latex(self, printer: Any) -> str:
        unknowns = r",\ ".join(latex(term) for term in self.unknowns.values())
        goal = unknowns
        if self.objective is not None:
            goal = rf"{latex(self.objective)} \quad\text{{over}}\ {unknowns}"
        lines = [rf"\text{{{self.verb()}}}\quad & {goal}"]
        for index, constraint in enumerate(self.constraints):
            lead = "" if index else r"\text{such that}\quad"
            lines.append(f"{lead} & {latex(constraint)}")
        return aligned(lines)

    def __repr__(self) -> str:
        unknowns = ", ".join(
            f"{name} (degree {inner(term).degree})"
            if term.shape[0][1] or term.shape[1][1]
            else name
            for name, term in self.unknowns.items()
        )
        goal = unknowns if self.objective is None else f"{self.objective} over {unknowns}"
        lines = (f"  {constraint}" for constraint in self.constraints)
        return "\n".join([f"{self.verb()} {goal} such that", *lines])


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
