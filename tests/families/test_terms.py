"""The sector or the identity of a term, against its values."""

import random

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._equations.channels import Law
from piecompiler._equations.intervals import Interval, NoBoundsError, around, bounds
from piecompiler._equations.sectors import SLOPES
from piecompiler._wrapping import inner

ROD = "space s in [0, 1]; v(t, 0) = v(t, 1) = 0; "
GRID = np.concatenate([np.linspace(-30, 30, 6000), np.geomspace(1e-6, 1, 50)])
SLACK = sp.Rational(1, 10**30)  # of SymPy's own value
z, k = sp.symbols("z k")


def channels(text):
    return inner(pc.parse(text)).system.channels


@pytest.mark.parametrize("function", SLOPES, ids=str)
def test_the_table_holds_every_slope_and_little_more(function):
    slopes = np.vectorize(lambda x: float(function(sp.Float(x))))(GRID[::7]) / GRID[::7]
    low, high = map(float, SLOPES[function])
    assert low <= slopes.min() < low + 0.14
    assert slopes.max() <= high
    assert high == np.inf or slopes.max() > high - 1e-3


@pytest.mark.parametrize(
    "term",
    [
        "sat(3*x)",
        "sin(x)*cos(x)",
        "x^3",
        "x*abs(x)",
        "x*(1 - x^2)",
        "x/(1 + x^2)",
        "x*exp(-x^2)",
        "tanh(x)^3",
        "sat(2*tanh(x))",
        "min(max(x, -1), 2)",
        "x^2*atan(x)",
        "x*sqrt(abs(x))",
    ],
)
def test_a_term_keeps_the_law_of_its_channel(term):
    model = pc.parse(f"x' = -x + {term}")
    x, found = model.states[0], inner(model).system.channels
    values = {"x": GRID}
    numeric = {"sat": lambda a: np.clip(a, -1, 1)}
    for channel in sorted(found, key=lambda c: len(c.name)):
        q = sum(float(c) * values[probe.name] for probe, c in channel.argument.items())
        whole = sp.lambdify(z, channel.term.xreplace({x: z}), [numeric, "numpy"])(GRID)
        values[channel.name] = p = (whole - float(channel.nominal) * q) / float(channel.spread)
        product = (q - p) * (q + p) if channel.law is Law.BOUNDED else p * q
        assert (product >= -1e-9 * q**2).all()
    assert found


@pytest.mark.parametrize("seed", range(10))
def test_bounds_hold_the_values_of_a_random_expression(seed):
    rng = random.Random(seed)

    def drawn(depth):
        if not depth:
            return rng.choice([k, k, sp.Rational(rng.randint(-9, 9), 4), sp.pi])
        a, b = drawn(depth - 1), drawn(depth - 1)
        function = rng.choice([sp.exp, sp.sin, sp.cos, sp.tanh, sp.Abs, sp.cosh, sp.atan])
        return rng.choice([a + b, a * b, a**2 - b, function(a), a / (1 + b**2), sp.Max(a, b)])

    for _ in range(8):
        expression, start = drawn(3), sp.Rational(rng.randint(-8, 8), 4)
        low, high = bounds(expression, {k: Interval(start, start + sp.S.Half)}.get)
        for step in range(6):
            value = expression.subs(k, start + sp.Rational(step, 10)).evalf(40)
            assert low - SLACK <= sp.Rational(value) <= high + SLACK


@pytest.mark.parametrize("expression", [1 / k, sp.sqrt(k), sp.log(k + 1), k**k, sp.tan(k)])
def test_what_may_not_be_real_and_finite_has_no_bounds(expression):
    with pytest.raises(NoBoundsError):
        bounds(expression, {k: Interval(-sp.S.One, sp.S.One)}.get)


def test_a_constant_is_enclosed_whatever_its_size():
    low, high = around(sp.pi)
    assert low < sp.pi < high < low + sp.Rational(1, 10**17)
    assert around(sp.exp(-(10**9))).low == 0
    assert around(-sp.exp(10**9)).low == -sp.oo


