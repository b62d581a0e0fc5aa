"""Why a set of conditions does not determine the state, in the user's terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from piecompiler._equations.coefficients import ONE, S, split
from piecompiler._equations.flatten import undeclared
from piecompiler._equations.system import System, probes, space_orders
from piecompiler._equations.terms import Probe, Row, is_distributed
from piecompiler._errors import ModelError
from piecompiler._rewrite.echelon import Echelon
from piecompiler._rewrite.jets import Jets
from piecompiler._wrapping import inner


def miscounted(
    system: System, conditions: Sequence[Row], algebraic: Sequence[str], orders: Mapping[str, int]
) -> ModelError:
    missing = len(algebraic) + sum(orders.values()) - len(conditions)
    if missing > 0 and (cause := _hidden_cause(system, conditions, algebraic)):
        return ModelError(cause)
    notation = system.notation
    stated = space_orders(row for row in system.stated if is_distributed(row))
    needs = [f"{n} for {notation.term(Probe(name, 0, n, S))}" for name, n in stated.items() if n]
    given = [
        f"{notation.write(row)} = 0"
        for row in system.stated
        if not is_distributed(row) and not any(probe.dt and probe.at is None for probe in row)
    ]
    return ModelError(
        f"too {'few' if missing > 0 else 'many'} boundary conditions: "
        f"{'add' if missing > 0 else 'remove'} {abs(missing)}. The model needs "
        f"{', '.join(needs) or 'none'}, and it has {', '.join(given) or 'none'}"
    )


def _hidden_cause(
    system: System, conditions: Sequence[Row], algebraic: Sequence[str]
) -> str | None:
    """What asks for a condition that the user would not expect to give."""
    if own := [name for name in algebraic if name in system.notation.functions]:
        defined = {probe.name for probe in probes(conditions)}
        name = min(own, key=lambda name: name in defined)
        return f"{undeclared(name, system.notation)}. Otherwise there are too few conditions"
    inside = space_orders({p: c for p, c in row.items() if not p.boundary} for row in system.rows)
    for probe in probes(system.rows):
        if probe.boundary and probe.ds >= inside[probe.name]:
            return (
                f"{system.show({probe: ONE})} has no meaning: the equations in the domain do not "
                "make the state smooth enough to have that value at a point. Express it through "
                "other derivatives by using the PDE, or add the boundary condition that the extra "
                "smoothness implies"
            )
    return None


def dependent(
    system: System, conditions: Sequence[Row], algebraic: Sequence[str], orders: Mapping[str, int]
) -> ModelError:
    """The refusal that shows the first condition to add nothing to those before it."""
    finite = [state.name for state in system.states if not state.distributed]
    given = [name for name in (*system.inputs, *finite) if name not in (*algebraic, *orders)]
    jets = Jets(system.notation, [*given, *algebraic], orders)
    vectors: list[dict[tuple[int, sp.Expr], sp.Expr]] = [{} for _ in conditions]
    for (i, j), kernel in inner(jets.reading(conditions) @ jets.operator).entries()[2].items():
        if j >= len(given):
            parts = split(kernel, [jets.domain.theta])
            vectors[i] |= {(j, monomial): part for monomial, part in parts.items() if part != 0}
    echelon: Echelon[tuple[int, sp.Expr]] = Echelon(lambda key: (key[0], key[1].sort_key()))
    pairs = zip(conditions, vectors, strict=True)
    culprit = next(
        (row for row, vector in pairs if echelon.add(vector) is not None), conditions[-1]
    )
    return ModelError(
        f"the condition {system.show(culprit)} = 0 is dependent: it follows from the others, "
        "contradicts them, or only constrains ODE states and inputs. Replace it by a boundary "
        "condition that says something new"
    )
