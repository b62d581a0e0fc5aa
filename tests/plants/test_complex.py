"""Models with complex coefficients, against closed forms and complex linear algebra."""

import csv
import json
import math
import pickle
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.special import lambertw

import piecompiler as pc
from piecompiler._cli import main

t, s, k = sp.symbols("t s k")
V, X = sp.Function("v"), sp.Function("x")
v, x = V(t, s), X(t)
PINNED = "space s in [0, 1]; v(t, 0) = v(t, 1) = 0; "
LANDAU = pc.parse(PINNED + "v_t = (1 - I)*v_ss - (2 + I/5)*v_s + 8*v")
PAIR = pc.parse("""
    disturbance w, d
    control u
    x' = (-1 - 3I)*x + (2 + I)*y + w + u
    I*y' = x/(1 + I) + (1 - 2I)*y + exp(I*pi/2)*d
    output z = x + I*y
    measurement y + d
""")
A = np.array([[-1 - 3j, 2 + 1j], [-1j / (1 + 1j), -2 - 1j]])
B, C, D = np.array([[1, 0, 1], [0, 1, 0]]), np.array([[1, 1j], [0, 1]]), [[0, 0, 0], [0, 1, 0]]


def landau_eigenvalue(n):
    return 8 - (2 + 0.2j) ** 2 / (4 * (1 - 1j)) - (1 - 1j) * (n * math.pi) ** 2


def pair_response(frequencies):
    return np.array([C @ np.linalg.solve(1j * w * np.eye(2) - A, B) + D for w in frequencies])


def test_the_rate_of_ginzburg_landau_is_proved_and_no_more(tmp_path):
    rate = -landau_eigenvalue(1).real
    result = pc.lpi.stability(LANDAU, 0.99 * rate, degree=2).solve()
    result.certificate.save(tmp_path / "proof.json")
    assert pc.verify(tmp_path / "proof.json").model == LANDAU
    assert sorted(map(str, result.certificate.decaying)) == ["Im v(t, s)", "Re v(t, s)"]
    assert "imaginary unit" in str(result)
    assert pc.lpi.stability(LANDAU, 1.002 * rate, degree=2).solve().bound is None


def test_a_gain_covers_negative_frequencies():
    grid = np.linspace(-8, 8, 3201)
    gains = np.linalg.norm(pair_response(grid)[:, 0, :2], axis=1)
    assert gains.max() > 1.5 * gains[grid >= 0].max()
    for result in (pc.hinf_norm(PAIR), pc.lpi.hinf_norm(PAIR).solve()):
        assert gains.max() <= result.certificate.bound < 1.001 * gains.max()


def test_the_h2_norm_counts_one_impulse_in_each_disturbance(tmp_path):
    gramian = solve_continuous_lyapunov(A, -B[:, :2] @ B[:, :2].T + 0j)
    norm = math.sqrt((C[0] @ gramian @ C[0].conj()).real)
    for result in (pc.h2_norm(PAIR), pc.lpi.h2_norm(PAIR, form="dual").solve()):
        assert norm <= result.certificate.bound < 1.001 * norm
    result.certificate.save(path := tmp_path / "proof.json")
    assert pc.verify(path).model == PAIR
    lowered = json.loads(path.read_text()) | {"bound": str(Fraction(0.999 * norm))}
    path.write_text(json.dumps(lowered))
    with pytest.raises(pc.CertificateError):
        pc.verify(path)
    assert pc.h2_norm(PAIR.rewrites()["real parts"]).bound == pytest.approx(norm * 2**0.5, 1e-3)


@pytest.mark.parametrize("frequency", ["pi", "k; parameter k in [1, 2]"])
def test_the_h2_norm_of_a_family_has_the_same_factor(frequency):
    result = pc.h2_norm(pc.parse(f"disturbance w; output x; x' = -2*x + w + x*I*{frequency}"))
    assert 0.5 <= result.certificate.bound < 0.501
    assert result.assumptions == ()


