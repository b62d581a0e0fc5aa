"""Polynomials on a box, and the ranges across which a model is refused."""

import random
from math import prod

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._equations.intervals import Interval
from piecompiler._families.boxes import bernstein, coordinates, degrees_on, sign_on
from piecompiler._operators.ring import constant, ring_of, sympy_rational

a, b = sp.symbols("a b")
RING = ring_of([a, b])
BOX = {a: Interval(-sp.S.One, sp.Integer(2)), b: Interval(sp.S.Half, sp.Integer(3))}
ROD = "space s in [0, 1]; "


def poly(expression):
    return RING.fraction(sp.expand(expression), ())[0]


@pytest.mark.parametrize("seed", range(5))
def test_bernsteins_form_has_the_values_of_the_polynomial(seed):
    rng = random.Random(seed)
    expression = sum(rng.randint(-5, 5) * a**i * b**j for i in range(4) for j in range(3))
    intervals = coordinates(RING, BOX)
    degrees = tuple(n + rng.randint(0, 1) for n in degrees_on([poly(expression)], intervals))
    shares = [sp.Rational(rng.randint(0, 10), 10) for _ in intervals]
    total = sum(
        sympy_rational(constant(c))
        * prod((1 - v) ** (n - i) * v**i for v, n, i in zip(shares, degrees, index, strict=True))
        for index, c in bernstein(poly(expression), intervals, degrees).items()
    )
    point = [side.low + v * side.width for side, v in zip(intervals, shares, strict=True)]
    assert total == expression.subs(dict(zip((a, b), point, strict=True)))


@pytest.mark.parametrize(
    ("expression", "sign"),
    [
        (a + 2, 1),
        (a + 1, 0),
        ((a - 3) * b, -1),
        ((a - b) ** 2 + sp.Rational(1, 100), 1),
        ((a - b) ** 2, 0),
        ((a - sp.Rational(1, 3)) ** 2 + (b - 1) ** 2 - sp.Rational(1, 10**8), 0),
    ],
)
def test_a_sign_is_given_only_where_there_is_no_zero(expression, sign):
    assert sign_on(poly(expression), RING, BOX) == sign


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameter k in [2, 1]; x' = -k*x", "reversed"),
        ("parameter h in [-1, 1]; x' = -x(t - h)", "delay h is negative"),
        ("parameter h in [0, 2]; x' = -x(t - h + 1)", "negative"),
        ("parameter h(t) in [-1, 1]; x' = -x(t - h)", "negative"),
        ("parameter L in [0, 1]; space s in [0, L]; v_t = -v_s; v(t, 0) = 0", "length"),
        ("parameter m in [0, 1]; m*x'' + x' + x = 0", "changes its order"),
        ("parameter k in [-1, 1]; k*x' = -k*x", "changes its order"),
        ("parameter k in [0, 2]; x' + k*y' = -x; k*x' + y' = -y", "changes its order"),
        ("parameter h in [0, 1]; x' - x'(t - h) = -x", "can be zero"),
        (f"parameter e in [0, 1]; {ROD} v_t = e*v_ss - v_s; v(t, 0) = v(t, 1) = 0", "its order"),
        (f"parameter k in [0, 1]; {ROD} v_t = v_ss; v(t, 0) = 0; k*v(t, 1) = 0", "is lost"),
        ("parameter k in [0, 1]; x' = -x/(k - 0.37)^2", "infinite there"),
        ("parameter k in [-1, 1]; x' = -x - sqrt(k)*x", "not real"),
        ("parameter k in [0, 2e7]; x' = -exp(k)*x", "1e300"),
    ],
)
def test_a_range_across_which_the_model_is_another_is_refused(text, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.parse(text)


def test_too_many_coefficients_are_refused():
    names = "abcdef"
    ranges = ", ".join(f"{name} in [1, 2]" for name in names)
    model = pc.parse(f"parameter {ranges}; x' = -({' + '.join(f'{n} + {n}^4' for n in names)})*x")
    with pytest.raises(pc.ModelError, match="past the limit of 2,000"):
        pc.lpi.stability(model)
