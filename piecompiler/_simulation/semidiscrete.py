"""An opened model on Legendre coefficients: d/dt (M x) = F(t, x), where M is singular.

x holds the inputs, the free signals and the states; of a field, its highest derivative and the
lower ones at the left end. The rows are the dynamics, the conditions, and the definition of each
input and free signal. A nonlinear term is evaluated at Gauss nodes and projected.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from piecompiler._discretisation import legendre
from piecompiler._discretisation.galerkin import matrix
from piecompiler._discretisation.legendre import Array
from piecompiler._equations.coefficients import ONE, THETA, S, separated, split
from piecompiler._equations.terms import Probe, Row, collect, force, is_distributed, mass
from piecompiler._errors import ModelError
from piecompiler._operators import PIOperator
from piecompiler._rewrite.jets import Jets
from piecompiler._simulation.data import InitialData, Sampler
from piecompiler._simulation.formulas import Formula, Formulas
from piecompiler._simulation.opening import Opened
from piecompiler._simulation.parameters import Given

Recall = Callable[[int, Array], Array]
"""The source of an echo, by its index: a row for each coefficient, and a column for each time."""

_PADDING = 8  # a field has more coefficients than its highest derivative
_NODES = 2  # for each coefficient, which projects a cubic exactly
_NUDGE = 1e-7


class Varied(NamedTuple):
    """A matrix that varies in time: a constant one, and others that each have a weight."""

    steady: Array
    parts: Sequence[tuple[Formula, Array]]

    def __call__(self, times: Array, x: Array) -> Array:
        """x has a column for each time."""
        result = self.steady @ x
        for weight, part in self.parts:
            result += (part @ x) * weight(np.maximum(times, 0), None)
        return np.asarray(result)

    def at(self, time: float) -> Array:
        now = np.array([max(time, 0)])
        return np.asarray(sum((f(now, None) * part for f, part in self.parts), self.steady))

    def mapped(self, left: Array) -> Varied:
        return Varied(left @ self.steady, [(f, left @ part) for f, part in self.parts])


class Problem:
    """All that does not depend on the size."""

    def __init__(
        self,
        model: Opened,
        given: Mapping[str, Given],
        inputs: Sequence[Sampler],
        data: InitialData,
    ) -> None:
        system, notation = model.system, model.system.notation
        self.model, self.formulas = model, Formulas(notation, given)
        self.inputs = [Probe(name) for name in system.disturbances + system.controls]
        self.samplers = inputs
        self.earlier = [data.past(notation.term(probe)) for probe in self.inputs]
        self.pasts = [_past(data, system.show(e.source), e.signal) for e in model.echoes]
        self._delays = [self.formulas.of(echo.delay) for echo in model.echoes]
        self.free = self.inputs + [e.signal for e in model.echoes] + [t.signal for t in model.terms]
        finite = [p.name for p in (*self.free, *(s.probe for s in system.states)) if p.at is None]
        self._jets = Jets(notation, finite, model.orders)
        self._operators: dict[object, dict[object, PIOperator]] = {}

    def unknowns(self, size: int) -> int:
        return len(self._jets.numbers) + size * len(self._jets.orders)

    def delay(self, echo: int, times: Array) -> Array:
        lags = self._delays[echo](np.maximum(times, 0), None) + np.zeros(times.shape)
        if not (lags >= -1e-12 * np.abs(times)).all():
            raise ModelError(
                f"the delay {self.model.echoes[echo].delay} is {lags.min():.6g} at "
                f"{times[lags.argmin()]:.6g}, and it cannot be negative"
            )
        return np.asarray(lags)

    @cached_property
    def depth(self) -> int:
        """How deeply free signals are defined by others."""
        reads = {
            term.signal.name: {probe.name for row in term.arguments.values() for probe in row}
            for term in self.model.terms
        }
        level = set(reads)
        for depth in range(1, len(reads) + 1):
            if not level:
                return depth
            level = {name for name in level if reads[name] & level}
        return len(reads) + 1

    def reading(self, row: Row, height: int | None, size: int) -> Varied:
        """`height` is the number of coefficients of a function, or None for a number."""
        if (key := (frozenset(row.items()), height is None)) not in self._operators:
            jets = self._jets
            self._operators[key] = {
                weight: jets.reading(*(([part], []) if height is None else ([], [part])))
                @ jets.operator
                for weight, part in self._by_weight(row).items()
            }
        parts = {w: matrix(op, height or 1, size) for w, op in self._operators[key].items()}
        return Varied(parts.pop(ONE), [(self.formulas.of(w), part) for w, part in parts.items()])

    def _by_weight(self, row: Row) -> dict[object, Row]:
        varying = self.model.system.notation.unknowns.ranges
        terms = defaultdict(list, {ONE: []})
        for probe, coefficient in row.items():
            for monomial, part in split(coefficient, (S, THETA)).items():
                for weight, rest in separated(part, varying).items():
                    terms[weight].append((probe, monomial * rest))
        return {weight: collect(parts) for weight, parts in terms.items()}


def _past(data: InitialData, source: sp.Expr, signal: Probe) -> Callable[[int, Array], Array]:
    if signal.at is not None:
        return data.past_field(source)
    sampler = data.past(source)
    return lambda _, times: sampler(times)[None]


class _Term(NamedTuple):
    formula: Formula
    arguments: list[Varied]
    """To the values at the nodes."""
    places: Array
    projection: Array


class Semidiscrete:
    def __init__(self, problem: Problem, size: int) -> None:
        self.problem, self.size, self.unknowns = problem, size, problem.unknowns(size)
        model, system = problem.model, problem.model.system
        heights = [size if is_distributed(row) else None for row in system.equations]
        rows = list(zip(system.equations, heights, strict=True))
        defined = {t.signal: size + t.order for t in model.terms if t.signal.at is not None}
        fields = [echo.signal for echo in model.echoes if echo.signal.at is not None]
        defined |= {signal: size + model.orders[signal.name] for signal in fields}
        own = [self.reading({p: ONE}, defined.get(p)).steady for p in problem.free]
        self.masses = [self.reading(mass(row), n).steady for row, n in rows if mass(row)]
        self.held = sum(map(len, self.masses))
        self.mass = np.vstack([*self.masses, np.zeros((self.unknowns - self.held, self.unknowns))])
        forces = [self.reading(force(row), n) for row, n in rows]
        self._linear = self._stacked([*forces, *(Varied(-part, []) for part in own)])
        edges = np.cumsum([sum(n or 1 for n in heights), *map(len, own)])
        self._first_free, self._rows = edges[0], [slice(*ends) for ends in pairwise(edges)]
        sources = [self.reading(echo.source, defined.get(echo.signal)) for echo in model.echoes]
        self.sources, counts = self._stacked(sources), [len(part.steady) for part in sources]
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]))]
        """The rows of `sources` for each echo."""
        self.pasts: list[Sampler] = list(map(partial, problem.pasts, counts))
        self._terms = [self._term(k) for k in range(len(model.terms))]
        self._release = np.linalg.pinv(self._stacked([Varied(part, []) for part in own]).steady)

    def reading(self, row: Row, height: int | None = None) -> Varied:
        return self.problem.reading(row, height, self.size)

    def force(self, times: Array, x: Array, recall: Recall) -> Array:
        """F, with a column for each time. Before t = 0 the inputs are their histories."""
        problem, result, rows = self.problem, self._linear(times, x), iter(self._rows)
        for sampler in problem.samplers if times[-1] >= 0 else problem.earlier:
            result[next(rows)] += sampler(times)
        for k in range(len(problem.pasts)):
            result[next(rows)] += recall(k, times - problem.delay(k, times))
        now = np.maximum(times, 0)
        for formula, arguments, places, projection in self._terms:
            values = formula(now, places, *(argument(times, x) for argument in arguments))
            result[next(rows)] += projection @ (values + np.zeros((len(places), len(times))))
        return result

    def jacobian(self, time: float, x: Array, instant: float) -> Array:
        """Of F. A delay below `instant` counts as none, and a longer one as no coupling."""
        problem, result, now = self.problem, self._linear.at(time).copy(), np.array([max(time, 0)])
        rows, sources = iter(self._rows[len(problem.inputs) :]), self.sources.at(time)
        for k, span in enumerate(self.spans):
            result[next(rows)] += sources[span] * (problem.delay(k, now)[0] < instant)
        for formula, arguments, places, projection in self._terms:
            matrices, block = [argument.at(time) for argument in arguments], result[next(rows)]
            values = [(part @ x)[:, None] for part in matrices]
            for k, part in enumerate(matrices):
                # At a kink, the mean of the two slopes lets an iteration converge on either side.
                nudge = _NUDGE * (np.abs(values[k]).max() or _NUDGE)
                moved = [*values[:k], values[k] + [-nudge, nudge], *values[k + 1 :]]
                low, high = (formula(now, places, *moved) + np.zeros((len(places), 2))).T
                block += (projection * (high - low) / (2 * nudge)) @ part
        return result

    def defined(self, times: Array, x: Array, recall: Recall) -> Array:
        """x with each free signal from its definition, whose kinks interpolation would blur."""
        for _ in range(self.problem.depth):
            x = x + self._release @ self.force(times, x, recall)[self._first_free :]
        return x

    def _term(self, index: int) -> _Term:
        model = self.problem.model
        term = model.terms[index]
        formula = self.problem.formulas.of(term.formula, list(term.arguments))
        if term.signal.at is None:
            arguments = [self.reading(row) for row in term.arguments.values()]
            return _Term(formula, arguments, np.zeros((1, 1)), np.ones((1, 1)))
        height = self.size + _PADDING
        count, (a, b) = _NODES * height, map(float, model.outline.interval)
        at_nodes = legendre.sampling(count)[:, :height]
        return _Term(
            formula,
            [self.reading(row, height).mapped(at_nodes) for row in term.arguments.values()],
            a + (b - a) * (term.start + term.share * legendre.gauss(count)[0][:, None]),
            legendre.projection(count)[: self.size + term.order],
        )

    def _stacked(self, blocks: Sequence[Varied]) -> Varied:
        steady = np.vstack([np.zeros((0, self.unknowns)), *(block.steady for block in blocks)])
        parts: dict[Formula, Array] = defaultdict(lambda: np.zeros(steady.shape))
        first = 0
        for block in blocks:
            for weight, part in block.parts:
                parts[weight][first : first + len(part)] = part
            first += len(block.steady)
        return Varied(steady, list(parts.items()))
