"""Bounds against closed forms."""

import math
from pathlib import Path

import pytest
import sympy as sp

import piecompiler as pc

MODELS = Path(__file__).parents[2] / "benchmarks" / "models"
ROD = """
parameter a, L, q
space s in [0, L]; disturbance w
v_t = a*v_ss + q*w; v(t, 0) = v_s(t, L) = 0
output z = int(v, s, 0, L)/L
"""


def load(name, **parameters):
    return pc.load(MODELS / f"{name}.pde", parameters)


def assert_above(result, truth, within):
    assert result.status == "proved"
    assert truth * (1 - 1e-7) <= result.bound <= truth * (1 + within)


def assert_below(result, truth, within):
    assert result.status == "proved"
    assert truth * (1 - within) <= result.bound <= truth


@pytest.mark.parametrize(
    ("name", "truth"),
    [("gain_a1", 1 / 12), ("gain_a3", 1 / 3), ("gain_a4", 0.8418772), ("gain_a5", 0.8102122)],
)
def test_the_papers_gains(name, truth):
    assert_above(pc.hinf_norm(load(name)), truth, 1e-5)


@pytest.mark.parametrize("form", ["primal", "extended", "extended-dual", "folded"])
def test_each_form_finds_the_gain(form):
    result = pc.hinf_norm(load("gain_a1"), form=form, degree=3)
    assert (result.form, result.degree) == (form, 3)
    assert_above(result, 1 / 12, 1e-5)


def test_theorem_11b_is_inconclusive_where_the_paper_prints_a_number():
    result = pc.hinf_norm(load("gain_a1"), form="dual", degree=2)
    assert (result.status, result.bound, result.certificate) == ("inconclusive", None, None)
    assert "infeasible" in result.reason


def test_an_undamped_wave_has_no_gain():
    result = pc.hinf_norm(load("gain_a2"))
    assert result.bound is None
    assert "infinite" in result.reason


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_the_reaction_diffusion_decay_rate(form):
    assert_below(
        pc.decay_rate(load("decay_reaction_diffusion"), form=form), math.pi**2 / 4 - 2, 2e-6
    )


def test_the_delay_example_and_the_damped_wave():
    assert_below(pc.decay_rate(load("decay_delay")), 1.153478, 5e-5)
    assert_below(pc.decay_rate(load("gain_a4")), math.log(3) / 2, 1e-3)


def test_a_fixed_degree_gives_the_best_rate_of_that_degree():
    result = pc.decay_rate(load("gain_a4"), degree=3)
    assert_below(result, math.log(3) / 2, 0.01)
    assert pc.stability(load("gain_a4"), result.bound * 1.001, degree=3).bound is None


def test_waves_that_are_stable_only_by_interference_need_the_folded_form():
    model = load("wave_boundary_delay_stable")
    assert pc.stability(model, 0.01, form="primal", degree=3).bound is None
    assert pc.stability(model, 0.01, form="folded", degree=1).status == "proved"


@pytest.mark.parametrize(("a", "L", "q"), [(1, 1, 1), (1e-7, 1e-3, 1e5), (3e4, 2e3, 1e-6)])
def test_units_cost_no_accuracy(a, L, q):
    rod = pc.parse(ROD).subs({"a": a, "L": L, "q": q})
    assert_above(pc.hinf_norm(rod), q * L**2 / (3 * a), 1e-5)
    assert_below(pc.decay_rate(rod), a * math.pi**2 / (4 * L**2), 1e-5)


def test_h2_is_the_trace_over_inputs_and_outputs():
    model = pc.parse("disturbance w1, w2; x_t = -x + w1; y_t = -2*y + 3*w2; output x, y")
    assert_above(pc.h2_norm(model), math.sqrt(1 / 2 + 9 / 4), 1e-4)


@pytest.mark.parametrize("form", ["primal", "extended"])
def test_h2_of_the_heat_equation_is_the_modal_sum(form):
    odd = range(1, 400, 2)
    energy = sum(64 / (math.pi**6 * (j * k) ** 2 * (j * j + k * k)) for j in odd for k in odd)
    assert_above(pc.h2_norm(load("gain_a1"), form=form), math.sqrt(energy), 1e-3)


