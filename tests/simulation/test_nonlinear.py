"""Nonlinear terms and given parameters, against closed forms and other methods."""

import math
import re

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import piecompiler as pc
from piecompiler._simulation import nonlinear

pytestmark = pytest.mark.filterwarnings("error::piecompiler.PieCompilerWarning")

t, s, z = sp.symbols("t s z")
ARCH = sp.sin(sp.pi * s)
ROD = "space s in [0, 1]; v(t, 0) = v(t, 1) = 0; "


def simulate(text, duration, **options):
    return pc.simulate(pc.parse(text), duration, **options)


def assert_matches(run, key, exact, tolerance=1e-6):
    """The error is small, and the estimate does not hide it."""
    assert np.abs(run[key] - exact).max() <= tolerance * np.abs(exact).max()
    assert np.linalg.norm(run[key] - exact) <= (10 * run.error + 1e-8) * np.linalg.norm(exact)


def time_in(message):
    return float(re.search(r"t = ([\d.e-]*\d)", str(message))[1])


def integrated(rate, start, times, method="DOP853"):
    span, tolerance = (times[0], times[-1]), 1e-9 if method == "DOP853" else 1e-6
    return solve_ivp(rate, span, start, method, times, rtol=tolerance, atol=tolerance / 100).y.T


@pytest.mark.parametrize(
    ("term", "exact"),
    [
        ("x^3", lambda t: 2 / np.sqrt(1 + 8 * t)),
        ("x*abs(x)", lambda t: 2 / (1 + 2 * t)),
        ("tanh(x)", lambda t: np.arcsinh(np.sinh(2) * np.exp(-t))),
        ("sin(x)", lambda t: 2 * np.arctan(np.tan(1) * np.exp(-t))),
        ("sat(x)", lambda t: np.where(t < 1, 2 - t, np.exp(1 - t))),
    ],
)
def test_scalar_closed_forms(term, exact):
    run = simulate(f"x' = -{term}; output {term}; output x'", 5, initial={"x": 2})
    assert_matches(run, "x", exact(run.time), 1e-5)
    assert np.allclose(run["z1"], -run["z2"], atol=1e-12)


def test_a_saturated_lag():
    run = simulate("control u; x' = -x + sat(u); output sat(u)", 6, inputs={"u": t / 2})
    ramp = (run.time - 1 + np.exp(-run.time)) / 2
    held = 1 + ((1 + math.exp(-2)) / 2 - 1) * np.exp(2 - run.time)
    assert_matches(run, "x", np.where(run.time < 2, ramp, held), 1e-5)
    assert_matches(run, "z1", np.minimum(run.time / 2, 1), 1e-9)


def test_nested_terms_and_products():
    text = "disturbance w; x'' = -atan(x + sat(2*x')) - y^2*x; y' = -y + abs(x) + tanh(w - y)"
    run = simulate(text, 6, initial={"x": 2, "x_t": 1}, inputs={"w": 2 * sp.cos(t)})

    def rate(time, state):
        x, speed, y = state
        pull = np.arctan(x + np.clip(2 * speed, -1, 1)) + y**2 * x
        return speed, -pull, -y + abs(x) + np.tanh(2 * np.cos(time) - y)

    exact = integrated(rate, [2, 1, 0], run.time)
    assert_matches(run, "x", exact[:, 0], 1e-5)
    assert_matches(run, "y", exact[:, 2], 1e-5)


def test_an_algebraic_loop_with_a_jump():
    text = "state y(t); disturbance w; x' = -x + y; y + sat(5*y) = w"
    run = simulate(text, 4, inputs={"w": 2 * sp.sin(2 * t) + 3 * sp.Heaviside(t - 1)})
    w = run["w"]
    assert w[100] == pytest.approx(2 * math.sin(2))
    assert_matches(run, "y", np.where(abs(w) < 1.2, w / 6, w - np.sign(w)), 1e-4)


@pytest.mark.parametrize("convection", ["v*v_s", "(v^2/2)_s"])
def test_burgers_against_cole_hopf(convection):
    decay = sp.exp(-(sp.pi**2) * t / 10)
    exact = sp.pi / 5 * decay * ARCH / (sp.Rational(6, 5) + decay * sp.cos(sp.pi * s))
    run = simulate(ROD + f"v_t = v_ss/10 - {convection}", 2, initial={"v": exact.subs(t, 0)})
    assert_matches(run, "v", sp.lambdify((t, s), exact)(run.time[:, None], run.space))