def test_a_range_holds_for_its_worst_member():
    # The rate is 1/(1 + k²).
    family = pc.parse("parameter k in [-1, 2]; (1 + I*k)*x' = -x")
    assert pc.stability(family, 0.19).status == "proved"
    assert pc.lpi.stability(family, 0.201).solve().bound is None
    with pytest.raises(pc.ModelError, match="infinite"):
        pc.parse("parameter k in [-1, 1]; x' = -x/(k + I*k)")


def test_a_margin_follows_the_spectrum():
    found = pc.margin(pc.parse("parameter k; x' = -(1 - I*k)^2*x"), "k", (0, 3))
    assert "stable for every k in [0, 0.999" in str(found)
    assert "ends near 1." in str(found)


@pytest.mark.parametrize("angle", [sp.Rational(5, 2), -2, sp.pi, 2 * sp.pi / 3, sp.pi / 7])
def test_an_exponential_is_split_into_its_parts(angle):
    rate = sp.exp(sp.Rational(1, 3) + sp.I * angle)
    found = pc.spectrum(pc.Model([sp.Eq(x.diff(t), (rate + sp.I) * x)], time=t)).eigenvalues
    assert found == pytest.approx([complex(rate) + 1j])


def test_growth_and_existence():
    assert 0.9 < pc.instability(pc.parse("x' = (1 + I)^2*x/(2I) + 5I*x")).bound <= 1
    assert pc.well_posed(pc.parse(PINNED + "I*v_t = -v_ss")).status == "proved"


def test_a_real_factor_of_a_complex_state_is_a_sector():
    text = "x' = (-1 + 4I)*x {} abs(x)^2*x"
    assert 0.99 < pc.decay_rate(pc.parse(text.format("-"))).certificate.bound <= 1
    assert pc.lpi.stability(pc.parse(text.format("+")), 0.01).solve().bound is None


def test_states_stay_complex_when_only_an_input_holds_the_unit():
    model = pc.parse("disturbance w; x' = -x - abs(x)^2*x + I*w")
    assert len(pc.stability(model, 0.5).certificate.decaying) == 2


@pytest.mark.parametrize(
    ("text", "eigenvalues"),
    [
        (LANDAU.to_text(), [landau_eigenvalue(n) for n in (1, 2, 3)]),
        (PINNED + "I*v_t = -v_ss", [-1j * (n * math.pi) ** 2 for n in (1, 2, 3)]),
        (PINNED + "v_t = v_ss + 2I*v; output v(t, 1/3)", [2j - math.pi**2, 2j - 4 * math.pi**2]),
        ("space s in [0, 1]; v_t = v_s; v(t, 1) = exp(I - 1)*v(t, 0)", [-1 + 1j]),
        ("space s in [0, 1]; v_t = v_s + exp(I*s)*v; v(t, 1) = v(t, 0)", [1j - 1j * np.exp(1j)]),
        (PINNED + "disturbance w(t, s), d; v_t = v_ss + I*v + w + d", [1j - math.pi**2]),
        ("x' = I*x(t - 1)", [lambertw(1j), lambertw(1j, -1), lambertw(1j, 1)]),
    ],
)
def test_the_spectrum_is_the_models_own(text, eigenvalues):
    found = pc.spectrum(pc.parse(text)).eigenvalues
    assert found[: len(eigenvalues)] == pytest.approx(eigenvalues, rel=1e-6)
    assert np.abs(found - np.conj(eigenvalues[0])).min() > 0.1


@pytest.mark.parametrize(
    ("text", "eigenvalues"),
    [
        ("x' = I*x; y' = -I*y; z' = I*z", [-1j, 1j, 1j]),
        ("x' = -x + I*y; y' = -2*y", [-2, -1]),
        ("x'' = 2I*x' + x", [1j, 1j]),
        ("disturbance w; x'' = I*w", [0, 0]),
    ],
)
def test_equal_and_mirrored_eigenvalues_are_counted(text, eigenvalues):
    found = pc.spectrum(pc.parse(text)).eigenvalues
    assert sorted(found, key=lambda p: p.real + p.imag) == pytest.approx(eigenvalues, abs=1e-6)


