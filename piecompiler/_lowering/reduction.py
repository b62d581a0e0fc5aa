"""Exact reduction: remove every forced zero, so that the SDP has an interior."""

from __future__ import annotations

from collections.abc import Sequence

from piecompiler._clock import Clock
from piecompiler._lowering.equations import Equations, Infeasible
from piecompiler._lowering.faces import find_null_vectors
from piecompiler._lowering.inequality import Inequality, Vectors, triangular
from piecompiler._lowering.tapering import taper
from piecompiler._operators import Kernels
from piecompiler._operators.ring import RATIONAL, Poly
from piecompiler._proof.steps import Change, Drop, Pad


def reduce(
    inequalities: Sequence[Inequality], equations: Equations, clock: Clock, order: int | None
) -> None:
    """Apply the rules until none applies. Raises Infeasible if they contradict each other.

    A multiplier that must vanish at one point leaves no margin. The rules for it are the only ones
    that are no equivalence. With `order` 0 it is made zero everywhere, with a higher one it is
    tapered, and with None it is left as it is.
    """
    narrowed = False
    try:
        while True:
            clock.check()
            if any([_zero_diagonals(inequality, equations) for inequality in inequalities]):  # noqa: C419
                continue
            # Ends that may be tapered wait until nothing else is left.
            waiting = [bool(order) and not inequality.is_tapered for inequality in inequalities]
            samples = [
                [] if order is None else q.samples()[slice(1, -1) if waits else slice(None)]
                for q, waits in zip(inequalities, waiting, strict=True)
            ]
            null, flat = _hidden_zeros(inequalities, samples, equations, clock)
            narrowed = narrowed or any(flat)
            # Peeling changes the null directions, so it comes first.
            for inequality, vectors in zip(inequalities, flat if any(flat) else null, strict=True):
                if vectors and any(flat):
                    inequality.peel(inequality.make_coordinates(vectors, equations), equations)
                elif vectors:
                    _remove_directions(inequality, vectors, equations)
            if any(null) or any(flat):
                continue
            ends = _zeros_at_ends(inequalities, equations, clock) if any(waiting) else []
            if not order or not ends:
                return
            narrowed = True
            for inequality, left, right in ends:
                taper(inequality, left, right, order, equations)
    except Infeasible as error:
        error.for_margin = narrowed
        raise


def repeat(
    inequalities: Sequence[Inequality], earlier: Sequence[Inequality], equations: Equations
) -> None:
    """Take the steps that reduced a program which differs only in a number, such as a rate.

    Any further inequalities at the end are taken to need none.
    """
    for inequality, model in zip(inequalities, earlier, strict=False):
        for step in model.steps:
            inequality.take(
                _pad(step.directions, equations) if isinstance(step, Pad) else step, equations
            )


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


def _zeros_at_ends(
    inequalities: Sequence[Inequality], equations: Equations, clock: Clock
) -> list[tuple[Inequality, Vectors, Vectors]]:
    """The inequalities not yet tapered whose multipliers have null directions at s = 0 or 1."""
    samples, count = [inequality.samples() for inequality in inequalities], len(inequalities)
    parts = slice(1), slice(-1, None), slice(1, -1)
    families = [family[part] for part in parts for family in samples]
    flat = _hidden_zeros(inequalities, families, equations, clock)[1]
    ends = zip(inequalities, flat, flat[count:], strict=False)
    return [(q, left, right) for q, left, right in ends if left + right and not q.is_tapered]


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
