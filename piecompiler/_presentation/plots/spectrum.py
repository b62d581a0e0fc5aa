"""The figure of a spectrum."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from piecompiler._discretisation.legendre import Array
from piecompiler._presentation.plots.style import (
    COLOURS,
    tidy,
)


def spectrum_figure(eigenvalues: Array, abscissa: float) -> Figure:
    figure, axes = plt.subplots(figsize=(4.4, 3.2), layout="constrained")
    tidy(axes)
    axes.axvline(0, color="0.3", linewidth=0.8)
    unstable = eigenvalues.real > 0
    for chosen, colour in ((~unstable, COLOURS[0]), (unstable, COLOURS[1])):
        poles = eigenvalues[chosen]
        axes.plot(poles.real, poles.imag, "x", color=colour, markeredgewidth=1.4)
    axes.set(xlabel="real part", ylabel="imaginary part")
    if not np.isfinite(abscissa):
        axes.set_title("no resolved eigenvalue", fontsize="medium")
        return figure
    axes.axvline(abscissa, color="0.3", linewidth=0.8, linestyle="--")
    axes.set_title(f"abscissa {abscissa:.6g}".replace("-", "−"), fontsize="medium")
    rates = np.abs(np.append(eigenvalues, abscissa))
    slowest = rates[rates > 1e-6 * rates.max()].min(initial=rates.max()) or 1.0
    left, right = eigenvalues.real.min(initial=min(abscissa, 0)), max(abscissa, 0)
    if -left > 50 * slowest:
        # The eigenvalues of a diffusion span decades, and the slow ones matter most.
        linear = 10 ** np.ceil(np.log10(slowest))
        axes.set_xscale("symlog", linthresh=linear)
        axes.set_xlim(2 * left, max(2 * right, linear / 2))
    else:
        margin = 0.12 * (right - left if right - left > 1e-6 * slowest else 5 * slowest)
        axes.set_xlim(left - margin, right + margin)
    if np.abs(eigenvalues.imag).max(initial=0) < 1e-3 * slowest:
        axes.set_ylim(-slowest, slowest)
    return figure
