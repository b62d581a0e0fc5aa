"""State feedback from a Riccati equation on a discretisation, for a plant with no adjoint form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from piecompiler._design.fitting import polynomial_fits
from piecompiler._discretisation.galerkin import discretise
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import scaling
from piecompiler._discretisation.realisation import realise
from piecompiler._estimates.riccati import NO_ADVERSARY, Problem, stabilising_law
from piecompiler._operators import PIE, PIOperator

_SIZE = 16
_PRICE = 1e-3  # of a control that is free of charge, relative to its effect on z
_FAINT = 1e-6  # a weight on the state, so that a mode on the line of the rate is moved too


def gains(pie: PIE, theorem: str, level: float | None) -> Iterator[tuple[int, PIOperator]]:
    """Ever better fits of a gain on the rows, for a rate, a level of H∞, or else for H2."""
    system = discretise(pie, _SIZE)
    # The rows stand in for the measurements, so that the law can be written on them.
    observed = replace(system, C2=system.T, D21=system.Tw, D22=system.Tu)
    if (plant := realise(observed)) is None:
        return
    (outputs, disturbances), units = system.D11.shape, scaling(system).rows
    rows = units[:, None] * plant.C[outputs:]
    if theorem == "stability":
        law = _regulator(
            plant.A + (level or 0) * np.eye(len(plant.A)), plant.B[:, disturbances:], rows
        )
    elif problem := Problem.of(system, plant, _PRICE):
        law = stabilising_law(problem, level / problem.gain if level else NO_ADVERSARY)
        law = None if law is None else law / problem.effects[:, None]
    else:
        return
    if law is not None:
        on_rows = -la.lstsq(rows.T, law.T, cond=1e-12)[0]
        # The coefficients are those of a mean, and the law integrates.
        units[system.shape[0] :] /= float(pie.interval[1] - pie.interval[0])
        yield from polynomial_fits(pie.B2, on_rows, units, _SIZE)


def _regulator(A: Array, B: Array, rows: Array) -> Array | None:
    """Nearly the law of least effort that makes A stable."""
    effects = np.linalg.norm(rows @ B, axis=0) + 1e-300
    rate = abs(np.linalg.eigvals(A)).min(initial=1.0)
    try:
        X = la.solve_continuous_are(A, B, _FAINT * rate**2 * rows.T @ rows, np.diag(effects**2))
    except (la.LinAlgError, ValueError):
        return None
    return np.asarray(B.T @ X / effects[:, None] ** 2)
