"""Delayed fields, against Lambert's W for each mode, and against series for the gains."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import newton
from scipy.special import lambertw

import piecompiler as pc
from piecompiler._families.histories import falling_weight

t, s = sp.symbols("t s")
ROD = "space s in [0, 1]; v(t, 0) = v(t, 1) = 0; "
REACTION = ROD + "v_t = v_ss/10 + 1.9*v - 2*v(t - {}, s)"
COOLING = ROD + "disturbance w; v_t = v_ss/4 - 3*v(t - 0.5, s) + w; output z = int(v, s, 0, 1)"
FIRST = np.pi**2


def root(a, b, h, branch=0):
    """Of p = a + b exp(-p h). Branch 0 is the rightmost."""
    return a + lambertw(b * h * np.exp(-a * h), branch) / h


def reaction_root(h, mode=1, branch=0):
    return root(1.9 - FIRST * mode**2 / 10, -2, h, branch)


def cooling(frequencies):
    n, p = np.arange(1, 2001, 2)[:, None], 1j * np.asarray(frequencies)
    return (8 / (FIRST * n**2) / (p + FIRST * n**2 / 4 + 3 * np.exp(-p / 2))).sum(axis=0)


def holds(model, rate, **options):
    """By the LPI alone. A task would not try a rate that the spectrum rules out."""
    return pc.lpi.stability(model, round(rate, 5), **options).solve().status == "proved"


def changed(result, tmp_path, change):
    result.certificate.save(path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


@pytest.fixture(scope="module")
def decay():
    return pc.stability(pc.parse(REACTION.format(0.5)), rate=0.353)


def test_a_rate_is_proved_up_to_the_true_one(decay, tmp_path):
    model = pc.parse(REACTION.format(0.5))
    assert reaction_root(0.5).real == pytest.approx(-0.3534316)
    assert (decay.status, decay.assumptions) == ("proved", ())
    assert pc.verify(changed(decay, tmp_path, lambda _: None)).model == model
    assert not holds(model, 0.3536)


def test_the_claim_names_the_past_as_part_of_the_state(decay):
    v, r = sp.Function("v"), sp.Symbol("r")
    assert decay.certificate.decaying == (v(t, s), v(t - r / 2, s))
    assert any("includes its past" in note for note in decay.notes)


@pytest.mark.parametrize(
    "change",
    [
        lambda proof: proof.update(model=pc.parse(REACTION.format(0.501)).to_text()),
        lambda proof: [part.update(bound="177/500") for part in (proof, proof["cover"])],
        lambda proof: proof["cover"].update(moments=2),
        lambda proof: proof["cover"].update(moments=10**6),
    ],
)
def test_a_proof_does_not_carry_over(decay, tmp_path, change):
    with pytest.raises(pc.CertificateError):
        pc.verify(changed(decay, tmp_path, change))


def test_nothing_is_proved_just_past_the_delay_margin():
    assert reaction_root(0.6165).real > 0
    assert not holds(pc.parse(REACTION.format(0.6165)), 0)


@pytest.mark.parametrize("steepness", [-7, 0, sp.Rational(1, 3), 12])
def test_the_squares_are_below_the_integrals_and_can_reach_them(steepness):
    x, dx = np.polynomial.legendre.leggauss(60)
    x, dx, weight = (1 + x) / 2, dx / 2, falling_weight(sp.S(steepness), 4)
    m, basis = np.exp(-float(steepness) * x), np.polynomial.legendre.legvander(1 - 2 * x, 3)
    assert 1 - 1e-8 < float(weight.end) * np.exp(float(steepness)) <= 1
    for squares, taper in ((weight.whole, 1), (weight.tapered, 1 - x)):
        # The bound is a form of low rank, and these are its eigenvalues against the integral.
        rows = np.array([float(d) ** 0.5 * basis @ list(map(float, c)) for d, c in squares])
        shares = np.linalg.eigvalsh(rows * dx / (m * taper) @ rows.T)
        assert 1 - 1e-5 < shares.min() <= shares.max() < 1 + 1e-11


def test_the_gain_lies_just_above_the_peak():
    peak = np.abs(cooling(np.linspace(3.7, 4.1, 401))).max()
    result = pc.hinf_norm(pc.parse(COOLING), degree=3)
    assert result.status == "proved"
    assert peak < result.bound < 1.001 * peak


def test_the_h2_norm_of_a_field_without_diffusion():
    model = "space s in [0, 1]; disturbance w; v_t = w - v(t - 0.5, s); output z = int(v, s, 0, 1)"
    truth = np.sqrt(np.cos(0.5) / (2 * (1 - np.sin(0.5))))
    assert truth < pc.h2_norm(pc.parse(model), degree=1).bound < 1.02 * truth


def test_a_delay_in_a_range_from_zero():
    model = pc.parse("parameter h in [0, 0.6]; space s in [0, 1]; v_t = -v(t - h, s)")
    assert root(0, -1, 1e-9).real == pytest.approx(-1)  # the slowest member
    assert holds(model, 0.7, degree=0)
    assert not holds(model, 1.002, degree=0)


def test_a_delayed_field_in_a_sector():
    model = pc.parse("space s in [0, 1]; v_t = -2*v + tanh(v(t - 0.3, s))")
    rate = -root(-2, 1, 0.3).real
    assert holds(model, 0.99 * rate, degree=0)
    assert not holds(model, 1.002 * rate, degree=0)


def test_a_delayed_highest_derivative_has_a_rate_and_no_proof_of_existence():
    model = pc.parse(ROD + "v_t = v_ss + v_ss(t - 0.5, s)/2")
    rate = min(-root(-FIRST * n**2, -FIRST * n**2 / 2, 0.5).real for n in range(1, 8))
    assert holds(model, 0.98 * rate, form="extended", degree=2)
    assert not holds(model, 1.002 * rate, form="extended", degree=2)
    with pytest.raises(pc.ModelError, match="highest derivative"):
        pc.well_posed(model)


def test_existence_and_growth(tmp_path):
    model, rate = pc.parse(ROD + "v_t = v_ss + 12*v(t - 0.3, s)"), root(-FIRST, 12, 0.3).real
    for result in (pc.well_posed(model), growth := pc.instability(model, round(0.999 * rate, 5))):
        assert (result.status, result.assumptions) == ("proved", ())

    def faster(proof):
        proof["bound"] = proof["cover"]["bound"] = f"{round(1002 * rate)}/1000"

    with pytest.raises(pc.CertificateError):
        pc.verify(changed(growth, tmp_path, faster))


def test_the_spectrum_has_true_roots_only():
    roots = [reaction_root(0.5, mode, k) for mode in range(1, 12) for k in range(-4, 5)]
    found = pc.spectrum(pc.parse(REACTION.format(0.5)))
    assert found.abscissa == pytest.approx(reaction_root(0.5).real)
    assert len(found.eigenvalues) >= 8
    assert np.abs(found.eigenvalues[:, None] - roots).min(axis=1).max() < 1e-4


def test_the_frequency_response_has_the_exact_delay():
    frequencies = [0, 3.9, 30, 300]
    found = pc.frequency_response(pc.parse(COOLING), frequencies).response[:, 0, 0]
    assert found == pytest.approx(cooling(frequencies), rel=1e-6)


@pytest.mark.parametrize("extra", ["", "; output z = v(t, 0.3)"])
def test_a_simulation_goes_on_from_its_history(extra):
    p = reaction_root(0.5)
    mode = sp.exp(p.real * t) * sp.cos(p.imag * t) * sp.sin(sp.pi * s)
    run = pc.simulate(pc.parse(REACTION.format(0.5) + extra), 3, initial={"v": mode})
    truth = sp.lambdify((t, s), mode)(run.time[:, None], run.space)
    assert np.abs(run["v"] - truth).max() < 1e-5


def test_sympy_and_text_agree():
    v = sp.Function("v")
    late = v(t - sp.Rational(1, 2), s)
    flow = v(t, s).diff(s, 2) + late.diff(s) + sp.Integral(v(t - 1, s), (s, 0, s))
    model = pc.Model([v(t, s).diff(t) - flow, v(t, 0), v(t, 1)], time=t, space=(s, 0, 1))
    assert model == pc.parse(ROD + "v_t = v_ss + v_s(t - 0.5, s) + int(v(t - 1, r), r, 0, s)")
    assert pc.parse(model.to_text()) == model
    assert sp.latex(late) in sp.latex(model)


def test_a_delayed_field_is_not_taken_for_a_velocity():
    with pytest.raises(pc.ModelError):
        pc.parse(
            "space s in [0, 1]; v_t = p(t - 1, s); p_t = v_ss; v(t, 0) = 0; v_s(t, 1) = -p(t, 1)"
        )


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("v_t = v_ss + v_t(t - 1, s)/2", "highest time derivative"),
        ("v_t = v_ss + int(v(t - r, s), r, 0, 1)", "over its past"),
        ("parameter h(t) in [0, 1]; v_t = v_ss - v(t - h, s)", "delay that varies"),
        ("v_t = v_ss(t - 1, s)", "more derivatives in space"),
        ("parameter h in [-1, 1]; v_t = v_ss - v(t - h, s)", "negative"),
        ("v_t = v_ss" + "".join(f" + v(t - {k}, s)" for k in range(1, 14)), "limit of 12"),
    ],
)
def test_refusals(equation, cause):
    with pytest.raises(pc.ModelError, match=cause):
        pc.parse(ROD + equation)


@pytest.mark.parametrize("design", [pc.stabilize, pc.hinf_control, pc.h2_estimator])
def test_designs_say_why_they_cannot(design):
    model = pc.parse(COOLING.replace("+ w", "+ w + u") + "; control u; measurement y = v_s(t, 0)")
    with pytest.raises(pc.ModelError, match="the past of v"):
        design(model)


def test_a_delay_on_one_layer():
    model = pc.parse(ROD + "v_t = v_ss/4 - piecewise(3, s < 0.5, 0)*v(t - 0.5, s)")

    def mismatch(p):
        """Of the logarithmic slopes on the two sides of the cut."""
        left, right = np.sqrt(4 * (p + 3 * np.exp(-p / 2))), np.sqrt(4 * p)
        return left / np.tanh(left / 2) + right / np.tanh(right / 2)

    pole = newton(mismatch, -1.6 + 4j)
    assert pc.spectrum(model).eigenvalues[0] == pytest.approx(pole)
    assert holds(model, -0.9 * pole.real, form="extended", degree=2)


def test_a_longer_delay_goes_on_from_a_shorter_one():
    model = pc.parse("space s in [0, 1]; v_t = -v(t - 0.2, s)/2 - v(t - 0.7, s)")
    rate = -newton(lambda p: p + np.exp(-p / 5) / 2 + np.exp(-0.7 * p), -0.8 + 2j).real
    assert holds(model, 0.99 * rate, degree=0)
    assert not holds(model, 1.001 * rate, degree=0)
