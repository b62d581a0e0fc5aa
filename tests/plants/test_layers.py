"""Layers, patches, deltas and domains, against transfer matrices and Green's functions."""

import pickle
import re

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from scipy.optimize import brentq

import piecompiler as pc
from piecompiler._wrapping import inner

t, s = sp.symbols("t s")
v = sp.Function("v")(t, s)
R = sp.Rational
HELD = "v(t, 0) = v(t, 1) = 0"
WALL = "v_t = (a*v_s)_s"
PIPE = "v_t = -(a*v)_s; v(t, 0) = w"
SIDES = """state p(t, s) on [0, 0.4], q(t, s) on [0.4, 1]; p_t = p_ss; q_t = q_ss/10
    p(t, 0) = q(t, 1) = 0; p(t, 0.4) = q(t, 0.4); p_s(t, 0.4) = q_s(t, 0.4)/10"""


def rod(*lines):
    return pc.parse("\n".join(["space s in [0, 1]", "let a = piecewise(1, s < 0.4, 0.1)", *lines]))


def first_root(function, high=60):
    grid = np.linspace(1e-3, high, 240)
    k = np.flatnonzero(np.diff(np.sign([function(x) for x in grid])))[0]
    return brentq(function, grid[k], grid[k + 1])


def slowest(layers, mass=0.0, cooler=0.0):
    """The rate of c v_t = (k v_s)_s, held at both ends. Layers are (width, k, c)."""

    def at_end(rate):
        state = np.array([0.0, 1.0])  # the value and the flux
        for number, (width, k, c) in enumerate(layers):
            state[1] += (number == 1) * (cooler - rate * mass) * state[0]
            state = expm(width * np.array([[0, 1 / k], [-rate * c, 0]])) @ state
        return state[0]

    return first_root(at_end)


TWO = [(0.4, 1, 1), (0.6, 0.1, 1)]
EVEN = [(0.3, 1, 1), (0.7, 1, 1)]


def leading(model):
    return pc.spectrum(model).eigenvalues[0]


@pytest.mark.parametrize(
    ("equation", "layers", "point"),
    [
        (WALL, TWO, {}),
        ("v_t = ((1 - 0.9*heaviside(s - 0.4))*v_s)_s", TWO, {}),
        ("v_t = ((0.55 + 0.45*sign(2 - 5*s))*v_s)_s", TWO, {}),
        ("v_t = a*v_ss", [(0.4, 1, 1), (0.6, 1, 10)], {}),
        ("a*v_t = (v_s/a)_s", [(0.4, 1, 1), (0.6, 10, 0.1)], {}),
        ("v_t = v_ss - 10*delta(2*s - 0.6)*v", EVEN, {"cooler": 5}),
        ("(1 + 2*delta(s - 0.3))*v_t = v_ss", EVEN, {"mass": 2}),
        (f"{WALL} - delta(s - 0.4)*v(t, 0.4)", TWO, {"cooler": 1}),
        (
            "v_t = (piecewise(2, 0.2 < s <= 0.7, 1)*v_s)_s",
            [(0.2, 1, 1), (0.5, 2, 1), (0.3, 1, 1)],
            {},
        ),
    ],
)
def test_the_slowest_mode(equation, layers, point):
    model = rod(equation, HELD)
    assert -leading(model) == pytest.approx(slowest(layers, **point), rel=1e-6)
    assert pc.parse(model.to_text()) == model
    assert model.states == (v,)


def test_a_layered_string_with_a_bead():
    frequency = abs(leading(rod("(1 + 2*delta(s - 0.4))*v_tt = (a*v_s)_s", HELD)))
    assert frequency**2 == pytest.approx(slowest(TWO, mass=2), rel=1e-6)


def test_a_stepped_beam():
    def determinant(square):
        flow = np.eye(4)  # of v, its slope, the moment and the shear
        for width, k, _ in TWO:
            slope = np.diag([1, 1 / k, 1], 1) + np.diag([square], -3)
            flow = expm(width * slope) @ flow
        return np.linalg.det(flow[np.ix_([0, 2], [1, 3])])

    beam = rod("v_tt = -(a*v_ss)_ss", HELD, "v_ss(t, 0) = v_ss(t, 1) = 0")
    assert abs(leading(beam)) ** 2 == pytest.approx(first_root(determinant), rel=1e-6)


