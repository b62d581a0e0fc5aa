"""Rows 0 = 0 of a matrix equation, and arguments in two orders."""

import pytest
import sympy as sp
from sympy import Eq

import piecompiler as pc

pytestmark = pytest.mark.filterwarnings("error::piecompiler.PieCompilerWarning")
t, s = sp.symbols("t s")
U, V = sp.Function("u"), sp.Function("v")
X, ZERO = sp.Matrix([U(t, s), V(t, s)]), sp.zeros(2, 1)
TRANSPORT = Eq(X.diff(t), sp.diag(1, -1) * X.diff(s))
RIGHT, LEFT = sp.diag(1, 0) * X.subs(s, 1), sp.diag(0, 1) * X.subs(s, 0)


def model(*equations, **options):
    return pc.Model(equations, time=t, space=(s, 0, 1), **options)


@pytest.mark.parametrize(
    "condition",
    [Eq(RIGHT, ZERO), RIGHT, Eq(sp.Subs(sp.diag(1, 0) * X, s, 1), ZERO, evaluate=False)],
)
def test_a_zero_row_is_left_out(condition):
    stated = model(TRANSPORT, condition, Eq(LEFT, ZERO))
    assert stated == model(TRANSPORT, U(t, 1), V(t, 0)) == pc.parse(stated.to_text())


def test_a_zero_output_keeps_its_place():
    with pytest.warns(pc.PieCompilerWarning, match="output 2 is 0"):
        assert len(model(TRANSPORT, RIGHT, LEFT, outputs=RIGHT).outputs) == 2


@pytest.mark.parametrize(
    "collapsed", [Eq(V(t, 1).diff(s), 0), V(t, 1).diff(s), X.subs(s, 1).diff(s)]
)
def test_a_whole_equation_that_collapsed_is_refused(collapsed):
    with pytest.raises(pc.ModelError, match="collapsed"):
        model(TRANSPORT, RIGHT, LEFT, collapsed)


def test_a_condition_that_sympy_erased_is_missed():
    conditions = sp.Matrix([V(t, 0), V(t, 1).diff(s)])
    with pytest.raises(pc.ModelError, match=r"too few.*0 = 0.*diff\(s\).subs\(s, 1\)"):
        model(Eq(V(t, s).diff(t), V(t, s).diff(s, 2)), Eq(conditions, ZERO))


def test_arguments_in_two_orders():
    with pytest.raises(pc.ModelError, match=r"equation 3: .*write v\(t, 1\) for v\(1, t\)"):
        model(Eq(V(t, s).diff(t), V(t, s).diff(s, 2)), V(t, 0), V(1, t))
