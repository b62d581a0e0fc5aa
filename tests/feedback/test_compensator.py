"""Controllers of the user's own, their loops, and their files."""

import json
import pickle
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._operators.display import latex_text

p = control.tf("s")
PLANT = pc.parse("disturbance w; control u; x'' = -x' + u + w; output x; measurement y = x")
PID = -(3 + 1 / p + p / (1 + p / 20))
NAMED = pc.Compensator([[-2.5]], [[1, 0.1]], [[-3]], measurements=["a_1", "b%"], controls=["u"])
LAG = pc.parse("control u; x' = u; measurement y = x")


@pytest.mark.parametrize("given", [PID, control.ss(PID)])
def test_a_pid_has_the_loop_that_python_control_finds(given):
    loop, plant = pc.Compensator(given).close(PLANT), 1 / (p**2 + p)
    expected = control.feedback(plant, PID, sign=1)
    ours = pc.frequency_response(loop, [0.5, 3]).response
    assert ours[:, 0, 0] == pytest.approx(expected(np.array([0.5j, 3j])))
    assert ours[:, 2, 0] == pytest.approx((PID * expected)(np.array([0.5j, 3j])))
    assert pc.parse(loop.to_text()) == loop


def test_a_matrix_of_transfer_functions():
    given = control.tf([[[1], [2, 0]], [[3], [0]]], [[[1, 1], [1, 2]], [[1], [1]]])
    assert pc.Compensator(given).to_state_space()(2j) == pytest.approx(given(2j))


@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (2, 2)])
def test_a_pole_that_channels_share_is_there_once(shape):
    tops = np.outer([1, 2][: shape[0]], [-3, 1][: shape[1]])
    given = control.tf(tops[..., None].tolist(), [[[1, -0.5]] * shape[1]] * shape[0])
    controller = pc.Compensator(given)
    assert controller.order == 1
    assert controller.to_state_space()(2j) == pytest.approx(given(2j))


def test_a_law_under_an_integral_keeps_its_own_variables():
    """y = r x with r ≥ 2, so under u = y the state grows at about r - 1."""
    model = pc.parse(
        "parameter r in [2, 3]; control u; x' = -x + int(u + x(t - r)/100, r, 0, 1);"
        "measurement y = r*x"
    )
    member = pc.Compensator(1).close(model).subs({"r": 3})
    assert pc.spectrum(member).abscissa == pytest.approx(2.004, abs=1e-3)


def test_a_law_with_pieces_under_an_integral_is_not_misread():
    rod = "space s in [0, 1]; control u; v_t = v_ss + int(s*u, s, 0, 1); v(t, 0) = v(t, 1) = 0;"
    model = pc.parse(rod + "measurement int(piecewise(10, s < 1/2, 1)*v, s, 0, 1)")
    with pytest.raises(pc.ModelError, match="heaviside"):
        pc.Compensator(6).close(model)


def test_sensors_are_not_taken_to_be_read_together():
    """With the first sample fresh and the second 1/2 old, the loop grows."""
    model = pc.parse("control u; x' = u; measurement a = x; measurement b = x")
    assert pc.spectrum(pc.parse("x' = 10*x - 11*x(t - 1/2)")).abscissa > 0
    long, short = (
        pc.Compensator(gains).close(model, sampling_period=0.5)
        for gains in ([10, -11], [-0.5, -0.5])
    )
    assert pc.stability(long, rate=0, degree=1).status == "inconclusive"
    assert pc.stability(short, rate=0.01, degree=1).status == "proved"


def test_a_velocity_is_sampled():
    mass = pc.parse("control u; x'' = u - x; measurement x'")
    loop = pc.Compensator(-1).close(mass, sampling_period=0.1)
    typed = pc.parse("x'' = -x - x'(t - 1/10)")
    assert pc.spectrum(loop.subs({"age1": 0.1})).abscissa == pytest.approx(
        pc.spectrum(typed).abscissa
    )


