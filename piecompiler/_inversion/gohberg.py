"""The kernels of an inverse operator on [0, 1], by the lemma of Gohberg.

For {R0, R1, R2} with R0⁻¹ Ri = -Fi(s) Gi(θ), let C = [F1 F2] and B = [G1; -G2]. The inverse is
{R0⁻¹, M1 R0⁻¹, M2 R0⁻¹}, where M(s, θ) is C(s) times the Green's function of U' = B C U times
B(θ). U can grow by many orders of magnitude, so it restarts from I on each of several panels.

A finite entry is treated as a constant function, on whose deviations from the mean the operator
is the identity. That yields the block formula, and also covers an invertible operator whose
distributed block is not invertible.
"""

from __future__ import annotations

import numpy as np

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._errors import OperatorError
from piecompiler._operators import PIOperator
from piecompiler._wrapping import inner

_NODES = 20
_MOST_PANELS, _MOST_UNKNOWNS = 64, 3000
_SINGULAR = 1e-12


class InverseKernels:
    """Values of the inverse of the scaled operator diag(rows) · operator · diag(columns)."""

    def __init__(self, operator: PIOperator) -> None:
        finite = operator.shape[0][0]
        multiplier, volterra, fredholm = _dense(operator)
        self.rows, self.columns = _equilibrate(multiplier, fredholm, finite)
        for part in (multiplier, volterra, fredholm):
            part *= self.rows[:, None, None, None] * self.columns[None, None, :, None]
        for i in range(finite):
            multiplier[i, 0, i, 0] = 1
            fredholm[i, 0, i, 0] -= 1
        self._multiplier = multiplier[..., 0]
        self._check_multiplier(operator)

        (F1, G1), (F2, G2) = _factor(volterra + fredholm), _factor(fredholm)
        self._C, self._B = -np.concatenate([F1, F2], axis=2), np.concatenate([G1, -G2])
        rank = len(self._B)
        for count in 2 ** np.arange(_MOST_PANELS.bit_length()):
            panels = [self._panel(k / count, 1 / count) for k in range(count)]
            self._left, self._right, self._ends = map(np.array, zip(*panels, strict=True))
            if self._resolved() or 2 * count * rank > _MOST_UNKNOWNS:
                break
        self._coupling = _coupling(self._ends, len(G1))

    def multiplier(self, s: Array) -> Array:
        """R0⁻¹ at each point."""
        return np.linalg.inv(self._R0(s))

    def kernel(self, s: Array, theta: Array, lower: bool) -> Array:
        """The kernel at pairs of points: for θ < s if `lower`, else for θ > s."""
        (row, left), (column, right) = _locate(self._left, s), _locate(self._right, theta)
        values = np.empty((len(s), left.shape[1], right.shape[2]))
        for k, m in set(zip(row.tolist(), column.tolist(), strict=True)):
            chosen = (row == k) & (column == m)
            middle = self._coupling[k, :, m] + (lower and k == m) * np.eye(len(self._B))
            values[chosen] = left[chosen] @ middle @ right[chosen]
        return np.asarray(values @ self.multiplier(theta))

    def _R0(self, s: Array) -> Array:
        basis = legendre.basis(s, self._multiplier.shape[1])
        return np.asarray(np.einsum("pa,iaj->pij", basis, self._multiplier))

    def _check_multiplier(self, operator: PIOperator) -> None:
        """An integral operator is compact, so it cannot make up for a singular R0."""
        count, terms, _ = self._multiplier.shape
        degree = count * (terms - 1)
        nodes = legendre.gauss(degree + 1)[0]
        series = np.polynomial.Legendre.fit(nodes, np.linalg.det(self._R0(nodes)), degree, (0, 1))
        roots = series.trim(1e-14 * np.abs(series.coef).max()).roots()
        suspects = np.concatenate([[0, 1], np.clip(roots.real, 0, 1)])
        least = np.linalg.svd(self._R0(suspects), compute_uv=False)[:, -1]
        if least.min() <= _SINGULAR:
            a, b = map(float, operator.interval)
            where = round(a + (b - a) * suspects[least.argmin()], 6) + 0.0
            raise OperatorError(
                f"the operator is not invertible: R0 is singular at {operator.s} = {where:g}"
            )

    def _panel(self, start: float, width: float) -> tuple[Array, Array, Array]:
        """The series of C U and of U⁻¹ B on a panel, and U at its end."""
        nodes, weights = legendre.gauss(_NODES)
        s = start + width * nodes
        basis = legendre.basis(s, self._C.shape[1])
        C = self.multiplier(s) @ np.einsum("pa,iar->pir", basis, self._C)
        B = np.einsum("pb,rjb->prj", basis, self._B)
        count, rank = C.shape[1:]
        size = _NODES * count
        products = np.einsum("pir,qrj->piqj", C, B, optimize=True)
        running = width * legendre.integration(_NODES)
        forward = (products * running[:, None, :, None]).reshape(size, size)
        backward = (products * running.T[:, None, :, None]).reshape(size, size)
        left = np.linalg.solve(np.eye(size) - forward, C.reshape(size, rank))
        right = np.linalg.solve(np.eye(size) + backward.T, B.transpose(0, 2, 1).reshape(size, rank))
        left, right = (part.reshape(_NODES, count, rank) for part in (left, right))
        end = np.eye(rank) + width * np.einsum("p,prj,pjq->rq", weights, B, left)
        project = legendre.projection(_NODES)
        return (
            np.tensordot(project, left, 1),
            np.tensordot(project, right.transpose(0, 2, 1), 1),
            end,
        )

    def _resolved(self) -> bool:
        return bool(np.abs(self._ends).max(initial=0) < 30) and all(
            np.abs(series[:, -2:]).max(initial=0) <= 1e-13 * np.abs(series).max(initial=0)
            for series in (self._left, self._right)
        )


