"""A discretised model as a python-control system."""

from __future__ import annotations

from typing import Any

from piecompiler._discretisation.footprint import require_matrices
from piecompiler._discretisation.galerkin import discretise
from piecompiler._discretisation.realisation import realise
from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._operators import PIE
from piecompiler._presentation.arguments import Convertible, as_pie, checked_size, connected_signals
from piecompiler._presentation.names import distinct


def to_state_space(system: Convertible | PIE, *, size: int = 16) -> Any:
    """A `control.StateSpace` with `size` Legendre coefficients for each distributed state.

    Its inputs are the disturbances and the controls. Its outputs are the outputs and the
    measurements, under their labels or as z1, ... and y1, ... Only its slower poles are true.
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
