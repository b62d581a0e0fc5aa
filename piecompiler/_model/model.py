"""`Model`: a linear system of PDEs, ODEs and delays, as the user writes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import sympy as sp

from piecompiler._equations import Statement, System, flatten
from piecompiler._errors import ModelError
from piecompiler._model import cautions, edits
from piecompiler._model.comparison import canonical, plain
from piecompiler._model.display import model_latex, model_text
from piecompiler._model.rounding import DIGITS, rounded
from piecompiler._operators import PIE, Displayed, Origin
from piecompiler._operators.fidelity import UNFAITHFUL, is_faithful
from piecompiler._rewrite import adjoint_pie, compile_system


class Model(Displayed):
    """A linear time-invariant model in one space variable or none.

    `equations` holds dynamics and boundary conditions in any order, each an `Eq` or an expression
    that equals zero. Every undefined function that is not a disturbance or a control is a state,
    and every symbol other than time and space is a parameter. `space` is (s, a, b), or None for
    ODE and delay models. `outputs` and `measurements` are lists, or dictionaries that name them.
    A model that has no PIE raises `ModelError` here.
    """

    _statement: Statement
    _system: System
    _passes: dict[str, System]
    _pie: PIE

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
    ) -> None:
        statement = Statement.checked(
            equations, time, space, disturbances, controls, outputs, measurements
        )
        self._compile(statement)
        traces = cautions.traces_of_erased_terms(statement)
        vars(self).update(_statement=statement.noting(traces))
        cautions.warn(self._warnings)

    def _compile(self, statement: Statement) -> None:
        system = flatten(statement)
        passes, pie = compile_system(system)
        assert pie._origin is not None
        origin = replace(
            pie._origin, outputs=statement.outputs, measurements=statement.measurements
        )
        pie = replace(pie, _origin=origin)
        vars(self).update(_statement=statement, _system=system, _passes=passes, _pie=pie)

    @classmethod
    def _of(cls, statement: Any) -> Model:
        """A model from anything that has the constructor's arguments as attributes."""
        model, names = object.__new__(cls), (field.name for field in fields(Statement))
        model._compile(Statement.checked(*(getattr(statement, name) for name in names)))
        return model

    @cached_property
    def _warnings(self) -> tuple[str, ...]:
        """Signs that this is not the model that was meant."""
        return self._statement.noting(cautions.doubtful_terms(self._statement)).notes

    @cached_property
    def _notes(self) -> tuple[str, ...]:
        """What each result on this model should repeat."""
        remnants = cautions.rounding_errors(self._statement, self._system)
        return tuple(dict.fromkeys((*self._warnings, *remnants)))

    @property
    def equations(self) -> tuple[sp.Eq, ...]:
        """The equations as given, with matrices split into entries and floats made exact."""
        return self._statement.equations

    @property
    def time(self) -> sp.Symbol:
        return self._statement.time

    @property
    def space(self) -> tuple[sp.Symbol, sp.Expr, sp.Expr] | None:
        return self._statement.space

    @property
    def disturbances(self) -> tuple[sp.Expr, ...]:
        return self._statement.disturbances

    @property
    def controls(self) -> tuple[sp.Expr, ...]:
        return self._statement.controls

    @property
    def outputs(self) -> tuple[sp.Expr, ...]:
        return self._statement.outputs

    @property
    def measurements(self) -> tuple[sp.Expr, ...]:
        return self._statement.measurements

    @property
    def states(self) -> tuple[sp.Expr, ...]:
        """ODE states, then PDE states, each group in the order of its equations."""
        return tuple(self._system.notation.term(state.probe) for state in self._system.states)

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        """The symbols that still need a value."""
        return self._system.notation.parameters

    def to_pie(self) -> PIE:
        """The equivalent partial integral equation, with exact kernels."""
        return self._pie

    def to_text(self) -> str:
        """The model in the `.pde` language, which `parse` reads back."""
        from piecompiler._text import ModelSpec, write_spec

        arguments = {part.name: getattr(self._statement, part.name) for part in fields(Statement)}
        return write_spec(ModelSpec(**arguments))

    def subs(self, values: Mapping[Any, Any]) -> Model:
        """The model with parameters bound. Each key is a parameter or its name."""
        member = self._of(edits.bound(self._statement, self.parameters, values))
        cautions.warn(member._statement.notes[len(self._statement.notes) :])
        return member

    def augment(self, inputs: Any = None) -> Model:
        """The model in which each of `inputs` is an ODE state, and its derivative the new input.

        By default these are the inputs that act at the boundary or with a delay. Gains of the
        result are gains from the derivative, and not from the original input.
        """
        if inputs is None:
            pie = self._pie
            acting = zip((self.disturbances, self.controls), (pie.Tw, pie.Tu), strict=True)
            inputs = [
                signal
                for signals, operator in acting
                for column, signal in enumerate(signals)
                if not operator._take(None, [column]).is_zero
            ]
        return self._of(edits.augmented(self._statement, self._system.namer(), inputs))

    def rewrites(self) -> dict[str, Model | PIE]:
        """The model after each pass of the compiler, ending with its PIE."""
        results: dict[str, Model | PIE] = {}
        previous, model = self._system, self
        for name, system in self._passes.items():
            if system is not previous:
                previous, model = system, self._of(system.statement())
            results[name] = model
        return results | {"cauchy": self._pie}

    def _first_order(self) -> tuple[Model, list[int]]:
        """The same PIE from equations d/dt row = rhs, and the index of each row's equation."""
        statement = self._passes["mass"].statement().noting(self._statement.notes)
        return self._of(statement), list(range(len(self._pie.state)))

    def _closed(self, laws: Sequence[sp.Expr]) -> Model:
        """The model with one law in place of each control."""
        return self._of(edits.closed(self._statement, self._system, laws))

    def _unforced(self, keep_controls: bool = False) -> Model:
        """The model with its inputs at zero, and without outputs."""
        return self._of(edits.unforced(self._statement, keep_controls))

    @property
    def _origin(self) -> Origin:
        assert self._pie._origin is not None
        return self._pie._origin

    def _rounded(self) -> tuple[Model, list[str]]:
        """The model over the rationals, and a note on each constant that was rounded."""
        return self._rational or (self, [])

    @cached_property
    def _rational(self) -> tuple[Model, list[str]] | None:
        for digits in DIGITS:
            statement, notes = rounded(self._system, digits)
            if statement is None:
                return None
            with suppress(ModelError):
                model = self._of(statement)
                pairs = zip(*(m._pie._operators.values() for m in (self, model)), strict=True)
                if self.parameters or all(is_faithful(*pair) for pair in pairs):
                    return model, notes
        raise ModelError(UNFAITHFUL)

    def _adjoint_pie(self) -> PIE | None:
        """The PIE of the adjoint PDE, whose rows live in the same space as this model's."""
        return self._adjoint

    @cached_property
    def _adjoint(self) -> PIE | None:
        return adjoint_pie(self._passes["mass"], self._pie)

    def _require_bound(self) -> None:
        if not self.parameters:
            return
        names = sorted(map(str, self.parameters))
        terms = (term for side in self._statement.expressions for term in sp.Add.make_args(side))
        holder = next((t for t in terms if t.free_symbols & self.parameters), self.space)
        raise ModelError(
            f"no value was given for the parameter{'s' * (len(names) > 1)} {', '.join(names)}, as "
            f"in {holder}. Give one with model.subs({{'{names[0]}': ...}})"
        )

    @cached_property
    def _meaning(self) -> tuple[Any, ...]:
        """What is left when spelling, scaling and the order of the conditions are ignored."""
        system = self._system
        return (
            frozenset(canonical(row, monic=True) for row in system.equations),
            tuple(canonical(row) for row in system.outputs),
            tuple(canonical(row) for row in system.measurements),
            tuple(state.name for state in system.states),
            (system.disturbances, system.controls),
            tuple(map(plain, (system.start, system.end))),
        )

    def __eq__(self, other: object) -> bool:
        return self._meaning == other._meaning if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._meaning)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Model is immutable; make a new one, or use Model.subs")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Model is immutable; make a new one, or use Model.subs")

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._statement,)

    def _latex(self, printer: Any) -> str:
        return model_latex(self._statement)

    def __repr__(self) -> str:
        return model_text(self._statement)