def test_an_input_at_the_boundary():
    pipe = "space s in [0, 1]; disturbance w; v_t = -v_s; v(t, 0) = w; output "
    assert_above(pc.hinf_norm(pc.parse(pipe + "v(t, 1)")), 1, 1e-5)
    assert_above(pc.h2_norm(pc.parse(pipe + "int(v, s, 0, 1)")), 1, 5e-3)
    with pytest.raises(pc.PieCompilerError, match="boundary"):
        pc.hinf_norm(pc.parse(pipe + "v(t, 1)"), form="dual")


def test_feedthrough_makes_the_h2_norm_infinite():
    result = pc.h2_norm(load("delay_scalar_feedthrough_gain"))
    assert result.bound is None
    assert "infinite" in result.reason


def test_pure_transport_decays_at_any_rate():
    assert pc.stability(load("transport_gain"), 2).bound == 2
    assert pc.decay_rate(load("transport_gain"), degree=3).bound > 1


def test_a_pie_serves_as_well_as_its_model():
    pie = load("gain_a3").to_pie()
    assert_above(pc.hinf_norm(pie), 1 / 3, 1e-5)
    assert_below(pc.decay_rate(pie.dual()), math.pi**2 / 4, 1e-5)


def test_the_result_says_how_pi_was_rounded():
    result = pc.decay_rate(pc.parse(ROD).subs({"a": 1, "L": sp.pi, "q": 1}), form="dual")
    assert_below(result, 1 / 4, 1e-5)
    assert "pi" in result.notes[0]


def test_a_cascade_of_equal_modes_gets_a_tight_rate():
    """The slowest eigenvalue is triple, with one eigenvector."""
    cascade = pc.parse("""
        space s in [0, 1]
        a_t = a_ss/20; b_t = b_ss/20 + a; c_t = c_ss/20 + a + b
        a(t, 0) = b(t, 0) = c(t, 0) = a_s(t, 1) = b_s(t, 1) = c_s(t, 1) = 0
    """)
    assert_below(pc.decay_rate(cascade), math.pi**2 / 80, 0.01)


def test_a_non_local_condition_falls_back_on_the_folded_form():
    """The modes are sin k(1 - s), where 2k sin k = 1 - cos k."""
    rod = pc.parse("space s in [0, 1]; v_t = v_ss; v(t, 0) = int(v, s, 0, 1)/2; v(t, 1) = 0")
    k = sp.Symbol("k")
    result, root = pc.decay_rate(rod), sp.nsolve(2 * k * sp.sin(k) - 1 + sp.cos(k), 2.8)
    assert result.form == "folded"
    assert_below(result, float(root**2), 1e-4)
    assert pc.stability(rod, rate=7).status == "proved"
    assert pc.stability(rod, rate=7, form="primal", degree=3).status == "inconclusive"


def test_an_input_that_moves_a_strings_end_leaves_its_decay_rate():
    text = """
        parameter k; space s in [0, 1]; disturbance w; control u
        v_tt = v_ss + u; v(t, 0) = w; v_s(t, 1) = -k*v_t(t, 1); output v(t, 1)
    """
    string = pc.parse(text, {"k": 0.5})
    result = pc.decay_rate(string)
    assert_below(result, math.log(3) / 2, 1e-3)
    assert "set to zero" in result.notes[0]
    assert result.certificate.model == string
    assert pc.lpi.stability(string, 0.5).solve().status == "proved"
    assert pc.margin(pc.parse(text), "k", 0.5, 0.6).bound == pytest.approx(0.6)

    design = pc.stabilize(string, rate=0.5, degree=3)
    assert design.status == "proved"
    assert design.closed_loop.disturbances == string.disturbances
    assert design.certificate.model == design.closed_loop
    assert pc.spectrum(design.closed_loop).abscissa < -0.5


def test_a_rate_that_the_reduction_refuses_does_not_end_the_search():
    string = pc.parse("""
        space s in [0, 1]
        v_tt = v_ss - 0.8*v_t; v(t, 0) = 0; v_s(t, 1) = -0.083*v_t(t - 1.835, 1)
    """)
    assert_below(pc.decay_rate(string, degree=3, form="primal"), -pc.spectrum(string).abscissa, 0.4)
