"""The transfer function on the imaginary axis."""

from __future__ import annotations

import re
import sys
import warnings
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from piecompiler._discretisation.footprint import require_response
from piecompiler._discretisation.galerkin import signal_count
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Transfer, largest_gains
from piecompiler._discretisation.resolution import ladder
from piecompiler._docstrings import shared
from piecompiler._equations.complex_parts import typed_name
from piecompiler._errors import PieCompilerWarning, ProgramError
from piecompiler._operators import PIE
from piecompiler._operators.pie import has_field_signals
from piecompiler._presentation.arguments import (
    Convertible,
    as_pie,
    checked_size,
    connected_signals,
    frozen,
    with_delayed_fields,
)
from piecompiler._presentation.parts import complex_signals, is_complex, joined, places_of_parts
from piecompiler._spectra.delayed import DelayedPlant, transfer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ACCURATE, _RESOLVED = 1e-8, 1e-4
_DEFAULT_COUNT = 600


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyResponse:
    """What `frequency_response` returns: every output's response to every input.

    Attributes
    ----------
    frequencies : numpy.ndarray
        In radians per unit of time.
    response : numpy.ndarray
        Complex, indexed by frequency, output and input; NaN where it is not resolved.
    gain : numpy.ndarray
        The largest singular value from the disturbances to the outputs, at each frequency.
    inputs : tuple of str
        The names of the disturbances, then of the controls.
    outputs : tuple of str
        The names of the outputs, then of the measurements.
    size : int
        The number of Legendre coefficients that each distributed state had.

    Examples
    --------
    >>> bode = pc.frequency_response(pc.parse("disturbance w; x' = -x + w; output x"), [1])
    >>> bode.inputs, bode.outputs
    (('w',), ('z1',))
    >>> print(bode.response[0, 0, 0].round(6))
    (0.5-0.5j)
    """

    frequencies: Array
    response: Array
    gain: Array
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    size: int
    _has_fields: bool = False

    def plot(self) -> Figure:
        """A Bode diagram of each channel. Where signals are fields, it is that of `gain`.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to show, change or save.

        Examples
        --------
        >>> figure = pc.frequency_response(pc.parse("disturbance w; x' = -x + w; output x")).plot()
        """
        from piecompiler._presentation.plots import bode_figure, singular_value_figure

        if self._has_fields:
            title, gain = overall_gain(self)
            return singular_value_figure(self.frequencies, gain, title)
        return bode_figure(self.frequencies, self.response, self.inputs, self.outputs)

    def _listed(self, names: tuple[str, ...]) -> str:
        stems = (re.sub(r"\[\d+\]$", "", name) if self._has_fields else name for name in names)
        return ", ".join(dict.fromkeys(stems))

    def __repr__(self) -> str:
        inputs, outputs = map(self._listed, (self.inputs, self.outputs))
        text = (
            f"Frequency response from {inputs} to {outputs} at "
            f"{len(self.frequencies)} frequencies in "
            f"[{self.frequencies.min():.3g}, {self.frequencies.max():.3g}]"
        )
        if (self.gain > 0).any():
            top = np.nanargmax(self.gain)
            text += f"; largest gain {self.gain[top]:.6g} at {self.frequencies[top]:.4g}"
        return text


