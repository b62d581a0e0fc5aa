"""The user's inputs and initial data, as numbers, SymPy expressions or callables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import factorial
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError
from piecompiler._operators import PIE
from piecompiler._operators.pie import origin_of
from piecompiler._presentation.arguments import name_of, signals
from piecompiler._simulation.fields import fields
from piecompiler._simulation.lags import Lag
from piecompiler._simulation.slopes import slope

Sampler = Callable[[Array], Array]

NODES = 400  # at which initial data are read


def input_samplers(pie: PIE, inputs: Any) -> list[Sampler]:
    """Each disturbance and control as a function of time; zero if it is not given."""
    named = signals(pie)
    given = _match("inputs", inputs, named.inputs)
    return [
        as_sampler(f"the input {name_of(signal)}", given.get(signal, 0), [named.time])
        for signal in named.inputs
    ]


def as_sampler(what: str, value: Any, variables: Sequence[sp.Symbol]) -> Callable[..., Array]:
    """A number, an expression or a callable, as a function of one array for each variable."""
    if is_callable(value):
        return _sampler(what, value)
    return _compiled(what, as_expression(what, value, variables), *variables)


class InitialData:
    """The user's functions for t ≤ 0, from which any expression in them can be evaluated."""

    def __init__(self, pie: PIE, initial: Any) -> None:
        named = signals(pie)
        self._time, self._space = named.time, pie.s
        self._interval = a, b = float(pie.interval[0]), float(pie.interval[1])
        shares = {0.0, 1.0}.union(*(field.edges for field in fields(pie)))
        self._edges = [a + (b - a) * share for share in sorted(shares)]
        origin = origin_of(pie)
        held = pie.state if origin is None else origin.rows
        shown = () if origin is None else (*(v.expression for v in origin.views), *named.inputs)
        keys = settable([*held, *shown], self._time, self._space)
        given = _match("initial", initial, keys)
        self._functions: dict[Any, sp.Lambda] = {}
        for key in keys:
            function, order = (key.expr, key.derivative_count) if key.is_Derivative else (key, 0)
            variables = (self._time, self._space)[: len(function.args)]
            known = self._functions.get(function.func)
            body = sp.S.Zero if known is None else known(*function.args)
            if key in given:
                value = self._symbolic(f"the initial {name_of(key)}", given[key], variables)
                if order:
                    # Change this derivative at t = 0 and none of lower order.
                    missing = (value - body.diff(self._time, order)).subs(self._time, 0)
                    value = body + missing * self._time**order / factorial(order)
                body = value
            self._functions[function.func] = sp.Lambda(function.args, body)

    def delayed(self, lag: Lag, signal: sp.Expr, present: Sampler) -> Sampler:
        """`signal` at a lag: its history, which the stand-in gets too, then `present`."""
        history = self._functions[signal.func](self._time - lag.delay)
        self._functions[lag.stand_in.func] = sp.Lambda((self._time,), history)
        past = _compiled(f"the initial {name_of(signal)}", history, self._time)
        delay = float(lag.delay)

        def sample(times: Array) -> Array:
            values, early = np.empty(times.shape), times < delay
            values[early], values[~early] = past(times[early]), present(times[~early] - delay)
            return values

        return sample

    def at(self, expression: sp.Expr, points: Array) -> Array:
        """The value of an expression in the user's functions at t = 0, at points of [0, 1]."""
        (what, known, _, s), (a, b) = self._known(expression, is_past=False), self._interval
        return _compiled(what, known, s)(a + (b - a) * points)

    def past(self, expression: sp.Expr) -> Sampler:
        """A number in the user's functions, for t ≤ 0."""
        what, known, t, _ = self._known(expression, is_past=True)
        return _compiled(what, known, t)

    def past_field(self, expression: sp.Expr) -> Callable[[int, Array], Array]:
        """A field for t ≤ 0: so many Legendre coefficients, with a column for each time."""
        what, known, t, s = self._known(expression, is_past=True)
        sampler, (a, b) = _compiled(what, known, t, s), self._interval

        def series(count: int, times: Array) -> Array:
            places = a + (b - a) * legendre.gauss(4 * count)[0]
            return np.asarray(
                legendre.projection(4 * count)[:count] @ sampler(times, places[:, None])
            )

        return series

    def _known(
        self, expression: sp.Expr, is_past: bool
    ) -> tuple[str, sp.Expr, sp.Symbol, sp.Symbol]:
        """Its name for messages, and its value in the time and the place that follow."""
        known = expression.replace(
            lambda part: isinstance(part, AppliedUndef) and part.func in self._functions,
            lambda part: self._functions[part.func](*part.args),
        )
        what = f"the initial {name_of(expression)}"
        # SymPy differentiates Abs and Max only in real variables.
        t, s = sp.Dummy("t", real=True), sp.Dummy("s", real=True)

        def integrated(integral: sp.Integral) -> sp.Expr:
            if (
                integral.free_symbols - (set() if is_past else {t})
                or len(integral.limits) > 1
                or integral.has(sp.DiracDelta)
            ):
                return _quadrature(integral)
            return _number(what, integral.subs(t, 0))

        known = known.xreplace({self._time: t, self._space: s}).doit(integrals=False)
        known = known.replace(lambda part: isinstance(part, sp.Integral), integrated).doit()
        if known.has(sp.DiracDelta):
            raise ModelError(f"{what} holds an impulse: give smoother initial data")
        return what, known if is_past else known.subs(t, 0), t, s

    def _symbolic(self, what: str, value: Any, variables: Sequence[sp.Symbol]) -> sp.Expr:
        if not is_callable(value):
            return as_expression(what, value, variables)
        sampler = _sampler(what, value)
        if len(variables) == 1:
            return _opaque(sampler, _backward_difference)(self._time)
        return _opaque(sampler, lambda f: slope(f, self._edges))(self._space)


