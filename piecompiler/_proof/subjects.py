"""The JSON form of what a certificate is about, when that is not a model: a PIE or a program."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from piecompiler._errors import CertificateError
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import Constraint, Term, block, identity, known, walk
from piecompiler._operators import PIE, Domain, Kernels, PIOperator
from piecompiler._operators.operator import operator_of
from piecompiler._operators.pie import LAYOUT, named_operators
from piecompiler._operators.ring import RATIONAL, constant, sympy_rational
from piecompiler._operators.work import spend
from piecompiler._proof.encoding import (
    Json,
    count,
    field,
    items,
    read_kernels,
    read_rational,
    read_size,
    write_kernels,
)
from piecompiler._wrapping import inner

MAX_TERMS = 20_000
MAX_UNFOLDED = 100_000


def _write_interval(space: Kernels) -> Json:
    return [str(constant(space.a)), str(constant(space.b))]


def _read_domain(document: Json) -> Domain:
    a, b = (sympy_rational(read_rational(end)) for end in items(document.get("interval"), 2))
    if a >= b:
        raise CertificateError("the interval is empty")
    return Domain(sp.Symbol("s"), sp.Symbol("theta"), a, b)


def _read_operator(document: Json, domain: Domain) -> PIOperator:
    return operator_of(domain, read_kernels(document, domain.empty(RATIONAL)))


def write_pie(pie: PIE) -> Json:
    operators = {
        name: write_kernels(inner(op).rational_kernels())
        for name, op in named_operators(pie).items()
    }
    return {"interval": _write_interval(inner(pie.T).rational_kernels()), **operators}


def read_pie(document: Json) -> PIE:
    domain = _read_domain(document)
    return PIE.from_operators(**{n: _read_operator(document.get(n), domain) for n in LAYOUT})


def write_statement(statement: Statement) -> Json:
    """Terms are listed after their parts, and refer to them by position."""
    sides = [side for c in statement.constraints for side in (c.left, c.right)]
    goal = [] if statement.objective is None else [statement.objective]
    terms = list(walk(*statement.unknowns.values(), *sides, *goal))
    place = {term: index for index, term in enumerate(terms)}
    return {
        "interval": _write_interval(statement.space()),
        "terms": [
            _write_term(term) | {"parts": [place[p] for p in inner(term).parts]} for term in terms
        ],
        "constraints": [[place[c.left], c.relation, place[c.right]] for c in statement.constraints],
        "goal": [statement.verb(), *(place[term] for term in goal)],
    }


def _write_term(term: Term) -> Json:
    node = inner(term)
    document: Json = {"kind": node.kind, "name": node.name}
    if node.operator is not None:
        return document | {"operator": write_kernels(inner(node.operator).rational_kernels())}
    shape = list(map(list, term.shape))
    return document | {
        "shape": shape,
        "self_adjoint": node.self_adjoint,
        "width": node.width,
    }


def read_statement(document: Json) -> Statement:
    domain = _read_domain(document)
    statement, terms = Statement((domain.a, domain.b)), list[Term]()
    # Shared parts let a short list stand for a huge expression, which a message would print.
    unfolded: list[int] = []

    def earlier(index: Json) -> Term:
        spend(unfolded[count(index, len(terms) - 1)])
        return terms[int(index)]

    count(len(field(document, "terms", list)), MAX_TERMS)
    for entry in document["terms"]:
        parts = [earlier(index) for index in field(entry, "parts", list)]
        unfolded.append(1 + len(field(entry, "name", str)) // 100)
        unfolded[-1] += sum(unfolded[index] for index in entry["parts"])
        if unfolded[-1] > MAX_UNFOLDED:
            raise CertificateError(f"a term has more than {MAX_UNFOLDED} parts when written out")
        terms.append(_read_term(entry, parts, statement, domain))
        for size in terms[-1].shape:
            read_size(list(size))
    for entry in field(document, "constraints", list):
        left, relation, right = items(entry, 3)
        if relation not in ("==", ">=", "<=", ">", "<"):
            raise CertificateError(f"{relation!r:.40} is not a relation")
        statement.require(Constraint(earlier(left), relation, earlier(right)))
    if (goal := field(document, "goal", list)) != ["find"]:
        verb, index = items(goal, 2)
        if verb not in ("minimize", "maximize"):
            raise CertificateError(f"{verb!r:.40} is not a goal")
        statement.aim(earlier(index), maximizes=verb == "maximize")
    return statement


_OPERATIONS: dict[tuple[str, int], Callable[..., Term]] = {
    ("product", 2): Term.__matmul__,
    ("scaled", 2): Term.__mul__,
    ("adjoint", 1): Term.adjoint,
    ("trace", 1): Term.trace,
}


def _read_term(entry: Json, parts: list[Term], statement: Statement, domain: Domain) -> Term:
    """Built by the operations that users have, so that shapes are checked again."""
    kind, name = field(entry, "kind", str), field(entry, "name", str)
    if kind == "known":
        return known(_read_operator(entry.get("operator"), domain), name)
    shape: Any = tuple(map(read_size, items(entry.get("shape"), 2)))
    if kind == "unknown":
        return statement.operator(name, shape, self_adjoint=field(entry, "self_adjoint", bool))
    if kind in ("identity", "zero"):
        return identity(shape[0]) if kind == "identity" else Term("zero", shape)
    if kind == "sum" and {part.shape for part in parts} == {shape}:
        return Term("sum", shape, tuple(parts))
    if kind == "block" and (width := count(entry.get("width"), len(parts))):
        spend(len(parts) * (width + len(parts) // width))
        return block([parts[start : start + width] for start in range(0, len(parts), width)])
    if (kind, len(parts)) not in _OPERATIONS:
        raise CertificateError(f"there is no term {kind!r:.40} with {len(parts)} parts")
    return _OPERATIONS[kind, len(parts)](*parts)
