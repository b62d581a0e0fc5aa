"""The notations of papers mean what the grammar's own spelling means, or are refused."""

import re
import unicodedata

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._text import parse_expression, parse_spec, write_spec

HEAD = "space x in [0, 1]; parameter k; let a = 1 + x; T_t = T_xx; y' = -y\n"


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("dT/dt", "T_t"),
        ("d T / d t", "T_t"),
        ("d^2T/dx^2 + d²T/dx² + d**2 T/dx**2", "3*T_xx"),
        ("d^2T/dxdt", "T_tx"),
        ("d/dt T + y", "T_t + y"),
        ("d^2/dx^2 T", "T_xx"),
        ("d/dx(k*dT/dx)", "(k*T_x)_x"),
        ("d(a*T)/dx", "(a*T)_x"),
        ("d/dx dT/dx", "T_xx"),
        ("dT_x/dt", "T_tx"),
        ("da/dx*T", "a_x*T"),
        ("k*dT/dx", "k*T_x"),
        ("dT/dx*k/2", "k*T_x/2"),
        ("2 dT/dt - 3dy/dt", "2*T_t - 3*y'"),
        ("(dT/dt)^2", "T_t^2"),
        ("1/(da/dx)", "1/a_x"),
        ("dy/dt(t - 1)", "y'(t - 1)"),
        ("dy(t - 1)/dt", "diff(y(t - 1), t)"),
        ("∂T/∂t", "T_t"),
        ("∂²T/∂x²", "T_xx"),
        ("∂²T/∂x∂t", "T_tx"),
        ("∂³T/∂x²∂t", "T_txx"),
        ("∂T/∂x(t, 1)", "T_x(t, 1)"),
        ("∂T(t, 1)/∂x", "diff(T(t, 1), x)"),
        ("∂T(t, x)/∂x", "T_x"),
        ("∂/∂x ∂T/∂x(t, 1)", "T_xx(t, 1)"),
        ("∂_x T", "T_x"),
        ("∂_x^2 T + ∂²_x T + ∂_{xx} T + ∂ₓ²T + ∂ₓₓT", "5*T_xx"),
        ("∂_t∂_x T", "T_tx"),
        ("∂_x(a*∂_x T)", "(a*T_x)_x"),
        ("(∂_x a)*T", "a_x*T"),
        ("Tₜ + Tₓₓ(t, 0)", "T_t + T_xx(t, 0)"),
        ("(a*Tₓ)ₓ", "(a*T_x)_x"),
        ("ẏ + ÿ(t - 1)", "y' + y''(t - 1)"),
        ("y\u0307 + y\u0308 + y\u20db", "y' + y'' + y'''"),
        ("Ṫ + Ṫₓ + Ṫ_xx", "T_t + T_tx + T_txx"),
        ("dẏ/dt", "y''"),
        ("1/(2k) + 1/-(4 k)", "1/(4*k)"),
        ("sin(2πx)", "sin(2*pi*x)"),
        ("2πx^2", "2*pi*x^2"),
        ("kπx/2", "k*pi*x/2"),
        ("πẏ(t - 1)", "pi*y'(t - 1)"),
    ],
)
def test_expressions(typed, plain):
    assert parse_spec(f"{HEAD}output {typed}") == parse_spec(f"{HEAD}output {plain}")


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("θ\u0308 + θ\u0307 = -θ", "θ'' + θ' = -θ"),
        ("ẋ₁ = x₂; ẋ₂ = -x₁", "x₁' = x₂; x₂' = -x₁"),
        ("Δẋ = -Δx", "Δx' = -Δx"),
        ("time tau; dx/dtau = -x", "time tau; x' = -x"),
        ("disturbance d; d^2x/dt^2 + d/dt x = d", "disturbance d; x'' + x' = d"),
        ("parameter f = 1, w = 2πf; ẋ = -w*x", "x' = -2*pi*x"),
        ("SPACE s IN [0, 1]; State v(t, s); v_t = v", "space s in [0, 1]; state v(t, s); v_t = v"),
        ("Version 1; Parameters: k; LET a = k; x' = a*x", "parameter k; x' = k*x"),
        ("Control u; x' = u; Output -x; OUTPUTS (x), u", "control u; x' = u; outputs -x, x, u"),
        ("% a rod\nx' = -x % it decays\n  // 50% done", "x' = -x"),
        ("parameter k = 5 % W/(m K)\nx' = -k*x; % k", "x' = -5*x"),
        ("x' = -x // rate\n   + x/2 % so a = b", "x' = -x/2"),
        ("x' = -x + % x\n x/2", "x' = -x/2"),
        ("x' = y,\ny' = -0.5*x(t - 1).", "x' = y; y' = -x(t - 1)/2"),
        ("x' = -x,\noutput x.", "x' = -x; output x"),
    ],
)
def test_texts(typed, plain):
    assert parse_spec(typed) == parse_spec(plain)


