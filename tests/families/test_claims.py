"""Claims on families against closed forms, and near misses on which they must fail."""

import json
import math
import pickle

import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import lambertw

import piecompiler as pc

PI2 = math.pi**2
ROD, HELD = "space s in [0, 1]; ", "; v(t, 0) = v(t, 1) = 0"
MEAN = "; disturbance w; output z = int(v, s, 0, 1)"


def robin(k):
    """The least eigenvalue of -v'' with v(0) = 0 and v'(1) = -k v(1)."""
    return brentq(lambda r: r * math.cos(r) + k * math.sin(r), 1, math.pi) ** 2


def delayed(h):
    """The decay rate of x' = -x(t - h)."""
    return -lambertw(-h).real / h


def mean_gain(c):
    """Of v_t = v_ss + c v + w with held ends, to the mean."""
    return (2 * math.tan(c**0.5 / 2) / c**0.5 - 1) / c


# Each family, its true rate, and how near the proof must come.
RATES = {
    "convection": (f"parameter b in [-2, 3]; {ROD} v_t = v_ss + b*v_s{HELD}", PI2, 0.003),
    "condition": (
        f"parameter k in [0.5, 4]; {ROD} v_t = v_ss; v(t, 0) = 0; v_s(t, 1) = -k*v(t, 1)",
        robin(0.5),
        0.003,
    ),
    "insulated at one end of the range": (
        f"parameter k in [0, 5]; {ROD} v_t = v_ss - v; v_s(t, 0) = 0; v_s(t, 1) = -k*v(t, 1)",
        1,
        0.003,
    ),
    "length": (
        "parameter L in [1, 3]; space s in [0, L]; v_t = v_ss; v(t, 0) = v(t, L) = 0",
        PI2 / 9,
        0.003,
    ),
    "delay from zero": ("parameter h in [0, 1.2]; x' = -x(t - h)", delayed(1.2), 0.003),
    "mass": ("parameter m in [1, 4]; m*x'' + x' + 3*x = 0", 1 / 8, 0.003),
    "function of a constant": ("parameter T in [1, 2]; x' = -exp(-1/T)*x", math.exp(-1), 0.003),
    "worst inside": ("parameter k in [0, 1]; x' = -(1 + 9*(k - 0.43)^2)*x", 1, 0.003),
    "reflection": (
        f"parameter r in [0.2, 0.6]; {ROD} v_t = -v_s; v(t, 0) = r*v(t, 1)",
        -math.log(0.6),
        0.003,
    ),
    "varying": (f"parameter a(t) in [2, 3]; {ROD} v_t = a*v_ss{HELD}", 2 * PI2, 0.001),
    "varying condition": (
        f"parameter k(t) in [1, 9]; {ROD} v_t = v_ss; v(t, 0) = 0; v_s(t, 1) = -k*v(t, 1)",
        robin(1),
        0.001,
    ),
    "varying mass": ("parameter m(t) in [1, 4]; m*x' = -x", 1 / 4, 0.001),
    "profile": (f"parameter c(t, s) in [-1, 4]; {ROD} v_t = v_ss + c*v{HELD}", PI2 - 4, 0.001),
    "flux": (f"parameter c(s) in [2, 5]; {ROD} v_t = diff(c*v_s, s){HELD}", 2 * PI2, 0.001),
    "cubic": (f"{ROD} v_t = v_ss + v*(1 - v^2){HELD}", PI2 - 1, 0.001),
    "burgers": (f"{ROD} v_t = v_ss - diff(v^2/2, s){HELD}", PI2, 0.001),
    "sector at the boundary": (
        f"nonlinearity f in [2, 7]; {ROD} v_t = v_ss; v(t, 0) = 0; v_s(t, 1) = -f(v(t, 1))",
        robin(2),
        0.001,
    ),
    "one-sided actuator": ("x' = -x/4 - min(max(x, 0), 2)", 1 / 4, 0.001),
    "nonlinear control": ("nonlinearity f in [0, 1]; control u; x' = -x + f(u)", 1, 0.001),
    "all at once": (
        f"parameter a in [1, 2], b(t) in [-1, 1]; {ROD} v_t = a*v_ss + b*v + sin(v) - v^3{HELD}",
        PI2 - 2,
        0.003,
    ),
}


@pytest.mark.parametrize("name", RATES)
def test_a_rate_is_tight_and_its_certificate_is_about_the_family(name, tmp_path):
    text, truth, gap = RATES[name]
    result = pc.decay_rate(model := pc.parse(text))
    assert result.status == "proved"
    assert truth * (1 - gap) <= result.bound <= truth
    result.certificate.save(tmp_path / "proof.json")
    proof = pc.verify(tmp_path / "proof.json")
    assert (proof.model, proof.bound) == (model, result.bound)


@pytest.mark.parametrize("name", RATES)
def test_the_lpi_fails_just_past_the_true_rate(name):
    """The program is not held back by the spectrum, as the task is."""
    text, truth, _ = RATES[name]
    program = pc.lpi.stability(pc.parse(text), round(truth * 1.001, 6))
    assert program.solve().status == "inconclusive"


