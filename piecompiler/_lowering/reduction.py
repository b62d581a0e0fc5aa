"""Exact reduction: remove every forced zero, so that the SDP has an interior."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from piecompiler._clock import Clock
from piecompiler._lowering.equations import Equations, Infeasible
from piecompiler._lowering.faces import find_null_vectors
from piecompiler._lowering.inequality import Inequality, Vectors, triangular
from piecompiler._lowering.tapering import adjoin, shave, taper
from piecompiler._operators import Kernels
from piecompiler._operators.ring import RATIONAL, Poly
from piecompiler._proof.steps import Adjoin, Change, Drop, Pad, Shave

_TAPERS = (2, 4, 1)  # orders of a zero, the most common first
_NOWHERE, _INSIDE, _EVERYWHERE = slice(0), slice(1, -1), slice(None)  # of a multiplier's samples

_Ends = list[tuple[int, Vectors, Vectors]]
"""Inequalities, with the directions in which their multipliers vanish at s = 0 and at s = 1."""


@dataclass
class Reduction:
    """A program on its way through the rules."""

    inequalities: list[Inequality]
    equations: Equations
    is_narrowed: bool = False
    """Whether a rule that is no equivalence has been used."""

    def copy(self) -> Reduction:
        inequalities = [inequality.copy() for inequality in self.inequalities]
        return Reduction(inequalities, self.equations.copy(), self.is_narrowed)


def reduce(
    program: Reduction, clock: Clock, with_margin: bool, may_taper: bool = True
) -> Reduction:
    """Apply the rules until none applies. Raises Infeasible if they contradict each other.

    A multiplier that must vanish at one point leaves no margin. The rules for it are the only ones
    that are no equivalence: it is made zero everywhere, or else tapered to each order in turn.
    Each of these tries goes on from a copy of what it shares with the next.
    """
    flat = _until_flat(program, clock, _EVERYWHERE if with_margin else _NOWHERE)
    if not any(flat):
        return program
    with suppress(Infeasible):
        return _flattened(program.copy(), flat, clock)
    if not may_taper:
        error = Infeasible()
        error.for_margin = True
        raise error
    try:
        ends = _until_ends(program, clock)
        for order in _TAPERS[:-1] if ends else ():
            with suppress(Infeasible):
                return _tapered(program.copy(), ends, order, clock)
        return _tapered(program, ends, _TAPERS[-1], clock)
    except Infeasible as error:
        error.for_margin = program.is_narrowed
        raise


def repeat(program: Reduction, earlier: Sequence[Inequality]) -> None:
    """Take the steps that reduced a program which differs only in a number, such as a rate.

    Any further inequalities at the end are taken to need none.
    """
    equations = program.equations
    for inequality, model in zip(program.inequalities, earlier, strict=False):
        slacks = iter(model.slack_degrees)
        for step in model.steps:
            if isinstance(step, Adjoin):
                adjoin(inequality, step.definition, next(slacks), equations)
            elif isinstance(step, Shave):
                shave(inequality, step.index, step.powers, equations)
            elif isinstance(step, Pad):
                inequality.take(_pad(step.directions, equations), equations)
            else:
                inequality.take(step, equations)


def _until_flat(program: Reduction, clock: Clock, untapered: slice) -> list[Vectors]:
    """Apply equivalences, up to the first directions in which a multiplier has a zero.

    `untapered` says where zeros are looked for in an inequality that has not been tapered.
    """
    inequalities, equations = program.inequalities, program.equations
    while True:
        clock.check()
        if any([_zero_diagonals(inequality, equations) for inequality in inequalities]):  # noqa: C419
            continue
        samples = [q.samples()[_EVERYWHERE if q.is_tapered else untapered] for q in inequalities]
        null, flat = _hidden_zeros(inequalities, samples, equations, clock)
        # Peeling changes the null directions, so it comes first.
        if any(flat) or not any(null):
            return flat
        for inequality, vectors in zip(inequalities, null, strict=True):
            if vectors:
                _remove_directions(inequality, vectors, equations)


def _flattened(
    program: Reduction, flat: list[Vectors], clock: Clock, untapered: slice = _EVERYWHERE
) -> Reduction:
    """Make the multipliers zero in these directions, and in all that follow."""
    equations = program.equations
    while any(flat):
        program.is_narrowed = True
        for inequality, vectors in zip(program.inequalities, flat, strict=True):
            if vectors:
                inequality.peel(inequality.make_coordinates(vectors, equations), equations)
        flat = _until_flat(program, clock, untapered)
    return program


def _until_ends(program: Reduction, clock: Clock) -> _Ends:
    """Zeros that may be tapered wait until nothing else is left."""
    _flattened(program, _until_flat(program, clock, _INSIDE), clock, _INSIDE)
    if all(inequality.is_tapered for inequality in program.inequalities):
        return []
    return _zeros_at_ends(program.inequalities, program.equations, clock)


def _tapered(program: Reduction, ends: _Ends, order: int, clock: Clock) -> Reduction:
    while ends:
        program.is_narrowed = True
        for k, left, right in ends:
            taper(program.inequalities[k], left, right, order, program.equations)
        ends = _until_ends(program, clock)
    return program


def _pad(direction: Kernels, equations: Equations) -> Pad:
    return Pad(direction, equations.variables.combination([(0, RATIONAL.one)], True))


def _zero_diagonals(inequality: Inequality, equations: Equations) -> bool:
    """Drop entries whose diagonal is zero, and peel those whose multiplier is."""
    form, finite = inequality.form, inequality.form.rows[0]
    diagonals = [[p[i, i] for p in form.parts if (i, i) in p] for i in range(sum(form.rows))]
    if dead := [i for i, polys in enumerate(diagonals) if equations.vanishes(*polys)]:
        inequality.take(Drop(tuple(dead)), equations)
        return True
    flat = [
        j
        for j in range(form.rows[1])
        if equations.vanishes(form.multiplier.get((finite + j, finite + j), RATIONAL.zero))
    ]
    inequality.peel(flat, equations)
    return bool(flat)


def _hidden_zeros(
    inequalities: Sequence[Inequality],
    samples: Sequence[Sequence[Kernels]],
    equations: Equations,
    clock: Clock,
) -> tuple[list[Vectors], list[Vectors]]:
    """Null directions of each operator's finite compression, and of each family of samples.

    `samples` runs through the inequalities once, or several times.
    """
    probes = [inequality.probes() for inequality in inequalities]
    compressed = [p.adjoint() @ (q.form @ p) for p, q in zip(probes, inequalities, strict=True)]
    families = [*([matrix] for matrix in compressed), *samples]
    strict = [inequalities[k % len(inequalities)].strict for k in range(len(families))]
    may_split = any(inequality.may_split for inequality in inequalities)
    found = find_null_vectors(families, strict, equations, clock, may_split)
    return found[: len(probes)], found[len(probes) :]


def _zeros_at_ends(inequalities: Sequence[Inequality], equations: Equations, clock: Clock) -> _Ends:
    """The inequalities not yet tapered whose multipliers have null directions at s = 0 or 1."""
    samples, count = [inequality.samples() for inequality in inequalities], len(inequalities)
    parts = slice(1), slice(-1, None), _INSIDE
    families = [family[part] for part in parts for family in samples]
    flat = _hidden_zeros(inequalities, families, equations, clock)[1]
    ends = ((k, flat[k], flat[count + k]) for k, q in enumerate(inequalities) if not q.is_tapered)
    return [(k, left, right) for k, left, right in ends if left + right]


def _remove_directions(inequality: Inequality, vectors: Vectors, equations: Equations) -> None:
    """A null direction with a finite entry replaces that entry; any other is padded."""
    form, finite = inequality.form, inequality.form.rows[0]
    vectors, pivots = triangular(vectors)
    probes, change, padded = inequality.probes(), form.identity(form.rows), list[Kernels]()
    for vector, pivot in zip(vectors, pivots, strict=True):
        column = {(i, 0): c for i, c in enumerate(vector)}
        direction = probes @ form.constant(probes.columns, (1, 0), column)
        if pivot < finite:
            change.fredholm.update({(i, pivot): p for (i, _), p in direction.fredholm.items()})
            continue
        entries = {i for i, _ in direction.fredholm}
        for earlier in padded:
            if entries.isdisjoint(i for i, _ in earlier.fredholm):
                continue  # they are orthogonal already
            entries.update(i for i, _ in earlier.fredholm)
            direction -= earlier * (_inner(earlier, direction) / _inner(earlier, earlier))
        padded.append(direction)
    for direction in padded:
        inequality.take(_pad(direction, equations), equations)
    if change != form.identity(form.rows):
        inequality.take(Change(change), equations)
    if dead := tuple(pivot for pivot in pivots if pivot < finite):
        inequality.take(Drop(dead), equations)


def _inner(left: Kernels, right: Kernels) -> Poly:
    return (left.adjoint() @ right).fredholm.get((0, 0), RATIONAL.zero)
