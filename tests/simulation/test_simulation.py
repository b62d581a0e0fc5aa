"""Simulations against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._errors import ProgramError

pytestmark = pytest.mark.filterwarnings("error")

t, s = sp.symbols("t s")
v = sp.Function("v")(t, s)
x, w = sp.Function("x")(t), sp.Function("w")(t)
MEAN = sp.Integral(v, (s, 0, 1))
ENDS = [v.subs(s, 0), v.subs(s, 1)]


def model(*equations, space=(s, 0, 1), **signals):
    return pc.Model(list(equations), time=t, space=space, **signals)


def exact(expression, result):
    return sp.lambdify((t, s), expression)(result.time[:, None], result.space)


@pytest.fixture(scope="module")
def heat():
    return model(v.diff(t) - v.diff(s, 2) - w, *ENDS, disturbances=[w], outputs=[MEAN])


@pytest.fixture(scope="module")
def string():
    return model(v.diff(t, 2) - v.diff(s, 2), *ENDS)


@pytest.mark.parametrize(
    "initial",
    [
        {v: sp.sin(sp.pi * s)},
        {"v": lambda s: np.sin(np.pi * s)},
        {v.func: lambda s: math.sin(math.pi * s)},
        {v: sp.sin(sp.pi * sp.Symbol("s", real=True))},
    ],
)
def test_heat_mode_decays(heat, initial):
    result = pc.simulate(heat, 0.5, initial=initial)
    solution = sp.exp(-(sp.pi**2) * t) * sp.sin(sp.pi * s)
    assert result[v] == pytest.approx(exact(solution, result), abs=1e-9)
    assert result[MEAN] == pytest.approx(2 / np.pi * np.exp(-(np.pi**2) * result.time), abs=1e-9)
    assert result["z1"] == pytest.approx(result.outputs[:, 0])
    assert result.error < 1e-8


def test_step_response_settles(heat):
    result = pc.simulate(heat, 6, inputs={w: sp.Heaviside(t - 3)})
    assert not result.outputs[result.time <= 3].any()
    assert result[v][-1] == pytest.approx(result.space * (1 - result.space) / 2, abs=1e-9)
    assert result[w][[0, -1]] == pytest.approx([0, 1])


@pytest.mark.parametrize("shape", [sp.sin(sp.pi * s), lambda s: np.sin(np.pi * s)])
def test_string_keeps_its_phase_for_a_long_time(string, shape):
    result = pc.simulate(string, 500.3, initial={v: shape, v.diff(t): sp.sin(2 * sp.pi * s)})
    displaced = sp.cos(sp.pi * t) * sp.sin(sp.pi * s)
    struck = sp.sin(2 * sp.pi * t) * sp.sin(2 * sp.pi * s) / (2 * sp.pi)
    assert np.abs(result[v] - exact(displaced + struck, result)).max() < 1e-7


def test_plucked_string_is_within_the_reported_error(string):
    result = pc.simulate(string, 1, initial={v: sp.Min(s, 1 - s)})
    waves = [result.space + sign * result.time[:, None] for sign in (1, -1)]
    solution = sum(np.arcsin(np.sin(np.pi * wave)) for wave in waves) / (2 * np.pi)
    assert np.linalg.norm(result[v] - solution) < result.error * np.linalg.norm(solution)
    assert result.error < 1e-2


@pytest.mark.parametrize("size", [None, 150])
@pytest.mark.parametrize(
    ("order", "in_time"), [(1, sp.exp(-(sp.pi**4) * t)), (2, sp.cos(sp.pi**2 * t))]
)
def test_fourth_order_models_despite_ill_conditioning(order, in_time, size):
    bending = [v.diff(s, 2).subs(s, end) for end in (0, 1)]
    beam = model(v.diff(t, order) + v.diff(s, 4), *ENDS, *bending)
    result = pc.simulate(beam, 1, initial={v: sp.sin(sp.pi * s)}, size=size)
    assert np.abs(result[v] - exact(in_time * sp.sin(sp.pi * s), result)).max() < 1e-7


def test_disturbance_and_control_at_the_boundary():
    u = sp.Function("u")(t)
    rod = model(
        v.diff(t) - v.diff(s, 2),
        v.subs(s, 1) - w,
        v.diff(s).subs(s, 3) - u,
        space=(s, 1, 3),
        disturbances=[w],
        controls=[u],
        measurements=[v.subs(s, 3)],
    )
    solution = sp.exp(-s) * sp.cos(2 * t - s)
    inputs = {w: solution.subs(s, 1), "u": solution.diff(s).subs(s, 3)}
    result = pc.simulate(rod, 4, initial={v: solution}, inputs=inputs)
    assert np.abs(result[v] - exact(solution, result)).max() < 1e-9
    assert result.measurements[:, 0] == pytest.approx(result[v][:, -1], abs=1e-12)


def test_insulated_rod_in_si_units():
    diffusivity, length = sp.Rational(1, 10**7), sp.Rational(1, 100)
    insulated = [v.diff(s).subs(s, end) for end in (0, length)]
    rod = model(v.diff(t) - diffusivity * v.diff(s, 2), *insulated, space=(s, 0, length))
    k = sp.pi / length
    solution = 300 + 20 * sp.exp(-diffusivity * k**2 * t) * sp.cos(k * s)
    result = pc.simulate(rod, 600, initial={v: solution.subs(t, 0)})
    assert np.abs(result[v] - exact(solution, result)).max() < 1e-6


def test_delay_by_the_method_of_steps():
    result = pc.simulate(model(x.diff(t) + x.subs(t, t - 1), space=None), 2, initial={x: 1})
    solution = 1 - result.time + np.maximum(result.time - 1, 0) ** 2 / 2
    assert result[x] == pytest.approx(solution, abs=1e-4)


@pytest.mark.parametrize("history", [sp.sin(t), math.sin])
def test_neutral_equation_continues_its_history(history):
    late = x.subs(t, t - sp.pi / 2)
    neutral = model(x.diff(t) + late + (late.diff(t) - x) / 4, space=None)
    result = pc.simulate(neutral, 10, initial={x: history})
    assert result[x] == pytest.approx(np.sin(result.time), abs=1e-8)


def test_delayed_input_has_a_history_of_its_own():
    lagged = model(x.diff(t) - w.subs(t, t - 1), space=None, disturbances=[w])
    result = pc.simulate(lagged, 3, initial={w: sp.cos(t)}, inputs={w: sp.cos(t)})
    assert result[x] == pytest.approx(np.sin(result.time - 1) + np.sin(1), abs=1e-9)


def test_oscillator_with_an_initial_velocity():
    result = pc.simulate(model(x.diff(t, 2) + 10**6 * x, space=None), 10, initial={"x_t": 1000})
    assert result[x] == pytest.approx(np.sin(1000 * result.time), abs=1e-4)


def test_dual_has_the_same_response(heat):
    primal = pc.simulate(heat, 1, inputs={"w": sp.sin(5 * t)})
    dual = pc.simulate(heat.to_pie().dual(), 1, inputs={"w1": sp.sin(5 * t)})
    assert dual.outputs == pytest.approx(primal.outputs, abs=1e-8)


def test_pie_without_a_model_starts_from_its_own_state(heat):
    result = pc.simulate(heat.to_pie().dual(), 0.1, initial={"x1": sp.sin(sp.pi * s)})
    solution = sp.exp(-(sp.pi**2) * t) * sp.sin(sp.pi * s)
    assert np.abs(result["x1"] - exact(solution, result)).max() < 1e-7


def test_data_that_break_a_condition_warn_and_are_solved(heat):
    with pytest.warns(pc.PieCompilerWarning, match="break a boundary condition"):
        result = pc.simulate(heat, 0.5, initial={v: 1}, size=30)
    assert result[v][0] == pytest.approx(1)
    assert result[v][-1, 50] == pytest.approx(4 / np.pi * np.exp(-(np.pi**2) / 2), rel=1e-6)


def test_broken_slope_and_displacement_are_noticed(string):
    insulated = model(v.diff(t) - v.diff(s, 2), v.subs(s, 0), v.diff(s).subs(s, 1))
    clamped = model(v.diff(t, 2) - v.diff(s, 2), v.subs(s, 0), v.diff(s).subs(s, 1))
    for system, shape in ((insulated, sp.sin(s)), (string, s), (clamped, 1)):
        with pytest.warns(pc.PieCompilerWarning, match="break a boundary condition"):
            pc.simulate(system, 1, initial={v: shape}, size=12)


def test_unresolved_solution_warns(string):
    with pytest.warns(pc.PieCompilerWarning, match="Raise size"):
        pc.simulate(string, 1, initial={v: sp.sin(12 * sp.pi * s)}, size=16)


def test_overflow_is_refused():
    with pytest.raises(pc.ModelError, match="overflows"):
        pc.simulate(model(x.diff(t) - 100 * x, space=None), 100, initial={x: 1})


def test_result_is_read_only_and_names_its_contents(heat):
    result = pc.simulate(heat, 1, samples=5, points=3)
    assert result.states["v"].shape == (5, 3)
    assert "v, z1" in repr(result)
    with pytest.raises(ValueError, match="read-only"):
        result.outputs[0] = 1
    for key in ("q", v.subs(s, 1)):
        with pytest.raises(pc.ModelError, match="it has v, w, z1"):
            result[key]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"initial": {"q": 1}}, "entry for q"),
        ({"initial": {v.diff(t): 1}}, "entry for v_t"),
        ({"initial": {v: 0, "v": 0}}, "two entries"),
        ({"initial": s}, "must map"),
        ({"initial": {v: "sin(s)"}}, "not str"),
        ({"initial": {v: sp.Symbol("k") * s}}, "not on k"),
        ({"initial": {v: sp.log(s - 2)}}, "not a finite real number"),
        ({"initial": {v: lambda t, s: 0}}, "function of one number"),
        ({"inputs": {w: s}}, "on t only"),
        ({"inputs": {w: math.nan}}, "not finite"),
        ({"inputs": {w: sp.DiracDelta(t - 1)}}, "impulse"),
        ({"inputs": {v: 1}}, "it takes w"),
    ],
)
def test_bad_data_are_named(heat, options, cause):
    with pytest.raises(pc.ModelError, match=cause):
        pc.simulate(heat, 1, **options)


@pytest.mark.parametrize(
    "options",
    [{"duration": -1}, {"duration": "1"}, {"samples": 1}, {"points": 2.5}, {"size": 10**6}],
)
def test_bad_options_are_named(heat, options):
    with pytest.raises(ProgramError, match=next(iter(options))):
        pc.simulate(heat, **{"duration": 1, **options})


def test_other_objects_are_refused():
    with pytest.raises(pc.ModelError, match="a Model or a PIE"):
        pc.simulate("heat.pde", 1)
