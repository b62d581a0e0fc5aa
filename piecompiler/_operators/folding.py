"""Folding the interval at its midpoint, so that a kernel can pair s with its mirror image."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

from piecompiler._operators.kernels import Kernels, total
from piecompiler._operators.operator import PIOperator, operator_of
from piecompiler._operators.pie import PIE, named_operators
from piecompiler._wrapping import inner


def fold(pie: PIE) -> PIE:
    """The same system, with each distributed entry as its left half and its mirrored right half.

    Both halves are stretched to the whole interval. Inputs, outputs and decay rates are unchanged.
    """
    return PIE.from_operators(**{name: _folded(op) for name, op in named_operators(pie).items()})


def fold_norm(embedding: PIOperator, weight: PIOperator) -> tuple[PIOperator, PIOperator]:
    """An operator and a norm's weight, folded. Each stretched half counts for half."""
    W = _folded(weight)
    kernels = inner(W).kernels
    halved = {key: poly / 2 for key, poly in kernels.multiplier.items()}
    return _folded(embedding), operator_of(
        inner(W).domain, replace(kernels, multiplier=halved), inner(W).denominator
    )


def _folded(operator: PIOperator) -> PIOperator:
    return operator_of(
        inner(operator).domain, fold_kernels(inner(operator).kernels), inner(operator).denominator
    )


def fold_kernels(operator: Kernels) -> Kernels:
    ring, a, b = operator.ring, operator.a, operator.b
    rows, columns = operator.rows, operator.columns
    multiplier, volterra, fredholm = [], [], []
    for part, entries in enumerate(operator.parts):
        for (i, j), poly in entries.items():
            for p, q in product(range(1 + (i >= rows[0])), range(1 + (j >= columns[0]))):
                s, theta = (
                    b - (x - a) / 2 if mirrored else a + (x - a) / 2
                    for x, mirrored in ((ring.s, p), (ring.theta, q))
                )
                key, moved = (i + p * rows[1], j + q * columns[1]), ring.at(poly, s=s, theta=theta)
                kernel = moved / 2 if j >= columns[0] else moved
                if part == 0 and p == q:
                    multiplier.append((key, moved))
                # θ < s holds on all of the left half, and reads the other way on the right one.
                if part == 1 and p == q:
                    volterra.append((key, -kernel if p else kernel))
                if part == 2 or (part == 1 and p):
                    fredholm.append((key, kernel))
    parts = map(total, (multiplier, volterra, fredholm))
    return operator.like((rows[0], 2 * rows[1]), (columns[0], 2 * columns[1]), *parts)
