"""Designs on models whose compiled state differs from the typed one."""

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._design.constraints import within_constraints
from piecompiler._wrapping import inner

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


@pytest.mark.parametrize(
    "tied", ["v_tt = v_ss - v_t", "v_tt = -v_ssss - v_t; v_s(t, 0) = 0; v_s(t, 1) = 0"]
)
def test_corrections_keep_a_tie_to_a_string_on_which_no_multiplier_acts(tied):
    model = pc.parse(
        "space s in [0, 1]; u_tt = u_ss - u_t; u(t, 0) = 0; u_s(t, 1) = 0\n"
        f"{tied}; v(t, 0) = 0; v(t, 1) = u(t, 1/2)"
    )
    s, half = model.space[0], sp.Rational(1, 2)
    gain = within_constraints(inner(model).passes["mass"], sp.Matrix(range(1, 9)))
    # The rows are the two halves of u_s, of u_t, of v_s or v_ss, and of v_t.
    u_at_half = half * sp.integrate(gain[0], (s, 0, 1))
    weights = (1, 1) if "v_ss " in tied else (1 - s / 2, half - s / 2)
    v_at_end = sum(half * sp.integrate(w * gain[4 + k], (s, 0, 1)) for k, w in enumerate(weights))
    assert v_at_end == u_at_half != 0