@pytest.mark.parametrize("extra", ["", "; dq/dt = q̇/2. % in another notation"])
@pytest.mark.parametrize(
    ("text", "equation"),
    [
        ("parameter dT, dt; x' = dT/dt*x", "dT*x(t)/dt"),
        ("parameter d, dt; x' = d/dt*x", "d*x(t)/dt"),
        ("ẋ' = -ẋ", "-ẋ(t)"),
        ("diff(Tₜ, t) = -Tₜ", "-Tₜ(t)"),
        ("πx' = -πx", "-πx(t)"),
        ("parameter ṁ, kₜ; x' = ṁ*kₜ*x", "kₜ*ṁ*x(t)"),
        ("State' = Time; Time' = Output; Output (t) = IN'; IN' = 0; Output' = 0", "Time(t)"),
        ("parameter Control; d' = Control*d", "Control*d(t)"),
        ("x' = int(πx*x(t + πx), πx, -1, 0)", "Integral(πx*x(t + πx), (πx, -1, 0))"),
        ('parameter "5%", "a//b"; x\' = "5%"*"a//b"*x', "5%*a//b*x(t)"),
        ("x' = -2.", "-2"),
    ],
)
def test_a_name_of_the_model_keeps_its_meaning(text, equation, extra):
    if "dt;" in text:
        extra = extra.replace("dq/dt", "∂q/∂t")
    spec = parse_spec(text + extra)
    assert str(spec.equations[0].rhs) == equation
    assert parse_spec(write_spec(spec)) == spec


def test_a_label_is_not_respelled():
    assert parse_spec("ẍ = -x; output ẋ = ẋ").output_labels == ("ẋ",)


