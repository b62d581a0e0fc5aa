"""A model with complex coefficients, as a real one in the real and imaginary parts of its signals.

Each step is an identity. Whether the parts are real, and linear, is left to the reader.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from itertools import islice, zip_longest

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from piecompiler._equations.coefficients import ONE, ZERO, tidy
from piecompiler._equations.refusal import EquationError, located
from piecompiler._equations.statement import Labels, Statement
from piecompiler._errors import ModelError
from piecompiler._operators.constants import sign
from piecompiler._operators.substitution import confirmed, settled
from piecompiler._operators.work import spend

Parts = tuple[sp.Expr, sp.Expr]
PREFIXES = REAL, IMAGINARY = "Re ", "Im "
MAX_POWER, MAX_NODES = 20, 5_000


def is_complex(statement: Statement) -> bool:
    return any(expression.has(sp.I) for expression in statement.expressions)


def real_form(statement: Statement) -> Statement:
    """Each list holds all real parts, and then all imaginary ones. A real model is its own."""
    if not is_complex(statement):
        return statement
    splitter = _Splitter(statement)

    def split(group: str, expressions: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
        pairs = []
        for index, expression in enumerate(expressions):
            with located((group, index)):
                pairs.append(splitter.parts(expression))
        return tuple(pair[k] for k in (0, 1) for pair in pairs)

    left, right = (split("equations", (e.args[k] for e in statement.equations)) for k in (0, 1))
    outputs, measurements = statement.outputs, statement.measurements
    return replace(
        statement,
        equations=tuple(sp.Eq(*sides, evaluate=False) for sides in zip(left, right, strict=True)),
        disturbances=split("disturbances", statement.disturbances),
        controls=split("controls", statement.controls),
        outputs=split("outputs", outputs),
        measurements=split("measurements", measurements),
        domains=tuple(
            (sp.Function(prefix + field.name), low, high)
            for prefix in PREFIXES
            for field, low, high in statement.domains
        ),
        output_labels=_labels(statement.output_labels, "z", len(outputs)),
        measurement_labels=_labels(statement.measurement_labels, "y", len(measurements)),
    )


def typed_name(name: str) -> str:
    """The signal of which this is a part."""
    return name[len(REAL) :]


def typed_signals(statement: Statement, parts: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The complex signals that have these parts, each once."""
    calls = sp.Tuple(*statement.expressions).atoms(AppliedUndef)
    functions = {call.name: call.func for call in calls}
    return tuple(dict.fromkeys(functions[typed_name(part.name)](*part.args) for part in parts))


@contextmanager
def numbered_as_typed(statement: Statement) -> Iterator[None]:
    """A refusal of an imaginary part names the entry that it came from."""
    try:
        yield
    except EquationError as error:
        if error.where is None or not is_complex(statement):
            raise
        group, index = error.where
        typed = index % len(getattr(statement, group))
        old, new = (f"{group[:-1]} {number + 1}:" for number in (index, typed))
        raise EquationError(str(error).replace(old, new, 1), (group, typed)) from None


def _labels(given: Labels, letter: str, count: int) -> Labels:
    names = [label or f"{letter}{k + 1}" for k, label in zip_longest(range(count), given[:count])]
    return tuple(prefix + name for prefix in PREFIXES for name in names)


