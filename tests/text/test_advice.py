"""A refusal shows the line as it should be, and that line means what was intended."""

import re

import pytest

import piecompiler as pc
from piecompiler._text import parse_spec

ROD = "space x in [0, 1]; parameter a = 2\n"
HEAT = ROD + "u_t = u_xx\n"


def refusal(text):
    with pytest.raises(pc.ModelError) as caught:
        pc.parse(text)
    return str(caught.value).split("\n")[0]


def corrected(text):
    """The text after each suggestion has been taken."""
    lines = text.split("\n")
    for _ in range(len(lines) + 2):
        try:
            return parse_spec("\n".join(lines))
        except pc.ModelError as error:
            message = str(error)
        if found := re.search(r"line (\d+),.*\. Write `(.*?)`", message):
            lines[int(found[1]) - 1] = found[2]
        else:
            found = re.search("add the line `(.*?)`", message)
            assert found, message
            lines.append(found[1])
    raise AssertionError(message)


@pytest.mark.parametrize(
    ("head", "typed", "meant", "cause"),
    [
        ("", "xdot = -x", "x' = -x", "a derivative is written"),
        ("", "x_ddot + 2*x_dot = -x", "x'' + 2*x' = -x", "a derivative is written"),
        ("", "(dx)/(dt) = -x", "x' = -x", "a derivative is written"),
        ("", "dxdt = -x", "x' = -x", "a derivative is written"),
        ("", "d2x/dt2 = -x", "x'' = -x", "a derivative is written"),
        (ROD, "ut = uxx", "u_t = u_xx", "a derivative is written"),
        (ROD, "ut = a*uxx + au", "u_t = 2*u_xx + 2*u", "a derivative is written"),
        (ROD, "u_t = Δu", "u_t = u_xx", "Laplace"),
        (ROD, "u_t = a∇²u", "u_t = 2*u_xx", "Laplace"),
        (ROD, "u_t = u_xx + au", "u_t = u_xx + 2*u", "`*`"),
        (ROD, "u_t = 3au_xx", "u_t = 6*u_xx", "`*`"),
        (ROD, "u_t = a u_xx + x(1 - x) u", "u_t = 2*u_xx + x*(1 - x)*u", "`*`"),
        (ROD, "∂u/∂t = a ∂²u/∂x²", "u_t = 2*u_xx", "`*`"),
        (ROD, "∂u/∂t = a^2 ∂/∂x(x ∂u/∂x)", "u_t = 4*(x*u_x)_x", "`*`"),
        (ROD, "u_t = d/dx[x*du/dx]", "u_t = (x*u_x)_x", "round brackets"),
        (HEAT, "u(0) = 0", "u(t, 0) = 0", "boundary value"),
        (HEAT, "u'(1) = -a*u(1)", "u_x(t, 1) = -2*u(t, 1)", "boundary value"),
        (HEAT + "u(1, t) = 0\n", "u_x(0) = 0", "u_x(0, t) = 0", "boundary value"),
        (HEAT, "u(x=0) = 0", "u(t, 0) = 0", "boundary value"),
        (HEAT, "u(t, x=0) = 0", "u(t, 0) = 0", "boundary value"),
        (HEAT, "u = 0 at x = 0", "u(t, 0) = 0", "boundary value"),
        (HEAT, "∂u/∂x + 2x*u = 0 at x = 1", "u_x(t, 1) + 2*u(t, 1) = 0", "boundary value"),
        (HEAT, "u[t,0] = 0", "u(t, 0) = 0", "boundary value"),
        (HEAT, "u_x|_{x=1} = 0", "u_x(t, 1) = 0", "boundary value"),
        (
            ROD,
            r"\frac{\partial u}{\partial t} = \frac{\partial^2 u}{\partial x^2}",
            "u_t = u_xx",
            "LaTeX",
        ),
        (ROD, r"u_t = \frac{1}{2a} u_{xx} + \frac{a+1}{2}^2 u", "u_t = u_xx/4 + 9/4*u", "LaTeX"),
        (ROD, r"$\ddot{y} + a \dot y = -y$", "y'' + 2*y' = -y", "LaTeX"),
        (HEAT, "output ∫_0^1 x*u dx", "output int(x*u, x, 0, 1)", "an integral"),
        (ROD, "u_t = u_xx + u.*2 - x.^2.*u./a", "u_t = u_xx + 2*u - x^2*u/2", "no dot"),
        (ROD, "u_t = u_xx ...\n+ u", "u_t = u_xx + u", "continue"),
        ("", "x' = [0 1; -1 -1]*x", "x1' = x2; x2' = -x1 - x2", "no matrices"),
        (
            "control u\n",
            "xdot = [[0, 1], [-2, 0]]*x - [0 0; 0 -3]*x(t - 1) + [0; 1]*u",
            "x1' = x2; x2' = -2*x1 + 3*x2(t - 1) + u",
            "no matrices",
        ),
        (ROD, "let b(x) = 2\nu_t = b(x)*u_xx", "u_t = 2*u_xx", "no arguments"),
        (ROD, "u_t = 1i*u_xx", "u_re_t = -u_im_xx; u_im_t = u_re_xx", "real"),
        (ROD, "u_t = -2j*a*u_xx", "u_re_t = 4*u_im_xx; u_im_t = -4*u_re_xx", "real"),
        ("", "k = 3\nx' = -k*x", "x' = -3*x", "`parameter`"),
        ("", "u_t = u_xx", "space x in [0, 1]; u_t = u_xx", "no space variable"),
        ("", "∂u/∂t = ∂²u/∂z²", "space z in [0, 1]; u_t = u_zz", "no space variable"),
        ("", "ut = uxx", "space x in [0, 1]; u_t = u_xx", "no space variable"),
        ("", "u_t = u_xx, 0 < x < 2, t > 0", "space x in [0, 2]; u_t = u_xx", "range"),
        (ROD, "u_t = u_xx for x in (0, 1)", "u_t = u_xx", "range"),
    ],
)
def test_the_suggested_line_means_what_was_intended(head, typed, meant, cause):
    assert cause in refusal(head + typed)
    assert corrected(head + typed) == parse_spec(head + meant)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAT + "u(t, 0) = 0\nu(1, t) = 0", r"line 4, .*same order.* Write `u\(t, 1\) = 0`"),
        (HEAT + "u(0, t) = 0\nu_x(t, 1) = 0", r"line 4, .*same order.* Write `u_x\(1, t\) = 0`"),
        (HEAT + "control u", r"also the field.* `control q`.* `u\(t, 1\) = q`"),
        (ROD + "u_t = u + i*u_xx", "imaginary unit"),
        ("A = [0 1; -1 -1]\nx' = A*x", "no matrices"),
        ("x' = " + "[1]*x " * 40 + "?", "has no meaning"),
        (HEAT + "let b(r) = r^2", "takes no arguments"),
    ],
)
def test_causes(text, words):
    assert re.search(words, refusal(text))


