"""Keep an observer on the constraints of the energy coordinates, as ∫v_s = 0 of a held string.

In the first-order model a multiplier takes up what pushes across such a constraint. The observer
that a user builds has no multiplier, so its gain must not push.
"""

from __future__ import annotations

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.coefficients import THETA, S
from piecompiler._equations.terms import Row


def within_constraints(system: System, gain: sp.Matrix) -> sp.Matrix:
    """`gain`, which has a row for each equation of motion, with the multipliers' reaction to it."""
    multipliers = [state.probe for state in system.states if not state.meaning]
    if not multipliers:
        return gain
    s, moving = system.notation.space, system.states[: gain.rows]
    dynamics, conditions = system.equations[: gain.rows], system.equations[gain.rows :]
    reactions = sp.Matrix([[row.get(mu, 0) for mu in multipliers] for row in dynamics]).subs(S, s)
    index = {state.name: k for k, state in enumerate(moving)}

    def is_constraint(row: Row) -> bool:
        return any(probe.integral for probe in row) and all(
            probe.name in index and not probe.dt and (probe.integral or probe.at is None)
            for probe in row
        )

    # The passes put their constraints after the user's own conditions, which may look alike.
    constraints = [row for row in conditions if is_constraint(row)][-len(multipliers) :]

    def push(constraint: Row, column: sp.Matrix) -> sp.Expr:
        terms = ((p, c.subs(THETA, s) * column[index[p.name]]) for p, c in constraint.items())
        return sum(
            sp.integrate(sp.expand(term), (s, system.start, system.end)) if p.integral else term
            for p, term in terms
        )

    def pushes(columns: sp.Matrix) -> sp.Matrix:
        count = columns.cols
        return sp.Matrix(len(constraints), count, lambda i, k: push(constraints[i], columns.col(k)))

    return (gain - reactions * pushes(reactions).pinv() * pushes(gain)).expand()
