"""Ranges, sectors and known nonlinear terms, from text to a statement and back."""

import random
import re
from dataclasses import fields

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._equations import Statement
from piecompiler._text import (
    ModelSpec,
    parse_expression,
    parse_spec,
    write_expression,
    write_spec,
)

t, s, r = sp.symbols("t s r")
c, d, f, k, v, x = sp.symbols("c d f k v x", cls=sp.Function)
V = v(t, s)
HEAD = """space s in [0, 1]; state v(t, s), x(t)
parameter k(t) in [0, 1], c(s) in [0, 1], d(s, t) in [0, 1]; nonlinearity f in [0, 1]
"""
NAMES = [field.name for field in fields(Statement)]


def read(text):
    spec = parse_spec(text)
    return Statement.checked(*(getattr(spec, name) for name in NAMES))


def write(statement):
    return write_spec(ModelSpec(**{name: getattr(statement, name) for name in NAMES}))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("k*c*d*v", k(t) * c(s) * d(s, t) * V),
        ("c(1)*d(0, t)*k(t - 1)*x", c(1) * d(0, t) * k(t - 1) * x(t)),
        ("x(t - k)", x(t - k(t))),
        ("int(c*v, s, 0, 1)", sp.Integral(c(s) * V, (s, 0, 1))),
        ("int(c*v(t, r), r, 0, 1)", sp.Integral(c(s) * v(t, r), (r, 0, 1))),
        ("at(c*v, s, 1)", sp.Subs(c(s) * V, s, 1)),
        ("f(2x - v(t, 1))", f(2 * x(t) - v(t, 1))),
        ("f(x(t))", f(x(t))),
        ("f(v)_s", sp.Derivative(f(V), s)),
        ("(v^2/2)_s", sp.Derivative(V**2 / 2, s)),
        ("d/ds(sat(v))", sp.Derivative(pc.sat(V), s)),
        ("sat(-x) + sat(pi)*x", x(t) - pc.sat(x(t))),
        ("v*abs(v) + v*v_s + tanh(x)", V * sp.Abs(V) + V * V.diff(s) + sp.tanh(x(t))),
        ("abs(exp(x))", sp.Abs(sp.exp(x(t)), evaluate=False)),
    ],
)
def test_terms(text, meaning):
    statement = read(f"{HEAD}v_t = {text}")
    assert statement.equations[0].rhs == meaning
    assert read(write(statement)) == statement


def test_states_are_found_through_a_nonlinearity():
    text = "space s in [0, 1]; nonlinearity f in [0, 1]\nv_t = f(v(t, 1)); (sat(x) + f(x))' = -x"
    first, second = read(text).equations
    assert (first.lhs, second.rhs) == (V.diff(t), -x(t))
    assert second.has(pc.sat)


def test_as_a_paper_types_it():
    typed = "Parameters: k(t) ∈ [0,5],\nNonlinearities: f IN [−1, 1]  % slope\n\nẋ = −k·f(x)."
    assert read(typed) == read("parameter k(t) in [0, 5]; nonlinearity f in [-1, 1]; x' = -k*f(x)")


@pytest.mark.parametrize("version", ["", "version 1\n"])
@pytest.mark.parametrize("word", ["sat", "nonlinearity", "Nonlinearities"])
@pytest.mark.parametrize(
    "text",
    [
        "Q' = -Q(t - 1)",
        "let d = t - 1\ndiff(Q(t), t) = -Q(d)",
        "parameter Q\nQ*x' = -x",
        "control Q\nx' = Q(t - 1),\nQ = x",
        "let Q = 2\nx' = Q*x",
        "x' = int(Q*x(t + Q), Q, -1, 0)",
        "space s in [0, 1]\nQ_t = Q_ss\nQ(t, 0) = 0",
    ],
)
def test_the_new_words_are_still_names(version, word, text):
    written = write_spec(parse_spec(version + text.replace("Q", word)))
    neutral = word[:-1] + "Z"
    assert written == write_spec(parse_spec(text.replace("Q", neutral))).replace(neutral, word)
    assert written.startswith("version 1\n")


