"""Declaring ranges and sectors, and picking members of the family."""

import pickle
import re

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._equations import Statement
from piecompiler._model import edits
from piecompiler._model.cautions import traces_of_erased_terms
from piecompiler._model.display import model_latex, model_text
from piecompiler._wrapping import inner

t, s, r, z, a, k = sp.symbols("t s r z a k")
c, f, h, u, v, w, x = sp.symbols("c f h u v w x", cls=sp.Function)
V = v(t, s)
LAG = "parameter a = 1, k in [1, 5]; control u; x' = -k*x + a*u; output x"
ROD = """space s in [0, 1]
parameter c(s) in [0, 2], h(t) in [0, 1]; nonlinearity f in [0, 3]
v_t = v_ss + c*v - f(v) + c(1)*x(t - h); x' = int(c_s*v, s, 0, 1) - x
v(t, 0) = 0; v_s(t, 1) = -at(c*f(v), s, 1)
"""


def stated(rate, ranges=(), sectors=(), space=(s, 0, 1)):
    equation = sp.Eq(x(t).diff(t), rate)
    return Statement.checked(equation, t, space, w(t), (), (), (), ranges=ranges, sectors=sectors)


def test_ranges_are_sorted_exact_and_shown():
    ranges = {k: (0.1, sp.pi), c(s, t): [-1, 0]}
    statement = stated(k * c(0, t) * f(x(t)), ranges, {f: (2, 2)})
    assert statement.ranges == ((c(s, t), -1, 0), (k, sp.Rational(1, 10), sp.pi))
    assert statement == stated(statement.equations[0].rhs, statement.ranges, statement.sectors)
    shown = "  ranges: c(s, t) in [-1, 0], k in [1/10, pi]\n  sectors: f in [2, 2]"
    assert shown in model_text(statement)
    assert r"k &\in \left[\frac{1}{10}, \pi\right]" in model_latex(statement)
    assert r"&\in \left[2, 2\right] z" in model_latex(statement)


@pytest.mark.parametrize(
    ("ranges", "sectors", "words"),
    [
        ({k: (2, 1)}, {}, "reversed"),
        ({k: (1 + sp.exp(-300), 1)}, {}, "reversed"),
        ({k: (sp.log(4), 2 * sp.log(2))}, {}, "single point"),
        *(({k: (0, end)}, {}, "finite real") for end in (sp.oo, 1e999, float("nan"), 1j, a, "1")),
        ({k: (0, sp.asin(2))}, {}, "finite real"),
        ({k: 1}, {}, "two ends"),
        ({k: (1, 2, 3)}, {}, "two ends"),
        ([k], {}, "two ends"),
        ([(k, 0, 1), (k, 1, 2)], {}, "declare it once"),
        ({"k": (0, 1)}, {}, "belongs to a Symbol"),
        ({h: (0, 1)}, {}, "belongs to a Symbol"),
        ({t: (0, 1)}, {}, "variable of the model"),
        ({s: (0, 1)}, {}, "variable of the model"),
        ({w(t): (0, 1)}, {}, "is an input"),
        ({}, {w: (0, 1)}, "is an input"),
        ({h(t - 1): (0, 1)}, {}, "must be h(t), h(s) or h(t, s)"),
        ({h(t, s): (0, 1)}, {}, "does not have the arguments"),
        ({h(s): (0, 1)}, {}, "does not have the arguments"),
        ({c(t): (0, 1)}, {}, "does not have the arguments"),
        ({f(t): (0, 1)}, {f: (0, 1)}, "both a range and a sector"),
        ({}, {f(z): (0, 1)}, "without its argument"),
        ({}, {sp.tanh: (0, 1)}, "undefined function"),
        ({}, {v: (0, 1)}, "takes one argument"),
        ({}, {f: (1, 0)}, "reversed"),
        ({sp.Symbol("k", real=True): (0, 1)}, {}, "is not the k that was declared"),
        ({sp.Symbol("h"): (0, 1)}, {}, "is not the h that was declared"),
        ({}, {sp.Function("f", real=True): (0, 1)}, "is not the f that was declared"),
        ({}, {sp.Function("g", nonnegative=True): (0, 1)}, "assumed to be nonnegative"),
        ({sp.Symbol("p", positive=True): (0, 1)}, {}, "assumed to be positive"),
        ({sp.Symbol("p", nonzero=True): (-1, 1)}, {}, "assumed to be nonzero"),
        ({sp.Symbol("p", integer=True): (1, 2)}, {}, "assumed to be integer"),
        ({sp.Function("p", negative=True)(t): (-1, 0)}, {}, "assumed to be negative"),
        (dict.fromkeys(sp.symbols("p:7"), (0, 1)), {}, "at most 6"),
        ({}, dict.fromkeys(sp.symbols("g:21", cls=sp.Function), (0, 1)), "at most 20"),
    ],
)
def test_refusals(ranges, sectors, words):
    with pytest.raises(pc.ModelError, match=re.escape(words)):
        stated(k * h(t) * f(x(t)) + c(s) * V, ranges, sectors)


def test_a_profile_needs_an_interval():
    with pytest.raises(pc.ModelError, match="give the model an interval"):
        stated(c(s) * x(t), {c(s): (0, 1)}, space=None)


def test_an_assumption_that_the_range_grants_is_no_cause_for_doubt():
    p, q = sp.Function("p", positive=True)(t), sp.Symbol("q", nonpositive=True)
    statement = stated(p * q * x(t) + w(t), {p: (1, 2), q: (-1, 0)})
    assert not [*statement.notes, *traces_of_erased_terms(statement)]


