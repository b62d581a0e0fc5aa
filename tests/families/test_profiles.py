"""Coefficients that are not polynomials, cylinders and spheres, against closed forms."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros, jv, y0, yv

import piecompiler as pc
from piecompiler._equations.coefficients import S
from piecompiler._equations.fits import fit

ROD, HELD = "space s in [0, 1]; ", "; v(t, 0) = v(t, 1) = 0"
BALL = "space r in [0, 1]; v_r(t, 0) = 0; "


def exponential():
    """Of v_t = exp(s) v_ss with held ends, whose modes are Bessel functions of exp(-s/2)."""
    ratio = math.exp(-0.5)
    return brentq(lambda x: j0(x) * y0(ratio * x) - j0(ratio * x) * y0(x), 7, 9) ** 2 / 4


@pytest.mark.parametrize(
    "profile",
    [
        sp.exp(S),
        sp.sin(9 * S),
        sp.sqrt(1 + S),
        1 / (S + 1),
        sp.exp(-(((S - sp.pi / 7) * 3000) ** 2)),
    ],
    ids=str,
)
def test_the_error_of_a_fit_covers_every_point(profile):
    polynomial, error = fit(profile, sp.S.Zero, sp.S.One)
    places = np.append(np.linspace(0, 1, 4001), math.pi / 7)
    gap = abs(sp.lambdify(S, profile - polynomial)(places)).max()
    assert gap <= error < 1.5 * gap + 1e-6


RATES = {
    "sphere": (BALL + "v_t = v_rr + 2*v_r/r; v(t, 1) = 0", math.pi**2),
    "cylinder": (BALL + "v_t = diff(r*v_r, r)/r; v(t, 1) = 0", jn_zeros(0, 1)[0] ** 2),
    "cylinder with an unknown film": (
        BALL + "parameter k in [1, 2]; v_t = v_rr + v_r/r; v_r(t, 1) = -k*v(t, 1)",
        brentq(lambda x: x * j1(x) - j0(x), 1, 2) ** 2,
    ),
    "shell": ("space r in [1, 3]; v_t = v_rr + 2*v_r/r; v(t, 1) = v(t, 3) = 0", math.pi**2 / 4),
    "diffusivity": (ROD + "v_t = exp(s)*v_ss" + HELD, exponential()),
    "mass": (ROD + "exp(-s)*v_t = v_ss" + HELD, exponential()),
    "flux": (ROD + "exp(s)*v_t = diff(exp(s)*v_s, s)" + HELD, math.pi**2 + 1 / 4),
}


@pytest.mark.parametrize("name", RATES)
def test_a_rate_is_tight_and_about_the_typed_model(name, tmp_path):
    text, truth = RATES[name]
    result = pc.decay_rate(model := pc.parse(text), degree=3)
    assert (result.status, result.assumptions) == ("proved", ())
    assert 0.997 * truth <= result.bound <= truth
    result.certificate.save(tmp_path / "proof.json")
    assert pc.verify(tmp_path / "proof.json").model == model
    past = pc.lpi.stability(model, round(truth * 1.001, 5), degree=3, form=result.form)
    assert past.solve().status == "inconclusive"


@pytest.mark.filterwarnings("ignore::piecompiler.PieCompilerWarning")
def test_a_peak_between_all_samples_does_not_slip_through():
    # The peak's area is 1.77, and 1.77 · 2 sin²(πs) is more than the π² - 9 that is to spare.
    model = pc.parse(f"{ROD} v_t = v_ss + 9*v + 1e5*exp(-(1e5*(s - 0.4371))^2)*v{HELD}")
    result = pc.stability(model, degree=1)
    assert result.status == "inconclusive"
    assert "differs from it by up to" in result.notes[0]


@pytest.mark.parametrize("terms", ["v_s/(2*s) + 8*v", "v_s/s + 6*v"])
def test_a_singular_end_that_is_no_centre_is_an_assumption(terms):
    # The first grows like exp(0.267 t) s^(1/4) J(1/4, 2.781 s), which is rough at 0.
    model = pc.parse(f"{ROD} v_t = v_ss + {terms}{HELD}")
    result = pc.lpi.stability(model, rate=0.01, form="extended", degree=2).solve()
    assert result.status == "inconclusive" or "degenerates at an end" in result.assumptions[0]


def test_spectra_and_simulations_take_a_profile():
    model = pc.parse(RATES["diffusivity"][0])
    assert -pc.spectrum(model).eigenvalues.real.max() == pytest.approx(exponential(), rel=1e-4)
    run = pc.simulate(model, 0.4, initial={"v": lambda s: np.sin(np.pi * s)}, size=16)
    middle = run["v"][:, len(run.space) // 2]
    rate = np.log(middle[-20] / middle[-1]) / (run.time[-1] - run.time[-20])
    assert rate == pytest.approx(exponential(), rel=1e-3)


def test_a_gain_through_a_profile():
    # The steady state is sin(πs)/π², whose mean is 2/π³.
    text = f"{ROD} disturbance w; v_t = v_ss + sin(pi*s)*w{HELD}; output z = int(v, s, 0, 1)"
    assert 1 <= pc.hinf_norm(pc.parse(text)).bound / (2 / math.pi**3) < 1.001


def test_a_graded_rod_with_an_uncertain_film():
    """The least film is the worst, and there the rate is that of a shooting method."""
    rod = pc.parse(
        f"parameter h in [1, 2]; {ROD} v_t = (exp(-s)*v_s)_s; v(t, 0) = 0; v_s(t, 1) = -h*v(t, 1)"
    )

    def miss(rate):
        def slope(s, y):
            return math.exp(s) * y[1], -rate * y[0]

        value, flux = solve_ivp(slope, (0, 1), (0, 1), rtol=1e-9, atol=1e-12).y[:, -1]
        return math.e * flux + value

    assert 2.45 < brentq(miss, 1, 4) < 2.53
    assert pc.stability(rod, rate=2.45, degree=1).status == "proved"
    assert pc.lpi.stability(rod, 2.53, degree=1, form="extended").solve().status == "inconclusive"


def test_growth_and_existence_are_about_the_profile(tmp_path):
    """The modes of v_ss + 8 exp(s) v = p v are Bessel functions of the order 2√p."""

    def determinant(order):
        left, right = 2 * math.sqrt(8), 2 * math.sqrt(8 * math.e)
        return jv(order, left) * yv(order, right) - jv(order, right) * yv(order, left)

    hot, truth = (
        pc.parse(f"{ROD} v_t = v_ss + 8*exp(s)*v{HELD}"),
        brentq(determinant, 3, 5) ** 2 / 4,
    )
    result = pc.instability(hot, round(0.999 * truth, 4))
    assert (result.status, result.assumptions, result.certificate.model) == ("proved", (), hot)
    assert pc.well_posed(hot).assumptions == ()
    result.certificate.save(path := tmp_path / "proof.json")
    path.write_text(
        json.dumps(json.loads(path.read_text()) | {"bound": str(Fraction(truth + 1e-4))})
    )
    with pytest.raises(pc.CertificateError):
        pc.verify(path)


def test_state_feedback_is_proved_on_the_typed_plant():
    plant = pc.parse(f"{ROD} control u; v_t = v_ss + 7*exp(s)*v + u{HELD}")
    result = pc.stabilize(plant, rate=1)
    assert (result.status, result.certificate.model) == ("proved", result.closed_loop)
    assert "exp(s)" in result.closed_loop.to_text()
    assert pc.spectrum(result.closed_loop).eigenvalues.real.max() < -1


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("v/(s - 0.3)", "has a pole at s = 0.3"),
        ("v/(s^2 - 1/2)", "has a pole at s = 0.707"),
        ("tan(2*s)*v", "not shown to be real and finite"),
        ("sqrt(s - 1/2)*v", "not shown to be real and finite"),
        ("diff(atan(1/(s - 0.3))*v_s, s)", "not shown to be real and finite"),
        ("(sqrt((s - 0.5001)^2) - sqrt((s - 0.5005)^2))*v", "not shown to be real and finite"),
        ("diff(sqrt((s - 0.3)^2)*int(v, s, 0, 1), s, s)", "not shown to be real and finite"),
        ("diff(atan(1/(s - 1/2))*int(v, s, 0, 1), s)", "not shown to be real and finite"),
        ("exp(-1e30*(s - 0.3)^2)*v", "not shown to be real and finite"),
        ("diff(tan(exp(sin(s))/2)/(2 + cos(s))*v, s, 12)", "too long"),
        ("exp(k*s)*v", "Give its parameters values"),
        ("exp(s*t)*v", "time-varying"),
    ],
)
def test_a_coefficient_without_a_fit_is_refused(term, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.parse(f"parameter k; {ROD} v_t = v_ss + k*v + {term}{HELD}")
