"""Differentiation, evaluation, integration and substitution of rows.

`start` is always the left end of the interval, where every integral over space begins.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sympy as sp

from piecompiler._equations.coefficients import (
    RHO,
    THETA,
    ZERO,
    S,
    Variable,
    antiderivative,
    tidy,
    variables,
)
from piecompiler._equations.terms import Probe, Row, collect, rate, scale
from piecompiler._equations.unknowns import refuse_rate

_Terms = Iterator[tuple[Probe, sp.Expr]]
_INNER = Variable("eta")


class CurvedPathError(Exception):
    """An integral that does not run along time alone or space alone, at a constant speed."""


class _Axis(NamedTuple):
    """The fields of a probe that belong to one of its two arguments."""

    order: str
    point: str
    integrated: str
    dummy: sp.Symbol
    direction: int


_AXES = (_Axis("dt", "delay", "window", RHO, -1), _Axis("ds", "at", "integral", THETA, 1))


def differentiate(row: Row, variable: sp.Symbol, order: int = 1) -> Row:
    """The derivative, by the product rule and Leibniz's rule."""
    for _ in range(order):
        row = collect(term for item in row.items() for term in _derivative(*item, variable))
    return row


def evaluate(row: Row, values: Mapping[sp.Symbol, sp.Expr], start: sp.Expr) -> Row:
    """The row with variables replaced."""
    terms = []
    for probe, coefficient in row.items():
        moved = probe._replace(
            delay=tidy(probe.delay.xreplace(values)),
            at=None if probe.at is None else tidy(probe.at.xreplace(values)),
        )
        terms.append((moved, coefficient.xreplace(values)))
    return _without_empty_integrals(collect(terms), start)


def integrate(row: Row, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, start: sp.Expr) -> Row:
    """The definite integral. Nested integrals collapse by Fubini's theorem."""
    primitive = collect(_primitive(*item, variable) for item in row.items())
    upper, lower = (evaluate(primitive, {variable: end}, start) for end in (high, low))
    return collect([*upper.items(), *((probe, -c) for probe, c in lower.items())])


def delay(row: Row, lag: sp.Expr, start: sp.Expr) -> Row:
    """The row as it was `lag` earlier."""
    terms = []
    for probe, coefficient in row.items():
        kernel = coefficient.xreplace({RHO: RHO - lag})
        terms.append((probe._replace(delay=tidy(probe.delay + lag)), kernel))
        if probe.window:
            terms.append((probe._replace(delay=tidy(lag)), -kernel))
    return _without_empty_integrals(collect(terms), start)


def apply(probe: Probe, coefficient: sp.Expr, definition: Row, start: sp.Expr) -> Row:
    """One term, with its signal replaced by `definition`. Only one of the two may be delayed."""
    row = differentiate(rate(definition, probe.dt), S, probe.ds)
    if probe.integral:
        kernel = coefficient.xreplace({THETA: _INNER})
        integrand = scale(evaluate(row, {S: _INNER}, start), kernel)
        row = integrate(integrand, _INNER, start, probe.at, start)
    else:
        row = scale(evaluate(row, {S: probe.at}, start) if probe.boundary else row, coefficient)
    if probe.delayed:
        for factor in definition.values():
            refuse_rate(factor)
        return {p._replace(delay=probe.delay, window=probe.window): c for p, c in row.items()}
    return row


def substitute(row: Row, definitions: Mapping[str, Row], start: sp.Expr) -> Row:
    """The row with each signal in `definitions` replaced."""
    if not any(probe.name in definitions for probe in row):
        return row
    terms: list[tuple[Probe, sp.Expr]] = []
    for probe, coefficient in row.items():
        if probe.name in definitions:
            terms += apply(probe, coefficient, definitions[probe.name], start).items()
        else:
            terms.append((probe, coefficient))
    return collect(terms)


def _moving(probe: Probe, variable: sp.Symbol) -> list[tuple[_Axis, sp.Expr]]:
    points = ((axis, getattr(probe, axis.point)) for axis in _AXES)
    return [(axis, point) for axis, point in points if point is not None and point.has(variable)]


def _changed(probe: Probe, field: str, value: Any) -> Probe:
    return probe._replace(**{field: value})


def _derivative(probe: Probe, coefficient: sp.Expr, variable: sp.Symbol) -> _Terms:
    if coefficient.has(variable):
        yield probe, coefficient.diff(variable)
    for axis, point in _moving(probe, variable):
        speed = 1 if point == variable else point.diff(variable)
        if getattr(probe, axis.integrated):
            edge = coefficient.xreplace({axis.dummy: point})
            yield _changed(probe, axis.integrated, False), speed * edge
        else:
            higher = _changed(probe, axis.order, getattr(probe, axis.order) + 1)
            yield higher, axis.direction * speed * coefficient


def _primitive(probe: Probe, coefficient: sp.Expr, variable: sp.Symbol) -> tuple[Probe, sp.Expr]:
    moving = _moving(probe, variable)
    if not moving:
        return probe, antiderivative(coefficient, variable)
    axis, point = moving[0]
    speed = sp.S.One if point == variable else tidy(point.diff(variable))
    if len(moving) > 1 or variables(speed):
        raise CurvedPathError
    reached = {variable: (axis.dummy - point.xreplace({variable: ZERO})) / speed}
    if getattr(probe, axis.integrated):
        kernel = antiderivative(coefficient, variable)
        return probe, kernel - kernel.xreplace(reached)
    return _changed(probe, axis.integrated, True), coefficient.xreplace(reached) / speed


def _without_empty_integrals(row: Row, start: sp.Expr) -> Row:
    return {
        probe: coefficient
        for probe, coefficient in row.items()
        if not (probe.integral and probe.at == start) and not (probe.window and not probe.delayed)
    }
