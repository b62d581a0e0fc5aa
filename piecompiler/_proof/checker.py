"""The checker. It derives the inequalities again from the model, and tests them exactly."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from piecompiler._equations.intervals import around
from piecompiler._errors import CertificateError
from piecompiler._ir import robust
from piecompiler._ir.duality import NO_DUAL_FORM, admits_dual_forms
from piecompiler._ir.evaluation import scalar_of
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import known
from piecompiler._ir.theorems import FORMS, NORMS, state_analysis
from piecompiler._model import Model
from piecompiler._model.family import Family
from piecompiler._model.text import parse_quietly
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.operator import operator_of
from piecompiler._operators.pie import named_operators
from piecompiler._operators.ring import Rational, constant, sympy_rational
from piecompiler._operators.work import limited
from piecompiler._proof import lemmas
from piecompiler._proof.cover import check_cover
from piecompiler._proof.encoding import Json, field, read_kernels, read_rational
from piecompiler._proof.inequalities import check_inequalities
from piecompiler._proof.subjects import read_pie, read_statement
from piecompiler._rewrite.aligning import aligned
from piecompiler._rewrite.degeneracy import rough_ends_assumed
from piecompiler._wrapping import inner, wrap

FORMAT = "piecompiler certificate"
VERSION = 2
FREE_WORK = 2_000_000
WORK_PER_BYTE = 100
ROUNDED_ASSUMED = (
    "The subject of the proof was made by rounding irrational constants. That the claim holds "
    "with the exact ones is not proved."
)


@dataclass(frozen=True)
class Claim:
    """What a certificate proves: of `subject`, the theorem holds with this bound."""

    subject: Model | PIE | Statement
    theorem: str
    bound: Fraction
    is_lower_bound: bool
    assumptions: tuple[str, ...]
    squared_overshoot: Fraction | None = None


def rounding_assumed(notes: list[str]) -> tuple[str, ...]:
    """The assumption that a model's notes on its rounding amount to."""
    opening = "The proof is about a rounded model, and is assumed to hold for the typed one"
    return (f"{opening}: {'; '.join(notes)}.",) if notes else ()


def check(document: Json, length: int) -> Claim:
    """The claim of a certificate of `length` bytes, if it is proved, or else CertificateError."""
    version = field(document, "version", int)
    if (kind := document.get("format", FORMAT)) != FORMAT:
        raise CertificateError(f"this is not a certificate: its format is {kind!r:.40}")
    if not 1 <= version <= VERSION:
        remedy = ": update piecompiler" if version > VERSION else ""
        raise CertificateError(f"this release reads versions 1 to {VERSION}, not {version}{remedy}")
    try:
        with limited(FREE_WORK + WORK_PER_BYTE * length):
            return _check(document)
    except CertificateError:
        raise
    except Exception as error:  # Whatever stops the check, nothing is proved.
        raise CertificateError(f"the certificate's subject is not valid: {error}") from error


def _check(document: Json) -> Claim:
    bound, theorem = read_rational(document.get("bound")), field(document, "theorem", str)
    subject = read_subject(document)
    assumptions = (ROUNDED_ASSUMED,) if is_set(document, "rounded") else ()
    if isinstance(subject, Statement) and theorem == "program":
        if subject.objective is None and bound != 0:
            raise CertificateError("a program without an objective has the bound 0")
        check_inequalities(subject, document, bound)
        return Claim(subject, theorem, _fraction(bound), subject.maximizes, assumptions)
    if "cover" in document:
        return _check_family(document, subject, theorem, bound, assumptions)
    known_theorems = FORMS if document["version"] > 1 else ("stability", *NORMS)
    if isinstance(subject, Statement) or theorem not in known_theorems:
        raise CertificateError(f"there is no theorem {theorem!r:.40} on such a subject")
    return _check_theorem(document, subject, theorem, bound, assumptions)


def _check_family(
    document: Json, subject: object, theorem: str, bound: Rational, assumptions: tuple[str, ...]
) -> Claim:
    if document["version"] == 1 or not isinstance(subject, Model) or theorem not in robust.FORMS:
        raise CertificateError(f"there is no theorem {theorem!r:.40} on such a family")
    if bound < 0:
        raise CertificateError("a bound on a family cannot be negative")
    family = Family.of(inner(subject), theorem)
    start = None
    if theorem == "instability":
        start = read_kernels(document.get("start"), Statement((0, 1)).space())
        lemma = field(field(document, "lemmas", dict), lemmas.EXISTENCE, dict)
        shift = read_rational(lemma.get("shift"))
        check_cover(lemma.get("cover"), family.plant, "well_posed", shift)
    square = check_cover(document["cover"], family.plant, theorem, bound, start)
    overshoot = None if square is None else _fraction(square)
    assumptions += family.assumptions
    is_lower_bound = theorem in ("stability", "instability")
    return Claim(subject, theorem, _fraction(bound), is_lower_bound, assumptions, overshoot)


