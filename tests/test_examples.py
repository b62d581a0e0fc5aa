"""The example scripts, run as a user runs them."""

import os
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
import nbformat
import pytest
from nbclient import NotebookClient

import piecompiler as pc

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
TUTORIAL = ROOT / "docs" / "tutorial.ipynb"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    plt.switch_backend("Agg")

    def output_of(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    yield output_of
    plt.close("all")


def proved(output):
    return [float(bound) for bound in re.findall(r"proved: [\w -]+ [<>]= (\S+)", output)]


def is_drawn(path):
    return plt.imread(path).std() > 0.05


def test_coupled_heat_shows_the_pie_writes_the_sdp_and_proves_the_gain(run, tmp_path):
    output = run("coupled_heat.py")
    assert "d/dt(T x) = A x + B1 w" in output
    assert "PSDVAR" in (tmp_path / "coupled_heat.cbf").read_text()
    bound = re.search(r"^proved: H-infinity norm <= (\S+)", output, re.MULTILINE)[1]
    assert bound.startswith("0.81021")
    assert float(bound) >= 0.8102122


def test_the_uncertain_rod_is_proved_verified_and_drawn(run, tmp_path):
    output = run("uncertain_rod.py")
    # With the element at its limit, the slowest member only loses heat along its side.
    assert 0.997 < proved(output)[0] / (4 * 8 / 0.04 / (2700 * 900)) <= 1
    assert "looks unstable" in output
    assert is_drawn(tmp_path / "uncertain-rod.png")


def test_the_heated_floor_is_proved_and_drawn(run, tmp_path):
    gain, rate = proved(run("heated_floor.py"))
    # At rest, the heat divides between the resistances below and above the middle of the mat.
    below, above = 0.04 / 0.035 + 0.005 / 1.4, 0.055 / 1.4 + 1 / 10
    assert 1 <= gain / (below / (below + above) / 10) < 1.001
    assert 0.99 < rate / 8.043116e-5 <= 1  # by finite elements
    assert is_drawn(tmp_path / "heated-floor.png")


def test_intertwining_prints_errors_below_the_published_ones(run):
    _, *rows = (line.split() for line in run("intertwining.py").splitlines())
    assert [row[0] for row in rows] == 3 * ["E1"] + 3 * ["E2"] + 3 * ["E3"]
    assert all(abs(float(error)) < abs(float(published)) for *_, error, published in rows)


def test_decay_rates_are_just_below_the_true_ones(run):
    truths = [1.1534776, 1.1534776, 0.4674012, 0.4674012]
    for bound, truth in zip(proved(run("decay_rates.py")), truths, strict=True):
        assert truth - 7e-5 <= bound <= truth


def test_a_row_of_the_gain_table(run):
    header, row = run("gain_table.py", "A.1").splitlines()
    assert header.split() == ["primal", "dual", "extended", "extended-dual"]
    bounds = [float(bound) for bound in re.findall(r"(\S+) proved", row)]
    assert len(bounds) >= 3
    assert all(1 / 12 <= bound < 0.08334 for bound in bounds)


def test_a_cell_of_the_control_table(run):
    output = run("control_table.py", "--models", "reaction-diffusion", "--degrees", "2")
    name, bound, status = output.splitlines()[1].split()
    assert (name, status) == ("reaction-diffusion", "proved")
    assert 0.636881 <= float(bound) <= 0.66


def test_heat_control_is_near_the_optimum(run):
    (bound,) = proved(run("heat_control.py"))
    assert 145**-0.5 <= bound <= 1 / 12


@pytest.mark.parametrize(
    ("name", "least", "most"), [("reaction_diffusion", 0.636881, 0.655), ("beam", 1, 1.03)]
)
def test_control_examples_prove_a_bound_and_draw_both_loops(run, tmp_path, name, least, most):
    (bound,) = proved(run(f"{name}_control.py"))
    assert least <= bound <= most
    assert is_drawn(tmp_path / f"{name}_open.png")
    assert is_drawn(tmp_path / f"{name}_closed.png")


def test_wave_control_proves_a_bound_and_draws_both_loops(run, tmp_path):
    (bound,) = proved(run("wave_control.py"))
    assert 0.6366197 <= bound <= 0.668
    assert is_drawn(tmp_path / "wave_open.png")
    assert is_drawn(tmp_path / "wave_closed.png")


def test_output_feedback_proves_a_decay_rate_and_draws_the_loop(run, tmp_path):
    *_, rate = bounds = proved(run("output_feedback.py"))
    assert len(bounds) == 3
    assert rate > 1
    assert is_drawn(tmp_path / "closed-loop.png")


def test_the_tutorial_is_stored_with_its_outputs():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbformat.validate(notebook)
    assert list(notebook.metadata) == ["kernelspec"]
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert all(cell.outputs and not cell.metadata for cell in code)
    assert not any(output.get("name") == "stderr" for cell in code for output in cell.outputs)


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(TUTORIAL, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "data" in output]
    assert sum("(proved)" in data.get("text/latex", "") for data in shown) == 4
    assert sum("image/png" in data for data in shown) == 3
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


def test_the_runaway_rod_gets_a_small_controller_and_a_sampling_period(run, tmp_path):
    gain, rate = proved(run("runaway_rod.py"))
    assert 1.01 < gain < 1.07
    assert rate > 0
    assert pc.load_controller(tmp_path / "runaway-controller.json").order == 2
    assert is_drawn(tmp_path / "runaway-rod.png")


def test_spillover_is_proved(run, tmp_path):
    output = run("spillover.py")
    hoped, growth, designed = proved(output)
    assert hoped == designed == 8
    # The loop's modes are cosh(m s) exp((3 + m^2) t), where m sinh(m) is the gain.
    gain = float(re.search(r"D = \[(\S+)\]", output)[1])
    root = mpmath.findroot(lambda m: m * mpmath.sinh(m) - gain, 2 + 2.3j)
    assert 0.95 < growth / (3 + root**2).real <= 1
    assert "proved: growth rate" in output
    assert is_drawn(tmp_path / "spillover.png")
