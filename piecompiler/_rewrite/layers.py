"""Cut a model at its layers and points, and stretch each piece over the whole interval.

Each field becomes one state for each piece of its domain. Integrating an equation across a cut
gives its conditions there: a derivative in space leaves the jump of what it differentiates, and a
delta leaves its factor. The derivatives of deltas must cancel too, over the whole equation.
Whatever is multiplied by a jump, or stands in a nonlinear term, must hold no delta.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest
from math import comb

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import Statement, System, flatten
from piecompiler._equations.calculus import evaluate
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.coefficients import ONE, THETA, ZERO, S, tidy
from piecompiler._equations.fields import refuse_rough_inputs, root
from piecompiler._equations.layered import LayeredReader, Reading
from piecompiler._equations.refusal import Where, located
from piecompiler._equations.switches import differentiated, parts_of, switches
from piecompiler._equations.system import Signal, probes
from piecompiler._equations.terms import Probe, Row, add, collect, rate, scale, subtract
from piecompiler._equations.unknowns import Varying
from piecompiler._errors import ModelError
from piecompiler._rewrite.echelon import Column, Echelon, to_vector

_RATES = 3  # of a condition, that are known to follow from it
_Balance = tuple[int, Row, Row, Where, str]
"""A cut, what derivatives and deltas leave there, the equation, and what to say if it fails."""


def cut_layers(statement: Statement, carriers: Sequence[Channel] | None = None) -> System:
    """A simulation gives `carriers`, in place of the channels of the model."""
    reader = LayeredReader(statement)
    return _Cutter(reader, flatten(statement, reader)).cut(statement, carriers)


class _Span:
    """The rows that are zero on every solution, by the conditions at one cut."""

    def __init__(self) -> None:
        self._echelon = Echelon[Column](lambda column: (column[0].sort_key(), column[1].sort_key()))
        self._is_steady = True

    def holds(self, row: Row) -> bool:
        """Conditions that are constant in time held in the past too."""
        if not self._echelon.reduce(to_vector(row)):
            return True
        if not self._is_steady or any(p.window for p in row) or not any(p.delayed for p in row):
            return False
        return all(
            self.holds({p._replace(delay=ZERO): c for p, c in row.items() if p.delay == delay})
            for delay in {probe.delay for probe in row}
        )

    def add(self, row: Row) -> bool:
        """Whether the condition is a new one."""
        if self.holds(row):
            return False
        varies = sp.Tuple(*row.values(), *(probe.delay for probe in row)).has(Varying)
        self._is_steady &= not varies
        for order in range(1 if varies else _RATES):
            self._echelon.add(to_vector(rate(row, order)))
        return True

    def at_rest(self, row: Row) -> Row:
        """The jump itself, if the condition is a motion in which nothing drives it from zero."""
        moves = any(p.dt or p.delayed for p in row) and not any(p.window for p in row)
        for when in dict.fromkeys((probe.dt, probe.delay) for probe in row) if moves else ():
            own = ((probe, c) for probe, c in row.items() if (probe.dt, probe.delay) == when)
            jump = {probe._replace(dt=0, delay=ZERO): c for probe, c in own}
            if (trial := deepcopy(self)).add(jump) and trial.holds(row) and not self.holds(row):
                return jump
        return row


class _Cutter:
    def __init__(self, reader: LayeredReader, whole: System) -> None:
        self._reader, self._whole, self._cuts = reader, whole, reader.cuts
        start, shares, self._domain = whole.start, reader.cuts.shares, reader.domain
        self._points = [start, *map(reader.cuts.point, reader.cuts.pieces[1:]), whole.end]
        self._widths = [tidy(shares[k + 1] - shares[k]) for k in reader.cuts.pieces]
        self._places = [
            cut + width * (S - start)
            for cut, width in zip(self._points, self._widths, strict=False)
        ]
        self._fresh, self._names = whole.namer(), dict[tuple[str, int], str]()
        self._smooth: dict[int, list[Row]] = defaultdict(list)
        """For each cut, the jumps that must be zero for the equations to have a meaning."""
        self._needs: list[tuple[int, Row, Where, str]] = []
        """Jumps that must follow to be zero, each with what to say if it does not."""
        self._where: Where = ("equations", 0)

    def cut(self, statement: Statement, carriers: Sequence[Channel] | None) -> System:
        whole, rows, balances = self._whole, defaultdict[str, list[Row]](list), list[_Balance]()
        counts = []  # of the pieces of each output that is a field
        for group, expressions in (
            ("equations", [equation.lhs - equation.rhs for equation in statement.equations]),
            ("outputs", statement.outputs),
            ("measurements", statement.measurements),
        ):
            for index, typed in enumerate(expressions):
                self._where, expression = (group, index), self._reader.prepared(typed)
                with located(self._where):
                    self._cuts.spanned.clear()
                    span = self._reader.span(expression, is_equation := group == "equations")
                    self._need_whole_integrals()
                    if span and group == "outputs":
                        rows["fields"] += self._field_output(expression, span)
                        counts.append(len(span))
                        continue
                    rows[group] += (self._piece(k, expression, is_equation) for k in span or [0])
                    balances += (self._balance(expression, cut) for cut in span[1:])
        uncut = self._reader.channels if carriers is None else carriers
        channels = [piece for channel in uncut for piece in self._parts(channel)]
        joints = self._joints(balances)
        if carriers is None:
            every = (*chain(*rows.values()), *joints, *(c.argument for c in channels))
            used = {probe.name for probe in probes(every)}
            channels = [c for c in channels if c.name in used or c.law is Law.LOSSLESS]
        if self._cuts.refine():
            raise ModelError("a field is read at a point in terms that cancel. Remove them")
        states = [piece for state in whole.states for piece in self._pieces(state)]
        self._check_equations(rows["equations"])
        inputs = {signal.name: list(self._pieces(signal)) for signal in whole.field_inputs}
        labels, first = whole.labels[0], len(whole.outputs)
        repeated = (z for z, n in zip(labels[first:], counts, strict=False) for _ in range(n))

        def renamed(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(p.name for name in names for p in inputs.get(name, [Probe(name)]))

        system = replace(
            whole,
            states=tuple(states),
            disturbances=renamed(whole.disturbances),
            controls=renamed(whole.controls),
            equations=(*filter(None, rows["equations"]), *joints),
            outputs=tuple(rows["outputs"]),
            measurements=tuple(rows["measurements"]),
            views={next(iter(state.meaning)): state.row for state in states},
            labels=((*labels[:first], *repeated), whole.labels[1]),
            channels=tuple(channels),
            field_inputs=tuple(chain(*inputs.values())),
            field_outputs=tuple(rows["fields"]),
        )
        refuse_rough_inputs(system)
        return system

    def _check_equations(self, equations: list[Row]) -> None:
        read = {probe.name for probe in probes(equations) if probe.pointwise}
        for state in (state for state in self._whole.states if state.distributed):
            for k in self._domain(state.name):
                if self._name(state.name, k) not in read:
                    raise ModelError(
                        f"{self._whole.notation.term(state.probe)} has no equation from "
                        f"{self._points[k]} to {self._points[k + 1]}. An equation holds only where "
                        "all of its fields live: extend it with piecewise, or narrow the domain"
                    )

    def _pieces(self, signal: Signal) -> Iterator[Signal]:
        if not signal.distributed:
            yield signal
            return
        for k in self._domain(signal.name):
            meaning = evaluate(signal.row, {S: self._places[k]}, self._whole.start)
            share = ONE if signal in self._whole.field_inputs else self._widths[k]
            meaning = scale(meaning, self._scale(signal.name, k))
            yield Signal(self._name(signal.name, k), True, meaning, share)

    def _scale(self, name: str, k: int) -> sp.Expr:
        """The pieces of an input have no more energy together than the input itself."""
        is_input = any(signal.name == name for signal in self._whole.field_inputs)
        return root(self._widths[k]).low if is_input else ONE

    def _field_output(self, output: sp.Expr, span: range) -> list[Row]:
        """It must hold no delta. Its pieces have no less energy together than it has."""
        cause = f"{output} may hold a delta, and then has no norm"
        if output.has(sp.DiracDelta):
            raise ModelError(cause)
        for cut in span[1:]:
            imposed, self._smooth[cut] = self._smooth[cut], []
            jumps = [*self._impulses(cut, output), *self._smooth[cut]]
            self._needs += ((cut, jump, self._where, cause) for jump in jumps)
            self._smooth[cut] = imposed
        return [scale(self._piece(k, output, False), root(self._widths[k]).high) for k in span]

    def _name(self, field: str, k: int) -> str:
        if (field, k) not in self._names:
            self._names[field, k] = self._fresh(f"{field}part{k + 1}")
        return self._names[field, k]

    def _fold(self, here: int, row: Row) -> Row:
        """A row on one piece, in the states of the pieces."""
        start, end = self._whole.start, self._whole.end
        terms: dict[tuple[str, int], list[tuple[Probe, sp.Expr]]] = defaultdict(list)

        def put(probe: Probe, k: int, at: sp.Expr, c: sp.Expr) -> None:
            if probe.integral:
                c = self._widths[k] * c.xreplace({THETA: self._places[k].xreplace({S: THETA})})
            c /= self._scale(probe.name, k)
            moved = probe._replace(name=self._name(probe.name, k), at=at)
            terms[probe.name, k].append((moved, c / self._widths[k] ** probe.ds))

        numbers = {}
        for probe, coefficient in row.items():
            c = coefficient.xreplace({S: self._places[here]})
            if probe.at is None:
                numbers[probe] = c
                continue
            cut = here if probe.at == S else self._cut_at(probe.at)
            for k in range(cut) if probe.integral else ():
                put(probe, k, end, c)
            if probe.at == S:
                put(probe, here, S, c)
            elif not probe.integral:
                is_first = cut <= self._domain(probe.name).start
                put(probe, *((cut, start) if is_first else (cut - 1, end)), c)
        parts = {key: collect(found) for key, found in terms.items()}
        for (name, k), part in parts.items():
            if part and k not in (span := self._domain(name)):
                raise ModelError(
                    f"{self._whole.notation.write(row)} reads {name} outside its domain "
                    f"[{self._points[span.start]}, {self._points[span.stop]}]"
                )
        return add(numbers, *parts.values())

    def _cut_at(self, point: sp.Expr) -> int:
        if (share := self._cuts.share(point, "the model")) not in self._cuts.shares:
            raise ModelError(f"a field is read at {point} in terms that cancel. Remove them")
        return self._cuts.shares.index(share)

    def _piece(self, k: int, expression: sp.Expr, is_equation: bool) -> Row:
        """The folded row of an expression, whose values and integrals must have one meaning."""
        self._need_meanings(k, chosen := self._reader.within(k, expression, is_equation))
        return self._fold(k, self._reader.plain(chosen).row)

    def _need_whole_integrals(self) -> None:
        """An integral that was split at a cut must have no delta there, which it would lose."""
        notation = self._whole.notation
        for (share, integrand, x), integral in self._cuts.spanned.items():
            for call, order in differentiated(integrand, x, notation.time):
                for cut in self._domain(call.name)[1:] if call.name in notation.distributed else ():
                    # A field that is not read at x itself may be split at any of its cuts.
                    if self._cuts.shares[cut] == share or x not in call.args:
                        self._need_smooth(cut, Probe(call.name), order, integral)

    def _need_meanings(self, k: int, chosen: sp.Expr) -> None:
        for row, inner_rows in map(self._reader.plain, self._leaves(chosen)):
            for part in (row, *inner_rows):
                self._need_one_meaning(k, part)

    def _leaves(self, part: sp.Expr) -> Iterator[sp.Expr]:
        """Each reading of a signal by itself, so that integrals which meet at a cut stay two."""
        signals = [inner for inner in parts_of(part) if inner.has(AppliedUndef)]
        if signals and (part.is_Add or part.is_Mul):
            for inner in signals:
                yield from self._leaves(inner)
        elif part.has(AppliedUndef):
            yield part
            # A derivative can undo an integral, and leave no trace of the deltas under that.
            if isinstance(part, sp.Derivative) and part.expr.has(sp.Integral):
                yield from self._leaves(part.expr)

    def _need_one_meaning(self, here: int, row: Row) -> None:
        for probe, c in row.items():
            if probe.boundary and (cut := self._cut_at(probe.at)) in self._domain(probe.name)[1:]:
                self._need_smooth(cut, probe, probe.ds + 1, self._whole.notation.term(probe))
            if probe.integral and probe.ds:
                alike = {p: c for p, c in row.items() if p._replace(at=probe.at) == probe}
                covered = {p.name for p in self._fold(here, alike)}
                for cut in self._cuts.pieces[1:]:
                    if covered >= {self._name(probe.name, k) for k in (cut - 1, cut)}:
                        self._need_smooth(cut, probe, probe.ds, self._whole.notation.term(probe, c))

    def _need_smooth(self, cut: int, probe: Probe, order: int, term: sp.Expr) -> None:
        for ds in range(order):
            value = Probe(probe.name, probe.dt, ds, S)
            cause = (
                f"{term} has no one value, as {self._whole.notation.term(value)} may jump at "
                f"{self._points[cut]}. Read it to one side of that point"
            )
            self._needs.append((cut, self._gap(cut, {value: ONE}), self._where, cause))

    def _gap(self, cut: int, left: Row, right: Row | None = None) -> Row:
        """The value just past the cut, less that just before it."""
        start, end = self._whole.start, self._whole.end
        after = evaluate(self._fold(cut, left if right is None else right), {S: start}, start)
        return subtract(after, evaluate(self._fold(cut - 1, left), {S: end}, start))

    def _jump(self, cut: int, part: sp.Expr) -> Row:
        return self._gap(cut, *(self._beside(k, cut, part).row for k in (cut - 1, cut)))

    def _beside(self, k: int, cut: int, part: sp.Expr) -> Reading:
        return self._reader.near(k, self._points[cut], part)

    def _impulses(self, cut: int, part: sp.Expr) -> list[Row]:
        """The weights of δ, δ', ... that derivatives in space put into an expression at the cut."""
        space, time, smooth = self._cuts.space, self._whole.notation.time, self._smooth[cut]
        signals = [inner for inner in parts_of(part) if inner.has(AppliedUndef)]
        if not part.has(AppliedUndef) or self._is_one_sided(cut, part):
            return []
        if part.is_Add:
            return _summed(self._impulses(cut, term) for term in signals)
        if isinstance(part, sp.Derivative):
            weights = self._impulses(cut, part.expr)
            for order in range(part.variables.count(space)):
                body = sp.Derivative(part.expr, (space, order)) if order else part.expr
                weights = [self._jump(cut, body), *weights]
            return [rate(weight, part.variables.count(time)) for weight in weights]
        if isinstance(part, sp.Piecewise):
            branches = dict.fromkeys(self._cuts.branch(k, part) for k in (cut - 1, cut))
            impulses = [self._impulses(cut, branch) for branch in branches]
            if len(impulses) == 1:
                return impulses[0]
            smooth += chain(*impulses)
        elif part.is_Mul and signals:
            factor = sp.Mul(*(factor for factor in part.args if factor != signals[0]))
            return self._weighted(cut, factor, self._impulses(cut, signals[0]))
        else:
            for k in (cut - 1, cut):
                row, inner_rows = self._beside(k, cut, part)
                for probe in (probe for probe in probes([row, *inner_rows]) if probe.pointwise):
                    lower = (probe._replace(ds=ds) for ds in range(probe.ds))
                    smooth += (self._gap(cut, {value: ONE}) for value in lower)
        return []

    def _is_one_sided(self, cut: int, part: sp.Expr) -> bool:
        """Whether it reads fields, of which none lives on both sides. It ends with them."""
        names = {call.name for call in part.atoms(AppliedUndef)} & self._whole.notation.distributed
        crosses = any(cut in self._domain(name)[1:] for name in names)
        return bool(names) and not (crosses or switches(part, [self._cuts.space], deep=True))

    def _weighted(self, cut: int, factor: sp.Expr, weights: list[Row]) -> list[Row]:
        """By Leibniz's rule. The nth derivative of δ needs n continuous ones of its factor."""
        values, point = list[sp.Expr](), self._points[cut]
        count = max((n + 1 for n, weight in enumerate(weights) if weight), default=0)
        for order in range(0 if factor.has(sp.DiracDelta) else count):
            left, right = (self._reader.value(k, point, factor, order) for k in (cut - 1, cut))
            if tidy(left - right) != 0:
                break
            values.append(left)
        self._smooth[cut] += weights[len(values) :]
        return _summed(
            [scale(weight, (-1) ** (n - j) * comb(n, j) * values[n - j]) for j in range(n + 1)]
            for n, weight in enumerate(weights[: len(values)])
        )

    def _balance(self, expression: sp.Expr, cut: int) -> _Balance:
        """What integrating across the cut leaves: of the derivatives, and of the deltas."""
        source = self._reader.source(expression, cut)
        cause = (
            f"the delta at {self._points[cut]}, with the factor {source}, stands on a jump, or no "
            "derivative in space can balance it. Move it, or write the flux under its derivative, "
            "as in (k*v_s)_s or Derivative(k*v.diff(s), s)"
        )
        self._smooth[cut] += self._impulses(cut, source)
        self._needs.append((cut, self._jump(cut, source), self._where, cause))
        self._need_meanings(cut - 1, self._cuts.on(cut - 1, source))
        weight = self._fold(cut - 1, self._beside(cut - 1, cut, source).row)
        weight = evaluate(weight, {S: self._whole.end}, self._whole.start)
        jumps, *higher = self._impulses(cut, expression) or [{}]
        self._smooth[cut] += higher
        return cut, jumps, weight, self._where, cause

    def _joints(self, balances: list[_Balance]) -> list[Row]:
        """The conditions at the cuts, without those that follow from the others."""
        spans, joints = defaultdict[int, _Span](_Span), list[Row]()

        def simplest_first(row: Row) -> tuple[int, int]:
            motion = max(probe.dt + probe.delayed for probe in row)
            return motion, sum(not c.is_Rational for c in row.values())

        for cut, rows in sorted(self._smooth.items()):
            rows = sorted(filter(None, rows), key=simplest_first)
            joints += filter(spans[cut].add, map(spans[cut].at_rest, rows))
        for cut, jumps, source, where, cause in balances:
            with located(where):
                if source and spans[cut].holds(jumps):
                    raise ModelError(cause)
        for cut, jumps, source, _, _ in balances:
            joints += filter(spans[cut].add, [add(jumps, source)])
        for cut, jump, where, cause in self._needs:
            with located(where):
                if not spans[cut].holds(jump):
                    raise ModelError(cause)
        return list(map(_without_common_constant, joints))

    def _parts(self, channel: Channel) -> Iterator[Channel]:
        if not channel.distributed:
            yield channel.mapped(partial(self._fold, 0))
            return
        span = self._domain(channel.name)
        if channel.law is Law.LOSSLESS:
            cause = f"{channel.term} needs a field that is continuous on the whole interval"
            if span != self._cuts.pieces:
                raise ModelError(cause)
            self._needs += (
                (k, self._gap(k, channel.argument), self._where, cause) for k in span[1:]
            )
        for k in span:
            renamed = replace(channel, name=self._name(channel.name, k), share=self._widths[k])
            renamed = replace(renamed, deviation=channel.deviation.xreplace({S: self._places[k]}))
            yield renamed.mapped(partial(self._fold, k))


def _without_common_constant(row: Row) -> Row:
    """A profile's value at the cut may multiply a whole condition, which is then rational."""
    factor = next(iter(row.values()))
    if factor.is_Rational or not factor.is_number:
        return row
    plain = scale(row, 1 / factor)
    return plain if all(c.is_Rational for c in plain.values()) else row


def _summed(impulses: Iterable[list[Row]]) -> list[Row]:
    return [add(*weights) for weights in zip_longest(*impulses, fillvalue=dict[Probe, sp.Expr]())]