def _check_theorem(
    document: Json,
    subject: Model | PIE,
    theorem: str,
    bound: Rational,
    assumptions: tuple[str, ...],
) -> Claim:
    model, pie, spread = None, subject, Fraction(1)
    if isinstance(subject, Model):
        inner(subject).require_member()
        if is_set(document, "unforced") and theorem in NORMS:
            raise CertificateError("a norm is not about a model without its inputs")
        typed = inner(subject).unforced() if is_set(document, "unforced") else inner(subject)
        compiled, notes = typed.for_theorem(theorem).rounded()
        if subject.parameters or (notes and document["version"] == 1):
            raise CertificateError("the model holds a parameter or an irrational constant")
        assumptions += rounding_assumed(notes)
        if theorem in ("stability", *NORMS):
            assumptions += rough_ends_assumed(typed.passes["mass"])
        if "tilt" in document:
            if theorem != "stability" or not is_set(document, "unforced"):
                raise CertificateError("only a decay rate without inputs can have a tilt")
            # The tilted model no longer weighs the pieces of a field by their lengths.
            shares = [state.share for state in compiled.passes["mass"].states]
            compiled = compiled.tilted(slope := sympy_rational(read_rational(document["tilt"])))
            length = compiled.system.end - compiled.system.start
            spread = Fraction(
                around(sp.exp(2 * abs(slope) * length) * max(shares) / min(shares)).high
            )
        elif is_set(document, "aligned"):
            if theorem != "stability" or not is_set(document, "unforced"):
                raise CertificateError("only a decay rate without inputs can be aligned")
            network = aligned(compiled.passes["mass"])
            compiled, spread = compiled.of(network.system.statement()), Fraction(network.spread)
        model, pie = wrap(Model, compiled), compiled.pie
    assert isinstance(pie, PIE)
    if not all(inner(operator).is_rational for operator in named_operators(pie).values()):
        raise CertificateError("the model holds a parameter or an irrational constant")
    # With no outputs, nothing in the inequalities keeps γ from being negative.
    if theorem != "stability" and bound < 0:
        raise CertificateError("a norm or a growth rate cannot be negative")
    statement, form = Statement(pie.interval), field(document, "form", str)
    start = _operator(document.get("start"), pie) if theorem == "instability" else None
    # The degree limits a search, and plays no part in a proof.
    state_analysis(
        statement, pie, theorem, form, 0, sympy_rational(bound), start, document["version"] == 1
    )
    assumptions += _check_lemma(document, pie, model, bound)
    values = check_inequalities(statement, document, bound)
    overshoot = None
    if (
        theorem == "stability"
        and "P" in values
        and (proof := _lemma(document, lemmas.OVERSHOOT)) is not None
    ):
        overshoot = spread * _check_overshoot(
            proof, operator_of(inner(pie.T).domain, values["P"]), pie, model, form
        )
    is_lower_bound = theorem in ("stability", "instability")
    return Claim(subject, theorem, _fraction(bound), is_lower_bound, assumptions, overshoot)


def _check_lemma(document: Json, pie: PIE, model: Model | None, bound: Rational) -> tuple[str, ...]:
    """Test the lemma that the theorem needs. Version 1 has none, and assumes it."""
    theorem, form = document["theorem"], document["form"]
    if (name := lemmas.needed(theorem, form, model)) is None:
        return ()
    if document["version"] == 1:
        if not form.endswith("dual"):
            return (lemmas.MASS_ASSUMED,)
        if not admits_dual_forms(pie, bound if theorem == "stability" else 0):
            raise CertificateError(NO_DUAL_FORM)
        return (lemmas.DUAL_ASSUMED,)
    if (proof := _lemma(document, name)) is None:
        raise CertificateError(f"this claim needs the lemma {name!r}, which the file lacks")
    shift, its_form = read_rational(proof.get("shift")), field(proof, "form", str)
    forms = lemmas.existence_forms(theorem) if name == lemmas.EXISTENCE else ("primal",)
    if its_form not in forms or (theorem == "stability" and shift <= -bound):
        raise CertificateError(f"the lemma {name!r} has the wrong form, or too small a shift")
    statement = Statement(pie.interval)
    lemmas.state_lemma(statement, name, pie, its_form, 0, sympy_rational(shift))
    check_inequalities(statement, proof, label=f" of the lemma {name!r}")
    return ()


def _check_overshoot(
    proof: Json, P: PIOperator, pie: PIE, model: Model | None, form: str
) -> Fraction:
    statement = Statement(pie.interval)
    if not lemmas.state_overshoot(statement, known(P), pie, model, form):
        raise CertificateError("this claim has no overshoot")
    values = check_inequalities(statement, proof, label=" of the overshoot")
    return _fraction(constant(scalar_of(values["high"])) / constant(scalar_of(values["low"])))


def read_subject(document: Json) -> Model | PIE | Statement:
    match [key for key in ("model", "pie", "program") if document.get(key) is not None]:
        case ["model"]:
            return parse_quietly(field(document, "model", str))
        case ["pie"]:
            return read_pie(field(document, "pie", dict))
        case ["program"]:
            return read_statement(field(document, "program", dict))
    raise CertificateError("a certificate is about one model, one PIE or one program")


def is_set(document: Json, key: str) -> bool:
    return key in document and bool(field(document, key, bool))


def _lemma(document: Json, name: str) -> Json:
    found = field(document, "lemmas", dict) if document["version"] > 1 else {}
    return field(found, name, dict) if name in found else None


def _operator(document: Json, pie: PIE) -> PIOperator:
    return operator_of(inner(pie.T).domain, read_kernels(document, inner(pie.T).rational_kernels()))


def _fraction(number: Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))
