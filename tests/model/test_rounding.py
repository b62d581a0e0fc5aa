"""Irrational constants: zero or not exactly, and otherwise enclosed, or rounded as stated."""

import mpmath
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._operators.constants import decimal, enclosure
from piecompiler._text.vocabulary import ARGUMENT_COUNTS, FUNCTIONS

K = sp.Symbol("k")


def ode(coefficient):
    t = sp.Symbol("t")
    x = sp.Function("x")(t)
    return pc.Model(sp.Eq(x.diff(t), coefficient * x), time=t)


ZEROS = [
    "log(6) - log(2) - log(3)",
    "sin(1)^2 + cos(1)^2 - 1",
    "sqrt(5 + 2*sqrt(6)) - sqrt(2) - sqrt(3)",
    "(1 + sqrt(2))*(sqrt(2) - 1) - 1",
    "sqrt(log(6) - log(2) - log(3))",
    "sign(log(6) - log(2) - log(3))",
]


@pytest.mark.parametrize("zero", ZEROS)
@pytest.mark.parametrize("sign", "+-")
def test_a_zero_in_disguise_is_zero(zero, sign):
    model = pc.parse(f"x' = {sign}({zero})*x")
    assert model == pc.parse("x' = 0")
    assert pc.decay_rate(model).status == pc.instability(model).status == "inconclusive"
    assert pc.stability(model, rate=0).assumptions == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' = (4*atan(1/5) - atan(1/239) - pi/4)*x", "cannot be decided"),
        ("x' = -floor(log(8)/log(2))*x", "cannot be decided"),
        (f"x' = -x/({ZEROS[0]})", "division by zero"),
        ("x' = -x(t - log(6)) + x(t - log(2) - log(3))", "two spellings"),
        ("x' = -x(t + 3.14159265358979323847 - pi)", "time advance"),
        (f"space s in [0, 1]; v_t = -v_s; ({ZEROS[1]})*v(t, 0) = 0", "cancel"),
        ("state y; y = sqrt(2)*x; x' = sqrt(2)*y - 2*x", "cancel each other"),
    ],
)
def test_what_rounding_would_falsify_is_refused(text, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.decay_rate(pc.parse(text))


def test_a_pie_or_a_program_that_rounding_would_falsify_is_refused():
    A = pc.PIOperator(P=sp.log(6) - sp.log(2) - sp.log(3))
    with pytest.raises(pc.ModelError, match="cancel each other"):
        pc.decay_rate(pc.PIE.from_operators(pc.PIOperator(P=1), A))
    program = pc.lpi.Program()
    program.require(program.known("A", A) >> 0, strict=True)
    with pytest.raises(pc.ModelError, match="cancel each other"):
        program.solve()


def test_a_coefficient_keeps_its_sign_under_cancellation():
    model = pc.parse("x' = (3.14159265358979323847 - pi)*x")
    assert pc.decay_rate(model).status == "inconclusive"
    assert 7.35e-21 < pc.instability(model).bound < 7.3567e-21


def test_the_certificate_is_about_the_typed_model_and_states_the_rounding(tmp_path):
    model = pc.parse("space s in [0, pi]; v_t = v_ss + v/sqrt(2); v(t, 0) = v(t, pi) = 0")
    result = pc.decay_rate(model, form="dual")
    result.certificate.save(tmp_path / "proof.json")
    proof = pc.verify(tmp_path / "proof.json")
    assert result.bound == pytest.approx(1 - 2**-0.5, rel=1e-5)
    assert proof.model == model
    assert proof.assumptions == result.assumptions
    assert all("pi was rounded" in text for text in (*proof.assumptions, repr(proof), repr(result)))
    assert "30 digits" in pc.decay_rate(model.to_pie()).notes[0]
    assert "rounding" in pc.decay_rate(model.to_pie()).certificate.assumptions[0]


@pytest.mark.parametrize(
    ("integral", "value"),
    [
        ("int(abs(sin(r)), r, 0, 3*pi)", 6),
        ("int(sign(sin(r)), r, 0, 10)", 4 * sp.pi - 10),
        ("int(floor(r), r, 0, 3)", 3),
        ("int(r*sin(pi*r), r, 0, 1)", 1 / sp.pi),
        ("int(sqrt(r), r, 0, 1)", sp.Rational(2, 3)),
        ("int(r^(1/3), r, 0, 1)", sp.Rational(3, 4)),
        ("int(atan(r), r, 0, 1)", sp.pi / 4 - sp.log(2) / 2),
        ("int(1/(1 + r), r, 0, 1)", sp.log(2)),
        ("int(exp(-(50*(r - 0.4))^2), r, 0, 1)", sp.sqrt(sp.pi) / 50),
        ("int(int(r*q, r, 0, q), q, 0, 2)", 2),
    ],
)
def test_an_integral_of_a_coefficient(integral, value):
    model = pc.parse(f"x' = -{integral}*x")
    result = pc.decay_rate(model)
    assert (1 - 1e-5) * value < result.bound <= value
    assert result.certificate.model == model


@pytest.mark.parametrize(
    "build",
    [
        lambda: pc.parse("x' = int(1/r^2, r, -1, 1)*x"),
        lambda: pc.parse("x' = int(sqrt(r), r, -1, 1)*x"),
        lambda: pc.parse("x' = max(10^6*int(1/(1 + 10^12*(r - 0.3)^2), r, 0, 1), 1)*x"),
        lambda: pc.parse("x' = floor(int(exp(-r), r, 0, 400))*x"),
        lambda: pc.parse("parameter k {integer}; x' = floor(k + tanh(400))*x"),
        lambda: pc.parse("parameter k, j; x' = int(floor(tanh(k))*j, j, 0, j)*x").subs(
            {"j": 2, "k": 400}
        ),
        lambda: ode(sp.Sum(sp.floor(sp.tanh(400 * K)), (K, 1, 1))),
        lambda: ode(sp.frac(sp.tanh(K))).subs({K: 400}),
        lambda: pc.parse("x' = x - 2*at(floor(tanh(r)), r, 400)*x"),
        lambda: pc.parse("parameter k; x' = x - 2*floor(tanh(k))*x").subs({"k": 400}),
        lambda: (
            pc.parse("parameter k; x' = -floor(tanh(k))*x").to_pie().subs({sp.Symbol("k"): 400})
        ),
    ],
)
def test_a_value_that_sympy_gets_wrong_is_refused(build):
    with pytest.raises(pc.ModelError):
        build()


def test_a_design_on_a_pie_keeps_the_assumption():
    result = pc.stabilize(pc.parse("control u; x' = pi*x + u").to_pie())
    assert "rounding" in result.certificate.assumptions[0]


def test_a_parameter_that_is_also_a_variable():
    hidden = pc.parse("parameter r {positive}; x' = int(abs(r), r, -1, 0)*x")
    assert 0.499 < pc.instability(hidden).bound <= 0.5
    slope = pc.parse("parameter k, j; x' = -diff(k^2*j, k, j)*x")
    assert slope.subs({"k": 2, "j": 2}) == pc.parse("x' = -4*x")


def test_a_constant_that_the_language_cannot_spell():
    result = pc.decay_rate(ode(-sp.zeta(3)))
    assert 1.202 < result.bound < 1.2020569
    assert "rounding" in result.assumptions[0]


@pytest.mark.parametrize("task", ["stabilize", "hinf_control", "hinf_estimator"])
def test_a_loop_holds_the_typed_plant(task):
    plant = pc.parse("""
        space s in [0, pi]; disturbance w, n; control u
        v_t = v_ss + sqrt(2)*v + u + w; v(t, 0) = v(t, pi) = 0
        output int(v, s, 0, pi), u; measurement int(v, s, 0, pi) + n
    """)
    result = getattr(pc, task)(plant)
    loop = result.closed_loop or result.error_system
    assert result.certificate.model == loop
    assert loop.space[2] == sp.pi
    # Where enclosing both constants is past its budget, the rounding must be stated.
    assert all("sqrt(2) was rounded" in text for text in result.assumptions)
    assert task != "stabilize" or not result.assumptions


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_each_function_of_the_language_is_enclosed(name):
    function, tested = FUNCTIONS[name], 0
    count = ARGUMENT_COUNTS.get(function, (1,))[0]
    for x in (sp.E / 7, -sp.E / 11, sp.E, -sp.E):
        arguments = (sp.Integer(2), x)[-count:]
        constant = function(*arguments, evaluate=False)
        value = function(*arguments).evalf(40)
        if value.is_real:
            assert enclosure(constant, 128).rad() < 1e-30
            assert abs(decimal(constant, 25) - value) <= abs(value) * mpmath.mpf("1e-24")
            tested += 1
        else:
            assert not enclosure(constant, 128).is_finite()
    assert tested
