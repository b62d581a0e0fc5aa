"""Reading a model with layers, deltas or fields on parts of the interval, piece by piece."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.coefficients import ZERO, S, T, tidy
from piecompiler._equations.notation import Notation
from piecompiler._equations.profiles import weighted_terms
from piecompiler._equations.reader import Reader
from piecompiler._equations.statement import Statement
from piecompiler._equations.switches import Cuts, product_of_deltas, switches
from piecompiler._equations.system import probes
from piecompiler._equations.terms import Row, add, is_distributed, scale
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
        if name not in self._domains:
            return self.cuts.pieces
        return range(*map(self.cuts.shares.index, self._domains[name]))

    def prepared(self, expression: sp.Expr) -> sp.Expr:
        return self.notation.unknowns.with_symbols(expression, self.notation.time)

    def cleared(self, equation: sp.Expr) -> sp.Expr:
        """Each piece is cleared by itself."""
        return equation

    def within(self, k: int, expression: sp.Expr) -> sp.Expr:
        """An equation or an output, as it is read inside the piece k."""
        return super().cleared(self.cuts.on(k, expression))

    def plain(self, expression: sp.Expr) -> Reading:
        """Of an expression that has no switch, in the user's functions."""
        if expression not in self._readings:
            self._readings[expression] = Reading(*super().read(expression))
        return self._readings[expression]

    def beside(self, k: int, cut: int, expression: sp.Expr) -> Reading:
        """A row that equals the expression at one end of the piece k. No profile is fitted."""
        rows, inner_rows = [], []
        chosen = self.cuts.on(k, expression)
        for weight, signal in weighted_terms(chosen, self.notation) if chosen != 0 else ():
            row, others = self.plain(signal)
            rows.append(scale(row, self.value(k, cut, weight)))
            inner_rows += others
        return Reading(add(*rows), inner_rows)

    def value(self, k: int, cut: int, weight: sp.Expr) -> sp.Expr:
        """Of a coefficient, at one end of the piece k."""
        chosen = worked_out(self.cuts.on(k, weight))
        value = replaced(chosen, {self.notation.space: self.cuts.point(cut)})
        return self._coefficient(value, weight, {self.notation.time: T})

    def read(self, expression: sp.Expr) -> tuple[Row, list[Row]]:
        cuts, expression, is_new = self.cuts, self.prepared(expression), True
        while is_new:
            for k in cuts.pieces:
                cuts.on(k, expression)
            is_new = cuts.refine()
        readings = [self.plain(self.within(k, expression)) for k in cuts.pieces]
        span = self.span(expression)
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
            readings += (self.beside(k, cut, source) for k in (cut - 1, cut))
        if span:
            self._check_signs(expression, rows, span)
        others = [row for reading in readings for row in (reading.row, *reading.inner_rows)]
        for probe in probes(others):
            if probe.at not in (None, S):
                cuts.share(probe.at, expression)
        cuts.refine()
        return main, others

    def span(self, expression: sp.Expr) -> range:
        """The pieces on which an equation holds: the domain of its fields. Empty for a number."""
        rows = [self.plain(self.within(k, expression)).row for k in self.cuts.pieces]
        fields = sorted({probe.name for probe in probes(rows) if probe.pointwise and probe.dt})
        if len(spans := set(map(self.domain, fields))) > 1:
            raise ModelError(
                f"{expression} holds time derivatives of {' and '.join(fields)}, whose domains "
                "differ. Give each its own equation"
            )
        if spans or not any(map(is_distributed, rows)):
            return spans.pop() if spans else range(0)
        # Without a time derivative, it holds wherever it can be read.
        known = [
            k
            for k, row in enumerate(rows)
            if all(k in self.domain(probe.name) for probe in row if probe.pointwise)
        ]
        return range(known[0], known[-1] + 1) if known else self.cuts.pieces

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
        return sp.Mul(self.source(deltas[0], cut), *others)

    def _check_signs(self, expression: sp.Expr, rows: list[Row], span: range) -> None:
        """A field's mass and its leading coefficient must keep their signs from layer to layer."""
        read = [probe for probe in probes(rows) if probe.pointwise]
        for name in sorted({probe.name for probe in read if probe.dt}):
            own = [probe for probe in read if probe.name == name]
            mass = max(own, key=lambda probe: (probe.dt, -probe.ds))
            leading = max(own, key=lambda probe: (-probe.dt, probe.ds))
            for probe in (mass, leading) if leading.ds else (mass,):
                values = [row.get(probe, ZERO) for row in rows]
                signs = set(self._signs(values, span))
                if len(set(values)) > 1 and (ZERO in values or {-1, 1} <= signs):
                    raise ModelError(
                        f"in {expression}, the coefficient of {self.notation.term(probe)} changes "
                        "sign from one layer to another, or is zero in one. Correct it, or give "
                        "each layer a field of its own"
                    )

    def _signs(self, values: list[sp.Expr], span: range) -> Iterator[int]:
        middle = {k: ends.middle for k, ends in self.notation.unknowns.ranges.items()}
        for k, value in zip(span, values, strict=True):
            place = (self.cuts.point(k) + self.cuts.point(k + 1)) / 2
            if (number := tidy(value.xreplace({S: place, **middle}))).is_number:
                yield sign(number)
