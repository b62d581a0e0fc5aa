"""Every name and argument of a release is still there, in its place."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import piecompiler as pc

# `*:` marks a keyword, and `=` an argument with a default.
RELEASED = json.loads((Path(__file__).parent / "samples" / "interface_1.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_still_binds(name):
    found = reduce(getattr, name.split("."), pc)
    if RELEASED[name] is None:
        return
    now = {
        key: parameter
        for key, parameter in inspect.signature(found).parameters.items()
        if key != "self" and not key.startswith("_")
    }
    then = RELEASED[name].split()
    positional = [word.rstrip("=") for word in then if not word.startswith("*")]
    assert list(now)[: len(positional)] == positional
    assert all(now[key].kind is not now[key].KEYWORD_ONLY for key in positional)
    assert {word.strip("*:=") for word in then} <= set(now)
    required = {
        key
        for key, p in now.items()
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    assert required <= {word.strip("*:") for word in then if not word.endswith("=")}
