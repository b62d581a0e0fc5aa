"""The JSON form of what a certificate holds. Reading checks every type, index and size."""

from __future__ import annotations

import re
from typing import Any

from flint import fmpq, fmpz

from piecompiler._errors import CertificateError
from piecompiler._operators import Kernels, Size
from piecompiler._operators.ring import RATIONAL, Poly, Rational, constant
from piecompiler._operators.work import spend
from piecompiler._proof.positivity import Witness
from piecompiler._proof.steps import Adjoin, Change, Drop, Pad, Peel, Shave, Step

Json = Any
MAX_DIGITS = 20_000
MAX_KERNEL_DEGREE = 150
MAX_ENTRIES = 2_000
MAX_SQUARE_ROWS = 20_000
MAX_STEPS = 2_000
_PARTS = ("multiplier", "volterra", "fredholm")
_RATIONAL = re.compile(rf"-?[0-9]{{1,{MAX_DIGITS}}}(/[1-9][0-9]{{0,{MAX_DIGITS}}})?")


def field(document: Json, key: str, kind: type) -> Any:
    if not isinstance(document, dict) or type(document.get(key)) is not kind:
        raise CertificateError(f"the field {key!r} is missing or is not a JSON {kind.__name__}")
    return document[key]


def items(value: Json, length: int | None = None) -> list[Json]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise CertificateError(f"a list is missing or has the wrong length: {value!r:.40}")
    return value


def count(value: Json, limit: int) -> int:
    if type(value) is not int or not 0 <= value <= limit:
        raise CertificateError(f"{value!r:.40} is not a whole number from 0 to {limit}")
    return value


def read_rational(text: Json) -> Rational:
    if not isinstance(text, str) or not _RATIONAL.fullmatch(text):
        raise CertificateError(f"{text!r:.40} is not a rational of at most {MAX_DIGITS} digits")
    return fmpq(text)


def read_size(value: Json, limit: int = MAX_ENTRIES) -> Size:
    finite, distributed = items(value, 2)
    return count(finite, limit), count(distributed, limit)


def write_kernels(operator: Kernels) -> Json:
    def terms(poly: Poly) -> Json:
        return [[int(i), int(j), str(c)] for (_, i, j, _), c in poly.terms()]

    parts = {
        name: [[i, j, terms(poly)] for (i, j), poly in part.items()]
        for name, part in zip(_PARTS, operator.parts, strict=True)
    }
    return {"rows": list(operator.rows), "columns": list(operator.columns), **parts}


def read_kernels(document: Json, space: Kernels, row_limit: int = MAX_ENTRIES) -> Kernels:
    rows = read_size(field(document, "rows", list), row_limit)
    columns = read_size(field(document, "columns", list))
    parts: list[dict[tuple[int, int], Poly]] = [{}, {}, {}]
    for name, part in zip(_PARTS, parts, strict=True):
        for entry in field(document, name, list):
            i, j, terms = items(entry, 3)
            key = count(i, sum(rows) - 1), count(j, sum(columns) - 1)
            if key in part or (name != "fredholm" and (i < rows[0] or j < columns[0])):
                raise CertificateError(f"the {name} part has a misplaced entry {key}")
            in_s, in_theta = i >= rows[0], j >= columns[0] and name != "multiplier"
            part[key] = _read_poly(terms, MAX_KERNEL_DEGREE * in_s, MAX_KERNEL_DEGREE * in_theta)
    return space.like(rows, columns, *parts)


def _read_poly(terms: Json, s_degree: int, theta_degree: int) -> Poly:
    coefficients, denominator = {}, fmpz(1)
    for term in items(terms):
        i, j, text = items(term, 3)
        key, value = (0, count(i, s_degree), count(j, theta_degree), 0), read_rational(text)
        if key in coefficients:
            raise CertificateError("a polynomial has two coefficients for one monomial")
        coefficients[key], denominator = value, denominator.lcm(value.q)
        # All coefficients are stored over one denominator.
        spend(denominator.bit_length() // 200)
    return RATIONAL.context.from_dict(coefficients)


def write_witness(witness: Witness) -> Json:
    return {
        "steps": [_write_step(step) for step in witness.steps],
        "margin": str(witness.margin),
        "square": write_kernels(witness.square),
        "weighted_square": write_kernels(witness.weighted_square),
    }


def read_witness(document: Json) -> Witness:
    unit, steps = Kernels((0, 0), (0, 0)), field(document, "steps", list)
    count(len(steps), MAX_STEPS)
    return Witness(
        tuple(_read_step(step, unit) for step in steps),
        read_rational(document.get("margin")),
        read_kernels(document.get("square"), unit, MAX_SQUARE_ROWS),
        read_kernels(document.get("weighted_square"), unit, MAX_SQUARE_ROWS),
    )


def _write_step(step: Step) -> Json:
    match step:
        case Drop(indices):
            return {"rule": "drop", "indices": list(indices)}
        case Peel(index):
            return {"rule": "peel", "index": index}
        case Change(operator):
            return {"rule": "change", "operator": write_kernels(operator)}
        case Pad(directions, weight):
            operator, text = write_kernels(directions), str(constant(weight))
            return {"rule": "pad", "operator": operator, "weight": text}
        case Adjoin(definition, slack):
            operator = write_kernels(definition)
            return {"rule": "adjoin", "operator": operator, "slack": write_kernels(slack)}
        case Shave(index, powers, weight):
            text = str(constant(weight))
            return {"rule": "shave", "index": index, "powers": list(powers), "weight": text}


def _read_step(document: Json, unit: Kernels) -> Step:
    match field(document, "rule", str):
        case "drop":
            return Drop(tuple({count(i, 2 * MAX_ENTRIES) for i in items(document.get("indices"))}))
        case "peel":
            return Peel(count(document.get("index"), 2 * MAX_ENTRIES))
        case "change":
            return Change(read_kernels(document.get("operator"), unit))
        case "pad":
            weight = RATIONAL.one * read_rational(document.get("weight"))
            return Pad(read_kernels(document.get("operator"), unit), weight)
        case "adjoin":
            definition, slack = (read_kernels(document.get(k), unit) for k in ("operator", "slack"))
            return Adjoin(definition, slack)
        case "shave":
            a, b = (count(power, MAX_KERNEL_DEGREE) for power in items(document.get("powers")))
            weight = RATIONAL.one * read_rational(document.get("weight"))
            return Shave(count(document.get("index"), 2 * MAX_ENTRIES), (a, b), weight)
    raise CertificateError(f"there is no reduction rule {document['rule']!r:.40}")
