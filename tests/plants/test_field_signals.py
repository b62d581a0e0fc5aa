"""Disturbances, controls and outputs that are fields."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc

t, s = sp.symbols("t s")
ROD = "space s in [1, 3]; v(t, 1) = v(t, 3) = 0; "
FIELD, NUMBER = "disturbance w(t, s); ", "disturbance w(t); "
HEAT = "v_t = v_ss + w; "
CUT = "; measurement v(t, 5/3)"
# The gains are largest at rest. There w = 1 gives v = (s - 1)(3 - s)/2, with this L2 norm.
PARABOLA = math.sqrt(4 / 15)
FIRST_MODE = 4 / math.pi**2
GAINS = {
    "field to field": (FIELD + HEAT + "output v", FIRST_MODE),
    "number to field": (NUMBER + HEAT + "output v", PARABOLA),
    "field to number": (FIELD + HEAT + "output int(v, s, 1, 3)", PARABOLA),
    "field to point": (FIELD + HEAT + "output v(t, 5/3)", 8 / 9 / math.sqrt(6)),
    "cut": (NUMBER + HEAT + "output v" + CUT, PARABOLA),
    "both kinds": (NUMBER + HEAT + "output v, int(v, s, 1, 3)", math.hypot(PARABOLA, 2 / 3)),
}


def assert_just_above(result, truth, within=2e-3):
    assert result.status == "proved"
    assert truth <= result.bound <= truth * (1 + within)


@pytest.mark.parametrize("name", ["field to point", "cut", "both kinds"])
def test_gains_are_in_the_l2_norm_of_the_interval(name):
    text, truth = GAINS[name]
    model = pc.parse(ROD + text)
    result = pc.hinf_norm(model)
    assert_just_above(result, truth)
    assert result.certificate.model == model


@pytest.mark.parametrize("name", ["field to field", "number to field", "field to number"])
def test_the_frequency_response_has_the_same_gain(name):
    text, truth = GAINS[name]
    assert pc.frequency_response(pc.parse(ROD + text), [0]).gain[0] == pytest.approx(truth)


@pytest.mark.parametrize(
    ("name", "speed"),
    [("number to field", "= 1"), ("field to number", "= 1"), ("field to number", "in [1, 1.5]")],
)
def test_folding_and_families_keep_the_norms(name, speed):
    text, truth = GAINS[name]
    model = pc.parse(ROD + f"parameter k {speed}; " + text.replace("v_ss", "k*v_ss"))
    assert_just_above(pc.hinf_norm(model, form="folded", degree=0), truth, within=0.1)


def test_a_length_with_a_range_counts_at_its_worst():
    text = "parameter L in [1.9, 2]; space s in [0, L]; v(t, 0) = v(t, L) = 0; "
    result = pc.hinf_norm(pc.parse(text + NUMBER + HEAT + "output v"), degree=3)
    assert_just_above(result, PARABOLA, within=0.02)


def test_an_output_that_is_the_same_everywhere_still_counts_as_a_field():
    text = "space s in [0, 4]; disturbance w(t); state v(t, s); v_t = x; x' = -x + w; output v_t"
    assert pc.frequency_response(pc.parse(text), [1e-3]).gain[0] == pytest.approx(2, rel=1e-5)


def test_a_family_does_not_take_a_field_for_a_number_when_its_control_is_zero():
    text = "space s in [0, 4]; disturbance w; control u(t, s); x' = -k*x + w; output u, x + u"
    assert_just_above(pc.hinf_norm(pc.parse("parameter k = 1; " + text)), 2)
    with pytest.raises(pc.ModelError, match="at all points"):
        pc.hinf_norm(pc.parse("parameter k in [1, 2]; " + text))


def test_the_h2_norm_takes_a_field_as_output_only():
    assert_just_above(pc.h2_norm(pc.parse(ROD + NUMBER + HEAT + "output v")), 3**-0.5)
    for text in ("", "parameter k in [1, 2]; x' = -k*x; "):
        with pytest.raises(pc.PieCompilerError, match="infinitely many"):
            pc.h2_norm(pc.parse(ROD + text + FIELD + HEAT + "output v"))


def test_a_model_from_sympy_is_the_one_from_text():
    v, w, d = sp.Function("v")(t, s), sp.Function("w")(t, s), sp.Function("d")(t)
    equations = [sp.Eq(v.diff(t), v.diff(s, 2) + w + d), v.subs(s, 1), v.subs(s, 3)]
    model = pc.Model(equations, time=t, space=(s, 1, 3), disturbances=[w, d], outputs={"z": v})
    text = ROD + "disturbance w(t, s), d(t); v_t = v_ss + w + d; output z = v"
    assert model == pc.parse(text) == pc.parse(model.to_text()) == pickle.loads(pickle.dumps(model))
    assert model.to_text().startswith("version 2")
    assert "w{\\left(t,s" in sp.latex(model)
    response = pc.frequency_response(model, [1])
    assert (response.inputs[:3], response.outputs[:1]) == (("d", "w[0]", "w[1]"), ("z[0]",))


@pytest.mark.parametrize(
    "text",
    [
        "v_t = v_ss + w_s",
        "v_t = v_ss + w_t",
        "v_t = v_ss + w(t, 2)",
        "v_t = v_ss + tanh(w(t, 3))",
        "v_t = v_ss + w; output w(t, 1)",
        "v_t = v_ss + w; output v_ts",
    ],
)
def test_a_field_input_has_no_derivative_and_no_point_value(text):
    with pytest.raises(pc.ModelError, match="only square integrable"):
        pc.parse(ROD + FIELD + text)


def test_measurements_are_numbers_and_designs_set_numbers():
    with pytest.raises(pc.ModelError, match="one number at each time"):
        pc.parse(ROD + FIELD + HEAT + "measurement v")
    with pytest.raises(pc.ModelError, match="no control that is a field"):
        pc.stabilize(pc.parse(ROD + "control u(t, s); v_t = v_ss + u"))


def test_feedback_from_a_field_to_a_field():
    text = ROD + FIELD + "control u(t); v_t = v_ss + 3*v + w + u; output v, u/10"
    result = pc.hinf_control(pc.parse(text), degree=1)
    measured = np.nanmax(pc.frequency_response(result.closed_loop, np.linspace(0, 20, 21)).gain)
    assert_just_above(result, measured, within=0.05)
    assert result.bound >= 1 / (math.pi**2 - 3)  # u cannot reach the second mode


def test_a_simulation_takes_and_gives_fields():
    model = pc.parse(ROD + "control u(t, s); v_t = v_ss + u; output z = v_t, y = v(t, 2)")
    run = pc.simulate(
        model, 1, inputs={"u": lambda _, x: np.cos(np.pi * x / 2)}, samples=11, points=9, size=16
    )
    shape, fading = np.cos(np.pi * run.space / 2), np.exp(-run.time / FIRST_MODE)[:, None]
    assert run["u"] == pytest.approx(shape + 0 * fading)
    assert run["v"] == pytest.approx(FIRST_MODE * (1 - fading) * shape, abs=1e-6)
    assert run["z"][1:] == pytest.approx((fading * shape)[1:], abs=1e-5)
    assert run["y"] == pytest.approx(run["v"][:, 4], abs=1e-6)
    assert run.inputs.shape == (11, 0)


def test_a_simulation_says_when_an_input_is_too_rough():
    model = pc.parse("space s in [1, 3]; disturbance w(t, s); x' = -x + int(w, s, 1, 3)")
    with pytest.warns(pc.PieCompilerWarning, match="too rough in space"):
        run = pc.simulate(model, 1, inputs={"w": sp.Heaviside(s - 2)}, samples=3)
    assert run["x"][-1] == pytest.approx(1 - math.exp(-1))


def test_complex_fields_beside_complex_numbers():
    text = "disturbance w(t, s), d(t); v_t = (1 + I)*v_ss + w; output z = v, y = 2*d"
    model = pc.parse(ROD + text)
    response = pc.frequency_response(model, [-1 / FIRST_MODE])
    assert (response.inputs[:2], response.outputs[:2]) == (("d", "w[0]"), ("y", "z[0]"))
    assert response.response[0, 0, 0] == pytest.approx(2)
    assert np.linalg.norm(response.response[0, 1:, 1:], 2) == pytest.approx(FIRST_MODE)
    inputs = {"w": (1 + sp.I) * sp.cos(sp.pi * s / 2), "d": sp.I}
    run = pc.simulate(model, 9, inputs=inputs, samples=3, points=3, size=10)
    assert (run["z"][-1, 1], run["y"][-1]) == pytest.approx((-FIRST_MODE, 2j), abs=1e-5)


def test_an_output_does_not_turn_from_a_field_into_a_number_in_silence():
    lag = "space s in [0, 4]; disturbance w; x' = -x + w; "
    with pytest.warns(pc.PieCompilerWarning, match="a number and not a field"):
        pc.parse(lag + "output z(t, s) = x")
    with pytest.raises(pc.ModelError, match="measured as a number"):
        pc.parse(lag + "parameter k in [0, 1]; output z = x + k*s*x").subs({"k": 0})


@pytest.mark.parametrize(
    ("declared", "term"),
    [
        ("k = 1", "k*s*x"),
        ("k = 1, a = 1; parameter c(t) in [0, a]", "k*s*x + c*x"),
        ("k in [0, 1]", "s*x - (1 - k)*s*x"),
        ("k(t) in [0, 1]", "k*s*x"),
    ],
)
def test_a_value_on_loading_does_not_turn_a_field_into_a_number(declared, term):
    lag = "space s in [0, 4]; disturbance w; x' = -x + w; "
    with pytest.raises(pc.ModelError, match="measured as a number"):
        pc.parse(f"{lag} parameter {declared}; output z = x + {term}", {"k": 0})


@pytest.mark.parametrize("values", [None, {"k": 0}, {"a": 2}])
def test_a_file_whose_own_value_makes_a_number_opens_with_a_warning(values):
    text = "space s in [0, 4]; parameter k = 0, a = 1; x' = -x; output z = a*x + k*s*x"
    with pytest.warns(pc.PieCompilerWarning, match="measured as a number"):
        pc.parse(text, values)


@pytest.mark.parametrize("term", ["0", "I*k*x"])
def test_a_member_or_a_sweep_does_not_turn_a_field_into_a_number(term):
    model = pc.parse(
        f"space s in [0, 4]; parameter k; disturbance w; x' = -x + {term} + w; output x + k*s*x"
    )
    with pytest.raises(pc.ModelError, match="measured as a number"):
        model.subs({"k": 0})
    assert "measured as a number" in pc.sweep(pc.hinf_norm, model, {"k": [0]}).points[0].reason


@pytest.mark.parametrize("order", ["n", "n - 1"])
def test_an_order_from_a_parameter_does_not_hide_that_a_field_is_lost(order):
    text = f"""
        space s in [0, 4]; parameter k = 1, n = 2; disturbance w
        x' = -x + w; v_t = v_ss; v(t, 0) = v(t, 4) = 0
        output z = x + k*diff(v, s, {order})
    """
    with pytest.raises(pc.ModelError, match="measured as a number"):
        pc.parse(text, {"k": 0})
    with pytest.warns(pc.PieCompilerWarning, match="measured as a number"):
        pc.parse(text.replace("k = 1", "k = 0"))


def test_a_controller_does_not_turn_a_field_into_a_number():
    model = pc.parse(
        "space s in [0, 4]; disturbance w; control u; x' = -x + w; output x + s*u; measurement x"
    )
    with pytest.raises(pc.ModelError, match="measured as a number"):
        pc.Compensator(0).close(model)
