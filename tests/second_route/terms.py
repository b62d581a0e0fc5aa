"""What a term means, on polynomial signals. Nothing here comes from the package."""

from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

RING, T, S, R, THETA, XI = sp.ring("t s r theta xi", sp.QQ)


@dataclass(frozen=True)
class Term:
    """∂s^outer ∫ weight * (∂t^dt ∂s^ds name)(t - delay, at) dr, with r running through `over`."""

    name: str
    weight: object = 1
    at: object = None
    dt: int = 0
    ds: int = 0
    delay: object = 0
    over: tuple = ()
    outer: int = 0
    partner: tuple = ()
    """A factor and a second point, whose value is added to the one at `at`."""

    def value(self, signals):
        signal = derivative(derivative(signals[self.name], T, self.dt), S, self.ds)
        signal = put(signal, {T: T - self.delay})
        value = signal if self.at is None else put(signal, {S: self.at})
        if self.partner:
            value += self.partner[0] * put(signal, {S: self.partner[1]})
        value *= self.weight
        return derivative(integral(value, R, *self.over) if self.over else value, S, self.outer)


def total(terms, signals):
    return sum((term.value(signals) for term in terms), RING.zero)


def put(polynomial, values):
    changes = [(variable, RING(value)) for variable, value in values.items() if variable != value]
    return polynomial.compose(changes) if changes else polynomial


def derivative(polynomial, variable, order=1):
    for _ in range(order):
        polynomial = polynomial.diff(variable)
    return polynomial


def integral(polynomial, variable, low, high):
    index = RING.index(variable)
    primitive = variable * RING({m: c / (m[index] + 1) for m, c in polynomial.items()})
    return put(primitive, {variable: high}) - put(primitive, {variable: low})


def evaluate(expression, signals, space_first=False):
    """`subs` and `doit` for the expressions that label a PIE, where SymPy's own are too slow."""

    def value(e):
        if e.is_Rational:
            return RING(e)
        if e.is_Symbol:
            return RING(sp.Symbol(e.name))
        if e.is_Add:
            return sum(map(value, e.args), RING.zero)
        if e.is_Mul:
            return value(e.args[0]) * value(sp.Mul(*e.args[1:]))
        if e.is_Pow:
            return value(e.base) ** int(e.exp)
        if isinstance(e, AppliedUndef):
            arguments = map(value, e.args[::-1] if space_first else e.args)
            return put(signals[e.name], dict(zip((T, S), arguments, strict=False)))
        result = value(e.args[0])
        if isinstance(e, sp.Subs):
            pairs = zip(e.variables, e.point, strict=True)
            return put(result, {value(variable): value(point) for variable, point in pairs})
        if isinstance(e, sp.Derivative):
            for variable, order in e.variable_count:
                result = derivative(result, value(variable), order)
            return result
        for limits in e.limits:
            result = integral(result, *map(value, limits))
        return result

    return value(expression)


def act(operator, vector):
    """A PI operator applied by its definition, from its published kernels alone."""
    (m, n), (p, q) = operator.shape
    assert len(vector) == p + q
    a, b = operator.interval
    numbers, fields = vector[:p], vector[p:]
    result = [RING.zero] * (m + n)

    def entries(name):
        return ((i, j, evaluate(k, {})) for (i, j), k in getattr(operator, name).todok().items())

    for i, j, kernel in entries("P"):
        result[i] += kernel * numbers[j]
    for i, j, kernel in entries("Q1"):
        result[i] += integral(kernel * fields[j], S, a, b)
    for i, j, kernel in entries("Q2"):
        result[m + i] += kernel * numbers[j]
    for i, j, kernel in entries("R0"):
        result[m + i] += kernel * fields[j]
    for name, limits in (("R1", (a, S)), ("R2", (S, b))):
        for i, j, kernel in entries(name):
            result[m + i] += integral(kernel * put(fields[j], {S: THETA}), THETA, *limits)
    return result
