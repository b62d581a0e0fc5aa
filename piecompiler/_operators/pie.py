"""The partial integral equation, and what its rows and columns mean in the user's model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from piecompiler._errors import ModelError, OperatorError
from piecompiler._operators.display import Displayed, pie_latex, pie_text
from piecompiler._operators.operator import PIOperator, zero_like
from piecompiler._operators.ring import exact
from piecompiler._wrapping import inner

# Each operator with the spaces that it maps to and from.
LAYOUT = {
    "T": "xx", "Tw": "xw", "Tu": "xu",
    "A": "xx", "B1": "xw", "B2": "xu",
    "C1": "zx", "D11": "zw", "D12": "zu",
    "C2": "yx", "D21": "yw", "D22": "yu",
}  # fmt: skip
# Each operator of the dual PIE is the adjoint of its partner.
PARTNERS = {
    "T": "T", "A": "A", "B1": "C1", "B2": "C2", "C1": "B1", "C2": "B2",
    "D11": "D11", "D12": "D21", "D21": "D12", "D22": "D22",
}  # fmt: skip


@dataclass(frozen=True)
class View:
    """One of the user's states, as an operator with one row on (w, u, x), numbers first."""

    expression: sp.Expr
    operator: PIOperator


@dataclass(frozen=True)
class Origin:
    """How a PIE relates to the model that it was derived from, in the user's own functions."""

    time: sp.Symbol
    state: tuple[sp.Expr, ...]
    """What each entry of x stands for."""
    rows: tuple[sp.Expr, ...]
    """What each entry of T x + Tw w + Tu u stands for."""
    views: tuple[View, ...]
    disturbances: tuple[sp.Expr, ...]
    controls: tuple[sp.Expr, ...]
    outputs: tuple[sp.Expr, ...]
    measurements: tuple[sp.Expr, ...]
    output_labels: tuple[str | None, ...] = ()
    """The names that the user gave, with None where there is none. It may stop short."""
    measurement_labels: tuple[str | None, ...] = ()

    def subs(self, values: Mapping[sp.Expr, sp.Expr]) -> Origin:
        def bound(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
            return tuple(expression.xreplace(values) for expression in expressions)

        return replace(
            self,
            state=bound(self.state),
            rows=bound(self.rows),
            views=tuple(
                View(v.expression.xreplace(values), v.operator.subs(values)) for v in self.views
            ),
            outputs=bound(self.outputs),
            measurements=bound(self.measurements),
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class PIE(Displayed):
    """A partial integral equation: twelve operators, and a state with no boundary conditions.

    ::

        ∂t(T x + Tw w + Tu u) = A x + B1 w + B2 u
                            z = C1 x + D11 w + D12 u
                            y = C2 x + D21 w + D22 u

    Get one from `Model.to_pie`, or from some of the operators with `PIE.from_operators`. The
    constructor takes all twelve by keyword, and each is an attribute.

    Parameters
    ----------
    T : PIOperator
        From the PIE state x to what stands under the time derivatives.
    Tw, Tu : PIOperator
        The same from disturbances w and controls u that act at the boundary or with a delay.
    A : PIOperator
        The dynamics.
    B1, B2 : PIOperator
        How the disturbances and the controls enter the dynamics.
    C1, D11, D12 : PIOperator
        The outputs z, from the state, the disturbances and the controls.
    C2, D21, D22 : PIOperator
        The measurements y, from the same.

    Raises
    ------
    PieCompilerError
        If the shapes do not fit together, or a measurement is a field.

    Examples
    --------
    >>> pie = pc.parse("space s in [0, 1]; v_t = v_ss; v(t, 0) = v_s(t, 1) = 0").to_pie()
    >>> pie.T.R1, pie.T.R2
    (Matrix([[-theta]]), Matrix([[-s]]))
    >>> pie.A == pc.PIOperator(R0=1)
    True
    """

    T: PIOperator
    Tw: PIOperator
    Tu: PIOperator
    A: PIOperator
    B1: PIOperator
    B2: PIOperator
    C1: PIOperator
    D11: PIOperator
    D12: PIOperator
    C2: PIOperator
    D21: PIOperator
    D22: PIOperator
    _origin: Origin | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        sizes = _sizes(named_operators(self))
        if sizes["y"][1]:
            raise OperatorError("the signal y must be finite-dimensional")

    @classmethod
    def from_operators(cls, T: PIOperator, A: PIOperator, **others: PIOperator) -> PIE:
        """A PIE from some of its operators. Those left out are zero.

        Parameters
        ----------
        T : PIOperator
            What stands under the time derivative.
        A : PIOperator
            The dynamics.
        **others : PIOperator
            Any of Tw, Tu, B1, B2, C1, D11, D12, C2, D21 and D22.

        Returns
        -------
        PIE
            Its states are called x1, x2, ..., and its inputs w1, ... and u1, ...

        Raises
        ------
        PieCompilerError
            If a name is unknown, a value is not an operator, or the shapes do not fit.

        Examples
        --------
        >>> pc.PIE.from_operators(pc.PIOperator(P=1), pc.PIOperator(P=-2)).state
        (x1(t),)
        """
        given = {"T": T, "A": A, **others}
        for name, operator in given.items():
            if name not in LAYOUT:
                raise OperatorError(f"a PIE has no operator {name}; it has {', '.join(LAYOUT)}")
            if not isinstance(operator, PIOperator):
                raise OperatorError(f"{name} must be a PIOperator, not {type(operator).__name__}")
        sizes = _sizes(given)
        complete = {
            name: zero_like(T, sizes[rows], sizes[columns]) + given[name]
            if name in given
            else zero_like(T, sizes[rows], sizes[columns])
            for name, (rows, columns) in ((n, tuple(spaces)) for n, spaces in LAYOUT.items())
        }
        return cls(**complete, _origin=None)

    @property
    def s(self) -> sp.Symbol:
        """The space variable of the kernels."""
        return self.T.s

    @property
    def theta(self) -> sp.Symbol:
        """The variable of integration in the kernels."""
        return self.T.theta

    @property
    def interval(self) -> tuple[sp.Expr, sp.Expr]:
        """The ends `(a, b)`."""
        return self.T.interval

    @property
    def state(self) -> tuple[sp.Expr, ...]:
        """What each entry of x stands for, finite entries first and then distributed ones."""
        if self._origin is not None:
            return self._origin.state
        finite, distributed = self.T.shape[1]
        time = sp.Symbol("t")
        return tuple(
            sp.Function(f"x{i + 1}")(*((time,) if i < finite else (time, self.s)))
            for i in range(finite + distributed)
        )

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols that still need a value."""
        return frozenset().union(
            *(operator.parameters for operator in named_operators(self).values())
        )

    def subs(self, values: Mapping[Any, Any]) -> PIE:
        """The PIE with parameters bound.

        Parameters
        ----------
        values : dict
            Maps symbols to numbers or expressions. Any other key is ignored, a name too.

        Returns
        -------
        PIE
            With the values in its kernels.

        Raises
        ------
        PieCompilerError
            If a value is not a number or an expression, or a kernel divides by zero at it, as
            when a Robin condition becomes Neumann. `Model.subs` derives the PIE anew.

        Examples
        --------
        >>> pie = pc.parse("parameter k; x' = -k*x").to_pie()
        >>> (k,) = pie.parameters
        >>> pie.subs({k: 2}).A.P
        Matrix([[-2]])
        """
        bound = {key: exact(value) for key, value in values.items()}
        return PIE(
            **{name: operator.subs(bound) for name, operator in named_operators(self).items()},
            _origin=self._origin and self._origin.subs(bound),
        )

    def dual(self) -> PIE:
        """The dual system, on which the dual forms and state feedback are stated.

        Returns
        -------
        PIE
            The PIE `{T*, A*, C*, B*, D*}`: outputs become disturbances, and measurements controls.

        Raises
        ------
        ModelError
            If an input acts at the boundary or with a delay, so that Tw or Tu is not zero.

        Examples
        --------
        >>> pie = pc.parse("disturbance w; x' = -x + 2*w; output 3*x").to_pie()
        >>> pie.dual().B1 == pie.C1.adjoint()
        True
        """
        if not (self.Tw.is_zero and self.Tu.is_zero):
            raise ModelError(
                "a PIE with inputs at the boundary (Tw or Tu is not zero) has no dual. Use a "
                "primal form, or move the input into the dynamics with Model.augment"
            )
        return PIE.from_operators(
            **{name: getattr(self, partner).adjoint() for name, partner in PARTNERS.items()}
        )

    def _latex(self, printer: Any) -> str:
        return pie_latex(named_operators(self), self.state)

    def __repr__(self) -> str:
        return pie_text(named_operators(self), self.state)


def origin_of(pie: PIE) -> Origin | None:
    """None for a PIE that was not derived from a model."""
    return pie._origin  # noqa: SLF001


def elliptic_rows(pie: PIE) -> list[int]:
    """The distributed rows with nothing under the time derivative, which x meets at each time."""
    finite, distributed = pie.T.shape[0]
    masses = (inner(operator).kernels for operator in (pie.T, pie.Tw, pie.Tu))
    used = {i for m in masses for part in m.parts for (i, _), poly in part.items() if poly}
    return [i for i in range(finite, finite + distributed) if i not in used]


def has_field_signals(pie: PIE) -> bool:
    return any(size[1] for size in (*pie.D11.shape, pie.D12.shape[1]))


def named_operators(pie: PIE) -> dict[str, PIOperator]:
    return {name: getattr(pie, name) for name in LAYOUT}


def _sizes(operators: Mapping[str, PIOperator]) -> dict[str, tuple[int, int]]:
    """The (finite, distributed) size of each space, which all operators must agree on."""
    sizes: dict[str, tuple[int, int]] = {}
    for name, operator in operators.items():
        for space, size in zip(LAYOUT[name], operator.shape, strict=True):
            if sizes.setdefault(space, size) != size:
                raise OperatorError(
                    f"{name} takes {space} to have {size} (finite, distributed) entries, "
                    f"where the operators before it have {sizes[space]}"
                )
    return dict.fromkeys("xwuzy", (0, 0)) | sizes
