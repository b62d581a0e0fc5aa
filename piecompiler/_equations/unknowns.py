"""The ranges and sectors of a model, as the reader and the proofs use them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.intervals import REALS, Interval, between, bounds
from piecompiler._equations.statement import Statement
from piecompiler._errors import ModelError


class Varying(sp.Symbol):  # type: ignore[misc]
    """The present value of a parameter that varies in time. It has no derivative."""

    __slots__ = ()

    def _sympystr(self, printer: object) -> str:
        # `Subs` compares points by their text, and would take this for the call that it stands for.
        is_compared = type(printer).__qualname__.startswith("Subs.")
        return str(self.name) + "!" * is_compared


@dataclass(frozen=True)
class Unknowns:
    """Every interval has rational ends, rounded outwards."""

    ranges: Mapping[sp.Symbol, Interval] = field(default_factory=dict)
    """Of the constants, and of each `Varying`."""
    drifts: Mapping[sp.Expr, Varying] = field(default_factory=dict)
    """The symbol for each call k(t) or k(t - 1). The two are taken to be independent."""
    profiles: Mapping[str, Interval] = field(default_factory=dict)
    """The values of each c(s) and c(t, s)."""
    sectors: Mapping[str, Interval] = field(default_factory=dict)

    @classmethod
    def of(cls, statement: Statement) -> Unknowns:
        time, everything = statement.time, sp.Tuple(*statement.expressions, *statement.ends)
        calls = sorted(everything.atoms(AppliedUndef), key=sp.default_sort_key)
        ranges, drifts, profiles = {}, {}, {}
        for quantity, *ends in statement.ranges:
            if quantity.is_Symbol:
                ranges[quantity] = between(*ends)
            elif quantity.args != (time,):
                profiles[quantity.name] = between(*ends)
            else:
                for call in (call for call in calls if call.name == quantity.name):
                    name = str(call)
                    while Varying(name) in ranges:  # quoted names can print two calls alike
                        name += "'"
                    drifts[call] = symbol = Varying(name)
                    ranges[symbol] = between(*ends)
        _check_drifts(everything, drifts, statement)
        sectors = {f.name: between(low, high) for f, low, high in statement.sectors}
        return cls(ranges, drifts, profiles, sectors)

    @property
    def functions(self) -> set[str]:
        """The names of undefined functions that are neither states nor inputs."""
        return {*(call.name for call in self.drifts), *self.profiles, *self.sectors}

    def is_signal(self, part: sp.Expr) -> bool:
        """Whether this is a reading of states or inputs, and no function of one."""
        if isinstance(part, AppliedUndef):
            return part.name not in self.functions
        return isinstance(part, sp.Derivative | sp.Subs | sp.Integral) and part.has(AppliedUndef)

    def with_symbols(self, term: sp.Expr, time: sp.Symbol) -> sp.Expr:
        """The term with a symbol for each parameter that varies in time alone."""
        for derivative in term.atoms(sp.Derivative) if self.drifts else ():
            if time in derivative.variables:
                refuse_rate(derivative.expr.xreplace(self.drifts))
        return term.xreplace(self.drifts)

    def bounds(self, expression: sp.Expr) -> Interval:
        """For all values of the states, and all members of the family."""

        def known(part: sp.Expr) -> Interval | None:
            if self.is_signal(part):
                return REALS
            if not isinstance(part, AppliedUndef):
                return self.ranges.get(part)
            if part.name in self.sectors:
                return self.sectors[part.name].times(bounds(part.args[0], known))
            return self.profiles[part.name]

        return bounds(expression, known)


def refuse_rate(expression: sp.Expr) -> None:
    """Before a derivative in time is taken of what holds this coefficient or delay."""
    if not expression.is_Rational and (found := expression.atoms(Varying)):
        raise ModelError(
            f"the model needs the time derivative of {min(map(str, found))}, on which its range "
            "says nothing. Keep it outside derivatives in time, and out of the conditions that "
            "hold a field of second order in time in place"
        )


def _check_drifts(
    everything: sp.Tuple, drifts: Mapping[sp.Expr, Varying], given: Statement
) -> None:
    """One symbol can stand for a call only if that is read at one time."""
    time, moving = given.time, {given.time, *(given.space or ())[:1]}
    for part in everything.atoms(sp.Subs, sp.Integral) if drifts else ():
        scope = part.args[0] if len(part.variables) == 1 else part
        for call in drifts:
            if scope.has(call) and call.has(*part.variables):
                raise _moving(call, time)
    for call in drifts:
        lag = sp.expand(time - call.args[0])
        if len(call.args) > 1 or lag.has(*moving, AppliedUndef):
            raise _moving(call, time)


def _moving(call: sp.Expr, time: sp.Symbol) -> ModelError:
    return ModelError(
        f"{call} must be read at the time {time}, or a constant delay before it, and outside "
        "integrals over time"
    )
