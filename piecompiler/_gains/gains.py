"""The controller and the estimator that users are handed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef

from piecompiler._discretisation import legendre
from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError, ProgramError
from piecompiler._files import PathLike
from piecompiler._model import Model
from piecompiler._operators import Displayed, latex
from piecompiler._operators.display import aligned
from piecompiler._operators.ring import RATIONAL
from piecompiler._presentation.names import Aliased, labelled, positional
from piecompiler._presentation.pieces import Piece, Space, piece_of
from piecompiler._wrapping import inner, wrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXACT_DIGITS = 9
_NEAR_DIGITS = 60
_ROUNDING = 1e-15  # of the length; constants are rounded to 20 digits or more
_PLOTTED_POINTS = 201


class _Part(NamedTuple):
    """One of the signals as the user sees it, with its gains, on the interval where they hold."""

    signal: sp.Expr
    gains: list[sp.Expr]
    space: Space


@dataclass(frozen=True, repr=False)
class _Gains(Displayed):
    """A matrix of polynomials with a row for each of `signals`."""

    signals: tuple[sp.Expr, ...]
    """The finite, then the distributed quantities of the model that the gains belong to."""
    _matrix: sp.ImmutableMatrix
    _channels: tuple[sp.Expr, ...]
    _time: sp.Symbol
    _space: Space
    _labels: tuple[str | None, ...] = field(default=(), compare=False)
    """Of an estimator's measurements."""

    def _is_distributed(self, signal: sp.Expr) -> bool:
        return self._space[0] in signal.free_symbols

    def _on(self, model: Model) -> Self:
        """The gains on the model's interval and signals, of which ours may be the rounded ones."""
        inner(model).require_real()
        placed = self
        if not inner(model).is_family:
            typed, rounded = inner(model).origin, inner(model).rounded()[0].origin
            names = dict(zip(rounded.rows + rounded.state, typed.rows + typed.state, strict=True))
            placed = replace(self, signals=tuple(names.get(s, s) for s in self.signals))
        if not (model.space and any(map(self._is_distributed, self.signals))):
            return placed
        if not _is_rounding(self._space, model.space):
            raise ModelError(
                f"the {type(self).__name__.lower()}'s gains are on {list(self._space[1:])}, "
                f"and the model is on {list(model.space[1:])}"
            )
        return replace(placed, _space=(self._space[0], *model.space[1:]))

    def _scale(self, piece: Piece) -> sp.Expr:
        """What a piece's gains are multiplied by, when they move to the field itself."""
        raise NotImplementedError

    def _stored(self, row: int) -> _Part:
        return _Part(self.signals[row], list(self._matrix.row(row)), self._space)

    def _parts(self) -> list[_Part]:
        """The rows, with each piece of a field put back where it was cut from."""
        (s, a, b), parts = self._space, []
        for row, signal in enumerate(self.signals):
            part, piece = self._stored(row), piece_of(signal, self._time, self._space)
            if piece.whole != signal:
                stretched = a + (s - piece.low) * (b - a) / (piece.high - piece.low)
                gains = [sp.expand(self._scale(piece) * g.subs(s, stretched)) for g in part.gains]
                part = _Part(piece.whole, gains, (s, piece.low, piece.high))
            parts.append(part)
        return parts

    def _readable(self) -> list[_Part]:
        """The parts in decimals, for display only."""
        return [
            _Part(
                _short_constants(signal),
                [_short_gain(gain, space) for gain in gains],
                (space[0], *map(_short_constants, space[1:])),
            )
            for signal, gains, space in map(_rational, self._parts())
        ]

    def _figure(self, labels: Sequence[str]) -> Figure:
        from piecompiler._presentation.plots import gain_figure
        from piecompiler._presentation.prose import Prose
        from piecompiler._text import ModelSpec

        write = Prose(ModelSpec((), self._time, self._space, (), (), self.signals, ()))
        parts = self._parts()
        edges = sorted({float(end) for part in parts for end in part.space[1:]})
        # Each cut is there twice, once for each side.
        points = np.linspace(edges[:-1], edges[1:], _PLOTTED_POINTS, axis=1)
        curves: dict[tuple[str, str], Array] = {}
        bars = {}
        for part in parts:
            inside = (float(part.space[1]) <= points[:, 0]) & (
                points[:, -1] <= float(part.space[2])
            )
            for label, values in zip(labels, _sampled(part, points[inside]), strict=True):
                name = label, write(_text(_short_constants(part.signal)))
                if self._is_distributed(part.signal):
                    curves.setdefault(name, np.zeros(points.shape))[inside] += values
                else:
                    bars[name] = float(values[0, 0])
        flat = {name: values.ravel() for name, values in curves.items()}
        return gain_figure(
            points.ravel(), str(self._space[0]), flat, bars, isinstance(self, Controller)
        )

    def save(self, path: PathLike) -> None:
        """Write a versioned JSON file that holds the exact gains, and no proof.

        Parameters
        ----------
        path : str or path
            The file, for `load_controller` or `load_estimator`. One that exists is replaced.

        Raises
        ------
        PieCompilerError
            If the file cannot be written.
        """
        from piecompiler._gains.saving import save
        from piecompiler._text import ModelSpec

        controls, measurements = (
            self._channels if isinstance(self, kind) else () for kind in (Controller, Estimator)
        )
        spec = ModelSpec((), self._time, self._space, (), controls, self.signals, measurements)
        save(type(self), replace(spec, measurement_labels=self._labels), self._matrix, path)


