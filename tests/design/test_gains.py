"""The controller and the estimator as objects: display, weights, plots and files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc

SAMPLES = Path(__file__).parent / "samples"
t, s = sp.symbols("t s")
v, x, u, n = sp.Function("v")(t, s), *(sp.Function(name)(t) for name in "xun")
PLANTS = ["scalar", "rod", "wave", "delay", "two of each", "length pi", "neumann"]


@pytest.fixture
def edited(tmp_path):
    """The sample controller, with some fields of its file replaced."""

    def load(**fields):
        document = json.loads((SAMPLES / "controller.json").read_text()) | fields
        (tmp_path / "edited.json").write_text(json.dumps(document))
        return pc.load_controller(tmp_path / "edited.json")

    return load


def test_the_controller_file_of_version_1_loads():
    controller = pc.load_controller(SAMPLES / "controller.json")
    kernel = -sp.Rational(1019, 5) + sp.Rational("206.58") * s - 3 * s**2
    assert controller.controls == (u,)
    assert controller.law == (-x / 2 + sp.Integral(kernel * v, (s, 0, 2)),)


def test_the_estimator_file_of_version_1_loads():
    estimator = pc.load_estimator(SAMPLES / "estimator.json")
    assert estimator.signals == (x, v)
    assert estimator.measurements == (v.subs(s, 2) + n, x)
    assert estimator.gain == sp.Matrix([[sp.Rational(3, 2), 0], [4 * s - sp.Rational(1, 8), 2]])


@pytest.mark.parametrize("name", PLANTS)
def test_files_and_pickles_give_the_same_gains_back(design, plant, name, tmp_path):
    control, estimator = design("h2_control", name), design("h2_estimator", name).estimator
    control.controller.save(tmp_path / "k.json")
    estimator.save(tmp_path / "l.json")
    loaded = pc.load_controller(tmp_path / "k.json")
    assert loaded == control.controller == pickle.loads(pickle.dumps(control.controller))
    assert loaded.close(plant(name)) == control.closed_loop
    assert pc.load_estimator(tmp_path / "l.json") == estimator


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "piecompiler estimator"}, "format"),
        ({"gains": None}, "list"),
        ({"gains": [[["1"]]]}, "length"),
        ({"gains": [[["1", "1"]], [["1"]]]}, "from 0 to 1"),
        ({"gains": [[[0.5]], [["1"]]]}, "rational"),
        ({"gains": [[["1/0"]], [["1"]]]}, "rational"),
        ({"gains": [[["1"]], [["1"] * 1000]]}, "1000"),
        ({"signals": "output ("}, "line"),
        ({"signals": ""}, "lacks"),
        ({"signals": "space s in [1, 1]\nstate x(t)\ncontrol u\noutput x\noutput x"}, "interval"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(edited, fields, message):
    with pytest.raises(pc.PieCompilerError, match=f"not a valid piecompiler controller.*{message}"):
        edited(**fields)


@pytest.mark.parametrize("data", [b"", b"[]", b"\xff\x00\x01", b'{"format": "piecomp', None])
def test_a_file_that_is_missing_or_is_no_json_object_is_refused(data, tmp_path):
    if data is not None:
        (tmp_path / "k.json").write_bytes(data)
    with pytest.raises(pc.PieCompilerError, match=r"k\.json"):
        pc.load_controller(tmp_path / "k.json")


def test_gains_print_as_decimals():
    controller = pc.load_controller(SAMPLES / "controller.json")
    assert repr(controller) == (
        "u(t) = -0.5*x(t) + Integral((-3*s**2 + 206.58*s - 203.8)*v(t, s), (s, 0, 2))"
    )
    assert "- 3 s^{2} + 206.58 s - 203.8" in sp.latex(controller)
    estimator = pc.load_estimator(SAMPLES / "estimator.json")
    assert "d/dt v(t, s) += (4*s - 0.125)*(y1 - estimate)" in repr(estimator)
    assert "4 s - 0.125 & 2" in sp.latex(estimator)


def test_printed_coefficients_keep_the_digits_that_cancellation_needs(edited):
    kernel = sp.expand(sp.legendre(20, s - 1) / 7)
    coefficients = [str(c) for c in sp.Poly(kernel, s).all_coeffs()[::-1]]
    text = repr(edited(gains=[[["1/3"]], [coefficients]]))
    assert text.startswith("u(t) = 0.3333333*x(t) + ")
    (integral,) = sp.sympify(text.partition(" = ")[2], rational=True).atoms(sp.Integral)
    error = sp.expand(integral.function / v - kernel)
    assert max(abs(error.subs(s, sp.Rational(k, 10))) for k in range(21)) < 1e-6


def test_a_sum_under_the_time_derivative_prints_in_brackets(design):
    assert "d/dt (x(t) - x(t - 1)/4) += " in repr(design("h2_estimator", "neutral").estimator)


def test_a_rounded_length_prints_short(design):
    assert "(s, 0, 3.14159265))" in repr(design("h2_control", "length pi").controller)


def test_weights_integrate_a_piecewise_linear_field_exactly():
    controller = pc.load_controller(SAMPLES / "controller.json")
    grid = np.array([1.5, 0.25, 1.0, 0.5])  # in no order, and short of both ends
    weights = controller.weights(grid)
    kernel = controller.gains[0, 1]
    exact = sp.integrate(kernel * (1 - s), (s, 0, 1)) + sp.integrate(kernel * (s - 1), (s, 1, 2))
    assert weights[v] @ abs(grid - 1) == pytest.approx([float(exact)], rel=1e-12)
    assert weights[x].tolist() == [[-0.5]]


def test_weights_converge_for_each_of_several_controls(design):
    controller = design("h2_control", "two of each").controller
    grid = np.linspace(1, 3, 201)
    weights = controller.weights(grid)
    exact = [float(law.subs({x: 2, v: s**3}).doit()) for law in controller.law]
    assert weights[x] @ [2] + weights[v] @ grid**3 == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("grid", [[], [1], [0, 0, 1], [0, 2.1], [0, np.nan], [[0, 1]], "ab", 5])
def test_a_bad_sensor_grid_is_refused(grid):
    with pytest.raises(pc.PieCompilerError, match="sensor"):
        pc.load_controller(SAMPLES / "controller.json").weights(grid)


def test_plots_show_the_gains():
    curves, bars = pc.load_controller(SAMPLES / "controller.json").plot().axes
    points, values = curves.lines[0].get_data()
    assert values == pytest.approx(-3 * points**2 + 206.58 * points - 203.8)
    assert [bar.get_width() for bar in bars.patches] == [-0.5]
    assert curves.get_legend().get_texts()[0].get_text() == "v(t, s) → u"
    curves, bars = pc.load_estimator(SAMPLES / "estimator.json").plot().axes
    assert [line.get_ydata()[-1] for line in curves.lines] == pytest.approx([7.875, 2])
    assert [bar.get_width() for bar in bars.patches] == [1.5, 0]


def test_a_law_closes_a_plant_with_a_free_parameter(design):
    controller = design("h2_control", "scalar").controller
    family = pc.parse("parameter a\ncontrol u\nx' = a*x + u")
    loop = controller.close(family).subs({"a": 0.5})
    assert pc.spectrum(loop).abscissa == pytest.approx(0.5 + float(controller.gains[0]))


def test_a_law_is_refused_for_other_controls_states_or_intervals(design, plant):
    controller = design("h2_control", "rod").controller
    with pytest.raises(pc.ModelError, match="controls are"):
        controller.close(plant("two of each"))
    with pytest.raises(pc.ModelError, match=r"gains are on \[0, 1\]"):
        controller.close(plant("length pi"))
    with pytest.raises(pc.ModelError, match="v"):
        controller.close(plant("scalar"))
