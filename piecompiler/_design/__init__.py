"""Controllers and estimators: synthesis, gain reconstruction, and the check of the loop."""

import sys

from piecompiler._design.loops import output_feedback
from piecompiler._design.tasks import (
    h2_control,
    h2_estimator,
    hinf_control,
    hinf_estimator,
    stabilize,
)
from piecompiler._gains import gains

# Pickles of the first release name this module.
sys.modules[f"{__name__}.gains"] = gains

__all__ = [
    "h2_control",
    "h2_estimator",
    "hinf_control",
    "hinf_estimator",
    "output_feedback",
    "stabilize",
]
