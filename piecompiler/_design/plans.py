"""The five design problems, each an output injection on the right system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from piecompiler._design.constraints import within_constraints
from piecompiler._design.loops import error_model
from piecompiler._errors import ModelError, ProgramError
from piecompiler._gains.gains import Controller, Estimator
from piecompiler._ir import theorems
from piecompiler._ir.duality import NO_DUAL_FORM, admits_dual_forms
from piecompiler._ir.statement import Statement
from piecompiler._model.model import Model, model_of
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.pie import elliptic_rows, origin_of
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import inner

FILTER = (
    "a control acts at the boundary or with a delay (Tu is not zero), as one at a point does, and "
    "the synthesis needs it in the dynamics. Add the paper's filter, which makes it a state and "
    "its derivative the new control: model.augment({controls}), or --augment NAME on the command "
    "line. By hand, write x(t) in place of u(t), as in v(t, 1) = x(t), and add x' = u"
)
LAG = (
    "a disturbance at the boundary can be too rough for a design: pass it through a fast lag, by "
    "writing q in its place and adding q' = 100*(w - q)"
)


@dataclass(frozen=True)
class Goal:
    """What to design."""

    name: str
    theorem: str
    signals: str
    forms: tuple[str, ...]

    @property
    def is_control(self) -> bool:
        return "u" in self.signals

    def subject(self, model: Any) -> Subject:
        if isinstance(model, Model):
            inner(model).require_real()
        if self.theorem == "stability":
            return Subject.for_stability(model, keep_controls=True)
        return Subject.of(model)


RICCATI = "riccati"
_FEEDBACK_FORMS = ("adjoint", "extended-dual", "dual", RICCATI)
STABILIZE = Goal("stabilize", "stability", "u", ("adjoint", "dual", RICCATI))
HINF_CONTROL = Goal("hinf_control", "hinf_norm", "uwz", _FEEDBACK_FORMS)
H2_CONTROL = Goal("h2_control", "h2_norm", "uwz", _FEEDBACK_FORMS)
HINF_ESTIMATOR = Goal("hinf_estimator", "hinf_norm", "ywz", ("primal", "extended"))
H2_ESTIMATOR = Goal("h2_estimator", "h2_norm", "ywz", ("primal", "extended"))


def plans(goal: Goal, subject: Subject, form: str | None) -> list[Plan]:
    """The forms to try, the most promising first."""
    subject.require(goal.name, goal.signals)
    if form is not None and form not in goal.forms:
        raise ProgramError(f"form must be one of {', '.join(map(repr, goal.forms))}, not {form!r}")
    if elliptic_rows(subject.pie) or subject.pie.B2.shape[1][1]:
        raise ModelError(
            f"{goal.name} takes no control that is a field, and no field without a time "
            "derivative. Write the law into the equations, and analyse that loop"
        )
    if goal.is_control and not subject.pie.Tu.is_zero:
        controls = [u.name for u in subject.model.controls] if subject.model else "controls"
        raise ModelError(FILTER.format(controls=controls))
    every = [Plan(goal, subject, name) for name in ([form] if form else goal.forms)]
    if not form and every[0].has_adjoint_or_no_need:
        every = [plan for plan in every if plan.form != RICCATI]
    if usable := [plan for plan in every if not plan.obstacle]:
        return usable
    obstacles = "; ".join(f"{plan.form!r}: {plan.obstacle}" for plan in every)
    remedy = f". {LAG[0].upper()}{LAG[1:]}" if not (form or subject.pie.Tw.is_zero) else ""
    raise ModelError(f"{goal.name} cannot use the form {obstacles}{remedy}")


@dataclass(frozen=True)
class Plan:
    """A goal in one form. Its injection L is the estimator's gain, or the feedback's adjoint."""

    goal: Goal
    subject: Subject
    form: str

    @cached_property
    def _adjoint(self) -> PIE | None:
        model = self.subject.model
        if model is not None and self.goal is STABILIZE and model.outputs:
            # Outputs play no part, and must not stand in the way, but a cut or a delay of theirs
            # is part of the state.
            quiet = model_of(replace(inner(model).statement, outputs=(), measurements=()))
            model = quiet if inner(quiet).origin.state == inner(model).origin.state else model
        return inner(model).adjoint if model else None

    @property
    def has_adjoint_or_no_need(self) -> bool:
        """Else only a Riccati equation gives a law on the fields themselves."""
        return not (self.goal.is_control and self.subject.model) or self._adjoint is not None

    @property
    def reads_rows(self) -> bool:
        """Whether the law acts on what stands under the time derivatives."""
        return self.form in ("adjoint", RICCATI)

    @property
    def obstacle(self) -> str:
        if self.form == "adjoint" and self._adjoint is None:
            return "it needs a Model with a constant mass"
        is_h2 = self.goal is H2_CONTROL
        if self.form == "adjoint" and is_h2 and self._adjoint and not self._adjoint.Tw.is_zero:
            return "for H2 it needs outputs that are integrals or ODE states, and not point values"
        blocked = self.form.endswith(("dual", "extended")) and self.goal is not STABILIZE
        if blocked and not self.subject.pie.Tw.is_zero:
            return "a disturbance acts at the boundary (Tw is not zero)"
        if self.form.endswith("dual") and not admits_dual_forms(self.subject.pie):
            return NO_DUAL_FORM
        return ""

    def state(self, program: Statement, degree: int, level: Fraction | None) -> None:
        """The synthesis LPI at a rate or a γ; with no `level`, the one that minimises γ."""
        if self.form == RICCATI:
            raise ProgramError(
                f"the form {RICCATI!r} has no synthesis LPI: export that of its loop"
            )
        if self.form == "adjoint":
            assert self._adjoint is not None
            system = theorems.System(self._adjoint, is_adjoint=True)
        else:
            system = theorems.System(self.subject.pie, dual=self.goal.is_control)
        fixed = None if level is None else sp.Rational(level)
        if self.goal is STABILIZE:
            theorems.stability(program, system, degree, fixed, inject=True)
        else:
            norm = theorems.hinf if self.goal.theorem == "hinf_norm" else theorems.h2
            norm(program, system, degree, self.form.startswith("extended"), True, fixed)

    @property
    def feedthrough(self) -> PIOperator:
        """The penalty on the control, or the noise on the measurement, as columns."""
        pie = self.subject.pie
        return pie.D12 if self.goal.is_control else pie.D21.adjoint()

    def loop(self, injection: PIOperator) -> PIE:
        """The PIE from w to z with the gain in the loop."""
        pie = self.subject.pie
        A, B, C, D = pie.A, pie.B1, pie.C1, pie.D11
        if not self.goal.is_control:
            A, B = A + injection @ pie.C2, B + injection @ pie.D21
        elif self.reads_rows:
            on_x, on_w = injection.adjoint() @ pie.T, injection.adjoint() @ pie.Tw
            A, B, C, D = (
                A + pie.B2 @ on_x,
                B + pie.B2 @ on_w,
                C + pie.D12 @ on_x,
                D + pie.D12 @ on_w,
            )
        else:
            A, C = A + pie.B2 @ injection.adjoint(), C + pie.D12 @ injection.adjoint()
        return PIE.from_operators(pie.T, A, Tw=pie.Tw, B1=B, C1=C, D11=D)

    def deliver(self, injection: PIOperator) -> dict[str, Any]:
        """The gain and its loop in the user's terms, as fields of a result."""
        pie, model = self.subject.pie, self.subject.typed
        origin, space = origin_of(pie), (pie.s, *pie.interval)
        time = origin.time if origin else sp.Symbol("t")
        matrix = injection.P.col_join(injection.Q2)

        def named(stem: str) -> tuple[sp.Expr, ...]:
            return tuple(sp.Function(f"{stem}{k + 1}")(time) for k in range(matrix.cols))

        if not self.goal.is_control:
            rows, channels = (
                (origin.rows, origin.measurements) if origin else (pie.state, named("y"))
            )
            labels = origin.measurement_labels if origin else ()
            if self.subject.model:
                matrix = within_constraints(inner(self.subject.model).passes["mass"], matrix)
            estimator = Estimator(rows, -matrix, channels, time, space, labels)
            error = error_model(model, estimator) if model else self.loop(injection)
            return {"estimator": estimator, "error_system": error}
        signals = origin.rows if origin and self.reads_rows else pie.state
        controller = Controller(
            signals, matrix, origin.controls if origin else named("u"), time, space
        )
        loop = controller.close(model) if model else self.loop(injection)
        return {"controller": controller, "closed_loop": loop}