@pytest.mark.parametrize(
    "name", ["ẋ", "u\u0307", "Tₜ", "πx", "dt", "dx", "d", "State", "IN", "∂", "%"]
)
def test_any_name_is_written_so_that_it_reads_back(name):
    t, x, named = sp.Symbol("t"), sp.Function("x"), sp.Function(name)
    for equations in (
        [x(t).diff(t) + sp.Symbol("dx") / sp.Symbol(name) * 2 * x(t)],
        [x(t).diff(t) - named(t), named(t).diff(t) + x(t)],
    ):
        model = pc.Model(equations, time=t)
        assert pc.parse(model.to_text()) == model


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("y = d/dx k*T", 5, "d/dx(k*T) or (d/dx k)*T"),
        ("y = ∂_x a*T", 5, "∂_x(a*T) or (∂_x a)*T"),
        ("y = ∂_x(a)*T", 5, "how far ∂_x reaches"),
        ("y = d/dx a^2", 5, "d/dx(a^2) or (d/dx a)^2"),
        ("y = d/dx 2T", 5, "round brackets"),
        ("y = dT/dt^2", 5, "d^2T/dt^2 for a second derivative, or (dT/dt)^2"),
        ("y = d^2T/dt", 5, "orders"),
        ("y = 1/dT/dt", 7, "/(dT/dt)"),
        ("y = 2^-dT/dt", 8, "^(dT/dt)"),
        ("y = dT/dx(1)", 10, "dT/dx(t, 1) or dT/dx*(1)"),
        ("y = sin ∂_x(a)", 9, "an operator is missing"),
        ("y = 1/2 dT/dt", 7, "could mean"),
        ("y = 1/ # (\n2k", 1, "could mean"),
        ("kÿ = -ky", 1, "is not known"),
        ("y = 1/πx", 7, "/(π*x) or /π*x"),
        ("y = 2^πx", 7, "^(π*x) or ^π*x"),
        ("y = ∂T/∂z", 5, "the variables are t and x"),
        ("y = dk/dt", 6, "k does not depend on t"),
        ("y = 5 % 2", 7, "remainder"),
        ("y = y % k*T(t, 1)", 7, "remainder"),
        ("y = y // k", 7, "a/b or floor(a/b)"),
        ("y = y // kk*y", 7, "a/b or floor(a/b)"),
        ("parameter c = 5%", 16, "5/100"),
        ("parameter c = 5 %", 17, "5/100"),
        ("parameter c = 5 % per year", 17, "5/100"),
        ("y = 5\\%\n + y", 7, "5/100"),
        ("%{\ny = 0\n%}", 1, "block comment"),
        ("y = y..", 6, "`.`"),
        ("ÿ = ẏ'", 1, "state of its own"),
        ("dy/dt = d/dt dy", 1, "rename it"),
        ("y = Länge*y", 5, "Länge is not known"),
        ("ÿ + dy/dt + 2πq = 0", 15, "the name q is not known"),
        ("y = d^21T/dx^21", 5, "past the limit"),
        ("y = " + "∂_x " * 3000 + "T", 5, "past the limit"),
        ("y = T" + "ₓ" * 3000, 5, "past the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_has_no_one_meaning_is_refused(line, column, words):
    with pytest.raises(pc.ModelError, match=f"line [23], column {column}: .*{re.escape(words)}"):
        parse_spec(HEAD + line)


def test_a_declared_differential_is_no_derivative():
    with pytest.raises(pc.ModelError, match="only if neither name is declared"):
        parse_spec("parameter dt = 0.1; dx/dt = -x")


def test_the_caret_allows_for_accents_that_take_no_room():
    with pytest.raises(pc.ModelError) as caught:
        parse_spec("θ\u0308 + θ\u0307 = oops")
    _, shown, caret = str(caught.value).split("\n")
    assert "".join(c for c in shown if not unicodedata.combining(c))[caret.index("^") :] == "oops"


def test_an_expression_of_a_model():
    spec = parse_spec(HEAD)
    assert parse_expression("sin(2πx)", spec) == parse_expression("sin(2*pi*x)", spec)
    assert parse_expression("πx") == sp.Symbol("πx")
    with pytest.raises(pc.ModelError):
        parse_expression("x % k", spec)


@pytest.mark.parametrize("sign", ["//", "%"])
@pytest.mark.parametrize(
    "tail",
    [
        *("2 + y(t-1)", "2 + int(y(t+r), r, -1, 0)", "2 + ẏ(t-1)", "2 + T_xx", "cosh(2)", "e^2"),
        *("ẏ", "yₜ", "πk", "q²", "q + k y", "d/dt y", "2 for all t", "k + y is the rate", '"a b"'),
    ],
)
@pytest.mark.parametrize("value", ["y", "T_{xx}", "ẏ"])
def test_a_comment_does_not_swallow_the_rest_of_an_equation(value, sign, tail):
    with pytest.raises(pc.ModelError, match="could mean"):
        parse_spec(f"{HEAD}output {value} {sign} {tail}")


@pytest.mark.parametrize("value", ["5.%", "5 %.", "(2+3)%", "(2+3) %", "y(t-1)*k%", "k% a year"])
def test_a_percentage_is_no_comment(value):
    with pytest.raises(pc.ModelError, match="per cent"):
        parse_spec(f"{HEAD}output {value}")


@pytest.mark.parametrize("remark", ["decay", "2nd order term", "eq. (3)", "x is the state, in m/s"])
def test_prose_is_a_comment(remark):
    assert parse_spec(f"x' = -x % {remark}") == parse_spec("x' = -x")


@pytest.mark.parametrize(
    ("name", "typed"),
    [("T_x", "Tₓ"), ("T_x", "Ṫ_x"), ("T_x", "Tₓₜ"), ("Tx", "Tₓ"), ("Tₓ", "Ṫₓ"), ("y_t", "yₜ")],
)
def test_a_lowered_letter_does_not_bypass_a_name(name, typed):
    head = f"space x in [0, 1]; control {name}; Tₜ = T_xx; ẏ = -y\n"
    parse_spec(head)
    with pytest.raises(pc.ModelError, match=f"line 2, .*could mean .* refer to {name}"):
        parse_spec(f"{head}output {typed}")