def test_burgers_with_a_leak_against_finite_differences():
    text = "space s in [0, 1]; v_t = v_ss - v*v_s; v(t, 0) = 0; v_s(t, 1) = v(t, 1)/2"
    start = s**2 - 3 * s
    run = simulate(text, 1, initial={"v": start}, samples=11, points=201)

    def rate(_, v):
        padded = np.concatenate([[0], v, [v[-2] + v[-1] / 200]])
        return np.diff(padded, 2) * 200**2 - v * (padded[2:] - padded[:-2]) * 100

    exact = integrated(rate, sp.lambdify(s, start)(run.space[1:]), run.time, "LSODA")
    assert np.allclose(run["v"][:, 1:], exact, atol=1e-3)


def test_a_saturated_boundary_against_finite_differences():
    text = """space s in [1, 3]; disturbance w; parameter c(s) in [0, 3]
        v_t = v_ss + c*v - v^3 + tanh(v(t, 2)); v(t, 1) = 0; v_s(t, 3) = sat(w - 3*v(t, 3))
        output int(sin(v), s, 1, 3)"""
    options = {"inputs": {"w": 6 * sp.sin(3 * t)}, "parameters": {"c": lambda s: math.log(s)}}
    run = simulate(text, 2, samples=21, points=201, size=20, **options)

    def rate(time, v):
        flux = np.clip(6 * np.sin(3 * time) - 3 * v[-1], -1, 1)
        padded = np.concatenate([[0], v, [v[-2] + flux / 50]])
        return np.diff(padded, 2) * 1e4 + np.log(run.space[1:]) * v - v**3 + np.tanh(v[99])

    exact = integrated(rate, np.zeros(200), run.time, "LSODA")
    assert np.allclose(run["v"][:, 1:], exact, atol=3e-4)
    assert np.allclose(run["z1"], np.trapezoid(np.sin(run["v"]), run.space), atol=1e-4)


def test_sine_gordon_against_a_sine_series():
    run = simulate(ROD + "v_tt = v_ss - 9*sin(v); output v_t(t, 1/2)", 2, initial={"v": 3 * ARCH})
    k = np.pi * np.arange(1, 32)
    modes = np.sqrt(2) * np.sin(np.outer(run.space, k))

    def rate(_, state):
        a, speed = np.split(state, 2)
        return np.append(speed, -(k**2) * a - 9 * np.sin(modes @ a) @ modes / 100)

    exact = integrated(rate, 3 / np.sqrt(2) * np.eye(62)[0], run.time)
    assert_matches(run, "v", exact[:, :31] @ modes.T, 1e-5)
    assert_matches(run, "z1", exact[:, 31:] @ modes[50], 1e-4)


def test_a_linear_controller_on_the_saturated_plant():
    plant = "control u; x' = x + {}"
    controller = pc.stabilize(pc.parse(plant.format("u")), rate=1).controller
    loop = controller.close(pc.parse(plant.format("sat(u)")))
    assert abs(pc.simulate(loop, 12, initial={"x": 0.9})["x"][-1]) < 1e-3
    lost = pc.simulate(loop, 3, initial={"x": 1.1})
    assert_matches(lost, "x", 1 + np.exp(lost.time) / 10)


def test_meissner_switching_against_matrix_exponentials():
    text = "parameter k(t) in [0.5, 1.5]; x'' + 0.2*x' + k*x = 0; output k*x"
    switch = {"k": lambda t: 1.5 if t % 3 < 1.5 else 0.5}
    run = simulate(text, 30, initial={"x": 1}, parameters=switch, samples=21)
    states, slopes = [np.array([1, 0])], [1.5, 0.5] * 10
    for k in slopes:
        states.append(expm(1.5 * np.array([[0, 1], [-k, -0.2]])) @ states[-1])
    x = np.array(states)[:, 0]
    assert_matches(run, "x", x, 1e-8)
    assert_matches(run, "z1", x * [1.5, *slopes], 1e-8)


@pytest.mark.parametrize(
    "value", ["2 + sin(5*t)", 2 + sp.sin(5 * t), lambda t: 2 + math.sin(5 * t)]
)
def test_a_drifting_diffusivity(value):
    text = ROD + "parameter a(t) in [1, 3], c in [0, 20]; v_t = a*v_ss + c*v"
    run = simulate(text, 1, initial={"v": ARCH}, parameters={"a": value, sp.Symbol("c"): 19})
    growth = 19 * run.time - np.pi**2 * (2 * run.time + (1 - np.cos(5 * run.time)) / 5)
    assert_matches(run, "v", np.outer(np.exp(growth), np.sin(np.pi * run.space)))


def test_a_profile_in_time_and_space():
    exact = ARCH * sp.exp(s * sp.sin(t))
    text = ROD + "parameter c(t, s) in [0, 20], b(t) in [-2, 2]; v_t = v_ss - b*v_s + c*v"
    profile = s * sp.cos(t) + sp.pi**2 + sp.sin(t) ** 2
    given = {"b": 2 * sp.sin(t), "c": sp.lambdify((t, s), profile, "math")}
    run = simulate(text, 2, initial={"v": ARCH}, parameters=given, size=16)
    assert_matches(run, "v", sp.lambdify((t, s), exact)(run.time[:, None], run.space))


