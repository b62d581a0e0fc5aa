"""The decisions of a synthesis: how far to back off, what to solve and fit, and what to prove.

Each is a function of numbers alone. `_design/synthesis.py` carries them out in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Attempt, Request, Rung
from piecompiler._search.course import Budget, Policy, Sizes, policy
from piecompiler._search.decimals import safe_decimal
from piecompiler._search.optimum import Target, least_bound


class Aim(NamedTuple):
    """The LPI is solved at `level`, so that the fitted gain can keep the weaker `promise`."""

    degree: int
    level: Fraction
    promise: Fraction
    back_off: float

    @property
    def for_fit(self) -> float:
        """What the loop must measure."""
        return float(self.level + (self.promise - self.level) * limits.SHARE_FOR_THE_FIT)


def budget_for_gains(left: Budget, attempts: Sequence[Attempt]) -> Budget:
    """What is left for finding gains: the proofs of their loops have budgets of their own."""
    free = sum(attempt.work for attempt in attempts if attempt.purpose == "loop")
    if any(attempt.bound is not None for attempt in attempts):
        free += limits.WORK_TO_IMPROVE  # the answer is no longer a "no"
    return Budget(left.to_find + free, left.to_improve + free)


def rough_optimum(form: str, floor: float | None, sizes: Sizes, budget: Budget) -> Policy:
    """The search for the least norm, from which a design backs off."""
    target = Target.near(floor, limits.OPTIMUM_NEAR, limits.OPTIMUM_TIGHT, limits.OPTIMUM_GAP)
    script = partial(
        least_bound, forms=[form], target=replace(target, is_rough=True), may_fold=False
    )
    share = max(budget.to_improve, limits.WORK_TO_IMPROVE) * limits.SHARE_FOR_THE_OPTIMUM
    return policy(script, sizes, replace(budget, to_improve=share))


def default_back_off(least: float, idle: float) -> float:
    """At most half the way to `idle`, the norm with no gain, so that the gain does some good."""
    if not least:
        return limits.BACK_OFF
    return min(limits.BACK_OFF, max(limits.LEAST_BACK_OFF, (idle / least - 1) / 2))


def smoothest(bounds: Sequence[Fraction], back_off: float) -> int:
    """Which optimum to back off from: the first, and so of the lowest degree, that is as good."""
    enough = min(bounds) * Fraction(1 + back_off * limits.SPENT_ON_SMOOTHNESS)
    return next(k for k, bound in enumerate(bounds) if bound <= enough)


def norm_aims(degree: int, least: Fraction, back_off: float) -> list[Aim]:
    """Ever further above the least norm."""
    aims = []
    for further in limits.FURTHER_BACK_OFFS:
        promise = safe_decimal(least * Fraction(1 + back_off + further), False, digits=5)
        level = safe_decimal(least + (promise - least) * limits.SPENT_ON_GAIN, False, digits=6)
        aims.append(Aim(degree, level, promise, back_off + further))
    return aims


def modest_rates(speeds: Sequence[float], natural: float) -> list[Fraction]:
    """With no rate given: less than the speed of the plant's slowest mode that moves."""
    scale = min((x for x in speeds if x > limits.AT_REST * natural), default=natural)
    return [safe_decimal(scale * part, True, digits=2) for part in limits.MODEST_RATES]


def rate_aims(form: str, rate: Fraction, back_off: float, sizes: Sizes | None) -> Iterator[Aim]:
    """A faster rate than the promised one, at ever higher degrees if there is an LPI."""
    faster = safe_decimal(rate * Fraction(1 + back_off), False, digits=5)
    if sizes is None:
        yield Aim(0, faster, rate, back_off)
        return
    for tried, degree in enumerate(sizes.degrees(form)[: limits.GAIN_DEGREES]):
        if tried >= limits.GAIN_COSTLY_DEGREES and (
            sizes.equations(Rung(form, degree)) > limits.CHEAP
        ):
            return
        yield Aim(degree, faster, rate, back_off)


def small_gain_first(form: str) -> tuple[bool, ...]:
    """Whether each solve asks for a small gain, or for a well-centred solution.

    The size of a gain is measured by P, which an extended form does not have.
    """
    return (False,) if form.startswith("extended") else (True, False)


def gain_request(form: str, aim: Aim, budget: Budget) -> Request | None:
    if budget.to_find <= 0:
        return None
    rung, allowance = Rung(form, aim.degree), limits.OVERRUN * budget.to_find
    return Request(rung, aim.level, rough_gap=limits.GAIN_GAP, allowance=allowance)


def fit_degrees(loss: Callable[[int], float], has_fields: bool) -> list[int]:
    """`loss` is the share of the gain that lies above a degree."""
    degrees = limits.FIT_DEGREES if has_fields else limits.FINITE_FIT_DEGREES
    return [d for d in degrees if d in limits.FITS_ALWAYS_TRIED or loss(d) < limits.WORST_FIT]


def proof_shares(spent: float) -> tuple[float, ...]:
    """The work for proving each design in turn. One that was quick to find gets a second.

    A coarse fit can keep the bound and yet leave the high modes too little damping for a proof.
    """
    work = limits.WORK_TO_PROVE_A_LOOP
    return (work / 2, work) if spent < limits.QUICK_DESIGN * work else (work,)


def work_to_prove(share: float, spent: float) -> float:
    return max(share, limits.PROOF_PER_DESIGN * spent)
