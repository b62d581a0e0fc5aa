"""Designs on models whose compiled state differs from the typed one."""

import pytest
import sympy as sp

import piecompiler as pc

HELD_STRING = """
space s in [0, 1]; disturbance w, n
v_tt = v_ss - v_t + s*w; v(t, 0) = 0; v(t, 1) = 0
output int(v, s, 0, 1); measurement int(s*v, s, 0, 1) + n/10
"""


def test_an_observer_of_a_held_string_keeps_its_ends_held():
    model = pc.parse(HELD_STRING)
    result = pc.hinf_estimator(model, degree=1)
    into_slope = result.estimator.gain[0, 0]
    assert result.estimator.gain != sp.zeros(2, 1)
    assert sp.integrate(into_slope, model.space) == 0


def test_corrections_keep_a_constraint_that_holds_an_ode_state():
    model = pc.parse(
        "space s in [0, 1]; disturbance w, n; v_tt = v_ss - v_t; x' = -x + w\n"
        "v(t, 0) = 0; v(t, 1) + q = 0; q' = x - q; output x; measurement q + n/10"
    )
    estimator = pc.hinf_estimator(model, degree=1).estimator
    gains = dict(zip(map(str, estimator.signals), estimator.gain, strict=True))
    assert gains["q(t)"] != 0
    assert sp.integrate(gains["Derivative(v(t, s), s)"], model.space) + gains["q(t)"] == 0


@pytest.mark.parametrize(
    "text",
    [
        "control u; x' = x + u; measurement x(t - 1); output x",
        "space s in [0, 1]; control u; v_t = v_ss + 12*v + u; v(t, 0) = 0; v(t, 1) = 0\n"
        "output v(t, 1/2)",
    ],
)
def test_a_sensor_with_a_delay_or_at_an_inner_point_is_no_obstacle_to_feedback(text):
    result = pc.stabilize(pc.parse(text), rate=0.5)
    assert result.status == "proved"
    assert pc.spectrum(result.closed_loop).abscissa < -0.5


@pytest.mark.parametrize(("first", "second"), [("1", "log(2)"), ("2", "sqrt(2)")])
def test_a_rational_delay_beside_a_shorter_irrational_one(first, second):
    model = pc.parse(f"x' = -2*x + x(t - {first})/2 - x(t - {second})/2")
    assert pc.stability(model, rate=0.05).status == "proved"