@pytest.mark.parametrize("cut", ["", "; output v(t, 1/3)"])
def test_a_profile_under_a_derivative(cut):
    text = ROD + "parameter c(s) in [1, 4]; v_t = (c*v_s)_s" + cut
    k = sp.pi / sp.log(2)
    mode = sp.sin(k * sp.log(1 + s)) / sp.sqrt(1 + s)
    run = simulate(text, 0.1, initial={"v": mode}, parameters={"c": (1 + s) ** 2})
    exact = np.outer(np.exp(-(0.25 + float(k) ** 2) * run.time), sp.lambdify(s, mode)(run.space))
    assert_matches(run, "v", exact)


def test_a_coefficient_of_a_condition_that_varies():
    text = "space s in [0, 1]; parameter k(t) in [-1, 0]; v_t = v_ss; v_s(t, 0) = 0"
    given = {"k": -1 / (1 + t)}
    run = simulate(text + "; v_s(t, 1) = -k*v(t, 1)", 2, initial={"v": 1 + s**2}, parameters=given)
    assert_matches(run, "v", 1 + run.space**2 + 2 * run.time[:, None])


@pytest.mark.parametrize(
    "value", ["tanh", "tanh(y)", sp.tanh, sp.tanh(z), sp.Lambda(z, sp.tanh(z)), math.tanh]
)
def test_a_declared_nonlinearity(value):
    text = "nonlinearity f in [0, 1]; x' = -f(x)"
    run = simulate(text, 3, initial={"x": 2}, parameters={sp.Function("f"): value})
    assert_matches(run, "x", np.arcsinh(np.sinh(2) * np.exp(-run.time)))


def test_numbers_pick_a_linear_member():
    text = "nonlinearity f in [0, 1]; parameter k(t) in [1, 2], c; x' = -f(x) - k*x + c*x"
    run = simulate(text, 1, initial={"x": 1}, parameters={"f": 0.5, "k": "3/2", "c": np.int64(1)})
    assert_matches(run, "x", np.exp(-run.time))


def test_a_varying_delay_against_the_method_of_steps():
    text = "parameter h(t) in [1, 3]; x' = -x(t - h)"
    run = simulate(text, 4, initial={"x": 1 + t}, parameters={"h": 1 + t / 2})
    first = 1 - t**2 / 4
    second = first.subs(t, 2) - sp.integrate(first.subs(t, z / 2 - 1), (z, 2, t))
    assert_matches(run, "x", sp.lambdify(t, sp.Piecewise((first, t < 2), (second, True)))(run.time))


def test_a_delay_that_vanishes():
    text = "parameter h(t) in [0, 1]; x' = -x(t - h)"
    run = simulate(text, 2, initial={"x": 1}, parameters={"h": t / 2})
    terms = ((-run.time) ** n / math.factorial(n) / 2 ** (n * (n - 1) / 2) for n in range(15))
    assert_matches(run, "x", sum(terms))


@pytest.mark.parametrize("most", [1.45, 1.55])
def test_the_sawtooth_of_myshkis_grows_past_three_halves(most):
    text, period = "parameter h(t) in [0, 1.55]; x' = -x(t - h)", most + 1
    sawtooth = {"h": sp.Min(sp.Mod(t, period), most)}
    run = simulate(text, 8 * period, initial={"x": 1}, parameters=sawtooth, samples=9)
    assert_matches(run, "x", (0.5 - most) ** np.arange(9), 1e-4)


def test_delays_inside_terms():
    text = "control u; x' = -x(t - 1)^3 + sat(u(t - 1/2)); output sat(u(t - 1/2))"
    run = simulate(text, 2, initial={"x": 1, "u": 0}, inputs={"u": 5})
    time = run.time
    late = 0.5 + np.maximum(2 - time, 0.5) ** 4 / 4 - 0.25 - np.maximum(time - 1.5, 0) / 8
    exact = np.where(time < 1, np.maximum(1 - time, 0.5), late + time - 1)
    assert_matches(run, "x", exact)
    assert np.allclose(run["z1"], time > 0.5)


@pytest.mark.parametrize(
    "text",
    [
        "x' = -{}(x) + x'(t - 1)/2 - int(x(t + r), r, -1, 0)/3",
        "x'' = -x - {}(x'(t - 1/2))",
        ROD + "x' = -x + {}(int(s*v(t - 1, s), s, 0, 1)); v_t = v_ss + s*x(t - 1/3)",
    ],
)
def test_a_saturation_that_is_not_reached_changes_nothing(text):
    options = {"initial": {"x": sp.cos(t) / 4}, "size": 24}
    run, linear = (simulate(text.format(name), 3, **options) for name in ("sat", ""))
    assert np.allclose(run["x"], linear["x"], atol=1e-3)