def test_names_that_clash_read_back():
    rng = random.Random(13)
    words = ["sat", "nonlinearity", "in", "f", "k_t", "x_t", "tanh", "a b", "e", "sat_2", "dt"]
    for _ in range(25):
        state, gain, drift, law, lag, label = rng.sample(words, 6)
        y, a, b, g = sp.Function(state), sp.Symbol(gain), sp.Function(drift), sp.Function(law)
        past = sp.Symbol(lag)
        terms = [
            a * y(t),
            b(t) * y(t - b(t)),
            g(y(t) - y(t - 1)),
            sp.Derivative(pc.sat(t), t) * y(t),
        ]
        terms.append(sp.Integral(pc.sat(y(t + past)), (past, -1, 0)))
        statement = Statement.checked(
            sp.Eq(y(t).diff(t), sum(terms)),
            *(t, None, (), (), {label: pc.sat(y(t))}, ()),
            ranges={a: (-sp.pi, 0.1), b(t): (0, sp.sqrt(2))},
            sectors={g: (-1, -1)},
        )
        assert read(write(statement)) == statement


def test_a_function_called_sat_is_not_the_saturation():
    both = pc.sat(r) + sp.Function("sat")(r)
    assert parse_expression(write_expression(both)) == both
    with pytest.raises(pc.ModelError, match="no spelling"):
        write_expression(pc.sat(x(t)), parse_spec("parameter sat; x' = sat*x"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameter k in [5, 1]", "line 1, column 11: the range of k, [5, 1], is reversed"),
        ("parameter k in [1, 1]", "give k the value 1"),
        ("parameter k in (1, 5)", "square brackets"),
        ("parameter k = [1, 5]", "`k in [1, 5]`"),
        ("parameter k in [0,5, 1,5]", "decimal comma"),
        ("k in [1, 5]", "`parameter k in [1, 5]`"),
        ("parameter k = 2 in [1, 5]", "not both"),
        ("parameter a, k in [1, 5]", "may or may not hold for a"),
        ("parameter a; parameter k in [a, 5]", "finite real numbers, not a"),
        ("parameter a in [0, 1], k in [a, 5]", "finite real numbers, not a"),
        ("parameter k in [0, sqrt(-1)]", "finite real numbers"),
        ("parameter k(t)", "unless it has a range"),
        ("parameter k(s) in [0, 1]", "a PDE needs"),
        ("parameter k(t, t) in [0, 1]", "the arguments must be"),
        ("parameter k {positive} in [0, 1]", "assumed to be positive"),
        ("parameter k in [0, 1], k in [1, 2]", "already in use"),
        ("parameter k in [0, 1]; nonlinearity k in [1, 2]", "already in use"),
        ("disturbance w in [0, 1]", "only a parameter or a nonlinearity"),
        ("nonlinearity f", "`nonlinearity f in [0, 1]`"),
        ("nonlinearity f in [1, 0]", "reversed"),
        ("nonlinearity f {positive} in [0, 1]; y' = abs(f(y))", "assumed to be positive"),
        ("nonlinearity f in [0, 1]; y' = f", "write f(...)"),
        ("nonlinearity f in [0, 1]; y' = f(x, y)", "takes one argument"),
        ("y' = f(y)", "`nonlinearity f in [0, 1]`"),
        ("y' = sat(x, y)", "does not take 2"),
        ("version 2; sat' = -sat", "sat is a function"),
        ("parameter k(t) in [0, 1]\ny' = k(t - 1)*y sat(y)", "`y' = k(t - 1)*y*sat(y)`"),
        ("; ".join(f"parameter k{n} in [0, 1]" for n in range(7)), "limit of 6"),
        ("; ".join(f"nonlinearity f{n} in [0, 1]" for n in range(21)), "limit of 20"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(pc.ModelError, match=re.escape(words)):
        read(f"{text}\nx' = -x")
