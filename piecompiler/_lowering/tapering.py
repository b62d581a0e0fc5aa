"""Room for a proof when a multiplier must vanish at an end of the interval, and not elsewhere.

Such an operator cannot dominate ‖y‖², but it can dominate ‖m y‖² + ‖∫y‖², where m is s, 1 - s or
their product. So m y becomes an entry of its own, takes over the multiplier, and y is peeled.
"""

from __future__ import annotations

from piecompiler._lowering.equations import Equations
from piecompiler._lowering.gram import gram_degrees
from piecompiler._lowering.inequality import Inequality, Vectors
from piecompiler._lowering.tables import tabulate
from piecompiler._operators import Kernels
from piecompiler._operators.ring import RATIONAL, Poly
from piecompiler._proof.steps import Adjoin


def taper(
    inequality: Inequality, left: Vectors, right: Vectors, order: int, equations: Equations
) -> None:
    """Give the multiplier zeros of order 2 · `order` in the directions that vanish at each end."""
    s, entries = RATIONAL.s, inequality.make_coordinates(left + right, equations)
    for power in range(order, 0, -1):
        weights = {
            j: (s ** any(v[j] for v in left) * (1 - s) ** any(v[j] for v in right)) ** power
            for j in entries
        }
        adjoin(inequality, *_weighted_copies(inequality.form, weights, equations), equations)
        inequality.peel(entries, equations)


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
