"""What `margin` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from textwrap import fill

from piecompiler._proof.certificate import Certificate
from piecompiler._tasks.result import Result, Status

POINTS_ONLY = (
    "The model is stable between the values that were tested. The proof is for those values only, "
    "each held constant, and not the interval between them."
)


def _inwards(low: float, high: float) -> tuple[str, str]:
    """To twelve digits, so that what is printed was proved."""
    ends = ((low, ROUND_CEILING), (high, ROUND_FLOOR))
    first, second = (Context(12, rounding).create_decimal(repr(end)) for end, rounding in ends)
    return f"{float(first):.12g}", f"{float(second):.12g}"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Margin:
    """What `margin` returns: how far stability was shown.

    Attributes
    ----------
    parameter : str
        The name of what was varied.
    status : Status
        That of `stability` on `interval`, or else at `bound`.
    bound : float or None
        The furthest value up to which stability was shown; None if there is none.
    interval : tuple of float or None
        The values that the claim covers, the lower first. One end is `bound`. It is None if only
        single values were proved, and the model can then be unstable between them.
    reason : str
        When not proved: why, and what to try.
    certificate : Certificate or None
        The proof of stability on `interval`, or else at `bound`.
    tested : dict
        The `Result` of `stability` at each value; at `bound`, the one on all of `interval`.
    estimate : float or None
        Where the spectrum suggests that stability ends; None if not inside the range.
    notes : tuple of str
        What else to know.
    timings : dict
        Seconds by stage.

    Examples
    --------
    >>> limit = pc.margin(pc.parse("parameter k; x' = (k - 2)*x"), "k", (0, 1))
    >>> limit.interval, limit.estimate
    ((0.0, 1.0), None)
    """

    parameter: str
    status: Status
    bound: float | None
    reason: str
    certificate: Certificate | None
    tested: Mapping[float, Result]
    estimate: float | None
    notes: tuple[str, ...]
    timings: Mapping[str, float]
    interval: tuple[float, float] | None = None

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the claim that the model is stable up to `bound` takes for granted."""
        if self.bound is None:
            return ()
        return (*self.tested[self.bound].assumptions, *[POINTS_ONLY] * (self.interval is None))

    @property
    def worst_member(self) -> Mapping[str, float] | None:
        """The slowest member that sampling found among those that the claim covers."""
        return None if self.bound is None else self.tested[self.bound].worst_member

    def __repr__(self) -> str:
        name = self.parameter
        if self.bound is None:
            claim = f"no value of {name} was shown to be stable"
        elif self.interval is None:
            claim = f"stable at {name} = {self.bound:.15g}" + ", held constant" * ("(" in name)
        else:
            claim = "stable for every {} in [{}, {}]".format(name, *_inwards(*self.interval))
        lines = [f"{self.status}: {claim}"]
        lines += [f"  {name} = {v:.15g}: {r.status}" for v, r in self.tested.items()]
        texts = (self.reason, *(f"Assumed: {text}" for text in self.assumptions), *self.notes)
        lines += [fill(t, 98, initial_indent="  ", subsequent_indent="  ") for t in texts if t]
        return "\n".join(lines)
