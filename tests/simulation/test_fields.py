"""A field is whole however it is cut, and its first sample is the initial state."""

import pickle

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc

pytestmark = pytest.mark.filterwarnings("error")

t, s = sp.symbols("t s")
ROD = "space s in [0, 1]; v_t = v_ss; v(t, 0) = 0; v(t, 1) = 0; output v(t, 1/2), v(t, 1/5)"
HEATED = "space s in [0, 1]; control q; v_t = v_ss; v_s(t, 0) = q; v_s(t, 1) = 0"


def mode(run, places):
    return np.exp(-(np.pi**2) * run.time[:, None]) * np.sin(np.pi * places)


@pytest.mark.parametrize("shape", [sp.sin(sp.pi * s), lambda s: np.sin(np.pi * s)])
def test_a_cut_rod_is_one_field(shape):
    run = pc.simulate(pc.parse(ROD), 0.3, initial={"v": shape})
    assert list(run.states) == ["v"]
    assert run["v"] == pytest.approx(mode(run, run.space), abs=1e-9)
    assert run.outputs == pytest.approx(mode(run, np.array([0.5, 0.2])), abs=1e-9)
    assert "of v, z1, z2 for" in repr(run)


def test_a_piece_still_answers_to_its_name():
    run = pickle.loads(
        pickle.dumps(pc.simulate(pc.parse(ROD), 0.3, initial={"v": sp.sin(sp.pi * s)}))
    )
    for piece in (run["v(t, s/5)"], run.states["v(t, s/5)"], run[sp.Function("v")(t, s / 5)]):
        assert piece == pytest.approx(mode(run, run.space / 5), abs=1e-9)


def test_a_cut_that_moves_with_a_parameter():
    family = pc.parse(
        "parameter L; space s in [0, L]; v_t = v_ss; v(t, 0) = 0; v(t, L) = 0; output v(t, L/3)"
    )
    run = pc.simulate(
        family.to_pie().subs({sp.Symbol("L"): 2}), 0.3, initial={"v": sp.sin(sp.pi * s)}
    )
    assert run["v"] == pytest.approx(mode(run, run.space), abs=1e-9)


@pytest.mark.parametrize("shape", [sp.sin(s), np.sin])
def test_a_cut_string_between_irrational_ends(shape):
    string = pc.parse(
        "space s in [pi, 2*pi]; v_tt = v_ss; v(t, pi) = 0; v(t, 2*pi) = 0; output v(t, 4)"
    )
    run = pc.simulate(string, 3, initial={"v": shape, "v_t": shape})
    in_time = np.cos(run.time) + np.sin(run.time)
    assert run["v"] == pytest.approx(np.outer(in_time, np.sin(run.space)), abs=1e-7)


@pytest.mark.parametrize("cuts", [0, 1])
def test_a_field_that_is_written_space_first(cuts):
    V = sp.Function("v")
    v, outputs = V(s, t), [V(sp.Rational(1, 3), t)] * cuts
    rod = pc.Model(
        [v.diff(t) - v.diff(s, 2), V(0, t), V(1, t)], time=t, space=(s, 0, 1), outputs=outputs
    )
    for shape in (sp.sin(sp.pi * s), lambda s: np.sin(np.pi * s)):
        run = pc.simulate(rod, 0.3, initial={v: shape})
        assert run[v] == pytest.approx(mode(run, run.space), abs=1e-9)


def test_a_broken_condition_is_blamed_on_the_field():
    with pytest.warns(pc.PieCompilerWarning, match=r"most of all in v\. "):
        run = pc.simulate(pc.parse(ROD), 0.1, initial={"v": 1}, size=12)
    assert (run["v"][0] == 1).all()
    assert run.outputs[0].tolist() == [1, 1]


def test_a_flux_that_is_switched_on_leaves_the_first_sample_alone():
    outputs = (
        "; state y(t); y = v(t, 0); x' = y - x; output v(t, 0), int(v, s, 0, 1), v(t, 0) + q, x'"
    )
    run = pc.simulate(pc.parse(HEATED + outputs), 1, initial={"v": 300}, inputs={"q": -5e4})
    assert (run["v"][0] == 300).all()
    assert run["y"][0] == pytest.approx(300)
    assert run.outputs[0] == pytest.approx([300, 300, 300 - 5e4, 300])
    assert run["z2"] == pytest.approx(300 + 5e4 * run.time)


def test_what_the_data_do_not_give_starts_from_the_equations():
    model = pc.parse("state y(t); disturbance w; x' = -x + w; y = 2*x + w; output x', y")
    run = pc.simulate(model, 1, initial={"x": 3}, inputs={"w": 1})
    assert [run[key][0] for key in ("x", "y", "z1", "z2")] == pytest.approx([3, 7, -2, 7])


def test_an_output_of_a_history_starts_from_it():
    model = pc.parse("x' = -x(t - 1); output x(t - 1), int(x(r), r, t - 1, t), x'")
    run = pc.simulate(model, 0.5, initial={"x": 1 + t})
    assert run.outputs[0] == pytest.approx([0, 0.5, 0], abs=1e-7)


def test_the_slope_at_an_end_ignores_a_kink_inside():
    rod = pc.parse("space s in [0, 1]; v_t = v_ss; v(t, 0) = 0; v(t, 1) = 0; output v_s(t, 1)")
    run = pc.simulate(rod, 1, initial={"v": lambda s: np.minimum(s, 1 - s)})
    assert run["z1"][0] == pytest.approx(-1)


@pytest.mark.parametrize("shape", [sp.Min(s, 1 - s), lambda s: np.minimum(s, 1 - s)])
def test_outputs_start_from_data_with_a_kink_at_the_cut(shape):
    rod = pc.parse(ROD + ", v_s(t, 0), int(v, s, 0, 1)")
    run = pc.simulate(rod, 1, initial={"v": shape})
    assert run.outputs[0] == pytest.approx([0.5, 0.2, 1, 0.25], rel=1e-5)