@pytest.mark.parametrize("name", ["kappaq", "qkappa", "kapax", "xq", "i", "qt", "kappa2", "Δq"])
def test_no_suggestion_drops_a_factor(name):
    assert not re.search("Did you mean|Write `", refusal(f"parameter kappa; x' = {name}"))


@pytest.mark.parametrize(
    "line", ["u_t = 1/a u", "u_t = u_xx, 0 < x < 0.5", "u_t = ∂_x a u", "u_t = sin x"]
)
def test_no_suggestion_settles_a_doubt(line):
    assert "Write `" not in refusal(ROD + line)


@pytest.mark.parametrize(
    ("head", "typed", "meant"),
    [
        (HEAT, "((1+x)*u)_x = 0 at x = 1", "at(((1+x)*u)_x, x, 1) = 0"),
        (HEAT, "d/dx(x*u) = 0 at x = 1", "at((x*u)_x, x, 1) = 0"),
        (HEAT, "diff(x*u, x) = 0 at x = 1", "at((x*u)_x, x, 1) = 0"),
        (HEAT, "∂ₓu = 0 at x = 1", "at(u_x, x, 1) = 0"),
        (HEAT + "let b = 1 + x\n", "b*u_x = u at x = 1", "at(b*u_x, x, 1) = at(u, x, 1)"),
        (HEAT, "u_x|_{x=1} + a*u|_{x=1} = 0", "u_x(t, 1) + 2*u(t, 1) = 0"),
        (HEAT, r"output \int_{0}^{10} u\,dx", "output int(u, x, 0, 10)"),
        (ROD, "u_t = u_xx + e^{-ax}u", "u_t = u_xx + exp(-2*x)*u"),
        (ROD, "u_t = u_xx/2 - ax*u", "u_t = u_xx/2 - 2*x*u"),
        (ROD, "u_t = ∂²u/∂x² a", "u_t = 2*u_xx"),
        ("", "xdddot = -x", "x''' = -x"),
        ("", "dot(xd) = -xd", "xd' = -xd"),
    ],
)
def test_a_suggestion_keeps_the_meaning(head, typed, meant):
    assert corrected(head + typed) == parse_spec(head + meant)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{ROD}u_t = {f}*u_xx" for f in ("e^-ax", "e^2x", "e^2ax", "e**ax", "e^a x", "1/2ax")),
        *(
            f"parameter R, C, delta\nx' = -x/{divisor}"
            for divisor in ("(R+1)(C+1)", "R^2C", "R^2 C", "R²C", "-RC", "sqrt(R) C", "delta C")
        ),
        *(f"{HEAT}{value}|_{{x=1}} = 0" for value in ("(x*u)_x", "x*u", "u_x + u", "∂ₓu")),
        *(rf"{HEAT}output \int_0^{rest}\,dx" for rest in ("1x u", "12 u", "0.5*u")),
        *(f"{ROD}u_t = u_xx - {operator}u" for operator in ("Δ²", "Δ^2 ", "D²")),
        HEAT + "u' = 0 at x = 1",
        "x'' + x^{(1)} + x = 0",
        r"x'' + x^{\left(1\right)} + x = 0",
        "xddot = -xd",
        "parameter h\nx' = -x(t-h), 0 < h < 1",
        "x' = -x(t-r), r in [0, 1]",
    ],
)
def test_two_readings_get_no_suggestion(text):
    assert "Write `" not in refusal(text)


def test_many_states():
    assert "line 2" in refusal(
        "space s in [0,1]\n" + "".join(f"a{i}_t=a{i} b\n" for i in range(600))
    )
