"""Signs that a model is not the one that was meant. They change nothing in what is read."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal, localcontext
from pathlib import Path
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import Statement, System
from piecompiler._equations.coefficients import S
from piecompiler._equations.signs import sign_change
from piecompiler._errors import PieCompilerWarning

_PACKAGE = str(Path(__file__).parents[1])
_TRAP = (
    "SymPy makes v(t, 1).diff(s) zero before the model sees it. For the derivative at a point, "
    "write v(t, s).diff(s).subs(s, 1) or Derivative(v(t, 1), s)"
)
_TELLING = ("integer", "positive", "negative", "nonnegative", "nonpositive", "nonzero")
_FLOAT_DIGITS = range(15, 18)  # of a float that is no short decimal
_NOISE = 1e-13  # relative to the largest coefficient
_ROUGH_FIT = 0.005  # relative to the coefficient
_FEW_BITS = 12  # what a cancellation leaves of a float's 53


def warn(notes: Iterable[str]) -> None:
    """Warn at the line of the user's code that led here."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, PieCompilerWarning, stacklevel=level)


def traces_of_erased_terms(statement: Statement) -> Iterator[str]:
    """For a model written in Python, which SymPy has simplified on the way."""
    yield from _untrue_assumptions(statement)
    if statement.space is None:
        return
    for number, equation in enumerate(statement.equations, 1):
        if statement.space[0] not in equation.free_symbols and _looks_cut_short(equation):
            yield f"equation {number}, {equation.lhs} = {equation.rhs}, may lack a term: {_TRAP}"
    for expression in statement.expressions:
        for term in _layers_outside_derivatives(expression, statement.space[0]):
            yield (
                f"in {term}, the layers stand outside the derivative, so what that differentiates "
                "is continuous, and the flux is not. SymPy turns (k*v).diff(s) into k*v.diff(s), "
                "and does so under an Integral too: for a continuous flux, write "
                "Derivative(k*v, s) or Derivative(k*v.diff(s), s). If the term is meant as it "
                "stands, write k with Heaviside"
            )
    for kind in ("output", "measurement"):
        for number, signal in enumerate(getattr(statement, f"{kind}s"), 1):
            if signal == 0:
                yield f"{kind} {number} is 0: {_TRAP}"


def _layers_outside_derivatives(part: sp.Basic, s: sp.Symbol) -> Iterator[sp.Expr]:
    """Terms that SymPy's derivative of a Piecewise may have left, without the delta of its jump."""
    if not (part.has(sp.Piecewise) and part.has(AppliedUndef)):
        return
    slopes = (d for d in part.atoms(sp.Derivative) if s in d.variables and d.has(AppliedUndef))
    pieces = (p for p in sp.Mul.make_args(part) if isinstance(p, sp.Piecewise))
    if any(test.has(s) for p in pieces for _, test in p.args) and any(slopes):
        yield part
    elif isinstance(part, sp.Integral):
        for x in part.variables:
            yield from _layers_outside_derivatives(part.function, x)
    elif isinstance(part, sp.Derivative) and s not in part.variables:
        yield from _layers_outside_derivatives(part.expr, s)
    elif not isinstance(part, sp.Derivative | sp.Subs):
        for argument in part.args:
            yield from _layers_outside_derivatives(argument, s)


def _looks_cut_short(equation: sp.Eq) -> bool:
    """0 on the left; or on the right of a lone rate, or of a lone point value with a factor."""
    left, right = equation.args
    if left == 0 or right != 0 or left.is_Add:
        return bool(left == 0)
    values = [factor for factor in sp.Mul.make_args(left) if factor.has(AppliedUndef)]
    if len(values) == 1 and isinstance(values[0], sp.Derivative):
        return bool(values[0].derivative_count == 1)
    return bool(left.is_Mul) and isinstance(values[0], AppliedUndef) and len(values[0].args) == 2


def _untrue_assumptions(statement: Statement) -> Iterator[str]:
    everything = sp.Tuple(*statement.expressions)
    anything = (-sp.pi, sp.S.Zero, sp.S.One, sp.pi)
    ranged = {entry.quantity.func for entry in statement.ranges}  # checked against their ranges
    samples: dict[Any, tuple[sp.Expr, ...]] = {
        call.func: anything for call in everything.atoms(AppliedUndef) if call.func not in ranged
    }
    spans = [limits for part in everything.atoms(sp.Integral) for limits in part.limits]
    shares = (sp.pi / 10**6, sp.S.Half, 1 - sp.pi / 10**6)
    for variable, a, b in [*spans, *filter(None, [statement.space])]:
        inside = tuple(a + (b - a) * share for share in shares)
        samples[variable] = samples.get(variable, ()) + inside
    samples[statement.time] = (sp.S.Half, sp.S.One, sp.pi)
    for named in sorted(samples, key=str):
        if fact := _broken_fact(named, samples[named]):
            yield (
                f"{named} is assumed to be {fact}, which does not hold of it in a model. SymPy may "
                "have used that to simplify a term away, as in abs(x) or sin(pi*s): create it "
                "with no assumption but real"
            )


