"""The best H∞ state-feedback bound of a discretised PIE, by bisection on a Riccati equation."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.linalg

from piecompiler._discretisation.galerkin import Discretisation, discretise
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil, largest_gains
from piecompiler._discretisation.realisation import Realisation, realise
from piecompiler._discretisation.resolution import ladder
from piecompiler._estimates.norms import Estimate

if TYPE_CHECKING:
    from piecompiler._operators import PIE

# A control that is free of charge gets this price, relative to its effect on z.
_PRICES = (1e-3, 1e-4)
_RELIABLE = 0.03
_BISECTION = 1e-6
NO_ADVERSARY = 1e6
"""At this level, the H∞ law is that for H2."""


def best_feedback_gain(pie: PIE, size: int | None = None) -> Estimate | None:
    """Estimate the least gain from w to z under state feedback; None if that is unreliable.

    It guides a search and proves nothing. For the dual PIE it estimates the best estimator.
    """
    if not all(map(sum, (*pie.D11.shape, pie.D12.shape[1]))):
        return None
    # Lightly damped modes of high frequency can defeat the solver, and matter little.
    sizes = [size] if size else [16, 8] if pie.T.shape[1][1] <= 4 else [8]
    for trial in sizes:
        pair = ladder(pie, trial)[0]
        rough, value = (_optimum(pie, n, price) for n, price in zip(pair, _PRICES, strict=True))
        if rough is not None and value is not None and abs(value - rough) <= _RELIABLE * value:
            return Estimate(value, abs(value - rough) + _BISECTION * value)
    return None


class Problem(NamedTuple):
    """A state-feedback problem, in units in which every input has an effect of about 1 on z."""

    plant: Realisation
    disturbances: int
    gain: float
    """The unit of a level."""
    effects: Array
    """Each control is multiplied by its effect."""

    @classmethod
    def of(cls, system: Discretisation, plant: Realisation, price: float) -> Problem | None:
        outputs, disturbances = system.D11.shape
        gain, effects = _typical_gains(system)
        C, D = plant.C[:outputs], plant.D[:outputs]
        if not (len(plant.A) and gain > 0 and effects.all()):
            return None
        units = np.append(np.full(disturbances, gain), effects)
        B, D = plant.B / units, D / units
        controls = len(effects)
        if np.linalg.eigvalsh(D[:, disturbances:].T @ D[:, disturbances:])[0] < price**2:
            C = np.vstack([C, np.zeros((controls, len(plant.A)))])
            D = np.vstack([D, price * np.eye(controls, D.shape[1], disturbances)])
        return cls(Realisation(plant.A, B, C, D), disturbances, gain, effects)


def _optimum(pie: PIE, size: int, price: float) -> float | None:
    system = discretise(pie, size)
    if (plant := realise(system)) is None or (problem := Problem.of(system, plant, price)) is None:
        return None
    floor = float(np.linalg.norm(problem.plant.D[:, : problem.disturbances], 2))
    least = least_level(lambda level: stabilising_law(problem, level) is not None, floor)
    return None if least is None else least * problem.gain


def _typical_gains(system: Discretisation) -> tuple[float, Array]:
    """The size of the response of z to w and to each control, away from any resonance."""
    pencil = Pencil(system)
    pairs = ((system.B1, system.B2), (system.Tw, system.Tu), (system.D11, system.D12))
    transfer = pencil.transfer(system.C1, *(np.hstack(pair) for pair in pairs))
    response = transfer(pencil.shift * np.array([0.3 + 0.3j, 1 + 1j]))
    from_w, from_u = np.split(response, [system.B1.shape[1]], axis=2)
    return float(largest_gains(from_w).max()), np.linalg.norm(from_u, axis=1).max(axis=0)


def least_level(
    achievable: Callable[[float], bool], floor: float, precision: float = _BISECTION
) -> float | None:
    low, high = max(floor, 1e-6), max(2 * floor, 2.0)
    while not achievable(high):
        low, high = high, 8 * high
        if high > 1e7:
            return None
    while high > low * (1 + precision):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if achievable(middle) else (middle, high)
    return high


def stabilising_law(problem: Problem, level: float) -> Array | None:
    """The F of u = -F x."""
    found = riccati(problem.plant, problem.disturbances, level)
    return None if found is None else found[1][problem.disturbances :]


def riccati(plant: Realisation, disturbances: int, level: float) -> tuple[Array, Array] | None:
    """The stabilising solution X ⪰ 0 at this level, if there is one, and the F of (w, u) = -F x."""
    (A, B, C, D), order = plant, len(plant.A)
    weight = D.T @ D - np.diag(level**2 * (np.arange(D.shape[1]) < disturbances))
    try:
        feedback, forcing = np.hsplit(np.linalg.solve(weight, np.hstack([D.T @ C, B.T])), 2)
        drift = A - B @ feedback
        hamiltonian = np.block([[drift, -B @ forcing], [C.T @ (D @ feedback - C), -drift.T]])
        with np.errstate(invalid="ignore"):  # SciPy casts huge scales to unused integers
            balanced, (units, _) = scipy.linalg.matrix_balance(
                hamiltonian, permute=False, separate=True
            )
        triangle, vectors, stable = scipy.linalg.schur(balanced, sort="lhp")
        if stable != order or _on_axis(np.linalg.eigvals(triangle)):
            return None
        subspace = units[:, None] * vectors[:, :order]
        X = np.linalg.solve(subspace[:order].T, subspace[order:].T)
        # X ⪰ 0 exactly when the control alone stabilises, which is a test that needs no scale.
        law = feedback + forcing @ X
        poles = np.linalg.eigvals(A - B[:, disturbances:] @ law[disturbances:])
        return (X, law) if poles.real.max() < 0 else None
    except np.linalg.LinAlgError:
        return None


def _on_axis(eigenvalues: Array) -> bool:
    """Rounding moves an imaginary eigenvalue of a Hamiltonian, but gives it no mirror image."""
    mirrored = np.abs(eigenvalues[:, None] + eigenvalues.conj()).min(axis=1)
    return bool((mirrored >= 0.5 * np.abs(eigenvalues.real)).any())
