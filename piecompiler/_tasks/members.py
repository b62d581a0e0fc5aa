"""Linear members of a family, sampled for the worst one. This guides a search, and proves nothing.

A parameter that varies is held constant, and a term in a sector is replaced by a slope in it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import sympy as sp

from piecompiler._discretisation.lumping import longest_delay, lumped_pie
from piecompiler._equations import System
from piecompiler._equations.calculus import evaluate, substitute
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.intervals import Interval
from piecompiler._equations.system import probes
from piecompiler._equations.terms import Row, scale
from piecompiler._equations.unknowns import Unknowns, Varying
from piecompiler._errors import ModelError, OperatorError
from piecompiler._estimates import NORMS, Abscissa, Estimate, abscissa
from piecompiler._estimates.delayed import resolved
from piecompiler._operators import PIE
from piecompiler._operators.work import pause
from piecompiler._rewrite import compile_system
from piecompiler._search.thresholds import FEW_FIELDS, WIDE_RANGE
from piecompiler._tasks.spectral import looks_unstable

_GRID, _SMALL_GRID = 12, 4  # steps along the only constant; fewer for a large model
_SCATTERED_PER_AXIS, _MOST_CORNERS = 6, 32
_MOST_FOR_A_DESIGN = 11  # corners; an odd step through them varies every axis
_TOLERANCE, _MOST_STEPS = 2e-4, 12  # of the search along one axis
_MOST_SYMBOLIC = 8  # axes; with more, each member is compiled from numbers
_STEEPEST = 1e4  # stands for an infinite slope
_UNSTABLE = 1e100  # ranks a member that grows above any norm

Position = tuple[float, ...]
"""Where on each axis, from 0 to 1."""


@dataclass(frozen=True)
class _Axis:
    symbol: sp.Symbol
    side: Interval
    channel: Channel | None = None
    """If it is set, the symbol is p/q."""

    def value(self, position: float) -> sp.Expr:
        low, high = map(float, self.side)
        if position <= 0 or (position >= 1 and math.isfinite(high)):
            return self.side.high if position > 0 else self.side.low
        if math.isinf(high):
            return sp.Rational(f"{(_STEEPEST**position - 1):.3g}")
        is_wide = 0 < low * WIDE_RANGE < high
        found = low * (high / low) ** position if is_wide else low + (high - low) * position
        unit = sp.Integer(10) ** (math.floor(math.log10(found if is_wide else high - low)) - 4)
        return min(max(round(found / float(unit)) * unit, self.side.low), self.side.high)


@dataclass(frozen=True)
class Member:
    values: Mapping[sp.Symbol, sp.Expr]
    """Of the parameters."""
    slopes: Mapping[sp.Expr, sp.Expr]
    """In place of each term that lies in a sector."""
    pie: PIE
    spectrum: Abscissa
    norm: Estimate | None
    outline: PIE
    """`pie` itself; or without the delayed fields, if it approximates those."""
    phase: float
    """The longest delay of a field, times the fastest of the pole and the peak."""

    @property
    def badness(self) -> float:
        if self.norm is not None:
            return min(self.norm.value, _UNSTABLE)
        return max(self.spectrum.value, -_UNSTABLE)

    @property
    def named(self) -> dict[str, float]:
        return {str(key): float(value) for key, value in {**self.values, **self.slopes}.items()}

    def __str__(self) -> str:
        held = {False: "=", True: "held at"}
        parts = [
            f"{k} {held[isinstance(k, Varying)]} {float(x):.6g}" for k, x in self.values.items()
        ]
        parts += [f"the slope {float(x):.6g} for {term}" for term, x in self.slopes.items()]
        return ", ".join(parts)


class Members:
    def __init__(self, system: System, theorem: str) -> None:
        ranges, self._theorem = system.notation.unknowns.ranges, theorem
        self._axes = [_Axis(symbol, side) for symbol, side in ranges.items()]
        definitions: dict[str, Row] = {channel.name: {} for channel in system.channels}
        for channel in (c for c in system.channels if c.law is not Law.LOSSLESS and not c.is_fit):
            ends = (-sp.S.One, sp.S.One) if channel.law is Law.BOUNDED else (sp.S.Zero, sp.oo)
            self._axes.append(axis := _Axis(sp.Dummy("slope"), Interval(*ends), channel))
            definitions[channel.name] = scale(channel.argument, axis.symbol)
        self._plain = {axis.symbol: sp.Dummy(axis.symbol.name) for axis in self._axes}
        definitions = {
            n: evaluate(row, self._plain, system.start) for n, row in definitions.items()
        }
        linear = _at(replace(system, channels=()), self._plain)
        while any(probe.name in definitions for probe in probes(linear.rows)):
            linear = linear.mapped(partial(substitute, definitions=definitions, start=linear.start))
        self._linear, self._generic = linear, None
        if len(self._axes) <= _MOST_SYMBOLIC and not linear.has_delayed_fields:
            with suppress(ModelError):
                self._generic = compile_system(linear).pie
        self._seen: dict[tuple[sp.Expr, ...], Member | ModelError] = {}

    def worst(self, within: Mapping[sp.Symbol, Interval] | None = None) -> Member:
        """The worst that is found, in the whole box or in a part of it."""
        axes = [replace(a, side=(within or {}).get(a.symbol, a.side)) for a in self._axes]

        def badness(position: Sequence[float]) -> float:
            member = self._member(tuple(a.value(x) for a, x in zip(axes, position, strict=True)))
            return -math.inf if isinstance(member, ModelError) else self._rank(member)

        fields = sum(state.distributed for state in self._linear.states)
        steps = _GRID if fields <= FEW_FIELDS and not all(a.channel for a in axes) else _SMALL_GRID
        steps = _SMALL_GRID if self._linear.has_delayed_fields else steps
        position = max(_scattered(len(axes), steps), key=badness)
        for axis in range(len(axes)):
            position = _along(axis, position, badness, 1 / steps if len(axes) == 1 else 0.5)
        found = [member for member in self._seen.values() if isinstance(member, Member)]
        if not found:
            raise next(e for e in self._seen.values() if isinstance(e, ModelError))
        return max(found, key=self._rank)

    def spread(self) -> list[Member]:
        """The middle member and corners, for a design. One axis gets two more between them."""
        count = len(self._axes)
        corners = [p for p in _scattered(count, _SMALL_GRID) if count == 1 or set(p) <= {0, 1}]
        step = -(-len(corners) // _MOST_FOR_A_DESIGN)
        positions = dict.fromkeys([(0.5,) * count, *corners[::step], corners[-1]])
        values = (tuple(a.value(x) for a, x in zip(self._axes, p, strict=True)) for p in positions)
        found = [self._member(point) for point in values]
        if not any(isinstance(member, Member) for member in found):
            raise next(error for error in found if isinstance(error, ModelError))
        return [member for member in found if isinstance(member, Member)]

    def influence(self, member: Member) -> dict[sp.Symbol, float]:
        """How far the rightmost pole moves when each parameter goes to the far end of its range."""
        values = next(key for key, seen in self._seen.items() if seen is member)
        moves = {}
        for k, axis in enumerate(self._axes):
            far = axis.side.low if values[k] > axis.side.middle else axis.side.high
            other = None if axis.channel else self._member((*values[:k], far, *values[k + 1 :]))
            if isinstance(other, Member):
                moves[axis.symbol] = abs((other.spectrum.pole or 0) - (member.spectrum.pole or 0))
        return moves

    def _rank(self, member: Member) -> float:
        if self._theorem in NORMS and member.norm is None:
            return _UNSTABLE * (2 + math.atan(member.spectrum.value))
        return member.badness

    def _member(self, values: tuple[sp.Expr, ...]) -> Member | ModelError:
        if values not in self._seen:
            pause()
            try:
                self._seen[values] = self._measured(values)
            except ModelError as error:
                self._seen[values] = error
        return self._seen[values]

    def _measured(self, values: Sequence[sp.Expr]) -> Member:
        pairs = list(zip(self._axes, values, strict=True))
        point, pie = {self._plain[axis.symbol]: value for axis, value in pairs}, None
        # A zero can remove a delay, and with it a state.
        if self._generic is not None and all(x or axis.channel for axis, x in pairs):
            with suppress(ModelError, OperatorError):
                pie = self._generic.subs(point)
        if pie is None and (system := _at(self._linear, point)).has_delayed_fields:
            (pie, spectrum), outline = resolved(system), lumped_pie(system, 0)
            delay = longest_delay(system)
        else:
            pie = pie or compile_system(system).pie
            assert pie is not None
            spectrum, outline, delay = abscissa(pie), pie, 0.0
        has_norm = self._theorem in NORMS and not looks_unstable(spectrum)
        norm = NORMS[self._theorem](pie) if has_norm else None
        return Member(
            {axis.symbol: value for axis, value in pairs if not axis.channel},
            {c.term: c.nominal + c.spread * x for axis, x in pairs if (c := axis.channel)},
            pie,
            spectrum,
            norm,
            outline,
            delay * max(abs(spectrum.pole or 0), (norm and norm.frequency) or 0),
        )


def _at(system: System, values: Mapping[sp.Symbol, sp.Expr]) -> System:
    start, end = (sp.expand(point.xreplace(values)) for point in (system.start, system.end))
    notation = replace(system.notation, start=start, end=end, unknowns=Unknowns())
    return replace(system.mapped(lambda row: evaluate(row, values, start)), notation=notation)


def _scattered(axes: int, steps: int) -> list[Position]:
    if axes <= 1:
        return list(product(np.linspace(0, 1, steps + 1), repeat=axes))
    inside = np.random.default_rng(0).random((_SCATTERED_PER_AXIS * axes, axes))
    if 2**axes <= _MOST_CORNERS:
        corners = np.array(list(product((0, 1), repeat=axes)))
    else:
        corners = np.vstack([np.zeros(axes), np.ones(axes), inside.round()])
    return [*map(tuple, corners), (0.5,) * axes, *map(tuple, inside)]


def _along(
    axis: int, start: Position, badness: Callable[[Position], float], reach: float
) -> Position:
    def moved(x: float) -> Position:
        return (*start[:axis], x, *start[axis + 1 :])

    here = start[axis]
    low, high = max(0, here - reach), min(1, here + reach)
    candidates = [start, moved(low), moved(high)]
    nudged = moved(abs(here - 10 * _TOLERANCE))
    if 0 < here < 1 or badness(nudged) > badness(start):
        from scipy.optimize import minimize_scalar  # slow to load, and most tasks do without

        options = {"xatol": _TOLERANCE, "maxiter": _MOST_STEPS}
        found = minimize_scalar(
            lambda x: -max(badness(moved(x)), -_UNSTABLE), bounds=(low, high), options=options
        )
        candidates.append(moved(found.x))
    return max(candidates, key=badness)
