"""The stored certificates of version 2 verify, and none does without the lemma that it needs."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import piecompiler as pc

SAMPLES = Path(__file__).parent / "samples"


def sample(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


@pytest.mark.parametrize(
    ("name", "theorem", "bound"),
    [
        ("overshoot", "stability", "1/2"),
        ("unique", "stability", "1/2"),
        ("growth", "instability", "2"),
        ("well_posed", "well_posed", "3"),
    ],
)
def test_version_2_stays_readable(name, theorem, bound):
    proof = pc.verify(SAMPLES / f"{name}.json")
    assert (proof.theorem, proof.exact_bound, proof.assumptions) == (theorem, Fraction(bound), ())


def with_lemma(name, lemma, **changes):
    document = sample(name)
    document["lemmas"][lemma] |= changes
    return document


def scalar(value):
    parts = {"multiplier": [], "volterra": [], "fredholm": [[0, 0, [[0, 0, value]]]]}
    return {"rows": [1, 0], "columns": [1, 0], **parts}


BOUNDS = sample("overshoot")["lemmas"]["overshoot"]["unknowns"]
TAMPERED = {
    "no uniqueness": (sample("unique") | {"lemmas": {}}, "needs the lemma"),
    "no existence": (sample("growth") | {"lemmas": {}}, "needs the lemma"),
    "existence for the dual": (with_lemma("growth", "existence", form="dual"), "wrong form"),
    "a lower shift": (with_lemma("growth", "existence", shift="2"), "lemma 'existence'"),
    "a negative shift": (with_lemma("unique", "uniqueness", shift="-1/4"), "positive"),
    "a shift left of the rate": (sample("unique") | {"bound": "-1000"}, "too small"),
    "faster growth": (sample("growth") | {"bound": "11/5"}, "constraint 2"),
    "no start": (sample("growth") | {"start": sample("growth")["start"] | {"fredholm": []}}, "1"),
    "slower growth": (sample("well_posed") | {"bound": "2"}, "not proved"),
    "no growth": (sample("well_posed") | {"bound": "0"}, "positive"),
    "a new claim in version 1": (sample("growth") | {"version": 1}, "no theorem"),
    "a lower overshoot": (
        with_lemma("overshoot", "overshoot", unknowns=BOUNDS | {"high": scalar("2")}),
        "of the overshoot",
    ),
    "an overshoot in a dual form": (
        sample("unique") | {"lemmas": sample("unique")["lemmas"] | sample("overshoot")["lemmas"]},
        "no overshoot",
    ),
    "a norm without inputs": (
        sample("model") | {"version": 2, "lemmas": {}, "unforced": True},
        "without its inputs",
    ),
}


@pytest.mark.parametrize("case", TAMPERED)
def test_tampering_is_refused(verify, case):
    document, words = TAMPERED[case]
    with pytest.raises(pc.CertificateError, match=words):
        verify(document)


def test_a_dual_form_of_version_1_carries_its_assumption(verify):
    """This one claims decay, though exp(t + s) is a solution."""
    document = json.loads((SAMPLES.parents[1] / "released/samples/false_dual.json").read_text())
    assert "dual has enough solutions" in repr(verify(document))
    with pytest.raises(pc.CertificateError, match="needs the lemma"):
        verify(document | {"version": 2, "lemmas": {}})
