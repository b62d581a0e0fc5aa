"""Solve the boundary conditions, so that the state is a PI operator on (w, u, x).

Usually x holds the highest derivatives f. If the conditions do not determine the lower derivatives
from f (Neumann, periodic), they constrain f instead, and x = f + Σ φ g(state): each slack
polynomial φ frees one constraint, and each gauge g stores what f does not see. Either way x is
free, and stands for exactly one state that meets the conditions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp
from flint import fmpq_mat
from sympy.utilities.iterables import connected_components

from piecompiler._equations.coefficients import ONE, THETA, ZERO, S, tidy
from piecompiler._equations.fields import refuse_rough_inputs
from piecompiler._equations.system import System, space_orders
from piecompiler._equations.terms import Probe, Row, add, is_distributed, scale, subtract
from piecompiler._errors import ModelError
from piecompiler._operators import PIOperator
from piecompiler._operators.operator import from_entries, identity_like, take, zero_like
from piecompiler._operators.ring import rational, sympy_rational
from piecompiler._operators.work import spend
from piecompiler._rewrite.diagnosis import dependent, miscounted
from piecompiler._rewrite.echelon import Echelon
from piecompiler._rewrite.jets import Jets
from piecompiler._wrapping import inner

_Vector = dict[int, sp.Expr]


@dataclass(frozen=True)
class Solution:
    jets: Jets
    jet: PIOperator
    """The jet, as an operator on (w, u, x)."""
    state: tuple[Row, ...]
    """What each entry of x stands for."""
    state_columns: tuple[int, ...]
    """Where x lies among the columns of `jet`. The others are inputs, or belong to channels."""
    determinant: sp.Expr
    """Up to a rational factor. The solution holds where this is not zero."""


@dataclass(frozen=True)
class _Slack:
    field: str
    shape: sp.Expr
    gauge: Row


def solve_conditions(system: System) -> Solution:
    """For a system whose mass is normalised."""
    refuse_rough_inputs(system)
    _refuse_rough_points(system)
    problem = _Problem(system)
    solution = problem.solve(()) or problem.solve(problem.slack())
    if solution is None:
        raise dependent(system, problem.conditions, problem.algebraic, problem.every_order)
    return solution


def _refuse_rough_points(system: System) -> None:
    """A channel is no smoother than the equations in the domain say."""
    inside = space_orders({p: c for p, c in row.items() if not p.boundary} for row in system.rows)
    needed = space_orders(system.rows)
    for channel in system.channels:
        if channel.distributed and needed[channel.name] > inside[channel.name]:
            raise ModelError(
                f"{channel.term} is read at a point, where it need not have a value. Put the point "
                "inside the term, as in tanh(v(t, 1))"
            )


class _Problem:
    def __init__(self, system: System) -> None:
        self.system = system
        moving = sum(
            any(probe.dt for probe in row) or is_distributed(row) for row in system.equations
        )
        self.conditions = list(system.equations[moving:])
        self.algebraic = [state.name for state in system.states[moving:]]
        self.moving = [s.name for s in system.states[:moving] if not s.distributed]
        self.loose = [signal.name for signal in system.field_inputs]
        self.loose += [channel.name for channel in system.channels if channel.distributed]
        self.known = [*(name for name in system.inputs if name not in self.loose), *self.moving]
        orders = space_orders(system.rows)
        self.orders = {s.name: orders[s.name] for s in system.states if s.distributed}
        self.joined = [channel.name for channel in system.channels if channel.is_joined]
        joints = sum(orders[name] for name in self.joined)
        if len(self.conditions) != len(self.algebraic) + sum(self.orders.values()) + joints:
            raise miscounted(system, self.conditions, self.algebraic, self.orders)
        self.every_order = self.orders | {name: orders.get(name, 0) for name in self.loose}

    def _unknown(self, jets: Jets) -> list[int]:
        """The numbers that the conditions must fix."""
        given = {*self.known, *self.loose}.difference(self.joined)
        return [i for i, probe in enumerate(jets.numbers) if probe.name not in given]

    def solve(self, slack: Sequence[_Slack]) -> Solution | None:
        name = self.system.namer()
        amounts = [name("slack") for _ in slack]
        jets = Jets(self.system.notation, self.known + amounts + self.algebraic, self.every_order)
        known, numbers, fields = len(self.known), len(jets.numbers), len(jets.orders)
        jet = jets.operator
        if slack:
            shapes = self._shapes(jets, [(s.field, s.shape) for s in slack], known, numbers)
            jet = jet @ (identity_like(jet, (numbers, fields)) - self._widened(shapes, jet))
        gauges = [subtract(s.gauge, {Probe(a): ONE}) for s, a in zip(slack, amounts, strict=True)]
        residual = jets.reading(self.conditions + gauges) @ jet
        unknown = self._unknown(jets)
        free = sorted(set(range(numbers + fields)).difference(unknown))
        inverse, determinant = _inverse(_matrix(take(residual, None, unknown)))
        if inverse is None:
            return None
        size = (len(unknown), 0)
        solver = from_entries(jets.domain, size, size, fredholm=inverse)
        solved = take(jet, None, unknown) @ (solver @ take(residual, None, free))
        state = [{Probe(name): ONE} for name in self.moving]
        for field, order in self.orders.items():
            extra = (scale(s.gauge, s.shape) for s in slack if s.field == field)
            state.append(add({Probe(field, 0, order, S): ONE}, *extra))
        first = numbers - len(unknown)
        columns = *range(known - len(self.moving), known), *range(first, first + len(self.orders))
        return Solution(jets, take(jet, None, free) - solved, tuple(state), columns, determinant)

    def slack(self) -> list[_Slack]:
        """The lowest-degree slack and gauges that make the conditions solvable, if any do."""
        system, start = self.system, self.system.start
        jets = Jets(system.notation, self.known + self.algebraic, self.every_order)
        numbers, length = len(jets.numbers), system.end - start
        unknown, place = self._unknown(jets), (S - start) / length
        residual = jets.reading(self.conditions) @ jets.operator
        square = take(residual, None, unknown)
        on_fields = take(residual, None, range(numbers, numbers + len(self.orders)))
        kernels = inner(on_fields).entries()[2]
        top = max((sp.degree(kernel, jets.domain.theta) for kernel in kernels.values()), default=-1)
        shapes = [(field, place**k) for k in range(top + 1) for field in self.orders]
        freed = residual @ self._shapes(jets, shapes, 0, len(shapes))
        columns = _extension(_matrix(square.adjoint()), _matrix(freed.adjoint()))
        gauges: list[Row] = [{Probe(name): ONE} for name in self.algebraic]
        for k in range(max(self.orders.values(), default=0)):
            for field, order in self.orders.items():
                # The weight gives the moment the units of the highest derivative.
                weight = tidy(place.xreplace({S: THETA}) ** k / length ** (order + 1))
                gauges += [{Probe(field, 0, 0, system.end, True): weight}] * (k < order)
        seen = jets.reading(gauges) @ take(jets.operator, None, unknown)
        rows = _extension(_matrix(square), _matrix(seen))
        return [_Slack(*shapes[j], gauges[i]) for j, i in zip(columns, rows, strict=False)]

    def _shapes(
        self, jets: Jets, shapes: Sequence[tuple[str, sp.Expr]], first: int, width: int
    ) -> PIOperator:
        """Polynomials in place of the highest derivatives, one for each column from `first`."""
        numbers, fields = len(jets.numbers), list(self.orders)
        entries = {
            (numbers + fields.index(field), j): shape.xreplace({S: jets.domain.s})
            for j, (field, shape) in enumerate(shapes, first)
        }
        size = numbers, len(jets.orders)
        return from_entries(jets.domain, size, (width, 0), fredholm=entries)

    def _widened(self, shapes: PIOperator, like: PIOperator) -> PIOperator:
        rest = zero_like(like, shapes.shape[0], (0, len(self.every_order)))
        return PIOperator.block([[shapes, rest]])


def _matrix(operator: PIOperator) -> list[_Vector]:
    """The rows of an operator between finite-dimensional spaces."""
    rows: list[_Vector] = [{} for _ in range(operator.shape[0][0])]
    for (i, j), entry in inner(operator).entries()[2].items():
        if (value := tidy(entry)) != 0:
            rows[i][j] = value
    return rows


def _inverse(matrix: list[_Vector]) -> tuple[dict[tuple[int, int], sp.Expr] | None, sp.Expr]:
    size = len(matrix)
    if all(value.is_Rational for row in matrix for value in row.values()):
        return _rational_inverse(matrix), ONE
    echelon: Echelon[int] = Echelon(lambda j: j if j < size else None, is_trial=True)
    if any(echelon.add(row | {size + i: ONE}) is not None for i, row in enumerate(matrix)):
        return None, ZERO
    rows = echelon.rows.items()
    inverse = {(i, j - size): value for i, row in rows for j, value in row.items() if j >= size}
    return inverse, tidy(echelon.determinant)


def _rational_inverse(matrix: list[_Vector]) -> dict[tuple[int, int], sp.Expr] | None:
    """Each piece of a cut interval couples to all others, which makes SymPy's elimination cubic."""
    size, inverse = len(matrix), dict[tuple[int, int], sp.Expr]()
    links = [(i, j) for i, row in enumerate(matrix) for j in row]
    for group in connected_components((list(range(size)), links)):
        spend(len(group) ** 2 * (5 + len(group) // 20))
        block = fmpq_mat([[rational(matrix[i].get(j, ZERO)) for j in group] for i in group])
        if block.rank() < len(group):
            return None
        entries = zip(product(group, group), block.inv().entries(), strict=True)
        inverse |= {key: sympy_rational(value) for key, value in entries if value}
    return dict(sorted(inverse.items()))


def _extension(given: list[_Vector], candidates: list[_Vector]) -> list[int]:
    """The first candidates that enlarge the span of the given vectors."""
    echelon: Echelon[int] = Echelon(lambda j: j, is_trial=True)
    for vector in given:
        echelon.add(vector)
    return [i for i, vector in enumerate(candidates) if echelon.add(vector) is None]
