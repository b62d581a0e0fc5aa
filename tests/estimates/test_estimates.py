"""Spectral estimates against closed forms, on PIEs written down by hand."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw

from piecompiler import PIE, ModelError, PIOperator, parse
from piecompiler._estimates import abscissa, best_feedback_gain, h2_norm, peak_gain

s, theta = sp.symbols("s theta")
IDENTITY = PIOperator(R0=1)
DIRICHLET = PIOperator(R1=theta * (s - 1), R2=s * (theta - 1))
MEAN, UNIFORM = PIOperator(Q1=1), PIOperator(Q2=1)


def heat(reaction=0, **others):
    """v_t = v_ss + reaction·v + w, v = 0 at both ends, z = ∫v."""
    A = IDENTITY + reaction * DIRICHLET
    return PIE.from_operators(DIRICHLET, A, **{"B1": UNIFORM, "C1": MEAN @ DIRICHLET, **others})


def delay(a, b, h, neutral=0, **others):
    """x' = a x + b x(t-h) + neutral·x'(t-h) + w, z = x, with the history v(s) = x(t - hs)."""
    T = PIOperator(P=1 - neutral, Q1=-neutral, Q2=1, R1=1)
    A = PIOperator(P=a + b, Q1=b, R0=-1 / sp.S(h))
    B1, C1 = PIOperator(P=1, Q2=0), PIOperator(P=1, Q1=0)
    return PIE.from_operators(T, A, B1=B1, C1=C1, **others)


def wave(damping):
    """v_tt = v_ss - damping·v_t + w, v(0) = v_s(1) = 0, z = ∫v_t, in the states (v_s, v_t)."""
    T = PIOperator(R1=sp.diag(0, 1), R2=sp.diag(-1, 0))
    A = PIOperator(R0=sp.Matrix([[0, 1], [1, 0]]), R1=sp.diag(0, -damping))
    C1 = PIOperator(Q1=sp.Matrix([[0, 1]])) @ T
    return PIE.from_operators(T, A, B1=PIOperator(Q2=sp.Matrix([0, 1])), C1=C1)


def ode(A, **others):
    matrices = {name: PIOperator(P=sp.Matrix(m)) for name, m in {"A": A, **others}.items()}
    return PIE.from_operators(T=PIOperator(P=sp.eye(len(A))), **matrices)


@pytest.mark.parametrize("reaction", [0, 9, 10, 4000])
def test_abscissa_of_reaction_diffusion(reaction):
    result = abscissa(heat(reaction))
    assert abs(result.value - (reaction - np.pi**2)) <= result.error < 1e-7
    assert result.settled
    modes = np.arange(1, len(result.poles) + 1)
    assert result.poles == pytest.approx(reaction - (np.pi * modes) ** 2, rel=1e-5)


@pytest.mark.parametrize("rate", [sp.Rational(1, 10**9), 1, 10**9])
def test_estimates_follow_a_change_of_time_scale(rate):
    pie = PIE.from_operators(DIRICHLET, rate * IDENTITY, B1=UNIFORM, C1=MEAN @ DIRICHLET)
    assert abscissa(pie).value == pytest.approx(-float(rate) * np.pi**2, rel=1e-10)
    assert peak_gain(pie).value == pytest.approx(1 / (12 * float(rate)), rel=1e-10)
    assert h2_norm(pie).value * float(rate) ** 0.5 == pytest.approx(0.187468, rel=1e-5)


@pytest.mark.parametrize("h", [sp.Rational(1, 1000), sp.Rational(3, 2), 2, 30])
def test_abscissa_of_a_delay_is_the_lambert_root(h):
    assert abscissa(delay(0, -1, h)).pole == pytest.approx(lambertw(-float(h)) / float(h), abs=1e-8)


def test_neutral_chain_approaches_the_logarithm_of_its_coefficient():
    result = abscissa(delay(-5, 0, 1, neutral=sp.S.Half))
    assert np.log(0.5) - 0.01 < result.value <= np.log(0.5)


def test_pure_transport_has_no_eigenvalue():
    result = abscissa(PIE.from_operators(PIOperator(R1=1), -IDENTITY))
    assert (result.value, result.pole, len(result.poles)) == (-np.inf, None, 0)


def test_cascade_of_equal_equations_keeps_its_multiple_eigenvalue():
    stages = 8
    T = PIOperator(R1=theta * (s - 1) * sp.eye(stages), R2=s * (theta - 1) * sp.eye(stages))
    chain = PIOperator(R0=sp.Matrix(stages, stages, lambda i, j: 20 * int(i == j + 1)))
    pie = PIE.from_operators(T, PIOperator(R0=sp.eye(stages)) + chain @ T)
    assert abscissa(pie).value == pytest.approx(-(np.pi**2), rel=1e-10)


def test_edge_of_a_continuous_spectrum():
    result = abscissa(PIE.from_operators(IDENTITY, PIOperator(R0=-1 - s)))
    assert abs(result.value + 1) <= result.error < 1e-3


def test_double_integrator_is_marginal():
    result = abscissa(ode([[1, 1], [-1, -1]]))
    assert abs(result.value) <= result.error < 1e-6


def test_undamped_wave_is_marginal_with_infinite_norms():
    result = abscissa(wave(0))
    assert abs(result.value) <= result.error < 1e-10
    assert result.pole.imag == pytest.approx(np.pi / 2)
    assert peak_gain(wave(0)).value == h2_norm(wave(0)).value == np.inf


def test_sharp_resonance_is_found():
    damping = sp.Rational(1, 10**5)
    gain = peak_gain(wave(damping))
    # The first mode carries the share 8/π² of a constant profile.
    assert gain.value == pytest.approx(8 / np.pi**2 / float(damping), rel=1e-8)
    assert gain.frequency == pytest.approx(np.pi / 2)


def test_peak_gain_with_feedthrough():
    p = 1j * np.linspace(1.02, 1.05, 200_001)
    truth = np.abs(1 / (p + np.exp(-1.5 * p)) + 1).max()
    gain = peak_gain(delay(0, -1, sp.Rational(3, 2), D11=PIOperator(P=1)))
    assert gain.value == pytest.approx(truth, rel=1e-8)
    assert h2_norm(delay(0, -1, 1, D11=PIOperator(P=1))).value == np.inf


def test_input_at_the_boundary():
    # v_t = v_ss - v, v_s(0) = 0, v(1) = w and z = v(0), so that G(p) = 1/cosh√(p+1).
    T = PIOperator(R1=s - 1, R2=theta - 1)
    pie = PIE.from_operators(
        T, IDENTITY - T, Tw=UNIFORM, B1=-UNIFORM, C1=PIOperator(Q1=s - 1), D11=PIOperator(P=1)
    )
    assert peak_gain(pie).value == pytest.approx(1 / np.cosh(1), rel=1e-10)
    omega = np.linspace(0, 2000, 400_001)
    energy = np.trapezoid(np.abs(np.cosh(np.sqrt(1 + 1j * omega))) ** -2, omega) / np.pi
    assert h2_norm(pie).value == pytest.approx(np.sqrt(energy), rel=1e-6)


def test_h2_norm_of_a_delay():
    truth = np.sqrt(np.cos(1) / (2 - 2 * np.sin(1)))
    norm = h2_norm(delay(0, -1, 1))
    assert abs(norm.value - truth) <= norm.error < 1e-5


def test_hidden_unstable_mode_leaves_the_gain_finite():
    hidden = ode([[1, 0], [0, -2]], B1=[0, 1], C1=[[1, 1]])
    assert peak_gain(hidden).value == pytest.approx(0.5)
    assert peak_gain(heat(10)).value == np.inf


def test_best_feedback_for_the_heat_equation():
    C1 = PIOperator(Q1=sp.Matrix([0, 1])) @ DIRICHLET
    pie = heat(B2=UNIFORM, C1=C1, D12=PIOperator(P=sp.Matrix([1, 0])))
    assert best_feedback_gain(pie).value == pytest.approx(145**-0.5, rel=1e-5)


def test_best_feedback_needs_a_control_that_can_stabilise():
    assert best_feedback_gain(heat()) is None
    stuck = ode([[1, 0], [0, -1]], B1=[1, 0], B2=[0, 1], C1=[[1, 1], [0, 0]], D12=[0, 1])
    assert best_feedback_gain(stuck) is None


def test_unbound_parameter_is_named():
    with pytest.raises(ModelError, match="kappa"):
        abscissa(heat(sp.Symbol("kappa")))


def test_h2_norm_counts_no_energy_from_beyond_the_resolution():
    """A damped string from the force at its end to the deflection there: tanh(μ) / μ."""
    string = parse(
        "space s in [0, 1]; disturbance w; v_tt = v_ss - v_t; v(t, 0) = 0; v_s(t, 1) = w\n"
        "output v(t, 1)"
    )
    frequencies = np.linspace(1e-6, 2000, 200_001)
    mu = np.sqrt(1j * frequencies - frequencies**2)
    energy = np.mean(abs(np.tanh(mu) / mu) ** 2) * 2000 / np.pi
    assert h2_norm(string.to_pie()).value == pytest.approx(np.sqrt(energy), rel=3e-3)
