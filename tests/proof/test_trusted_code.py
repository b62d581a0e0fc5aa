"""The manual's account of the trusted code follows from the checker's imports."""

import importlib.util
import re
import sys
from collections import Counter
from pathlib import Path

import grimp
import pytest

import piecompiler as pc

ROOT = Path(__file__).parents[2]
SECTION = (ROOT / "docs" / "proofs.md").read_text("utf-8").partition("## What a proof relies on")[2]
ROWS = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for line in SECTION.splitlines()
    if line.startswith("| ")
]
STATED = {row[0]: int(row[2].replace(",", "")) for row in ROWS if row[-1][0].isdigit()}
TOTAL = STATED.pop("In all")


def modules_in(cell):
    return {f"piecompiler.{name}" for name in re.findall(r"`(_[\w.]+)`", cell)}


def left_out(reason):
    return modules_in(next(row[1] for row in ROWS if row[0] == reason))


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("piecompiler", cache_dir=None)


def trusted_lines(graph):
    """The lines of each package that the checker reaches through trusted modules alone."""
    untrusted = left_out("Only prints, warns or refuses") | left_out("Never called in a check")
    assert untrusted <= graph.modules
    found, pending = set(), {"piecompiler._proof.certificate"}
    while pending:
        found.add(module := pending.pop())
        pending |= graph.find_modules_directly_imported_by(module) - found - untrusted
    lines = Counter()
    for module in found:
        source = Path(importlib.util.find_spec(module).origin).read_text("utf-8")
        lines[".".join(module.split(".")[:2])] += source.count("\n")
    return lines


def test_the_table_lists_the_trusted_packages_and_their_size(graph):
    lines = trusted_lines(graph)
    assert set(lines) == set().union(*map(modules_in, STATED))
    counted = {cell: sum(lines[package] for package in modules_in(cell)) for cell in STATED}
    update = f"docs/proofs.md should say {counted}, in all {lines.total()}"
    assert STATED == pytest.approx(counted, rel=0.1, abs=50), update
    assert TOTAL == sum(STATED.values()), update


def test_a_check_calls_nothing_in_the_modules_that_it_only_imports():
    called = set()

    def note(frame, event, _):
        called.add(frame.f_globals.get("__name__"))

    samples = sorted((Path(__file__).parent / "samples").glob("*.json"))
    unused = left_out("Never called in a check")
    for module in unused:
        importlib.import_module(module)
    previous = sys.gettrace()
    sys.settrace(note)
    try:
        for path in samples:
            pc.verify(path)
    finally:
        sys.settrace(previous)
    assert {"piecompiler._proof.positivity", "piecompiler._rewrite.cauchy"} <= called
    assert not called & unused
