"""A model at each stage of its compilation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import sympy as sp

from piecompiler._equations import Statement, System, complex_parts, flatten
from piecompiler._equations.calculus import delay, substitute
from piecompiler._equations.channels import Law
from piecompiler._equations.declared import Range, Sector, key_name
from piecompiler._equations.fields import require_same_fields
from piecompiler._equations.layered import is_layered
from piecompiler._equations.terms import Row, mass
from piecompiler._errors import ModelError
from piecompiler._families.regularity import check_regular
from piecompiler._model import cautions, edits
from piecompiler._model.comparison import canonical, plain
from piecompiler._model.rounding import DIGITS, rounded, with_shares
from piecompiler._operators import PIE, Origin
from piecompiler._operators.fidelity import UNFAITHFUL, is_faithful
from piecompiler._operators.pie import named_operators, origin_of
from piecompiler._rewrite import Rewritten, adjoint_pie, compile_system
from piecompiler._rewrite.layers import cut_layers
from piecompiler._rewrite.tilting import tilted

COMPLEX_NOTE = "I is the imaginary unit, so all states and signals are complex"


@dataclass(frozen=True, eq=False, repr=False)
class Compiled:
    """The value inside a `Model`."""

    statement: Statement
    system: System
    rewritten: Rewritten

    @classmethod
    def of(cls, statement: Any) -> Compiled:
        """From anything that has the arguments of `Statement.checked` as attributes."""
        names = (field.name for field in fields(Statement))
        return cls.of_checked(Statement.checked(*(getattr(statement, name) for name in names)))

    @classmethod
    def of_checked(cls, statement: Statement) -> Compiled:
        real = complex_parts.real_form(statement)
        with complex_parts.numbered_as_typed(statement):
            system = cut_layers(real) if is_layered(real) else flatten(real)
            compiled = cls(statement, system, compile_system(system))
        if compiled.is_family and not compiled.parameters:
            check_regular(system, compiled.rewritten)
        return compiled

    @cached_property
    def is_complex(self) -> bool:
        return complex_parts.is_complex(self.statement)

    @property
    def real(self) -> Compiled:
        """The same system, stated in the parts of its signals if these are complex."""
        return self._in_parts if self.is_complex else self

    @cached_property
    def _in_parts(self) -> Compiled:
        return replace(self, statement=complex_parts.real_form(self.statement))

    def for_theorem(self, theorem: str) -> Compiled:
        """The H2 norm counts one impulse in a complex disturbance, and not one in each part."""
        return self._with_real_disturbances if self.is_complex and theorem == "h2_norm" else self

    @cached_property
    def _with_real_disturbances(self) -> Compiled:
        count = len(self.statement.disturbances)
        return self.of(edits.with_first_disturbances(self.real.statement, count))

    @property
    def passes(self) -> dict[str, System]:
        return self.rewritten.passes

    @property
    def is_family(self) -> bool:
        """Whether its proofs take a box or channels, and not one PIE."""
        return not self.is_one_linear_model or self.system.has_delayed_fields

    @property
    def is_one_linear_model(self) -> bool:
        return not self.statement.ranges and self.system.is_time_invariant

    @property
    def has_only_fits(self) -> bool:
        """Whether it is one linear model, and a family only for the errors of its fits."""
        channels = self.system.channels
        return bool(channels) and all(c.is_fit for c in channels) and not self.statement.ranges

    @cached_property
    def nominal(self) -> Compiled:
        """With the fits in place of the profiles. It serves estimates, and no proof."""
        errors: dict[str, Row] = {channel.name: {} for channel in self.system.channels}
        system = replace(self.system, channels=())
        system = system.mapped(lambda row: substitute(row, errors, system.start))
        if is_layered(self.statement):  # its pieces must still stand for the user's fields
            return Compiled(system.statement(), system, compile_system(system))
        return self.of(system.statement())

    @property
    def linear(self) -> Compiled:
        """The model that gains are designed on."""
        return self.nominal if self.has_only_fits else self

    @cached_property
    def pie(self) -> PIE:
        """A constant with a range stays in it as a symbol."""
        if (pie := self.rewritten.pie) is None:
            raise self._not_one_model()
        origin, statement = origin_of(pie), self.real.statement
        assert origin is not None
        origin = replace(
            origin, outputs=origin.outputs or statement.outputs, measurements=statement.measurements
        )
        return replace(pie, _origin=origin)

    @property
    def measured(self) -> tuple[sp.Expr, ...]:
        """What stands under the time derivatives."""
        system = self.passes["mass"]
        return tuple(system.show(row) for row in map(mass, system.equations) if row)

    @property
    def histories(self) -> tuple[sp.Expr, ...]:
        """The past of each delayed field, as r runs from 0 to 1."""
        system = self.passes["mass"]
        late = (c for c in system.channels if c.law is Law.DELAYED)
        pasts = ((system.meaning(c.argument), c.delay * system.notation.lag) for c in late)
        return tuple(system.notation.write(delay(*past, system.start)) for past in pasts)

    @property
    def parameters(self) -> frozenset[sp.Symbol]:
        return self.system.notation.parameters

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Signs that this is not the model that was meant."""
        doubts = (*cautions.doubtful_terms(self.statement), *cautions.sign_changes(self.system))
        return self.statement.noting(doubts).notes

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What each result on this model should repeat."""
        remnants = cautions.rounding_errors(self.statement, self.system)
        notes = (*self.warnings, *remnants, *cautions.rough_fits(self.system))
        return tuple(dict.fromkeys(notes + (COMPLEX_NOTE,) * self.is_complex))

    def first_order(self) -> tuple[Compiled, list[int]]:
        """The same PIE from equations d/dt row = rhs, and the index of each row's equation."""
        system = (
            edits.with_profiles(self.passes["mass"]) if self.has_only_fits else self.passes["mass"]
        )
        statement = system.statement().noting(self.statement.notes)
        return self.of(statement), list(range(len(self.linear.pie.state)))

    def closed(self, laws: Sequence[sp.Expr]) -> Compiled:
        """The model with one law in place of each control."""
        loop = self.of(edits.closed(self.statement, self.system, laws))
        require_same_fields(self.system.output_is_field, loop.system)
        return loop

    def tilted(self, slope: sp.Rational) -> Compiled:
        """The free motion of each state of first order, times exp(-slope s)."""
        return self.of(tilted(self.unforced().passes["mass"], slope).statement())

    def unforced(self, keep_controls: bool = False) -> Compiled:
        """The model with its inputs at zero, and without outputs."""
        return self._undisturbed if keep_controls and self.statement.controls else self._free

    @cached_property
    def _free(self) -> Compiled:
        return self.of(edits.unforced(self.real.statement, keep_controls=False))

    @cached_property
    def _undisturbed(self) -> Compiled:
        return self.of(edits.unforced(self.real.statement, keep_controls=True))

    @property
    def origin(self) -> Origin:
        origin = origin_of(self.pie)
        assert origin is not None
        return origin

    def rounded(self) -> tuple[Compiled, list[str]]:
        """The model over the rationals, and a note on each constant that was rounded."""
        return self._rational or (self, [])

    @cached_property
    def _rational(self) -> tuple[Compiled, list[str]] | None:
        is_cut = is_layered(self.statement)
        for typed, digits in product([self.real.statement] * is_cut + [None], DIGITS):
            statement, notes = rounded(self.system, digits, typed)
            if statement is None:
                return None
            with suppress(ModelError):
                model = self.of(statement)
                if typed and rounded(model.system, digits)[0]:
                    continue
                if is_cut and not typed:
                    system = with_shares(model.system, self.system, digits)
                    model = Compiled(statement, system, compile_system(system))
                pairs = zip(*(named_operators(m.pie).values() for m in (self, model)), strict=True)
                if self.parameters or self.is_family or all(is_faithful(*pair) for pair in pairs):
                    return model, notes
        raise ModelError(UNFAITHFUL)

    @cached_property
    def adjoint(self) -> PIE | None:
        """The PIE of the adjoint PDE, whose rows live in the same space as this model's."""
        return adjoint_pie(self.passes["mass"], self.pie)

    def require_member(self) -> None:
        """Refuse a family, where one linear model is needed."""
        if self.is_family:
            raise self._not_one_model()

    def require_real(self) -> None:
        if self.is_complex:
            raise ModelError(
                "controllers and estimators are for real models, and this one is complex. Use "
                "model.rewrites()['real parts'], whose signals are the parts of this one's"
            )

    def _not_one_model(self) -> ModelError:
        if self.system.has_delayed_fields and (self.is_one_linear_model or self.has_only_fits):
            late = (c.term for c in self.passes["mass"].channels if c.law is Law.DELAYED)
            return ModelError(
                f"this needs a PIE, and the model has none: the past of {next(late)} takes a "
                "second space variable. As it stands, it suits the analysis tasks, simulations "
                "and spectra. For a controller, design on a model without that delay, and close "
                "the loop around this one"
            )
        if self.has_only_fits:
            fitted = ", ".join(str(channel.term) for channel in self.system.channels)
            return ModelError(
                f"this needs polynomial coefficients, and the model has {fitted}. Put "
                "pc.approximate(...).polynomial in their place. As it stands, it suits the bounds "
                "on decay and norms, designs, simulations and spectra"
            )
        ranges, terms = self.statement.ranges, [c.term for c in self.system.channels]
        parts = [*(f"{k} in [{low}, {high}]" for k, low, high in ranges), *map(str, terms)]
        names = [key_name(entry[0]) for entry in self._declared]
        remedy = (
            f"Pick a member with model.subs({{'{names[0]}': ...}}) or --set"
            if names
            else "Linearise it"
        )
        return ModelError(
            f"this needs one linear model with known coefficients, and the model has "
            f"{', '.join(parts)}. {remedy}. As it stands, it suits stability, decay_rate, "
            "hinf_norm and well_posed"
        )

    def require_values(self) -> None:
        if not self.parameters:
            return
        names = sorted(map(str, self.parameters))
        terms = (term for side in self.statement.expressions for term in sp.Add.make_args(side))
        holder = next((t for t in terms if t.free_symbols & self.parameters), self.statement.space)
        raise ModelError(
            f"no value was given for the parameter{'s' * (len(names) > 1)} {', '.join(names)}, as "
            f"in {holder}. Give one with model.subs({{'{names[0]}': ...}})"
        )

    @cached_property
    def meaning(self) -> tuple[Any, ...]:
        """What is left when spelling, scaling and the order of the conditions are ignored."""
        system = self.system
        names = [state.name for state in system.states]
        names = list(map(complex_parts.typed_name, names)) if self.is_complex else names
        return (
            self.is_complex,
            frozenset(canonical(row, monic=True) for row in system.equations),
            tuple(canonical(row) for row in system.outputs + system.field_outputs),
            tuple(canonical(row) for row in system.measurements),
            tuple(dict.fromkeys(names)),
            frozenset(canonical(state.meaning) for state in system.states),
            tuple(map(system.input_probes, (system.disturbances, system.controls))),
            tuple(map(plain, (system.start, system.end))),
            tuple((c.name, canonical(c.argument)) for c in system.channels),
            tuple((str(key), *map(plain, ends)) for key, *ends in self._declared),
        )

    @property
    def _declared(self) -> tuple[Range | Sector, ...]:
        return (*self.statement.ranges, *self.statement.sectors)
