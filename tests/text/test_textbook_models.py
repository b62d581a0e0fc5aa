"""Whole models as books, LaTeX and MATLAB print them, against the grammar's own spelling."""

import re
import tomllib
from pathlib import Path

import pytest

import piecompiler as pc

MODELS = tomllib.loads(Path(__file__).with_name("textbook_models.toml").read_text(encoding="utf-8"))


def with_advice_taken(text):
    lines = text.split("\n")
    for _ in range(2 * len(lines) + 1):
        try:
            return pc.parse("\n".join(lines))
        except pc.ModelError as error:
            message = str(error)
        if found := re.search(r"line (\d+),.*\. Write `(.*?)`", message):
            lines[int(found[1]) - 1] = found[2]
        elif found := re.search("add the line `(.*?)`", message):
            lines.append(found[1])
        else:
            break
    raise AssertionError(message)


@pytest.mark.parametrize("name", MODELS["read"])
def test_read_as_printed(name):
    typed, plain = MODELS["read"][name]
    assert pc.parse(typed) == pc.parse(plain)


@pytest.mark.parametrize("name", MODELS["advised"])
def test_read_once_the_advice_is_taken(name):
    typed, plain = MODELS["advised"][name]
    assert with_advice_taken(typed) == pc.parse(plain)
