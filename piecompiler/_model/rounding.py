"""A model over the rationals whose PIE is, coefficient by coefficient, near the typed one's."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from piecompiler._equations import Statement, System
from piecompiler._equations.coefficients import tidy
from piecompiler._equations.terms import Row, collect
from piecompiler._operators.constants import decimal, is_irrational

DIGITS = (20, 40, 160)
"""More are used where fewer are lost to cancellation."""


def rounded(
    system: System, digits: int, typed: Statement | None = None
) -> tuple[Statement | None, list[str]]:
    """The rational statement, if it is another, and a note on each constant.

    The rows are rounded and not the equations as typed, because their hidden zeros are gone.
    The rows of a model with layers have lost the user's fields, so it may be given as `typed`.
    """
    values: dict[sp.Expr, sp.Expr] = {}

    def rational(expression: sp.Expr) -> sp.Expr:
        # Arithmetic is kept exact, so that pi/2 stays half of pi and pi**2 its square.
        if is_irrational(expression):
            return values.setdefault(expression, decimal(expression, digits))
        arguments = tuple(map(rational, expression.args))
        return expression if arguments == expression.args else expression.func(*arguments)

    def place(point: sp.Expr) -> sp.Expr:
        return point if point is None or point.is_Rational else tidy(rational(point))

    def row_of(row: Row) -> Row:
        moved = (probe._replace(at=place(probe.at), delay=place(probe.delay)) for probe in row)
        return collect(zip(moved, map(rational, row.values()), strict=True))

    notation = replace(system.notation, start=place(system.start), end=place(system.end))
    near = replace(system.mapped(row_of), notation=notation)
    notes = [
        f"{constant} was rounded to {sp.Float(values[constant], digits)}"
        for constant in sorted(values, key=sp.default_sort_key)
    ]
    if not notes:
        return None, notes
    return near.statement() if typed is None else typed.mapped(rational), notes


def with_shares(pieces: System, cut: System, digits: int) -> System:
    """Stated as fields of their own, the pieces of `cut` have lost their weights in the norm."""
    shares = {state.name: state.share for state in cut.states}
    near = {name: w if w.is_Rational else decimal(w, digits) for name, w in shares.items()}
    return replace(pieces, states=tuple(replace(x, share=near[x.name]) for x in pieces.states))
