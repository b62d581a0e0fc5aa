"""Designs of low order, against closed forms and the rod's transfer function."""

import math

import numpy as np
import pytest

import piecompiler as pc

FLUX = "space s in [0, 1]; disturbance w, n; control u; v_s(t, 0) = 0; v_s(t, 1) = u; "
SIGNALS = "output int(v, s, 0, 1), u/5; measurement y = v(t, 0) + n/5"
ROD = pc.parse(FLUX + "v_t = v_ss + 3*v + w; " + SIGNALS)
LAG = "disturbance w, n; control u; output x, u; "


def gain_at(controller, p):
    A, B, C, D = (np.array(getattr(controller, name), float) for name in "ABCD")
    return C @ np.linalg.solve(p * np.eye(controller.order) - A, B) + D


def rods_gain(controller, frequency):
    """The mean is (w + u)/(p - 3), and the far end reads w/(p - 3) + u/(r sinh r)."""
    p = 1j * frequency
    root, K = np.sqrt(p - 3), gain_at(controller, p).item()
    u = K * np.array([1 / (p - 3), 1 / 5]) / (1 - K / (root * np.sinh(root)))
    return np.linalg.norm([(np.array([1, 0]) + u) / (p - 3), u / 5], 2)


@pytest.fixture(scope="module")
def design():
    return pc.hinf_control(ROD, order=2)


def test_the_bound_is_that_of_the_matrices_on_the_rod(design):
    peak = max(rods_gain(design.controller, x) for x in np.geomspace(1e-3, 3e3, 500))
    assert design.status == "proved"
    assert peak <= design.bound < 1.01 * peak < 1.07 * 0.4272458
    assert design.optimum == pytest.approx(0.4272458, rel=1e-3)


def test_both_proofs_are_about_the_loop_that_is_handed_over(design):
    loop = design.controller.close(ROD)
    assert (
        design.certificate.model == design.stability.certificate.model == loop == design.closed_loop
    )
    assert {"xi1(t)", "xi2(t)"} <= set(map(str, design.stability.certificate.decaying))
    assert design.stability.bound > 0
    assert all(len(f"{float(x):.12g}".strip("-0.")) <= 7 for x in design.controller.A)


def test_each_order_is_shown(design):
    assert list(design.orders) == [0, 1, 2]
    assert design.orders[2] < design.orders[0] / 2
    assert "by order" in repr(design)


def test_auto_stops_at_the_plants_own_order():
    """Both Riccati equations have the solution 1 + √2."""
    model = pc.parse(LAG + "x' = x + u + w; measurement x + n")
    result, X = pc.h2_control(model, order="auto"), 1 + math.sqrt(2)
    assert (result.status, result.controller.order) == ("proved", 1)
    assert math.sqrt(X + X**3) <= result.bound < 1.003 * math.sqrt(X + X**3)
    assert pc.h2_control(model, order="auto").controller == result.controller


def test_a_double_integrator_needs_a_state():
    mass = pc.parse("control u; x'' = u; measurement x")
    static, dynamic = (pc.stabilize(mass, rate=1, order=order) for order in (0, "auto"))
    assert (static.status, static.controller, list(static.orders)) == ("inconclusive", None, [0])
    assert "order 0" in static.reason
    assert (dynamic.status, dynamic.controller.order) == ("proved", 1)
    assert pc.spectrum(dynamic.closed_loop).abscissa < -1


def test_one_controller_serves_a_range():
    family = pc.parse("parameter k in [-1, 3]; " + LAG + "x' = k*x + u + w; measurement x + n")
    result = pc.hinf_control(family, order=0)
    K = float(result.controller.D[0])
    assert (result.status, result.certificate.model.ranges) == ("proved", family.ranges)
    for k in (-1, 1, 3):
        u = K * np.array([1, K]) / -(k + K) + [0, K]
        assert np.linalg.norm([np.array([1, K]) / -(k + K), u], 2) <= result.bound


def test_a_delayed_control_needs_no_filter():
    model = pc.parse("control u; x' = x/2 + u(t - 2/5); measurement x")
    result = pc.stabilize(model, rate=1, order="auto")
    # The least static gain for that rate, from -1 = 1/2 + K exp(2/5).
    assert (result.status, result.controller.order) == ("proved", 0)
    assert result.controller.D[0] < -1.5 * math.exp(-0.4)


def test_two_sensors_and_two_controls_keep_their_names():
    model = pc.parse("control a, b; x' = x + b; y' = 2*y - a; measurement left = y, right = x")
    controller = pc.stabilize(model, rate=1, order=0).controller
    swapped = pc.parse("control b, a; x' = x + b; y' = 2*y - a; measurement right = x, left = y")
    assert (controller.measurements, controller.controls) == (("left", "right"), ("a", "b"))
    assert pc.spectrum(controller.close(swapped)).abscissa < -1


def test_a_singular_problem_is_announced():
    model = pc.parse("disturbance w; control u; x'' = x + u + w; output x; measurement x")
    result = pc.h2_control(model, order=2)
    assert result.status == "proved"
    assert any("not penalised" in note and "no noise" in note for note in result.notes)
    assert abs(gain_at(result.controller, 1j)) < 100


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            FLUX + "v_t = v_ss + 3*v; measurement v(t, 0) - v(t, 1)",
            "No measurement sees the mode at 3",
        ),
        ("control u; x' = 2*x; y' = u; measurement x + y", "No control moves the mode at 2"),
        ("control u; x' = x + u; y' = y + u; measurement x, y", "No control moves the mode at 1"),
        (
            "parameter k in [0, 1]; control u; x' = x + k*u; measurement x",
            "In one member, no control",
        ),
    ],
)
def test_a_hidden_mode_is_named(text, words):
    result = pc.stabilize(pc.parse(text), rate=0.5, order=2)
    assert result.status == "inconclusive"
    assert words in result.reason


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LAG + "x' = u + w", {"order": 1}, "needs measurements"),
        (LAG + "x' = u + w; measurement x + u + n", {"order": 0}, "algebraic loop"),
        (LAG + "x' = I*x + u + w; measurement x + n", {"order": 1}, "complex"),
        (LAG + "x' = u + w; measurement x + n", {"order": 21}, "from 0 to 20"),
        (LAG + "x' = u + w; measurement x + n", {"order": True}, "from 0 to 20"),
        (LAG + "x' = u + w; measurement x + n", {"order": 1, "form": "dual"}, "no `form`"),
        ("control u; x' = u; measurement x", {"order": 1}, "needs disturbances"),
    ],
)
def test_refusals(text, options, words):
    with pytest.raises(pc.PieCompilerError, match=words):
        pc.hinf_control(pc.parse(text), **options)


def test_a_static_gain_has_no_h2_norm_through_noise():
    result = pc.h2_control(pc.parse(LAG + "x' = u + w; measurement x + n"), order=0)
    assert "infinite at order 0" in result.reason


def test_a_proved_norm_without_a_proved_decay_is_no_bound(monkeypatch):
    monkeypatch.setattr("piecompiler._feedback.proving._DECAYS", (2,))
    result = pc.hinf_control(pc.parse(LAG + "x' = u + w; measurement x + n"), order=0)
    assert (result.status, result.bound, result.certificate) == ("inconclusive", None, None)
    assert result.controller is not None
