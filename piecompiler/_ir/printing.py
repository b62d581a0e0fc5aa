"""Terms as they read in a paper, in LaTeX or as plain text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from piecompiler._operators import latex as expression_latex
from piecompiler._operators.display import grid, operator_symbol
from piecompiler._wrapping import Wrapper, inner

# The module of terms imports this one, so here a term is only the wrapper of its node.
Term = Wrapper[Any]

_RELATIONS = {"==": "=", ">=": r"\succeq", "<=": r"\preceq", ">": r"\succ", "<": r"\prec"}
_SCALAR_RELATIONS = {"==": "=", ">=": r"\ge", "<=": r"\le", ">": ">", "<": "<"}


def relation_form(left: Term, relation: str, right: Term, latex: bool) -> str:
    signs = _SCALAR_RELATIONS if _is_scalar(left) else _RELATIONS
    sign = signs[relation] if latex else relation
    return f"{term_form(left, latex)} {sign} {term_form(right, latex)}"


def term_form(term: Term, latex: bool, adjoint: bool = False) -> str:
    """An adjoint is pushed down to the leaves, so that (T* P A)* prints as A* P T."""
    node = inner(term)
    parts = node.parts
    match node.kind:
        case "zero":
            return "0"
        case "identity":
            return "1" if _is_scalar(term) else "I"
        case "known" | "unknown" if _number(term) is None:
            return _leaf(term, latex, adjoint)
        case "adjoint":
            return term_form(parts[0], latex, not adjoint)
        case "trace":
            name = r"\operatorname{tr}" if latex else "trace"
            return name + _bracketed(term_form(parts[0], latex), latex)
        case "sum":
            first, *others = (term_form(part, latex, adjoint) for part in parts)
            return first + "".join(f" - {o[1:]}" if o[0] == "-" else f" + {o}" for o in others)
        case "block":
            return _block(term, latex, adjoint)
    return _product(term, latex, adjoint)


def _is_scalar(term: Term) -> bool:
    return bool(inner(term).shape == ((1, 0), (1, 0)))


def _number(term: Term) -> sp.Expr | None:
    node = inner(term)
    is_named = bool(node.name) or not _is_scalar(term)
    return None if is_named or node.operator is None else node.operator.P[0, 0]


def _factors(term: Term, adjoint: bool) -> Iterator[tuple[Term, bool]]:
    """From left to right, each with whether its adjoint is meant."""
    node = inner(term)
    if node.kind == "adjoint":
        yield from _factors(node.parts[0], not adjoint)
    elif node.kind in ("product", "scaled"):
        for part in node.parts[:: -1 if adjoint and node.kind == "product" else 1]:
            yield from _factors(part, adjoint)
    else:
        yield term, adjoint


def _product(term: Term, latex: bool, adjoint: bool) -> str:
    """Numbers are multiplied together and go in front."""
    coefficient, words = sp.S.One, []
    for factor, is_adjoint in _factors(term, adjoint):
        if (number := _number(factor)) is not None:
            coefficient *= number
        elif not (inner(factor).kind == "identity" and _is_scalar(factor)):
            word = term_form(factor, latex, is_adjoint)
            words.append(_bracketed(word, latex) if inner(factor).kind == "sum" else word)
    if coefficient == 0:
        return "0"
    sign = -1 if coefficient.could_extract_minus_sign() else 1
    if (size := sign * coefficient) != 1 or not words:
        word = expression_latex(size) if latex else str(size)
        words.insert(0, _bracketed(word, latex) if size.is_Add else word)
    return ("-" if sign < 0 else "") + (r"\," if latex else " ").join(words)


def _bracketed(text: str, latex: bool) -> str:
    return rf"\left({text}\right)" if latex else f"({text})"


def _leaf(term: Term, latex: bool, adjoint: bool) -> str:
    node = inner(term)
    name = node.name or "<operator>"
    if latex and not node.name and node.operator is not None:
        name = expression_latex(node.operator)
    elif latex and re.fullmatch(r"[A-Z][a-z]?[0-9]*", name):
        name = operator_symbol(name)
    elif latex:
        name = f"{{{expression_latex(sp.Symbol(name))}}}"
    if adjoint and not node.self_adjoint:
        return name + ("^*" if latex else "*")
    return name


def _block(term: Term, latex: bool, adjoint: bool) -> str:
    node = inner(term)
    cells = [term_form(part, latex, adjoint) for part in node.parts]
    rows = [cells[start : start + node.width] for start in range(0, len(cells), node.width)]
    if adjoint:
        rows = [list(column) for column in zip(*rows, strict=True)]
    if not latex:
        return "[" + "; ".join(", ".join(row) for row in rows) + "]"
    return grid(rows)
