"""How the quantities under the time derivatives, which are T x, relate to the states themselves.

Each function takes a system whose mass is normalised.
"""

from __future__ import annotations

from piecompiler._equations.fields import is_elliptic
from piecompiler._equations.system import Signal, System
from piecompiler._equations.terms import Probe, Row, mass
from piecompiler._operators import PIOperator
from piecompiler._rewrite.jets import Jets


def _masses(system: System) -> list[tuple[Signal, Row]]:
    """Each state that moves, and what its equation differentiates when there is no input."""
    rows = (
        {p: c for p, c in mass(row).items() if p.name not in system.inputs}
        for row in system.equations
    )
    return [(state, row) for state, row in zip(system.states, rows, strict=False) if row]


def measures_every_state(system: System) -> bool:
    """Whether T x is the states themselves, and none of the user's is left out of it."""
    pairs = _masses(system)
    algebraic = (state.name for state in system.states[len(pairs) :])
    is_plain = all(row == state.row for state, row in pairs)
    return is_plain and not any(name in system.notation.functions for name in algebraic)


def has_pointwise_mass(system: System) -> bool:
    """Whether the fields are only weighted, by a matrix that the mass pass found to be regular."""
    rows = (row for state, row in _masses(system) if state.distributed)
    return all(probe.pointwise and not probe.ds for row in rows for probe in row)


def state_norm(system: System) -> tuple[PIOperator, PIOperator] | None:
    """E and W such that T x = E ξ, where the state ξ has the squared norm ⟨ξ, W ξ⟩.

    W gives each piece of a field the weight of its part of the interval. In a neutral equation, ξ
    holds the sum under the derivative. None if T x is no bounded function of the fields.
    """
    if any(map(is_elliptic, system.equations)):
        return None
    pairs = _masses(system)
    moving = {state.name for state, _ in pairs}

    def is_bounded(probe: Probe, names: set[str]) -> bool:
        return probe.name in names and not (probe.ds or probe.boundary)

    sums = {
        state.name
        for state, row in pairs
        if not state.distributed and not all(is_bounded(probe, moving) for probe in row)
    }
    others = (row for state, row in pairs if state.name not in sums)
    if not all(is_bounded(probe, moving - sums) for row in others for probe in row):
        return None
    finite = [state.name for state, _ in pairs if not state.distributed]
    fields = [state.name for state, _ in pairs if state.distributed]
    jets = Jets(system.notation, finite, dict.fromkeys(fields, 0))
    embedding = [state.row if state.name in sums else row for state, row in pairs]
    weight = [{state.probe: state.share} for state, _ in pairs]
    E, W = (jets.reading(rows[: len(finite)], rows[len(finite) :]) for rows in (embedding, weight))
    return E, W