def test_a_printed_eigenvalue_has_its_sign():
    assert repr(pc.spectrum(pc.parse("x' = (-1 - 2I)*x"))).endswith("\n  -1 - 2i")


def test_the_response_has_both_signs_of_frequency():
    found = pc.frequency_response(PAIR)
    assert found.frequencies.min() == -found.frequencies.max()
    assert found.response == pytest.approx(pair_response(found.frequencies))
    assert found.gain == pytest.approx(np.linalg.norm(found.response[:, 0, :2], axis=1))
    assert (found.inputs, found.outputs) == (("w", "d", "u"), ("z", "y1"))
    assert found.plot().axes[1].get_xscale() == "asinh"
    plt.close("all")


def test_a_simulation_takes_and_gives_complex_values():
    inputs = {"u": lambda time: 1j + 0 * time, "d": 2 - sp.I}
    run = pc.simulate(PAIR, 1, initial={x: 1 + 2j}, inputs=inputs, samples=5)
    held = np.array([0, 2 - 1j, 1j])
    rest = -np.linalg.solve(A, B @ held)
    end = rest + expm(A) @ (np.array([1 + 2j, 0]) - rest)
    assert [run[x][-1], run["y"][-1]] == pytest.approx(end)
    assert [run["z"][-1], run["y1"][-1]] == pytest.approx(C @ end + D @ held)
    assert run.inputs[-1] == pytest.approx(held)
    with pytest.raises(pc.ModelError, match=r"entry for q, but it takes w, d, u$"):
        pc.simulate(PAIR, 1, inputs={"q": 1})


def test_a_field_follows_its_mode():
    mode = sp.exp((2 + sp.I / 5) / (2 - 2 * sp.I) * s) * sp.sin(sp.pi * s)
    run = pc.simulate(LANDAU, 0.5, initial={v: mode}, samples=6, points=5)
    exact = np.outer(np.exp(landau_eigenvalue(1) * run.time), sp.lambdify(s, mode)(run.space))
    assert run[v] == pytest.approx(exact, abs=1e-6)
    titles = [axes.get_title() for axes in run.plot().axes if axes.get_title()]
    assert titles == ["Re v(t, s)", "Im v(t, s)", "|v|(t, s)"]
    plt.close("all")


def test_a_cubic_term_is_simulated():
    model = pc.parse("parameter c in [0, 3]; x' = -(1 + I*c)*abs(x)^2*x")
    for c in (0, 2):
        run = pc.simulate(model, 1, initial={"x": 1j}, parameters={"c": c}, samples=11)
        assert run[x] == pytest.approx(1j * (1 + 2 * run.time) ** (-(1 + 1j * c) / 2), abs=1e-4)


def test_the_command_line_writes_both_parts(tmp_path):
    (model := tmp_path / "turn.pde").write_text("x' = I*x")
    table = tmp_path / "run.csv"
    options = ["-T", "1", "-i", "x=2*I", "--samples", "2", "--csv", str(table), "--json"]
    shown = CliRunner().invoke(main, ["simulate", str(model), *options]).stdout
    end = [-2 * math.sin(1), 2 * math.cos(1)]
    assert json.loads(shown)["signals"]["x"][-1] == pytest.approx(end)
    header, _, last = csv.reader(table.read_text().splitlines())
    assert header == ["t", "Re x", "Im x"]
    assert list(map(float, last)) == pytest.approx([1, *end])


