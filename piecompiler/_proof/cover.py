"""The check of a claim on a family: a proof for each piece, and pieces that cover the box."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from piecompiler._equations.unknowns import Varying
from piecompiler._errors import CertificateError
from piecompiler._families.boxes import Box, halves
from piecompiler._families.histories import MAX_MOMENTS
from piecompiler._families.plant import Plant
from piecompiler._ir.evaluation import scalar_of
from piecompiler._ir.robust import MAX_ORDER, Theorems
from piecompiler._ir.statement import Statement
from piecompiler._operators import Kernels
from piecompiler._operators.ring import Rational, constant, sympy_rational
from piecompiler._proof.encoding import Json, count, field, items, read_rational
from piecompiler._proof.inequalities import check_inequalities

MAX_PIECES = 256


@dataclass(frozen=True)
class _Leaf:
    piece: Box
    proof: Json


def check_cover(
    cover: Json, plant: Plant, theorem: str, bound: Rational, start: Kernels | None = None
) -> Rational | None:
    """The square of the overshoot, if every piece proves one."""
    overshoots = []
    for number, leaf in enumerate(_leaves(cover, plant.box), 1):
        if number > MAX_PIECES:
            raise CertificateError(f"a cover has at most {MAX_PIECES} pieces")
        overshoots.append(_check_piece(leaf, plant, theorem, bound, start, f" of piece {number}"))
    proved = [square for square in overshoots if square is not None]
    return max(proved) if len(proved) == len(overshoots) else None


def _leaves(cover: Json, box: Box) -> Iterator[_Leaf]:
    """A cover is a tree of cuts, so its pieces leave nothing out."""
    if not (isinstance(cover, dict) and "cut" in cover):
        yield _Leaf(box, cover)
        return
    name, at = items(cover["cut"], 2)
    cut = sympy_rational(read_rational(at))
    # What varies in time would move between pieces, whose storage functions differ.
    named = [k for k in box if k.name == name and not isinstance(k, Varying)]
    if not named or not box[named[0]].low < cut < box[named[0]].high:
        raise CertificateError(f"{name!r:.40} is no constant with {cut} inside its range")
    parts = items(cover.get("parts"), 2)
    for part, half in zip(parts, halves(box, named[0], cut), strict=True):
        yield from _leaves(part, half)


def _check_piece(
    leaf: _Leaf, plant: Plant, theorem: str, bound: Rational, start: Kernels | None, label: str
) -> Rational | None:
    proof, statement = leaf.proof, Statement((0, 1))
    given = items(field(proof, "orders", list), len(plant.ring.atoms))
    orders = tuple(count(order, MAX_ORDER) for order in given)
    own = read_rational(proof.get("bound"))
    if own < bound if theorem in ("stability", "instability") else own > bound:
        raise CertificateError(f"the bound{label} is weaker than the claim")
    has_overshoot = theorem == "stability" and "high" in field(proof, "unknowns", dict)
    form, moments = field(proof, "form", str), count(proof.get("moments", 0), MAX_MOMENTS)
    theorems = Theorems(statement, plant, leaf.piece, form, 0, orders, moments)
    theorems.state(theorem, sympy_rational(own), has_overshoot, start)
    if has_overshoot:
        statement.objective = None
    values = check_inequalities(statement, proof, own, label)
    return constant(scalar_of(values["high"])) if has_overshoot else None
