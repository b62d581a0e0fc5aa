"""What every task returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from textwrap import fill
from typing import TYPE_CHECKING, Any

from piecompiler._operators import Displayed, latex
from piecompiler._operators.display import aligned, latex_text
from piecompiler._proof.certificate import remarks
from piecompiler._proof.checker import rounding_assumed
from piecompiler._proof.lemmas import DUAL_ASSUMED
from piecompiler._search.attempts import Attempt

if TYPE_CHECKING:
    from piecompiler._gains.compensator import Compensator
    from piecompiler._gains.gains import Controller, Estimator
    from piecompiler._proof.certificate import Certificate


class Status(StrEnum):
    """The standing of a bound. Each member equals its name as a string in lower case.

    Attributes
    ----------
    PROVED : str
        The checker accepted an exact certificate of the bound.
    NUMERICAL : str
        The solver converged, but there is no certificate, and the bound can be wrong.
    INCONCLUSIVE : str
        There is no bound. This does not show that the model is unstable.

    Examples
    --------
    >>> pc.stability(pc.parse("x' = x")).status == "inconclusive"
    True
    """

    PROVED = "proved"
    NUMERICAL = "numerical"
    INCONCLUSIVE = "inconclusive"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Quantity:
    """What a bound is on."""

    name: str
    latex: str
    is_lower_bound: bool = False


DECAY_RATE = Quantity("decay rate", r"\text{decay rate}", is_lower_bound=True)
HINF_NORM = Quantity("H-infinity norm", r"\|G\|_{H_\infty}")
H2_NORM = Quantity("H2 norm", r"\|G\|_{H_2}")
GROWTH_RATE = Quantity("growth rate", r"\text{growth rate}", is_lower_bound=True)
WELL_POSED = Quantity(
    "well-posedness, with growth rate", r"\text{well-posedness, with growth rate}"
)
QUANTITIES = {
    "stability": DECAY_RATE,
    "hinf_norm": HINF_NORM,
    "h2_norm": H2_NORM,
    "well_posed": WELL_POSED,
    "instability": GROWTH_RATE,
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(Displayed):
    """What a task returns: a bound with its standing, or the reason why there is none.

    Attributes
    ----------
    status : Status
        "proved", "numerical" (converged and checked, but not proved) or "inconclusive".
    bound : float or None
        Rounded to the safe side; None if inconclusive.
    reason : str
        When not proved: why, and what to try.
    certificate : Certificate or None
        When proved: the proof, to save and to `verify`.
    form : str or None
        The form of the LPI that gave the bound.
    degree : int or None
        The degree of that LPI's unknowns.
    notes : tuple of str
        What else to know, such as how an irrational constant was rounded.
    timings : dict
        Seconds by stage; "solve" is the time inside the SDP solver.
    values : dict
        The LPI's unknowns by name: a `PIOperator`, or a SymPy number for a scalar.
    controller : Controller, Compensator or None
        The feedback of a design: on the state, or with `order` on the measurements.
    closed_loop : Model, PIE or None
        The model, or the PIE, with the controller's law put in.
    estimator : Estimator or None
        The observer of a design.
    error_system : Model, PIE or None
        The model, or the PIE, of the estimator's error.
    attempts : tuple of Attempt
        Each SDP that was tried, in order.
    worst_member : dict or None
        For a family, the worst member that sampling found: each parameter, and each term's slope.
    stability : Result or None
        For a norm design with `order`: the proof that the loop decays, with its own certificate.
    orders : dict or None
        For a design with `order`: the norm or decay rate that each order reached, unproved.
    optimum : float or None
        For a norm design with `order`: an estimate of the least norm at any order.

    Examples
    --------
    >>> result = pc.stability(pc.parse("x' = -2*x"), rate=1)
    >>> result.status, result.bound, result.assumptions
    ('proved', 1.0, ())
    """

    status: Status
    bound: float | None = None
    reason: str = ""
    certificate: Certificate | None = None
    form: str | None = None
    degree: int | None = None
    notes: tuple[str, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    controller: Controller | Compensator | None = None
    closed_loop: Any = None
    estimator: Estimator | None = None
    error_system: Any = None
    attempts: tuple[Attempt, ...] = ()
    worst_member: Mapping[str, float] | None = None
    stability: Result | None = None
    orders: Mapping[int, float] | None = None
    optimum: float | None = None
    _quantity: Quantity
    _equations: int = 0
    _assumed: tuple[str, ...] = ()
    """Beside what the certificate assumes."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the claim takes for granted. Empty if it holds for every solution there is."""
        return (*(self.certificate.assumptions if self.certificate else ()), *self._assumed)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_assumed" not in state and state["bound"] is not None:
            # The first release kept its rounding in the notes, and had no word on a dual form.
            assumed = rounding_assumed([n for n in state["notes"] if " rounded to " in n])
            is_dual = not state["certificate"] and str(state["form"]).endswith("dual")
            state = state | {"_assumed": assumed + (DUAL_ASSUMED,) * is_dual}
        vars(self).update(state)

    def _lines(self) -> list[str]:
        proved = remarks(self.certificate) if self.certificate else []
        assumed = [f"Assumed: {text}" for text in self._assumed]
        if self.stability and self.certificate:
            proved.append(
                f"the loop is proved to decay at a rate of at least {self.stability.bound}"
            )
        # A note on rounding is in the assumptions too.
        notes = (note for note in self.notes if not any(note in text for text in self.assumptions))
        return [text for text in (self.reason, *proved, *assumed, *notes) if text]

    def _latex(self, printer: Any) -> str:
        relation = r"\ge" if self._quantity.is_lower_bound else r"\le"
        claim = self._quantity.latex
        if self.bound is None and self._quantity == WELL_POSED:
            claim = r"\text{well-posedness}"
        if self.bound is not None:
            mantissa, _, exponent = repr(self.bound).partition("e")
            claim += f" {relation} {mantissa}"
            claim += rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""
        lines = [rf"& {claim} \quad \text{{({self.status})}}"]
        wrapped = (line for text in self._lines() for line in fill(text, 90).splitlines())
        lines += ["& " + latex_text(line) for line in wrapped]
        if gain := self.controller or self.estimator:
            lines.append("& " + latex(gain))
        return aligned(lines)

    def __repr__(self) -> str:
        relation = ">=" if self._quantity.is_lower_bound else "<="
        name = self._quantity.name
        head = f"{self.status}: {name.partition(',')[0] if self.bound is None else name}"
        if self.bound is not None:
            head += f" {relation} {self.bound}"
            head += f" ({self.form} form, degree {self.degree})" if self.form else ""
        lines = [
            head,
            *(fill(t, 98, initial_indent="  ", subsequent_indent="  ") for t in self._lines()),
        ]
        if gain := self.controller or self.estimator:
            lines.append(repr(gain))
        return "\n".join(lines)


def quantity_of(result: Result) -> Quantity:
    return result._quantity  # noqa: SLF001


def assuming(result: Result, assumption: str) -> Result:
    return replace(result, _assumed=(*result._assumed, assumption))  # noqa: SLF001
