"""A discretised model as a python-control system."""

from __future__ import annotations

from typing import Any

from piecompiler._discretisation.footprint import require_matrices
from piecompiler._discretisation.galerkin import discretise
from piecompiler._discretisation.realisation import realise
from piecompiler._docstrings import shared
from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._operators import PIE
from piecompiler._presentation.arguments import Convertible, as_pie, checked_size, connected_signals
from piecompiler._presentation.names import distinct


@shared()
def to_state_space(system: Convertible | PIE, *, size: int = 16) -> Any:
    """A discretised model as a python-control system.

    Its state is in internal coordinates, and only its slower poles are those of the model.

    Parameters
    ----------
    {system}
    size : int, optional
        The number of Legendre coefficients for each distributed state, by default 16.

    Returns
    -------
    control.StateSpace
        Its inputs are the disturbances and the controls. Its outputs are the outputs and the
        measurements, under their labels or as z1, ... and y1, ...

    Raises
    ------
    ModelError
        If the model is a family, has no input or no output, if a parameter has no value, or if
        an output holds the derivative of an input.
    PieCompilerError
        If python-control is not installed, or the size has no meaning or is too large.

    Examples
    --------
    >>> lag = pc.parse("disturbance w; x' = -x(t - 1) + w; output level = x")
    >>> plant = pc.to_state_space(lag, size=8)
    >>> plant.input_labels, plant.output_labels
    (['w'], ['level'])
    """
    pie = as_pie(system)
    named = connected_signals(pie)
    size = checked_size(pie, size) or 16
    require_matrices(pie, size)
    try:
        import control
    except ImportError as error:
        raise PieCompilerError(
            "to_state_space needs python-control: pip install control"
        ) from error
    plant = realise(discretise(pie, size))
    if plant is None:
        raise ModelError(
            f"at size {size} an output holds the derivative of an input, so there is no "
            "state-space form. Move that input into the dynamics with Model.augment"
        )
    # python-control reserves the dot for the signals of subsystems.
    inputs, outputs = (
        distinct(name.replace(".", "_") for name in names)
        for names in (named.input_names, named.output_names)
    )
    return control.ss(*plant, inputs=inputs, outputs=outputs)