def test_a_model_keeps_its_ranges():
    equation = sp.Eq(x(t).diff(t), -k * x(t) + u(t))
    model = pc.Model(equation, time=t, controls=u(t), outputs=x(t), ranges={k: (1, 5)})
    assert model == pc.parse(LAG) == pc.parse(model.to_text())
    closed, unforced = inner(model).closed([-x(t)]), inner(model).unforced()
    assert closed.statement.ranges == unforced.statement.ranges == ((k, 1, 5),)
    for same in (model, pickle.loads(pickle.dumps(model)), model.augment("u")):
        assert (same.ranges, same.sectors) == ({k: (1, 5)}, {})


def test_what_is_unused_warns_once_and_edits_are_silent():
    with pytest.warns(pc.PieCompilerWarning, match="k is declared .* does not use it"):
        assert not pc.parse("parameter k in [0, 1]; x' = -x").ranges
    model = pc.parse("parameter a; parameter k in [0, 1]; control u; x' = -x + a*k*u")
    member = inner(model.subs({a: 0}))
    for edited in (member, inner(model).unforced(), inner(model).closed([0])):
        assert (edited.statement.ranges, edited.warnings) == ((), ())


@pytest.mark.parametrize("give", [pc.parse, lambda text, values: pc.parse(text).subs(values)])
def test_a_value_picks_a_member_and_a_pair_a_family(give):
    member = give(LAG, {k: 5})
    assert (member, member.ranges) == (pc.parse("control u; x' = -5x + u; output x"), {})
    with pytest.warns(pc.PieCompilerWarning, match=r"6 of k is outside \[1, 5\]"):
        assert give(LAG, {"k": 6}).equations[0].rhs == u(t) - 6 * x(t)
    assert give(LAG, {"k": (0, 0.5)}).ranges == {k: (0, sp.Rational(1, 2))}
    assert give(LAG.replace("a = 1, ", "a; parameter "), {a: (2, 3)}).ranges[a] == (2, 3)
    with pytest.raises(pc.ModelError, match="reversed"):
        give(LAG, {k: (2, 1)})


def test_none_leaves_a_symbol_without_its_range():
    model = pc.parse(LAG, {"k": None})
    assert (model.parameters, model.ranges) == ({k}, {})
    with pytest.raises(pc.ModelError, match="cannot be left as a symbol"):
        pc.parse(ROD, {"h": None})


def test_a_member_is_the_model_with_the_functions_written_out():
    by_hand = """space s in [0, 1]
    v_t = v_ss + (s + s^2 - 2)*v + 2*x(t - 0.5); x' = int((1 + 2s)*v, s, 0, 1) - x
    v(t, 0) = 0; v_s(t, 1) = -4*v(t, 1)"""
    member = pc.parse(ROD, {"c": "s + s^2", "h": 0.5, "f": "2"})
    assert (member, member.ranges, member.sectors) == (pc.parse(by_hand), {}, {})
    assert member == pc.parse(ROD, {c(s): s + s**2, h: "1/2", f: sp.Lambda(z, 2 * z)})


@pytest.mark.parametrize(
    ("values", "rate", "note"),
    [
        ({f: sp.tanh}, c(s) * sp.tanh(V), ""),
        ({"f": pc.sat, "c": 1}, pc.sat(V), ""),
        ({f: sp.Lambda(z, z**3)}, c(s) * V**3, "leaves the sector"),
        ({f: 2}, 2 * c(s) * V, "outside"),
        ({c(s): sp.Symbol("s", real=True)}, s * f(V), ""),
        ({c: 2 * s}, 2 * s * f(V), "leaves [0, 1]"),
    ],
)
def test_members(values, rate, note):
    member = edits.bound(stated(c(s) * f(V), {c(s): (0, 1)}, {f: (0, 1)}), (), values)
    assert member.equations[0].rhs == rate
    assert len(member.ranges + member.sectors) == 2 - len(values)
    assert [note in found for found in member.notes] == [True] * bool(note)


def test_no_integral_captures_a_parameter_of_a_profile():
    family = stated(sp.Integral(c(r), (r, 0, 1)) * x(t), {c(s): (0, 1)})
    assert edits.bound(family, (), {c: r * s}).equations[0].rhs.doit() == r * x(t) / 2


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({c: t}, "cannot depend on t"),
        ({c: x(t)}, "cannot depend on"),
        ({f: s}, "cannot depend on s"),
        ({f: sp.atan2}, "one argument"),
        ({f: abs}, "a SymPy function"),
        ({f: h}, "known function"),
        ({"g": 1}, "its parameters are: c, f"),
    ],
)
def test_what_is_no_member(values, words):
    with pytest.raises(pc.ModelError, match=words):
        edits.bound(stated(c(s) * f(V), {c(s): (0, 1)}, {f: (0, 1)}), (), values)


def test_a_flat_profile_does_not_make_a_derivative_at_a_point():
    equation = sp.Eq(V.diff(t), sp.Derivative(c(s) * v(t, 1), s))
    family = Statement((equation,), t, (s, 0, 1), (), (), (), ()).declaring({c(s): (0, 1)}, ())
    with pytest.raises(pc.ModelError, match="could be 0 or a derivative at a point"):
        edits.bound(family, (), {c: 1})
