"""LaTeX (amsmath only) and terminal forms of a model."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import zip_longest

import sympy as sp

from piecompiler._equations import Statement
from piecompiler._operators import latex
from piecompiler._operators.display import aligned


def _kinds(statement: Statement) -> list[str]:
    kinds = ("disturbances", "controls", "outputs", "measurements")
    return [kind for kind in kinds if getattr(statement, kind)]


def _labelled(statement: Statement, kind: str) -> Iterator[tuple[str | None, sp.Expr]]:
    labels = getattr(statement, f"{kind[:-1]}_labels", ())
    return zip_longest(labels, getattr(statement, kind))


def model_latex(statement: Statement) -> str:
    lines = [f"{latex(equation.lhs)} &= {latex(equation.rhs)}" for equation in statement.equations]
    if statement.space:
        s, a, b = map(latex, statement.space)
        lines.append(rf"{s} &\in \left[{a}, {b}\right]")
        for field, *domain in statement.domains:
            name, a, b = map(latex, (sp.Symbol(field.name), *domain))
            lines.append(rf"{name} &\text{{ on }} \left[{a}, {b}\right]")
    for quantity, low, high in statement.ranges:
        lines.append(rf"{latex(quantity)} &\in \left[{latex(low)}, {latex(high)}\right]")
    for function, low, high in statement.sectors:
        ends = rf"\left[{latex(low)}, {latex(high)}\right]"
        lines.append(rf"{latex(function(sp.Symbol('z')))} &\in {ends} z")
    for kind in _kinds(statement):
        signals = (
            f"{latex(sp.Symbol(label))} = {latex(signal)}" if label else latex(signal)
            for label, signal in _labelled(statement, kind)
        )
        lines.append(rf"\text{{{kind}}} &: " + r",\quad ".join(signals))
    return aligned(lines)


def model_text(statement: Statement) -> str:
    lines = ["Model in " + str(statement.time)]
    if statement.space:
        lines[0] += " and {}, on [{}, {}]".format(*statement.space)
    lines += [f"  {equation.lhs} = {equation.rhs}" for equation in statement.equations]
    lines += ["  {} on [{}, {}]".format(*domain) for domain in statement.domains]
    for kind, entries in (("ranges", statement.ranges), ("sectors", statement.sectors)):
        if entries:
            lines.append(f"  {kind}: " + ", ".join("{} in [{}, {}]".format(*e) for e in entries))
    for kind in _kinds(statement):
        pairs = _labelled(statement, kind)
        signals = (f"{label} = {signal}" if label else str(signal) for label, signal in pairs)
        lines.append(f"  {kind}: {', '.join(signals)}")
    return "\n".join(lines)
