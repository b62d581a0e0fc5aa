"""Which entries a search gives to its unknown operators. No proof depends on it."""

from __future__ import annotations

from dataclasses import dataclass, field

from piecompiler._ir.terms import Term
from piecompiler._operators import Size

Pairs = frozenset[tuple[int, int]]


@dataclass(frozen=True)
class Coupling:
    """The pairs of states that an unknown may couple, in both orders. Finite states come first."""

    name: str
    size: Size
    pairs: Pairs = field(repr=False)

    def pattern(self, unknown: Term) -> Pairs | None:
        """The entries of an unknown that is square on the states. Any other has all of its own."""
        return self.pairs if unknown.shape == (self.size, self.size) else None

    def __str__(self) -> str:
        return self.name
