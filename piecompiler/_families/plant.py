"""A family as operators on one free vector ξ, each a polynomial in the parameters.

For each member and each of its solutions there is a ξ(t) such that
    Λ d/dt (E ξ) = F ξ,
the disturbances are W ξ, the outputs are Z ξ, and the channels' laws hold. ξ has the inputs, the
channels' signals and the PIE's state, all divided by one denominator. Every operator is on [0, 1].
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.calculus import evaluate
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.coefficients import ONE, ZERO, S, tidy
from piecompiler._equations.fields import is_elliptic, root
from piecompiler._equations.system import space_orders
from piecompiler._equations.terms import Probe, Row, add, force, mass, scale, subtract
from piecompiler._equations.unknowns import Varying
from piecompiler._errors import ModelError
from piecompiler._families.boxes import Box, atoms_in, deflated
from piecompiler._families.histories import History, slopes
from piecompiler._families.regularity import (
    POLE,
    denominator,
    fraction,
    nonzero_sign,
    require_nonzero,
)
from piecompiler._operators import Domain, Kernels, PIOperator
from piecompiler._operators.folding import fold_kernels, fold_signal
from piecompiler._operators.operator import from_entries
from piecompiler._operators.quotient import Quotient, in_one_ring
from piecompiler._operators.ring import Ring
from piecompiler._rewrite import measure
from piecompiler._rewrite.conditions import Solution
from piecompiler._rewrite.drifting import has_varying_delay
from piecompiler._wrapping import inner

Pair = tuple[Kernels, Kernels]
_Rows = tuple[Sequence[Row], Sequence[Row]]
"""Those that are numbers, and those that are functions."""


@dataclass(frozen=True)
class Plant:
    box: Box
    inertia: Kernels
    """Λ: diagonal, constant in time and space, and positive but for a delay that is zero."""
    mass: Kernels
    force: Kernels
    disturbances: Kernels
    outputs: Kernels
    zeros: Kernels
    """Numbers that are zero, and the equations of fields without a time derivative."""
    sectors: Pair
    """Two operators whose rows, multiplied, are not negative at any point."""
    identities: tuple[Pair, ...]
    """Pairs whose inner product is zero."""
    states: tuple[int, ...]
    """The entries of ξ that are neither inputs nor channels."""
    norm: Pair | None
    """As `measure.state_norm` gives it."""
    histories: tuple[History, ...]
    has_plain_fits: bool
    """Whether it has channels, and each is a known profile times a function of the state alone."""

    @property
    def ring(self) -> Ring:
        return self.mass.ring

    @property
    def has_steady_mass(self) -> bool:
        """Whether E is constant in time."""
        return not any(atom.has(Varying) for atom in atoms_in([self.mass]))

    @property
    def elliptic_block(self) -> Kernels:
        """The elliptic equations, on their own fields. Not for a folded plant."""
        finite, count = self.zeros.rows
        return self.zeros.take(
            range(finite, finite + count), self.states[len(self.states) - count :]
        )

    def folded(self) -> Plant:
        def both(pair: Pair) -> Pair:
            return fold_kernels(pair[0]), fold_kernels(pair[1])

        finite, fields = self.mass.columns
        inertia, mass, force = map(fold_kernels, (self.inertia, self.mass, self.force))
        w, z, zeros = map(fold_signal, (self.disturbances, self.outputs, self.zeros))
        states = (*self.states, *(j + fields for j in self.states if j >= finite))
        identities = tuple(map(both, self.identities))
        return Plant(
            self.box,
            inertia,
            mass,
            force,
            w,
            z,
            zeros,
            both(self.sectors),
            identities,
            states,
            None,
            tuple(history.folded() for history in self.histories),
            self.has_plain_fits,
        )

    def with_moments(self, count: int) -> Plant:
        """With so many moments of each history, as further entries of ξ and rows of E."""
        if not self.histories:
            return self
        added = count * sum(history.span.rows[1] for history in self.histories)
        sides = self.mass.rows, self.mass.columns
        rows, columns = ((finite, fields + added) for finite, fields in sides)
        row, column = map(sum, sides)

        def wide(operator: Kernels) -> Kernels:
            return replace(operator, columns=columns)

        def both(pair: Pair) -> Pair:
            return wide(pair[0]), wide(pair[1])

        inertia = replace(self.inertia, rows=rows, columns=rows)
        mass, force = (replace(wide(operator), rows=rows) for operator in (self.mass, self.force))
        mass += mass.constant(rows, columns, {(row + i, column + i): 1 for i in range(added)})
        entries, histories = iter(range(row, row + added)), []
        for history in self.histories:
            present, past, size = wide(history.present), wide(history.past), history.span.rows
            moments = tuple(
                mass.constant(size, rows, {(i, next(entries)): 1 for i in range(size[1])})
                for _ in range(count)
            )
            for k, moment in enumerate(moments):
                lower = (moments[i] @ mass * c for i, c in slopes(k).items())
                force += moment.adjoint() @ history.pace @ sum(lower, present - past * (-1) ** k)
                inertia += moment.adjoint() @ history.span @ moment
            histories.append(replace(history, present=present, past=past, moments=moments))
        w, z, zeros = map(wide, (self.disturbances, self.outputs, self.zeros))
        laws = both(self.sectors), tuple(map(both, self.identities))
        return Plant(
            self.box,
            inertia,
            mass,
            force,
            w,
            z,
            zeros,
            *laws,
            self.states,
            None,
            tuple(histories),
            False,
        )


def plant_of(stated: System, system: System, solution: Solution) -> Plant:
    """For a system that is regular on its box and has no controls, before and after its passes."""
    box, jets = system.notation.unknowns.ranges, solution.jets
    if not measure.has_pointwise_mass(system):
        raise ModelError(
            "with ranges or nonlinear terms, no derivative in space, point value or integral of a "
            "field may stand under the time derivative of a PDE. Give the parameters values"
        )
    require_nonzero(solution.determinant, box, "the conditions cannot be solved there")
    inertias, masses, forces, has_norm = [], [], [], not has_varying_delay(stated)
    for state, row in zip(system.states, system.equations, strict=False):
        if mass(row):
            row = scale(row, factor := _steady_denominator([mass(row)], box))
            has_norm &= factor == 1
            slowed = [{state.probe: state.lag}, scale(force(row), state.lag)]
            inertias.append(tidy(state.lag * _steady_denominator(slowed, box)))
            masses.append(mass(row))
            forces.append(scale(force(row), inertias[-1]))
    if not masses:
        raise ModelError("the model has no state: it holds no time derivative and no delay")
    finite = sum(not state.distributed for state in system.states[: len(masses)])
    lossless = _lossless(system, solution)
    late = _stretches(system)
    groups: list[_Rows] = [
        (masses[:finite], masses[finite:]),
        (forces[:finite], forces[finite:]),
        *_signals(system),
        (
            [subtract(c.row, c.argument) for c in system.channels if c.law is Law.EXACT],
            _elliptic(system),
        ),
        *_sectors(system.channels, system, jets.orders),
        *(((), [c.argument for c in fields]) for fields in late.values()),
        *(((), [c.row for c in fields]) for fields in late.values()),
        *(((), [scale(c.row, c.share) for c in pieces]) for pieces in lossless),
        *(((), [c.argument for c in pieces]) for pieces in lossless),
    ]
    numbers, functions = ([row for group in groups for row in group[k]] for k in (0, 1))
    reading = jets.reading(numbers, functions)
    for operator in (inner(reading), inner(solution.jet)):
        nonzero_sign(operator.denominator, operator.kernels.ring, box, POLE)
    size, entries = (finite, len(masses) - finite), [((i, i), x) for i, x in enumerate(inertias)]
    diagonal = dict(entries[finite:]), None, dict(entries[:finite])
    norm = measure.state_norm(system) if has_norm and not late else None
    operators = reading @ solution.jet, from_entries(jets.domain, size, size, *diagonal)
    every = (*operators, _delays(late, jets.domain, box), *(norm or ()))
    stack, inertia, delays, *measured = in_one_ring(list(map(inner, every)))
    assert inertia.denominator.is_constant()
    assert delays.denominator.is_one()
    unit = (operator.kernels.on_unit_interval() for operator in (stack, inertia, delays))
    whole, weights, lags, *norms = deflated([*unit, *_unit_norm(measured)])
    E, F, W, Z, zeros, left, right, *rest = _parts(whole, groups)
    histories = []
    for k, lag in enumerate(late):
        span, pace = (whole.identity(rest[k].rows) * lags.fredholm[k, j] for j in (0, 1))
        histories.append(History(lag, span, pace, rest[k], rest[k + len(late)]))
    rest = rest[2 * len(late) :]
    given = sorted(set(range(sum(E.columns))) - set(solution.state_columns))
    return Plant(
        box,
        weights,
        *(E, F, W, Z, zeros),
        (left, right),
        tuple(zip(rest[: len(lossless)], rest[len(lossless) :], strict=True)),
        solution.state_columns,
        (norms[0], norms[1]) if norms else None,
        tuple(histories),
        _are_fits(system) and all(op.take(None, given).is_zero for op in (E, left + right)),
    )


def _are_fits(system: System) -> bool:
    orders = space_orders(system.rows)
    return bool(system.channels) and all(c.is_fit and not orders[c.name] for c in system.channels)


def _stretches(system: System) -> dict[sp.Expr, list[Channel]]:
    """The delayed fields by their delay. A longer past of a field goes on from a shorter one."""
    late, latest = defaultdict(list), dict[object, Channel]()
    channels = (c for c in system.channels if c.law is Law.DELAYED)
    for channel in sorted(channels, key=lambda c: c.delay if c.delay.is_Rational else 0):
        stretch, field = channel, frozenset(channel.argument.items())
        if channel.delay.is_Rational:
            if before := latest.get(field):
                stretch = replace(channel, argument=before.row, delay=channel.delay - before.delay)
            latest[field] = channel
        late[stretch.delay].append(stretch)
    return late


def _delays(lags: Collection[sp.Expr], domain: Domain, box: Box) -> PIOperator:
    """A row for each delay, with its numerator and its positive denominator."""
    entries: dict[tuple[int, int], sp.Expr] = {}
    for k, lag in enumerate(lags):
        pace = 1 / lag if lag.is_Rational else _steady_denominator([{Probe(""): lag}], box)
        entries |= {(k, 0): tidy(lag * pace), (k, 1): pace}
    return from_entries(domain, (len(lags), 0), (2, 0), fredholm=entries)


def _signals(system: System) -> list[_Rows]:
    """Disturbances and outputs, whose norms on [0, 1] give no lower gain than the true ones."""
    w = [{probe: ONE} for probe in system.input_probes(system.disturbances)]
    numbers, fields = w[: len(w) - len(system.field_inputs)], w[len(w) - len(system.field_inputs) :]
    low = high = ONE
    # Where all are fields, the length of the interval cancels.
    if (fields or system.field_outputs) and (numbers or system.outputs):
        length = system.notation.unknowns.bounds(system.end - system.start)
        low, high = root(max(length.low, ZERO)).low, root(length.high).high
    return [
        (numbers, [scale(row, low) for row in fields]),
        (system.outputs, [scale(row, high) for row in system.field_outputs]),
    ]


def _elliptic(system: System) -> list[Row]:
    """The equations without a time derivative, where `elliptic_block` tells if they are regular."""
    rows = list(filter(is_elliptic, system.equations))
    # A channel that reads only states that move is given, like an input.
    given = {s.name for s, row in zip(system.states, system.equations, strict=False) if mass(row)}
    channels = {c.name for c in system.channels if any(p.name not in given for p in c.argument)}
    has_loose_conditions = any(c.law is Law.EXACT for c in system.channels)
    constraints = [row for row in system.equations if not mass(row)] if rows else []
    for row in constraints:
        if has_loose_conditions or any(probe.name in channels for probe in row):
            raise ModelError(
                f"{system.show(row)} = 0 may not fix its field. It must be linear in that, with "
                "polynomial coefficients, and no condition may hold a parameter with a range"
            )
    return [scale(row, _steady_denominator([row], system.notation.unknowns.ranges)) for row in rows]


def _steady_denominator(rows: Iterable[Row], box: Box) -> sp.Expr:
    """The part of the rows' denominator that is constant in time, made positive."""
    ring, common, _ = fraction(denominator(rows))
    steady = ring.one
    for factor, power in common.factor()[1]:
        if not ring.expression(factor, (S, S)).has(Varying):
            steady *= (factor * nonzero_sign(factor, ring, box, POLE)) ** power
    return ring.expression(steady, (S, S))


