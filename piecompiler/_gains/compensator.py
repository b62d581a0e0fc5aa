"""A controller of finite order that reads the measurements."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._files import PathLike, write_text
from piecompiler._gains.matrices import checked_matrices, checked_names, from_control
from piecompiler._gains.wiring import wired
from piecompiler._model import Model
from piecompiler._operators import Displayed
from piecompiler._operators.display import aligned, grid, latex_text
from piecompiler._presentation.names import distinct, positional
from piecompiler._wrapping import inner, wrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "piecompiler compensator", 1
_PLOTTED_POINTS, _DECADES_BESIDE = 400, 1.5
_SHOWN_DIGITS = 10


@dataclass(frozen=True, repr=False, init=False)
class Compensator(Displayed):
    """Output feedback ξ' = A ξ + B y, u = C ξ + D y, with exact rational matrices.

    A design task with `order` returns one. Make one yourself to prove a controller that you
    already run. There is no hidden minus sign: negative feedback has a negative gain.

    Parameters
    ----------
    A : array_like or control.LTI
        The state matrix, of order at most 40. Alone, it is a proper python-control system in
        continuous time, from the measurements to the controls; or else a static gain D.
    B, C : array_like, optional
        The input and the output matrix. A float is read as the decimal that it prints as.
    D : array_like, optional
        The direct gain; zero by default.
    measurements, controls : sequence of str, optional
        The names by which `close` finds the signals in a model. Without them it goes by position.

    Attributes
    ----------
    A, B, C, D : sympy.ImmutableMatrix
        The matrices.
    measurements, controls : tuple of str
        The names, or no entries.

    Raises
    ------
    ModelError
        If the shapes do not fit, an entry is no real number, or the system is improper or discrete.

    Examples
    --------
    >>> lag = pc.parse("control u; x' = x + u; measurement y = x")
    >>> pi = pc.Compensator([[0]], [[1]], [[-2]], [[-4]])
    >>> pc.stability(pi.close(lag), rate=0.9).status
    'proved'
    """

    A: sp.ImmutableMatrix
    B: sp.ImmutableMatrix
    C: sp.ImmutableMatrix
    D: sp.ImmutableMatrix
    measurements: tuple[str, ...]
    controls: tuple[str, ...]

    def __init__(
        self,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        measurements: Sequence[str] = (),
        controls: Sequence[str] = (),
    ) -> None:
        if B is None and C is None and D is None:
            (A, B, C, D), inputs, outputs = from_control(A)
            measurements, controls = measurements or inputs, controls or outputs
        vars(self).update(zip("ABCD", checked_matrices(A, B, C, D), strict=True))
        vars(self).update(
            measurements=checked_names("measurements", measurements, self.D.cols),
            controls=checked_names("controls", controls, self.D.rows),
        )

    @property
    def order(self) -> int:
        """The size of ξ."""
        return int(self.A.rows)

    def close(self, model: Model, *, sampling_period: Any = None) -> Model:
        """The loop of this controller with a model, which may be a family.

        Parameters
        ----------
        model : Model
            The plant. It need not be the one that the controller was designed for.
        sampling_period : number, optional
            The controller then reads each measurement with a delay that varies in any way between
            0 and this. That covers a sample and hold with any such period, even or not. Noise in
            a measurement is added after the delay.

        Returns
        -------
        Model
            With the states xi1, xi2, ... and no controls. Each control is a further measurement
            under its own name, so that a simulation shows it.

        Raises
        ------
        ModelError
            If the signals do not match, or the loop is algebraic and has no solution.
        """
        if not isinstance(model, Model):
            raise ModelError(f"close takes a Model, not {type(model).__name__}")
        matrices, names = (self.A, self.B, self.C, self.D), (self.measurements, self.controls)
        return wrap(Model, wired(inner(model), matrices, names, sampling_period))

    def to_state_space(self) -> Any:
        """The controller for python-control.

        Returns
        -------
        control.StateSpace
            From the measurements to the controls, under their names.

        Raises
        ------
        PieCompilerError
            If python-control is not installed.
        """
        try:
            import control
        except ImportError as error:
            raise PieCompilerError(
                "to_state_space needs python-control: pip install control"
            ) from error
        # python-control reserves the dot for the signals of subsystems.
        inputs, outputs = (distinct(n.replace(".", "_") for n in names) for names in self._names)
        states = list(positional(xi=self.order))
        return control.ss(*self._floats, inputs=inputs, outputs=outputs, states=states)

    def plot(self) -> Figure:
        """The controller's Bode diagram.

        Returns
        -------
        matplotlib.figure.Figure
            Magnitude and phase from each measurement to each control.
        """
        from piecompiler._presentation.plots.bode import bode_figure

        A, B, C, D = self._floats
        speeds = abs(np.linalg.eigvals(A))
        corners = np.log10(speeds[speeds > 1e-9 * speeds.max()] if speeds.any() else [1.0])
        ends = corners.min() - _DECADES_BESIDE, corners.max() + _DECADES_BESIDE
        frequencies = np.logspace(*ends, _PLOTTED_POINTS)
        resolvent = np.linalg.pinv(1j * frequencies[:, None, None] * np.eye(self.order) - A)
        return bode_figure(frequencies, C @ resolvent @ B + D, *self._names)

    def save(self, path: PathLike) -> None:
        """Write a versioned JSON file that holds the exact matrices, for `load_controller`.

        Parameters
        ----------
        path : str or path-like
            The file. It is replaced whole, or not at all.

        Raises
        ------
        PieCompilerError
            If it cannot be written.
        """
        names = {"measurements": self.measurements, "controls": self.controls}
        document = {"format": FORMAT, "version": VERSION, **names, **entries_of(self)}
        write_text(path, json.dumps(document, indent=1) + "\n")

    @property
    def _floats(self) -> list[Any]:
        matrices = self.A, self.B, self.C, self.D
        return [np.array(matrix.tolist(), float).reshape(matrix.shape) for matrix in matrices]

    @property
    def _names(self) -> tuple[Sequence[str], Sequence[str]]:
        return (
            self.measurements or positional(y=self.D.cols),
            self.controls or positional(u=self.D.rows),
        )

    @property
    def _shown(self) -> dict[str, list[list[str]]]:
        used = ("ABC" if self.order else "") + ("D" if any(self.D) or not self.order else "")
        return {
            name: [
                [f"{float(x):.{_SHOWN_DIGITS}g}" for x in row]
                for row in getattr(self, name).tolist()
            ]
            for name in used
        }

    def _latex(self, printer: Any) -> str:
        def number(text: str) -> str:
            mantissa, _, exponent = text.partition("e")
            return mantissa + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")

        M = {
            name: grid([list(map(number, row)) for row in rows])
            for name, rows in self._shown.items()
        }
        y, u = (grid([[latex_text(name)] for name in names]) for names in self._names)
        terms = [rf"{M[name]} {signal}" for name, signal in (("C", r"\xi"), ("D", y)) if name in M]
        motion = [rf"\dot{{\xi}} &= {M['A']} \xi + {M['B']} {y}"] if self.order else []
        return aligned([*motion, f"{u} &= {' + '.join(terms)}"])

    def __repr__(self) -> str:
        y, u = (names[0] if len(names) == 1 else f"({', '.join(names)})" for names in self._names)
        terms = [term for term in ("C xi", f"D {y}") if term[0] in self._shown]
        lines = [f"xi' = A xi + B {y}, " * bool(self.order) + f"{u} = {' + '.join(terms)}"]
        for name, rows in self._shown.items():
            width = max(len(entry) for row in rows for entry in row)
            for k, row in enumerate(rows):
                head = "    " if k else f"{name} = "
                lines.append(f"  {head}[{'  '.join(entry.rjust(width) for entry in row)}]")
        return "\n".join(lines)


def entries_of(controller: Compensator) -> dict[str, list[list[str]]]:
    matrices = {name: getattr(controller, name).tolist() for name in "ABCD"}
    return {name: [list(map(str, row)) for row in rows] for name, rows in matrices.items()}