def settable(expressions: Sequence[sp.Expr], time: sp.Symbol, space: sp.Symbol) -> list[sp.Expr]:
    """Each function that appears, followed by its time derivatives that appear."""
    orders: dict[sp.Expr, int] = {}
    calls = sp.Tuple(*expressions).atoms(AppliedUndef)
    space_first = {call.func for call in calls if call.args[-1].has(time)}

    def plain(call: sp.Expr) -> sp.Expr:
        # Time comes second in v(s, t).
        second = len(call.args) == 2 and call.func in space_first
        return call.func(*((space, time) if second else (time, space)[: len(call.args)]))

    for expression in expressions:
        for call in sorted(expression.atoms(AppliedUndef), key=sp.default_sort_key):
            orders.setdefault(plain(call), 0)
        for derivative in expression.atoms(sp.Derivative):
            for call in derivative.expr.atoms(AppliedUndef):
                when = call.args[-1 if call.func in space_first else 0]
                order = sum(variable in (time, when) for variable in derivative.variables)
                orders[plain(call)] = max(orders[plain(call)], order)
    return [f.diff(time, k) for f, highest in orders.items() for k in range(highest + 1)]


def _match(option: str, given: Any, keys: Sequence[sp.Expr]) -> dict[sp.Expr, Any]:
    """The user's mapping, keyed by `keys` whether it used functions or their names."""
    if given is None:
        return {}
    by_name = {name_of(key): key for key in keys}
    if not isinstance(given, Mapping):
        raise ModelError(
            f"{option} must map functions or their names to values, as in "
            f"{{{next(iter(by_name), 'v')!r}: 1}}, and not be a {type(given).__name__}"
        )
    matched = {}
    for key, value in given.items():
        name = name_of(key)
        if name not in by_name:
            accepted = ", ".join(by_name) or "nothing for this model"
            raise ModelError(f"{option} has an entry for {name}, but it takes {accepted}")
        if by_name[name] in matched:
            raise ModelError(f"{option} has two entries for {name}")
        matched[by_name[name]] = value
    return matched


def is_callable(value: Any) -> bool:
    return callable(value) and not isinstance(value, sp.Expr | UndefinedFunction)


