"""The model or PIE that a task is given, over the rationals."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from piecompiler._equations.layered import is_layered
from piecompiler._errors import ModelError
from piecompiler._estimates.resonance import refuse_resonance
from piecompiler._ir.coupling import Coupling
from piecompiler._model import Model
from piecompiler._model.model import model_of
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.fidelity import UNFAITHFUL, is_faithful
from piecompiler._operators.operator import rounded_operator
from piecompiler._operators.pie import named_operators
from piecompiler._proof.checker import ROUNDED_ASSUMED, rounding_assumed
from piecompiler._proof.encoding import Json
from piecompiler._proof.subjects import write_pie
from piecompiler._rewrite.measure import measures_every_state
from piecompiler._search.thresholds import FEW_FIELDS, FEW_STATES
from piecompiler._tasks.sparsity import couplings
from piecompiler._wrapping import inner, wrap

ROUNDED_NOTE = "irrational constants in the kernels were rounded to 30 digits for the SDP"
UNFORCED_NOTE = "the inputs were set to zero first, which lets the state be measured by its energy"


def unforced(given: Any, keep_controls: bool = False) -> Any:
    """`given`, or the model without its inputs if they keep it from having energy coordinates.

    A string whose end an input moves has the state (v, v_t), and decays in no such norm.
    """
    if not isinstance(given, Model) or (given.to_pie().Tw.is_zero and given.to_pie().Tu.is_zero):
        return given
    try:
        quiet = wrap(Model, inner(given).unforced(keep_controls))
    except ModelError:
        return given
    is_new = not set(inner(quiet).origin.rows) <= set(inner(given).origin.rows)
    return quiet if is_new and quiet.parameters == given.parameters else given


def only_masses(rows: Iterable[Any]) -> str:
    listed = ", ".join(str(row) for row in rows if row != 0)
    return f"the claim is on what stands under time derivatives, and nothing else: {listed}"


def with_histories(pasts: Iterable[Any], share: Any) -> str:
    return (
        f"the state includes its past, at the start too: {', '.join(map(str, pasts))}, in the L2 "
        f"norm over the interval and 0 ≤ {share} ≤ 1"
    )


def needs_rounding(operators: Iterable[PIOperator]) -> bool:
    """Whether any holds an irrational constant. Refuses one that rounding would falsify."""
    irrational = [operator for operator in operators if not inner(operator).is_rational]
    if not all(is_faithful(operator, rounded_operator(operator)) for operator in irrational):
        raise ModelError(UNFAITHFUL)
    return bool(irrational)


@dataclass(frozen=True)
class Subject:
    pie: PIE
    model: Model | None
    """The model of `pie`: rounded, and without its inputs if `is_unforced`."""
    notes: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    typed: Model | None = None
    is_unforced: bool = False
    tilt: Any = 0
    """The slope by which `model` was tilted, for a decay rate."""
    is_aligned: bool = False

    @classmethod
    def of(cls, given: Any, theorem: str = "") -> Subject:
        if isinstance(given, Model):
            inner(given).require_member()
            inner(given).require_values()
            compiled, notes = inner(given).for_theorem(theorem).real.rounded()
            model = given if compiled is inner(given) else wrap(Model, compiled)
            refuse_resonance(model.to_pie())
            return cls(
                model.to_pie(), model, (*notes, *inner(given).notes), rounding_assumed(notes), given
            )
        if not isinstance(given, PIE):
            raise ModelError(
                f"a task takes a Model or a PIE, not {type(given).__name__}; "
                "read a .pde file with piecompiler.load"
            )
        if not needs_rounding(named_operators(given).values()):
            return cls(given, None, ())
        rounded: Any = {
            name: rounded_operator(operator) for name, operator in named_operators(given).items()
        }
        return cls(replace(given, **rounded), None, (ROUNDED_NOTE,), (ROUNDED_ASSUMED,))

    @classmethod
    def for_stability(cls, given: Any, keep_controls: bool = False) -> Subject:
        """For a claim on the motion without inputs."""
        if isinstance(given, Model):
            inner(given).require_member()
        quiet = unforced(given, keep_controls)
        subject = cls.of(quiet)
        if not sum(subject.pie.T.shape[0]):
            raise ModelError("the model has no state: it holds no time derivative and no delay")
        if quiet is not given:
            notes = (*subject.notes, *inner(given).notes, UNFORCED_NOTE)
            subject = replace(subject, notes=notes, typed=given, is_unforced=True)
        if isinstance(quiet, Model) and not measures_every_state(inner(quiet).passes["mass"]):
            note = only_masses(inner(quiet).origin.rows)
            subject = replace(subject, notes=(*subject.notes, note))
        return subject

    @cached_property
    def couplings(self) -> list[Coupling | None]:
        return [None] if self.is_aligned else couplings(self.pie)

    @property
    def has_few_states(self) -> bool:
        count = len(self.model.states) if self.model else sum(self.pie.T.shape[0])
        return count <= FEW_STATES and self.pie.T.shape[0][1] <= FEW_FIELDS

    def require(self, task: str, signals: str) -> None:
        """Refuse a subject that lacks one of the signals w, u, z and y that the task needs."""
        pie = self.pie
        kinds = {
            "w": ("disturbances", pie.B1.shape[1]),
            "u": ("controls", pie.B2.shape[1]),
            "z": ("outputs", pie.C1.shape[0]),
            "y": ("measurements", pie.C2.shape[0]),
        }
        for signal in signals:
            if not sum(kinds[signal][1]):
                raise ModelError(f"{task} needs {kinds[signal][0]}, and the model declares none")

    def document(self) -> Json:
        """What a certificate holds of the subject."""
        rounded = {"rounded": True} if self.assumptions else {}
        if self.model is None:
            return {"model": None, "pie": write_pie(self.pie)} | rounded
        # The language has no spelling for some of SymPy's constants.
        with suppress(ModelError):
            flag: Json = {"unforced": True} if self.is_unforced else {}
            flag |= {"unforced": True, "tilt": str(self.tilt)} if self.tilt else {}
            flag |= {"unforced": True, "aligned": True} if self.is_aligned else {}
            return {"model": (self.typed or self.model).to_text()} | flag
        if is_layered(inner(self.model).statement):  # its rows have lost the user's fields
            return {"model": self.model.to_text()} | rounded
        return {"model": model_of(inner(self.model).system.statement()).to_text()} | rounded
