"""SymPy assumptions on time, space and signals must not change what a model says."""

import pytest

import piecompiler as pc
from tests.second_route import families
from tests.second_route.checks import check_draws
from tests.second_route.spellings import WRITERS

# Odd spellings draw cautions, which change nothing in what is read.
pytestmark = pytest.mark.filterwarnings("ignore::piecompiler.PieCompilerWarning")

ASSUMPTIONS = ["positive", "negative", "nonnegative", "integer", "even", "real", "imaginary"]
FAMILIES = [
    families.point_values,
    families.domain_terms,
    families.second_order_in_time,
    families.delayed_odes,
    families.delayed_pdes,
]


def _assumptions(rng):
    return {name: {rng.choice(ASSUMPTIONS): True} for name in "tsrvxyu" if rng.random() < 0.8}


@pytest.mark.parametrize("language", WRITERS)
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_the_pie_says_what_the_terms_say_under_any_assumptions(family, language):
    check_draws(family, WRITERS[language], 4, _assumptions)


ROD = """
time t {t}
space s {s} in [-1, 1]
dummy r {r}
state v(t, s) {v}, x(t) {x}
disturbance w {w}
v_t = v_ss + {term}
x' = -x + v_s(t, 1)
v(t, -1) = v(t, 1) = 0
"""


def _reading(term, **assumptions):
    properties = dict.fromkeys("tsrvxw", "") | assumptions
    try:
        return str(pc.parse(ROD.format(term=term, **properties)).to_pie())
    except pc.ModelError:
        return "refused"


def test_the_rod_is_accepted_with_a_linear_term():
    assumptions = dict.fromkeys("tsrvxw", "{positive}")
    assert _reading("s*x + w", **assumptions) == _reading("s*x + w") != "refused"


# SymPy would simplify each of these to a linear term with a polynomial coefficient.
@pytest.mark.parametrize(
    ("name", "assumption", "term"),
    [
        ("x", "positive", "abs(x)"),
        ("x", "negative", "abs(x(t - 1))"),
        ("x", "positive", "sqrt(x^2)"),
        ("x", "positive", "max(x, 0)"),
        ("x", "positive", "sign(x)*v"),
        ("x", "real", "log(exp(x))"),
        ("x", "integer", "floor(x)"),
        ("x", "integer", "sin(pi*x)"),
        ("x", "zero", "x*v"),
        ("x", "zero", "sin(x)"),
        ("v", "positive", "abs(v)"),
        ("v", "nonnegative", "abs(v(t, 0))"),
        ("v", "positive", "heaviside(v)*v"),
        ("w", "positive", "abs(w)"),
        ("s", "positive", "abs(s)*v"),
        ("s", "negative", "sqrt(s^2)*v"),
        ("s", "positive", "heaviside(s)*v"),
        ("s", "positive", "min(s, 0)*v"),
        ("s", "positive", "v(t, abs(s))"),
        ("s", "positive", "int(abs(s)*v, s, -1, 1)"),
        ("s", "integer", "sin(pi*s)*v"),
        ("s", "integer", "ceiling(s)*v"),
        ("s", "even", "cos(pi*s)*v"),
        ("s", "even", "(-1)^s*v"),
        ("s", "zero", "exp(s)*v"),
        ("t", "integer", "cos(2*pi*t)*v"),
        ("t", "integer", "x(floor(t))"),
        ("t", "positive", "sign(t)*v"),
        ("t", "negative", "heaviside(t)*v"),
        ("r", "positive", "int(abs(r)*v(t, r), r, -1, 1)"),
        ("r", "positive", "int(x(t - abs(r)), r, -1, 1)"),
        ("r", "integer", "int(sin(pi*r)*v(t, r), r, -1, 1)"),
        ("r", "positive", "at(abs(r)*v_s(t, r), r, -1)"),
    ],
)
def test_an_assumption_simplifies_nothing_away(name, assumption, term):
    assert _reading(term, **{name: f"{{{assumption}}}"}) in ("refused", _reading(term))