@shared()
def frequency_response(
    system: Convertible | PIE, frequencies: ArrayLike | None = None, *, size: int | None = None
) -> FrequencyResponse:
    """The transfer function on the imaginary axis, in floating point. This proves nothing.

    Parameters
    ----------
    {system}
    frequencies : array_like, optional
        In radians per unit of time. By default they span the slowest modes, with extra points at
        resonances, and for a complex model both signs.
    {size}

    Returns
    -------
    FrequencyResponse
        From the disturbances and the controls to the outputs and the measurements.

    Raises
    ------
    ModelError
        If the model is a family, a parameter has no value, or it has no input or no output.
    PieCompilerError
        If a frequency is not a finite real number, or the size has no meaning or is too large.

    Warns
    -----
    PieCompilerWarning
        If a given frequency is a pole, or is not resolved. The response is NaN there.

    See Also
    --------
    hinf_norm : A proved bound on the peak.

    Examples
    --------
    >>> lag = pc.parse("disturbance w; x' = -x(t - 1) + w; output x")
    >>> print(pc.frequency_response(lag, [0, 1]).gain.round(3))
    [1.    1.776]
    """
    stated = with_delayed_fields(system)
    plant = None if stated is None else DelayedPlant(stated)
    pie = as_pie(plant.outline if plant else system)
    named = connected_signals(pie)
    size = checked_size(pie, size)
    require_response(pie, size, _count(frequencies))
    grid = np.zeros(0) if frequencies is None else _checked(frequencies)
    response, rough = None, plant and plant.rough()
    for coarse_size, fine_size in ladder(pie, size):
        fine = rough or transfer(pie, fine_size)
        if not len(grid):
            grid = _default_grid(fine)
            grid = np.append(-grid[::-1], grid) if is_complex(system) else grid
        if (coarse := response) is None:
            respond = partial(plant.response, coarse_size) if plant else transfer(pie, coarse_size)
            coarse = respond(1j * grid)
        response = plant.response(fine_size, 1j * grid) if plant else fine(1j * grid)
        with np.errstate(invalid="ignore"):
            gains, change = largest_gains(response), largest_gains(response - coarse)
        # A response that has died away is as accurate as rounding lets it be.
        noise = 1e-11 * np.abs(fine(np.array([fine.shift]))).max()
        if (change <= _ACCURATE * gains + noise).all():
            break
    assert response is not None
    resolved = change <= _RESOLVED * gains + noise
    if frequencies is None and resolved.any():
        grid, response = grid[resolved], response[resolved]
    elif not resolved.all():
        response[~resolved] = np.nan
        warnings.warn(
            f"the response is NaN at {(~resolved).sum()} of {len(grid)} frequencies, the lowest "
            f"{np.abs(grid[~resolved]).min():.4g}: they are poles, or need a larger size",
            PieCompilerWarning,
            stacklevel=2,
        )
    outputs, disturbances = map(signal_count, pie.D11.shape)
    input_names, output_names = named.input_names, named.output_names
    if is_complex(system):
        # The response to a real input, as one complex signal.
        z, w, y, u = (_halves(shape) for shape in (*pie.D11.shape, *pie.D22.shape))
        real, _ = places_of_parts(*w, *u)
        response = joined(response[:, :, real], *z, *y)
        outputs, disturbances = sum(z), sum(w)
        if has_field_signals(pie):
            input_names = tuple(typed_name(input_names[k]) for k in real)
            output_names = tuple(typed_name(output_names[k]) for k in places_of_parts(*z, *y)[0])
        else:
            named = complex_signals(system)
            input_names, output_names = named.input_names, named.output_names
    gain = largest_gains(response[:, :outputs, :disturbances])
    return FrequencyResponse(
        frozen(grid),
        frozen(response),
        frozen(gain),
        input_names,
        output_names,
        fine_size,
        any(fields for _, fields in pie.D11.shape),
    )


def channels_of(found: FrequencyResponse) -> dict[str, Array]:
    """The response of each output to each input. The coefficients of a field are no channels."""
    if found._has_fields:  # noqa: SLF001
        return {}
    return {
        f"{source} -> {target}": found.response[:, i, j]
        for i, target in enumerate(found.outputs)
        for j, source in enumerate(found.inputs)
    }


def overall_gain(found: FrequencyResponse) -> tuple[str, Array]:
    """What it is between, and `gain`. Where that is zero, the gain of the whole response."""
    if (found.gain > 0).any():
        return "disturbances → outputs", found.gain
    return "all inputs → all outputs", largest_gains(found.response)


def _halves(shape: tuple[int, int]) -> tuple[int, int]:
    """How many complex numbers, and complex coefficients of fields, a signal in parts holds."""
    return shape[0] // 2, signal_count((0, shape[1] // 2))


def _count(frequencies: Any) -> int:
    """Without making an array of them."""
    try:
        return _DEFAULT_COUNT if frequencies is None else len(frequencies)
    except TypeError:
        return 1
    except OverflowError:
        return sys.maxsize


def _checked(frequencies: ArrayLike) -> Array:
    try:
        given = np.atleast_1d(frequencies)
        grid = np.zeros(0) if given.dtype.kind in "cSUb" else given.astype(float)
    except (TypeError, ValueError):
        grid = np.zeros(0)
    if grid.ndim != 1 or not len(grid) or not np.isfinite(grid).all():
        raise ProgramError("frequencies must be a list of one or more finite real numbers")
    return grid


def _default_grid(transfer: Transfer) -> Array:
    poles = transfer.poles()
    poles = poles[(poles.imag >= 0) & (np.abs(poles) > 1e-6 * transfer.shift)]
    # Pure transport has no true pole; its time scale shows in the shift alone.
    rates = np.sort(np.append(np.abs(poles), 3 * transfer.shift))
    low, high = rates[0] / 50, max(30 * rates[0], 4 * rates[min(3, len(rates) - 1)])
    sharp = poles[poles.imag > 5 * np.abs(poles.real)]
    widths = np.where(np.abs(sharp.real) > 1e-9 * sharp.imag, np.abs(sharp.real), 1e-3 * sharp.imag)
    offsets = np.sinh(np.linspace(-3, 3, 25))
    resonances = sharp.imag[:, None] + widths[:, None] * offsets
    # The summit of an undamped resonance is as high as rounding makes it.
    resonances = resonances[(offsets != 0) | (widths == np.abs(sharp.real))[:, None]]
    grid = np.append(np.geomspace(low, high, _DEFAULT_COUNT), resonances)
    return np.unique(grid[(low <= grid) & (grid <= high)])
