"""Reading a term that is not linear, or that holds an unknown profile, as a channel."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from piecompiler._equations import calculus
from piecompiler._equations.channels import Channel, Law
from piecompiler._equations.coefficients import S, T
from piecompiler._equations.fits import fit
from piecompiler._equations.notation import Notation, fresh
from piecompiler._equations.profiles import is_profile
from piecompiler._equations.sectors import conserved, sector_of
from piecompiler._equations.terms import Row, add, scale, subtract
from piecompiler._errors import ModelError

Scope = Mapping[sp.Symbol, sp.Symbol]
MAX_CHANNELS = 40


class Extractor:
    """Equal terms share one channel, wherever in the model they stand."""

    def __init__(self, notation: Notation, row: Callable[[sp.Expr, Scope], Row]) -> None:
        self._notation, self._row = notation, row
        self.channels: dict[Hashable, Channel] = {}
        self.inner_rows: list[Row] = []
        """Each row that was read inside a term, at the present time, for the caller to check."""

    def row(self, term: sp.Expr, scope: Scope) -> Row:
        """As the reader gives it: with delays that count back from time zero."""
        notation, time = self._notation, self._notation.time
        for call in sorted(term.atoms(AppliedUndef), key=sp.default_sort_key):
            if call.args == (notation.space,) and notation.unknowns.is_signal(call):
                raise unknown_coefficient(call)
        places = [x for x in scope if scope[x] != T and x in term.free_symbols]
        if len(places) > 1 or scope[time] != T or term.has(sp.I):
            raise _entangled(term)
        own = {time: T} | dict.fromkeys(places, S)
        key = self._meaning(term, term, own), bool(places)
        if key not in self.channels:
            if found := self._channel(term, self._spelled(term, term, own), places, own):
                self.channels[key] = found
            elif term.is_Mul and (spread := sp.expand_mul(term, deep=False)).is_Add:
                return self._row(spread, scope)
            else:
                raise refusal(term, notation)
        return self._reading(self.channels[key], places, scope)

    def fitted(self, weight: sp.Expr, signal: sp.Expr, scope: Scope) -> tuple[Row, sp.Expr] | None:
        """The row of the signal times the weight's smooth profile, and the rest of the weight."""
        notation, time = self._notation, self._notation.time
        places = [x for x in scope if scope[x] != T and x in weight.free_symbols]
        places = [x for x in places if any(is_profile(f, x) for f in sp.Mul.make_args(weight))]
        if len(places) != 1 or scope[time] != T or not (notation.start + notation.end).is_Rational:
            return None
        rest, profile = weight.as_independent(place := places[0], as_Add=False)
        is_plain = (
            profile.free_symbols == {place} and is_profile(profile, place) and not profile.has(sp.I)
        )
        if not (is_plain and notation.spatial and notation.start.is_Rational):
            return None
        if profile.is_rational_function(place) and sp.cancel(profile).is_polynomial(place):
            return None
        if any(scope[x] != T and x != place and x in signal.free_symbols for x in scope):
            return None
        own, shape = {time: T, place: S}, profile.xreplace({place: S})
        q = self._present(signal, profile * signal, own)
        key, term = (shape, frozenset(q.items())), notation.coefficient(shape) * notation.write(q)
        if key not in self.channels:
            polynomial, error = fit(shape, notation.start, notation.end)
            channel = Channel(self._name(term), True, Law.BOUNDED, q, term, polynomial, error)
            deviation = (shape - polynomial) / error if error else sp.S.Zero
            self.channels[key] = replace(channel, is_fit=True, is_steady=True, deviation=deviation)
        return self._reading(self.channels[key], places, scope), rest

    def _name(self, term: sp.Expr) -> str:
        if len(self.channels) >= MAX_CHANNELS:
            raise ModelError(
                f"the model has more than {MAX_CHANNELS} different terms that are nonlinear or "
                "hold a profile, which is the limit"
            )
        return fresh(f"[{term}]", self._notation.names | {c.name for c in self.channels.values()})

    def _reading(self, channel: Channel, places: list[sp.Symbol], scope: Scope) -> Row:
        notation = self._notation
        row = add(scale(channel.argument, channel.nominal), scale(channel.row, channel.spread))
        row = calculus.delay(row, -T, notation.start)
        return calculus.evaluate(row, {S: scope[places[0]]}, notation.start) if places else row

    def _present(self, signal: sp.Expr, term: sp.Expr, scope: Scope) -> Row:
        row = calculus.delay(self._row(signal, scope), T, self._notation.start)
        if any(probe.delay.has(S) for probe in row):
            raise _entangled(term)
        if any(not probe.name for probe in row):
            raise refusal(term, self._notation)
        self.inner_rows.append(row)
        return row

    def _meaning(self, part: sp.Expr, term: sp.Expr, scope: Scope) -> Hashable:
        """No SymPy expression, which would be simplified by the assumptions on its symbols."""
        if self._notation.unknowns.is_signal(part):
            return frozenset(self._present(part, term, scope).items())
        if not part.args or not (part.has(AppliedUndef) or part.has(*scope)):
            return scope.get(part, part)  # type: ignore[no-any-return]
        if not (part.is_Add or part.is_Mul or isinstance(part, sp.Pow | Application)):
            raise refusal(term, self._notation)
        parts = tuple(self._meaning(argument, term, scope) for argument in part.args)
        return part.func, frozenset(Counter(parts).items()) if part.is_Add or part.is_Mul else parts

    def _spelled(self, part: sp.Expr, term: sp.Expr, scope: Scope) -> sp.Expr:
        """For users to read."""
        if self._notation.unknowns.is_signal(part):
            return self._notation.write(self._present(part, term, scope))
        if not part.args or not (part.has(AppliedUndef) or part.has(*scope)):
            return self._notation.coefficient(scope.get(part, part))
        return part.func(*(self._spelled(argument, term, scope) for argument in part.args))

    def _channel(
        self, term: sp.Expr, spelled: sp.Expr, places: list[sp.Symbol], scope: Scope
    ) -> Channel | None:
        notation, unknowns = self._notation, self._notation.unknowns
        # A variable of integration may have the name of a parameter, and does not have its range.
        ranges = {symbol: ends for symbol, ends in unknowns.ranges.items() if symbol not in places}
        unknowns = replace(unknowns, ranges=ranges)
        lossless = conserved(term, places[0], unknowns) if places else None
        sector = sector_of(term, unknowns) if lossless is None else (lossless, None)
        if sector is None:
            return None
        q = self._present(sector[0], term, scope)
        name = self._name(spelled)
        if sector[1] is not None:
            moving = [factor for factor in sp.Mul.make_args(term) if factor.has(notation.time)]
            channel = Channel.in_sector(name, bool(places), q, spelled, sector[1])
            return replace(channel, is_steady=moving == [sector[0]])
        ends = (notation.end, notation.start)
        gap = subtract(*(calculus.evaluate(q, {S: end}, notation.start) for end in ends))
        return Channel(name, True, Law.LOSSLESS, q, spelled, gap=gap)


