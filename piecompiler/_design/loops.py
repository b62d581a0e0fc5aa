"""Models with a gain in the loop: an estimator's error, and observer-based output feedback."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._errors import ModelError
from piecompiler._gains.gains import Controller, Estimator, law_on, on_model
from piecompiler._model import Model
from piecompiler._model.compiled import Compiled
from piecompiler._model.model import model_of
from piecompiler._wrapping import inner, wrap


def error_model(model: Model, estimator: Estimator) -> Model:
    """The first-order model that state - estimate obeys; its outputs are the errors of z."""
    copy = _first_order(model)
    equations = _with_corrections(copy.equations, estimator, [-y for y in copy.measurements])
    error = model_of(replace(inner(copy).statement, equations=equations, measurements=()))
    if not error.controls:
        return error
    return wrap(Model, inner(error).closed([sp.S.Zero] * len(error.controls)))


def output_feedback(
    model: Model, controller: Controller, estimator: Estimator, *, plant: Model | None = None
) -> Model:
    """Join a plant, its observer, and state feedback that acts on the observer's state.

    The bounds of the two designs do not carry over, so analyse the joined model.

    Parameters
    ----------
    model : Model
        The linear model that the observer copies.
    controller : Controller
        State feedback that was designed for `model`.
    estimator : Estimator
        An observer that was designed for `model`. If that is an augmented model, it may be the
        observer of the model before.
    plant : Model, optional
        What the loop is closed around: another model or a family, with the same controls and as
        many measurements. By default it is `model`.

    Returns
    -------
    Model
        The loop, with no controls. The estimate of a state `v` is the state `v_hat`.

    Raises
    ------
    ModelError
        If `model` is a family or is complex, or the gains or the plant do not fit it.

    Examples
    --------
    >>> tank = pc.parse('''
    ...     disturbance w, noise
    ...     control u
    ...     x' = x + u + w
    ...     output x
    ...     measurement x + noise
    ... ''')
    >>> controller = pc.stabilize(tank, rate=1).controller
    >>> loop = pc.output_feedback(tank, controller, pc.h2_estimator(tank).estimator)
    >>> loop.states, pc.stability(loop).status
    ((x(t), x_hat(t)), 'proved')
    """
    plant = model if plant is None else plant
    kinds = ((model, Model), (plant, Model), (controller, Controller), (estimator, Estimator))
    for given, kind in kinds:
        if not isinstance(given, kind):
            raise ModelError(
                "output_feedback takes a model, a result's .controller and a result's .estimator; "
                f"got a {type(given).__name__} in place of the {kind.__name__}"
            )
    inner(plant).require_real()
    _check_plant(model, plant)
    controller, estimator = on_model(controller, model), on_model(estimator, model)
    origin, copy = inner(model).linear.origin, _first_order(model)
    # A filter on a control is part of the controller, so its state needs no estimate.
    filters = [
        equation
        for equation, row in zip(copy.equations, origin.rows, strict=False)
        if equation.rhs in copy.controls and row in copy.states and row not in estimator.signals
    ]
    exact = {equation.lhs.expr for equation in filters}
    rows = tuple(row for row in origin.rows if row not in exact)
    if (estimator.signals, len(estimator.measurements)) != (rows, len(model.measurements)):
        raise ModelError("the estimator was designed for other states or measurements")
    if (
        controller.signals not in (origin.rows, origin.state)
        or controller.controls != model.controls
    ):
        raise ModelError("the controller was designed for other states or controls")

    fresh, unused = inner(copy).system.namer(), inner(plant).system.namer()
    hats = {
        v.name: sp.Function(unused(fresh(f"{v.name}_hat"))) for v in copy.states if v not in exact
    }
    unknown = {w.name for w in copy.disturbances}

    def estimated(expression: sp.Expr) -> sp.Expr:
        def rename(call: AppliedUndef) -> sp.Expr:
            return sp.S.Zero if call.name in unknown else hats.get(call.name, call.func)(*call.args)

        return expression.replace(lambda part: isinstance(part, AppliedUndef), rename)

    observer = tuple(
        sp.Eq(*map(estimated, e.args), evaluate=False) for e in copy.equations if e not in filters
    )
    innovations = [
        y - estimated(e) for y, e in zip(plant.measurements, copy.measurements, strict=True)
    ]
    copied = inner(copy).linear.origin
    own = copied.rows if controller.signals == origin.rows else copied.state
    joined = replace(
        inner(plant).statement,
        equations=(*plant.equations, *_with_corrections(observer, estimator, innovations)),
        space=plant.space or copy.space,
    )
    return wrap(Model, Compiled.of(joined).closed(law_on(controller, tuple(map(estimated, own)))))


def _first_order(model: Model) -> Model:
    typed, fitted = (m.passes["mass"].states for m in (inner(model), inner(model).linear))
    if [state.meaning for state in typed] != [state.meaning for state in fitted]:
        raise ModelError(
            "the fits of this model's profiles have other states than the model, so an observer "
            "cannot copy it. Write it as equations of first order in time"
        )
    try:
        return wrap(Model, inner(model).first_order()[0])
    except ModelError as error:
        if not inner(model).has_only_fits:
            raise
        raise ModelError(
            "an observer cannot copy this model: a profile that is no polynomial must multiply "
            "a field that has a time derivative of first order, or a string's velocity or strain. "
            "Put pc.approximate(...).polynomial in its place"
        ) from error


def _check_plant(model: Model, plant: Model) -> None:
    try:
        # A copy of a family would know the very member that it observes.
        inner(model).linear.require_member()
    except ModelError as error:
        raise ModelError(
            "the observer is a copy of the model, so give a member as the model, and the family as "
            f"plant=...: {error}"
        ) from None
    for part in ("time", "space", "controls"):
        if (own := getattr(model, part)) != (other := getattr(plant, part)):
            raise ModelError(f"the plant has the {part} {other}, and the model has {own}")
    if len(plant.measurements) != len(model.measurements):
        raise ModelError("the plant and the model have different numbers of measurements")


def _with_corrections(
    equations: tuple[sp.Eq, ...], estimator: Estimator, innovations: list[sp.Expr]
) -> tuple[sp.Eq, ...]:
    """The dynamics of a first-order model come first, one equation for each row of the gain."""
    corrections = estimator.gain * sp.Matrix(innovations)
    corrected = (
        sp.Eq(equation.lhs, equation.rhs + correction, evaluate=False)
        for equation, correction in zip(equations, corrections, strict=False)
    )
    return (*corrected, *equations[len(corrections) :])
