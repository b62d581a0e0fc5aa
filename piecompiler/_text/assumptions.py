"""Whether SymPy could use the properties of a variable or a signal to change an equation."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from piecompiler._text.spec import ModelSpec


def holds_functions_of(expressions: Iterable[sp.Basic], names: Collection[str]) -> bool:
    """Whether anything but a polynomial or a signal's argument holds one of the names."""
    return any(
        inner.name in names
        for part in sp.Tuple(*expressions).atoms(Application, sp.Pow)
        if not (isinstance(part, AppliedUndef) or (part.is_Pow and part.exp.is_Integer))
        for inner in part.atoms(sp.Symbol, AppliedUndef)
    )


def without_assumptions(spec: ModelSpec) -> list[sp.Expr]:
    """Each side of each equation, and all other expressions, told apart by name alone."""

    def bare(part: sp.Basic) -> sp.Basic:
        if part.is_Symbol:
            return sp.Symbol(part.name)
        make = sp.Function(part.name) if isinstance(part, AppliedUndef) else part.func
        return make(*map(bare, part.args)) if part.args else part

    sides = (e.args if isinstance(e, sp.Eq) else [e] for e in spec.expressions)
    return [bare(side) for pair in sides for side in pair]
