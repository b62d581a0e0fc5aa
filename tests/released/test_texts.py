"""A model's text keeps its meaning in every later release."""

from pathlib import Path

import sympy as sp

import piecompiler as pc
from piecompiler._text import ModelSpec, load_spec, parse_spec, write_spec

t, s = sp.symbols("t s")
a, c, f, g, h, v, x = sp.symbols("a c f g h v x", cls=sp.Function)


def test_version_2():
    length, field = sp.Symbol("L", positive=True), v(t, s)
    flow = a(s, t) * field.diff(s, 2) + c(s) * field - f(field) - field * field.diff(s)
    lumped = -x(t - h(t)) + g(2 * x(t) - v(t, length)) + sp.Symbol("sat") * x(t)
    assert load_spec(Path(__file__).parent / "samples" / "model_2.pde") == ModelSpec(
        (
            sp.Eq(field.diff(t), flow),
            sp.Eq(x(t).diff(t), lumped),
            sp.Eq(v(t, 0), 0),
            sp.Eq(sp.Subs(field.diff(s), s, length), -c(length) * pc.sat(3 * x(t))),
        ),
        time=t,
        space=(s, 0, length),
        ranges=(
            (length, 1, 2),
            (c(s), -1, sp.pi),
            (h(t), 0, sp.Rational(1, 10)),
            (a(s, t), sp.Rational(1, 2), 1),
        ),
        sectors=((f, 0, 1), (g, -2, -2)),
    )


def test_version_1_is_written_as_it_was_with_the_words_of_version_2_as_names():
    text = (
        "version 1\ntime t\nparameter nonlinearity\nstate sat(t)\n\n"
        "sat_t = nonlinearity*sat(t - 1)\n\noutput nonlinearities = sat\n"
    )
    assert write_spec(parse_spec(text)) == text