class _Splitter:
    def __init__(self, statement: Statement) -> None:
        self._declared = {entry[0].name for entry in (*statement.ranges, *statement.sectors)}
        symbols = sp.Tuple(*statement.expressions, *statement.ends).atoms(sp.Symbol)
        for name in sorted({*self._declared, *(symbol.name for symbol in symbols)}):
            if name.startswith(PREFIXES):
                raise ModelError(f"{name!r} would name a part of a complex signal: rename it")

    def _is_signal(self, part: sp.Basic) -> bool:
        return isinstance(part, AppliedUndef) and part.name not in self._declared

    def _holds_signal(self, part: sp.Basic) -> bool:
        return any(map(self._is_signal, part.atoms(AppliedUndef)))

    def _is_real(self, part: sp.Basic) -> bool:
        return not (part.has(sp.I) or self._holds_signal(part))

    def parts(self, term: sp.Expr) -> Parts:
        """(a, b), such that the term is a + I b."""
        spend(50)
        if self._is_real(term):
            return term, ZERO
        if term == sp.I:
            return ZERO, ONE
        if self._is_signal(term):
            return self._signal(term)
        if term.is_Add:
            real, imaginary = zip(*map(self.parts, term.args), strict=True)
            return sp.Add(*real), sp.Add(*imaginary)
        if term.is_Mul:
            return self._product(term)
        if isinstance(term, sp.Derivative | sp.Subs | sp.Integral):
            self._require_real(term.args[1:], term)
            real, imaginary = (_applied(term, part) for part in self.parts(term.args[0]))
            return real, imaginary
        if isinstance(term, sp.Piecewise):
            self._require_real([piece.cond for piece in term.args], term)
            pieces = [(self.parts(value), condition) for value, condition in term.args]
            first, second = ([(pair[k], where) for pair, where in pieces] for k in (0, 1))
            return sp.Piecewise(*first), sp.Piecewise(*second)
        if isinstance(term, sp.Abs) and self._is_signal(term.args[0]):
            return sp.sqrt(sum(part**2 for part in self._signal(term.args[0]))), ZERO
        return self._function(term)

    def _require_real(self, places: Iterable[sp.Basic], term: sp.Expr) -> None:
        if not all(map(self._is_real, places)):
            raise ModelError(
                f"a time, a point or a limit in {term} is not real, or depends on a signal"
            )

    def _signal(self, call: sp.Expr) -> Parts:
        self._require_real(call.args, call)
        if call.is_extended_real is not None:
            raise ModelError(
                f"the model is complex, and so is {call.name}. SymPy may have used its assumptions "
                "to simplify a term: create it without any"
            )
        real, imaginary = (sp.Function(prefix + call.name)(*call.args) for prefix in PREFIXES)
        return real, imaginary

    def _product(self, product: sp.Expr) -> Parts:
        # Coefficients come last, so that both parts of the result share their nonlinear terms.
        factors = sorted(product.args, key=lambda factor: not factor.has(AppliedUndef))
        pairs = list(map(self.parts, factors))
        if sum(self._holds_signal(imaginary) for _, imaginary in pairs) > 1:
            raise _nonlinear(product)
        return reduce(_times, pairs)

    def _function(self, term: sp.Expr) -> Parts:
        if not isinstance(term, sp.Pow | Application):
            raise _nonlinear(term) if self._holds_signal(term) else _unknown(term)
        pairs = list(map(self.parts, term.args))
        if self._holds_signal(term):
            if any(imaginary != 0 for _, imaginary in pairs):
                raise _nonlinear(term)
            return term.func(*(real for real, _ in pairs)), ZERO
        real, imaginary = pairs[0]
        if isinstance(term, sp.exp):
            return _times((_value(sp.exp, real), ZERO), _turn(imaginary))
        if not (term.is_Pow and term.exp.is_Integer and abs(term.exp) <= MAX_POWER):
            raise _unknown(term)
        if term.exp < 0:
            if (square := tidy(real**2 + imaginary**2)) == 0:
                raise ModelError(f"the coefficient {term} divides by zero")
            real, imaginary = real / square, -imaginary / square
        result = ONE, ZERO
        for _ in range(abs(term.exp)):
            first, second = _times(result, (real, imaginary))
            result = sp.expand_mul(first), sp.expand_mul(second)
        return result


def _times(left: Parts, right: Parts) -> Parts:
    (a, b), (c, d) = left, right
    product = a * c - b * d, a * d + b * c
    if b != 0 and d != 0:
        # Such a product doubles the size, at each level of brackets.
        size = sum(1 for _ in islice(sp.preorder_traversal(sp.Tuple(*product)), MAX_NODES + 1))
        spend(size)
        if size > MAX_NODES:
            raise ModelError(
                f"a complex product has over {MAX_NODES:,} symbols and operations when it is "
                "written out, which is the limit. Multiply out its brackets"
            )
    return product


def _applied(operator: sp.Expr, part: sp.Expr) -> sp.Expr:
    """The same derivative, point value or integral, of one part of its body."""
    lost = operator.args[0].free_symbols - part.free_symbols
    if part == 0 or any(x in lost for x, _ in getattr(operator, "variable_count", ())):
        return ZERO
    return operator.func(part, *operator.args[1:])


def _turn(angle: sp.Expr) -> Parts:
    """The parts of exp(I angle). Stated in one constant, their modulus survives its rounding."""
    cosine, sine = _value(sp.cos, angle), _value(sp.sin, angle)
    if not (angle.is_number and isinstance(cosine.as_coeff_Mul()[1], sp.cos) and sign(sine)):
        return cosine, sine
    half = _value(sp.tan, angle / 2)
    return (1 - half**2) / (1 + half**2), 2 * half / (1 + half**2)


def _value(function: sp.FunctionClass, argument: sp.Expr) -> sp.Expr:
    argument = settled(argument)
    return confirmed(function(argument), function, [argument])


def _nonlinear(term: sp.Expr) -> ModelError:
    return ModelError(
        f"the model is complex, and the term {term} is not linear in its complex signals. Only a "
        "real factor such as abs(v)^2 may multiply one. Linearise the term, or give the real and "
        "imaginary parts as two states"
    )


def _unknown(term: sp.Expr) -> ModelError:
    return ModelError(
        f"the real and imaginary parts of {term} are not known. I may stand in sums, products, "
        f"quotients, whole powers up to {MAX_POWER} and exp: write it as a + I*b"
    )
