"""The spectrum of a model, as far as it is resolved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from piecompiler._discretisation.footprint import require_matrices
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.lumping import lumped_pie
from piecompiler._docstrings import shared
from piecompiler._estimates.delayed import resolved
from piecompiler._estimates.poles import abscissa
from piecompiler._operators import PIE
from piecompiler._presentation.arguments import (
    Convertible,
    as_pie,
    checked_size,
    frozen,
    with_delayed_fields,
)
from piecompiler._presentation.parts import is_complex
from piecompiler._spectra.own_modes import are_own

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 4
_MOMENTS = 11  # of a delayed field; they resolve eigenvalues up to about 10/h


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """What `spectrum` returns: the eigenvalues on which two resolutions agree.

    They are estimates and prove nothing.

    Attributes
    ----------
    eigenvalues : numpy.ndarray
        Rightmost first, to about six digits.
    abscissa : float
        The largest real part; -inf if no eigenvalue is resolved.
    error : float
        The uncertainty of the abscissa.
    settled : bool
        False if the discretisation has unresolved eigenvalues to the right of the abscissa.
    size : int
        The number of Legendre coefficients that each distributed state had.

    Examples
    --------
    >>> modes = pc.spectrum(pc.parse("x'' = -2*x' - 5*x"))
    >>> print(modes.eigenvalues.round(6))
    [-1.+2.j -1.-2.j]
    """

    eigenvalues: Array
    abscissa: float
    error: float
    settled: bool
    size: int
    _is_paired: bool = True
    """Whether the conjugate of each eigenvalue is one too."""

    def plot(self) -> Figure:
        """The eigenvalues in the complex plane.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to show, change or save.

        Examples
        --------
        >>> figure = pc.spectrum(pc.parse("x' = -x(t - 1)")).plot()
        """
        from piecompiler._presentation.plots import spectrum_figure

        return spectrum_figure(self.eigenvalues, self.abscissa, self.settled)

    def __repr__(self) -> str:
        count = len(self.eigenvalues)
        lines = [f"Spectrum with {count} resolved eigenvalue{'' if count == 1 else 's'}"]
        if self.abscissa > -np.inf:
            lines[0] += f", abscissa {self.abscissa:.7g} ± {self.error:.0e}"
        upper = self.eigenvalues[(self.eigenvalues.imag >= 0) | (not self._is_paired)]
        for pole in upper[:_LISTED]:
            sign = "±" if self._is_paired else "+" if pole.imag > 0 else "-"
            imaginary = f" {sign} {abs(pole.imag):.7g}i" if pole.imag else ""
            lines.append(f"  {pole.real:.7g}{imaginary}")
        if len(upper) > _LISTED:
            lines.append("  ...")
        if count and not self.settled:
            lines.append("Unresolved eigenvalues lie further right: raise size to look at them.")
        return "\n".join(lines)


@shared()
def spectrum(system: Convertible | PIE, *, size: int | None = None) -> Spectrum:
    """The eigenvalues of a model, in floating point. This proves nothing.

    Parameters
    ----------
    {system}
    {size}

    Returns
    -------
    Spectrum
        The eigenvalues that are resolved. A larger `size` resolves more of them.

    Raises
    ------
    ModelError
        If the model is a family, or a parameter has no value.
    PieCompilerError
        If the size has no meaning, or is too large.

    See Also
    --------
    decay_rate, instability : Proved bounds on the largest real part.

    Examples
    --------
    >>> rod = pc.parse("space s in [0, 1]; v_t = v_ss; v(t, 0) = v(t, 1) = 0")
    >>> round(pc.spectrum(rod).abscissa, 4)  # -π²
    -9.8696
    """
    stated = with_delayed_fields(system)
    pie = as_pie(system) if stated is None else lumped_pie(stated, _MOMENTS)
    size = checked_size(pie, size)
    require_matrices(pie, size)
    pie, found = (pie, abscissa(pie, size)) if stated is None else resolved(stated, size, _MOMENTS)
    # A real part that is only rounding noise should neither show nor decide the order.
    poles = np.where(np.abs(found.poles.real) <= found.errors, 1j * found.poles.imag, found.poles)
    poles = poles[are_own(pie, found)] if is_complex(system) else poles
    poles = poles[np.argsort(-poles.real)] + 0.0
    steps = -np.diff(poles.real, prepend=poles.real[:1])
    poles = poles[np.lexsort((-poles.imag, np.abs(poles), np.cumsum(steps > 1e-8 * np.abs(poles))))]
    value = 0.0 if abs(found.value) <= found.error else found.value
    error = found.error + abs(value - found.value) if len(poles) else found.error
    # The abscissa is that of the most accurate pole among those that may be rightmost.
    error = max([error, *map(float, poles.real - value)])
    return Spectrum(frozen(poles), value, error, found.settled, found.size, not is_complex(system))
