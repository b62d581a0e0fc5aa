"""SymPy's text in a sentence becomes text that the model's file could hold."""

import pytest

from piecompiler._presentation.prose import Prose
from piecompiler._text import parse_expression, parse_spec

SPEC = parse_spec(
    "space s in [0, 1]; parameter h, x_t; state x(t); v_t = v_ss + x_t*x(t - h); diff(x, t) = 0"
)


@pytest.mark.parametrize(
    "text",
    [
        "v_tss",
        "v_s(t, 1)",
        "v_t(t - h, 0)",
        "v_s(t - s, 1 - s)",
        "v_ss(t, 3*s/10)",
        "x(t - h - 1)",
        "diff(x, t)",  # x_t is a parameter
        "diff(v(t - s, s), s)",  # not v_s(t - s, s)
        "diff(s^2*v_s, s, 2)",
        "at(s*v_s, s, 1)",
        "int(int(v(t + r, s), r, -h, 0), s, 0, 1)",
        "piecewise(1, s < 1/5, 2, 1/2 < s <= 7/10, 3)*v",
        "v*delta(s - 1/2)",
        "abs(v)*heaviside(s - 1)*max(0, s)",
    ],
)
def test_a_formula_reads_as_it_was_typed(text):
    printed = str(parse_expression(text, SPEC))
    assert Prose(SPEC)(f"the term {printed} is at fault") == f"the term {text} is at fault"


def test_a_part_of_a_complex_state():
    assert Prose(SPEC)("Derivative(Im v(t, s), (s, 2))") == "Im v_ss"


def test_a_formula_may_be_broken_over_lines():
    text = "  of Subs(Derivative(v(t,\n  s), s), s, 1) and\n  more"
    assert Prose(SPEC)(text) == "  of v_s(t, 1) and\n  more"


@pytest.mark.parametrize(
    "text",
    [
        "write x(t) in place of v(t, s) (the field), or call model.subs({'h': 1})",
        "as in sp.Derivative(v, s)",
        "Derivative(k*v.diff(s), s) and Subs() and Piecewise(1) and Integral(v)",
        "f(" * 200,
    ],
)
def test_other_text_stays(text):
    assert Prose(SPEC)(text) == text
