"""Controllers and estimators: synthesis, gain reconstruction, and the check of the loop."""

from piecompiler._design.gains import Controller, Estimator
from piecompiler._design.loading import load_controller, load_estimator
from piecompiler._design.loops import output_feedback
from piecompiler._design.tasks import (
    h2_control,
    h2_estimator,
    hinf_control,
    hinf_estimator,
    stabilize,
)

__all__ = [
    "Controller",
    "Estimator",
    "h2_control",
    "h2_estimator",
    "hinf_control",
    "hinf_estimator",
    "load_controller",
    "load_estimator",
    "output_feedback",
    "stabilize",
]
