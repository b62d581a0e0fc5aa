"""The figure of a spectrum."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from piecompiler._discretisation.legendre import Array
from piecompiler._presentation.plots.style import COLOURS, add_title, tidy

_WIDE = 50  # times the slowest mode: from there on an axis is logarithmic


def spectrum_figure(eigenvalues: Array, abscissa: float, settled: bool) -> Figure:
    figure, axes = plt.subplots(figsize=(4.4, 3.2), layout="constrained")
    tidy(axes)
    axes.axvline(0, color="0.3", linewidth=0.8)
    unstable = eigenvalues.real > 0
    for chosen, colour in ((~unstable, COLOURS[0]), (unstable, COLOURS[1])):
        poles = eigenvalues[chosen]
        axes.plot(poles.real, poles.imag, "x", color=colour, markeredgewidth=1.4)
    axes.set(xlabel="real part", ylabel="imaginary part")
    if not np.isfinite(abscissa):
        add_title(axes, "no resolved eigenvalue")
        axes.set(xticks=[0], yticks=[0])
        return figure
    axes.axvline(abscissa, color="0.3", linewidth=0.8, linestyle="--")
    title = f"abscissa {abscissa:.6g}".replace("-", "−")
    add_title(axes, title + "\nunresolved eigenvalues lie further right" * (not settled))

    # The eigenvalues of a diffusion or a beam span decades, and the slow ones matter most.
    rates = np.abs(eigenvalues if len(eigenvalues) else np.array([abscissa]))
    slowest = rates[rates > 1e-6 * rates.max()].min(initial=rates.max()) or 1.0
    linear = 10 ** np.ceil(np.log10(slowest))
    scale = f" (logarithmic beyond ±{linear:g})"
    left, right = eigenvalues.real.min(initial=min(abscissa, 0)), max(abscissa, 0)
    if -left > _WIDE * slowest:
        axes.set_xscale("symlog", linthresh=linear)
        axes.set(xlim=(2 * left, max(2 * right, linear / 2)), xlabel="real part" + scale)
    else:
        margin = 0.12 * (right - left if right - left > 1e-6 * slowest else 5 * slowest)
        axes.set_xlim(left - margin, right + margin)
        axes.locator_params("x", nbins=6)
    height = np.abs(eigenvalues.imag).max(initial=0)
    if height < 1e-3 * slowest:
        axes.set(ylim=(-slowest, slowest), yticks=[0])
    elif height > _WIDE * slowest:
        axes.set_yscale("symlog", linthresh=linear)
        low, high = eigenvalues.imag.min(), eigenvalues.imag.max()
        axes.set_ylim(min(2 * low, -linear / 2), max(2 * high, linear / 2))
        axes.set_ylabel(f"imaginary part\n{scale.strip()}")
    return figure
