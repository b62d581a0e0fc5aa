"""The policy for well-posedness, and for the lemmas that are parts of it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import chain, product

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Request, Rung
from piecompiler._search.course import Course, Steps


def any_solution(course: Course, forms: Sequence[str], least: Fraction) -> Steps[None]:
    """The first LPI that holds, at a shift of `least` or more. Folding is the last resort."""
    sizes = course.sizes
    is_free = sizes.degree is None and sizes.has_fields
    degrees = limits.LEMMA_DEGREES if is_free else sizes.degrees(forms[0])
    first = [form for form in forms if form != "folded"] or forms
    last = [form for form in forms if form not in first]
    storages = [*range(sizes.storages - 1), -1]
    order = chain(product(degrees, storages, first), product(degrees, [-1], last))
    for (degree, storage, form), factor in product(order, limits.LEMMA_SHIFTS):
        rung = Rung(form, degree, storage)
        is_optional = is_free and (degree >= limits.LEMMA_COSTLY_DEGREE or form in last)
        if (is_optional and not course.is_cheap(rung)) or not course.can_afford(rung):
            continue
        if (yield from course.ask(Request(rung, least * factor))).holds:
            return
