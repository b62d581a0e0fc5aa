"""A label names its signal in every result, and no two signals share a name."""

import csv
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import piecompiler as pc
from piecompiler._cli import main

SWAPPED = "disturbance w; x' = -x + w; output z2 = 5*x; output z1 = x"
t = sp.Symbol("t")
x, w = sp.Function("x")(t), sp.Function("w")(t)


def step_response(system):
    return pc.simulate(system, 40, inputs={"w": 1}, samples=3)


@pytest.fixture
def simulated(tmp_path):
    """The last row of the CSV file by column, and the JSON signals."""

    def run(text):
        (tmp_path / "m.pde").write_text(text)
        files = [str(tmp_path / "m.pde"), "--csv", str(tmp_path / "m.csv")]
        options = ["--input", "w=1", "-T", "40", "--samples", "3", "--points", "3", "--json"]
        printed = CliRunner().invoke(main, ["simulate", *files, *options])
        assert printed.exit_code == 0, printed.output
        header, *_, last = csv.reader((tmp_path / "m.csv").read_text().splitlines())
        assert len(set(header)) == len(header) == len(last)
        return dict(zip(header, map(float, last), strict=True)), json.loads(printed.stdout)[
            "signals"
        ]

    return run


def test_a_label_beats_a_position_everywhere():
    model = pc.parse(SWAPPED)
    run, response, plant = (
        step_response(model),
        pc.frequency_response(model, [0]),
        pc.to_state_space(model),
    )
    assert (run["z1"][-1], run["z2"][-1], run[5 * x][-1]) == pytest.approx((1, 5, 5))
    assert "x, z2, z1" in repr(run)
    assert dict(zip(response.outputs, response.response[0, :, 0], strict=True)) == pytest.approx(
        {"z1": 1, "z2": 5}
    )
    assert plant["z1", "w"].dcgain() == pytest.approx(1)
    plt.switch_backend("Agg")
    axes = run.plot().axes[1]
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    assert dict(
        zip(names, (line.get_ydata()[-1] for line in axes.lines), strict=True)
    ) == pytest.approx({"z1": 1, "z2": 5})
    plt.close("all")


def test_a_position_remains_a_key_where_no_label_takes_it():
    run = step_response(
        pc.parse("disturbance w; x' = -x + w; output level = 2*x; measurement tip = 3*x")
    )
    assert [run[key][-1] for key in ("level", "z1", "tip", "y1")] == pytest.approx([2, 2, 3, 3])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (SWAPPED, {"x": 1, "z2": 5, "z1": 1}),
        ("disturbance w; y1' = -y1 + w; measurement 5*y1", {"y1": 1, "y1_2": 5}),
        ("disturbance w, z1; x' = -x + w + z1; output 2*x", {"x": 1, "z1": 0, "z1_2": 2}),
        ("disturbance w; x' = -x + w; output 2*x, z1 = 3*x", {"x": 1, "z1_2": 2, "z1": 3}),
        (
            "disturbance w; x' = -x + w; output a = 2*x; measurement a = 3*x",
            {"x": 1, "a": 2, "a_2": 3},
        ),
    ],
)
def test_files_lose_no_signal(simulated, text, columns):
    row, signals = simulated(text)
    assert row == pytest.approx({"t": 40, "w": 1} | columns)
    assert {name: series[-1] for name, series in signals.items()} == pytest.approx(
        {"w": 1} | columns
    )


def test_a_header_starts_no_formula(simulated):
    row, _ = simulated(
        """disturbance w; "@x"' = w - "@x"; output "=1+1" = 2*"@x", "'=1+1" = 3*"@x" """
    )
    assert row == pytest.approx({"t": 40, "'@x": 1, "w": 1, "'=1+1": 2, "'=1+1_2": 3})


def test_a_cut_field_has_one_set_of_columns(simulated):
    row, _ = simulated(
        "space s in [0, 2]; disturbance w; v_t = v_ss; v(t, 0) = 0; v(t, 2) = w; output v(t, 1/2)"
    )
    assert row == pytest.approx(
        {"t": 40, "w": 1, "z1": 0.25, "v(0)": 0, "v(1)": 0.5, "v(2)": 1}, abs=1e-9
    )


def test_labels_that_are_other_names_get_a_number():
    outputs = {"x": 2 * x, "t": 3 * x, "x_2": 4 * x, "a.b": 5 * x, "a_b": 6 * x}
    model = pc.Model([x.diff(t) + x - w], time=t, disturbances=[w], outputs=outputs)
    run = step_response(model)
    assert [run[key][-1] for key in ("x", "x_3", "t_2", "x_2")] == pytest.approx([1, 2, 3, 4])
    plant = pc.to_state_space(model)
    assert plant.output_labels == ["x_3", "t_2", "x_2", "a_b", "a_b_2"]
    assert np.ravel(plant.dcgain()) == pytest.approx([2, 3, 4, 5, 6])


def test_labels_survive_changes_to_the_model():
    model = pc.parse(
        "parameter k; disturbance w; x' = -k*x + w; output level = x; measurement tip = x"
    )
    for system in (model.to_pie().subs({sp.Symbol("k"): 1}), model.subs({"k": 1}).augment(["w"])):
        assert pc.frequency_response(system, [1]).outputs == ("level", "tip")