def test_a_delayed_velocity_may_have_a_coefficient():
    model = pc.parse("parameter h(t) in [0, 1/10]; x'' = -x - 2*x'(t - h)")
    assert pc.stability(model, rate=0.1, degree=1).status == "proved"
    longer = pc.parse("parameter h(t) in [0, 1]; x'' = -x - 2*x'(t - h)")
    assert pc.spectrum(longer.subs({"h": 1})).abscissa > 0
    assert pc.stability(longer, rate=0, degree=1).status == "inconclusive"


def test_a_simulation_shows_the_control():
    run = pc.simulate(pc.Compensator(-2).close(LAG), 1, initial={"x": 1})
    assert run["u"] == pytest.approx(-2 * np.exp(-2 * run.time), abs=1e-6)
    late = pc.Compensator(-1).close(pc.parse("control u; x' = u(t - 1/2); measurement x"))
    run = pc.simulate(late, 0.4, initial={"x": 1, "u": -1})
    assert run["u"] == pytest.approx(run.time - 1, abs=1e-3)


def test_the_names_of_states_do_not_clash():
    model = pc.parse("control u; xi1' = u; measurement xi1")
    assert len(pc.Compensator([[-1]], [[1]], [[-1]]).close(model).states) == 2


def test_a_sampling_period_is_proved_below_its_limit_only():
    """Under u = -x, even samples give x(k + 1) = (1 - T) x(k), which grows from T = 2."""
    short, long = (pc.Compensator(-1).close(LAG, sampling_period=T) for T in (0.8, 2.01))
    assert pc.stability(short, rate=0.01, degree=2).status == "proved"
    assert pc.stability(long, rate=0, degree=2).status == "inconclusive"


def test_a_loop_through_a_direct_path_is_solved():
    model = pc.parse("control u; x' = u; measurement x + u")
    assert pc.spectrum(pc.Compensator(-1).close(model)).abscissa == pytest.approx(-1 / 2)
    with pytest.raises(pc.ModelError, match="algebraic"):
        pc.Compensator(1).close(model)


@pytest.mark.parametrize("controller", [NAMED, pc.Compensator([[1, 2], [3, sp.Rational(1, 3)]])])
def test_files_pickles_and_python_control_give_it_back(controller, tmp_path):
    controller.save(path := tmp_path / "controller.json")
    assert pc.load_controller(path) == controller == pickle.loads(pickle.dumps(controller))
    system = controller.to_state_space()
    assert system.D == pytest.approx(np.array(controller.D, float))
    assert system.input_labels == list(controller.measurements or ("y1", "y2"))
    assert len(controller.plot().axes) == 2 * len(controller.D)
    plt.close("all")


def test_the_stored_sample_opens():
    assert pc.load_controller(Path(__file__).parent / "samples" / "compensator_1.json") == NAMED


def test_names_stay_text():
    assert latex_text("b%") in sp.latex(NAMED)
    assert "b%" not in sp.latex(NAMED)
    assert repr(NAMED).startswith("xi' = A xi + B (a_1, b%), u = C xi\n  A = [-2.5]")


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"A": [["1", "2"]]},
        {"A": [[1.5]]},
        {"B": None},
        {"controls": [1]},
        {"C": [["x"]]},
    ],
)
def test_a_damaged_file_is_refused(change, tmp_path):
    NAMED.save(path := tmp_path / "controller.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(pc.PieCompilerError, match="not a valid"):
        pc.load_controller(path)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pc.Compensator(1 + p), "improper"),
        (lambda: pc.Compensator(control.tf(1, [1, 1], 0.1)), "discrete time"),
        (lambda: pc.Compensator([[1]], [[1], [2]], [[1]]), "shapes"),
        (lambda: pc.Compensator([[float("nan")]]), "no float"),
        (lambda: pc.Compensator("x + 1"), "no float"),
        (lambda: pc.Compensator(np.eye(41), np.ones((41, 1)), np.ones((1, 41))), "at most 40"),
        (lambda: pc.Compensator([[1, 2]]).close(LAG), "has 2 measurements"),
        (lambda: pc.Compensator(1, measurements=["z"]).close(LAG), "by position"),
        (lambda: pc.Compensator(1).close(LAG, sampling_period=0), "positive"),
        (lambda: pc.Compensator(1).close(LAG.to_pie()), "takes a Model"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(pc.ModelError, match=words):
        make()