# Each model at a value of its number that is safe, and at one that is just not.
NEAR_MISSES = {
    "pocket": ("parameter k in [0, 1]; x' = ({} - 900*(k - 0.6137)^2)*x", -0.01, 1e-6),
    "pocket of delays": (
        "parameter h in [0.1, 4.5]; x'' + x'/10 + x + {}*x(t - h) = 0",
        0.05,
        0.11,
    ),
    "end of the delays": ("parameter h in [0, {}]; x' = -x(t - h)", 1.55, 1.571),
    # Switching twice in each period pumps energy in from a depth of about 0.314.
    "switching": ("parameter k(t) in [-1, 1]; x'' + x'/5 + (1 + {}*k)*x = 0", 0.19, 0.32),
    "sawtooth": ("parameter h(t) in [0, {}]; x' = -x(t - h)", 1.0, 1.501),
    "blow-up": (ROD + "v_t = v_ss + {}*v^3" + HELD, -1, 1e-6),
    "saturation": ("x' = {}*x - sat(9*x)", -0.01, 1e-6),
    "sine": ("x' = -{}*x - sin(x)", 0.218, 0.2172),
    "a variable with a parameter's name": (
        "parameter k in [-2, -1]; x' = k*x + {}*int(x*tanh(k*(1 + x^2)), k, 0, 1)",
        0.9,
        2.4,
    ),
    "one parameter at two times": (
        "parameter k(t) in [0, 1]; x' = -x + {}*(k - k(t - 1))*x",
        0.9,
        10,
    ),
}


@pytest.mark.filterwarnings("ignore::piecompiler.PieCompilerWarning")
@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_fails_and_its_neighbour_is_proved(name):
    text, safe, unsafe = NEAR_MISSES[name]
    assert pc.stability(pc.parse(text.format(safe))).status == "proved"
    bad = pc.parse(text.format(unsafe))
    assert pc.lpi.stability(bad, rate=1e-7).solve().status == "inconclusive"
    assert pc.stability(bad, degree=3).status == "inconclusive"


def test_an_identity_needs_its_conditions():
    periodic = f"{ROD} v_t = v_ss - v - v*v_s; v(t, 0) = v(t, 1); v_s(t, 0) = v_s(t, 1)"
    assert 0.999 < pc.decay_rate(pc.parse(periodic)).bound <= 1
    driven = pc.parse(f"{ROD} v_t = v_ss - v*v_s; v(t, 0) = 0; v(t, 1) = w{MEAN}")
    assert pc.stability(driven).status == "proved"
    with pytest.raises(pc.ModelError, match="same value at both ends"):
        pc.hinf_norm(driven)


def test_an_identity_holds_across_a_cut():
    model = pc.parse(f"{ROD} v_t = v_ss - v*v_s{HELD}; output z = v(t, 0.3); disturbance w")
    cut = pc.parse(f"{ROD} v_t = v_ss - v*v_s - v(t, 0.3)/100{HELD}")
    assert pc.stability(model, rate=9).status == pc.stability(cut, rate=9).status == "proved"


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (f"parameter c in [-2, 4]; {ROD} v_t = v_ss + c*v + w{HELD}{MEAN}", mean_gain(4)),
        (f"{ROD} v_t = v_ss + 2*atan(v) + w{HELD}{MEAN}", mean_gain(2)),
        ("parameter d in [0.2, 1]; disturbance w; x'' + d*x' + x = w; output z = x'", 5),
        ("parameter b(t) in [-3, 2]; disturbance w; x' = -x + b*w; output z = x", 3),
        ("disturbance w; x' = -2*x + sat(w); output z = tanh(x)", 0.5),
    ],
)
def test_a_gain_is_that_of_the_worst_member(text, truth):
    result = pc.hinf_norm(pc.parse(text))
    assert result.status == "proved"
    assert truth <= result.bound <= truth * 1.002


def test_the_h2_norm_takes_constants_and_refuses_what_varies():
    text = (
        "parameter d{} in [0.5, 2], k in [1, 3]; disturbance w; x'' + d*x' + k*x = w; output z = x"
    )
    assert 1 <= pc.h2_norm(pc.parse(text.format(""))).bound < 1.01  # 1/√(2 d k)
    rod = pc.parse(f"parameter a in [2, 3]; {ROD} v_t = a*v_ss + w{HELD}{MEAN}")
    member = pc.h2_norm(rod.subs({"a": 2}), degree=3, form="primal").bound
    assert pc.h2_norm(rod, degree=3).bound == pytest.approx(member, rel=1e-3)
    with pytest.raises(pc.ModelError, match="constant in time"):
        pc.h2_norm(pc.parse(text.format("(t)")))


