"""What a result says on a design of low order."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from piecompiler._feedback.design import MOST_AUTOMATIC, Ladder
from piecompiler._feedback.loops import Law

_AT_REST = 1e-7
NO_FULL_ORDER = (
    "the Riccati equations have no solution, so no controller was found at any order. That is so "
    "if modes are undamped or too slow, and the controls and measurements hardly reach them; or if "
    "an undamped mode has no disturbance that excites it, or no output that sees it"
)


def hidden(cause: str, rate: Fraction, is_family: bool) -> str:
    aim = f"decay at the rate {float(rate):g}" if rate else "stable"
    return f"{'in one member, ' * is_family}{cause}, so no feedback can make the loop {aim}"


def too_low(ladder: Ladder, order: int | None, rate: Fraction) -> str:
    which = f"up to {MOST_AUTOMATIC}" if order is None else str(order)
    aim = f"reaches the rate {float(rate):g}" if ladder.is_rate else "stabilises the loop"
    advice = (
        "" if ladder.is_cut_short else ": try a higher order" + ', or "auto"' * (order is not None)
    )
    return f"no controller of order {which} was found that {aim}{advice}"


def orders(ladder: Ladder, is_family: bool) -> str:
    def shown(value: float) -> str:
        is_stable = value > _AT_REST * ladder.problem.rate if ladder.is_rate else value < math.inf
        return f"{value:.5g}" if is_stable else "unstable"

    listed = (
        ", ".join(f"{order}: {shown(value)}" for order, value in ladder.table.items()) or "none"
    )
    text = f"by order, the loop measures {listed}"
    if ladder.is_rate:
        return text.replace("measures", "has the decay rates")
    whose = "the hardest member's best controller" if is_family else "the best controller"
    return f"{text}; {whose} of any order has about {ladder.value(ladder.search.least):.5g}"


def cautions(law: Law, is_free: bool, is_perfect: bool) -> Iterator[str]:
    if law.is_unstable:
        yield "the controller is unstable by itself: it must not run while the loop is open"
    causes = ["a control is not penalised in the outputs"] * is_free
    causes += ["a measurement has no noise"] * is_perfect
    if causes:
        speeds = abs(np.linalg.eigvals(law.A))
        points = 1j * np.append(speeds, speeds.min(initial=1) / 100) * 1.01
        states = np.linalg.pinv(points[:, None, None] * np.eye(law.order) - law.A) @ law.B
        size = max(abs(law.C @ states + law.D).max(), abs(law.D).max())
        yield (
            f"the problem is singular: {' and '.join(causes)}, so gains grow without limit near "
            "the optimum. The design added a weight of 10% in that place, which the figures by "
            f"order include and the bound does not. The gain reaches about {size:.3g}; to choose "
            "it, add an output such as u/10, or a noise"
        )
