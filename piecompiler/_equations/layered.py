"""Reading a model with layers, deltas or fields on parts of the interval, piece by piece."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.coefficients import ZERO, S, T, tidy
from piecompiler._equations.notation import Notation
from piecompiler._equations.profiles import multiplied_through, weighted_terms
from piecompiler._equations.reader import Reader
from piecompiler._equations.signs import sign_change
from piecompiler._equations.statement import Statement
from piecompiler._equations.switches import Cuts, product_of_deltas, switches
from piecompiler._equations.system import probes
from piecompiler._equations.terms import Probe, Row, add, is_distributed, scale
from piecompiler._equations.unknowns import Unknowns
from piecompiler._equations.weights import worked_out
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign
from piecompiler._operators.substitution import replaced


def is_layered(statement: Statement) -> bool:
    if statement.space is None:
        return False
    drifts, variables = Unknowns.of(statement).drifts, statement.space[:1]
    expressions = (expression.xreplace(drifts) for expression in statement.expressions)
    return bool(statement.domains) or any(switches(e, variables, deep=True) for e in expressions)


class Reading(NamedTuple):
    row: Row
    inner_rows: list[Row]


class LayeredReader(Reader):
    """`read` gives the row on one piece, and lists all others with the inner rows."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(notation := Notation.of(statement))
        self.cuts = Cuts(notation.space, notation.start, notation.end)
        self._readings: dict[sp.Expr, Reading] = {}
        self._domains = {
            field.name: [self.cuts.share(end, f"the domain of {field.name}") for end in ends]
            for field, *ends in statement.domains
        }
        self.cuts.refine()
        inputs = statement.disturbances + statement.controls
        for field, low, high in statement.domains:
            if field.name not in notation.distributed - {signal.name for signal in inputs}:
                raise ModelError(f"{field.name} has a domain, but is no PDE state of the model")
            if not self.domain(field.name):
                raise ModelError(f"the domain [{low}, {high}] of {field.name} is empty")

    def domain(self, name: str) -> range:
        """The pieces on which a field lives."""
        if name in self._domains:
            return range(*map(self.cuts.shares.index, self._domains[name]))
        # A nonlinear or fitted term lives where the fields do that it reads.
        rows = (c.argument for c in self._extractor.channels.values() if c.name == name)
        spans = [self.cuts.pieces, *(self.domain(p.name) for p in probes(rows) if p.pointwise)]
        return range(max(span.start for span in spans), min(span.stop for span in spans))

    def prepared(self, expression: sp.Expr) -> sp.Expr:
        return self.notation.unknowns.with_symbols(expression, self.notation.time)

    def within(self, k: int, expression: sp.Expr, is_equation: bool) -> sp.Expr:
        """As it is read inside the piece k. Only an equation may lose its denominators."""
        chosen = self.cuts.on(k, expression)
        return multiplied_through(chosen, self.notation) if is_equation else chosen

    def plain(self, expression: sp.Expr) -> Reading:
        """Of an expression that has no switch, in the user's functions."""
        if expression not in self._readings:
            self._readings[expression] = Reading(*super().read(expression))
        return self._readings[expression]

    def near(self, k: int, point: sp.Expr, expression: sp.Expr) -> Reading:
        """A row that equals the expression at one point of the piece k. No profile is fitted."""
        rows, inner_rows = [], []
        chosen = self.cuts.on(k, expression)
        for weight, signal in weighted_terms(chosen, self.notation) if chosen != 0 else ():
            row, others = self.plain(signal)
            rows.append(scale(row, self.value(k, point, weight)))
            inner_rows += others
        return Reading(add(*rows), inner_rows)

    def value(self, k: int, point: sp.Expr, weight: sp.Expr, order: int = 0) -> sp.Expr:
        """Of a coefficient or one of its derivatives, at one point of the piece k."""
        space, chosen = self.notation.space, worked_out(self.cuts.on(k, weight))
        value = replaced(chosen.diff(space, order) if order else chosen, {space: point})
        return self._coefficient(value, weight, {self.notation.time: T})

    def read_equation(self, equation: sp.Expr) -> tuple[Row, list[Row]]:
        return self.read(equation, is_equation=True)

    def read(self, expression: sp.Expr, is_equation: bool = False) -> tuple[Row, list[Row]]:
        cuts, expression, is_new = self.cuts, self.prepared(expression), True
        while is_new:
            for k in cuts.pieces:
                cuts.on(k, expression)
            is_new = cuts.refine()
        readings = [self.plain(self.within(k, expression, is_equation)) for k in cuts.pieces]
        span = self.span(expression, is_equation)
        sources = {cut: self.source(expression, cut) for cut in cuts.pieces[1:]}
        rows = [readings[k].row for k in span or cuts.pieces]
        main = next(filter(is_distributed, rows), rows[0])
        if not span and (expression.has(sp.DiracDelta) or any(row != main for row in rows)):
            raise ModelError(
                f"{expression} depends on {cuts.space}, but reads no field there. "
                "Integrate it over the interval, or evaluate it at a point"
            )
        for cut, source in sources.items():
            if source != 0 and cut not in span[1:]:
                raise ModelError(
                    f"the delta at {cuts.point(cut)} in {expression} must stand inside the domain "
                    "of its field. At an end, write a boundary condition"
                )
            readings += (self.near(k, cuts.point(cut), source) for k in (cut - 1, cut))
        if span and is_equation:
            self._check_signs(expression, rows, span)
        others = [row for reading in readings for row in (reading.row, *reading.inner_rows)]
        for probe in probes(others):
            if probe.at not in (None, S):
                cuts.share(probe.at, expression)
        cuts.refine()
        return main, others

    def span(self, expression: sp.Expr, is_equation: bool) -> range:
        """The pieces on which it holds, or is measured. Empty for a number."""
        rows = [self.plain(self.within(k, expression, is_equation)).row for k in self.cuts.pieces]
        if not any(map(is_distributed, rows)):
            return range(0)
        fields = sorted({probe.name for probe in probes(rows) if probe.pointwise and probe.dt})
        if len(spans := set(map(self.domain, fields if is_equation else ()))) > 1:
            raise ModelError(
                f"{expression} holds time derivatives of {' and '.join(fields)}, whose domains "
                "differ. Give each its own equation"
            )
        if spans:
            return spans.pop()
        # Without a time derivative, it holds wherever it can be read.
        known = [
            k
            for k, row in enumerate(rows)
            if all(k in self.domain(probe.name) for probe in row if probe.pointwise)
        ]
        span = range(known[0], known[-1] + 1) if known else self.cuts.pieces
        if not is_equation:
            self._check_whole(expression, rows, span)
        return span

    def _check_whole(self, output: sp.Expr, rows: list[Row], span: range) -> None:
        """No term of an output may be left out of its norm, wherever that term has a value."""
        inside = set(probes(rows[k] for k in span))
        for k, row in enumerate(rows):
            for probe in row if k not in span else ():
                if probe not in inside or (probe.pointwise and k in self.domain(probe.name)):
                    raise ModelError(
                        f"the terms of {output} live on different parts of the interval. Make "
                        "each an output of its own, or say with piecewise what counts where"
                    )

    def source(self, part: sp.Expr, cut: int) -> sp.Expr:
        """What multiplies a unit delta at the cut."""
        if not part.has(sp.DiracDelta):
            return ZERO
        if isinstance(part, sp.DiracDelta):
            share, weight = self.cuts.impulse(part)
            return weight if share == self.cuts.shares[cut] else ZERO
        if part.is_Add:
            return sp.Add(*(self.source(term, cut) for term in part.args))
        if isinstance(part, sp.Derivative) and set(part.variables) == {self.notation.time}:
            source = self.source(part.expr, cut)
            return sp.Derivative(source, *part.variable_count) if source.has(AppliedUndef) else ZERO
        if isinstance(part, sp.Derivative | sp.Piecewise):
            raise ModelError(f"in {part}, a delta must stand outside the derivative or the pieces")
        deltas, others = sp.sift(part.args, lambda factor: factor.has(sp.DiracDelta), binary=True)
        if not part.is_Mul or len(deltas) > 1:
            raise product_of_deltas(part)
        signals, weights = sp.sift(others, lambda factor: factor.has(AppliedUndef), binary=True)
        return sp.Mul(self.source(deltas[0], cut), self._at(cut, sp.Mul(*signals)), *weights)

    def _at(self, cut: int, term: sp.Expr) -> sp.Expr:
        """A nonlinear term in fields, which need not be continuous, in their values at the cut."""
        space, calls = self.notation.space, term.atoms(AppliedUndef)
        fields = {call for call in calls if self.notation.unknowns.is_signal(call)}
        at_cut = {call: call.xreplace({space: self.cuts.point(cut)}) for call in fields}
        if term in fields or term.has(sp.Derivative, sp.Integral, sp.Subs):
            return term
        return term if (moved := replaced(term, at_cut)).has(space) else moved

    def _check_signs(self, expression: sp.Expr, rows: list[Row], span: range) -> None:
        """A field's mass and its leading coefficient must keep their signs from layer to layer."""
        for k, row in zip(span, rows, strict=True):
            ends = self.cuts.point(k), self.cuts.point(k + 1)
            if cause := sign_change(row, self.notation, *ends):
                raise ModelError(f"in {expression}, {cause}")
        read = [probe for probe in probes(rows) if probe.pointwise]
        for name in sorted({probe.name for probe in read if probe.dt}):
            own = [probe for probe in read if probe.name == name]
            mass = max(own, key=lambda probe: (probe.dt, -probe.ds))
            leading = max(own, key=lambda probe: (-probe.dt, probe.ds))
            for probe in (mass, leading) if leading.ds else (mass,):
                values = [row.get(probe, ZERO) for row in rows]
                signs = self._signs(expression, probe, span)
                if len(set(values)) > 1 and (ZERO in values or {-1, 1} <= set(signs)):
                    raise ModelError(
                        f"in {expression}, the coefficient of {self.notation.term(probe)} changes "
                        "sign from one layer to another, or is zero in one. Correct it, or give "
                        "each layer a field of its own"
                    )

    def _signs(self, equation: sp.Expr, probe: Probe, span: range) -> Iterator[int]:
        """As typed: a denominator that was cleared may be negative."""
        middle = {k: ends.middle for k, ends in self.notation.unknowns.ranges.items()}
        for k in span:
            place = tidy((self.cuts.point(k) + self.cuts.point(k + 1)) / 2)
            value = self.near(k, place, equation).row.get(probe, ZERO)
            if (number := tidy(value.xreplace({S: place, **middle}))).is_number:
                yield sign(number)
