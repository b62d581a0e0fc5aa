"""Gains stored piece by piece, shown on the user's interval and under the user's labels."""

import json

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._design.loops import error_model
from piecompiler._wrapping import inner, wrap

t, s = sp.symbols("t s")
V = sp.Function("v")
v, cut = V(t, s), sp.Rational(3, 2)
HEAD = "space s in [1, 3]\nstate v(t, s)\n"
PIECES = "output v(t, 3/4 + s/4)\noutput v(t, 3/4 + 3*s/4)\n"
CURVATURES = "output v_ss(t, 3/4 + s/4)/16\noutput 9*v_ss(t, 3/4 + 3*s/4)/16\n"
ROD = """
    space s in [1, 3]; disturbance w; control u
    v_t = v_ss + u + w; v(t, 1) = 0; v(t, 3) = 0
    output mean = int(v, s, 1, 3)
    measurement tip = v(t, 3/2) + w
"""


@pytest.fixture
def stored(tmp_path):
    """A file of version 1 with the gain s on the first piece and -3 on the second."""

    def load(kind, signals):
        channel = {
            "controller": "control u\n",
            "estimator": "disturbance w\nmeasurement tip = v(t, 3/2) + w\n",
        }
        document = {
            "format": f"piecompiler {kind}",
            "version": 1,
            "signals": HEAD + channel[kind] + signals,
            "gains": [[["0", "1"]], [["-3"]]],
        }
        (tmp_path / "gains.json").write_text(json.dumps(document))
        return getattr(pc, f"load_{kind}")(tmp_path / "gains.json")

    return load


def by_definition(controller):
    pairs = zip(controller.gains, controller.signals, strict=True)
    return sum(sp.Integral(gain * signal, (s, 1, 3)) for gain, signal in pairs)


def on(expression, shape):
    return expression.replace(V, lambda _, place: shape.subs(s, place)).doit()


def test_a_law_integrates_the_field_over_parts_of_the_interval(stored):
    controller = stored("controller", PIECES)
    left, right = sp.Integral((16 * s - 12) * v, (s, 1, cut)), sp.Integral(-4 * v, (s, cut, 3))
    assert controller.law == (left + right,)
    assert "Integral(-4*v(t, s), (s, 3/2, 3))" in repr(controller)
    assert sp.latex(controller).count(r"v{\left(t,s \right)}") == 2


@pytest.mark.parametrize(
    "signals",
    [
        PIECES,
        CURVATURES,
        "output s*v(t, 3/4 + s/4) + int(v, s, 1, 3)\noutput int(v(t, r), r, 1, 3/4 + 3*s/4)\n",
        "output v(t, 1 + (s - 1)/pi)\noutput v(t, s)\n",
    ],
)
def test_a_law_has_the_value_of_the_stored_gains(stored, signals):
    controller = stored("controller", signals)
    assert sp.simplify(on(controller.law[0] - by_definition(controller), s**4)) == 0
    assert "s/" not in repr(controller)


@pytest.mark.parametrize("signals", [PIECES, CURVATURES])
def test_a_stored_law_closes_the_same_loop(stored, signals):
    controller, rod = stored("controller", signals), pc.parse(ROD)
    assert controller.close(rod) == wrap(pc.Model, inner(rod).closed([by_definition(controller)]))


def test_weights_take_sensors_on_the_whole_interval(stored):
    controller, grid = stored("controller", PIECES), np.array([3, 1, 2])
    weights = controller.weights(grid)
    exact = sp.integrate((16 * s - 12) * (2 - s), (s, 1, cut)) - 4 * (sp.Rational(1, 8) + sp.S.Half)
    assert list(weights) == [v]
    assert weights[v] @ abs(grid - 2) == pytest.approx([float(exact)])
    assert weights[controller.signals[0]] @ grid == pytest.approx([26 / 3])  # ∫ s² ds


def test_a_plot_has_one_curve_for_the_field(stored):
    (line,) = stored("controller", PIECES).plot().axes[0].lines
    points, values = line.get_data()
    assert values[points < 1.5] == pytest.approx(16 * points[points < 1.5] - 12)
    assert values[points > 1.5] == pytest.approx(-4)


def test_an_estimator_names_its_measurement_and_its_intervals(stored, tmp_path):
    stored("estimator", PIECES).save(tmp_path / "again.json")
    estimator = pc.load_estimator(tmp_path / "again.json")
    assert repr(estimator).splitlines() == [
        "d/dt v(t, s) += (4*s - 3)*(tip - estimate) for s in [1, 3/2]",
        "d/dt v(t, s) += (-3)*(tip - estimate) for s in [3/2, 3]",
    ]
    assert r"s \in \left[\frac{3}{2}, 3\right]" in sp.latex(estimator)


def test_labels_stay_in_every_loop(stored):
    rod, controller, estimator = (
        pc.parse(ROD),
        stored("controller", PIECES),
        stored("estimator", PIECES),
    )
    for loop in (controller.close(rod), pc.output_feedback(rod, controller, estimator)):
        assert pc.frequency_response(loop, [1]).outputs == ("mean", "tip")
    assert pc.frequency_response(error_model(rod, estimator), [1]).outputs == ("mean",)
