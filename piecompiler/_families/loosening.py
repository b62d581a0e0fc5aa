"""Conditions that hold parameters, kept as constraints in place of being solved.

Solving them divides every operator by their determinant. That raises all degrees, and fails where
it is zero, as for v_s(0) = 0 and v_s(1) = -k v(1) at k = 0. So a nominal condition is solved, with
a free signal that makes up the difference.
"""

from __future__ import annotations

from dataclasses import replace

from piecompiler._equations import System
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.coefficients import ZERO
from piecompiler._equations.terms import Row, add, is_distributed, scale, subtract
from piecompiler._families.regularity import denominator
from piecompiler._operators.constants import decimal
from piecompiler._rewrite import Rewritten
from piecompiler._rewrite.conditions import Solution, solve_conditions
from piecompiler._rewrite.echelon import to_row, to_vector

_DIGITS = 3  # of a nominal coefficient, which may be any number


def loosened(rewritten: Rewritten) -> tuple[System, Solution]:
    """The system after its last pass, and the solution of its conditions."""
    system, solution = rewritten.passes["mass"], rewritten.solution
    if solution.determinant.is_Rational:
        return system, solution
    name, channels = system.namer(), list(system.channels)
    middle = {symbol: side.middle for symbol, side in system.notation.unknowns.ranges.items()}

    def loose(row: Row) -> Row:
        is_condition = not (is_distributed(row) or any(probe.dt for probe in row))
        if not is_condition or all(c.is_Rational for c in to_vector(row).values()):
            return row
        row = scale(row, denominator([row]))
        near = {column: c.xreplace(middle) for column, c in to_vector(row).items()}
        nominal = to_row({column: decimal(c, _DIGITS) for column, c in near.items()})
        rest = subtract(row, nominal)
        channels.append(channel := Channel(name("rest"), False, Law.EXACT, rest, ZERO))
        return add(nominal, channel.row)

    equations = tuple(map(loose, system.equations))
    system = replace(system, equations=equations, channels=tuple(channels))
    return system, solve_conditions(system)