@pytest.mark.parametrize(("flow", "gain"), [("(a*v)_s", 10), ("a*v_s", 1)])
def test_transport_keeps_what_is_differentiated(flow, gain):
    pipe = rod("disturbance w", f"v_t = -{flow}", "v(t, 0) = w", "output v(t, 1)")
    assert pc.frequency_response(pipe, [0]).response.item() == pytest.approx(gain)


def test_a_layered_sphere():
    def at_surface(rate):
        inner, outer = np.sqrt(rate), np.sqrt(10 * rate)
        u, slope = np.sin(0.4 * inner), inner * np.cos(0.4 * inner)  # u = s v
        slope = 10 * (slope - u / 0.4) + u / 0.4
        return u * np.cos(0.6 * outer) + slope * np.sin(0.6 * outer) / outer

    ball = rod("v_t = (s^2*a*v_s)_s/s^2", "v_s(t, 0) = v(t, 1) = 0")
    assert -leading(ball) == pytest.approx(first_root(at_surface, 10), rel=1e-5)


@pytest.mark.parametrize(
    "shape", ["abs(s - 1/3)", "min(1, max(0, 4*s - 1))", "piecewise(s, s < 0.5, 0)"]
)
def test_static_gains_of_patches(shape):
    """With a source f and a weight f, the gain is the double integral of Green's function."""
    model = rod("disturbance w", f"v_t = v_ss + {shape}*w", HELD, f"output int({shape}*v, s, 0, 1)")
    x = (np.arange(1200) + 0.5) / 1200
    f = {"a": abs(x - 1 / 3), "m": np.clip(4 * x - 1, 0, 1), "p": x * (x < 0.5)}[shape[0]]
    green = np.minimum.outer(x, x) - np.outer(x, x)
    gain = pc.frequency_response(model, [0]).response.item()
    assert gain == pytest.approx(f @ green @ f / 1200**2, rel=1e-4)


def test_a_volterra_integral_of_a_patch():
    term = "int(heaviside(r - 1/2)*v(t, r), r, s, 1)"
    model = rod(
        "disturbance w", f"v_t = -v + w + {term}", "state v(t, s)", "output int(v, s, 0, 1)"
    )
    gain = pc.frequency_response(model, [0]).response.item()
    assert gain == pytest.approx(1.5 * np.exp(0.5) - 1)


def test_a_field_as_input_and_output():
    """The wall is self-adjoint, so its gain is one over its slowest rate."""
    model = rod("disturbance w(t, s)", f"{WALL} + w", HELD, "output z = v")
    assert pc.frequency_response(model, [0]).gain[0] == pytest.approx(1 / slowest(TWO), rel=1e-5)


def test_a_layered_field_without_a_time_derivative():
    lines = ["v_t = -v + w", "0 = (a*p_s)_s + v", "p(t, 0) = p(t, 1) = 0"]
    model = rod("disturbance w(t, s)", "state v(t, s), p(t, s)", *lines, "output p")
    assert pc.frequency_response(model, [0]).gain[0] == pytest.approx(1 / slowest(TWO), rel=1e-5)


def test_complex_layers():
    mode = leading(rod("v_t = (1 + I)*(a*v_s)_s", HELD))
    assert mode == pytest.approx(-(1 + 1j) * slowest(TWO), rel=1e-6)


@pytest.mark.parametrize(
    ("output", "gain"),
    [
        ("v/(1 + s)", np.sqrt(1 - 1 / 1.4 + 100 * (1 / 1.4 - 1 / 2))),
        ("int(a*v/(1 + s), s, 0, 1)", np.log(2)),
        ("int(heaviside(s - 0.5)*v_s, s, 0, 1) + v(t, 1)", 10),
    ],
)
def test_outputs_of_a_field_that_jumps(output, gain):
    """At rest it is 1 and then 10. An output keeps its denominator, unlike an equation."""
    pipe = rod("disturbance w", PIPE, f"output {output}")
    assert pc.frequency_response(pipe, [0]).gain[0] == pytest.approx(gain, rel=1e-4)


