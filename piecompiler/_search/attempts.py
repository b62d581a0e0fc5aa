"""What a policy asks for, and what it learns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple


class Rung(NamedTuple):
    """An LPI up to its rate."""

    form: str
    degree: int
    storage: int = -1
    """Which of the model's couplings, the sparsest first. The last is dense."""


Piece = tuple[tuple[Fraction, Fraction], ...]
"""A range for each constant of a family."""


class Cell(NamedTuple):
    piece: Piece
    order: int
    """Which way for the storage to depend on the constants; 0 for not at all."""


@dataclass(frozen=True)
class Request:
    rung: Rung
    level: Fraction | None = None
    """The rate or the bound to test; None for the optimum."""
    with_margin: bool = True
    loss: float = 4e-6
    """The share of the objective that the margin may cost."""
    floor: float | None = None
    """An estimate of the best objective at any degree. Far from it, a larger loss is no harm."""
    rough_gap: float = 0.0
    """For a design and not a proof: stop at this relative gap, or at a well-centred point."""
    fixed_margin: float = 0.0
    """For a rough optimum in one solve. By default the margin is adapted over several."""
    allowance: float = math.inf
    """The work at which the attempt is given up."""
    cell: Cell | None = None
    may_taper: bool = True


class Outcome(StrEnum):
    HOLDS = "holds"
    INFEASIBLE = "infeasible"
    NO_ROOM = "no room for a proof"
    STALLED = "stalled"
    UNBOUNDED = "unbounded"
    TOO_LARGE = "too large"
    OVER_BUDGET = "over budget"
    CUT_SHORT = "cut short"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Tried:
    request: Request
    outcome: Outcome
    work: float = 0.0
    bound: Fraction | None = None
    """What it would prove, if it holds."""
    margin: float = 0.0
    loss: float = 0.0
    lacks_margin: bool = False
    """Whether it may still hold when no margin is asked for."""
    is_tapered: bool = False

    @property
    def rung(self) -> Rung:
        return self.request.rung

    @property
    def holds(self) -> bool:
        return self.outcome is Outcome.HOLDS

    @property
    def value(self) -> float:
        assert self.bound is not None
        return float(self.bound)


@dataclass(frozen=True)
class End:
    is_over_budget: bool = False
    """Whether something was left untried for the work that it would take."""


@dataclass(frozen=True, repr=False)
class Attempt:
    """One SDP of a search, as `Result.attempts` lists them.

    Attributes
    ----------
    purpose : str
        "bound", or a lemma, the overshoot, a gain or the proof of a loop.
    form : str or None
        The form of the LPI; None for a program of your own.
    degree : int or None
        The degree of its unknowns.
    size : int
        The SDP's number of equations; 0 if the reduction decided it.
    outcome : str
        "holds", "infeasible", "no room for a proof", "stalled", "unbounded", "too large",
        "over budget" or "cut short".
    level : float or None
        The rate or the bound that was tested; None if an optimum was sought.
    bound : float or None
        What it reached, unproved, if it holds.
    storage : str
        Which states its unknowns couple; "dense" for all.
    work : float
        Counted and not timed, in units of about a second.
    piece : str
        For a family, the part of its ranges that the SDP is about.

    Examples
    --------
    >>> first = pc.stability(pc.parse("x' = -2*x"), rate=1).attempts[0]
    >>> first.form, first.level, first.outcome
    ('primal', 1.0, 'holds')
    """

    purpose: str
    form: str | None
    degree: int | None
    size: int = 0
    outcome: str = ""
    level: float | None = None
    bound: float | None = None
    storage: str = "dense"
    work: float = 0.0
    piece: str = ""

    def __repr__(self) -> str:
        size = f", {self.size:,} equations" if self.size else ""
        reached = f" at {self.bound:.8g}" if self.level is None and self.bound is not None else ""
        return f"{label_of(self)}{size}: {self.outcome}{reached}"


def place_of(attempt: Attempt) -> str:
    parts = [f"{attempt.form} form, degree {attempt.degree}" if attempt.form else "as stated"]
    parts += [f"{attempt.storage} storage"] * (attempt.storage != "dense")
    parts += [attempt.piece] * bool(attempt.piece)
    return ", ".join(parts + ([] if attempt.level is None else [f"at {attempt.level:.7g}"]))


def label_of(attempt: Attempt) -> str:
    place = place_of(attempt)
    return place if attempt.purpose == "bound" else f"{attempt.purpose}: {place}"
