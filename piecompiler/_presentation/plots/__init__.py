"""Figures of results. This package loads Matplotlib, so it is imported only to draw."""

from piecompiler._presentation.plots.bode import bode_figure, singular_value_figure
from piecompiler._presentation.plots.gains import gain_figure
from piecompiler._presentation.plots.simulation import simulation_figure
from piecompiler._presentation.plots.spectrum import spectrum_figure

__all__ = [
    "bode_figure",
    "gain_figure",
    "simulation_figure",
    "singular_value_figure",
    "spectrum_figure",
]
