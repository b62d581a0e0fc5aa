"""Writes that fail, permissions, and names in CSV files."""

import csv
import json
import os
import stat
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from piecompiler._cli import pool
from piecompiler._files import csv_text, replacing, write_text
from piecompiler._studies.table import Sweep, SweepPoint

resource = pytest.importorskip("resource")


@contextmanager
def files_of_at_most(size):
    old = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def test_a_failed_write_loses_neither_the_result_nor_the_other_files():
    Path("proof.json").write_text("old")
    Path("log").write_text("full" * 100)
    before = set(os.listdir())
    words = "hinf-control plant.pde --certificate proof.json --closed-loop loop.pde --json"
    with open("log", "a") as log:
        done = subprocess.run(
            [sys.executable, "-B", "-m", "piecompiler", *words.split()],
            stdout=subprocess.PIPE,
            stderr=log,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400, 400)),
            timeout=120,
        )
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["status"], len(answer["law"])) == (2, "proved", 1)
    assert answer["files"] == {"closed_loop": "loop.pde"}
    assert answer["file_errors"] == {"certificate": "cannot write proof.json: File too large"}
    assert Path("proof.json").read_text() == "old"
    assert set(os.listdir()) - before == {"loop.pde"}


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("hinf-control plant.pde --controller a.json --certificate b.json", "b.json a.json"),
        ("hinf-estimator sensor.pde --estimator a.json --error-system b.pde", "a.json b.pde"),
        ("overshoot lag.pde --certificate a.json", "a.json"),
        ("margin lag.pde a 2 1 --certificate a.json", "a.json"),
        ("sweep lag.pde --over a=1,2 --csv a.csv --plot b.svg", "a.csv b.svg"),
        ("simulate lag.pde --csv a.csv", "a.csv"),
        ("spectrum lag.pde --plot a.png", "a.png"),
    ],
)
def test_every_command_prints_its_result_and_names_each_failure(line, names, run):
    usual = run(line).stdout.splitlines()
    with files_of_at_most(8):
        result = run(line, 2)
    assert result.stdout.splitlines()[0] == usual[0]
    assert "wrote" not in result.stdout
    errors = [f"error: cannot write {name}: File too large" for name in names.split()]
    assert result.stderr.splitlines() == errors


@pytest.mark.parametrize("suffix", ["cbf", "dat-s", *["task", "ptf"] * bool(find_spec("mosek"))])
def test_a_failed_export_names_the_cause_and_leaves_nothing(suffix, run):
    before = os.listdir()
    with files_of_at_most(8):
        result = run(f"export lag.pde sdp.{suffix}", 2)
    assert result.stderr == f"error: cannot write sdp.{suffix}: File too large\n"
    assert os.listdir() == before


@pytest.mark.parametrize("old", [0o600, 0o640, 0o666, 0o400, 0o755], ids=oct)
def test_a_file_keeps_its_permissions_and_is_never_wider(old):
    Path("kept").touch()
    os.chmod("kept", old)
    os.symlink("kept", "link")
    with replacing("link") as scratch:
        scratch.write_text("new")
        assert mode(scratch) == 0o600
    assert (mode("kept"), Path("kept").read_text()) == (old, "new")


def test_a_new_file_has_the_usual_permissions():
    Path("usual").touch()
    write_text("new", "text")
    assert mode("new") == mode("usual")


def test_a_groups_rights_do_not_pass_to_another_group(monkeypatch):
    others = {1} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not others:
        pytest.skip("needs a second group")
    Path("shared").touch()
    os.chown("shared", -1, group := others.pop())
    os.chmod("shared", 0o664)
    write_text("shared", "text")
    assert (mode("shared"), os.stat("shared").st_gid) == (0o664, group)
    monkeypatch.setattr(os, "chown", lambda *_: None)
    write_text("shared", "text")
    assert mode("shared") == 0o644


def test_names_and_reasons_stay_text_in_a_csv_file():
    for name in ("=1+1", "+k", "-k", "@k", "\t=k", " =k"):
        assert csv_text(name) == f"'{name}"
    point = SweepPoint({"=1+1": -2.0, "a-b": 1.0}, "failed", "-k is refused")
    Sweep({"=1+1": (-2.0,), "a-b": (1.0,)}, (point,), False).save("table.csv")
    assert list(csv.reader(Path("table.csv").read_text().splitlines())) == [
        ["'=1+1", "a-b", "status", "bound", "reason"],
        ["-2.0", "1.0", "failed", "", "'-k is refused"],
    ]


def test_a_pool_is_stopped_without_a_signal_which_would_kill_on_windows(monkeypatch):
    monkeypatch.setattr(os, "kill", pytest.fail)
    busy = "open('begun', 'w').close(); import time\nfor _ in range(6000): time.sleep(0.01)"
    with pool.processes(2) as executor:
        future = executor.submit(exec, busy, {})
        while not (os.path.exists("begun") or future.done()):
            time.sleep(0.01)
    assert isinstance(future.exception(), KeyboardInterrupt)
