"""Spectral estimates against the true values of the benchmark models."""

import tomllib
from pathlib import Path

import pytest

import piecompiler as pc
from piecompiler._estimates import abscissa, best_feedback_gain, h2_norm, peak_gain
from piecompiler._presentation.arguments import as_pie
from piecompiler._wrapping import inner, wrap

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
TRUTHS = tomllib.loads((BENCHMARKS / "truths.toml").read_text(encoding="utf-8"))
ESTIMATES = {
    "hinf_norm": (peak_gain, 1e-6),
    "h2_norm": (h2_norm, 2e-6),
    "optimal_state_feedback_hinf": (best_feedback_gain, 1e-3),
    "optimal_estimator_hinf": (lambda pie: best_feedback_gain(pie.dual()), 1e-3),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_estimates_match_the_truth(name):
    model, truth = pc.load(BENCHMARKS / "models" / f"{name}.pde"), TRUTHS[name]["truth"]
    pie, error = as_pie(model), 2e-5 * inner(model).has_only_fits  # the PIE is that of the fit
    if "spectral_abscissa" in truth:
        found = abscissa(pie)
        # Eigenvalues that climb towards an asymptote leave the estimate slightly to the left.
        shortfall = 1e-5 if found.settled else 1e-3
        slack = error * abs(found.value)
        assert -1e-5 - slack < truth["spectral_abscissa"] - found.value < shortfall + slack
    for quantity, (estimate, tolerance) in ESTIMATES.items():
        if quantity in truth:
            found = estimate(as_pie(wrap(pc.Model, inner(model).for_theorem(quantity))))
            assert found.value == pytest.approx(truth[quantity], rel=tolerance + error)
