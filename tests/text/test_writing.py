"""What is written reads back as the same thing."""

import random

import pytest
import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._text import ModelSpec, parse_expression, parse_spec, write_expression, write_spec

t, s, r, h, k = sp.symbols("t s r h k")
v, x, w = sp.Function("v"), sp.Function("x"), sp.Function("w")
V = v(t, s)

NAMES = [
    *("t", "s", "v", "x", "r", "v_1", "x_t", "v_s", "v_ss", "s_", "_v", "ts", "e", "E", "I"),
    *("pi", "sin", "int", "diff", "time", "in", "states", "θ", "lambda", "x'", "s²", "1", ""),
    *("a b", 'a"b', "a\nb", "a\\b", "a#b", "v_{s}", "e\u0301", "\u2126", "x_2", "\nversion 9"),
]
FACTS = [{}, {}, {}, {"real": True}, {"positive": True}, {"integer": True, "zero": False}]


def with_outputs(*outputs):
    equation = sp.Eq(V.diff(t), V.diff(s) + k * x(t - h))
    return ModelSpec((equation,), time=t, space=(s, 0, 1), outputs=outputs)


def test_the_text_reads_like_the_mathematics():
    spec = ModelSpec(
        (
            sp.Eq(V.diff(t), V.diff(s, 2) + 2 * V - w(t - h) / 10),
            sp.Eq(V.diff(s).subs(s, 1), 0),
            v(t, 0),
        ),
        time=t,
        space=(s, 0, 1),
        disturbances=(w(t),),
        outputs=(sp.Integral(V, (s, 0, 1)),),
    )
    assert write_spec(spec).splitlines() == [
        *("version 1", "time t", "space s in [0, 1]", "parameter h", "state v(t, s)"),
        *("disturbance w(t)", "", "v_t = v_ss + 2*v - 0.1*w(t - h)", "v_s(t, 1) = 0"),
        *("v(t, 0) = 0", "", "output int(v, s, 0, 1)"),
    ]


@pytest.mark.parametrize(
    "expr",
    [
        x(t - h).diff(t),
        x(t - h).diff(t, 2),
        v(t, 1).diff(t),
        v(t - h, 1).diff(t),
        V.diff(s).subs(s, k),
        V.diff(s).subs({s: 1, t: t - h}),
        sp.Subs(V.diff(s), s, k),
        sp.Subs(V, (t, s), (t - h, 1)),
        sp.Derivative(V, t, s),
        sp.Derivative(x(t - h), t),
        sp.Derivative(sp.Subs(V.diff(s), s, 1), t),
        sp.Derivative(sp.Integral(r * v(t, r), (r, 0, s)), t),
        sp.Integral(v(t + r, s), (r, -h, 0), (s, 1, 0)),
        sp.Mul(-2, 1 + s, V),
        sp.Mul(sp.Rational(1, 3), 1 + s, 1 / (1 + k)),
        (-2) ** k + sp.Rational(2, 3) ** k + (k**h) ** h + k ** (h**h) + k**-h,
        1 / sp.sqrt(1 + k) + k ** sp.Rational(-2, 3) + 1 / k**2 + sp.cbrt(2),
        sp.E * sp.pi + sp.exp(-k) + sp.I + sp.log(2) * sp.atan(k) + sp.Abs(k) + sp.Max(k, h),
        sp.Heaviside(t - 1) + sp.gamma(k) + sp.besselj(0, k),
        sp.Symbol("e") ** 2,
    ],
    ids=str,
)
def test_expressions_come_back_unchanged(expr):
    spec = with_outputs(expr)
    assert parse_spec(write_spec(spec)) == spec
    assert parse_expression(write_expression(expr, spec), spec) == expr
    assert parse_expression(write_expression(expr)) == expr


def test_a_control_law_with_long_coefficients():
    generator = random.Random(0)
    gain = sum(
        sp.Rational(generator.getrandbits(2000) - 2**1999, generator.getrandbits(2000)) * s**n
        for n in range(31)
    )
    law, spec = sp.Integral(gain * V, (s, 0, 1)) + gain.subs(s, 0) * x(t), with_outputs()
    assert parse_expression(write_expression(law, spec), spec) == law


def test_bound_dummies_are_renamed_without_capture():
    def nested(inner, outer):
        return sp.Integral(sp.Integral(k * outer * v(t, inner), (inner, 0, outer)), (outer, 0, 1))

    text = write_spec(with_outputs(nested(sp.Dummy("k"), sp.Dummy("k"))))
    assert parse_spec(text).outputs == (nested(*sp.symbols("k_3 k_2")),)
    assert text == write_spec(with_outputs(nested(sp.Dummy("k"), sp.Dummy("k"))))


def test_floats_are_written_as_their_decimals():
    assert parse_expression(write_expression(0.1 * k + 1e-30)) == k / 10 + sp.Rational(1, 10**30)


@pytest.mark.parametrize(
    "expr",
    [sp.Piecewise((1, sp.Eq(k, 0)), (2, True)), sp.oo, sp.S(10) ** 5000, sp.Symbol("stranger")],
    ids=["piecewise", "infinity", "long", "foreign"],
)
def test_what_has_no_spelling_is_refused(expr):
    with pytest.raises(ModelError, match="cannot write this as text"):
        write_expression(expr, with_outputs())


def random_spec(generator):
    def distinct(kinds, count):
        found = {}
        while len(found) < count:
            found[generator.choice(kinds)(generator.choice(NAMES), **generator.choice(FACTS))] = 1
        return list(found)

    time, space, length, delay, rate = distinct([sp.Symbol] * 5 + [sp.Dummy], 5)
    (dummy,) = distinct([sp.Symbol], 1)
    function, lumped, noise = distinct([sp.Function], 3)
    field = function(*generator.sample([time, space], 2))

    def coefficient():
        number = sp.Rational(generator.randint(1, 99), generator.choice([1, -1, 3, -8, 100]))
        shapes = [1, rate, 1 / (1 + rate), (1 - space) ** 2, sp.pi, sp.sqrt(length), space + rate]
        return number * generator.choice(shapes)

    def term(depth):
        if depth == 0:
            leaves = [field, field.diff(space, time), field.diff(space).subs(space, 0)]
            return generator.choice([*leaves, lumped(time - delay).diff(time), noise(time)])
        inner = coefficient() * term(depth - 1) + term(generator.randrange(depth))
        return generator.choice(
            [
                lambda: inner * coefficient(),
                lambda: sp.Derivative(inner, generator.choice([time, space])),
                lambda: sp.Subs(inner, space, generator.choice([0, length])),
                lambda: sp.Integral(inner * dummy, (dummy, 0, space)),
                lambda: sp.Integral(inner, (space, 0, length)),
            ]
        )()

    equations = (sp.Eq(field.diff(time), term(3), evaluate=False),)
    return ModelSpec(
        equations, time, (space, 0, length), (noise(time),), (), (term(1),), (term(2),)
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_models_with_awkward_names(seed):
    spec = random_spec(random.Random(seed))
    assert parse_spec(write_spec(spec)) == spec
