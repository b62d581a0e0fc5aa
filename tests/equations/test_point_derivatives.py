"""A derivative in space of a value at a point is the derivative at that point."""

import pytest
import sympy as sp
from scipy.optimize import brentq
from sympy import Derivative, Eq

import piecompiler as pc

pytestmark = pytest.mark.filterwarnings("error::piecompiler.PieCompilerWarning")
t, s, L = sp.symbols("t s L")
V = sp.Function("v")
v = V(t, s)
ROD = "space s in [0, 1]; v(t, 0) = 0; v_t = v_ss + 6*v; "
ROBIN = pc.parse(ROD + "v_s(t, 1) = -v(t, 1)")


def rod(condition, end=1):
    heat = Eq(v.diff(t), v.diff(s, 2) + 6 * v)
    return pc.Model([heat, V(t, 0), condition], time=t, space=(s, 0, end))


@pytest.mark.parametrize(
    "flux",
    [
        "diff(v(t, 1), s)",
        "v(t, 1)_s",
        "diff(2*v(t, 1), s)/2",
        "diff(at(v, s, 1), s)",
        "at(diff(v(t, 1), s), s, 1)",
        "diff(at(s*v, s, 1), s) - v(t, 1)",
        "at(at(diff(v(t, r), r), r, s), s, 1)",
    ],
)
def test_spellings_in_text(flux):
    model = pc.parse(f"{ROD}{flux} = -v(t, 1)")
    assert model == ROBIN == pc.parse(model.to_text())


def test_spellings_in_sympy():
    assert rod(Eq(Derivative(V(t, 1), s), -V(t, 1))) == ROBIN
    assert rod(Eq(Derivative(V(t, L), s), -V(t, L)), end=L).subs({L: 1}) == ROBIN


def test_the_rod_that_papers_print_grows():
    model = pc.parse(ROD + "diff(v(t, 1), s) = -v(t, 1)")
    growth = 6 - brentq(lambda k: float(k * sp.cos(k) + sp.sin(k)), 1.6, 3) ** 2
    assert pc.decay_rate(model).status == "inconclusive"
    assert 0.999 * growth < pc.instability(model).bound <= growth


def test_a_flux_as_an_output_keeps_its_gain():
    text = "space s in [0, 1]; disturbance w; v_t = v_ss + w; v(t, 0) = v(t, 1) = 0"
    assert 0.5 <= pc.hinf_norm(pc.parse(text + "; output diff(v(t, 0), s)")).bound < 0.5001


def test_a_point_value_beside_a_field_is_a_constant():
    head = "space s in [0, 1]; v(t, 0) = v_s(t, 1) = 0; v_t = v_ss + "
    assert pc.parse(head + "(v - s*v(t, 1))_s") == pc.parse(head + "v_s - v(t, 1)")
    with pytest.warns(pc.PieCompilerWarning, match="taken as 0"):
        assert pc.parse(head + "(v - v(t, 1))_s") == pc.parse(head + "v_s")


@pytest.mark.parametrize("zero", ["(3*(s*v(t, 1))_s)_s", "((v - s*v(t, 1))_s - v_s)_s"])
def test_what_an_inner_derivative_leaves_is_still_a_constant(zero):
    head = "space s in [0, 1]; v(t, 0) = v_s(t, 1) = 0; v_t = v_ss + "
    with pytest.warns(pc.PieCompilerWarning):
        assert pc.parse(head + zero) == pc.parse(head + "0")


def test_a_value_of_a_parameter_does_not_change_the_meaning():
    head = "space s in [0, 1]; parameter a; v(t, 0) = v_s(t, 1) = 0; v_t = v_ss + "
    with pytest.warns(pc.PieCompilerWarning, match="only the coefficient"):
        family = pc.parse(head + "((1 + a*s)*v(t, 0.5))_s")
    assert family.subs({"a": 0}) == pc.parse(head + "0", {"a": 0})


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("diff((1 + s)*v(t, 1), s)", "two meanings"),
        ("diff(at(1 + s, s, 1)*v(t, 1), s)", "two meanings"),
        ("v(t, 1) + diff(v(0, 1), t)", "does not depend on t"),
        ("diff((1 + 0*s)*v(t, 1), s)", "two meanings"),
        ("let a = 1 + s - s; (a*v(t, 1))_s", "two meanings"),
        ("int((r*v(t, r))_s, r, 0, 1)", "two meanings"),
        ("diff(int(v(t + r, 1), r, -1, 0), s)", "two meanings"),
        ("at(diff(r*v, s), (s, r), (1, 1))", "same point"),
    ],
)
def test_what_has_no_one_meaning_is_refused(term, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.parse(f"{ROD}{term} = 0")


def test_a_variable_that_is_replaced_twice():
    twice = pc.parse("x' = at(at(x, t, t - 1), t, t - 1) - at(x, t, t - 1)")
    assert twice == pc.parse("x' = x(t - 2) - x(t - 1)")
    with pytest.raises(pc.ModelError, match="twice"):
        rod(sp.Subs(sp.Subs(v, s, 1 - s), s, 0))