@pytest.mark.parametrize(
    "integral",
    [
        "heaviside(s - 1/4)*v_s, s, 0, 1",
        "heaviside(s - 0.4)*v_s, s, 0, 1",
        "heaviside(r - 1/4)*v_s(t, r), r, 0, s",
        "heaviside(0.6 - r)*v_s(t, r), r, s, 1",
        "heaviside(s - 0.8)*v_s(t, s/2), s, 0, 1",
    ],
)
def test_an_integral_cannot_lose_the_delta_of_a_jump(integral):
    with pytest.raises(pc.ModelError, match="may jump at 2/5"):
        rod("disturbance w", PIPE, f"output int({integral})")


@pytest.mark.parametrize(
    "term", ["(int(u_ss, s, 0, s))_s", "(int((s - r)*u_ss(t, r), r, 0, s))_ss"]
)
def test_a_derivative_of_an_integral_cannot_lose_a_delta(term):
    source = "u_t = u_ss + delta(s - 1/2)*w; u(t, 0) = u(t, 1) = 0"
    with pytest.raises(pc.ModelError, match="may jump at 1/2"):
        rod("disturbance w", source, f"v_t = v_ss + {term}", HELD)


def test_a_switch_inside_an_integral_leaves_its_delta():
    """At rest p = w, and so v_ss = δ w."""
    half = "state p(t, s) on [0, 1/2]; p_t = p_ss; p_s(t, 0) = 0; p_s(t, 1/2) = w - p(t, 1/2)"
    heated = "v_t = v_ss + (int(heaviside(1/2 - r)*p(t, r), r, 0, s))_ss"
    model = rod("disturbance w", half, heated, HELD, "output int(v, s, 0, 1)")
    assert pc.frequency_response(model, [0]).response.item() == pytest.approx(-1 / 8)


def test_an_integral_may_span_a_kink():
    """At rest v = min(s, 1 - s)/2."""
    output = "output int(heaviside(s - 1/4)*v_s, s, 0, 1)"
    model = rod("disturbance w", "v_t = v_ss + delta(s - 1/2)*w", HELD, output)
    assert pc.frequency_response(model, [0]).response.item() == pytest.approx(-1 / 8)


@pytest.mark.parametrize(
    "flux", ["(v_s)_s + (u_s)_s", "(v_s + u_s)_s", "(1 + s)*v_ss + (u + s*u)_ss - 2*u_s"]
)
def test_a_sum_of_fluxes_is_one_flux(flux):
    """At rest a u = s (1 - s)/2, which makes u jump, and v = -u."""
    lines = ["disturbance w", "u_t = (a*u)_ss + w", "u(t, 0) = u(t, 1) = 0", "output v(t, 0.7)"]
    model = rod(f"v_t = {flux}", HELD, *lines)
    assert pc.frequency_response(model, [0]).response.item() == pytest.approx(-1.05)


def test_a_viscous_string_gains_no_mode_at_a_patch():
    model = rod("disturbance w", "v_tt = v_ss + v_sst/10 + a*w", HELD)
    assert leading(model).real == pytest.approx(-(np.pi**2) / 20)
    assert model.to_pie().T.shape[0][0] <= 1


@pytest.mark.parametrize("term", ["a*v_s(t - {}, s)", "delta(s - 0.4)*v(t - {}, s)"])
def test_a_field_was_continuous_in_its_past_too(term):
    """A delay changes no static gain."""
    common = ["disturbance w", HELD, "output v(t, 0.4)"]
    models = (rod(f"{WALL} + w + {term.format(delay)}", *common) for delay in (0, 0.5))
    prompt, late = (pc.frequency_response(model, [0]).gain[0] for model in models)
    assert late == pytest.approx(prompt)


def test_a_layer_with_a_negative_denominator():
    fast = rod("v_t = piecewise(1/(2 - s), s < 0.4, 1)*v_ss", HELD)
    same = rod("piecewise(2 - s, s < 0.4, 1)*v_t = v_ss", HELD)
    assert leading(fast) == pytest.approx(leading(same))


OVERLAP = "disturbance w; state p(t, s) on [0, 0.6], q(t, s) on [0.4, 1]; p_t = w - p; q_t = w - q"


