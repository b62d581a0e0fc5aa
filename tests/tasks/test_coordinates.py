"""Decay rates under strong convection, and of waves with delays, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import piecompiler as pc
from piecompiler._model.model import model_of
from piecompiler._rewrite.aligning import aligned
from piecompiler._wrapping import inner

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


def test_a_tilt_pays_for_the_lengths_of_domains(tmp_path):
    """At t = 1, the first field's values fill a length that is 99 times their own."""
    even = pc.parse(ROD + "a_t = -a_s; b_t = b_s; a(t, 0) = 0; b(t, 1) = a(t, 1)")
    pc.stability(even, rate=0.1, degree=2).certificate.save(path := tmp_path / "proof.json")
    uneven = ROD + (
        "state a(t, s) on [0, 1/100], b(t, s) on [1/100, 1]; a_t = -a_s/100; b_t = 99*b_s/100; "
        "a(t, 0) = 0; b(t, 1) = a(t, 1/100)"
    )
    change = {"model": uneven, "tilt": "0", "unforced": True}
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert pc.verify(path).overshoot >= math.sqrt(99) * math.exp(0.1)


def test_a_model_that_joins_two_places_keeps_its_drift():
    recycled = pc.parse(ROD + "v_t = v_ss/10 - v_s; v(t, 0) = v(t, 1)/2; v_s(t, 1) = 0")
    result = pc.stability(recycled, rate=0.3)
    assert (result.status, result.notes) == ("proved", ())


LATE = ROD + "v_tt = v_ss; v(t, 0) = 0; v_s(t, 1) = -v_t(t, 1)/2 - v_t(t - 1, 1)/5"
# With z = exp(-p), the modes are the roots of (1 + z²) + (1/2 + z/5)(1 - z²).
LATE_RATE = math.log(min(abs(np.roots([-1 / 5, 1 / 2, 1 / 5, 3 / 2]))))


@pytest.fixture(scope="module")
def late_proof():
    return pc.stability(pc.parse(LATE), rate=0.39, degree=3).certificate


def test_a_delay_that_matches_the_travel_time_counts(late_proof):
    assert late_proof.model == pc.parse(LATE)
    assert 0.39 < LATE_RATE < 0.392
    assert late_proof.overshoot >= 1
    assert pc.stability(pc.parse(LATE), rate=0.39, degree=1, form="primal").status != "proved"


@pytest.mark.parametrize(
    "change",
    [
        {"aligned": False},
        {"bound": "392/1000"},
        {"theorem": "well_posed"},
        {"model": LATE.replace("t - 1", "t - 1.001")},
        {"model": LATE.replace("t - 1", "t - 2")},
        {"model": LATE.replace("= v_ss", "= v_ss + v_t/1e9")},
    ],
)
def test_aligned_lines_belong_to_their_model_and_their_claim(change, late_proof, tmp_path):
    late_proof.save(path := tmp_path / "proof.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(pc.CertificateError):
        pc.verify(path)


@pytest.mark.parametrize(
    "text",
    [
        LATE,
        "space s in [1, 3]; v_tt = 16*v_ss; v(t, 3) = 0; v_s(t, 1) = v_t(t - 1/4, 1)/9",
        ROD + "a_t = 2*b_s - a_s; b_t = 3*b_s; a(t, 0) = b(t, 0)/2; b(t, 1) = a(t, 1)/3",
        ROD + "a_t = -a_s; a(t, 0) = a(t, 1)/4 - a(t, 1/3)/2",
    ],
)
def test_aligned_lines_have_the_models_eigenvalues(text):
    model = pc.parse(text)
    lines = model_of(aligned(inner(model).passes["mass"]).system.statement())
    ours, theirs = (pc.spectrum(m).eigenvalues for m in (model, lines))
    for pole in sorted(ours, key=abs)[:5]:
        assert abs(theirs - pole).min() < 1e-6
