"""An operator inequality on its way through the reduction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from flint import fmpq_mat

from piecompiler._lowering.equations import Equations, Infeasible, echelon
from piecompiler._operators import Kernels
from piecompiler._operators.polynomials import legendre
from piecompiler._operators.ring import RATIONAL, Rational, S
from piecompiler._proof.steps import Adjoin, Change, Drop, Peel, Step

Vectors = list[list[Rational]]


@dataclass
class Inequality:
    """form ⪰ 0, with the steps that led to it."""

    form: Kernels
    strict: bool
    may_split: bool = False
    """Whether its unknowns are sparse, so that it is matched clique by clique."""
    steps: list[Step] = field(default_factory=list)
    peels: list[int] = field(default_factory=list)
    """How often each distributed entry has been peeled."""
    slack_degrees: list[list[int]] = field(default_factory=list)
    """For each `Adjoin`, the degrees of the entries from which its slack was made."""

    def __post_init__(self) -> None:
        self.peels = self.peels or [0] * self.form.rows[1]

    def copy(self) -> Inequality:
        return replace(
            self, steps=[*self.steps], peels=[*self.peels], slack_degrees=[*self.slack_degrees]
        )

    @property
    def is_tapered(self) -> bool:
        return any(isinstance(step, Adjoin) for step in self.steps)

    def take(self, step: Step, equations: Equations) -> None:
        if self.strict:
            raise Infeasible  # a coercive operator has no null direction
        equations.impose(step.conditions(self.form))
        finite = self.form.rows[0]
        if isinstance(step, Peel):
            self.peels[step.index - finite] += 1
        if isinstance(step, Drop):
            self.peels = [n for j, n in enumerate(self.peels) if finite + j not in step.indices]
        if isinstance(step, Adjoin):
            self.peels += [max(self.peels) + 1] * step.definition.rows[1]
        self.form = _peeled(self.form, step) if isinstance(step, Peel) else step.apply(self.form)
        self.steps.append(step)

    def peel(self, entries: Sequence[int], equations: Equations) -> None:
        """`entries` counts among the distributed ones."""
        for j in entries:
            self.take(Peel(self.form.rows[0] + j), equations)

    def make_coordinates(self, vectors: Vectors, equations: Equations) -> list[int]:
        """Turn constant directions of the distributed entries into entries, and say which."""
        form, finite = self.form, self.form.rows[0]
        vectors, pivots = triangular(vectors)
        matrix: dict[tuple[int, int], Rational] = {(i, i): 1 for i in range(sum(form.rows))}
        for vector, pivot in zip(vectors, pivots, strict=True):
            matrix |= {(finite + i, finite + pivot): c for i, c in enumerate(vector) if c}
        if len(matrix) > sum(form.rows):
            self.take(Change(form.constant(form.rows, form.rows, matrix)), equations)
        return pivots

    def probes(self) -> Kernels:
        """The finite entries, and polynomials in each distributed one, as an operator's columns.

        Null directions come from the kernel of a peeled T, whose degree grows with each peel.
        """
        form, finite = self.form, self.form.rows[0]
        columns = [(i, RATIONAL.one) for i in range(finite)]
        for j, peels in enumerate(self.peels):
            columns += [(finite + j, legendre(k)) for k in range(peels + 2)]
        entries = {(row, column): poly for column, (row, poly) in enumerate(columns)}
        return form.like(form.rows, (len(columns), 0), {}, {}, entries)

    def samples(self) -> list[Kernels]:
        """The multiplier from end to end, at enough points to carry a positive quadrature."""
        form, (finite, distributed) = self.form, self.form.rows
        count = 3 + max((int(poly.degrees()[S]) for poly in form.multiplier.values()), default=0)
        steps = [RATIONAL.one * k / (count - 1) for k in range(count)]
        size = (distributed, 0)
        return [
            form.like(
                size,
                size,
                {},
                {},
                {
                    (i - finite, j - finite): RATIONAL.at(poly, s=x * x * (3 - 2 * x))
                    for (i, j), poly in form.multiplier.items()
                },
            )
            for x in steps
        ]


def _peeled(form: Kernels, step: Peel) -> Kernels:
    """`step.apply(form)`, which need not rewrite more than one row and column."""
    finite = form.rows[0]
    crossing = ({key: p for key, p in part.items() if step.index in key} for part in form.parts)
    peeled = step.apply(form.like(form.rows, form.columns, *crossing))
    for whole, part in zip(peeled.parts, form.parts, strict=True):
        whole |= {
            (i + (i >= finite), j + (j >= finite)): poly
            for (i, j), poly in part.items()
            if step.index not in (i, j)
        }
    return peeled


def triangular(vectors: Vectors) -> tuple[Vectors, list[int]]:
    reduced, pivots = echelon(fmpq_mat(vectors))
    return reduced.tolist()[: len(pivots)], pivots
