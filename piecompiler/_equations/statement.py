"""The constructor's arguments, checked for type and made scalar and exact."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.logic.boolalg import BooleanAtom
from sympy.utilities.iterables import has_dups

from piecompiler._equations import declared
from piecompiler._equations.coefficients import tidy
from piecompiler._equations.declared import Range, Sector
from piecompiler._equations.points import PointDerivatives, written_space_first
from piecompiler._equations.refusal import located
from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._operators import exact
from piecompiler._operators.constants import sign
from piecompiler._operators.substitution import replaced

Labels = tuple[str | None, ...]
"""The name that the user gave to each signal, if any. Those at the end may be left out."""

_MOST_SUMMANDS = 10_000
_MOST_DOMAINS = 200
_ZERO_ROW = object()
_COLLAPSED = (
    "it has collapsed to {} inside SymPy, before the model saw it. This happens to "
    "Eq(v(t, 1).diff(s), 0), since v(t, 1) no longer depends on s. Differentiate first and then "
    "evaluate: Eq(v(t, s).diff(s).subs(s, 1), 0)"
)


@dataclass(frozen=True)
class Statement:
    """A model as the user stated it."""

    equations: tuple[sp.Eq, ...]
    time: sp.Symbol
    space: tuple[sp.Symbol, sp.Expr, sp.Expr] | None
    disturbances: tuple[sp.Expr, ...]
    controls: tuple[sp.Expr, ...]
    outputs: tuple[sp.Expr, ...]
    measurements: tuple[sp.Expr, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    """Doubts on the input that the equations no longer show."""
    output_labels: Labels = field(default=(), compare=False)
    measurement_labels: Labels = field(default=(), compare=False)
    zero_rows: int = field(default=0, compare=False)
    """How many rows of matrix equations were 0 = 0, and are left out."""
    ranges: tuple[Range, ...] = ()
    sectors: tuple[Sector, ...] = ()
    domains: tuple[tuple[sp.FunctionClass, sp.Expr, sp.Expr], ...] = ()
    """The fields that live on their own part of the interval, with its ends."""

    @classmethod
    def checked(
        cls,
        equations: Any,
        time: Any,
        space: Any,
        disturbances: Any,
        controls: Any,
        outputs: Any,
        measurements: Any,
        notes: tuple[str, ...] = (),
        output_labels: Labels = (),
        measurement_labels: Labels = (),
        zero_rows: int = 0,
        ranges: Any = (),
        sectors: Any = (),
        domains: Any = (),
    ) -> Statement:
        if isinstance(outputs, Mapping):
            output_labels, outputs = _labelled("outputs", outputs)
        if isinstance(measurements, Mapping):
            measurement_labels, measurements = _labelled("measurements", measurements)
        if not isinstance(time, sp.Symbol):
            raise ModelError(f"time must be a SymPy Symbol, such as Symbol('t'), not {time!r}")
        rows = list(_scalars(() if equations is None else equations, zero_row=_ZERO_ROW))
        stated = [row for row in rows if row is not _ZERO_ROW]
        statement = cls(
            _entries("equations", stated, _equation),
            time,
            interval := _space(space, time),
            _inputs("disturbances", disturbances, time, interval and interval[0]),
            _inputs("controls", controls, time, interval and interval[0]),
            _entries("outputs", outputs, scalar),
            _entries("measurements", measurements, scalar),
            notes,
            zero_rows=zero_rows + len(rows) - len(stated),
            domains=_domains(domains, space),
        )
        if not statement.equations:
            raise ModelError("the model has no equations")
        names = [signal.name for signal in statement.disturbances + statement.controls]
        for name in names:
            if names.count(name) > 1:
                raise ModelError(f"the input {name}({time}) is declared twice; declare it once")
        statement = statement.declaring(ranges, sectors).with_point_derivatives()
        used = statement.without_unused()
        kept = (*used.ranges, *used.sectors)
        return replace(
            used.noting(
                "{} is declared to be in [{}, {}], but the model does not use it".format(*entry)
                for entry in (*statement.ranges, *statement.sectors)
                if entry not in kept
            ),
            output_labels=output_labels[: len(statement.outputs)],
            measurement_labels=measurement_labels[: len(statement.measurements)],
        )

    def declaring(self, ranges: Any, sectors: Any) -> Statement:
        """The statement with these ranges and sectors, checked, in place of its own."""
        space = self.space[0] if self.space else None
        ranges = declared.checked_ranges(ranges, self.time, space)
        sectors = declared.checked_sectors(sectors)
        expressions, inputs = (
            (*self.expressions, *(self.space or ())),
            self.disturbances + self.controls,
        )
        declared.check_uses(ranges, sectors, expressions, inputs, self.time, space)
        return replace(self, ranges=ranges, sectors=sectors)

    def without_unused(self) -> Statement:
        """Without the ranges and sectors of what no longer occurs."""
        expressions = self.expressions + self.ends
        return replace(
            self,
            ranges=tuple(r for r in self.ranges if declared.is_used(r.quantity, expressions)),
            sectors=tuple(s for s in self.sectors if declared.is_used(s.function, expressions)),
        )

    def with_point_derivatives(self) -> Statement:
        if self.space is None:
            return self
        s, calls = self.space[0], sp.Tuple(*self.expressions).atoms(AppliedUndef)
        controls = {control.name for control in self.controls}
        resolve = PointDerivatives(self.time, s, written_space_first(calls, self.time), controls)

        def equation(given: sp.Eq) -> sp.Eq:
            in_domain = any(map(resolve.moves, given.args))
            return sp.Eq(*(resolve(side, in_domain) for side in given.args), evaluate=False)

        output = partial(resolve, is_in_domain=False)
        return replace(
            self,
            equations=_entries("equations", self.equations, equation),
            outputs=_entries("outputs", self.outputs, output),
            measurements=_entries("measurements", self.measurements, output),
        ).noting(resolve.notes)

    def noting(self, notes: Iterable[str]) -> Statement:
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    @property
    def expressions(self) -> tuple[sp.Expr, ...]:
        sides = tuple(side for equation in self.equations for side in equation.args)
        return sides + self.outputs + self.measurements

    @property
    def ends(self) -> tuple[sp.Expr, ...]:
        return self.space[1:] if self.space else ()

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Statement:
        """The statement with `change` applied to each expression and each end of the interval."""
        return replace(
            self,
            equations=tuple(sp.Eq(*map(change, e.args), evaluate=False) for e in self.equations),
            space=self.space and (self.space[0], change(self.space[1]), change(self.space[2])),
            domains=tuple((field, *map(change, ends)) for field, *ends in self.domains),
            outputs=tuple(map(change, self.outputs)),
            measurements=tuple(map(change, self.measurements)),
        )


def _scalars(given: Any, zero_row: object = None) -> Iterator[Any]:
    """The entries of nested lists, matrices and equations between matrices.

    `zero_row`, if given, takes the place of each zero in a matrix that holds more than zeros.
    """
    if isinstance(given, sp.Eq) and any(side.is_Matrix for side in given.args):
        left, right = (_explicit(side) for side in given.args)
        if getattr(left, "shape", None) != getattr(right, "shape", None):
            raise ModelError(f"the two sides of {given} have different shapes")
        rows = [sp.Eq(*sides, evaluate=False) for sides in zip(left, right, strict=True)]
        yield from _marked(rows, zero_row)
    elif getattr(given, "is_Matrix", False):
        yield from _marked(list(_explicit(given)), zero_row)
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        if isinstance(given, set | frozenset):
            raise ModelError("a set has no order, and the order matters here; use a list")
        for entry in given:
            yield from _scalars(entry, zero_row)
    else:
        yield given


def _marked(rows: list[Any], zero_row: object) -> list[Any]:
    zeros = [all(map(_is_zero, row.args if isinstance(row, sp.Eq) else [row])) for row in rows]
    if zero_row is None or all(zeros):
        return rows
    return [zero_row if is_zero else row for row, is_zero in zip(rows, zeros, strict=True)]


def _is_zero(entry: Any) -> bool:
    if isinstance(entry, sp.Derivative | sp.Integral | sp.Subs):
        return _is_zero(entry.args[0])
    return isinstance(entry, sp.Number) and bool(entry.is_zero)


def _labelled(argument: str, given: Mapping[Any, Any]) -> tuple[Labels, list[Any]]:
    for label, signal in given.items():
        if not (isinstance(label, str) and label) or len(list(_scalars(signal))) != 1:
            raise ModelError(
                f"as a dictionary, {argument} maps each name to one expression, as in "
                f"{{'z': x(t)}}, and not {label!r} to {signal!r}"
            )
    return tuple(given), list(given.values())


def _explicit(matrix: Any) -> Any:
    if isinstance(matrix, sp.Derivative | sp.Integral | sp.Subs) and matrix.args[0].is_Matrix:
        return _explicit(matrix.args[0]).applyfunc(lambda e: matrix.func(e, *matrix.args[1:]))
    if isinstance(matrix, sp.MatrixExpr) and not isinstance(matrix, sp.MatrixBase):
        return matrix.as_explicit()
    return matrix


def _entries(argument: str, given: Any, convert: Callable[[Any], Any]) -> tuple[Any, ...]:
    entries = []
    for index, entry in enumerate(_scalars(() if given is None else given)):
        with located((argument, index)):
            entries.append(convert(entry))
    return tuple(entries)


def _equation(given: Any) -> sp.Eq:
    if isinstance(given, bool):
        raise ModelError(
            f"it is the Python value {given}: `==` compares and does not make an equation. "
            "Write Eq(left, right)"
        )
    if isinstance(given, BooleanAtom):
        raise ModelError(_COLLAPSED.format(given))
    left, right = map(scalar, given.args if isinstance(given, sp.Eq) else (given, 0))
    if left == right:
        raise ModelError(_COLLAPSED.format(f"{left} = {right}"))
    return sp.Eq(left, right, evaluate=False)


def scalar(given: Any) -> sp.Expr:
    if isinstance(given, str):
        raise ModelError(f"{given!r} is text. Give a SymPy expression, or read text with pc.parse")
    if isinstance(given, sp.Basic | type) and not isinstance(given, sp.Expr):
        raise ModelError(f"{given} is not an expression; write one such as x(t) or Eq(x(t), 0)")
    if isinstance(given, sp.Expr) and given.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ModelError(f"{given} is not finite; coefficients, limits and delays must be")
    for part in sp.preorder_traversal(given) if isinstance(given, sp.Expr) else ():
        if isinstance(part, sp.Subs) and has_dups(part.variables):
            raise ModelError(
                f"{part} replaces one variable twice, and SymPy mistakes such a term for others. "
                "Write one Subs, at the final point"
            )
    try:
        expression = exact(given)
    except PieCompilerError as error:
        raise ModelError(str(error)) from None
    return expression.replace(lambda e: isinstance(e, sp.Sum), _written_out)


def _written_out(total: sp.Expr) -> sp.Expr:
    *inner, (index, first, last) = total.limits
    if not (first.is_Integer and last.is_Integer and 0 <= last - first < _MOST_SUMMANDS):
        return total if total.has(sp.floor, sp.ceiling, sp.frac) else total.doit(deep=False)
    body = sp.Sum(total.function, *inner) if inner else total.function
    terms = (replaced(body, {index: sp.Integer(k)}) for k in range(first, last + 1))
    return sp.Add(*(_written_out(term) if inner else term for term in terms))


def _inputs(argument: str, given: Any, time: sp.Symbol, space: Any) -> tuple[sp.Expr, ...]:
    signals = tuple(_scalars(() if given is None else given))
    allowed = (time,), (time, space), (space, time)
    for signal in signals:
        if not isinstance(signal, AppliedUndef) or signal.args not in allowed:
            raise ModelError(
                f"{argument} must be undefined functions of {time} alone, such as "
                f"Function('w')({time}), or of {time} and the model's space variable, "
                f"not {signal!r}"
            )
    return signals


def _space(given: Any, time: sp.Symbol) -> tuple[sp.Symbol, sp.Expr, sp.Expr] | None:
    if given is None:
        return None
    parts = tuple(given) if isinstance(given, tuple | list | sp.Tuple) else ()
    if len(parts) > 1 and all(isinstance(part, tuple | list | sp.Tuple) for part in parts):
        raise ModelError(
            f"space={given} has two space variables or more, and a model can have only one. "
            "Expand in the modes of the others, and give one model per mode"
        )
    if len(parts) != 3 or not isinstance(parts[0], sp.Symbol) or parts[0].name == time.name:
        raise ModelError(f"space must be (s, a, b) with a Symbol other than time, not {given!r}")
    variable, start, end = parts[0], scalar(parts[1]), scalar(parts[2])
    if any(e.has(time, variable, AppliedUndef, sp.I) or e.is_real is False for e in (start, end)):
        raise ModelError(f"the ends of the interval [{start}, {end}] must be real constants")
    length = tidy(end - start)
    if length == 0 or is_negative(length):
        raise ModelError(f"the interval [{start}, {end}] is empty; give its left end first")
    return variable, start, end


def _domains(given: Any, space: Any) -> tuple[tuple[sp.FunctionClass, sp.Expr, sp.Expr], ...]:
    domains = {}
    for key, low, high in declared.triples("domains", given, _MOST_DOMAINS, "{v: (0, 1/2)}"):
        function = key.func if isinstance(key, AppliedUndef) else key
        if space is None or not isinstance(function, UndefinedFunction) or function.name in domains:
            raise ModelError(f"a domain belongs to a field such as v(t, s), once; not to {key!r}")
        domains[function.name] = function, scalar(low), scalar(high)
    return tuple(domains[name] for name in sorted(domains))


def is_negative(value: sp.Expr) -> bool:
    """Whether a length or a delay is negative, if parameters of unstated sign are positive."""
    if value.is_number:
        return sign(value) < 0
    unsigned = (symbol for symbol in value.free_symbols if symbol.is_positive is None)
    positive = {symbol: sp.Dummy(positive=True) for symbol in unsigned}
    return bool(value.xreplace(positive).is_negative)
