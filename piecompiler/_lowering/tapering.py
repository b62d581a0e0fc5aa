"""Room for a proof when a multiplier must vanish at an end of the interval, and not elsewhere.

Such an operator cannot dominate ‖y‖², but it can dominate ‖m y‖² + ‖∫y‖², where m is s, 1 - s or
their product. So m y becomes an entry of its own, takes over the multiplier, and y is peeled.
"""

from __future__ import annotations

from itertools import product

from piecompiler._lowering.equations import Equations
from piecompiler._lowering.gram import gram_degrees
from piecompiler._lowering.inequality import Inequality, Vectors
from piecompiler._lowering.tables import tabulate
from piecompiler._operators import Kernels
from piecompiler._operators.ring import RATIONAL, Poly, S
from piecompiler._proof.steps import Adjoin, Shave


def taper(
    inequality: Inequality, left: Vectors, right: Vectors, order: int, equations: Equations
) -> None:
    """Give the multiplier zeros of order 1, 2 or 4 in the directions that vanish at an end."""
    s, entries = RATIONAL.s, inequality.make_coordinates(left + right, equations)
    ends = {j: [any(v[j] for v in side) for side in (left, right)] for j in entries}
    for j, side in product(entries, (0, 1)) if order == 1 else ():
        if ends[j][side]:
            index = inequality.form.rows[0] + j
            # The higher the other power, the less is taken from the rest of the interval.
            far = max(int(inequality.form.multiplier.get((index, index), s).degrees()[S]) - 1, 2)
            shave(inequality, index, (far, 1) if side else (1, far), equations)
    for power in range(max(order // 2, 1), 0, -1):
        weights = {j: (s**a * (1 - s) ** b) ** power for j, (a, b) in ends.items()}
        adjoin(inequality, *_weighted_copies(inequality.form, weights, equations), equations)
        inequality.peel(entries, equations)


def shave(
    inequality: Inequality, index: int, powers: tuple[int, int], equations: Equations
) -> None:
    """Take off the multiplier's slope at the end where the power is 1. No square matches that."""
    slope = inequality.form.multiplier.get((index, index), RATIONAL.zero).derivative(S)
    end, sign = (RATIONAL.zero, 1) if powers[0] == 1 else (RATIONAL.one, -1)
    inequality.take(Shave(index, powers, RATIONAL.at(slope, s=end) * sign), equations)


def _weighted_copies(
    form: Kernels, weights: dict[int, Poly], equations: Equations
) -> tuple[Kernels, list[int]]:
    """New entries weight · y, and the degrees of all entries that need no larger squares."""
    copies = {(k, form.rows[0] + j): weight for k, (j, weight) in enumerate(weights.items())}
    degrees = gram_degrees(tabulate(form, equations.point), 1)
    added = [max(degrees[j] - int(weight.total_degree()), 1) for (_, j), weight in copies.items()]
    return form.like((0, len(weights)), form.rows, copies), [*degrees, *added]


def adjoin(
    inequality: Inequality, definition: Kernels, degrees: list[int], equations: Equations
) -> None:
    """Append entries, with the most general slack that squares of these degrees can match."""
    form, (finite, distributed) = inequality.form, inequality.form.rows

    def slack_degrees(i: int, j: int) -> tuple[int, int]:
        weight = degrees[finite + distributed + i] + degrees[j]
        return weight, weight - 1

    shape = definition.rows, (finite, distributed + definition.rows[1])
    slack = equations.variables.general(shape, form, slack_degrees)
    inequality.take(Adjoin(definition, slack), equations)
    inequality.slack_degrees.append(degrees)
