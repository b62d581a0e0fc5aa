"""Well-posedness, and the claims that need it."""

import pytest

import piecompiler as pc

SPACE = "space s in [0, 1]; "
WELL_POSED = {
    "hot rod": SPACE + "v_t = v_ss + 12*v; v(t, 0) = v(t, 1) = 0",
    "gaining transport": SPACE + "v_t = -(1 + s)*v_s; v(t, 0) = 2*v(t, 1)",
    "string": SPACE + "v_tt = v_ss; v(t, 0) = 0; v_s(t, 1) = -v_t(t, 1)/2",
    "shaken string": SPACE + "disturbance w; v_tt = v_ss; v(t, 0) = w; v(t, 1) = 0",
    "KdV": SPACE + "v_t = -v_sss; v(t, 0) = v(t, 1) = v_s(t, 1) = 0",
    "Sobolev": SPACE + "v_t - v_sst = v_ss; v(t, 0) = v(t, 1) = 0",
    "delay": "x' = x - 3*x(t - 1)",
    "neutral": "x' + 2*x'(t - 1) = -x",
    "ODE": "x'' = x",
}
ILL_POSED = {
    "backward heat": "v_t = -v_ss/1000; v(t, 0) = v(t, 1) = 0",
    "condition at the outflow": "v_t = -v_s; v(t, 1) = 0",
    "sideways heat": "v_t = v_ss; v(t, 0) = v_s(t, 0) = 0",
    "elliptic": "v_tt = -v_ss; v(t, 0) = v(t, 1) = 0",
    "inflow at both ends": "v_t = (s - 1/2)*v_s - 2*v; v(t, 0) = 0",
    "outflow at both ends": "v_t = -(s - 1/2)*v_s; v(t, 0) = 0",
    "a string that gains infinitely": "v_tt = v_ss; v(t, 0) = 0; v_s(t, 1) = v_t(t, 1)",
    "free inflow": "v_t = -v_s - v; p_t = p_s - p; p(t, 0) = p(t, 1) = 0",
}
# exp(s) times any function of time solves it.
NULL_MASS = SPACE + "v_t - v_sst = v_ss - v; v_s(t, 0) = v(t, 0); v_s(t, 1) = v(t, 1)"
FREE_INFLOW = (
    SPACE
    + """disturbance w; control u
    v_t = -v_s - 40*v + s*(1 - s)*(w + u)
    p_t + s^4*v_t = p_s - 40*p + s^4*(-v_s - 40*v + s*(1 - s)*(w + u))
    p(t, 0) = p(t, 1) = 0; output int(v, s, 0, 1), u"""
)
ROD = (
    SPACE + "disturbance w; v_t = v_ss + s*(1 - s)*w; v(t, 0) = v(t, 1) = 0; output int(v, s, 0, 1)"
)


@pytest.mark.parametrize("name", WELL_POSED)
def test_a_well_posed_model(name, tmp_path):
    model = pc.parse(WELL_POSED[name])
    result = pc.well_posed(model)
    result.certificate.save(tmp_path / "proof.json")
    proof = pc.verify(tmp_path / "proof.json")
    assert (proof.theorem, proof.model, proof.assumptions) == ("well_posed", model, ())
    assert result.bound > pc.spectrum(model).abscissa


@pytest.mark.parametrize("name", ILL_POSED)
def test_an_ill_posed_model(name):
    result = pc.well_posed(pc.parse(SPACE + ILL_POSED[name]), degree=1, form="primal")
    assert (result.status, result.bound) == ("inconclusive", None)


def test_the_growth_that_is_allowed_is_a_bound():
    rod = pc.parse(WELL_POSED["hot rod"])
    assert pc.lpi.well_posed(rod, 2.14).solve().status == "proved"
    assert pc.lpi.well_posed(rod, 2.13).solve().status == "inconclusive"


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_mass_that_hides_a_motion_gives_no_rate(form):
    coupled = "; x' = -x + int(v, s, 0, 1)/10" * (form == "dual")
    result = pc.lpi.stability(pc.parse(NULL_MASS + coupled), 0.5, degree=1, form=form).solve()
    assert result.status == "inconclusive"
    assert "fix the solution" in result.reason


def test_a_mass_that_hides_nothing_is_named():
    result = pc.stability(pc.parse(WELL_POSED["Sobolev"]), rate=0.5)
    assert (result.status, result.assumptions) == ("proved", ())
    assert "under time derivatives" in result.notes[0]


def test_a_dual_form_gives_no_gain_where_anything_may_flow_in():
    model = pc.parse(FREE_INFLOW)
    assert "existence" in pc.hinf_norm(model, form="dual", degree=1).reason
    assert "existence" in pc.lpi.hinf_control(model, form="dual", degree=1).solve().reason


@pytest.mark.parametrize(
    ("task", "form"), [("decay_rate", "dual"), ("hinf_norm", "dual"), ("h2_norm", "extended-dual")]
)
def test_a_dual_form_assumes_nothing_once_it_has_its_lemma(task, form):
    result = getattr(pc, task)(pc.parse(ROD), form=form, degree=3)
    assert (result.status, result.form, result.assumptions) == ("proved", form, ())


def test_a_synthesis_program_says_that_it_built_no_gain():
    plant = pc.parse("disturbance w; control u; x' = x + w + u; output x, u")
    assert "gain exists" in pc.lpi.hinf_control(plant).solve().assumptions[0]
    assert pc.hinf_control(plant).assumptions == ()
