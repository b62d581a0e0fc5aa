"""Unproved spectral estimates, which guide the tasks' searches and cross-check their bounds."""

from piecompiler._estimates.norms import Estimate, h2_norm, peak_gain
from piecompiler._estimates.poles import Abscissa, abscissa, natural_rate
from piecompiler._estimates.riccati import best_feedback_gain

NORMS = {"hinf_norm": peak_gain, "h2_norm": h2_norm}

__all__ = [
    "NORMS",
    "Abscissa",
    "Estimate",
    "abscissa",
    "best_feedback_gain",
    "h2_norm",
    "natural_rate",
    "peak_gain",
]
