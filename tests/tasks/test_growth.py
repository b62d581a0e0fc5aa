"""Proved growth rates stay below the true ones."""

import math

import pytest
from scipy.special import lambertw

import piecompiler as pc

SPACE = "space s in [0, 1]; "
GROWING = {
    "heat": (SPACE + "v_t = v_ss + 12*v; v(t, 0) = v(t, 1) = 0", 12 - math.pi**2),
    "three modes": (SPACE + "v_t = v_ss + 100*v; v(t, 0) = v(t, 1) = 0", 100 - math.pi**2),
    "barely": (SPACE + "v_t = v_ss + 9.87*v; v(t, 0) = v(t, 1) = 0", 9.87 - math.pi**2),
    "delay": ("x' = -2*x(t - 1)", lambertw(-2).real),
    "spiral": ("x'' = -x + x'/5", 0.1),
    "transport": (SPACE + "v_t = -v_s; v(t, 0) = 2*v(t, 1)", math.log(2)),
    "pumped string": (SPACE + "v_tt = v_ss; v(t, 0) = 0; v_s(t, 1) = v_t(t, 1)/2", math.atanh(0.5)),
}


@pytest.mark.parametrize("name", GROWING)
def test_the_rate_is_tight_and_fails_just_past_the_truth(name, tmp_path):
    text, truth = GROWING[name]
    model = pc.parse(text)
    result = pc.instability(model)
    assert 0.99 * truth < result.bound <= truth
    result.certificate.save(tmp_path / "proof.json")
    proof = pc.verify(tmp_path / "proof.json")
    assert (proof.theorem, proof.model, proof.assumptions) == ("instability", model, ())
    too_fast = pc.lpi.instability(model, round(truth * (1 + 1e-4), 12), degree=3)
    assert too_fast.solve().status == "inconclusive"


@pytest.mark.parametrize(
    "text", [SPACE + "v_t = v_ss + 9.8696*v; v(t, 0) = v(t, 1) = 0", "x' = -1.57*x(t - 1)"]
)
def test_a_model_just_short_of_the_threshold_does_not_grow(text):
    model = pc.parse(text)
    assert pc.instability(model).status == "inconclusive"
    assert pc.lpi.instability(model, 1e-9, degree=3).solve().status == "inconclusive"


@pytest.mark.parametrize("text", ["x'' = -x", "x' = 0"])
def test_a_solution_that_stays_bounded_is_no_instability(text):
    assert pc.lpi.instability(pc.parse(text), 0).solve().status == "inconclusive"


def test_a_given_rate():
    model = pc.parse(GROWING["heat"][0])
    assert pc.instability(model, 2).bound == 2
    assert "less than 3" in pc.instability(model, 3).reason


def test_no_growth_is_claimed_without_solutions():
    backward = pc.parse(SPACE + "v_t = -v_ss; v(t, 0) = v(t, 1) = 0")
    assert "existence" in pc.lpi.instability(backward, 1, degree=1).solve().reason


@pytest.mark.parametrize(("task", "rate"), [("instability", 2), ("well_posed", 3)])
def test_the_exported_sdp_has_the_rate_as_its_value(task, rate):
    problem = getattr(pc.lpi, task)(pc.parse(GROWING["heat"][0]), rate, degree=2).to_picos()
    problem.solve(solver="cvxopt", dualize=True)
    assert problem.value == pytest.approx(rate)
