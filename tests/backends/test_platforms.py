"""Installing and working where MOSEK has no wheel."""

import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import piecompiler as pc

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {r.name: r for r in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize(
    ("system", "machine", "more", "has_wheel"),
    [
        ("linux", "x86_64", {}, True),
        ("linux", "aarch64", {}, True),
        ("darwin", "arm64", {}, True),
        ("win32", "AMD64", {}, True),
        ("darwin", "x86_64", {}, False),
        ("win32", "ARM64", {}, False),
        ("linux", "ppc64le", {}, False),
        ("freebsd14", "amd64", {}, False),
        ("linux", "x86_64", {"platform_version": "#1-Alpine SMP PREEMPT_DYNAMIC"}, False),
        ("linux", "x86_64", {"python_version": "3.15"}, False),
    ],
)
def test_mosek_is_required_where_it_has_a_wheel(system, machine, more, has_wheel):
    platform = {
        "sys_platform": system,
        "platform_machine": machine,
        "platform_version": "#1 SMP Debian",
        "platform_python_implementation": "CPython",
        "python_version": "3.12",
    }
    assert REQUIRED["mosek"].marker.evaluate(platform | more) is has_wheel


def test_the_way_round_installs_every_other_dependency():
    lines = (ROOT / "docs" / "export.md").read_text().splitlines()
    words = next(line for line in lines if line.startswith("pip install click")).split()[2:]
    assert {Requirement(word.strip("'")).name for word in words} == REQUIRED.keys() - {"mosek"}


def test_what_needs_mosek_says_so_and_the_rest_works(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    model = pc.parse("disturbance w; x' = -x + w; output x")
    missing = "needs the mosek package, which is not installed.*Apple silicon"
    for suffix in (".task", ".ptf"):
        with pytest.raises(pc.PieCompilerError, match=rf"{suffix} file {missing}.*\.cbf"):
            pc.lpi.hinf_norm(model).write(tmp_path / f"sdp{suffix}")
    with pytest.raises(pc.PieCompilerError, match=f"{missing}.*CVXOPT"):
        pc.hinf_norm(model, solver="mosek", time_limit=60)
    assert pc.hinf_norm(model, time_limit=60).status == "proved"
