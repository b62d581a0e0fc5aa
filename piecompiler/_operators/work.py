"""A budget for exact arithmetic, so that a small certificate cannot ask for a huge computation.

A unit is roughly a microsecond, but it is counted and not timed: the same file gets the same
verdict on every machine. Outside `limited`, nothing is counted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from flint import fmpq_poly

from piecompiler._errors import CertificateError

_MAX_DEGREE = 1_000
_MAX_BITS = 500_000
_left: ContextVar[list[int] | None] = ContextVar("work", default=None)
_watch: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


@contextmanager
def limited(units: int) -> Iterator[None]:
    token = _left.set([units])
    try:
        yield
    finally:
        _left.reset(token)


@contextmanager
def watched(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` wherever work is about to be done, so that it can end that by raising."""
    token = _watch.set(check)
    try:
        yield
    finally:
        _watch.reset(token)


def pause() -> None:
    """A point at which a long computation may be stopped."""
    if (check := _watch.get()) is not None:
        check()


def is_limited() -> bool:
    return _left.get() is not None


def spend(units: int) -> None:
    """Pay for work before it is done."""
    pause()
    if (left := _left.get()) is not None:
        left[0] -= units
        if left[0] < 0:
            raise CertificateError("checking it needs more work than a file of its size may ask")


def bits(poly: Any) -> int:
    """The length of the coefficients, over their common denominator."""
    packed = fmpq_poly(poly.coeffs())
    return int(packed.numer().height_bits() + packed.denom().bit_length())


def bulk(polys: Iterable[Any]) -> int:
    """A size such that multiplying each of one group by each of another costs about the product."""
    total = 0
    for poly in polys:
        length = bits(poly)
        if length > _MAX_BITS or poly.total_degree() > _MAX_DEGREE:
            raise CertificateError("a polynomial grows past the limit on its degree or its digits")
        total += 2 + len(poly) * (500 + length) // 2_500
    return total


def spend_on_product(left: Iterable[Any], right: Iterable[Any]) -> None:
    if is_limited():
        spend(bulk(left) * bulk(right))


def spend_on_substitution(poly: Any, values: Iterable[Any]) -> None:
    """Putting in 0, 1 or a variable is cheap. Anything else makes coefficients and terms grow."""
    if is_limited():
        spend(10 + len(poly) * (2 + int(poly.total_degree()) // 8))
        if growing := [value for value in values if value.coeffs() not in ([], [1])]:
            degree = max(int(poly.total_degree()), 0) + 1
            terms = degree**2 if any(len(value) > 1 for value in growing) else len(poly)
            spend(terms * degree * (500 + bits(poly) + degree * max(map(bits, growing))) // 4_000)
