"""A solver's point, with what we measure of it ourselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from piecompiler._backends.newton import NewtonSystems
from piecompiler._backends.problem import Array, Problem
from piecompiler._clock import Clock, OutOfTime

_PROJECTIONS = 4
_TO_THE_BOUNDARY = 0.95


@dataclass(frozen=True)
class Solution:
    free: Array
    roots: tuple[Array, ...]
    """Each Gram matrix is root rootᵀ, so any negative eigenvalue has been cut off."""
    multipliers: Array
    residual: float
    gap: float
    """Between the objective and the dual's, which says how far from optimal the point is."""

    @property
    def trace(self) -> float:
        return float(sum(np.sum(root**2) for root in self.roots))


def measured(problem: Problem, grams: Sequence[Array], multipliers: Array) -> Solution:
    return _from_roots(problem, [_root((gram + gram.T) / 2) for gram in grams], multipliers)


def projected(
    systems: NewtonSystems, solution: Solution, residual: float, clock: Clock | None = None
) -> Solution:
    """The point moved onto the equations, to within `residual` if it stays positive that far.

    A solver lowers its residual only as fast as its gap, and runs out of digits first. The move
    here is the shortest relative to each Gram matrix, which spares the small eigenvalues.
    """
    problem = systems.problem
    for _ in range(_PROJECTIONS):
        if solution.residual <= residual:
            break
        roots = list(solution.roots)
        missing = problem.free @ solution.free + problem.constant
        missing -= problem.image([root @ root.T for root in roots])
        moves = np.zeros(sum(root.size for root in roots))
        try:
            systems.at(roots, clock).solve(missing, np.zeros(len(problem.cost)), moves)
            spectra = [la.eigh(move) for move in problem.unflattened(moves)]
        except (ArithmeticError, ValueError, OutOfTime):
            break
        step = _TO_THE_BOUNDARY / max(_TO_THE_BOUNDARY, *(-values[0] for values, _ in spectra))
        roots = [r @ (v * np.sqrt(1 + step * w)) for r, (w, v) in zip(roots, spectra, strict=True)]
        moved = _from_roots(problem, roots, solution.multipliers)
        if not moved.residual < 0.7 * solution.residual:
            break
        solution = moved
    return solution


def _root(gram: Array) -> Array:
    values, vectors = la.eigh(gram)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-17 * abs(values).max())))


def _from_roots(problem: Problem, roots: Sequence[Array], multipliers: Array) -> Solution:
    target = problem.image([root @ root.T for root in roots]) - problem.constant
    free = problem.nearest_free(target)
    objective = problem.cost @ free + problem.trace_cost * sum(np.sum(root**2) for root in roots)
    return Solution(
        free,
        tuple(roots),
        multipliers,
        residual=float(np.linalg.norm(target - problem.free @ free)),
        gap=float(abs(objective - problem.constant @ multipliers)),
    )