def test_well_posedness_says_what_it_leaves_unproved():
    linear = pc.well_posed(pc.parse(f"parameter k in [1, 30]; {ROD} v_t = v_ss + k*v{HELD}"))
    assert (linear.status, linear.assumptions) == ("proved", ())
    assert linear.bound > 30 - PI2
    cubic = pc.well_posed(pc.parse(f"{ROD} v_t = v_ss - v^3{HELD}"))
    assert cubic.status == "proved"
    assert "is not proved" in cubic.assumptions[0]
    for text in (f"parameter a in [1, 2]; {ROD} v_t = -a*v_ss", f"{ROD} v_t = v_ss + v^3"):
        assert pc.well_posed(pc.parse(text + HELD), degree=1).status == "inconclusive"


def test_only_what_is_nonlinear_or_varies_assumes_existence():
    assert pc.stability(pc.parse("parameter k in [1, 2]; x' = -k*x")).assumptions == ()
    for text in ("parameter k(t) in [1, 2]; x' = -k*x", "x' = -x - x^3"):
        assert "as long as it exists" in pc.stability(pc.parse(text)).assumptions[0]


def test_a_failure_gives_the_unstable_member():
    model = pc.parse("parameter k in [0, 1], j in [1, 2]; x' = (j/100 - 900*(k - 0.61)^2)*x")
    result = pc.stability(model)
    assert "looks unstable" in result.reason
    assert result.worst_member == pytest.approx({"k": 0.61, "j": 2}, abs=0.004)
    assert pc.instability(model.subs(result.worst_member)).status == "proved"


def test_a_result_names_the_member_that_limits_it():
    result = pc.decay_rate(pc.parse("parameter k in [1, 2]; x' = -k*x - sat(x)"))
    assert result.worst_member == {"k": 1, "sat(x(t))": 0}
    assert "k = 1, the slope 0 for sat(x(t))" in result.notes[0]
    assert pickle.loads(pickle.dumps(result)).worst_member == result.worst_member


@pytest.mark.parametrize(
    "text", ["parameter k in [100, 101]; k*x' + x'(t - 1) = -k*x/10", "x' + x'(t - 1)/pi^4 = -x/10"]
)
def test_the_overshoot_is_in_the_listed_state(text):
    # From x = 1 and no history, the squared norm is 0.819 + 0.906 after one second.
    overshoot = pc.stability(pc.parse(text), rate=0.01).certificate.overshoot
    assert overshoot is None or overshoot > 1.32


@pytest.mark.parametrize(
    ("task", "text", "truth"),
    [
        (pc.decay_rate, "x' = -pi*x", math.pi),
        (pc.decay_rate, "x' = -x(t - pi/4)", delayed(math.pi / 4)),
        (pc.decay_rate, "space s in [0, pi]; v_t = v_ss; v(t, 0) = v(t, pi) = 0", 1),
        (
            pc.decay_rate,
            "parameter k in [exp(-1), pi]; x' = -sqrt(2)*k*x",
            2**0.5 / math.e,
        ),
        (pc.hinf_norm, f"{ROD} v_t = pi*v_ss + w{HELD}{MEAN}", 1 / (12 * math.pi)),
    ],
)
def test_an_irrational_constant_is_enclosed_and_not_assumed(task, text, truth):
    result = task(model := pc.parse(text))
    assert (result.status, result.assumptions, result.certificate.model) == ("proved", (), model)
    sign = 1 if task is pc.decay_rate else -1
    assert 0 <= sign * (truth - result.bound) <= 0.003 * truth


def test_growth_and_designs_hold_with_exact_constants(tmp_path):
    hot = pc.parse(f"{ROD} v_t = v_ss + 4*pi*v + s*u{HELD}; control u")
    growth, design = pc.instability(hot), pc.stabilize(pc.parse("control u; x' = pi*x + u"), rate=1)
    assert 0.997 <= growth.bound / (4 * math.pi - PI2) <= 1
    assert (growth.assumptions, design.assumptions, design.status) == ((), (), "proved")
    growth.certificate.save(path := tmp_path / "growth.json")
    document = json.loads(path.read_text())
    for change in (
        {"lemmas": {}},
        {"bound": "27/10"},
        {"model": document["model"].replace("4*", "3*")},
    ):
        path.write_text(json.dumps(document | change))
        with pytest.raises(pc.CertificateError):
            pc.verify(path)


def test_a_program_on_a_family_is_shown_and_exported(tmp_path):
    model = pc.parse(f"parameter a in [1, 2]; {ROD} v_t = a*v_ss + tanh(v) + w{HELD}{MEAN}")
    program = pc.lpi.hinf_norm(model, degree=3, form="primal")
    assert r"\mathcal{P}_{1}" in sp.latex(program)
    program.write(tmp_path / "family.cbf")
    assert "PSDVAR" in (tmp_path / "family.cbf").read_text()
    result = program.solve()
    assert result.certificate.model == model
    assert mean_gain(1) <= result.bound < mean_gain(1) * 1.001


def test_a_family_without_a_state_is_refused():
    with pytest.raises(pc.ModelError, match="no state"):
        pc.stability(pc.parse("state y(t); y = tanh(y)/3"))


def test_a_dual_form_is_refused():
    with pytest.raises(pc.PieCompilerError, match="on a family"):
        pc.stability(pc.parse("parameter k in [1, 2]; x' = -k*x"), form="dual")
