"""A solved program, on its way to a certificate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from piecompiler._clock import OutOfTime
from piecompiler._errors import CertificateError, TooLarge
from piecompiler._ir.statement import Statement
from piecompiler._operators import Domain, PIOperator
from piecompiler._operators.operator import operator_of, rounded_operator
from piecompiler._proof.certificate import Certificate
from piecompiler._proof.checker import FORMAT, VERSION
from piecompiler._proof.encoding import Json, write_kernels, write_witness
from piecompiler._search.attempts import Request
from piecompiler._tasks.solving import Solved


@dataclass(frozen=True)
class Candidate:
    """A solved program, and the bound that it would prove."""

    statement: Statement
    solved: Solved
    bound: Fraction
    form: str | None = None
    degree: int | None = None
    request: Request | None = None
    lemmas: Json = None
    """Those that belong to this solution alone."""
    written: Json = None
    """Its proof, where that is only a part of what was solved."""
    write: Callable[[], Json] | None = None
    """Gives the proof of a whole family, of which this is one piece."""

    def proof(self) -> Json:
        if self.write is not None:
            return self.write()
        solved = self.solved
        return self.written or {
            "unknowns": {name: write_kernels(value) for name, value in solved.values.items()},
            "witnesses": [write_witness(witness) for witness in solved.witnesses()],
        }


def operators_of(candidate: Candidate) -> dict[str, Any]:
    """The unknowns' values, in the variables of the program's own operators."""
    statement = candidate.statement
    given = statement.known_operators()
    placed = next((op for op in given if op.shape[0][1] or op.shape[1][1]), PIOperator())
    a, b = rounded_operator(PIOperator(interval=statement.interval or (0, 1))).interval
    domain, values = Domain(placed.s, placed.theta, a, b), {}
    for name, kernels in candidate.solved.values.items():
        if candidate.written and name not in candidate.written["unknowns"]:
            continue
        operator = operator_of(domain, kernels)
        values[name] = operator.P[0, 0] if name in statement.scalars else operator
    return values


def certified(candidate: Candidate, claim: Json, lemmas: Json) -> Certificate:
    try:
        return Certificate(_document(candidate, claim, lemmas))
    except CertificateError as error:
        # The checker reports whatever stops it as a refusal.
        if isinstance(error.__cause__, OutOfTime | TooLarge | MemoryError):
            raise error.__cause__ from None
        raise


def _document(candidate: Candidate, claim: Json, lemmas: Json) -> Json:
    return {
        "format": FORMAT,
        "version": VERSION,
        "bound": str(candidate.bound),
        **claim,
        **candidate.proof(),
        "lemmas": (lemmas or {}) | (candidate.lemmas or {}),
    }
