"""Certificates as users meet them: files to save, and to verify."""

from __future__ import annotations

import json
import math
from decimal import ROUND_CEILING, Decimal, localcontext
from fractions import Fraction
from typing import Any, NoReturn

import sympy as sp

from piecompiler._errors import CertificateError, FileError
from piecompiler._files import PathLike, read_bytes, write_text
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import NORMS
from piecompiler._model import Model
from piecompiler._proof.checker import check, is_set, read_subject
from piecompiler._proof.encoding import Json
from piecompiler._wrapping import inner

MAX_BYTES = 256 * 2**20
_QUANTITIES = {
    "stability": "decay rate",
    "hinf_norm": "H-infinity norm",
    "h2_norm": "H2 norm",
    "well_posed": "well-posedness, with growth rate",
    "instability": "growth rate",
}
_OVERSHOOT_DIGITS = 4


def safe_float(bound: Fraction, is_lower_bound: bool) -> float:
    """The nearest float that claims no more than `bound` does."""
    try:
        nearest = float(bound)
    except OverflowError:
        nearest = math.inf if bound > 0 else -math.inf
    if nearest > bound if is_lower_bound else nearest < bound:
        return math.nextafter(nearest, -math.inf if is_lower_bound else math.inf)
    return nearest


class Certificate:
    """A proof that the checker has accepted. Tasks and `verify` return one.

    Unpickling does not check it again, so use `save` and `verify` for one that you do not trust.

    Examples
    --------
    >>> proof = pc.stability(pc.parse("x' = -2*x"), rate=1.5).certificate
    >>> proof.theorem, proof.exact_bound, proof.decaying
    ('stability', Fraction(3, 2), (x(t),))
    """

    # For the pickles of releases that had neither.
    _assumptions: tuple[str, ...] | None = None
    _squared_overshoot: Fraction | None = None

    def __init__(self, document: Json) -> None:
        self._text = json.dumps(document, separators=(",", ":"))
        claim = check(document, len(self._text))
        self._bound, self._is_lower_bound = claim.bound, claim.is_lower_bound
        self._theorem, self._subject = claim.theorem, claim.subject
        self._is_bound = not isinstance(self._subject, Statement) or bool(self._subject.objective)
        self._assumptions = claim.assumptions
        self._squared_overshoot = claim.squared_overshoot

    @property
    def bound(self) -> float:
        """The proved bound, rounded to the safe side."""
        return safe_float(self._bound, self._is_lower_bound)

    @property
    def exact_bound(self) -> Fraction:
        """The proved bound, as the rational number that the checker accepted."""
        return self._bound

    @property
    def theorem(self) -> str:
        """The task whose claim this is, "stability" for any decay rate, or "program"."""
        return self._theorem

    @property
    def subject(self) -> Any:
        """The model, the PIE or the program that the proof is about, as the checker read it."""
        if "_subject" not in vars(self):
            self._subject = read_subject(json.loads(self._text))
        return self._subject

    @property
    def model(self) -> Model | None:
        """The subject, if it is a model."""
        return self.subject if isinstance(self.subject, Model) else None

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the claim takes for granted. Empty if it holds for every solution there is."""
        if self._assumptions is None:
            try:
                self._assumptions = check(json.loads(self._text), len(self._text)).assumptions
            except CertificateError as error:
                self._assumptions = (
                    "An earlier release accepted this proof, and this one does not, so the claim "
                    f"may be false: {error}.",
                )
        return self._assumptions

    @property
    def overshoot(self) -> float | None:
        """For a decay rate, an M with ‖state(t)‖ ≤ M exp(-rate t) ‖state(0)‖, if one is proved."""
        if (square := self._squared_overshoot) is None:
            return None
        with localcontext(prec=_OVERSHOOT_DIGITS, rounding=ROUND_CEILING):
            root = (Decimal(square.numerator) / square.denominator).sqrt()
            while Fraction(root) ** 2 < square:
                root = root.next_plus()
        nearest = float(root)
        is_safe = math.isinf(nearest) or Fraction(nearest) ** 2 >= square
        return nearest if is_safe else math.nextafter(nearest, math.inf)

    @property
    def decaying(self) -> tuple[sp.Expr, ...]:
        """For a model's positive decay rate, the quantities whose L2 norm is proved to decay."""
        return measured_in(self) if self.theorem == "stability" and self._bound > 0 else ()

    def save(self, path: PathLike) -> None:
        """Write the proof as a JSON file, which `verify` checks without a solver.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.

        Raises
        ------
        PieCompilerError
            If the file cannot be written.

        Examples
        --------
        >>> pc.stability(pc.parse("x' = -2*x"), rate=1).certificate.save("rate.json")
        """
        write_text(path, self._text + "\n")

    def __getstate__(self) -> dict[str, Any]:
        # The verdict travels with the text, and the subject is read again only if it is asked for.
        return {name: value for name, value in vars(self).items() if name != "_subject"}

    def __repr__(self) -> str:
        relation = ">=" if self._is_lower_bound else "<="
        claim = f"{_QUANTITIES.get(self.theorem, 'optimum')} {relation} {self.bound}"
        head = f"certificate: {claim if self._is_bound else 'the program is feasible'}"
        return "\n  ".join([head, *remarks(self)])


def measured_in(certificate: Certificate) -> tuple[sp.Expr, ...]:
    """For a claim on a model's free motion, the quantities in whose L2 norm it is made."""
    if certificate.model is None or certificate.theorem in NORMS:
        return ()
    model = inner(certificate.model)
    document = json.loads(certificate._text)  # noqa: SLF001
    if "cover" in document:
        return model.unforced().measured + model.unforced().histories
    rows = (model.unforced() if is_set(document, "unforced") else model).origin.rows
    return tuple(row for row in rows if row != 0)


def remarks(certificate: Certificate) -> list[str]:
    """What belongs beside the bound wherever it is printed."""
    lines = [f"Assumed: {text}" for text in certificate.assumptions]
    if certificate.overshoot is not None:
        decay = f" exp(-{certificate.bound} t)" if certificate.exact_bound else ""
        lines.insert(0, f"‖state(t)‖ ≤ {certificate.overshoot:g}{decay} ‖state(0)‖")
    return lines


def verify(path: PathLike) -> Certificate:
    """Check a certificate file in exact arithmetic, without a solver.

    Read the `model` and the `assumptions` of what it returns: the proof is about that model.

    Parameters
    ----------
    path : str or path
        A file that `Certificate.save` wrote, of at most 256 MiB.

    Returns
    -------
    Certificate
        The claim that the file proves.

    Raises
    ------
    CertificateError
        If the file cannot be read, is no certificate, or does not prove its claim.

    Examples
    --------
    >>> tank = pc.parse("x' = -2*x")
    >>> pc.stability(tank, rate=1).certificate.save("rate.json")
    >>> proof = pc.verify("rate.json")
    >>> proof.bound, proof.model == tank
    (1.0, True)
    """
    try:
        data = read_bytes(path, MAX_BYTES)
        document = json.loads(
            data, parse_float=_no_float, parse_constant=_no_float, object_pairs_hook=_no_repeats
        )
        return Certificate(document)
    except FileError as error:
        raise CertificateError(str(error)) from error
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"{path} is not complete, valid JSON: {error}") from error


def _no_float(text: str) -> NoReturn:
    raise CertificateError(f"a certificate holds exact numbers only, not {text:.40}")


def _no_repeats(pairs: list[tuple[str, Json]]) -> Json:
    # With two values for a key, a reader and the checker could see different claims.
    if len(document := dict(pairs)) < len(pairs):
        raise CertificateError("a key appears twice in one JSON object")
    return document
