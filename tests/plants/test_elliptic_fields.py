"""Fields without a time derivative."""

import math

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc

s = sp.Symbol("s")
FIELDS = "space s in [0, 1]; state p(t, s); "
HELD = FIELDS + "v(t, 0) = v(t, 1) = 0; p(t, 0) = p(t, 1) = 0; "
INSULATED = FIELDS + "v_s(t, 0) = v_s(t, 1) = 0; p_s(t, 0) = p_s(t, 1) = 0; "
SCREENED = HELD + "v_t = v_ss + 12*v - 30*p; 0 = p_ss - p + v"
MODE = math.pi**2
RATE = MODE - 12 + 30 / (MODE + 1)


def test_only_the_field_that_moves_is_claimed_to_decay():
    model = pc.parse(SCREENED)
    result = pc.stability(model, rate=0.62, degree=1)
    assert result.status == "proved"
    assert result.certificate.model == model == pc.parse(model.to_text())
    assert [str(field) for field in result.certificate.decaying] == ["v(t, s)"]
    assert any("nothing else: v(t, s)" in note for note in result.notes)
    assert pc.spectrum(model).abscissa == pytest.approx(-RATE)


def test_a_rate_just_past_the_true_one_has_no_proof():
    assert pc.lpi.stability(pc.parse(SCREENED), 0.631, degree=1).solve().status == "inconclusive"


def test_growth_and_existence():
    model = pc.parse(SCREENED.replace("12", "13"))
    assert 0.36 <= pc.instability(model, 0.36, degree=2).bound <= 1 - RATE
    assert pc.well_posed(model).status == "proved"


def test_a_disturbance_in_the_elliptic_equation():
    text = HELD + "disturbance w(t, s); v_t = v_ss + p; 0 = p_ss + w; output v"
    assert (
        MODE**-2 <= pc.hinf_norm(pc.parse(text), form="primal", degree=1).bound <= 1.001 * MODE**-2
    )
    # An impulse starts v from s (1 - s)/2.
    truth = math.sqrt(sum(4 / (k * math.pi) ** 8 for k in range(1, 99, 2)))
    pulsed = pc.parse(text.replace("w(t, s)", "w(t)"))
    assert truth <= pc.h2_norm(pulsed, form="primal", degree=1).bound <= 1.001 * truth


def test_what_a_family_refuses():
    family = pc.parse("parameter k in [10, 12]; " + SCREENED.replace("12", "k"))
    with pytest.raises(pc.PieCompilerError, match="no field without a time derivative"):
        pc.well_posed(family)
    with pytest.raises(pc.ModelError, match="may not fix its field"):
        pc.stability(pc.parse(SCREENED + " + sin(p)"))


def test_a_nonlinear_source_of_the_field():
    model = pc.parse(HELD + "v_t = v_ss + 30*p; 0 = p_ss - p + tanh(v)")
    # The worst slope gives the rate 7.11.
    assert pc.stability(model, rate=6.5, degree=1).status == "proved"


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (INSULATED + "v_t = v_ss - v + p/2; 0 = p_ss - p + v", 0.5),
        (HELD + "v_t = v_ss + p; p_ss = v_t", MODE / (1 + 1 / MODE)),
        (HELD + "v_tt = v_ss - p; p_ss - p = -v_t; output p(t, 1/3)", None),
        (FIELDS + "v(t, 0) = v(t, 1) = 0; v_t = v_ss + 12*v + p; p = -3*v", MODE - 9),
    ],
)
def test_the_first_mode_of_other_couplings(text, rate):
    poles = pc.spectrum(pc.parse(text)).eigenvalues
    assert -poles[np.abs(poles).argmin()].real == pytest.approx(rate or 0.5 / (MODE + 1))


@pytest.mark.parametrize("term", ["", " - v^3/1000000000"])
def test_a_simulation_solves_for_the_field(term):
    model = pc.parse(SCREENED.replace("30*p", "30*p" + term))
    run = pc.simulate(model, 1, initial={"v": sp.sin(sp.pi * s)}, samples=5, points=7, size=16)
    exact = np.outer(np.exp(-RATE * run.time), np.sin(np.pi * run.space))
    assert run["v"] == pytest.approx(exact, abs=1e-4)
    assert run["p"] == pytest.approx(exact / (MODE + 1), abs=1e-4)


def test_a_resonance_is_refused():
    # Its first mode would grow, but no solution holds any of it.
    with pytest.raises(pc.ModelError, match="resonance"):
        pc.stability(pc.parse(HELD + "v_t = v_ss + 12*v - p; p_ss + pi^2*p = v"))


def test_the_inequalities_themselves_ask_that_the_field_is_fixed():
    # v does not feel p, so only that demand tells the two apart.
    for factor, status in (("8", "proved"), ("pi^2", "inconclusive")):
        pie = pc.parse(HELD + f"v_t = v_ss; p_ss + {factor}*p = v").to_pie()
        assert pc.lpi.stability(pie, 1, degree=1).solve().status == status


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (INSULATED + "v_t = v_ss + v - p; p_ss = v", "do not fix p"),
        (HELD + "v_t = v_ss + p", "none that fixes it"),
        (SCREENED + "; p = 2*v", "too many equations"),
        (SCREENED + " + q; state q(t, s)", "2 fields have no time derivative"),
        (SCREENED + " + int(v_t, s, 0, 1)", "cannot hold the time derivative"),
        (SCREENED + "; output p_t(t, 1/2)", "time derivative that the equations do not give"),
        (SCREENED.replace("p(t, 0) = ", ""), "condition"),
    ],
)
def test_equations_that_do_not_fix_their_fields_are_refused(text, cause):
    with pytest.raises(pc.ModelError, match=cause):
        pc.parse(text)


def test_designs_say_that_they_cannot_take_it():
    with pytest.raises(pc.ModelError, match="no field without a time derivative"):
        pc.stabilize(pc.parse("control u(t); " + SCREENED + " + u"))


def test_a_resonance_behind_a_fitted_condition_is_refused():
    # Any multiple of s can be added to p.
    model = pc.parse(
        "space s in [0, 1]; state p(t, s); v_t = v_ss; v(t, 0) = v(t, 1) = 0; "
        "p_ss = v; p(t, 0) = 0; p(t, 1) = int(exp(s)*p, s, 0, 1)"
    )
    with pytest.raises(pc.ModelError, match="may not fix its field"):
        pc.stability(model, rate=1, degree=1)
