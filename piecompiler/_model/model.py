"""`Model`: a linear system of PDEs, ODEs and delays, as the user writes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from piecompiler._equations import Statement, complex_parts
from piecompiler._equations.fields import require_same_fields
from piecompiler._model import cautions, edits
from piecompiler._model.compiled import Compiled
from piecompiler._model.display import model_latex, model_text
from piecompiler._operators import PIE, Displayed
from piecompiler._operators.operator import take
from piecompiler._wrapping import Wrapper, inner, wrap

if TYPE_CHECKING:
    from piecompiler._text import ModelSpec


class Model(Wrapper[Compiled], Displayed):
    """A model in one space variable or none, or a family of such models.

    Every undefined function that is not a disturbance, a control or declared in `ranges` or
    `sectors` is a state. Every symbol other than time and space is a parameter. A model is checked
    and compiled when it is built, and is immutable. `==` ignores spelling, labels, the scale of
    each equation and the order of the conditions.

    Parameters
    ----------
    equations : sympy.Eq, expression, matrix or list of them
        Dynamics and boundary conditions, in any order. An expression equals zero. Differentiate
        before you evaluate: write `v.diff(s).subs(s, 1)`.
    time : sympy.Symbol
        The time variable.
    space : tuple, optional
        `(s, a, b)`: the space variable and its ends. Leave it out for ODE and delay models.
    disturbances : list of functions, optional
        The inputs w that norms are taken from, such as `w(t)` or the field `w(t, s)`.
    controls : list of functions, optional
        The inputs u that a design may set. Analysis holds them at zero.
    outputs : list or dict of expressions, optional
        The signals z that norms are taken to. A dictionary names them.
    measurements : list or dict of expressions, optional
        The signals y that an estimator may read. A dictionary names them.
    ranges : dict, optional
        Maps a symbol, or a call such as `k(t)` or `c(s)`, to the ends `(low, high)` between
        which it is not known.
    sectors : dict, optional
        Maps an undefined function f to `(a, b)`, with f(z) between a z and b z.
    domains : dict, optional
        Maps a field to the ends `(low, high)` of its own part of the interval.

    Raises
    ------
    ModelError
        If the model has no PIE, as with too few conditions or a nonlinear term that has no
        sector. The message shows the term and a remedy.

    Warns
    -----
    PieCompilerWarning
        If the model may not be the one that was meant, as when SymPy has erased a term.

    See Also
    --------
    parse, load : The same from text.

    Examples
    --------
    >>> t, s = sp.symbols("t s")
    >>> v, w = sp.Function("v")(t, s), sp.Function("w")(t)
    >>> rod = pc.Model(
    ...     [sp.Eq(v.diff(t), v.diff(s, 2) + w), v.subs(s, 0), v.subs(s, 1)],
    ...     time=t,
    ...     space=(s, 0, 1),
    ...     disturbances=[w],
    ...     outputs={"mean": sp.Integral(v, (s, 0, 1))},
    ... )
    >>> rod.states
    (v(t, s),)
    """

    def __init__(
        self,
        equations: Any,
        *,
        time: sp.Symbol,
        space: Sequence[Any] | None = None,
        disturbances: Any = (),
        controls: Any = (),
        outputs: Any = (),
        measurements: Any = (),
        ranges: Mapping[Any, Any] | None = None,
        sectors: Mapping[Any, Any] | None = None,
        domains: Mapping[Any, Any] | None = None,
    ) -> None:
        signals = disturbances, controls, outputs, measurements
        statement = Statement.checked(
            equations, time, space, *signals, ranges=ranges, sectors=sectors, domains=domains
        )
        compiled = Compiled.of_checked(statement)
        traces = cautions.traces_of_erased_terms(statement)
        vars(self).update(_inner=replace(compiled, statement=statement.noting(traces)))
        cautions.warn(self._inner.warnings)

    @classmethod
    def _of(cls, statement: Any) -> Model:
        """Pickles name this method."""
        return wrap(cls, Compiled.of(statement))

    @property
    def equations(self) -> tuple[sp.Eq, ...]:
        """The equations as given, with matrices split into entries and floats made exact."""
        return self._inner.statement.equations

    @property
    def time(self) -> sp.Symbol:
        """The time variable."""
        return self._inner.statement.time

    @property
    def space(self) -> tuple[sp.Symbol, sp.Expr, sp.Expr] | None:
        """The space variable and its ends, `(s, a, b)`; None if none was given."""
        return self._inner.statement.space

    @property
    def disturbances(self) -> tuple[sp.Expr, ...]:
        """The inputs w that norms are taken from."""
        return self._inner.statement.disturbances

    @property
    def controls(self) -> tuple[sp.Expr, ...]:
        """The inputs u that a design may set."""
        return self._inner.statement.controls

    @property
    def outputs(self) -> tuple[sp.Expr, ...]:
        """The expressions z that norms are taken to."""
        return self._inner.statement.outputs

    @property
    def measurements(self) -> tuple[sp.Expr, ...]:
        """The expressions y that an estimator may read."""
        return self._inner.statement.measurements

    @property
    def ranges(self) -> dict[sp.Expr, tuple[sp.Expr, sp.Expr]]:
        """The ends between which each of these parameters is not known."""
        return {quantity: (low, high) for quantity, low, high in self._inner.statement.ranges}

    @property
    def sectors(self) -> dict[sp.FunctionClass, tuple[sp.Expr, sp.Expr]]:
        """The slopes between which each declared nonlinearity lies."""
        return {function: (low, high) for function, low, high in self._inner.statement.sectors}

    @property
    def domains(self) -> dict[sp.FunctionClass, tuple[sp.Expr, sp.Expr]]:
        """The ends of each field that lives on its own part of the interval."""
        return {field: (low, high) for field, low, high in self._inner.statement.domains}

    @property
    def states(self) -> tuple[sp.Expr, ...]:
        """ODE states, then PDE states, each group in the order of its equations."""
        system = self._inner.system
        wholes = (x.probe._replace(name=p.name) for x in system.states for p in x.meaning)
        states = tuple(map(system.notation.term, dict.fromkeys(wholes)))
        if self._inner.is_complex:
            return complex_parts.typed_signals(self._inner.statement, states)
        return states

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols that still need a value."""
        return self._inner.system.notation.parameters

    def to_pie(self) -> PIE:
        """The equivalent partial integral equation.

        Returns
        -------
        PIE
            With exact kernels. Parameters without a value stay symbols in them, and the PIE is
            then the one for generic values.

        Raises
        ------
        ModelError
            If the model has no single PIE, as with a nonlinear term or a delayed field.

        Examples
        --------
        >>> rod = pc.parse("space s in [0, 1]; v_t = v_ss; v(t, 0) = v(t, 1) = 0")
        >>> rod.to_pie().state
        (Derivative(v(t, s), (s, 2)),)
        """
        return self._inner.pie

    def to_text(self) -> str:
        """The model in the ``.pde`` language.

        Returns
        -------
        str
            Text that `parse` reads back as an equal model.

        Raises
        ------
        ModelError
            If the language has no spelling for one of the model's constants.

        Examples
        --------
        >>> lag = pc.parse("x' = -x(t - 1)")
        >>> pc.parse(lag.to_text()) == lag
        True
        """
        from piecompiler._text import write_spec

        return write_spec(spec_of(self._inner.statement))

    def subs(self, values: Mapping[Any, Any]) -> Model:
        """The model with parameters bound, or with other ranges.

        Parameters
        ----------
        values : dict
            Each key is a parameter, a nonlinearity or its name. A pair `(low, high)` gives or
            replaces a range or a sector. Any other value picks one member: a number, an
            expression in s for a profile c(s), and for a nonlinearity a slope, a SymPy function
            or a `Lambda`. A float is read as the decimal that it shows.

        Returns
        -------
        Model
            A new model, compiled afresh.

        Raises
        ------
        ModelError
            If a key is not a parameter, or the model is refused at these values.

        Warns
        -----
        PieCompilerWarning
            If a value is outside its range, or contradicts its symbol's assumptions.

        Examples
        --------
        >>> tank = pc.parse("parameter k; x' = -k*x")
        >>> tank.subs({"k": 0.5}) == pc.parse("x' = -x/2")
        True
        >>> tank.subs({"k": (1, 2)}).ranges
        {k: (1, 2)}
        """
        member = self._of(edits.bound(self._inner.statement, self.parameters, values))
        require_same_fields(self._inner.system.output_is_field, inner(member).system)
        cautions.warn(inner(member).statement.notes[len(self._inner.statement.notes) :])
        return member

    def augment(self, inputs: Any = None) -> Model:
        """The model in which some inputs are ODE states, and their derivatives the new inputs.

        A design needs this for a control at the boundary or with a delay. Gains of the result are
        gains from the derivative, and not from the original input.

        Parameters
        ----------
        inputs : list of functions or names, optional
            The disturbances and controls to filter. By default these are all that act at the
            boundary or with a delay.

        Returns
        -------
        Model
            A new model, in which `u` is a state and `udot` the input.

        Raises
        ------
        ModelError
            If one of `inputs` is not an input, or none is given and there is no single PIE.

        Examples
        --------
        >>> rod = pc.parse("space s in [0, 1]; control u; v_t = v_ss; v(t, 0) = 0; v(t, 1) = u")
        >>> rod.augment(["u"]).controls
        (udot(t),)
        """
        if inputs is None:
            pie = self._inner.pie
            origin = self._inner.origin
            acting = zip((origin.disturbances, origin.controls), (pie.Tw, pie.Tu), strict=True)
            inputs = [
                signal.as_coeff_Mul()[1]
                for signals, operator in acting
                for column, signal in enumerate(signals)
                if not take(operator, None, [column]).is_zero
            ]
            if self._inner.is_complex:
                inputs = complex_parts.typed_signals(self._inner.statement, inputs)
        return self._of(edits.augmented(self._inner.statement, self._inner.system.namer(), inputs))

    def rewrites(self) -> dict[str, Model | PIE]:
        """The model after each pass of the compiler, ending with its PIE.

        Returns
        -------
        dict
            A `Model` for the name of each pass, in order. The last, "cauchy", is the `PIE`.

        Raises
        ------
        ModelError
            If the model has no single PIE.

        Examples
        --------
        A delay becomes a transport equation:

        >>> len(pc.parse("x' = -x(t - 1)").rewrites()["delays"].states)
        2
        """
        results: dict[str, Model | PIE] = {}
        pie = self._inner.pie
        previous, model = self._inner.system, self
        if self._inner.is_complex:
            results["real parts"] = model = wrap(Model, self._inner.real)
        for name, system in self._inner.passes.items():
            if system is not previous:
                previous, model = system, self._of(system.statement())
            results[name] = model
        return results | {"cauchy": pie}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return self._inner.meaning == inner(other).meaning

    def __hash__(self) -> int:
        return hash(self._inner.meaning)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Model is immutable; make a new one, or use Model.subs")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Model is immutable; make a new one, or use Model.subs")

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._inner.statement,)

    def _latex(self, printer: Any) -> str:
        return model_latex(self._inner.statement)

    def __repr__(self) -> str:
        return model_text(self._inner.statement)


def spec_of(statement: Statement) -> ModelSpec:
    from piecompiler._text import ModelSpec

    return ModelSpec(**{part.name: getattr(statement, part.name) for part in fields(Statement)})


def model_of(statement: Any) -> Model:
    """A model from anything that has the constructor's arguments as attributes."""
    return wrap(Model, Compiled.of(statement))
