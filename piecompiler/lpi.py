"""Linear PI inequalities: the unsolved program of each task, and `Program` for your own."""

from piecompiler._design.programs import (
    h2_control,
    h2_estimator,
    hinf_control,
    hinf_estimator,
    stabilize,
)
from piecompiler._ir.terms import block
from piecompiler._tasks.program import Program
from piecompiler._tasks.programs import (
    h2_norm,
    hinf_norm,
    instability,
    overshoot,
    stability,
    well_posed,
)

__all__ = [
    "Program",
    "block",
    "h2_control",
    "h2_estimator",
    "h2_norm",
    "hinf_control",
    "hinf_estimator",
    "hinf_norm",
    "instability",
    "overshoot",
    "stability",
    "stabilize",
    "well_posed",
]