@pytest.mark.parametrize("output", ["p + q", "p_t + q", "p + heaviside(s - 0.7)*w"])
def test_an_output_is_not_cut_to_one_domain(output):
    with pytest.raises(pc.ModelError, match="different parts of the interval"):
        rod(OVERLAP, f"output {output}")


@pytest.mark.parametrize(
    ("output", "square"),
    [
        ("p", 0.6),
        ("piecewise(p, s < 0.5, q)", 1),
        ("piecewise(0, s < 0.4, p + q, s < 0.6, 0)", 0.8),
    ],
)
def test_outputs_on_domains(output, square):
    gain = pc.frequency_response(rod(OVERLAP, f"output {output}"), [0]).gain[0]
    assert gain**2 == pytest.approx(square)


def test_rounded_pieces_keep_their_weights():
    """Only the rows of this model can be rounded: sin(2/5) arises at the cut."""
    model = inner(rod("v_t = v_ss - sin(s)*delta(s - 0.4)*v", HELD))
    near, notes = model.rounded()
    assert notes
    assert [x.share for x in near.passes["mass"].states] == [R(2, 5), R(3, 5)]


def test_a_nonlinear_point_source():
    model = rod("nonlinearity f in [5, 8]", "v_t = v_ss - delta(s - 0.3)*f(v)", HELD)
    true = slowest(EVEN, cooler=5)
    for share, status in ((0.9, "proved"), (1.001, "inconclusive")):
        program = pc.lpi.stability(model, rate=round(share * true, 4), degree=1)
        assert program.solve(time_limit=120).status == status


def test_an_estimator_is_on_the_users_interval():
    """The error obeys the plant's equation with the printed gains, which we type in again."""
    plant, sensor = f"{WALL} + 3*v + delta(s - 0.4)*w", "(int(v, s, 0.4, 1) + n/5)"
    common = ["disturbance w, n", HELD, "output int(v, s, 0, 1)"]
    result = pc.hinf_estimator(
        rod(plant, f"measurement {sensor}", *common), degree=1, back_off=0.3, time_limit=120
    )
    assert result.status == "proved"
    left, right = re.findall(r"v\(t, s\) \+= (.*)\*\(y1", str(result.estimator))
    error = rod(f"{plant} - piecewise({left}, s < 0.4, {right})*{sensor}", *common)
    assert leading(error).real < 0
    assert 0.7 * result.bound < pc.frequency_response(error).gain.max() <= result.bound


def test_a_polynomial_diffusivity_that_changes_sign_gets_a_warning():
    with pytest.warns(pc.PieCompilerWarning, match="changes sign between 15/32 and 17/32"):
        rod("v_t = ((s - 0.5)*v_s)_s", HELD)


def test_latex_brackets_a_flux():
    assert r"\partial s} \left(\left(\begin{cases}" in sp.latex(rod(WALL, HELD))


def test_a_point_source_is_proved():
    model = rod("disturbance w", "v_t = v_ss + delta(s - 0.3)*w", HELD, "output v(t, 0.3)")
    result = pc.hinf_norm(model, degree=1, time_limit=120)
    assert result.status == "proved"
    assert 0.21 <= result.bound < 0.22
    assert result.certificate.model == model


def test_a_rate_just_past_the_true_one_is_not_proved():
    model, true = rod(WALL, HELD), slowest(TWO)
    for share, status in ((0.9, "proved"), (1.001, "inconclusive")):
        program = pc.lpi.stability(model, rate=round(share * true, 4), degree=1)
        assert program.solve(time_limit=120).status == status


def test_a_layer_with_a_range():
    family = rod("parameter k in [1, 2]", "v_t = (piecewise(k, s < 0.4, 0.1)*v_s)_s", HELD)
    assert family.subs({"k": 1}) == rod(WALL, HELD)
    assert pc.lpi.stability(family, rate=2.38, degree=1).solve(time_limit=120).bound is None


