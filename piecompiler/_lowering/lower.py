"""The lowering, stage by stage, and the way back from a solution to exact values."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from flint import fmpq

from piecompiler._backends.problem import Array, Problem, Sparse
from piecompiler._backends.solution import Solution
from piecompiler._clock import Clock
from piecompiler._errors import ProgramError
from piecompiler._ir.evaluation import evaluate, scalar_of
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import is_strict
from piecompiler._lowering.equations import Equations, Infeasible
from piecompiler._lowering.gram import square_root
from piecompiler._lowering.inequality import Inequality
from piecompiler._lowering.limits import require_statement
from piecompiler._lowering.matching import Block, Matching, independent, match, widest_margin
from piecompiler._lowering.moments import Separated, separate
from piecompiler._lowering.reduction import Reduction, reduce, repeat
from piecompiler._lowering.scaling import balancing_factors, diagonal_scales, typical_sizes
from piecompiler._lowering.tables import Tabulated, tabulate
from piecompiler._lowering.variables import LinearForm, Variables, instance, linear_forms
from piecompiler._operators import Kernels, kernels
from piecompiler._operators.ring import RATIONAL, Rational
from piecompiler._proof.positivity import Witness
from piecompiler._proof.steps import Adjoin, Change, Pad, Shave, Step, polynomials, unit_form

STRICT_MARGIN = 1e-6


class Unbounded(Exception):
    """The objective can improve without changing any constraint."""


@dataclass(frozen=True)
class Reduced:
    """A program after the exact stages. Its objective, if it has one, is to be minimised."""

    unknowns: dict[str, Kernels]
    inequalities: list[Inequality]
    separated: list[Separated | None]
    tables: list[Tabulated]
    """One for each inequality, or two if it is separated: its local part, then its matrix."""
    equations: Equations
    objective: LinearForm | None
    sign: int
    gram_degree: int

    @property
    def is_tapered(self) -> bool:
        return any(inequality.is_tapered for inequality in self.inequalities)

    @property
    def owners(self) -> list[int]:
        """The inequality of each table."""
        return [k for k, parts in enumerate(self.separated) for _ in range(2 if parts else 1)]

    def sdp(self) -> SDP:
        sizes = typical_sizes(self.tables, self.equations.variables)
        self.equations.rebalance(sizes)
        return SDP(self, sizes, None)


def lower(
    statement: Statement,
    clock: Clock,
    with_margin: bool = True,
    like: Reduced | None = None,
    may_taper: bool = True,
) -> Reduced:
    """Expand and reduce a program. Raises Infeasible if that shows it has no solution.

    `like` is a program of the same shape, whose reduction steps need not be searched for again.
    """
    require_statement(statement)
    with clock.stage("expand"):
        space, variables = statement.space(), Variables()
        unknowns = {
            n: variables.expand(term, space, statement.coupling)
            for n, term in statement.unknowns.items()
        }
        operators = evaluate(statement.roots(), unknowns, space)
    with clock.stage("reduce"):
        equations, inequalities = Equations(variables), []
        pairs = list(zip(statement.constraints, operators, strict=False))
        equations.impose(p for c, op in pairs if c.relation == "==" for p in polynomials(op))
        for constraint, operator in pairs:
            if constraint.relation != "==":
                if not equations.vanishes(*polynomials(operator - operator.adjoint())):
                    raise ProgramError(
                        f"the operator in {constraint} is not self-adjoint: add its adjoint to "
                        "it, or require that it equals its adjoint"
                    )
                may_split = statement.coupling is not None
                inequalities.append(
                    Inequality(unit_form(operator), is_strict(constraint), may_split)
                )
        program = Reduction(inequalities, equations)
        program = _repeated(program, like, with_margin) or reduce(
            program, clock, with_margin, may_taper
        )
        inequalities, equations = program.inequalities, program.equations
    with clock.stage("match"):
        separated = [separate(q.form, equations) if q.may_split else None for q in inequalities]
        tables = [
            tabulate(form, equations.point)
            for inequality, parts in zip(inequalities, separated, strict=True)
            for form in ((parts.local, parts.matrix) if parts else (inequality.form,))
        ]
    sign, objective = -1 if statement.maximizes else 1, None
    if statement.objective is not None:
        objective = linear_forms(scalar_of(operators[-1]) * sign)[0, 0]
    return Reduced(
        unknowns,
        inequalities,
        separated,
        tables,
        equations,
        objective,
        sign,
        statement.gram_degree(),
    )


def _repeated(program: Reduction, like: Reduced | None, with_margin: bool) -> Reduction | None:
    """The program after the steps of `like`, if they suit it."""
    if like is None:
        return None
    if not like.is_tapered:
        repeat(program, like.inequalities)
        return program
    if not with_margin or len(program.inequalities) != len(like.inequalities):
        return None
    # A taper's null directions can depend on the rate. Wrong ones show as further equations.
    with suppress(Infeasible):
        repeat(trial := program.copy(), like.inequalities)
        if trial.equations.freedom == like.equations.freedom:
            return trial
    return None


@dataclass(frozen=True)
class Posed:
    """An SDP, and the matrix that takes (1, its free variables) to the decision variables."""

    problem: Problem
    values: Sparse

    def decision(self, solution: Solution) -> Array:
        return self._homogeneous(solution) / self.unit(solution)

    def unit(self, solution: Solution) -> float:
        """The value that the solution gives to the constant 1."""
        return float(self._homogeneous(solution)[0])

    def _homogeneous(self, solution: Solution) -> Array:
        return np.asarray(self.values @ np.append(1, solution.free)[: self.values.shape[1]])


class SDP:
    """The scaled matching equations of a reduced program, in the variables left free."""

    def __init__(self, reduced: Reduced, sizes: Array, scales: list[Array] | None) -> None:
        self.reduced, self._sizes = reduced, sizes
        # The constant is a variable too, and must be positive.
        one = tabulate(Kernels((1, 0), (1, 0), fredholm={(0, 0): RATIONAL.one}), [1])
        live = [k for k, table in enumerate(reduced.tables) if sum(table.size)]
        forms, owners = [*(reduced.tables[k] for k in live), one], reduced.owners
        self._owners = [owners[k] for k in live]
        scales = scales or [diagonal_scales(form, sizes) for form in forms]
        may_split = any(inequality.may_split for inequality in reduced.inequalities)
        self.matching: Matching = match(forms, scales, len(sizes), reduced.gram_degree, may_split)
        free, basis = reduced.equations.basis()
        pads = [
            int(step.weight.degrees()[0])
            for inequality in reduced.inequalities
            for step in inequality.steps
            if isinstance(step, Pad)
        ]
        # Any positive weight will do for a padding, so it follows the constant.
        columns = [0 if variable in pads else k for k, variable in enumerate(free)]
        merge = sparse.csr_array((sizes[free], (range(len(free)), columns)), (len(free),) * 2)
        self._basis = basis @ merge
        self._columns = self.matching.columns(self._basis)

    def rescaled(self, solution: Solution) -> SDP:
        """The same SDP in coordinates that suit a solution of it."""
        blocks = self.matching.blocks
        primal = [np.zeros(len(block.scales)) for block in blocks]
        for diagonal, block in zip(primal, blocks, strict=True):
            for clique in block.cliques:
                squares = (solution.roots[clique.cones[0]] ** 2).sum(axis=1)
                diagonal[clique.entries] += np.add.reduceat(squares, clique.offsets)
        dual = abs(solution.multipliers[self.matching.identity > 0])
        factors = balancing_factors(np.concatenate(primal), dual)
        parts = np.split(factors, np.cumsum([len(block.scales) for block in blocks]))
        return SDP(
            self.reduced, self._sizes, [b.scales * f for b, f in zip(blocks, parts, strict=False)]
        )

    @property
    def equation_count(self) -> int:
        return len(self.matching.identity)

    @cached_property
    def strict_identity(self) -> Array:
        """The identity in the strict inequalities and the constant, and zero in the others."""
        identity = self.matching.identity.copy()
        for k, block in zip(self._owners, self.matching.blocks, strict=False):
            identity[block.rows] *= self.reduced.inequalities[k].strict
        return identity

    def feasibility(self, direction: Array) -> Posed:
        """The SDP whose last variable is the widest margin in the given direction."""
        problem, weights = widest_margin(self.matching, self._columns, direction)
        return Posed(problem, self._basis @ weights)

    @cached_property
    def optimisation(self) -> Posed:
        """The SDP of the program as it stands, with no margin."""
        cost = np.zeros(self._basis.shape[0])
        for variable, coefficient in (self.reduced.objective or {}).items():
            cost[variable] = float(coefficient)
        cost = cost @ self._basis
        kept, factors = independent(self._columns[:, 1:])
        row = cost[None, :] / (np.linalg.norm(cost[1:]) or 1)
        if self.matching.is_split:
            with_cost = sparse.vstack([self._columns, sparse.csc_array(row)], format="csc")[:, 1:]
        else:
            with_cost = np.vstack([self._columns, row])[:, 1:]
        if len(kept) < with_cost.shape[1] and len(independent(with_cost)[0]) > len(kept):
            raise Unbounded
        chosen, factors = [0, *(k + 1 for k in kept)], np.append(1, factors)
        terms, cost = sparse.csr_array(self._columns[:, chosen] * factors), cost[chosen] * factors
        problem = Problem(
            self.matching.cones,
            terms[:, 1:],
            terms[:, [0]].toarray().ravel(),
            cost[1:],
            offset=float(cost[0]),
            sign=self.reduced.sign,
            is_split=self.matching.is_split,
        )
        return Posed(problem, self._basis[:, chosen] * factors)

    def exported(self) -> Problem:
        """The SDP for other solvers. A strict inequality becomes one with a fixed margin."""
        problem, blocks = self.optimisation.problem, self.matching.blocks
        # Without constant terms a solution can be scaled, so any margin is as good as another.
        tables = (
            t for form in self.reduced.tables for e in form.entries.values() for t in e.values()
        )
        scalable = not self.reduced.objective and all(0 not in t.variables for t in tables)
        margin = self.strict_identity * (1 if scalable else STRICT_MARGIN)
        margin[blocks[-1].rows] = 0
        return replace(problem, constant=problem.constant - margin)

    def exact_point(self, decision: Array) -> list[Rational]:
        """Rationals near the decision variables that meet every equation exactly."""
        return self.reduced.equations.complete(
            [fmpq(*float(x).as_integer_ratio()) for x in decision]
        )

    def unknown_values(self, point: list[Rational]) -> dict[str, Kernels]:
        unknowns = self.reduced.unknowns.items()
        return {name: general.map(lambda poly: instance(poly, point)) for name, general in unknowns}

    def witnesses(self, point: list[Rational], roots: list[Array], margin: float) -> list[Witness]:
        witnesses, owned = [], defaultdict(list)
        for owner, block in zip(self._owners, self.matching.blocks, strict=False):
            owned[owner].append(block)
        for k, inequality in enumerate(self.reduced.inequalities):
            form = inequality.form
            steps = [_at_point(step, point) for step in inequality.steps]
            squares = [form.like((0, 0), form.rows)] * 2
            if blocks := owned[k]:
                scales = blocks[0].scales
                squares = [_square(blocks[0], roots, form, weighted) for weighted in (False, True)]
                if parts := self.reduced.separated[k]:
                    scales, joint = parts.square(point, blocks[1].scales, scales, margin)
                    squares[0] = kernels.block([[squares[0]], [joint]])
                diagonal = {(i, i): fmpq(*x.as_integer_ratio()) for i, x in enumerate(scales)}
                steps.append(Change(form.constant(form.rows, form.rows, diagonal)))
            witnesses.append(Witness(tuple(steps), fmpq(*margin.as_integer_ratio()), *squares))
        return witnesses


def _square(block: Block, roots: list[Array], form: Kernels, weighted: bool) -> Kernels:
    """The square roots of all cliques, one below the other. The block holds the last entries."""
    rows, absent = [[form.like((0, 0), form.rows)]], [-1] * (sum(form.rows) - len(block.degrees))
    for clique in block.cliques:
        if weighted < len(clique.cones):
            degrees = absent + [
                e - weighted if i in clique.entries else -1 for i, e in enumerate(block.degrees)
            ]
            rows.append([square_root(roots[clique.cones[weighted]], degrees, form.rows)])
    return kernels.block(rows)


def _at_point(step: Step, point: list[Rational]) -> Step:
    if isinstance(step, Pad | Shave):
        return replace(step, weight=instance(step.weight, point))
    if isinstance(step, Adjoin):
        return replace(step, slack=step.slack.map(lambda poly: instance(poly, point)))
    return step
