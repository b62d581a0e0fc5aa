"""The response of x' = -2x + w is 1/(2 + iω)."""

import csv
from pathlib import Path

import numpy as np
import pytest


def test_the_table_has_decibels_and_degrees(run):
    lines = run("frequency-response lag.pde -w 0,2").stdout.splitlines()
    assert [line.split() for line in lines[-4:]] == [
        ["frequency", "w", "->", "z1"],
        ["rad/time", "dB", "degrees"],
        ["0", "-6.02", "0.00"],
        ["2", "-9.03", "-45.00"],
    ]


def test_a_range_is_in_equal_ratios(ask):
    answer = ask("frequency-response lag.pde -w 0.1:10:3")
    assert answer["frequencies"] == pytest.approx([0.1, 1, 10])
    assert answer["response"][1][0][0] == pytest.approx([2 / 5, -1 / 5])


def test_files_hold_the_whole_default_grid(run):
    assert len(run("frequency-response lag.pde --csv g.csv --plot g.pdf").stdout.splitlines()) < 20
    rows = list(csv.DictReader(Path("g.csv").read_text("utf-8").splitlines()))
    found = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    exact = 1 / (2 + 1j * found["frequency"])
    assert len(exact) >= 600
    assert found["Re w -> z1"] + 1j * found["Im w -> z1"] == pytest.approx(exact)
    assert found["gain"] == pytest.approx(abs(exact))
    assert b"/Type3" not in Path("g.pdf").read_bytes()


def test_fields_have_only_a_gain(ask):
    Path("field.pde").write_text(
        "space s in [0, 1]; disturbance w(t, s); v_t = v_ss + w; v(t, 0) = v(t, 1) = 0; output v"
    )
    answer = ask("frequency-response field.pde -w 0")
    assert (answer["gain"], answer["response"]) == (pytest.approx([np.pi**-2]), None)


@pytest.mark.parametrize("grid", ["0:1:5", "1:2", "one", "1e400", "1:2:1000000"])
def test_bad_frequencies_are_named(run, grid):
    assert "frequencies" in run(f"frequency-response lag.pde -w {grid}", 2).stderr