def _dense(operator: PIOperator) -> list[Array]:
    """Each part's coefficients, indexed by row, degree in s, column and degree in θ."""
    exact, count = inner(operator).unit_kernels().parts, sum(operator.shape[0])
    parts = [{at: legendre.from_kernel(poly) for at, poly in part.items()} for part in exact]
    terms = max([1, *(max(series.shape) for part in parts for series in part.values())])
    arrays = [np.zeros((count, terms, count, terms)) for _ in parts]
    for array, part in zip(arrays, parts, strict=True):
        for (i, j), series in part.items():
            array[i, : series.shape[0], j, : series.shape[1]] = series
    return arrays


def _equilibrate(multiplier: Array, fredholm: Array, finite: int) -> tuple[Array, Array]:
    """Powers of two for the rows and columns that bring P and R0 near 1."""
    sizes = np.abs(fredholm).max(axis=(1, 3))
    sizes[finite:, finite:] = np.abs(multiplier).max(axis=(1, 3))[finite:, finite:]
    rows, columns = np.ones(len(sizes)), np.ones(len(sizes))
    for _ in range(30):
        scaled = rows[:, None] * sizes * columns
        for factor, axis in ((rows, 1), (columns, 0)):
            # Sums, unlike maxima, lead to one answer whatever the units were.
            total = scaled.sum(axis=axis)
            factor /= np.sqrt(np.where(total > 0, total, 1))
    return 2 ** np.round(np.log2(rows)), 2 ** np.round(np.log2(columns))


def _factor(kernel: Array) -> tuple[Array, Array]:
    """The series of F and G of least rank with kernel = F(s) G(θ)."""
    count, terms = kernel.shape[:2]
    left, sizes, right = np.linalg.svd(kernel.reshape(count * terms, -1))
    rank = int((sizes > 1e-15 * max(sizes[0], 1)).sum())
    roots = np.sqrt(sizes[:rank])
    F, G = left[:, :rank] * roots, roots[:, None] * right[:rank]
    return F.reshape(count, terms, rank), G.reshape(rank, count, terms)


def _coupling(ends: Array, causal: int) -> Array:
    """The value at the start of each panel that a unit source in each panel gives rise to.

    The first `causal` components vanish at 0 and the others at 1. With one panel this is the
    lemma's -P, and the system is singular exactly when its U22 is.
    """
    count, rank, _ = ends.shape
    system, sources = np.zeros((count, rank, count, rank)), np.zeros((count, rank, count, rank))
    for k, end in enumerate(ends):
        after = (k + 1) % count
        sources[after, :, k] = end
        system[after, :, after] = np.eye(rank)
    sources[0, :causal] = 0
    system[0, causal:] = 0
    square, right = (
        part.reshape(count * rank, count * rank) for part in (system - sources, sources)
    )
    if rank:
        sizes = np.linalg.svd(square, compute_uv=False)
        if sizes[-1] <= _SINGULAR * max(sizes[0], 1):
            raise OperatorError(
                "the operator is not invertible: to working precision it maps some vector to zero"
            )
    return np.linalg.solve(square, right).reshape(system.shape)


def _locate(series: Array, points: Array) -> tuple[Array, Array]:
    """The panel that holds each point, and the value of a piecewise series there."""
    panel = np.minimum((points * len(series)).astype(int), len(series) - 1)
    basis = legendre.basis(points * len(series) - panel, _NODES)
    values = np.empty((len(points), *series.shape[2:]))
    for k, piece in enumerate(series):
        values[panel == k] = np.tensordot(basis[panel == k], piece, 1)
    return panel, values
