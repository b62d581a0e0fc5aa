"""The constant in front of the exponential, against matrix exponentials and closed forms."""

import math

import numpy as np
import pytest
import scipy.linalg as la

import piecompiler as pc

SPACE = "space s in [0, 1]; "


def peak(A, rate):
    return max(la.norm(la.expm(A * t), 2) * math.exp(rate * t) for t in np.linspace(0, 20, 2001))


@pytest.mark.parametrize("rate", [0, 0.5, 0.9])
def test_a_state_that_grows_before_it_decays(rate):
    overshoot = pc.stability(pc.parse("x' = -x + 10*y; y' = -2*y"), rate).certificate.overshoot
    true = peak(np.array([[-1, 10], [0, -2]]), rate)
    assert true <= overshoot < 1.5 * true


@pytest.mark.parametrize("options", [{}, {"form": "folded", "degree": 1}])
def test_a_rod_never_heats_up(options):
    rod = pc.parse(SPACE + "v_t = v_ss + 2*v; v(t, 0) = v_s(t, 1) = 0")
    assert 1 <= pc.decay_rate(rod, **options).certificate.overshoot < 1.1


@pytest.mark.parametrize("extra", ["", "; output v(t, 1/10)"])
def test_transport_keeps_its_energy_until_it_leaves(extra):
    """A pulse at the inlet stays whole for a time 1, however the interval is cut."""
    pipe = pc.parse(SPACE + "v_t = -v_s; v(t, 0) = 0" + extra)
    assert math.e <= pc.stability(pipe, rate=1).certificate.overshoot < 1.15 * math.e


def test_a_weight_under_the_time_derivative_is_taken_off():
    """v keeps its values on the way, and a pulse widens as its speed doubles."""
    pipe = pc.parse(SPACE + "(2 - s)*v_t = -v_s; v(t, 0) = 0")
    assert math.sqrt(2) <= pc.stability(pipe, rate=0).certificate.overshoot < 1.6


@pytest.mark.parametrize("form", ["dual", "extended"])
def test_a_form_without_an_overshoot_has_no_program(form):
    with pytest.raises(pc.PieCompilerError, match="no overshoot"):
        pc.lpi.overshoot(pc.parse("x' = -x"), form=form)


def test_the_program_has_the_square_as_its_value():
    program = pc.lpi.overshoot(pc.parse("x' = -x + 10*y; y' = -2*y"), 0.5)
    result, problem = program.solve(), program.to_picos()
    problem.solve(solver="cvxopt", dualize=True)
    assert result.bound == 0.5
    assert result.certificate.overshoot**2 == pytest.approx(problem.value, rel=1e-3)


def test_claims_that_have_no_overshoot():
    lag = pc.parse("disturbance w; x' = -x + w; output x")
    sobolev = pc.parse(SPACE + "v_t - v_sst = v_ss; v(t, 0) = v(t, 1) = 0")
    for result in (pc.hinf_norm(lag), pc.decay_rate(lag, form="dual"), pc.stability(sobolev)):
        assert result.certificate.overshoot is None
    assert "‖state(t)‖ ≤ 1" in repr(pc.decay_rate(lag))
