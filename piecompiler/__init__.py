"""Proved decay rates, gain bounds and controllers for linear PDE, ODE-PDE and delay models."""

from __future__ import annotations

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from piecompiler._errors import CertificateError, ModelError, PieCompilerError, PieCompilerWarning

if TYPE_CHECKING:
    from piecompiler import lpi
    from piecompiler._design import (
        h2_control,
        h2_estimator,
        hinf_control,
        hinf_estimator,
        output_feedback,
        stabilize,
    )
    from piecompiler._equations.saturation import sat
    from piecompiler._gains.compensator import Compensator
    from piecompiler._gains.loading import load_controller, load_estimator
    from piecompiler._inversion.inversion import invert
    from piecompiler._model import Model, approximate, load, parse
    from piecompiler._operators import PIE, PIOperator
    from piecompiler._proof.certificate import verify
    from piecompiler._simulation.simulation import simulate
    from piecompiler._spectra.frequency import frequency_response
    from piecompiler._spectra.modes import spectrum
    from piecompiler._spectra.state_space import to_state_space
    from piecompiler._studies import margin, sweep
    from piecompiler._tasks.decay import decay_rate, stability
    from piecompiler._tasks.existence import well_posed
    from piecompiler._tasks.growth import instability
    from piecompiler._tasks.norms import h2_norm, hinf_norm
    from piecompiler._tasks.result import Result

__version__ = "0.1.0"

# Each stage loads on first use: importing the package, or checking a proof, loads no solver.
_HOMES = {
    "_operators": ("PIE", "PIOperator"),
    "_equations.saturation": ("sat",),
    "_model": ("Model", "approximate", "load", "parse"),
    "_inversion.inversion": ("invert",),
    "_simulation.simulation": ("simulate",),
    "_spectra.frequency": ("frequency_response",),
    "_spectra.modes": ("spectrum",),
    "_spectra.state_space": ("to_state_space",),
    "_proof.certificate": ("verify",),
    "_studies": ("margin", "sweep"),
    "_tasks.decay": ("decay_rate", "stability"),
    "_tasks.existence": ("well_posed",),
    "_tasks.growth": ("instability",),
    "_tasks.norms": ("h2_norm", "hinf_norm"),
    "_design": (
        "h2_control",
        "h2_estimator",
        "hinf_control",
        "hinf_estimator",
        "output_feedback",
        "stabilize",
    ),
    "_gains.compensator": ("Compensator",),
    "_gains.loading": ("load_controller", "load_estimator"),
    "_tasks.result": ("Result",),
}

__all__ = [
    "PIE",
    "CertificateError",
    "Compensator",
    "Model",
    "ModelError",
    "PIOperator",
    "PieCompilerError",
    "PieCompilerWarning",
    "Result",
    "approximate",
    "decay_rate",
    "frequency_response",
    "h2_control",
    "h2_estimator",
    "h2_norm",
    "hinf_control",
    "hinf_estimator",
    "hinf_norm",
    "instability",
    "invert",
    "load",
    "load_controller",
    "load_estimator",
    "lpi",
    "margin",
    "output_feedback",
    "parse",
    "sat",
    "simulate",
    "spectrum",
    "stability",
    "stabilize",
    "sweep",
    "to_state_space",
    "verify",
    "well_posed",
]


def __getattr__(name: str) -> object:
    if name == "lpi":
        return _import_module("piecompiler.lpi")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"piecompiler.{home}"), name)
    raise AttributeError(f"module 'piecompiler' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
