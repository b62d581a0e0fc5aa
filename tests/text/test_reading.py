"""Text means what the same model means in SymPy."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._text import ModelSpec, load_spec, parse_expression, parse_spec

t, s, r, h, k = sp.symbols("t s r h k")
v, x, w = sp.Function("v"), sp.Function("x"), sp.Function("w")
V = v(t, s)
HALF = sp.Rational(1, 2)

ROD = """\
# Température d'une tige
space s in [0, 1]
parameter k = 2.5
disturbance w

v_t = v_ss - k*v + 1e-3*s^2*w
v(t, 0) = 0
v_s(t, 1) = 0
output z = int(v, s, 0, 1)
"""


def rod(reaction=5 * HALF):
    return ModelSpec(
        (
            sp.Eq(V.diff(t), V.diff(s, 2) - reaction * V + s**2 * w(t) / 1000),
            sp.Eq(v(t, 0), 0),
            sp.Eq(V.diff(s).subs(s, 1), 0),
        ),
        time=t,
        space=(s, 0, 1),
        disturbances=(w(t),),
        outputs=(sp.Integral(V, (s, 0, 1)),),
    )


def test_a_model_and_its_lines():
    spec = parse_spec(ROD)
    assert spec == rod()
    assert spec.lines == {
        ("equations", 0): 6,
        ("equations", 1): 7,
        ("equations", 2): 8,
        ("outputs", 0): 9,
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1", sp.Rational(1, 10)),
        (".5E+1", 5),
        ("-s^2", -(s**2)),
        ("2^3^2", 512),
        ("2^-1*k", k / 2),
        ("1/2/k*s", s / (2 * k)),
        ("k - -s", k + s),
        ("2v - 3 s^2", 2 * V - 3 * s**2),
        ("0.5(1 - s)", (1 - s) / 2),
        ("s²·k⁻¹", s**2 / k),
        ("e^(-h)", sp.exp(-h)),
        ("sin(π*k) + sqrt(2)", sp.sin(sp.pi * k) + sp.sqrt(2)),
        ("v_ts", V.diff(t, s)),
        ("v_{st}", V.diff(t, s)),
        ("v_s_s", V.diff(s, 2)),
        ("v_t(t, 1)", v(t, 1).diff(t)),
        ("v_ss(t, 0)", V.diff(s, 2).subs(s, 0)),
        ("x''", x(t).diff(t, 2)),
        ("x'(t - h)", x(t - h).diff(t)),
        ("(s*v_s)_s", sp.Derivative(s * V.diff(s), s)),
        ("diff(v, s, 4)", V.diff(s, 4)),
        ("Derivative(v, (s, 2), t)", V.diff(s, 2, t)),
        ("at(s*v, s, 1)", sp.Subs(s * V, s, 1)),
        ("int(v_s(t, r), r, 0, s)", sp.Integral(sp.Subs(V.diff(s), s, r), (r, 0, s))),
        ("Integral(v(t, r), (r, 0, s), (s, 0, 1))", sp.Integral(v(t, r), (r, 0, s), (s, 0, 1))),
        ("v^2*sin(t)", V**2 * sp.sin(t)),
    ],
)
def test_expressions(text, expected):
    spec = parse_spec(f"space s in [0, 1]; parameter k, h; v_t = v_s; x' = 0; output {text}")
    assert spec.outputs == (expected,)


@pytest.mark.parametrize("point", ["t - h, 1", "t - s, s", "t, 1 - s", "t - s, 0"])
def test_a_subscript_is_the_partial_derivative_wherever_it_is_evaluated(point):
    spec = parse_spec(f"space s in [0, 1]; parameter h; v_t = v_s; output v_tss({point})")
    sample = sp.Lambda((t, s), t**3 * s**4)
    expected = sp.Lambda((t, s), sample(t, s).diff(t, s, s))
    at = [parse_expression(part) for part in point.split(",")]
    assert sp.expand(spec.outputs[0].replace(v, sample).doit() - expected(*at)) == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("^", "**"),
        (" - ", " − "),
        ("1e-3", "1E−3"),
        (" ", "\t"),
        (" ", "\xa0"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "  # note\n\n\n  "),
        (" + ", " +  # goes on\n"),
        (" + ", "\n    + "),
        (" + ", " \\\n+ "),
        ("v, s,", "\nv,\ns\n,"),
        ("0\nv_s", "0; v_s"),
        ("0\nv_s", "0, v_s"),
        ("0\nv_s", "v_s"),
        ("z = ", ""),
        ("z = ", "z(t) = "),
        ("output ", "outputs: "),
        ("disturbance w", "disturbance w(t)"),
        ("in [0, 1]", "∈ (0,1)"),
        ("v_t =", "v_t(t, s) =="),
        ("k", "κ"),
        ("k", "k_s"),
        ("k", "pi"),
    ],
)
def test_other_ways_to_type_it(old, new):
    assert old in ROD
    assert parse_spec(ROD.replace(old, new)) == rod()


def test_declarations_may_follow_their_use():
    lines = ROD.splitlines()
    assert parse_spec("\n".join(lines[4:] + lines[:4])) == rod()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    path = tmp_path / "rod.pde"
    path.write_bytes(ROD.encode(encoding))
    assert load_spec(path) == rod()


def test_a_name_in_a_legacy_code_page_is_not_guessed(tmp_path):
    path = tmp_path / "rod.pde"
    path.write_bytes(ROD.replace("k", "µ").encode("cp1252"))
    with pytest.raises(ModelError, match=r"rod.pde, line 3, column 11.*save the file as UTF-8"):
        load_spec(path)


@pytest.mark.parametrize("path", [None, 0])
def test_what_is_no_path_is_not_opened(path):
    with pytest.raises(ModelError, match="expected the path of a file"):
        load_spec(path)


def test_unreadable_files(tmp_path):
    for path in (tmp_path / "missing.pde", tmp_path):
        with pytest.raises(ModelError, match="cannot read"):
            load_spec(path)


@pytest.mark.parametrize(
    "value",
    [0.1, "1/10", Fraction(1, 10), Decimal("0.1"), sp.Float(0.1), np.float64(0.1), np.float32(0.1)],
)
def test_values_override_parameters_exactly(value):
    assert parse_spec(ROD, {"k": value}) == rod(sp.Rational(1, 10))


def test_none_leaves_a_parameter_symbolic_in_those_that_use_it():
    text = ROD.replace("k = 2.5", "h = 5, k = h/2")
    assert parse_spec(text) == rod()
    assert parse_spec(text, {"h": None}) == rod(h / 2)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), sp.oo, "h", True, [1]])
def test_a_value_must_be_a_number(value):
    with pytest.raises(ModelError, match="value of k must be a finite number"):
        parse_spec(ROD, {"k": value})


def test_an_unknown_parameter_lists_the_known_ones():
    with pytest.raises(ModelError, match="no parameter K: its parameters are k"):
        parse_spec(ROD, {"K": 1})


def test_argument_order_is_taken_from_use():
    spec = parse_spec("space s in [0, 1]; v_t = v_s; v(1, t) = 0")
    assert spec.equations[0] == sp.Eq(v(s, t).diff(t), v(s, t).diff(s))


def test_states_are_found_under_the_derivative_of_an_expression():
    spec = parse_spec("parameter k; diff(k*x + int(r*w(t + r), r, -1, 0), t) = x; w' = 0")
    assert spec.equations[0].lhs.expr == k * x(t) + sp.Integral(r * w(t + r), (r, -1, 0))


def test_trivial_equations_do_not_collapse():
    equations = parse_spec("x' = x'; 0 = 1").equations
    assert [equation.args for equation in equations] == [(x(t).diff(t),) * 2, (0, 1)]


def test_an_expression_uses_the_symbols_of_its_model():
    spec = parse_spec("space s {real} in [0, 1]; v_t = v_s")
    assert parse_expression("sin(pi*s)", spec) == sp.sin(sp.pi * sp.Symbol("s", real=True))
    assert parse_expression("sin(pi*s)") == sp.sin(sp.pi * s)
    with pytest.raises(ModelError, match="the name y is not known"):
        parse_expression("sin(pi*y)", spec)


def test_format_version_1_keeps_its_meaning():
    t, r = sp.symbols("t r", real=True)
    length, rate = sp.Symbol("L", positive=True), sp.Symbol("flow rate")
    count, g = sp.Symbol("pi", integer=True, zero=False), sp.Dummy("g", dummy_index=7)
    x, u, field = sp.Function("x", real=True), sp.Function("u"), v(s, t)
    flux = (1 + s**2) * field.diff(s)
    diffusion = sp.Derivative(flux, s) + field.diff(s, 2) / 2 - 3 * field / 20
    sources = sp.pi * count * s * w(t) + sp.Integral((s - r) * v(r, t), (r, 0, s))
    lumped = -sp.Symbol("x") * x(t) + rate * x(t - h).diff(t) + sp.sqrt(2) * sp.E * u(t)
    assert load_spec(Path(__file__).with_name("version_1.pde")) == ModelSpec(
        (
            sp.Eq(field.diff(t), diffusion + sources),
            sp.Eq(x(t).diff(t), lumped),
            sp.Eq(v(0, t), 0),
            sp.Eq(sp.Subs(flux, s, length), g * x(t)),
        ),
        time=t,
        space=(s, 0, length),
        disturbances=(w(t),),
        controls=(u(t),),
        outputs=(sp.Integral(field, (s, 0, length)), field.diff(s, t).subs(s, 0)),
        measurements=(v(length, t - h) + w(t),),
    )
