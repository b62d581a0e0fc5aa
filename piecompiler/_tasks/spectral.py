"""What the spectrum suggests, in words for a result's reason."""

from __future__ import annotations

import math
from fractions import Fraction

from piecompiler._discretisation.shapes import mode_shape
from piecompiler._estimates import Abscissa, abscissa, natural_rate
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.folding import fold
from piecompiler._search.decimals import safe_decimal
from piecompiler._search.thresholds import GROWTH_SHORTFALLS


def looks_unstable(spectrum: Abscissa) -> bool:
    return spectrum.value > 10 * spectrum.error


def looks_stable(spectrum: Abscissa) -> bool:
    return spectrum.value < -spectrum.error


def _near(spectrum: Abscissa) -> str:
    assert spectrum.pole is not None
    real = spectrum.value if looks_unstable(spectrum) else 0
    imaginary = abs(spectrum.pole.imag)
    return f"{real:.4g}" + (f" ± {imaginary:.4g}i" if imaginary > 10 * spectrum.error else "")


def describe(spectrum: Abscissa) -> str:
    if spectrum.pole is None:
        return "no eigenvalue could be resolved, so the spectrum says nothing on stability"
    if looks_unstable(spectrum):
        return f"the spectrum looks unstable, with an eigenvalue near {_near(spectrum)}"
    if not spectrum.settled:
        return (
            "the spectrum has not settled, so the model may be unstable: the resolved eigenvalues "
            f"reach a real part of {spectrum.value:.4g}, and others of a higher frequency lie "
            "further right"
        )
    if looks_stable(spectrum):
        return f"the spectrum looks stable, with a decay rate near {-spectrum.value:.6g}"
    return "the spectrum looks marginal, with an eigenvalue on the imaginary axis near " + _near(
        spectrum
    )


def advice(spectrum: Abscissa) -> str | None:
    """In place of the usual advice to raise the degree, which only helps a stable model."""
    return None if spectrum.settled else "look further with `spectrum` at a larger size"


def growth_hint(spectrum: Abscissa) -> str:
    return "the task instability can prove that" if looks_unstable(spectrum) else ""


def undamped(spectrum: Abscissa, owner: str) -> tuple[str, ...]:
    """A note for a norm, which says nothing on a mode that the outputs do not see."""
    if spectrum.pole is None or looks_stable(spectrum):
        return ()
    return (
        f"{owner} has a pole at {_near(spectrum)}, by the spectrum. The bound on the norm holds, "
        "but that mode does not decay, and a disturbance may make it drift without limit",
    )


def allowed_growth(pie: PIE) -> Fraction:
    """A rate of growth that lies well to the right of the spectrum."""
    return safe_decimal(2 * max(abscissa(pie).value, 0) + natural_rate(pie), False, digits=1)


def no_growth(spectrum: Abscissa, given: Fraction | None) -> tuple[str, ...]:
    """Why growth, at any rate or the given one, is not worth trying to prove."""
    if not looks_unstable(spectrum):
        return describe(spectrum), "there is no growing mode to start from"
    if given is not None and given > spectrum.value + 10 * spectrum.error:
        return (f"{describe(spectrum)}, which is less than {float(given):g}",)
    return ()


def growth_rates(spectrum: Abscissa, given: Fraction | None) -> list[Fraction]:
    if given is not None:
        # The result holds the rate as a float, which must not claim more than was proved.
        return [max(given, Fraction(float(given)))]
    lowest = spectrum.value - spectrum.error
    return [safe_decimal(lowest * (1 - share), True, digits=5) for share in GROWTH_SHORTFALLS]


def start_of(pie: PIE, form: str, spectrum: Abscissa) -> PIOperator:
    """An initial state from which to grow: the rightmost mode, as polynomials."""
    return mode_shape(fold(pie) if form == "folded" else pie, spectrum.pole or 0, spectrum.size)


def decay_estimate(spectrum: Abscissa) -> float:
    return -spectrum.value if spectrum.pole is not None else math.inf
