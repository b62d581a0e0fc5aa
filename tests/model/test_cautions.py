"""Signs that a model is not the one that was meant give a warning, and a note on each result."""

import pickle
import warnings

import pytest
import sympy as sp
from sympy import Eq

import piecompiler as pc

t, s, k = sp.symbols("t s k")
V, X = sp.Function("v"), sp.Function("x")
v, x = V(t, s), X(t)
HEAT = Eq(v.diff(t), v.diff(s, 2))
ERASED = V(t, 1).diff(s)


def rod(*equations, **signals):
    return pc.Model([HEAT, V(t, 0), *equations], time=t, space=(s, 0, 1), **signals)


@pytest.mark.parametrize(
    "build",
    [
        lambda: rod(Eq(ERASED, -V(t, 1))),
        lambda: rod(Eq(ERASED + 3 * V(t, 1), 0)),
        lambda: rod(V(t, 1), Eq(x.diff(t), ERASED)),
        lambda: rod(V(t, 1), outputs=[ERASED]),
    ],
)
def test_a_trace_of_a_derivative_that_sympy_erased(build):
    with pytest.warns(pc.PieCompilerWarning, match=r"diff\(s\)\.subs\(s, 1\)") as caught:
        model = build()
    assert caught[0].filename == __file__
    for same in (model, pickle.loads(pickle.dumps(model))):
        assert str(caught[0].message) in pc.stability(same, rate=0, degree=1).notes


@pytest.mark.parametrize(
    ("variable", "function"), [({"integer": True}, {}), ({}, {"positive": True})]
)
def test_an_assumption_that_sympy_may_have_used(variable, function):
    z = sp.Symbol("z", **variable)
    f = sp.Function("f", **function)(t, z)
    equations = [Eq(f.diff(t), f.diff(z, 2)), f.subs(z, 0), f.subs(z, 1)]
    with pytest.warns(
        pc.PieCompilerWarning, match=f"assumed to be {next(iter(variable | function))}"
    ):
        pc.Model(equations, time=t, space=(z, 0, 1))


def test_a_value_against_its_parameters_assumption():
    gain = sp.Symbol("k", positive=True)
    with pytest.warns(pc.PieCompilerWarning, match="assumed to be positive"):
        model = pc.Model(Eq(x.diff(t), abs(gain) * x), time=t).subs({"k": -1})
    assert "assumed to be positive" in pc.decay_rate(model).notes[0]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("x' = -int(2*x, r, t - 3, t)", "x' = -6*x"),
        ("x' = -at(x, r, 1)", "x' = -x"),
    ],
)
def test_an_unused_variable_keeps_its_meaning(text, meaning):
    with pytest.warns(pc.PieCompilerWarning, match="variable r is unused"):
        model = pc.parse(text)
    assert model == pc.parse(meaning)
    assert "variable r is unused" in pc.decay_rate(model).notes[0]


def test_the_window_that_was_meant_grows():
    assert 0.28 < pc.instability(pc.parse("x' = -int(2*x(r), r, t - 3, t)")).bound < 0.280725


def test_a_power_of_ten_that_may_be_a_product():
    with pytest.warns(pc.PieCompilerWarning, match="power of ten"):
        assert pc.parse("e' = -2e+3x; x' = -x") == pc.parse("e' = -2000*x; x' = -x")


@pytest.mark.parametrize(
    ("equation", "is_noted"),
    [
        (Eq(x.diff(t), 0.3 * x - 0.1 * x - 0.2 * x), True),
        (Eq(x.diff(t), ((3e6 + 0.3) - (1e6 + 0.1) - (2e6 + 0.2)) * x), True),
        (Eq(x.diff(t) + (0.1 + 0.2) * x, 0.3 * x), True),
        (Eq(x.diff(t), -1.6e-19 * x), False),
        (Eq(x.diff(t), -x / 3.0), False),
    ],
)
def test_a_coefficient_that_looks_like_rounding_error(equation, is_noted):
    notes = pc.decay_rate(pc.Model(equation, time=t)).notes
    assert any("rounding error" in note for note in notes) == is_noted


def test_ordinary_models_give_no_warning():
    tau, z = sp.symbols("tau z", positive=True)
    f, w = sp.Function("f", real=True)(tau, z), sp.Function("w")(tau)
    equations = [Eq(f.diff(tau), f.diff(z, 2) + w), Eq(f.subs(z, 0), 0), f.diff(z).subs(z, 1)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        outputs = [sp.Integral(z * w, (z, 0, 1))]
        pc.Model(equations, time=tau, space=(z, 0, 1), disturbances=[w], outputs=outputs)
        pc.parse("space s in [0, 1]; state v(t, s); v_t = int(r*at(v, s, r) - v, r, 0, 1)")
