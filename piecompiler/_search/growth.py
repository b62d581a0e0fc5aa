"""The policy for a growth rate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Request, Rung
from piecompiler._search.course import Course, Steps


def highest_growth(course: Course, forms: Sequence[str], rates: Sequence[Fraction]) -> Steps[None]:
    """The highest of the falling `rates` that holds. The first form that reaches one is kept."""
    ladders = (course.sizes.degrees(form)[: limits.GROWTH_DEGREES] for form in forms)
    missed, costly = len(rates), Counter[str]()
    for rung in (
        Rung(*p) for row in zip(*ladders, strict=False) for p in zip(forms, row, strict=True)
    ):
        costly[rung.form] += not course.is_cheap(rung)
        is_close = not missed or (missed < min(2, len(rates)) and costly[rung.form])
        is_beaten = any(tried.rung.form != rung.form for tried in course.found)
        if is_close or is_beaten or costly[rung.form] > limits.GROWTH_COSTLY_DEGREES:
            continue
        # The lowest rate first: where that fails, so will the others.
        for index in reversed(range(missed)):
            if not course.can_afford(rung):
                break
            if not (yield from course.ask(Request(rung, rates[index]))).holds:
                break
            missed = index
