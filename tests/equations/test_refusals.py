"""Each refusal names what is wrong and shows the term."""

import pytest
import sympy as sp
from sympy import Eq, Integral

from piecompiler._errors import ModelError
from piecompiler._model import Model

t, s, r, k = sp.symbols("t s r k")
V, X, W, F = (sp.Function(name) for name in "vxwf")
v, x, w = V(t, s), X(t), W(t)
HEAT = Eq(v.diff(t), v.diff(s, 2))
ENDS = [V(t, 0), V(t, 1)]


def refusal(equations, **arguments):
    with pytest.raises(ModelError) as caught:
        Model(equations, **{"time": t, "space": (s, 0, 1), **arguments})
    return caught.value


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (v * v.diff(s, 2), "nonlinear"),
        (sp.exp(v), "nonlinear"),
        (v**2, "nonlinear"),
        (V(t - V(t, 0), 1), "nonlinear"),
        (t * v, "time-varying"),
        (sp.cos(t) * v, "time-varying"),
        (V(t / 2, 1), "time-varying"),
        (V(0, s), "initial value"),
        (Integral(V(r, 1), (r, 0, t)), "time-varying"),
        (sp.gamma(s + 1) * v, "pc.approximate"),
        (v / (1 - 2 * s), "has a pole"),
        (sp.cbrt(-1) * v, "not real"),
        (F(s), "does not depend on time"),
        (V(t, 2), "outside the interval"),
        (V(t, k), "cannot be placed"),
        (V(t, 1 - s), "moving point"),
        (V(t + 1, 1), "time advance"),
        (V(t + k, 1), "time advance"),
        (V(t - s, 1), "varies in space"),
        (Integral(V(t - r, r), (r, 0, 1)), "one argument"),
        (Integral(v, s), "no limits"),
        (sp.Derivative(v, r), "two space variables"),
        (F(t, s, r), "two space variables"),
        (F(t, s), "no equation"),
        (w, "never declared"),
        (W(t - 1), "never declared"),
        (V(t), "same name"),
    ],
)
def test_a_bad_term_is_shown(term, words):
    message = str(refusal([Eq(HEAT.lhs, HEAT.rhs + term), *ENDS]))
    assert words in message
    assert str(term) in message or term == W(t - 1)


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ([], "no equations"),
        ([HEAT, V(t, 0)], "too few"),
        ([HEAT, *ENDS, v.diff(s).subs(s, 1)], "too many"),
        ([Eq(v.diff(t, 2), v.diff(s, 2)), V(t, 0)], "(s, 2)), and it has v(t, 0) = 0"),
        ([Eq(v.diff(t, 2), v.diff(s, 2)), V(t, 0), 2 * V(t, 0)], "dependent"),
        ([HEAT, V(t, 0), 2 * V(t, 0)], "dependent"),
        ([HEAT, V(t, 1) - V(t, 0), Integral(v.diff(s), (s, 0, 1))], "dependent"),
        ([HEAT, V(t, 0), Eq(V(t, 1), 1)], "forcing"),
        ([Eq(HEAT.lhs, HEAT.rhs + sp.sin(s)), *ENDS], "forcing"),
        ([Eq(HEAT.lhs, HEAT.rhs + F(s) * v), *ENDS], "f(s) does not depend on time"),
        ([HEAT, V(t, 0), Eq(V(t, 1).diff(s), 0)], "Differentiate first"),
        ([HEAT, V(t, 0), V(t, 1).diff(s)], "Differentiate first"),
        ([HEAT, V(t, 0), sp.Derivative(s * V(t, 1), s)], "two meanings"),
        ([HEAT, V(t, 0), V(t, 1) == 0], "Write Eq"),
        ([HEAT, V(t, 0), V(t, 1) > 0], "not an expression"),
        ([HEAT, V(t, 0), "v(t, 1)"], "pc.parse"),
        ([HEAT, V(t, 0), Eq(V(t, 1), w)], "never declared"),
        ([HEAT, V(t, 0), v.diff(s, 2).subs(s, 1)], "has no meaning"),
        ([HEAT, V(t, 0), Eq(v, V(t, 1))], "no time derivative"),
        ([HEAT, Eq(v.diff(t), v), *ENDS], "too many equations"),
        ([Eq(v.diff(s, t), v), V(t, 0)], "mass matrix is singular"),
        ([(x + w).diff(t), x + w], "mass matrix is singular"),
        ([Eq(x.diff(t), X(t - 1).diff(t, 2))], "time advance"),
        ([Eq(x.diff(t), sp.oo * x)], "not finite"),
        ([Eq(x.diff(t), X(sp.Symbol("t", real=True)))], "two different symbols"),
        ({HEAT}, "no order"),
    ],
)
def test_a_bad_set_of_equations(equations, words):
    assert words in str(refusal(equations))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"time": "t"}, "must be a SymPy Symbol"),
        ({"space": None}, "give the interval"),
        ({"space": (s, 1, 0)}, "is empty"),
        ({"space": (s, 0, sp.oo)}, "not finite"),
        ({"space": (0, 1)}, "(s, a, b)"),
        ({"space": [(s, 0, 1), (r, 0, 1)]}, "two space variables"),
        ({"disturbances": [W]}, "undefined functions of t alone"),
        ({"disturbances": [F(t, 0)]}, "undefined functions of t alone"),
        ({"disturbances": [w], "controls": [w]}, "declared twice"),
        ({"measurements": [v]}, "one number"),
        ({"outputs": [x]}, "never declared"),
        ({"outputs": [w.diff(t)], "disturbances": [w]}, "filter"),
        ({"measurements": [v.diff(s, 2).subs(s, 0)]}, "has no meaning"),
    ],
)
def test_a_bad_argument(arguments, words):
    assert words in str(refusal([HEAT, *ENDS], **arguments))


def test_input_derivative_in_a_condition():
    error = refusal([HEAT, V(t, 0), Eq(V(t, 1), w.diff(t))], disturbances=[w])
    assert "derivative of the input w" in str(error)


def test_a_refusal_says_where():
    assert refusal([HEAT, V(t, 0), V(t, 3)]).where == ("equations", 2)
    assert refusal([HEAT, *ENDS], outputs=[V(t, 0), V(t, 1) ** 2]).where == ("outputs", 1)
