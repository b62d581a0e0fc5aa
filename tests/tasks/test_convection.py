"""Decay rates under strong convection, against closed forms."""

import json
import math

import pytest
from scipy.optimize import brentq

import piecompiler as pc

ROD = "space s in [0, 1]; "
HELD = ROD + "v_t = v_ss/40 - v_s; v(t, 0) = v(t, 1) = 0"


def danckwerts(peclet):
    """The slowest rate of a reactor of unit speed and length."""
    root = brentq(lambda x: x * math.tan(x / 2) - peclet / 2, 1, math.pi - 1e-9)
    return peclet / 4 + root**2 / peclet


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (HELD, 10 + math.pi**2 / 40),
        ("space s in [1, 3]; v_t = v_ss + 30*v_s; v(t, 1) = v(t, 3) = 0", 225 + math.pi**2 / 4),
        (
            ROD + "disturbance w; v_t = v_ss/60 - v_s; v(t, 0) - v_s(t, 0)/60 = w; v_s(t, 1) = 0",
            danckwerts(60),
        ),
    ],
)
def test_the_rate_is_tight(text, truth):
    result = pc.decay_rate(model := pc.parse(text))
    assert result.certificate.model == model
    assert 0.999 * truth <= result.bound <= truth


def test_the_overshoot_pays_for_the_tilt():
    # A pulse at the inlet keeps a tenth of its size while half of it is still in the rod.
    proof = pc.decay_rate(pc.parse(HELD)).certificate
    assert proof.overshoot * math.exp(-proof.bound * 0.5) > 0.1
    assert proof.overshoot >= math.exp(20)


@pytest.mark.parametrize(
    "change",
    [
        {"tilt": "19"},
        {"bound": "1025/100"},
        {"theorem": "well_posed"},
        {"model": HELD.replace("v(t, 0) = v(t, 1) = 0", "v(t, 0) = v(t, 1); v(t, 1) = v_s(t, 1)")},
        {"model": HELD.replace("- v_s", "- v_s + int(v, s, 0, 1)/1e9")},
    ],
)
def test_a_tilt_belongs_to_its_model_and_its_claim(change, tmp_path):
    pc.stability(pc.parse(HELD), rate=10.2).certificate.save(path := tmp_path / "proof.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(pc.CertificateError):
        pc.verify(path)


def test_a_model_that_joins_two_places_keeps_its_drift():
    recycled = pc.parse(ROD + "v_t = v_ss/10 - v_s; v(t, 0) = v(t, 1)/2; v_s(t, 1) = 0")
    result = pc.stability(recycled, rate=0.3)
    assert (result.status, result.notes) == ("proved", ())