def test_a_layered_sphere_with_an_uncertain_film():
    """At rest the flux is s/3, and the mean follows by two integrations. The worst h is 1."""
    lines = ["parameter h in [1, 3]", "let k = piecewise(1, s < 1/2, 1/4)", "disturbance w"]
    ends = "v_s(t, 0) = 0; v_s(t, 1)/4 = -h*v(t, 1)"
    ball = rod(*lines, "v_t = (s^2*k*v_s)_s/s^2 + w", ends, "output int(3*s^2*v, s, 0, 1)")
    result = pc.hinf_norm(ball, time_limit=120)
    assert result.status == "proved"
    assert 1 <= result.bound / (1 / 3 + (1 + 4 * 31) / 32 / 15) < 1.001


def test_the_h2_norm_of_a_point_source_is_not_understated():
    model = rod("disturbance w", "v_t = v_ss + delta(s - 0.7)*w", HELD, "output int(v, s, 0, 1)")
    bound = pc.lpi.h2_norm(model, degree=1).solve(time_limit=120).bound
    assert bound is None or bound > 0.234181  # by its Fourier series


def test_a_profile_that_multiplies_every_layer_leaves_a_rational_condition():
    """An irrational one would stand in the way of a proof."""
    assert inner(rod("v_t = (a*exp(s)*v_s)_s", HELD)).rewritten.solution.determinant.is_Rational


def test_a_profile_given_in_layers_keeps_its_flux():
    family = rod("parameter c(s) in [0.1, 1]", "v_t = (c*v_s)_s", HELD)
    assert family.subs({"c": sp.Piecewise((1, s < 0.4), (0.1, True))}) == rod(WALL, HELD)


def test_sympy_and_its_own_derivative_of_layers():
    k = sp.Piecewise((1, s < 0.4), (0.1, True))

    def model(right):
        equations = [sp.Eq(v.diff(t), right), v.subs(s, 0), v.subs(s, 1)]
        return pc.Model(equations, time=t, space=(s, 0, 1))

    assert model(sp.Derivative(k * v.diff(s), s)) == rod(WALL, HELD)
    with pytest.warns(pc.PieCompilerWarning, match="the flux is not"):
        assert model((k * v.diff(s)).diff(s)) == rod("v_t = a*v_ss", HELD)
    with pytest.warns(pc.PieCompilerWarning, match="the flux is not"):
        assert model(v.diff(s, 2) - (k * v).diff(s)) == rod("v_t = v_ss - a*v_s", HELD)
    with pytest.warns(pc.PieCompilerWarning, match="under an Integral"):
        model(v.diff(s, 2) + sp.Integral(sp.Derivative(k * v, s), (s, 0, 1)))
    with pytest.raises(pc.ModelError, match="stands on a jump"):
        model(((1 + sp.Heaviside(s - 0.4)) * v.diff(s)).diff(s))


def test_the_place_of_a_cut_is_part_of_a_model():
    first, second = (rod(f"v_t = -piecewise(1, s < {x}, 2)*v; state v(t, s)") for x in (0.3, 0.4))
    assert first != second


def test_fields_side_by_side():
    model = rod(SIDES)
    again = pc.Model(model.equations, time=t, space=model.space, domains=model.domains)
    assert again == model == pc.parse(model.to_text()) == pickle.loads(pickle.dumps(model))
    assert r"q &\text{ on }" in sp.latex(model)
    with pytest.warns(pc.PieCompilerWarning, match="initial data"):
        run = pc.simulate(model, 3, initial={"p": sp.sin(sp.pi * s), "q": sp.sin(sp.pi * s)})
    assert np.array_equal(np.isnan(run["q"][-1]), run.space < 0.4 - 1e-9)
    rate = -np.log(run["q"][-1, -20] / run["q"][-2, -20]) / (run.time[-1] - run.time[-2])
    assert rate == pytest.approx(slowest(TWO), rel=1e-3)


def test_a_nonlinear_term_in_one_layer_is_simulated():
    start = {"v": sp.sin(sp.pi * s) / 1000}
    linear, saturated = (
        pc.simulate(rod(f"v_t = v_ss + 5*heaviside(s - 0.4)*{term}", HELD), 0.3, initial=start)
        for term in ("v", "tanh(v)")
    )
    assert np.allclose(linear["v"], saturated["v"], atol=1e-7)


def test_a_law_is_on_the_users_interval():
    model = rod("control u", f"{WALL} + 3*v + heaviside(s - 0.4)*u", HELD)
    result = pc.stabilize(model, rate=0.1, degree=1, time_limit=120)
    assert result.status == "proved"
    assert leading(result.closed_loop).real < -0.1
    assert "v(t, s), (s, 2/5, 1))" in str(result.controller)


