"""A discretised plant, a controller, and their loop, in floating point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from piecompiler._discretisation.legendre import Array


class Law(NamedTuple):
    """ξ' = A ξ + B y and u = C ξ + D y."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def split(cls, whole: Array, order: int) -> Law:
        top, bottom = whole[:order], whole[order:]
        return cls(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:])

    @property
    def whole(self) -> Array:
        return np.block([[self.A, self.B], [self.C, self.D]])

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def is_unstable(self) -> bool:
        return bool((np.linalg.eigvals(self.A).real > 0).any())

    def moved(self, right: Array, left: Array) -> Law:
        """In the coordinates `left` ξ."""
        return Law(left @ self.A @ right, left @ self.B, self.C @ right, self.D)


@dataclass(frozen=True, eq=False)
class Plant:
    """Its inputs are (w, u), and its outputs (z, y)."""

    A: Array
    B: Array
    C: Array
    D: Array
    disturbances: int
    outputs: int

    @property
    def B2(self) -> Array:
        return self.B[:, self.disturbances :]

    @property
    def C2(self) -> Array:
        return self.C[self.outputs :]

    def blocks(self, matrix: Array) -> tuple[Array, Array, Array, Array]:
        """The parts zw, zu, yw and yu of D, or of a response."""
        z, y = matrix[..., : self.outputs, :], matrix[..., self.outputs :, :]
        w = self.disturbances
        return z[..., :w], z[..., w:], y[..., :w], y[..., w:]

    def response(self, points: Array) -> Array:
        triangle, vectors = la.schur(self.A, "complex")
        B, C, unit = vectors.conj().T @ self.B, self.C @ vectors, np.eye(len(self.A))
        states = [la.solve_triangular(p * unit - triangle, B, check_finite=False) for p in points]
        return np.asarray(C @ np.array(states) + self.D)

    def poles(self, law: Law) -> Array:
        """Of the loop."""
        direct = self.blocks(self.D)[3]
        u = la.solve(np.eye(len(law.D)) - law.D @ direct, np.hstack([law.D @ self.C2, law.C]))
        y = np.hstack([self.C2, np.zeros((len(direct), law.order))]) + direct @ u
        flow = la.block_diag(self.A, law.A) + np.vstack([self.B2 @ u, law.B @ y])
        return np.linalg.eigvals(flow)

    def shifted(self, rate: float) -> Plant:
        return replace(self, A=self.A + rate * np.eye(len(self.A)))

    def penalised(self, on_controls: Array, noise: Array) -> Plant:
        """With further outputs `on_controls` u, and further disturbances in y."""
        n, w, z = len(self.A), self.disturbances, self.outputs
        rows, columns = [z] * len(on_controls), [w] * noise.shape[1]
        D = np.insert(np.insert(self.D, rows, 0, axis=0), columns, 0, axis=1)
        more_z, more_w = z + len(rows), w + len(columns)
        D[z:more_z, more_w:], D[more_z:, w:more_w] = on_controls, noise
        B, C = np.insert(self.B, columns, 0, axis=1), np.insert(self.C, rows, 0, axis=0)
        return Plant(self.A, B.reshape(n, -1), C.reshape(-1, n), D, more_w, more_z)

    def four_blocks(self) -> Plant:
        """From errors in u and y to y and u: a small norm means a robust loop."""
        direct = self.blocks(self.D)[3]
        B, C = np.hstack([self.B2] * 2), np.vstack([self.C2] * 2)
        plant = Plant(self.A, B, C, np.tile(direct, (2, 2)), *direct.shape[::-1])
        return plant.penalised(np.eye(direct.shape[1]), np.eye(len(direct)))


def abscissa(plants: Sequence[Plant], law: Law) -> float:
    """The largest real part of a pole in any of the loops."""
    try:
        return max(float(plant.poles(law).real.max()) for plant in plants)
    except (la.LinAlgError, ValueError):
        return np.inf


class Closed(NamedTuple):
    """The loop's response at each point. A change Δ of `Law.whole` changes it by left Δ right."""

    response: Array
    left: Array
    right: Array


def closed(blocks: Sequence[Array], law: Law, points: Array) -> Closed:
    zw, zu, yw, yu = blocks
    (controls, sensors), count = law.D.shape, len(points)
    resolvent = np.linalg.inv(points[:, None, None] * np.eye(law.order) - law.A)
    gain = law.C @ resolvent @ law.B + law.D
    into = zu @ np.linalg.inv(np.eye(controls) - gain @ yu)
    out_of = np.linalg.solve(np.eye(sensors) - yu @ gain, yw)
    left = np.concatenate([into @ law.C @ resolvent, into], axis=2)
    right = np.concatenate([resolvent @ law.B @ out_of, out_of], axis=1)
    return Closed((zw + into @ gain @ yw).reshape(count, *zw.shape[1:]), left, right)
