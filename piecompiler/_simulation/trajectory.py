"""The result of a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from piecompiler._discretisation.legendre import Array
from piecompiler._errors import ModelError
from piecompiler._presentation.arguments import Signals, name_of
from piecompiler._presentation.names import positional

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` returns: a solution at equally spaced times.

    `run[key]` is one state, input, output or measurement, by its function, expression or name. An
    output without a label is "z1", ..., and a measurement "y1", ... An unknown key raises
    `ModelError`.

    Attributes
    ----------
    time : numpy.ndarray
        The times: one for each row of every signal.
    space : numpy.ndarray
        The points at which distributed states are given: one column each.
    outputs : numpy.ndarray
        A column for each output.
    measurements : numpy.ndarray
        A column for each measurement.
    inputs : numpy.ndarray
        The disturbances, then the controls: one column each.
    error : float
        An estimate of the largest relative root-mean-square error of a state or output.
    size : int
        The number of Legendre coefficients that each distributed state had.

    Examples
    --------
    >>> tank = pc.parse("disturbance w; x' = -x + w; output level = 2*x")
    >>> run = pc.simulate(tank, 5, inputs={"w": 1})
    >>> np.allclose(run["level"], 2 - 2 * np.exp(-run.time))
    True
    """

    time: Array
    space: Array
    outputs: Array
    measurements: Array
    inputs: Array
    error: float
    size: int
    _states: dict[str, Array]
    _signals: Signals
    _space_name: str

    @property
    def states(self) -> dict[str, Array]:
        """Each state by name, with one row per time."""
        return self._states.copy()

    def __getitem__(self, key: Any) -> Array:
        signal = self._find(key)
        if signal is None:
            named = self._signals
            names = ", ".join([*self._states, *named.input_names, *named.output_names])
            raise ModelError(f"the simulation has no {key}; it has {names}")
        return signal

    def __contains__(self, key: Any) -> bool:
        return self._find(key) is not None

    def _find(self, key: Any) -> Array | None:
        named, responses = self._signals, [*self.outputs.T, *self.measurements.T]
        positions = positional(z=self.outputs.shape[1], y=self.measurements.shape[1])
        known = {
            **dict(zip(map(name_of, named.outputs), responses, strict=True)),
            **dict(zip(positions, responses, strict=True)),
            **dict(zip(named.output_names, responses, strict=True)),
            **dict(zip(named.input_names, self.inputs.T, strict=True)),
        }
        name = name_of(key)
        return self._states.get(name, known.get(name))

    def plot(self) -> Figure:
        """One panel for each distributed state, and one for each group of signals.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to show, change or save.

        Examples
        --------
        >>> pc.simulate(pc.parse("x' = -x"), 5, initial={"x": 1}).plot().savefig("run.svg")
        """
        from piecompiler._presentation.plots import simulation_figure

        named, count = self._signals, self.outputs.shape[1]
        groups = {
            "states": {name: x for name, x in self._states.items() if x.ndim == 1},
            "outputs": dict(zip(named.output_names[:count], self.outputs.T, strict=True)),
            "measurements": dict(zip(named.output_names[count:], self.measurements.T, strict=True)),
            "inputs": {
                name: x for name, x in zip(named.input_names, self.inputs.T, strict=True) if x.any()
            },
        }
        fields = {name: x for name, x in self._states.items() if x.ndim == 2}
        axes = (str(named.time), self._space_name)
        return simulation_figure(self.time, self.space, axes, fields, groups)

    def __repr__(self) -> str:
        names = ", ".join([*self._states, *self._signals.output_names])
        return (
            f"Simulation of {names} for 0 ≤ {self._signals.time} ≤ {self.time[-1]:g}: "
            f"{len(self.time)} samples, relative error about {self.error:.0e}"
        )


def signals_of(simulation: Simulation) -> Signals:
    return simulation._signals  # noqa: SLF001
