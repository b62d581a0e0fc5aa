"""The controller and the estimator that users are handed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from piecompiler._errors import ModelError, ProgramError
from piecompiler._files import PathLike
from piecompiler._model import Model
from piecompiler._numerics import legendre
from piecompiler._numerics.legendre import Array
from piecompiler._operators import Displayed, latex
from piecompiler._operators.display import aligned
from piecompiler._operators.ring import RATIONAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXACT_DIGITS = 9


@dataclass(frozen=True, repr=False)
class _Gains(Displayed):
    """A matrix of polynomials with a row for each of `signals`."""

    signals: tuple[sp.Expr, ...]
    """The finite, then the distributed quantities of the model that the gains belong to."""
    _matrix: sp.ImmutableMatrix
    _channels: tuple[sp.Expr, ...]
    _time: sp.Symbol
    _space: tuple[sp.Symbol, sp.Expr, sp.Expr]

    def _is_distributed(self, signal: sp.Expr) -> bool:
        return self._space[0] in signal.free_symbols

    def _on(self, model: Model) -> Self:
        """The gains on the model's interval and signals, of which ours may be the rounded ones."""
        near = model._rounded()[0]
        typed, rounded = model._origin, near._origin
        names = dict(zip(rounded.rows + rounded.state, typed.rows + typed.state, strict=True))
        placed = replace(self, signals=tuple(names.get(s, s) for s in self.signals))
        if not (model.space and near.space and any(map(self._is_distributed, self.signals))):
            return placed
        if near.space[1:] != self._space[1:]:
            raise ModelError(
                f"the {type(self).__name__.lower()}'s gains are on {list(self._space[1:])}, "
                f"and the model is on {[_short_constants(end) for end in near.space[1:]]}"
            )
        return replace(placed, _space=(self._space[0], *model.space[1:]))

    def _readable(self) -> Self:
        """A copy in decimals, for display only."""
        s, a, b = self._space
        return replace(
            self,
            signals=tuple(map(_short_constants, self.signals)),
            _matrix=self._matrix.applyfunc(lambda gain: _short_gain(gain, self._space)),
            _space=(s, _short_constants(a), _short_constants(b)),
        )

    def _sampled(self, row: int, points: Array) -> Array:
        """The gains of one signal, a channel in each row. Monomials would lose digits."""
        s, a, b = self._space
        unit = (sp.expand(gain.subs(s, a + (b - a) * s)) for gain in self._matrix.row(row))
        series = (legendre.from_kernel(RATIONAL.fraction(gain, [s])[0])[:, 0] for gain in unit)
        return np.array([legendre.values(c, (points - float(a)) / float(b - a)) for c in series])

    def _figure(self, labels: list[str]) -> Figure:
        from piecompiler._numerics.plots import gain_figure

        points = np.linspace(float(self._space[1]), float(self._space[2]), 201)
        curves, bars = {}, {}
        for row, signal in enumerate(self.signals):
            for label, values in zip(labels, self._sampled(row, points), strict=True):
                name = f"{label}: {signal}" if len(labels) > 1 else str(signal)
                if self._is_distributed(signal):
                    curves[name] = values
                else:
                    bars[name] = float(values[0])
        return gain_figure(points, str(self._space[0]), curves, bars)

    def save(self, path: PathLike) -> None:
        """Write a versioned JSON file that holds the exact gains."""
        from piecompiler._design.storage import save

        save(self, path)


