"""A certificate on a family is refused if its pieces, its claim or its model are changed."""

import copy
import json
from pathlib import Path

import pytest

import piecompiler as pc

SAMPLE = Path(__file__).parent / "samples" / "family.json"


@pytest.fixture
def document():
    return json.loads(SAMPLE.read_text())


def first_leaf(cover):
    return first_leaf(cover["parts"][0]) if "cut" in cover else cover


def test_the_sample_has_pieces_and_a_channel(document):
    proof = pc.verify(SAMPLE)
    assert "cut" in document["cover"]
    assert proof.model.ranges
    assert 0.99 < proof.bound < 1
    assert proof.overshoot >= 1


def test_a_piece_cannot_be_left_out(document, verify):
    for part in document["cover"]["parts"]:
        with pytest.raises(pc.CertificateError, match="not proved"):
            verify(document | {"cover": part})
    document["cover"]["parts"].pop()
    with pytest.raises(pc.CertificateError):
        verify(document)


@pytest.mark.parametrize(
    "cut", [["k", "2"], ["k", "0"], ["j", "1/2"], ["b(t)", "1/2"], ["k", "1/9"]]
)
def test_a_cut_is_of_a_constant_and_belongs_to_its_pieces(document, verify, cut):
    document["cover"]["cut"] = cut
    with pytest.raises(pc.CertificateError):
        verify(document)


def test_the_claim_is_no_better_than_its_weakest_piece(document, verify):
    with pytest.raises(pc.CertificateError, match="weaker than the claim"):
        verify(document | {"bound": "1"})
    assert verify(document | {"bound": "1/2"}).bound == 0.5


@pytest.mark.parametrize(
    ("old", "new"),
    [("k in [0, 1]", "k in [0, 2]"), ("tanh", "sin"), ("b(t) in [0, 1]", "b(t) in [-1, 1]")],
)
def test_a_wider_family_is_not_covered(document, verify, old, new):
    assert old in document["model"]
    with pytest.raises(pc.CertificateError):
        verify(document | {"model": document["model"].replace(old, new)})


def test_a_storage_cannot_depend_on_what_varies(verify, tmp_path):
    constant = pc.parse("parameter k in [0.5, 1.5]; x'' + x'/5 + k*x = 0")
    pc.stability(constant, rate=0.09).certificate.save(path := tmp_path / "constant.json")
    document = json.loads(path.read_text())
    assert first_leaf(document["cover"])["orders"] == [1]
    switched = "parameter k(t) in [0.5, 1.5]; x'' + x'/5 + k*x = 0"
    with pytest.raises(pc.CertificateError):
        verify(document | {"model": switched})


def test_a_multiplier_of_a_sector_is_no_integral_operator(verify, tmp_path):
    model = pc.parse("space s in [0, 1]; v_t = v_ss + tanh(v); v(t, 0) = v(t, 1) = 0")
    pc.stability(model, degree=1).certificate.save(path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    document["cover"]["unknowns"]["m0"]["fredholm"] = [[0, 0, [[0, 0, "1/1000000000000000"]]]]
    with pytest.raises(pc.CertificateError, match="not a multiplier"):
        verify(document)


def test_a_proof_of_one_member_is_none_of_its_family(verify, tmp_path):
    pc.stability(pc.parse("x' = -x")).certificate.save(path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    for text in ("x' = -x + x^3", "parameter k in [0, 2]; x' = -x + k*x"):
        with pytest.raises(pc.CertificateError, match="needs one linear model"):
            verify(document | {"model": text})


def test_version_1_has_no_cover(document, verify):
    with pytest.raises(pc.CertificateError, match="no theorem"):
        verify(document | {"version": 1})


def test_a_cover_has_a_limit_on_its_pieces(document, verify, monkeypatch):
    monkeypatch.setattr("piecompiler._proof.cover.MAX_PIECES", 1)
    with pytest.raises(pc.CertificateError, match="at most 1 pieces"):
        verify(copy.deepcopy(document))