def refusal(term: sp.Expr, notation: Notation) -> ModelError:
    calls = sorted(term.atoms(AppliedUndef), key=sp.default_sort_key)
    signals = list(filter(notation.unknowns.is_signal, calls))
    if not signals:
        return ModelError(
            f"the term {term} is a forcing: it holds no state or input. Subtract the steady "
            "state, or multiply it by a declared disturbance"
        )
    for call in signals:
        if len(call.args) == 1 and call.args[0].has(AppliedUndef) and call == term:
            return ModelError(
                f"the term {term} is nonlinear. If {call.name} is a function that lies in a "
                f"sector, declare it: `nonlinearity {call.name} in [a, b]`, or sectors={{"
                f"{call.name}: (a, b)}}. A delay that varies needs a range, and no state in it"
            )
    return ModelError(
        f"the term {term} is nonlinear in the states and inputs (every undeclared function is "
        "one), and has no sector or identity that holds for all their values. Terms such as "
        "sat(z), tanh(z), sin(z), z^3 and v*v_s have one, where z is zero at rest. Linearise "
        "about an equilibrium, or bound the term by a declared nonlinearity"
    )


def unknown_coefficient(call: sp.Expr) -> ModelError:
    return ModelError(
        f"{call} does not depend on time, so it is neither a state nor an input. Write a "
        "coefficient out as a polynomial, with symbols for any unknown constants, or give it a "
        f"range: `parameter {call} in [a, b]`"
    )


def _entangled(term: sp.Expr) -> ModelError:
    return ModelError(
        f"the term {term} is nonlinear or uncertain, so it must be real, read at one place, and "
        "outside integrals and shifts in time. Write a delay inside it, as in tanh(x(t - 1)), or "
        "give it a state of its own"
    )
