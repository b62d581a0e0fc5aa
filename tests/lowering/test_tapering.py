"""Models whose multiplier must vanish at an end get proofs, checked against closed forms."""

import cmath
import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import piecompiler as pc
from piecompiler._clock import Clock
from piecompiler._lowering.lower import lower
from piecompiler._wrapping import inner

UNIT = "space s in [0, 1]; disturbance w\n"
HEATED_END = "space s in [0, {0}]; disturbance w; v_t = v_ss; v_s(t, 0) = 0; v(t, {0}) = w\n"


def assert_tapered(result, tmp_path):
    assert result.status == "proved"
    result.certificate.save(path := tmp_path / "proof.json")
    assert '"adjoin"' in path.read_text()
    assert pc.verify(path).bound == result.bound


def test_the_gain_from_one_ends_temperature_to_the_others(tmp_path):
    """The transfer function is 1 / cosh √p."""
    result = pc.hinf_norm(pc.parse(HEATED_END.format(1) + "output v(t, 0)"))
    assert_tapered(result, tmp_path)
    assert 1 <= result.bound < 1 + 1e-5


def test_both_ends_can_be_tapered_at_once(tmp_path):
    """Each end's temperature adds half of itself to the middle's."""
    rod = "space s in [0, 1]; disturbance a, b; v_t = v_ss; v(t, 0) = a; v(t, 1) = b\n"
    result = pc.hinf_norm(pc.parse(rod + "output v(t, 1/2)"), degree=3)
    assert_tapered(result, tmp_path)
    assert math.sqrt(1 / 2) <= result.bound < 0.7072


def test_a_zero_of_first_order_at_the_inflow_of_kdv(tmp_path):
    """The gain is largest at rest, where v = (1 - s)² w has the mean w/3."""
    kdv = UNIT + "v_t = -v_sss; v(t, 0) = w; v(t, 1) = v_s(t, 1) = 0; output int(v, s, 0, 1)"
    result = pc.hinf_norm(pc.parse(kdv), degree=5, form="primal")
    assert_tapered(result, tmp_path)
    assert '"shave"' in (tmp_path / "proof.json").read_text()
    assert 1 / 3 <= result.bound < 0.3335


def test_the_h2_norm_from_a_flux_to_the_far_temperature(tmp_path):
    def energy(frequency):
        root = cmath.sqrt(1 + 1j * frequency)
        return abs(root * cmath.sinh(root)) ** -2 / math.pi

    rod = UNIT + "v_t = v_ss - v; v_s(t, 0) = 0; v_s(t, 1) = w; output v(t, 0)"
    result, truth = pc.h2_norm(pc.parse(rod), degree=5), math.sqrt(quad(energy, 0, 1e3)[0])
    assert_tapered(result, tmp_path)
    assert truth <= result.bound < truth * 1.001


def test_the_decay_rate_of_a_cooling_sphere(tmp_path):
    sphere = UNIT + "s*v_t = s*v_ss + 2*v_s; v_s(t, 0) = 0; v_s(t, 1) = -2*v(t, 1)"
    result, truth = pc.decay_rate(pc.parse(sphere)), brentq(lambda k: math.tan(k) + k, 1.8, 3) ** 2
    assert_tapered(result, tmp_path)
    assert truth * (1 - 1e-4) < result.bound <= truth


def test_a_wall_with_measured_constants(tmp_path):
    """Its null directions are fractions with long numerators, which no rounding finds."""

    def energy(frequency):
        k = cmath.sqrt(1j * frequency * 1.9e6 / 1.37)
        b, cosh, sinh = 7.7 / (1.37 * k), cmath.cosh(0.23 * k), cmath.sinh(0.23 * k)
        return abs(cosh + b * sinh + 1.37 * k / 23 * (sinh + b * cosh)) ** -2 / math.pi

    wall = pc.parse("""
        space s in [0, 0.23]; disturbance w
        1.9e6*v_t = 1.37*v_ss
        1.37*v_s(t, 0) = 23*(v(t, 0) - w); -1.37*v_s(t, 0.23) = 7.7*v(t, 0.23)
        output v(t, 0.23)
    """)
    result, truth = pc.h2_norm(wall, degree=5), math.sqrt(quad(energy, 0, 3e-3, epsabs=1e-14)[0])
    assert_tapered(result, tmp_path)
    assert truth <= result.bound < truth * 1.01


def test_a_model_that_needs_no_tapering_gets_none():
    program = pc.lpi.hinf_norm(pc.parse(HEATED_END.format(1) + "output int(v, s, 0, 1)"))
    assert not lower(inner(program), Clock(60)).is_tapered


@pytest.mark.parametrize("length", [7.3, 5000])
def test_the_length_of_the_interval_hides_no_null_direction(length):
    def sizes(length):
        program = pc.lpi.h2_norm(pc.parse(HEATED_END.format(length) + "output v(t, 0)"), degree=5)
        return [
            inequality.form.rows for inequality in lower(inner(program), Clock(60)).inequalities
        ]

    assert sizes(length) == sizes(1)


def test_a_program_with_no_room_for_a_proof_can_still_be_exported():
    """The rod dissipates ∫ s³ v_s², and no taper has that order."""
    rod = pc.parse(UNIT + "v_t = (s^3*v_s)_s - 2*v; v_s(t, 0) = 0; v(t, 1) = 0")
    program = pc.lpi.stability(rod, 1, degree=3)
    assert "room for a proof" in program.solve().reason
    assert program.to_picos().solve().claimedStatus == "optimal"


def cooling_sphere(rate):
    sphere = UNIT + "s*v_t = s*v_ss + 2*v_s; v_s(t, 0) = 0; v_s(t, 1) = -2*v(t, 1)"
    return inner(pc.lpi.stability(pc.parse(sphere), rate, degree=3))


def test_another_rate_takes_the_same_taper_without_a_search(monkeypatch):
    first, fresh = (lower(cooling_sphere(rate), Clock(60)) for rate in (1, 3))
    monkeypatch.delattr("piecompiler._lowering.reduction.find_null_vectors")
    again = lower(cooling_sphere(3), Clock(60), like=first)
    assert again.is_tapered
    assert [q.form for q in again.inequalities] == [q.form for q in fresh.inequalities]
    assert again.equations.solved == fresh.equations.solved


def test_a_taper_is_not_repeated_where_no_margin_is_asked_for():
    first = lower(cooling_sphere(1), Clock(60))
    assert not lower(cooling_sphere(3), Clock(60), False, first).is_tapered