def contradicted_assumptions(values: Mapping[sp.Symbol, sp.Expr]) -> Iterator[str]:
    for symbol, value in values.items():
        if fact := _broken_fact(symbol, [value]):
            yield (
                f"{symbol} is assumed to be {fact}, and its value {value} is not. SymPy may have "
                f"used the assumption to simplify a term, as in abs({symbol})"
            )


def _broken_fact(named: Any, values: Collection[sp.Expr]) -> str:
    facts = named.assumptions0 if isinstance(named, sp.Symbol) else named.default_assumptions
    for fact in (*filter(facts.get, _TELLING), *sorted(facts)):
        holds = facts.get(fact)
        if holds is not None and any(getattr(v, f"is_{fact}", None) is (not holds) for v in values):
            return fact if holds else f"not {fact}"
    return ""


def doubtful_terms(statement: Statement) -> Iterator[str]:
    everything = sp.Tuple(*statement.expressions)
    s = statement.space[0] if statement.space else None
    for part in sorted(everything.atoms(sp.Integral, sp.Subs), key=sp.default_sort_key):
        body = part.args[0]
        # A variable can reach a signal through an inner bound, or an inner point.
        points = [inner.point for inner in body.atoms(sp.Subs)]
        points += [limits[1:] for inner in part.atoms(sp.Integral) for limits in inner.limits]
        readings = sp.Tuple(*body.atoms(AppliedUndef), *points)
        for variable in part.variables if body.has(AppliedUndef) else ():
            weighs = variable == s or isinstance(part, sp.Subs)  # as in ∫ s w(t) ds
            if not (readings.has(variable) or (weighs and body.has(variable))):
                yield (
                    f"the variable {variable} is unused by the signals in {part}, which are read "
                    f"at the present time and place. If that is not meant, write it in their "
                    f"arguments, as in x({variable}) or v({statement.time}, {variable})"
                )
    functions = {call.func for call in everything.atoms(AppliedUndef)}
    names = [function.name for function in functions]
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield f"two different functions are called {name}, and were taken as one"


def sign_changes(system: System) -> Iterator[str]:
    for row in system.equations:
        if cause := sign_change(row, system.notation, system.start, system.end):
            yield f"in {system.show(row)} = 0, {cause}"


def rounding_errors(statement: Statement, system: System) -> Iterator[str]:
    """Coefficients such as 0.3 - 0.1 - 0.2, which is not 0 in floating point."""
    typed = sp.Tuple(*statement.expressions).atoms(sp.Rational)
    if not any(map(_is_long_float, typed)):
        return
    for row in system.rows:
        terms = (term for coefficient in row.values() for term in sp.Add.make_args(coefficient))
        numbers = sorted({abs(term.as_coeff_Mul()[0]) for term in terms})
        for number in numbers:
            is_remnant = _is_long_float(number) and _mantissa(number).bit_length() <= _FEW_BITS
            if is_remnant or number < _NOISE * numbers[-1]:
                yield (
                    f"the coefficient {float(number):.3g} looks like rounding error, and was "
                    "taken as exact. If it stands for 0, compute with sympy.Rational"
                )


def rough_fits(system: System) -> Iterator[str]:
    """For what is computed from the fits of profiles, without their errors."""
    places = [system.start + (system.end - system.start) * k / 8 for k in range(9)]
    for channel in (channel for channel in system.channels if channel.is_fit):
        size = max(abs(channel.nominal.subs(S, place)) for place in places)
        if channel.spread > _ROUGH_FIT * size:
            yield (
                f"the coefficient in {channel.term} was replaced by a polynomial that differs from "
                f"it by up to {float(channel.spread):.2g}, so estimates are rough and bounds loose"
            )


def _is_long_float(number: sp.Rational) -> bool:
    with localcontext(prec=max(_FLOAT_DIGITS) + 1):
        digits = (Decimal(number.p) / number.q).normalize().as_tuple().digits
    return number.q > 1 and len(digits) in _FLOAT_DIGITS


def _mantissa(number: sp.Rational) -> int:
    return float(number).as_integer_ratio()[0]
