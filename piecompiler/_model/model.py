"""`Model`: a linear system of PDEs, ODEs and delays, as the user writes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import sympy as sp

from piecompiler._equations import Statement, complex_parts
from piecompiler._equations.fields import require_same_fields
from piecompiler._model import cautions, edits
from piecompiler._model.compiled import Compiled
from piecompiler._model.display import model_latex, model_text
from piecompiler._operators import PIE, Displayed
from piecompiler._operators.operator import take
from piecompiler._wrapping import Wrapper, inner, wrap


class Model(Wrapper[Compiled], Displayed):
    """A model in one space variable or none, or a family of such models.

    `equations` holds dynamics and boundary conditions in any order, each an `Eq` or an expression
    that equals zero. Every undefined function that is not a disturbance or a control is a state,
    and every symbol other than time and space is a parameter. `space` is (s, a, b), or None for
    ODE and delay models. `outputs` and `measurements` are lists, or dictionaries that name them.
    `ranges` maps a symbol, or a call such as k(t) or c(s), to the ends (low, high) between which it
    is not known. `sectors` maps an undefined function f to (a, b), with f(z) between a z and b z.
    `domains` maps a field to the ends (low, high) of its own part of the interval.
    A model that has no PIE raises `ModelError` here.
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
        return self._inner.statement.time

    @property
    def space(self) -> tuple[sp.Symbol, sp.Expr, sp.Expr] | None:
        return self._inner.statement.space

    @property
    def disturbances(self) -> tuple[sp.Expr, ...]:
        return self._inner.statement.disturbances

    @property
    def controls(self) -> tuple[sp.Expr, ...]:
        return self._inner.statement.controls

    @property
    def outputs(self) -> tuple[sp.Expr, ...]:
        return self._inner.statement.outputs

    @property
    def measurements(self) -> tuple[sp.Expr, ...]:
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
        """The equivalent partial integral equation, with exact kernels."""
        return self._inner.pie

    def to_text(self) -> str:
        """The model in the `.pde` language, which `parse` reads back."""
        from piecompiler._text import ModelSpec, write_spec

        statement = self._inner.statement
        arguments = {part.name: getattr(statement, part.name) for part in fields(Statement)}
        return write_spec(ModelSpec(**arguments))

    def subs(self, values: Mapping[Any, Any]) -> Model:
        """The model with parameters bound. Each key is a parameter, a nonlinearity or its name.

        A pair (low, high) gives or replaces a range or a sector. Any other value picks one member:
        a number, an expression in s for a profile c(s), and for a nonlinearity a slope, a SymPy
        function or a `Lambda`.
        """
        member = self._of(edits.bound(self._inner.statement, self.parameters, values))
        require_same_fields(self._inner.system, inner(member).system)
        cautions.warn(inner(member).statement.notes[len(self._inner.statement.notes) :])
        return member

    def augment(self, inputs: Any = None) -> Model:
        """The model in which each of `inputs` is an ODE state, and its derivative the new input.

        By default these are the inputs that act at the boundary or with a delay. Gains of the
        result are gains from the derivative, and not from the original input.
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
        """The model after each pass of the compiler, ending with its PIE."""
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


def model_of(statement: Any) -> Model:
    """A model from anything that has the constructor's arguments as attributes."""
    return wrap(Model, Compiled.of(statement))