def test_the_new_words_are_free_as_names():
    old = pc.parse("version 1; parameter on = 2, piecewise = 3; delta' = -on*delta(t - piecewise)")
    assert [state.name for state in old.states] == ["delta"]
    named = sp.Symbol("delta") * sp.DiracDelta(s - R(1, 2)) * v
    equations = [v.diff(t) - v.diff(s, 2) + named, v.subs(s, 0), v.subs(s, 1)]
    model = pc.Model(equations, time=t, space=(s, 0, 1))
    assert pc.parse(model.to_text()) == model
    assert "version 2" in model.to_text()


MANY = " + ".join(f"heaviside(s - {k}/60)" for k in range(1, 60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("v_t = (piecewise(1, s < 0.5, -1)*v_s)_s", "Piecewise.* changes sign"),
        ("v_t = (a*(s - 0.2)*v_s)_s", "changes sign between"),
        ("v_t = (exp(s) - 2)*v_ss", r"exp\(s\).* changes sign between"),
        ("state q(t, s) on [0, 0.5], v(t, s); q_t = -q; 0 = v_ss + q", "no equation from 1/2 to 1"),
        ("heaviside(s - 0.5)*v_t = v_ss", "is zero in one|no time derivative"),
        ("v_t = v_ss + delta(s - 0.5)^2*v", r"DiracDelta\(s - 1/2\)\*\*2 is a product"),
        ("v_t = v_ss + delta(s - 0.5)*delta(s - 0.2)*v", "product of deltas"),
        ("v_t = a*v_ss + delta(s - 0.4)*v", "delta at 2/5.* on a jump"),
        (f"{WALL} + a*delta(s - 0.4)*v", "Piecewise.* on a jump"),
        ("v_t = v_ss + delta(s - 0.4)*v_s", "on a jump"),
        ("v_t = v_ss + (delta(s - 0.5)*v)_s", "outside the derivative"),
        ("v_t = v_ss + delta(s)*v", "inside the interval"),
        ("v_t = v_ss + int(delta(s - 0.5)*v, s, 0, 1)", "cannot be worked out"),
        ("v_t = v_ss + piecewise(1, s < 0.3, 2, s > 0.5)*v", "gap from 3/10 to 1/2"),
        ("v_t = v_ss + abs(s^2 - 1/4)*v", "one fixed point"),
        ("v_t = v_ss + heaviside(s - t)*v", "one fixed point"),
        ("v_t = v_ss + a_s*v", "may hold a delta"),
        ("v_t = v_ss + int(a_s, s, 0, 1)*v", "lose their meaning"),
        ("v_t = v_ss + int((a*v)_s, s, 0, 1)", "lose their meaning"),
        ("v_t = v_ss + int((heaviside(s - 0.5)*v)_s, s, 0, 1)", "may hold a delta"),
        (f"{WALL}; output v_ss", "has no norm"),
        ("disturbance w(t, s); v_t = v_ss + delta(s - 0.5)*w", "on a jump"),
        ("control u; v_t = (v_s + a*u)_s", "with heaviside"),
        (f"{WALL}; output v_s(t, 0.4)", "no one value"),
        (f"{WALL}; output int(v_ss, s, 0, 1)", "no one value"),
        (f"{WALL}; output at(a*v, s, 0.4)", "read where it switches"),
        (f"{WALL}; output a*v(t, 0.2)", "depends on s"),
        ("state v(t, s) on [0, 1/2]; v_t = v_ss", r"outside its domain \[0, 1/2\]"),
        ("state v(t, s) on [1/2, 0]; v_t = v_ss", "is empty"),
        ("state v(t, s) on [0, 2]; v_t = v_ss", "cannot be placed"),
        ("v_t = v_ss + exp(1, s < 1)*v", "does not take|comparison"),
        (f"v_t = v_ss + ({MANY})*v", "more than 50 pieces"),
    ],
    ids=lambda value: value[:40],
)
def test_refusals(text, cause):
    with pytest.raises(pc.ModelError, match=cause):
        rod(text, HELD)