def _sectors(channels: Collection[Channel], system: System, orders: dict[str, int]) -> list[_Rows]:
    """The left factors, and the right ones."""
    numbers, functions = list[tuple[Row, Row]](), list[tuple[Row, Row]]()
    for channel in (c for c in channels if c.law in (Law.BOUNDED, Law.PASSIVE)):
        p, q = channel.row, channel.argument
        pair = (subtract(q, p), add(q, p)) if channel.law is Law.BOUNDED else (p, q)
        (functions if channel.distributed else numbers).append(pair)
        # A law that holds between continuous functions holds at the ends too.
        for end in (system.start, system.end) if channel.distributed else ():
            left, right = (evaluate(row, {S: end}, system.start) for row in pair)
            if all(n <= orders[name] for name, n in space_orders([left, right]).items()):
                numbers.append((left, right))
    return [([pair[k] for pair in numbers], [pair[k] for pair in functions]) for k in (0, 1)]


def _lossless(system: System, solution: Solution) -> list[list[Channel]]:
    """The pieces of each term whose identity the conditions grant. Any other is refused."""
    terms = defaultdict(list)
    for channel in (c for c in system.channels if c.law is Law.LOSSLESS):
        terms[channel.term].append(channel)
        if not inner(solution.jets.reading([channel.gap]) @ solution.jet).kernels.is_zero:
            raise ModelError(
                f"the term {channel.term} keeps the energy only if the conditions give its field "
                "the same value at both ends, and these do not. Large solutions can draw energy "
                "through the boundary, so no global claim is made"
            )
    return list(terms.values())


def _parts(stack: Kernels, groups: Sequence[_Rows]) -> Iterator[Kernels]:
    number, function = 0, stack.rows[0]
    for numbers, functions in groups:
        rows = [*range(number, number + len(numbers)), *range(function, function + len(functions))]
        number, function = number + len(numbers), function + len(functions)
        yield stack.take(rows, None)


def _unit_norm(measured: Sequence[Quotient]) -> Sequence[Kernels]:
    if not measured or not all(operator.denominator.is_one() for operator in measured):
        return ()
    embedding, weight = (operator.kernels for operator in measured)
    length = weight.b - weight.a if weight.rows[0] else 1  # a common factor changes no ratio
    stretched = {key: poly * length for key, poly in weight.multiplier.items()}
    return embedding.on_unit_interval(), replace(weight, multiplier=stretched).on_unit_interval()
