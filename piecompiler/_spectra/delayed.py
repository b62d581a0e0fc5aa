"""The transfer function of a model with delayed fields, in which each delay is exact."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from piecompiler._discretisation.galerkin import Discretisation, discretise
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.lumping import COUNTS, lumped_pie, pie_of
from piecompiler._discretisation.pencil import Pencil, Transfer, scaling
from piecompiler._equations import System
from piecompiler._equations.calculus import substitute
from piecompiler._equations.channels import Law
from piecompiler._equations.terms import scale
from piecompiler._operators import PIE
from piecompiler._operators.work import pause
from piecompiler._rewrite import compile_system

_SHARE = sp.Rational(1, 1009)  # of a present field, which no model cancels by chance
_ROUGH = 10  # coefficients, for the poles that place a grid


def transfer(pie: PIE, size: int) -> Transfer:
    system = discretise(pie, size)
    return Pencil(system).transfer(
        np.vstack([system.C1, system.C2]),
        np.hstack([system.B1, system.B2]),
        np.hstack([system.Tw, system.Tu]),
        np.block([[system.D11, system.D12], [system.D21, system.D22]]),
    )


class DelayedPlant:
    """Its matrices are affine in each exp(-p h), so one PIE for each delay gives them all."""

    def __init__(self, stated: System) -> None:
        self._stated, self._system = stated, compile_system(stated).passes["delays"]
        self._late = [c for c in self._system.channels if c.law is Law.DELAYED]
        self.outline = self._with_present(None)
        """Without the delayed fields."""
        lags = dict.fromkeys(channel.delay for channel in self._late)
        self._parts = {float(lag): self._with_present(lag) for lag in lags}

    def rough(self) -> Transfer:
        return transfer(lumped_pie(self._stated, COUNTS[1]), _ROUGH)

    def response(self, size: int, points: Array) -> Array:
        """One matrix for each complex point; not finite at a pole."""
        system = discretise(self.outline, size)
        units, count = scaling(system), len(system.A)
        force, mass = _matrices(system)
        parts = [
            (h, (_matrices(discretise(pie, size))[0] - force) / float(_SHARE))
            for h, pie in self._parts.items()
        ]
        result = np.full((len(points), *force[count:, count:].shape), np.nan, complex)
        for k, p in enumerate(points):
            pause()
            whole = sum((np.exp(-p * h) * part for h, part in parts), force - p * mass)
            with suppress(np.linalg.LinAlgError):
                driven = units.rows[:, None] * whole[:count, count:]
                state = np.linalg.solve(units(whole[:count, :count]), driven)
                result[k] = whole[count:, count:] - whole[count:, :count] * units.columns @ state
        return result

    def _with_present(self, lag: sp.Expr | None) -> PIE:
        """A share of each field that has this delay in its place, and nothing for the others."""
        late = {c.name: scale(c.argument, _SHARE * int(c.delay == lag)) for c in self._late}
        system = replace(self._system, channels=())
        return pie_of(system.mapped(lambda row: substitute(row, late, system.start)))


def _matrices(system: Discretisation) -> tuple[Array, Array]:
    """[[A, B], [C, D]], and [[T, Tw, Tu], [0, 0, 0]]."""
    rows = [system.A, system.B1, system.B2], [system.C1, system.D11, system.D12]
    force = np.block([*rows, [system.C2, system.D21, system.D22]])
    mass = np.zeros(force.shape)
    mass[: len(system.T)] = np.hstack([system.T, system.Tw, system.Tu])
    return force, mass
