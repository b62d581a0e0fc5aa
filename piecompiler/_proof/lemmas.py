"""What a theorem needs beside its own inequalities, to be a claim about the model."""

from __future__ import annotations

from typing import Any

from piecompiler._errors import CertificateError
from piecompiler._ir import theorems
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import Term, known
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._operators.folding import fold_norm
from piecompiler._operators.operator import identity_like
from piecompiler._rewrite import measure
from piecompiler._wrapping import inner

EXISTENCE, UNIQUENESS, OVERSHOOT = "existence", "uniqueness", "overshoot"
DUAL_ASSUMED = (
    "The proof is about the dual PIE. It holds for the model only if the dual has enough "
    "solutions, and that is not proved."
)
MASS_ASSUMED = (
    "The proof is about the quantities under the time derivatives. That no part of the state "
    "moves without them is not proved."
)


def needed(theorem: str, form: str, model: Model | None) -> str | None:
    """The lemma without which the theorem says too little. docs/proofs.md has the arguments."""
    is_dual = form.endswith("dual")
    if theorem == "instability" or (is_dual and theorem != "stability"):
        return EXISTENCE
    hides = model is not None and not measure.has_pointwise_mass(inner(model).passes["mass"])
    return UNIQUENESS if theorem == "stability" and (is_dual or hides) else None


def existence_forms(theorem: str) -> tuple[str, ...]:
    """Growth needs the model's own solutions. For a norm, those of the dual do as well."""
    return ("primal", "folded") if theorem == "instability" else ("primal", "dual", "folded")


def state_lemma(
    program: Statement, name: str, pie: PIE, form: str, degree: int, shift: Any
) -> None:
    if not shift > 0:
        raise CertificateError("the shift of a lemma must be positive")
    system = theorems.system_in_form(pie, form)
    if name == EXISTENCE:
        theorems.well_posedness(program, system, degree, shift)
    else:
        theorems.one_to_one(program, "N", shift * system.T - system.A, degree)


def state_overshoot(program: Statement, P: Term, pie: PIE, model: Model | None, form: str) -> bool:
    """State the bounds on P that give an overshoot, if the claim has that form."""
    unit = identity_like(pie.T, pie.T.shape[0])
    norm = (unit, unit) if model is None else measure.state_norm(inner(model).passes["mass"])
    if norm is None or form in ("dual", "extended"):
        return False
    E, W = fold_norm(*norm) if form == "folded" else norm
    theorems.overshoot(program, P, known(E, "E"), known(W, "W"))
    return True
