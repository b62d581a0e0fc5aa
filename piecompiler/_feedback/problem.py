"""From a model to discretised members, in units in which every signal has a size of about 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from piecompiler._discretisation.galerkin import discretise
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import scaling
from piecompiler._discretisation.realisation import realise
from piecompiler._errors import ModelError
from piecompiler._feedback.loops import Law, Plant
from piecompiler._operators import PIE

MOST_STATES = 240
_SIZE, _LEAST_SIZE, _STATES = 16, 6, 64  # coefficients of a field, and of all if that leaves enough
_PRICE = 0.1  # of a control that is free of charge, and the noise of a perfect sensor
_FREE = 1e-3  # a price or a noise below this counts as none
_HIDDEN = 1e-7  # a cosine between a mode and a sensor or an actuator
_AT_REST = 1e-7
_SETTLED = 1e-4  # change of a direct path between two sizes
_PROBES = np.array([0.3 + 0.3j, 1 + 1j])


@dataclass(frozen=True)
class Problem:
    plants: Sequence[Plant]
    """The middle member comes first."""
    rate: float
    """The unit of frequency."""
    gain: float
    """The unit of the response from w to z."""
    controls: Array
    sensors: Array
    """The unit of each control, and of each measurement."""

    @classmethod
    def of(cls, pies: Sequence[PIE], has_signals: bool) -> Problem:
        """Without signals, the disturbances and outputs are errors in u and y, and y and u."""
        plants = list(map(_discretised, pies))
        rate = scaling(discretise(pies[0], _LEAST_SIZE)).rate
        plants = [replace(plant, A=plant.A / rate, B=plant.B / rate) for plant in plants]
        first = plants[0]
        zw, zu, yw, yu = first.blocks(abs(first.response(_PROBES)).max(axis=0))
        gain = _units(zw.reshape(-1, 1), 0)[0] if has_signals else 1.0
        if has_signals and zu.any(axis=0).all() and yw.any(axis=1).all():
            controls, sensors = gain / _units(zu, 0), _units(yw, 1)
        else:
            controls = 1 / _units(yu, 0)
            sensors = _units(yu * controls, 1)
        columns = np.append(np.ones(first.disturbances), controls)
        rows = np.append(np.full(first.outputs, gain), sensors)[:, None]
        plants = [
            replace(plant, B=plant.B * columns, C=plant.C / rows, D=plant.D * columns / rows)
            for plant in plants
        ]
        return cls(
            plants if has_signals else [p.four_blocks() for p in plants],
            rate,
            gain,
            controls,
            sensors,
        )

    def in_users_units(self, law: Law) -> Law:
        A, B, C, D = law
        out = self.controls[:, None]
        return Law(A * self.rate, B * self.rate / self.sensors, C * out, D * out / self.sensors)

    def in_own_units(self, law: Law) -> Law:
        inverse = replace(
            self, rate=1 / self.rate, controls=1 / self.controls, sensors=1 / self.sensors
        )
        return inverse.in_users_units(law)

    def regularised(self) -> tuple[Problem, bool, bool]:
        """With a price on each control and a noise in each sensor; and whether each was missing."""
        _, zu, yw, _ = self.plants[0].blocks(self.plants[0].D)
        free, perfect = (_weak_directions(matrix) for matrix in (zu, yw.T))
        plants = [plant.penalised(_PRICE * free.T, _PRICE * perfect) for plant in self.plants]
        return replace(self, plants=plants), bool(free.size), bool(perfect.size)

    def hidden_mode(self, line: float) -> str:
        """Words on a mode right of the line that no feedback can move, if there is one."""
        for plant in self.plants:
            poles, left, right = la.eig(plant.A, left=True)
            for pole in poles[(poles.real > line - _AT_REST) & (poles.imag >= 0)]:
                equal = abs(poles - pole) <= 1e-5 * (abs(pole) + 1e-2)
                for vectors, ports, cause in (
                    (right, plant.C2.T, "no measurement sees"),
                    (left, plant.B2, "no control moves"),
                ):
                    space = la.orth(vectors[:, equal], rcond=1e-4)
                    sizes = la.svdvals(space.T @ (ports / _units(ports, 0)))
                    if (sizes > _HIDDEN).sum() < space.shape[1]:
                        at = pole * self.rate * (abs(pole) > _AT_REST)
                        return f"{cause} the mode at {at if at.imag else at.real:.4g}"
        return ""


class Feedthrough(NamedTuple):
    """Which paths act at once."""

    to_outputs: bool
    """From w to z."""
    from_controls: bool
    """From u to y."""
    of_noise: bool
    """From w to y, and also from u to z."""


def feeds_through(pie: PIE) -> Feedthrough:
    """At the boundary, a discretisation has false direct paths. They change with its size."""
    coarse, fine = (plant.blocks(plant.D) for plant in (_discretised(pie, 2), _discretised(pie)))
    zw, zu, yw, yu = (
        bool(((abs(b) > _AT_REST * _scale(pie, k)) & (abs(a - b) < _SETTLED * abs(b))).any())
        for k, (a, b) in enumerate(zip(coarse, fine, strict=True))
    )
    return Feedthrough(zw, yu, yw and zu)


def _scale(pie: PIE, block: int) -> float:
    plant, rate = _discretised(pie), scaling(discretise(pie, _LEAST_SIZE)).rate
    return float(abs(plant.blocks(plant.response(rate * _PROBES))[block]).max(initial=0))


def _discretised(pie: PIE, fewer: int = 0) -> Plant:
    finite, fields = pie.T.shape[1]
    size = min(_SIZE, max(_LEAST_SIZE, _STATES // max(fields, 1)))
    if finite + size * fields > MOST_STATES:
        raise ModelError(
            f"output feedback is designed on at most {MOST_STATES} states, of which a field takes "
            f"{_LEAST_SIZE}. This model has {finite} states that are numbers and {fields} fields"
        )
    system = discretise(pie, size - fewer)
    if (plant := realise(system)) is None:
        raise ModelError(
            "an output or a measurement holds the derivative of an input, so no controller of "
            "finite order bounds it. Pass that input, or the signal, through a filter"
        )
    if not len(plant.A):
        raise ModelError("the model has no state: it holds no time derivative and no delay")
    A, (units, _) = la.matrix_balance(plant.A, permute=False, separate=True)
    return Plant(A, plant.B / units[:, None], plant.C * units, plant.D, *system.D11.shape[::-1])


def _units(matrix: Array, axis: int) -> Array:
    sizes = np.linalg.norm(matrix, axis=axis)
    return np.asarray(np.where(sizes > 0, sizes, 1))


def _weak_directions(matrix: Array) -> Array:
    sizes, directions = la.eigh(matrix.T @ matrix)
    return np.asarray(directions[:, sizes < _FREE**2])
