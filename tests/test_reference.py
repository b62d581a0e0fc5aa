"""Everything public is in the reference, explains each argument, and has an example that runs."""

import ast
import builtins
import dataclasses
import doctest
import enum
import importlib
import inspect
import re
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import piecompiler as pc

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
EXPORTED = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (pc, pc.lpi)
    for name in module.__all__
    if name != "lpi"
}
# Users are handed these, and never call their constructors.
NOT_BUILT = {pc.Result}
SYMPY_HOOKS = {"eval"}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("piecompiler.")


def members(kind):
    """The public methods and properties, inherited ones too."""
    found = {}
    for base in filter(is_ours, reversed(kind.__mro__)):
        for name, member in vars(base).items():
            member = getattr(member, "__func__", member)
            is_code = inspect.isfunction(member) or isinstance(member, property)
            if is_code and not name.startswith("_") and name not in SYMPY_HOOKS:
                found[name] = member
    return found


def attributes(kind):
    if issubclass(kind, enum.Enum):
        return set(kind.__members__)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name for field in fields if not field.name.startswith("_")}


def classes_in(annotation, owner):
    """Our classes that an annotation names, even if only the type checker imports them."""
    module = inspect.getmodule(owner)
    for word in re.findall(r"\b[A-Z]\w+", str(annotation)):
        found = vars(module).get(word)
        if found is None and not hasattr(builtins, word):
            for node in ast.walk(ast.parse(inspect.getsource(module))):
                if isinstance(node, ast.ImportFrom) and word in [a.name for a in node.names]:
                    is_own = node.module.startswith("piecompiler")
                    found = is_own and getattr(importlib.import_module(node.module), word)
        if inspect.isclass(found) and is_ours(found):
            yield found


def returned_by(thing):
    if isinstance(thing, property):
        yield from returned_by(thing.fget)
    elif inspect.isclass(thing):
        for member in members(thing).values():
            yield from returned_by(member)
        for name in attributes(thing):
            yield from classes_in(inspect.get_annotations(thing).get(name), thing)
    else:
        yield from classes_in(thing.__annotations__.get("return"), thing)


def reachable():
    """What is exported, and each class that a user can be handed from there."""
    found, pending = dict(EXPORTED), list(EXPORTED.values())
    while pending:
        for kind in returned_by(pending.pop()):
            if kind not in found.values():
                found[f"{kind.__module__}.{kind.__name__}"] = kind
                pending.append(kind)
    return found


PAGES = reachable()
PUBLIC = PAGES | {
    f"{path}.{name}": member
    for path, kind in PAGES.items()
    if inspect.isclass(kind)
    for name, member in members(kind).items()
}


def entries(thing, heading):
    """The head of each entry in a numpydoc section, with whether any text stands under it."""
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(thing.__doc__ or ""))
    section = dict(zip(parts[1::2], parts[2::2], strict=True)).get(heading, "")
    found = re.findall(r"(?m)^(\S.*)(\n    \S)?", section)
    return [(head.partition(" : ")[0], bool(text)) for head, text in found]


def explained(thing, heading):
    heads = (head for head, has_text in entries(thing, heading) if has_text)
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


def is_built_by_users(kind):
    return kind in EXPORTED.values() and kind not in NOT_BUILT and not issubclass(kind, Exception)


def arguments(thing):
    if thing is pc.sat:
        thing = thing.eval
    elif inspect.isclass(thing) and not is_built_by_users(thing):
        return []
    names = inspect.signature(thing).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def faults(thing):
    """What a docstring lacks, or says of something that is not there."""
    if not (text := thing.__doc__):
        return ["no docstring"]
    found = [f"{name} is not filled in" for name in re.findall(r"(?m)^ *(\{\w+\})$", text)]
    if isinstance(thing, property):
        return found
    taken, listed = arguments(thing), explained(thing, "Parameters")
    found += [f"argument {name} is not explained" for name in taken if name not in listed]
    found += [f"there is no argument {name}" for name in listed if name not in taken]
    errors = explained(thing, "Raises") + explained(thing, "Warns")
    found += [f"{e} is not public" for e in errors if not (hasattr(pc, e) or hasattr(builtins, e))]
    if inspect.isclass(thing):
        held, listed = attributes(thing), set(explained(thing, "Attributes"))
        found += [f"attribute {name} is not explained" for name in held - {*listed, *taken}]
        found += [f"there is no attribute {name}" for name in listed - held]
    elif thing.__annotations__.get("return") != "None" and not explained(thing, "Returns"):
        found.append("no Returns")
    if inspect.isclass(thing) or "." not in thing.__qualname__:
        if taken and thing is not pc.sat and not explained(thing, "Raises"):
            found.append("no Raises")
        if ">>> " not in text:
            found.append("no example")
    return found


def test_everything_public_is_explained():
    found = [f"{path}: {fault}" for path, thing in PUBLIC.items() for fault in faults(thing)]
    assert not found, "\n".join(found)


def test_an_argument_without_an_explanation_is_found():
    def task(model, degree, form) -> int:
        """A task.

        Parameters
        ----------
        model : Model
            The system.
        degree : int
        order : int
            Of the controller.
        """

    assert faults(task) == [
        "argument degree is not explained",
        "argument form is not explained",
        "there is no argument order",
        "no Returns",
    ]


def test_the_reference_lists_what_users_can_reach():
    listed = re.findall(r"(?m)^   ~?([\w.]+)$", REFERENCE)
    assert sorted(f"piecompiler.{name}" for name in listed) == sorted(PAGES)


@pytest.mark.parametrize("path", [p for p, thing in PUBLIC.items() if ">>>" in str(thing.__doc__)])
def test_the_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    names = {"pc": pc, "sp": sp, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[path].__doc__, names, path, None, 0)
    report = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", pc.PieCompilerWarning)
        outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    plt.close("all")
    assert not outcome.failed, "".join(report)


def test_shared_parts_do_without_docstrings():
    code = "from piecompiler._docstrings import shared\n@shared()\ndef task():\n    '{degree}'"
    subprocess.run([sys.executable, "-B", "-OO", "-c", code], check=True)
