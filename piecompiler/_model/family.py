"""A model with ranges, nonlinear terms or irrational constants, as one claim sees it."""

from __future__ import annotations

from dataclasses import dataclass

from piecompiler._equations.channels import Law
from piecompiler._equations.fields import require_same_fields
from piecompiler._equations.system import probes, reads_highest_derivative
from piecompiler._errors import ModelError
from piecompiler._families.loosening import loosened
from piecompiler._families.plant import Plant, plant_of
from piecompiler._families.regularity import check_regular, is_nonzero
from piecompiler._model import edits
from piecompiler._model.compiled import Compiled
from piecompiler._rewrite.degeneracy import rough_ends_assumed

EXISTENCE_ASSUMED = (
    "The bound holds for every solution, for as long as it exists. That the nonlinear or varying "
    "terms let one exist for all time is not proved."
)
NOMINAL_ASSUMED = (
    "One solution is proved to exist for the linear part, with its parameters held constant, and "
    "the bound on growth holds for every solution of the whole model. That its nonlinear or "
    "varying terms, or its profiles, let one exist, and only one, is not proved."
)
_CONDITIONS_ASSUMED = (
    "One solution is proved to exist with the conditions near those of the middle member, and the "
    "bound on growth holds for every member. That the others have one, and only one, is not proved."
)
_SMOOTH_ASSUMED = "{} stands under a derivative in space, and is taken to have one."


@dataclass(frozen=True)
class Family:
    quiet: Compiled
    """The model without the inputs that the claim sets to zero."""
    plant: Plant
    assumptions: tuple[str, ...]

    @classmethod
    def of(cls, typed: Compiled, theorem: str) -> Family:
        typed.require_values()
        typed = typed.for_theorem(theorem).real
        if theorem in ("stability", "well_posed", "instability"):
            quiet = typed.unforced()
        else:
            quiet = (
                typed.of(edits.uncontrolled(typed.statement)) if typed.system.controls else typed
            )
            require_same_fields(typed.system.output_is_field, quiet.system)
        stated, rewritten = quiet.system, quiet.rewritten
        check_regular(stated, rewritten)
        # Existence is shown for the conditions that are solved, and only with these is a storage
        # that holds derivatives self-adjoint.
        box, system, solution = (
            stated.notation.unknowns.ranges,
            quiet.passes["mass"],
            rewritten.solution,
        )
        must_solve = theorem in ("well_posed", "instability") or reads_highest_derivative(system)
        if not (must_solve and is_nonzero(solution.determinant, box)):
            system, solution = loosened(rewritten)
        lags = [c.delay for c in system.channels if c.law is Law.DELAYED]
        is_linear = len(lags) == len(system.channels) and not stated.notation.unknowns.drifts
        if theorem == "well_posed" and not all(is_nonzero(lag, box) for lag in lags):
            raise ModelError("existence is proved only if a field's delay cannot be zero")
        is_steady = (
            all(c.is_steady for c in stated.channels) and not stated.notation.unknowns.drifts
        )
        if theorem == "h2_norm" and not is_steady:
            raise ModelError(
                "the H2 norm belongs to linear models that are constant in time, and this one is "
                "not. Use hinf_norm, or pick a member with model.subs"
            )
        plant = plant_of(stated, system, solution)
        is_one = (typed.is_one_linear_model and is_linear) or (
            typed.has_only_fits and plant.has_plain_fits and not stated.notation.unknowns.drifts
        )
        if theorem == "instability" and not is_one:
            raise ModelError(
                "growth is proved for one linear model, in which a coefficient that is no "
                "polynomial stands in no condition and under no derivative"
            )
        assumed = [EXISTENCE_ASSUMED] * (not is_steady)
        if theorem == "well_posed":
            assumed = [NOMINAL_ASSUMED] * (
                not (stated.is_time_invariant or (plant.has_plain_fits and is_steady))
            )
            assumed += [_CONDITIONS_ASSUMED] * any(c.law is Law.EXACT for c in system.channels)
        assumed += rough_ends_assumed(quiet.passes["mass"])
        smooth = {probe.name for probe in probes(system.rows) if probe.ds}
        assumed += (_SMOOTH_ASSUMED.format(c.term) for c in system.channels if c.name in smooth)
        return cls(quiet, plant, tuple(dict.fromkeys(assumed)))