def as_expression(what: str, value: Any, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """A number or an expression in `variables`, which are recognised by name."""
    if isinstance(value, sp.Lambda) and len(value.variables) in (1, len(variables)):
        value = value(*variables[-len(value.variables) :])
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise ModelError(
            f"{what} must be a number, a SymPy expression or a callable, not {type(value).__name__}"
        )
    by_name = {variable.name: variable for variable in variables}
    unknown = {str(x) for x in expression.free_symbols if x.name not in by_name}
    unknown |= {str(call) for call in expression.atoms(AppliedUndef)}
    if unknown:
        allowed, others = " and ".join(by_name), ", ".join(sorted(unknown))
        raise ModelError(f"{what} may depend on {allowed} only, not on {others}")
    if expression.has(sp.DiracDelta):
        raise ModelError(f"{what} holds an impulse: use a narrow pulse")
    return expression.xreplace({x: by_name[x.name] for x in expression.free_symbols})


def _compiled(what: str, expression: sp.Expr, *variables: sp.Symbol) -> Callable[..., Array]:
    if expression.has(sp.zoo, sp.nan):
        raise ModelError(f"{what} is not finite")
    if expression.is_Number:
        number = float(expression)
        return _sampler(what, lambda *points: np.full(np.shape(points[0]), number))
    opaque = {call.func.__name__: call.sampler for call in expression.atoms(_Opaque)}
    try:
        function = sp.lambdify(
            variables, expression.doit(), [opaque, "scipy", "numpy"], dummify=True
        )
    except (NotImplementedError, ValueError) as error:
        raise ModelError(f"{what} cannot be evaluated: give a callable instead") from error
    return _sampler(what, function)


def _sampler(what: str, function: Callable[..., Any]) -> Callable[..., Array]:
    """A function of arrays with real, finite values, even if `function` takes only numbers."""

    def one_by_one(points: Sequence[Array]) -> Array:
        try:
            rows = zip(*(axis.ravel().tolist() for axis in points), strict=True)
            results = [complex(function(*row)) for row in rows]
        except (TypeError, ValueError, ArithmeticError, NameError) as error:
            count = "one number" if len(points) == 1 else "two numbers"
            message = f"{what} must be a function of {count} that returns a number: {error}"
            raise ModelError(message) from error
        return np.reshape(results, points[0].shape)

    def sample(*given: Array) -> Array:
        points = [np.array(axis, dtype=float) for axis in np.broadcast_arrays(*given)]
        if not points[0].size:
            return points[0]
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(function(*points), dtype=complex)
            except Exception:  # whatever a function of numbers does when it gets arrays
                values = None
            if values is None or values.shape != points[0].shape:
                values = one_by_one(points)
        bad = ~np.isfinite(values) | (np.abs(values.imag) > 1e-12 * np.abs(values.real).max())
        if bad.any():
            place = ", ".join(f"{axis[bad].flat[0]:.6g}" for axis in points)
            raise ModelError(f"{what} is not a finite real number at {place}")
        return np.asarray(values.real)

    return sample


class _Opaque(sp.Function):  # type: ignore[misc]
    """A callable that SymPy can substitute into and differentiate."""


def _opaque(sampler: Sampler, differentiate: Callable[[Sampler], Sampler]) -> Any:
    def fdiff(self: Any, argindex: int = 1) -> Any:
        return _opaque(differentiate(sampler), differentiate)(*self.args)

    members = {"sampler": staticmethod(sampler), "fdiff": fdiff}
    return type(f"given{sp.Dummy().dummy_index}", (_Opaque,), members)


def _backward_difference(sampler: Sampler) -> Sampler:
    step = 1e-5  # a history need not be defined for t > 0

    def derivative(t: Array) -> Array:
        difference = 3 * sampler(t) - 4 * sampler(t - step) + sampler(t - 2 * step)
        return np.asarray(difference / (2 * step))

    return derivative


def _number(what: str, integral: sp.Integral) -> sp.Expr:
    ((variable, low, high),), (nodes, weights) = integral.limits, legendre.gauss(NODES)
    width = float(high - low)
    values = _compiled(what, integral.function, variable)(float(low) + width * nodes)
    return sp.Float(width * weights @ values)


def _quadrature(integral: sp.Integral) -> sp.Expr:
    """A Gauss sum: symbolic integration of arbitrary data can take minutes."""
    result = integral.function
    for variable, low, high in integral.limits:
        result = (high - low) * sp.Add(
            *(
                float(weight) * result.subs(variable, low + (high - low) * float(node))
                for node, weight in zip(*legendre.gauss(48), strict=True)
            )
        )
    return result
