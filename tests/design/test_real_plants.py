"""Designs for spheres and for smooth profiles, against their modes."""

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._design.loops import _first_order

r = sp.Symbol("r")
# Its modes are sin(kπr/2)/r, at 3 - k²π²/4.
PELLET = pc.parse("""
    space r in [0, 2]; disturbance w; control u
    v_t = v_rr + 2*v_r/r + 3*v + w + (4 - r^2)*u; v_r(t, 0) = 0; v(t, 2) = 0
    output int(r^2*v, r, 0, 2); output 4*u
""")
GRADED = pc.parse("""
    space s in [0, 1]; disturbance w, n; control u
    v_t = v_ss + 7*exp(s)*v + w + u; v(t, 0) = v(t, 1) = 0
    output int(v, s, 0, 1); measurement v_s(t, 0) + n/5
""")


def modal_loop(controller, modes=30):
    """A, B and C of the pellet under a law, from the sine series of r v."""
    points, weights = np.polynomial.legendre.leggauss(200)
    points, k = points + 1, np.arange(1, modes + 1)[:, None]
    sines = np.sin(k * np.pi * points / 2) * weights
    law = sines @ sp.lambdify(r, controller.gains[0, 0])(points)
    heater, volume = sines @ (points * (4 - points**2)), sines @ points
    A = np.diag(3 - (k[:, 0] * np.pi / 2) ** 2) + np.outer(heater, law)
    return A, volume, np.array([volume, 4 * law])


def test_a_sphere_is_stabilised_by_a_law_on_its_field():
    result = pc.stabilize(PELLET, rate=1)
    assert (result.status, result.form) == ("proved", "riccati")
    assert result.certificate.model == result.closed_loop
    assert result.controller.signals == (r * PELLET.states[0],)
    assert np.linalg.eigvals(modal_loop(result.controller)[0]).real.max() < -1


def test_the_gain_of_a_controlled_sphere_is_that_of_its_modes():
    result = pc.hinf_control(PELLET, back_off=0.2)
    A, B, C = modal_loop(result.controller)
    gains = (C @ np.linalg.solve(1j * x * np.eye(len(A)) - A, B) for x in np.linspace(0, 40, 81))
    assert result.status == "proved"
    assert 0.8 * result.bound < max(map(np.linalg.norm, gains)) <= result.bound


def test_feedback_for_layers_with_a_profile():
    wall = pc.parse(
        "space s in [0, 1]; control u; v(t, 0) = v(t, 1) = 0; "
        "v_t = (piecewise(1, s < 0.5, 2)*v_s)_s + 10*exp(s)*v + u"
    )
    result = pc.stabilize(wall, rate=1)
    assert (result.status, result.certificate.model) == ("proved", result.closed_loop)
    assert pc.spectrum(wall).abscissa > 0 > pc.spectrum(result.closed_loop).abscissa + 1


def test_the_riccati_form_has_nothing_to_export():
    with pytest.raises(pc.PieCompilerError, match="no synthesis LPI"):
        pc.lpi.stabilize(PELLET)


@pytest.mark.parametrize(
    "text",
    [
        "v_tt = v_ss - 2*v_t + w; output int(sin(pi*s)*v, s, 0, 1)",
        "v_t = v_ss + w; x' = -x + w; output int(exp(s)*(v - x), s, 0, 1)",
    ],
)
def test_a_profile_that_an_observer_cannot_copy_is_refused(text):
    frame = (
        "space s in [0, 1]; disturbance w, n; v(t, 0) = v(t, 1) = 0; measurement v_s(t, 0) + n; "
    )
    with pytest.raises(pc.ModelError, match="an observer cannot copy"):
        _first_order(pc.parse(frame + text))


def test_an_observer_copies_the_profile_and_not_its_fit():
    result = pc.hinf_estimator(GRADED, back_off=0.3)
    assert (result.status, result.certificate.model) == ("proved", result.error_system)
    assert "7*exp(s)*v" in result.error_system.to_text()
    assert not any("rounding" in note for note in result.notes)
    feedback = pc.stabilize(GRADED, rate=1)
    loop = pc.output_feedback(GRADED, feedback.controller, result.estimator)
    assert "7*exp(s)*v_hat" in loop.to_text()
    apart = max(pc.spectrum(m).abscissa for m in (feedback.closed_loop, result.error_system))
    assert pc.spectrum(loop).abscissa == pytest.approx(apart, rel=1e-4)