class Controller(_Gains):
    """State feedback: each control is Σ gain · signal, integrated where the signal is a field."""

    @property
    def controls(self) -> tuple[sp.Expr, ...]:
        return self._channels

    @property
    def gains(self) -> sp.ImmutableMatrix:
        """A row for each control and a column for each of `signals`."""
        return self._matrix.T

    @property
    def law(self) -> tuple[sp.Expr, ...]:
        """One expression for each control, in the model's own functions."""
        return self._law_on(self.signals)

    def _law_on(self, signals: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
        def term(gain: sp.Expr, signal: sp.Expr) -> sp.Expr:
            if gain != 0 and self._is_distributed(signal):
                return sp.Integral(gain * signal, self._space)
            return gain * signal

        return tuple(sp.Add(*map(term, row, signals)) for row in self.gains.tolist())

    def close(self, model: Model) -> Model:
        """`model` with this law in place of its controls. It need not be the one designed for."""
        if not isinstance(model, Model):
            raise ModelError(f"close takes a Model, not {type(model).__name__}")
        if sorted(u.name for u in self.controls) != sorted(u.name for u in model.controls):
            raise ModelError(
                f"the controller sets {list(self.controls)}, "
                f"and the model's controls are {list(model.controls)}"
            )
        by_name = dict(zip((u.name for u in self.controls), self._on(model).law, strict=True))
        own = {self._time: model.time} | ({self._space[0]: model.space[0]} if model.space else {})
        return model._closed([by_name[u.name].xreplace(own) for u in model.controls])

    def weights(self, grid: ArrayLike) -> dict[sp.Expr, Array]:
        """The law for sensors at `grid`: u is the sum of weights[signal] @ samples.

        Each array has a row for each control, and a column for each sensor, or one column for a
        finite signal. The field is taken as linear between sensors and beyond the outer ones.
        """
        a, b = float(self._space[1]), float(self._space[2])
        sensors = _checked_grid(grid, a, b)
        order = np.argsort(sensors)
        knots = sensors[order]
        edges = np.array([a, *knots[1:-1], b])
        degree = max((sp.degree(g, self._space[0]) for g in self._matrix if g != 0), default=0)
        nodes, quadrature = legendre.gauss(int(degree) // 2 + 2)
        points = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        rising = (points - knots[:-1, None]) / np.diff(knots)[:, None]
        weights = {}
        for row, signal in enumerate(self.signals):
            gains = self._sampled(row, points.ravel()).reshape(-1, *points.shape)
            weights[signal] = gains[:, 0, :1]
            if self._is_distributed(signal):
                measure = gains * np.diff(edges)[:, None] * quadrature
                weights[signal] = np.zeros((len(gains), len(knots)))
                weights[signal][:, order[:-1]] += (measure * (1 - rising)).sum(axis=2)
                weights[signal][:, order[1:]] += (measure * rising).sum(axis=2)
        return weights

    def plot(self) -> Figure:
        """The gain on each signal."""
        return self._figure([control.name for control in self.controls])

    def _latex(self, printer: Any) -> str:
        pairs = zip(self.controls, self._readable().law, strict=True)
        return aligned([f"{latex(u)} &= {latex(law)}" for u, law in pairs])

    def __repr__(self) -> str:
        pairs = zip(self.controls, self._readable().law, strict=True)
        return "\n".join(f"{u} = {_text(law)}" for u, law in pairs)


class Estimator(_Gains):
    """A Luenberger observer: a copy of the model, with gain · (y - ŷ) added to d/dt `signals`."""

    @property
    def measurements(self) -> tuple[sp.Expr, ...]:
        return self._channels

    @property
    def gain(self) -> sp.ImmutableMatrix:
        """A row for each of `signals` and a column for each measurement."""
        return self._matrix

    def plot(self) -> Figure:
        """The gain into each signal."""
        return self._figure([f"y{k + 1}" for k in range(len(self.measurements))])

    def _latex(self, printer: Any) -> str:
        shown = self._readable()
        rows = (row[0] if len(row) == 1 else sp.Matrix([row]) for row in shown.gain.tolist())
        pairs = zip(shown.signals, rows, strict=True)
        return aligned([rf"L_{{{latex(signal)}}} &= {latex(row)}" for signal, row in pairs])

    def __repr__(self) -> str:
        shown = self._readable()
        lines = (
            f"d/dt {f'({signal})' if signal.is_Add else signal} += "
            f"({_text(gain)})*(y{k + 1} - estimate)"
            for signal, row in zip(shown.signals, shown.gain.tolist(), strict=True)
            for k, gain in enumerate(row)
            if gain != 0
        )
        return "\n".join(lines) or "no correction: the observer is a copy of the model"


def _decimal(number: sp.Rational, digits: int) -> sp.Expr:
    with localcontext(prec=digits):
        rounded = Decimal(number.p) / number.q
    is_whole = rounded == rounded.to_integral_value() and rounded.adjusted() < max(digits, 9)
    return sp.Integer(int(rounded)) if is_whole else sp.Float(str(rounded), max(digits, 15))


def _short_gain(gain: sp.Expr, space: tuple[sp.Symbol, sp.Expr, sp.Expr]) -> sp.Expr:
    """Decimal coefficients: exact if they are short, else enough for six digits of the values.

    The terms of a polynomial can cancel, so its coefficients may need many more than that.
    """
    s, a, b = space
    poly = sp.Poly(gain, s)
    terms = [(k, c) for (k,), c in poly.terms()]
    digits = _EXACT_DIGITS
    if any(sp.Rational(str(_decimal(c, digits))) != c for _, c in terms):
        steps = poly.degree() + 1
        size = max(abs(poly.eval(a + (b - a) * k / steps)) for k in range(steps + 1))
        reach = sum(abs(c) * max(abs(a), abs(b)) ** k for k, c in terms)
        digits = 6 + len(str(int(reach / size)))
    return sp.Add(*(_decimal(c, digits) * s**k for k, c in terms))


def _short_constants(expression: sp.Expr) -> sp.Expr:
    """Delays and lengths that were rounded from irrational numbers, as decimals."""
    long = (r for r in expression.atoms(sp.Rational) if r.q > 10**_EXACT_DIGITS)
    return expression.xreplace({r: _decimal(r, _EXACT_DIGITS) for r in long})


def _text(expression: sp.Expr) -> str:
    return str(sp.sstr(expression, full_prec=False))


def _checked_grid(grid: ArrayLike, a: float, b: float) -> Array:
    try:
        sensors = np.asarray(grid, dtype=float)
    except (TypeError, ValueError) as error:
        raise ProgramError(f"a sensor grid is a list of numbers, not {grid!r}") from error
    if sensors.ndim != 1 or len(np.unique(sensors)) < max(len(sensors), 2):
        raise ProgramError("a sensor grid is a list of at least two points, all different")
    slack = 1e-12 * (b - a)
    if not np.all((a - slack <= sensors) & (sensors <= b + slack)):
        raise ProgramError(f"every sensor must lie in the interval [{a:g}, {b:g}]")
    return sensors
