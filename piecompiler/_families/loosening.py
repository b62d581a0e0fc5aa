"""A family for which one formula solves the conditions, all over its box.

The formula for v_s(0) = 0 and v_s(1) = -k v(1) divides by k. If k may be zero, then k v(1) is taken
as a channel, which covers each constant k and more.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from piecompiler._equations import System
from piecompiler._equations.channels import Channel
from piecompiler._equations.coefficients import ZERO, tidy
from piecompiler._equations.terms import Row, add, is_distributed, scale
from piecompiler._families.regularity import SingularConditions, check_regular, require_nonzero
from piecompiler._rewrite import Rewritten, compile_system
from piecompiler._rewrite.echelon import to_row, to_vector


def regular(system: System, rewritten: Rewritten) -> Rewritten:
    """The passes of the system, or of a wider one, if they hold for each member."""
    try:
        check_regular(system, rewritten)
    except SingularConditions:
        _require_every_condition(system)
        rewritten = compile_system(loose := _loosened(system))
        check_regular(loose, rewritten)
    return rewritten


def _is_condition(row: Row) -> bool:
    return not is_distributed(row) and not any(probe.dt and probe.at is None for probe in row)


def _require_every_condition(system: System) -> None:
    vectors = [to_vector(row) for row in system.equations if _is_condition(row)]
    gram = [[sum((a[c] * b.get(c, 0) for c in a), ZERO) for a in vectors] for b in vectors]
    determinant = tidy(sp.Matrix(gram).det(method="berkowitz"))
    require_nonzero(determinant, system.notation.unknowns.ranges, "a condition is lost there")


def _loosened(system: System) -> System:
    unknowns, name, channels = system.notation.unknowns, system.namer(), list(system.channels)

    def loose(row: Row) -> Row:
        terms = []
        for column, factor in to_vector(row).items():
            q = to_row({column: sp.S.One})
            if not factor.free_symbols or any(probe.name in system.inputs for probe in q):
                terms.append(scale(q, factor))
                continue
            term, slopes = system.show(scale(q, factor)), unknowns.bounds(factor)
            channels.append(channel := Channel.in_sector(name("slope"), False, q, term, slopes))
            terms += [scale(q, channel.nominal), scale(channel.row, channel.spread)]
        return add(*terms)

    equations = tuple(loose(row) if _is_condition(row) else row for row in system.equations)
    return replace(system, equations=equations, channels=tuple(channels))