@pytest.mark.parametrize(
    ("text", "start", "when"),
    [
        ("x' = x^3", {"x": 1}, 0.5),
        ("x' = x^9", {"x": 1}, 0.125),
        ("space s in [0, 1]; v_t = v_ss + v^3; v_s(t, 0) = v_s(t, 1) = 0", {"v": 2}, 0.125),
    ],
)
def test_blow_up_is_an_error_with_its_time(text, start, when):
    with pytest.raises(pc.ModelError, match="blows up") as caught:
        simulate(text, 1, initial=start)
    assert time_in(caught.value) == pytest.approx(when, 1e-3)


def test_sticking_is_an_error_with_its_time(monkeypatch):
    monkeypatch.setattr(nonlinear, "MOST_WORK", 3000)
    with pytest.raises(pc.ModelError, match="steep sat") as caught:
        simulate("x'' = -x - sign(x')/5", 20, initial={"x": 1.1})
    # Each half swing loses 0.4, and the third one ends where friction holds the spring.
    assert time_in(caught.value) == pytest.approx(3 * math.pi, 1e-3)


def test_the_steps_are_limited(monkeypatch):
    monkeypatch.setattr(nonlinear, "MOST_WORK", 50)
    with pytest.raises(pc.ModelError, match="too many steps"):
        simulate("x'' = -sin(x)", 1e4, initial={"x": 1})


def test_a_term_that_needs_another_condition_is_refused():
    with pytest.raises(pc.ModelError, match="too few boundary conditions"):
        simulate("space s in [0, 1]; v_t = -v*v_s^2", 1)


def test_the_size_is_limited():
    text = ROD + "v_t = v_ss - v^3 - v^5 - tanh(v) - sat(v) - atan(v)"
    with pytest.raises(pc.PieCompilerError, match="past the limit of 2,000"):
        simulate(text, 1, size=400)


def test_broken_conditions_are_noticed():
    text = "space s in [0, 1]; control u; v_t = v_ss; v(t, 0) = sat(u); v_s(t, 1) = -sat(v(t, 1))"
    simulate(text, 1, initial={"v": 5 * s - 3 * s**2}, inputs={"u": 2}, size=12)
    with pytest.warns(pc.PieCompilerWarning, match="break a boundary condition"):
        simulate(text, 1, initial={"v": 3 * s - 2.5 * s**2}, size=12)


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("parameter k(t) in [0, 1]; x' = -k*x", {"k": t}, r"leaves the range \[0, 1\]"),
        ("parameter k in [0, 1]; x' = -k*x", {"k": 2}, r"outside \[0, 1\]"),
        ("nonlinearity f in [0, 2]; x' = f(x)", {"f": "z*min(abs(z), 3)"}, "leaves the sector"),
        (ROD + "parameter c(s) in [0, 1]; x' = -x; v_t = v_ss + c*v", {"c": 2 * s}, r"c\(0.99"),
    ],
)
def test_leaving_what_was_declared_is_a_warning(text, given, message):
    with pytest.warns(pc.PieCompilerWarning, match=message):
        simulate(text, 2, initial={"x": 1}, parameters=given)


def test_a_sector_counts_only_where_the_run_goes():
    text = "nonlinearity f in [0, 1]; x' = -f(x)"
    run = simulate(text, 2, initial={"x": 1}, parameters={"f": "z^3"})
    assert_matches(run, "x", 1 / np.sqrt(1 + 2 * run.time))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, r"no value was given for f in \[0, 1\], h\(t\) in \[0, 1\], k in \[1, 2\]"),
        ({"f": 1, "k": 1}, r"given for h\(t\) in \[0, 1\]\. .*'h'"),
        ({"q": 1}, "entry for q, but it takes f, h, k"),
        ({"k": t}, "k is a constant"),
        ({"k": (1, 2)}, "k is a constant"),
        ({"k": 1, sp.Symbol("k"): 1}, "two entries"),
        ({"h": s}, "may depend on t only"),
        ({"h": "1 +"}, "the value of h"),
        ({"f": "z*t"}, "may depend on"),
        ({"f": sp.atan2}, "takes one argument"),
        ({"f": 1, "k": 1, "h": 0.5 - t}, "cannot be negative"),
        ({"f": lambda: 0, "k": 1, "h": 1}, "a function of one number"),
        ({"f": "sqrt(z)", "k": 1, "h": 1}, "not a finite real number"),
        ([1], "must map names"),
    ],
)
def test_bad_parameters(given, message):
    text = "nonlinearity f in [0, 1]; parameter k in [1, 2], h(t) in [0, 1]; x' = -k*f(x(t - h))"
    with pytest.raises(pc.ModelError, match=message):
        simulate(text, 3, initial={"x": 1}, parameters=given)
