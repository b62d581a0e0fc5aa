"""The policy for a box of constants: cover it with pieces, on each of which an LPI holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Cell, Outcome, Piece, Request, Rung
from piecompiler._search.course import Course, Steps
from piecompiler._search.decimals import safe_decimal


@dataclass(frozen=True)
class Ground:
    """What is known of a box before any piece of it is tried."""

    box: Piece
    worst: tuple[Fraction, ...]
    """The member that looks worst."""
    is_lower_bound: bool
    is_optimised: bool
    """Whether an LPI finds its own bound, as for a norm, or tests a given one."""
    orders: int = 2
    """How many ways there are for the storage to depend on the parameters, the cheapest first."""
    equations: Callable[[Rung, int], float] = lambda rung, order: 0
    """Of the LPI for one piece."""
    most_equations: int = limits.MOST_FOR_A_PIECE
    weights: Sequence[float] = ()
    """How much each side matters. By default, all alike."""
    is_tapered: bool = False
    """Whether the LPI of the worst member was."""

    def fits(self, rung: Rung, order: int) -> bool:
        return order < self.orders and self.equations(rung, order) <= self.most_equations

    def meets(self, bound: Fraction, level: Fraction) -> bool:
        return bound >= level if self.is_lower_bound else bound <= level

    def cut(self, piece: Piece) -> tuple[int, Fraction]:
        """Across the side that matters most. A worst member does least harm at a corner."""
        shares = [_width(side) / _width(whole) for side, whole in zip(piece, self.box, strict=True)]
        weights = self.weights or [1.0] * len(piece)
        axis = max(range(len(piece)), key=lambda k: shares[k] * weights[k])
        (low, high), worst = piece[axis], self.worst[axis]
        edge = (high - low) * Fraction(limits.NEAREST_CUT)
        if _holds(piece, self.worst) and low + edge < worst < high - edge:
            return axis, worst
        middle = math.sqrt(low * high) if _is_wide(piece[axis]) else float(low + high) / 2
        unit = Fraction(10) ** math.floor(math.log10(min(middle - low, high - middle) / 5))
        return axis, round(middle / unit) * unit

    def halves(self, piece: Piece) -> tuple[Piece, Piece]:
        axis, at = self.cut(piece)
        (low, high), before, after = piece[axis], piece[:axis], piece[axis + 1 :]
        return (*before, (low, at), *after), (*before, (at, high), *after)


def _is_wide(side: tuple[Fraction, Fraction]) -> bool:
    return 0 < side[0] * limits.WIDE_RANGE < side[1]


def _width(side: tuple[Fraction, Fraction]) -> float:
    return math.log(side[1] / side[0]) if _is_wide(side) else float(side[1] - side[0])


def _holds(piece: Piece, point: Sequence[Fraction]) -> bool:
    return all(low <= x <= high for (low, high), x in zip(piece, point, strict=True))


class Cover(NamedTuple):
    bound: Fraction
    piece: Piece
    parts: tuple[Cover, ...] = ()

    def leaves(self) -> Iterator[Cover]:
        for part in self.parts:
            yield from part.leaves()
        if not self.parts:
            yield self


def best_cover(ground: Ground, bounds: Mapping[Piece, Fraction], piece: Piece) -> Cover | None:
    """From the best bound that holds on each of some pieces."""
    own = Cover(bounds[piece], piece) if piece in bounds else None
    if not any(other != piece and _is_inside(other, piece) for other in bounds):
        return own
    first, second = (best_cover(ground, bounds, half) for half in ground.halves(piece))
    if first is None or second is None:
        return own
    weaker = second.bound if ground.meets(first.bound, second.bound) else first.bound
    return own if own and ground.meets(own.bound, weaker) else Cover(weaker, piece, (first, second))


def _is_inside(inner: Piece, outer: Piece) -> bool:
    return all(a <= c < d <= b for (c, d), (a, b) in zip(inner, outer, strict=True))


class CoverScript:
    """`rungs` has the lowest that suits the worst member, and then higher degrees."""

    def __init__(self, course: Course, ground: Ground, rungs: Sequence[Rung]) -> None:
        self._course, self._ground, self._rungs = course, ground, list(rungs)
        self._order, self._stop = 0, math.inf

    def reach(self, levels: Sequence[Fraction], may_refine: bool = False) -> Steps[None]:
        """Cover the box at the first of the levels at which that can be done."""
        ground, missed = self._ground, None
        # Where the work may run out, a weak bound comes first. An optimum gives one anyway.
        if not ground.is_optimised and ground.equations(self._rungs[0], 0) > limits.COSTLY_PIECE:
            missed = yield from self._descend(levels[len(levels) // 2 :])
        missed = missed or (yield from self._descend(levels))
        for _ in range(limits.COVER_BISECTIONS if may_refine else 0):
            cover = self._cover_of(self._ground.box)
            if not (cover and missed) or abs(cover.bound / missed - 1) < limits.COVER_PRECISION:
                return
            middle = math.sqrt(cover.bound * missed) or float(missed) / 2
            level = safe_decimal(middle, self._ground.is_lower_bound, digits=4)
            if not (yield from self._at(level, limits.SHARE_OF_LATER_LEVEL)):
                missed = level

    def _descend(self, levels: Sequence[Fraction]) -> Steps[Fraction | None]:
        """The last level that was missed."""
        missed = None
        for level in levels:
            share = limits.SHARE_OF_FIRST_LEVEL if missed is None else limits.SHARE_OF_LATER_LEVEL
            if (yield from self._at(level, 1.0 if level == levels[-1] else share)):
                break
            missed = level
        return missed

    def _at(self, level: Fraction, share: float) -> Steps[bool]:
        self._stop = self._spent + share * self._course.left
        return (yield from self._covers(self._ground.box, level, 0))

    def _covers(self, piece: Piece, level: Fraction, depth: int) -> Steps[bool]:
        ground, cover = self._ground, self._cover_of(piece)
        if cover and ground.meets(cover.bound, level):
            return True
        if self._spent > self._stop:
            return False
        rung = self._rungs[0]
        while not (yield from self._holds(Cell(piece, self._order), rung, level)):
            if self._order and not self._is_open(rung, self._order):
                self._order -= 1
            if not self._is_open(rung, self._order + 1):
                break
            self._order += 1
        else:
            return True
        if (depth % 2 or not piece) and (yield from self._with_higher_degree(piece, level)):
            return True
        if not piece or depth >= limits.MOST_CUTS * len(piece) or self._is_full:
            return False
        if depth > 1 and not (yield from self._holds_at_middle(piece, level)):
            return False
        for half in sorted(ground.halves(piece), key=lambda half: not _holds(half, ground.worst)):
            if not (yield from self._covers(half, level, depth + 1)):
                return False
        return True

    def _holds_at_middle(self, piece: Piece, level: Fraction) -> Steps[bool]:
        """No cut helps where a single member fails."""
        point = tuple(((low + high) / 2,) * 2 for low, high in piece)
        holds = yield from self._holds(Cell(point, 0), self._rungs[0], level)
        return holds or (yield from self._with_higher_degree(point, level, order=0))

    def _with_higher_degree(
        self, piece: Piece, level: Fraction, order: int | None = None
    ) -> Steps[bool]:
        """If the next degree holds, it is kept for all pieces to come."""
        if len(self._rungs) < 2 or not self._is_open(self._rungs[1], self._order):
            return False
        cell = Cell(piece, self._order if order is None else order)
        if holds := (yield from self._holds(cell, self._rungs[1], level)):
            del self._rungs[0]
        return holds

    def _holds(self, cell: Cell, rung: Rung, level: Fraction) -> Steps[bool]:
        ground, course = self._ground, self._course
        request = Request(rung, level, cell=cell)
        if ground.is_optimised:
            request = Request(rung, loss=limits.LOSS_WHEN_COSTLY, floor=float(level), cell=cell)
        # Tapering is slow, and mostly cannot make up for a storage that is too poor.
        is_richest = not self._is_open(rung, cell.order + 1)
        request = replace(
            request,
            may_taper=ground.is_tapered or is_richest,
            allowance=max(limits.SHARE_OF_A_PIECE * course.left, limits.LEAST_FOR_A_PIECE),
        )
        same = (t for t in course.tried if (t.rung, t.request.cell) == (rung, cell))
        tried = next((t for t in same if t.request.level == request.level), None)
        tried = tried or (yield from course.ask(request))
        return tried.holds and tried.bound is not None and ground.meets(tried.bound, level)

    def _is_open(self, rung: Rung, order: int) -> bool:
        """Whether it fits, and nothing as small has taken too much work."""
        costly = (t.request for t in self._course.tried if t.outcome is Outcome.OVER_BUDGET)
        return self._ground.fits(rung, order) and not any(
            r.cell and r.cell.order <= order and r.rung.degree <= rung.degree for r in costly
        )

    def _cover_of(self, piece: Piece) -> Cover | None:
        bounds: dict[Piece, Fraction] = {}
        for tried in self._course.found:
            cell, bound = tried.request.cell, tried.bound or Fraction(0)
            if cell and self._ground.meets(bound, bounds.get(cell.piece, bound)):
                bounds[cell.piece] = bound
        return best_cover(self._ground, bounds, piece)

    @property
    def _spent(self) -> float:
        return sum(tried.work for tried in self._course.tried)

    @property
    def _is_full(self) -> bool:
        return len(self._course.tried) >= limits.MOST_PIECES_TRIED
