"""Causes of a refusal that lie elsewhere than the fault that they lead to."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.refusal import EquationError
from piecompiler._equations.statement import Statement
from piecompiler._equations.system import System, space_orders
from piecompiler._equations.terms import is_distributed
from piecompiler._errors import ModelError


def mixed_order(statement: Statement) -> EquationError | None:
    time, first = statement.time, dict[str, sp.Expr]()
    for group in ("equations", "outputs", "measurements"):
        for index, entry in enumerate(getattr(statement, group)):
            for call in sorted(entry.atoms(AppliedUndef), key=sp.default_sort_key):
                if len(call.args) != 2 or call.args[0].has(time) == call.args[1].has(time):
                    continue
                earlier = first.setdefault(call.name, call)
                if earlier.args[0].has(time) != call.args[0].has(time):
                    swapped = call.func(*call.args[::-1])
                    return EquationError(
                        f"{group[:-1]} {index + 1}: time and space must come in the same order "
                        f"throughout. As in {earlier}, write {swapped} for {call}",
                        (group, index),
                    )
    return None


def check_for_erased_conditions(system: System) -> None:
    """A row 0 = 0 of a matrix equation may have been a condition until SymPy saw it."""
    needed = sum(space_orders(filter(is_distributed, system.equations)).values())
    lumped = sum(not state.distributed for state in system.states)
    missing = needed + lumped - sum(not is_distributed(row) for row in system.equations)
    if needed and missing > 0:
        raise ModelError(
            f"too few boundary conditions: add {missing}. A row of a matrix equation was 0 = 0, "
            "and was left out. SymPy makes v(t, 1).diff(s) zero before the model sees it: for the "
            "derivative at a point, write v(t, s).diff(s).subs(s, 1)"
        )