def test_equal_terms_share_a_channel_and_others_do_not():
    assert len(channels("x' = -x - tanh(x - y); y' = -y + 2*tanh(x - y)")) == 1
    assert len(channels(ROD + "v_t = v_ss + tanh(v) + int(tanh(v(t, r)), r, 0, 1)")) == 1
    assert len(channels("x' = -x - tanh(x) + sat(x) + tanh(x(t - 1))")) == 3
    assert len(channels(ROD + "v_t = v_ss + tanh(v) + tanh(v(t, 1/2)) + tanh(s*v)")) == 3


def test_an_assumption_on_space_merges_no_terms():
    terms = "int(v(t, r)*sin(abs(r) + v(t, r)) - v(t, r)*sin(r + v(t, r)), r, -1, 1)"
    assert len(channels(f"space s {{positive}} in [-1, 1]; state v(t, s); v_t = -v + {terms}")) == 2


@pytest.mark.parametrize("term", ["v*v_s", "diff(v^2/2, s)", "(1 + v)*v_s", "v^2*v_s"])
def test_a_flux_is_lossless_in_any_spelling(term):
    assert [c.law for c in channels(f"{ROD} v_t = v_ss - {term}")] == [Law.LOSSLESS]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROD + "v_t = v_ss + v^2", r"v\(t, s\)\*\*2 is nonlinear"),
        (ROD + "v_t = v_ss + v*(1 - v)", r"v\(t, s\)\*\*2 is nonlinear"),
        ("x' = -x*y; y' = -y", r"x\(t\)\*y\(t\) is nonlinear"),
        ("x' = -sin(x + 1) + sin(1)", "zero at rest"),
        ("x' = -x + tanh(1/x)*x", "no sector"),
        ("x' = -x + tanh(sqrt(x))*x", "no sector"),
        ("x' = -x + tanh(x(t + 1))", "time advance"),
        ("x' = -x + cos(y(t))*x", "y is not known"),
        ("x' = -x + int(tanh(x(t - r)), r, 0, 1)", "outside integrals and shifts in time"),
        ("x' + diff(tanh(x), t) = -x", "its derivative in time"),
        (ROD + "v_t = v_ss + int(tanh(v(t, r) - v), r, 0, 1)", "at one place"),
        (ROD + "v_t = v_ss + at(tanh(v), s, 1/2) + tanh(v(t, 2))", "outside the interval"),
        ("parameter k(t) in [1, 2]; diff(k*x, t) = -x", r"time derivative of k\(t\)"),
        ("parameter h(t) in [1, 2]; x' = -diff(x(t - h), t)/9", r"time derivative of h\(t\)"),
        ("parameter k(t) in [1, 2]; x' = -int(k(r)*x(r), r, t - 1, t)", "outside integrals"),
        ("parameter h(t) in [0, 1]; disturbance w; x' = -x + w(t - h)", "a delay that varies"),
        ("parameter h(t) in [0, 1]; x' = -x(t - h) + x'(t - 1)/9", "a delay that varies"),
    ],
)
def test_a_term_without_an_argument_is_refused_by_name(text, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.parse(text)


def test_a_derivative_of_a_declared_function_at_a_point_is_not_erased():
    t, s = sp.symbols("t s")
    f, V = sp.Function("f"), sp.Function("v")
    heat = sp.Eq(V(t, s).diff(t), V(t, s).diff(s, 2))
    with pytest.raises(pc.ModelError, match="differentiate first"):
        pc.Model(
            [heat, V(t, 0), V(t, 1) + sp.Derivative(f(V(t, 1)), s)],
            time=t,
            space=(s, 0, 1),
            sectors={f: (0, 1)},
        )


def test_families_are_equal_only_with_equal_terms_and_ranges():
    texts = [
        "parameter k in [1, 5]; x' = -k*x",
        "parameter k in [1, 6]; x' = -k*x",
        "parameter k(t) in [1, 5]; x' = -k*x",
        "x' = -x - sat(x)",
        "x' = -x - tanh(x)",
        "nonlinearity f in [0, 1]; x' = -x - f(x)",
        "nonlinearity f in [0, 1]; x' = -x - f(2*x)/2",
    ]
    models = list(map(pc.parse, texts))
    assert len(set(models)) == len(texts)
    assert all(pc.parse(model.to_text()) == model for model in models)
