"""Folding the interval at its midpoint, so that a kernel can pair s with its mirror image."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

from flint import fmpq

from piecompiler._operators.kernels import Kernels, Size, total
from piecompiler._operators.operator import PIOperator, operator_of
from piecompiler._operators.pie import LAYOUT, PIE, named_operators
from piecompiler._wrapping import inner


def fold(pie: PIE) -> PIE:
    """The same system, with each distributed entry as its left half and its mirrored right half.

    Both halves are stretched to the whole interval. Norms and decay rates are unchanged.
    """
    operators = {}
    for name, operator in named_operators(pie).items():
        value, (rows, columns) = inner(operator), tuple(LAYOUT[name])
        kernels = (fold_signal if rows == "z" else fold_kernels)(value.kernels)
        if columns != "x" and kernels.columns[1]:
            kernels = kernels @ _mixing(kernels, kernels.columns, fmpq(1))
        operators[name] = operator_of(value.domain, kernels, value.denominator)
    return PIE.from_operators(**operators)


def fold_signal(operator: Kernels) -> Kernels:
    """Folded, with rows whose L2 norm stays what it was."""
    folded = fold_kernels(operator)
    return _mixing(folded, folded.rows, fmpq(1, 2)) @ folded if folded.rows[1] else folded


def _mixing(like: Kernels, size: Size, factor: fmpq) -> Kernels:
    """Halves (f, g) to `factor` (f + g, f - g), since ‖f + g‖² + ‖f - g‖² = 2 (‖f‖² + ‖g‖²)."""
    finite, half = size[0], size[1] // 2
    matrix = {(i, i): fmpq(1) for i in range(finite)}
    for i, p, q in product(range(finite, finite + half), (0, 1), (0, 1)):
        matrix[i + p * half, i + q * half] = -factor if p and q else factor
    return like.constant(size, size, matrix)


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