Gains = TypeVar("Gains", bound=_Gains)


class Controller(_Gains):
    """State feedback: each control is Σ gain · signal, integrated where the signal is a field.

    A design returns one as `Result.controller`. It prints in decimals, so compute with `law`.

    Attributes
    ----------
    signals : tuple of sympy.Expr
        What the law reads: the finite, then the distributed quantities of the model. The history
        of a delay is a signal such as `x(t - s)`.

    Examples
    --------
    >>> controller = pc.stabilize(pc.parse("control u; x' = x + u"), rate=1).controller
    >>> controller.signals, controller.controls
    ((x(t),), (u(t),))
    >>> controller.gains[0, 0] < -2
    True
    """

    @property
    def controls(self) -> tuple[sp.Expr, ...]:
        """The inputs that the law sets."""
        return self._channels

    @property
    def gains(self) -> sp.ImmutableMatrix:
        """A row for each control and a column for each of `signals`."""
        return self._matrix.T

    @property
    def law(self) -> tuple[sp.Expr, ...]:
        """One expression for each control, in the model's own functions."""
        return self._law_of(self._parts())

    def _law_on(self, signals: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
        return self._law_of([self._stored(k)._replace(signal=x) for k, x in enumerate(signals)])

    def _law_of(self, parts: list[_Part]) -> tuple[sp.Expr, ...]:
        def term(part: _Part, control: int) -> sp.Expr:
            if (gain := part.gains[control]) != 0 and self._is_distributed(part.signal):
                return sp.Integral(gain * part.signal, part.space)
            return gain * part.signal

        return tuple(sp.Add(*(term(p, k) for p in parts)) for k in range(len(self.controls)))

    def _scale(self, piece: Piece) -> sp.Expr:
        return piece.factor * (self._space[2] - self._space[1]) / (piece.high - piece.low)

    def close(self, model: Model) -> Model:
        """Put the law in place of a model's controls.

        Parameters
        ----------
        model : Model
            The plant. It need not be the one designed for, and may be a family or have free
            parameters. It needs the same states, controls and interval.

        Returns
        -------
        Model
            The closed loop, for any task.

        Raises
        ------
        ModelError
            If it is not a real `Model`, or has other controls or another interval.

        Examples
        --------
        >>> plant = pc.parse("parameter a in [0, 1]; control u; x' = a*x + u")
        >>> controller = pc.stabilize(plant.subs({"a": 1}), rate=1).controller
        >>> pc.stability(controller.close(plant)).status
        'proved'
        """
        if not isinstance(model, Model):
            raise ModelError(f"close takes a Model, not {type(model).__name__}")
        if sorted(u.name for u in self.controls) != sorted(u.name for u in model.controls):
            raise ModelError(
                f"the controller sets {list(self.controls)}, "
                f"and the model's controls are {list(model.controls)}"
            )
        by_name = dict(zip((u.name for u in self.controls), self._on(model).law, strict=True))
        own = {self._time: model.time} | ({self._space[0]: model.space[0]} if model.space else {})
        laws = [by_name[u.name].xreplace(own) for u in model.controls]
        return wrap(Model, inner(model).closed(laws))

    def weights(self, grid: ArrayLike) -> dict[sp.Expr, Array]:
        """The law for point sensors: u is the sum of `weights[signal] @ samples`.

        A field is taken as linear between sensors and beyond the outer ones. The proved bound is
        for the integral law, not for this sum.

        Parameters
        ----------
        grid : array_like
            The positions of two or more different sensors, in the interval.

        Returns
        -------
        dict
            An array for each signal, with a row for each control, and a column for each sensor,
            or one column for a finite signal.

        Raises
        ------
        PieCompilerError
            If there are fewer than two sensors, two are the same, or one is outside the interval.

        Examples
        --------
        >>> rod = pc.parse("space s in [0, 1]; control u; v_t = v_ss + u; v(t, 0) = v(t, 1) = 0")
        >>> controller = pc.stabilize(rod, rate=12, degree=1).controller
        >>> controller.weights([0, 0.5, 1])[rod.states[0]].shape
        (1, 3)
        """
        sensors = _checked_grid(grid, float(self._space[1]), float(self._space[2]))
        weights: dict[sp.Expr, Array] = {}
        pieces = {}
        for row, part in enumerate(self._parts()):
            if self._is_distributed(part.signal):
                weights[part.signal] = weights.get(part.signal, 0) + _weights(part, sensors)
            else:
                weights[part.signal] = np.array(part.gains, dtype=float)[:, None]
            if part.signal != self.signals[row]:
                pieces[self.signals[row]] = partial(_weights, self._stored(row), sensors)
        return Aliased(weights, pieces)

    def plot(self) -> Figure:
        """The gain on each signal.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to show, change or save.

        Examples
        --------
        >>> figure = pc.stabilize(pc.parse("control u; x' = x + u"), rate=1).controller.plot()
        """
        return self._figure([control.name for control in self.controls])

    def _latex(self, printer: Any) -> str:
        pairs = zip(self.controls, self._law_of(self._readable()), strict=True)
        return aligned([f"{latex(u)} &= {latex(law)}" for u, law in pairs])

    def __repr__(self) -> str:
        pairs = zip(self.controls, self._law_of(self._readable()), strict=True)
        return "\n".join(f"{u} = {_text(law)}" for u, law in pairs)


class Estimator(_Gains):
    """A Luenberger observer: a copy of the model, with gain · (y - ŷ) added to d/dt `signals`.

    A design returns one as `Result.estimator`, and `output_feedback` puts it in a loop.

    Attributes
    ----------
    signals : tuple of sympy.Expr
        What it estimates: the finite, then the distributed quantities of the model.

    Examples
    --------
    The Kalman filter of this model has the gain 1:

    >>> tank = pc.parse("disturbance w, n; x' = w; output x; measurement x + n")
    >>> estimator = pc.h2_estimator(tank).estimator
    >>> estimator.signals, round(estimator.gain[0, 0])
    ((x(t),), 1)
    """

    @property
    def measurements(self) -> tuple[sp.Expr, ...]:
        """The expressions y that the observer reads."""
        return self._channels

    @property
    def gain(self) -> sp.ImmutableMatrix:
        """A row for each of `signals` and a column for each measurement."""
        return self._matrix

    def plot(self) -> Figure:
        """The gain into each signal.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to show, change or save.

        Examples
        --------
        >>> tank = pc.parse("disturbance w, n; x' = w; output x; measurement x + n")
        >>> figure = pc.h2_estimator(tank).estimator.plot()
        """
        return self._figure(self._names)

    @property
    def _names(self) -> tuple[str, ...]:
        calls = sp.Tuple(*self.signals, *self.measurements).atoms(AppliedUndef)
        taken = [str(self._time), *(call.name for call in calls)]
        return labelled(positional(y=len(self.measurements)), self._labels, taken)

    def _scale(self, piece: Piece) -> sp.Expr:
        return 1 / piece.factor

    def _is_cut(self, part: _Part) -> bool:
        return part.space[1:] != tuple(map(_short_constants, self._space[1:]))

    def _latex(self, printer: Any) -> str:
        lines = []
        for part in self._readable():
            row = part.gains[0] if len(part.gains) == 1 else sp.Matrix([part.gains])
            where = r", \quad {} \in \left[{}, {}\right]".format(*map(latex, part.space))
            lines.append(rf"L_{{{latex(part.signal)}}} &= {latex(row)}{where * self._is_cut(part)}")
        return aligned(lines)

    def __repr__(self) -> str:
        lines = (
            f"d/dt {f'({part.signal})' if part.signal.is_Add else part.signal} += "
            f"({_text(gain)})*({name} - estimate)"
            + " for {} in [{}, {}]".format(*map(_text, part.space))
            * self._is_cut(part)
            for part in self._readable()
            for name, gain in zip(self._names, part.gains, strict=True)
            if gain != 0
        )
        return "\n".join(lines) or "no correction: the observer is a copy of the model"


def on_model(gains: Gains, model: Model) -> Gains:
    return gains._on(model)  # noqa: SLF001


def law_on(controller: Controller, signals: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The law with these in place of the controller's signals."""
    return controller._law_on(signals)  # noqa: SLF001


def _is_rounding(near: Space, typed: Space) -> bool:
    """Whether the intervals are the same, but for the rounding of irrational ends."""
    slack = abs(near[2] - near[1]) * _ROUNDING
    return all(
        ours == end or (end.is_number and not end.is_Rational and abs(ours - end).evalf() < slack)
        for ours, end in zip(near[1:], typed[1:], strict=True)
    )


def _rational(part: _Part) -> _Part:
    """A file may hold a cut at an irrational point."""

    def near(number: sp.Expr) -> sp.Expr:
        return number if number.is_Rational else sp.Rational(number.evalf(_NEAR_DIGITS))

    s, a, b = part.space
    gains = [sp.Add(*(near(c) * s**k for (k,), c in sp.Poly(g, s).terms())) for g in part.gains]
    return _Part(part.signal, gains, (s, near(a), near(b)))


def _sampled(part: _Part, points: Array) -> Array:
    """The gains of a part, by channel and then as `points`. Monomials would lose digits."""
    _, gains, (s, a, b) = _rational(part)
    unit = (sp.expand(gain.subs(s, a + (b - a) * s)) for gain in gains)
    series = (legendre.from_kernel(RATIONAL.fraction(gain, [s])[0])[:, 0] for gain in unit)
    shares = (points.ravel() - float(a)) / float(b - a)
    return np.array([legendre.values(c, shares).reshape(points.shape) for c in series])


def _weights(part: _Part, sensors: Array) -> Array:
    """The integral of each gain against each sensor's share of a piecewise linear field."""
    s, low, high = part.space
    order = np.argsort(sensors)
    knots = sensors[order]
    edges = np.clip([-np.inf, *knots[1:-1], np.inf], float(low), float(high))
    degree = max((sp.degree(gain, s) for gain in part.gains if gain != 0), default=0)
    nodes, quadrature = legendre.gauss(int(degree) // 2 + 2)
    points = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    rising = (points - knots[:-1, None]) / np.diff(knots)[:, None]
    measure = _sampled(part, points) * np.diff(edges)[:, None] * quadrature
    weights = np.zeros((len(part.gains), len(knots)))
    weights[:, order[:-1]] += (measure * (1 - rising)).sum(axis=2)
    weights[:, order[1:]] += (measure * rising).sum(axis=2)
    return weights


def _decimal(number: sp.Rational, digits: int) -> sp.Expr:
    with localcontext(prec=digits):
        rounded = Decimal(number.p) / number.q
    is_whole = rounded == rounded.to_integral_value() and rounded.adjusted() < max(digits, 9)
    return sp.Integer(int(rounded)) if is_whole else sp.Float(str(rounded), max(digits, 15))


def _short_gain(gain: sp.Expr, space: Space) -> sp.Expr:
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
