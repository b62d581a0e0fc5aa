"""What would not fit is refused before it is begun, with the options to lower."""

import pytest
from click.testing import CliRunner

import piecompiler as pc
from piecompiler import _memory
from piecompiler._cli import main

ROD = "space s in [0, 1]; disturbance w; v_t = v_ss + w; v(t, 0) = 0; v(t, 1) = 0; output v(t, 1/2)"


@pytest.fixture(scope="module")
def rod():
    return pc.parse(ROD)


@pytest.fixture
def _little_memory(monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 100 * 2**20)


def test_too_many_values_name_both_options(rod):
    with pytest.raises(pc.PieCompilerError, match=r"Lower samples to 1999, or points to 199\b"):
        pc.simulate(rod, 1, samples=100_001, points=10_001)


def test_points_do_not_limit_a_model_without_fields():
    run = pc.simulate(pc.parse("x' = 0"), 1, initial={"x": 2}, samples=5001, points=10_001)
    assert run["x"] == pytest.approx([2] * 5001)


@pytest.mark.usefixtures("_little_memory")
@pytest.mark.parametrize(
    ("call", "options"),
    [
        (lambda m: pc.simulate(m, 1, samples=100_001), "samples=100001, points=101 and size=112"),
        (lambda m: pc.simulate(m, 1, samples=2, points=10**6), "lower samples, points or size"),
        (lambda m: pc.spectrum(m, size=400), "size=400.*lower size"),
        (lambda m: pc.to_state_space(m, size=400), "size=400.*lower size"),
        (lambda m: pc.frequency_response(m, range(10**10)), "fewer frequencies, or lower size"),
    ],
)
def test_the_memory_is_counted_first(rod, call, options):
    with pytest.raises(pc.PieCompilerError, match=options):
        call(rod)


@pytest.mark.usefixtures("_little_memory")
def test_json_is_counted_only_if_it_is_asked_for(tmp_path):
    (tmp_path / "rod.pde").write_text(ROD)
    command = ["simulate", str(tmp_path / "rod.pde"), "--size", "8", "--points", "2001"]
    assert CliRunner().invoke(main, command).exit_code == 0
    for given in ([*command, "--json"], ["--json", *command]):
        assert "--json with samples=401 and points=2001" in CliRunner().invoke(main, given).output
