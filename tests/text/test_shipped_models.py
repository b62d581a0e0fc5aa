"""The reference page and the benchmark files are valid text."""

import re
import tomllib
from pathlib import Path

import pytest

from piecompiler._equations import declared
from piecompiler._text import limits, load_spec, parse_spec, write_spec

ROOT = Path(__file__).parents[2]
REFERENCE = (ROOT / "grammar" / "README.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```pde\n(.*?)```", REFERENCE, re.DOTALL)
MODELS = ROOT / "benchmarks" / "models"
TRUTHS = {
    name: entry
    for path in sorted(ROOT.glob("benchmarks/*.toml"))
    for name, entry in tomllib.loads(path.read_text(encoding="utf-8")).items()
}


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_examples_of_the_reference(text):
    spec = parse_spec(text)
    assert parse_spec(write_spec(spec)) == spec


def test_the_reference_states_the_limits_in_force():
    stated = re.findall(r"\| ([\d,]+) \|$", REFERENCE.partition("## Limits")[2], re.MULTILINE)
    named = vars(limits) | vars(declared)
    in_force = [f"{value:,}" for name, value in named.items() if name.startswith("MAX_")]
    assert stated == in_force


def test_every_benchmark_model_has_true_values():
    assert {path.stem for path in MODELS.glob("*.pde")} == set(TRUTHS)
    assert all(entry["truth"] and entry["source"] for entry in TRUTHS.values())


@pytest.mark.parametrize("name", TRUTHS)
def test_benchmark_models(name):
    spec = load_spec(MODELS / f"{name}.pde")
    assert parse_spec(write_spec(spec)) == spec
    if threshold := TRUTHS[name].get("threshold"):
        assert load_spec(MODELS / f"{name}.pde", {threshold["parameter"]: None}) != spec