def test_a_model_stays_in_the_users_terms():
    ends = [V(t, 0), V(t, 1)]
    dynamics = sp.Eq(v.diff(t), (1 - sp.I) * v.diff(s, 2) - (2 + sp.I / 5) * v.diff(s) + 8 * v)
    assert pc.Model([dynamics, *ends], time=t, space=(s, 0, 1)) == LANDAU
    assert LANDAU.states == (v,)
    assert r"\left(1 - i\right)" in sp.latex(LANDAU)
    assert LANDAU.to_text().startswith("version 2")
    assert pickle.loads(pickle.dumps(PAIR)) == PAIR == pc.parse(PAIR.to_text())
    assert PAIR.rewrites()["real parts"] != PAIR
    assert pc.parse("I*x' = x") == pc.parse("x' = -I*x") != pc.parse("x' = I*x")
    assert pc.parse("parameter k; x' = k*x").subs({"k": 1j}) == pc.parse("x' = I*x")
    assert pc.parse("x' = I*y; y' = x") != pc.parse("y' = x; x' = I*y")
    delayed = pc.parse("disturbance w, d; x' = I*w(t - 1) + d").augment()
    assert [signal.name for signal in delayed.disturbances] == ["wdot", "d"]
    clash = pc.parse("control u; udot' = I*u").augment("u")
    assert [signal.name for signal in clash.controls] == ["udot1"]


@pytest.mark.parametrize(
    "text",
    [
        "parameter I; x' = sqrt(-1)*I*x",
        "x' = sqrt(-1)*x + I; I' = -I",
        "x' = sqrt(-1)*x; output I = x",
        "(sqrt(-1)*x + y)' = x; y' = -y",
    ],
)
def test_text_keeps_the_unit_apart_from_the_name(text):
    model = pc.parse(text)
    assert pc.parse(model.to_text()) == model
    assert "sqrt(-1)" in model.to_text()


@pytest.mark.parametrize(
    "text", ["I' = -I", "(2*I)' = -2*I", "parameter I = 2; I*x' = -2*x", "let I = 1; x' = -I*x"]
)
def test_a_file_that_uses_the_name_keeps_its_meaning(text):
    model = pc.parse(text)
    assert model.to_text().startswith("version 1")
    assert pc.spectrum(model).eigenvalues == pytest.approx([-1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("let a = I; let I = 2; x' = a*x", "I is a name in this file"),
        ("x' = I*x; output I = x", "I is a name in this file"),
        ('x\' = "I"*x', "I"),
        ("x' = I*x - x^3", r"x\(t\)\*\*3 is not linear"),
        ("x' = I*x - x*y; y' = -y", "not linear"),
        ("x' = I*x - sat(x)", "not linear"),
        ("nonlinearity f in [0, 1]; x' = I*x - f(x)", "not linear"),
        ("x' = I*x - abs(x + y)*x; y' = -y", "not linear"),
        ("x' = sqrt(I)*x", r"parts of sqrt\(I\) are not known"),
        ("x' = (1 + I)^21*x", "whole powers up to 20"),
        ("x' = x/((1 + I)^2 - 2I)", "divides by zero"),
        ("x' = x(t - I)", "not real"),
        ("x' = I*(-1)^(1/3)*x", "not real"),
        (PINNED + "v_t = v_ss + int(v, s, 0, I)", "not real"),
        ("y' = -y\nx' = -x + I", "line 2: equation 2: .* forcing"),
        ("state x(t) {real}; x' = I*x", "create it without any"),
        ('parameter "Re x"; x\' = I*"Re x"*x', "rename it"),
        ("parameter k; x' = " + "(k + I)*(x + " * 12 + "x" + ")" * 12, "which is the limit"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(pc.ModelError, match=message):
        pc.parse(text)


def test_a_conjugate_is_refused():
    with pytest.raises(pc.ModelError, match="not linear"):
        pc.Model([sp.Eq(x.diff(t), sp.I * sp.conjugate(x))], time=t)


def test_designs_say_that_they_need_a_real_model():
    model = pc.parse("control u; x' = (1 + I)*x + u")
    controller = pc.stabilize(pc.parse("control u; x' = x + u"), 1).controller
    for design in (pc.stabilize, pc.lpi.stabilize, pc.h2_estimator, controller.close):
        with pytest.raises(pc.ModelError, match="real parts"):
            design(model)
    assert pc.stabilize(model.rewrites()["real parts"], 1).status == "proved"
