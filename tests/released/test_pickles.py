"""What the first release pickled still opens, whole."""

import pickle
from pathlib import Path

import pytest

import piecompiler as pc

SAMPLES = Path(__file__).parent / "samples"


def stored(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", sorted(path.stem for path in SAMPLES.glob("*.pickle")))
def test_it_prints_and_pickles_again(name):
    assert repr(pickle.loads(pickle.dumps(stored(name)))) == repr(stored(name))


def test_a_model_and_its_pie():
    assert stored("model").to_pie() == stored("pie")
    assert pc.parse(stored("model").to_text()) == stored("model")


@pytest.mark.parametrize("name", ["decay", "gain", "control", "estimator"])
def test_a_result_keeps_its_proof(name, tmp_path):
    result = stored(name)
    result.certificate.save(tmp_path / "proof.json")
    assert pc.verify(tmp_path / "proof.json").bound == result.bound
    assert (result.assumptions, result.certificate.overshoot) == ((), None)


@pytest.mark.parametrize(
    ("name", "words"),
    [("dual", "dual has enough"), ("rounded", "pi was rounded"), ("misread", "may be false")],
)
def test_a_result_gains_the_assumption_that_it_made(name, words):
    assert words in stored(name).assumptions[0]


def test_a_design_still_closes_its_loop():
    assert stored("control").controller.close(stored("model")) == stored("control").closed_loop


def test_studies_and_views():
    assert stored("sweep").bounds[0] == pytest.approx(26**0.5, rel=1e-5)
    (assumed,) = stored("margin").assumptions
    assert stored("margin").interval is None
    assert "not the interval between them" in assumed
    assert stored("simulation")["x"][-1] == pytest.approx(0.63212, rel=1e-4)
    assert stored("spectrum").abscissa == pytest.approx(-1)


def test_a_program_can_be_extended_and_solved():
    program = stored("program")
    assert repr(stored("program_subject")) == repr(program)
    assert program.solve().bound == pytest.approx(2, rel=1e-5)
    program.require(program.scalar("h") >> 1)
    assert program.solve().status == "proved"


def test_the_program_of_a_task_still_proves_its_claim():
    certificate = stored("task_program").solve().certificate
    assert (certificate.theorem, certificate.model) == ("hinf_norm", stored("model"))


def test_an_inverse():
    assert stored("inverse").operator == pc.PIOperator(R0=0.5)
