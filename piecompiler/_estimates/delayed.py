"""The spectrum of a model with delayed fields, from approximations of rising order."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from piecompiler._discretisation.lumping import counts, longest_delay, lumped_pie, relative_error
from piecompiler._equations import System
from piecompiler._estimates.poles import Abscissa, abscissa
from piecompiler._operators import PIE

_FAITHFUL = 1e-7


class Lumped(NamedTuple):
    pie: PIE
    spectrum: Abscissa
    """Without the poles that belong to the approximation."""


def resolved(system: System, size: int | None = None, least: int = 0) -> Lumped:
    """The first approximation, of at least so many moments, that is true at its rightmost pole."""
    delay, ladder = longest_delay(system), counts(system)
    for count in [n for n in ladder if n >= least] or ladder[-1:]:
        found = abscissa(pie := lumped_pie(system, count), size)
        misses = relative_error(delay * np.append(found.poles, found.pole or 0), count)
        kept = misses[:-1] <= _FAITHFUL
        found = replace(found, poles=found.poles[kept], errors=found.errors[kept])
        if misses[-1] <= _FAITHFUL:
            error = found.error + misses[-1] * min(1 / delay, abs(found.pole or 0))
            return Lumped(pie, replace(found, error=float(error)))
    if not kept.any():
        return Lumped(pie, replace(found, value=-np.inf, pole=None, error=0.0, settled=False))
    pole, error = complex(found.poles[0]), float(found.errors[0] + _FAITHFUL / delay)
    return Lumped(pie, replace(found, value=pole.real, pole=pole, error=error, settled=False))
