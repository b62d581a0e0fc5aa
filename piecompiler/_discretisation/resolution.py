"""How many coefficients to use. Results are trusted where two resolutions agree."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from piecompiler._operators import PIE

# Parities alternate because spurious limits at high frequency often depend on parity alone.
_SIZES = (7, 10, 15, 22, 33, 50, 75, 112, 169, 254)


def ladder(pie: PIE, size: int | None, unknowns: int = 240) -> list[tuple[int, int]]:
    """Pairs (coarse, fine) to try in turn: only one if a size is given.

    Refinement stops at about `unknowns` coefficients in all.
    """
    if size is not None:
        coarse = max(1, 2 * size // 3)
        return [(coarse - 1 if coarse > 1 and (size - coarse) % 2 == 0 else coarse, size)]
    distributed = pie.T.shape[1][1]
    if not distributed:
        return [(1, 1)]
    pairs = list(pairwise(_SIZES))
    first = 3 if distributed <= 4 else 2 if distributed <= 12 else 1 if distributed <= 30 else 0
    return [pairs[first], *(p for p in pairs[first + 1 :] if p[1] * distributed <= unknowns)]
