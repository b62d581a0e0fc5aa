"""From a model's SymPy equations to its text."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import zip_longest

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations.saturation import sat
from piecompiler._errors import ModelError
from piecompiler._text.naming import Names, assumptions
from piecompiler._text.printer import Printer
from piecompiler._text.scope import Scope
from piecompiler._text.source import Refusal
from piecompiler._text.spec import ModelSpec
from piecompiler._text.vocabulary import IMAGINARY_UNIT, spell

_LINE_WIDTH = 100


def write_spec(spec: ModelSpec) -> str:
    """Text that reads back as `spec`, up to the names of bound `Dummy` variables.

    A float is written as the decimal it stands for, and a bare expression as `expression = 0`.
    """
    with _as_model_error():
        names = Names.of_spec(spec)
        write = (Printer(names, IMAGINARY_UNIT) if _can_write_unit(spec) else Printer(names)).write
        sides = (
            part.args if isinstance(part, sp.Eq) else (part, sp.S.Zero) for part in spec.equations
        )
        sections = [
            list(_declarations(spec, names)),
            [f"{write(left)} = {write(right)}" for left, right in sides],
            [
                f"{kind} {_label(label, names)}{write(signal)}"
                for kind, signals, labels in (
                    ("output", spec.outputs, spec.output_labels),
                    ("measurement", spec.measurements, spec.measurement_labels),
                )
                for signal, label in zip_longest(signals, labels)
            ],
        ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def write_expression(expr: sp.Expr, spec: ModelSpec | None = None) -> str:
    """The inverse of `parse_expression`. Without `spec`, names lose their assumptions."""
    with _as_model_error():
        names = Names([expr], Scope(is_open=True)) if spec is None else Names.of_spec(spec)
        return Printer(names).write(expr)


@contextmanager
def _as_model_error() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise ModelError(f"cannot write this as text: {refusal}") from None


def _can_write_unit(spec: ModelSpec) -> bool:
    """Not where `I` is a name, or would be taken for a state because it is differentiated."""
    whole = sp.Tuple(*spec.expressions)
    names = {named.name for named in whole.atoms(sp.Symbol, AppliedUndef)}
    is_name = IMAGINARY_UNIT in {*names, *spec.output_labels, *spec.measurement_labels}
    return not (is_name or any(part.has(sp.I) for part in whole.atoms(sp.Derivative)))


def _declarations(spec: ModelSpec, names: Names) -> Iterator[str]:
    write = Printer(names).write
    # The oldest version that can say it, so that an older release reads all that it can.
    is_new = bool(spec.ranges or spec.sectors or spec.domains)
    is_new = is_new or sp.Tuple(*spec.expressions).has(sat, sp.I, sp.Piecewise, sp.DiracDelta)
    is_new = is_new or any(len(w.args) == 2 for w in (*spec.disturbances, *spec.controls))
    yield f"version {2 if is_new else 1}"
    yield f"time {_entry(spec.time, names)}"
    if spec.space is not None:
        variable, lower, upper = spec.space
        yield f"space {_entry(variable, names)} in [{write(lower)}, {write(upper)}]"
    declared = {signal.func for signal in (*spec.disturbances, *spec.controls)}
    for keyword, entries in (("parameter", spec.ranges), ("nonlinearity", spec.sectors)):
        for key, low, high in entries:
            named = key.func if isinstance(key, AppliedUndef) else key
            declared.add(named)
            yield f"{keyword} {_entry(named, names)} in [{write(low)}, {write(high)}]"
    declared |= {field for field, _, _ in spec.domains}
    for keyword, group in (
        ("parameter", [symbol for symbol in names.parameters if symbol not in declared]),
        ("dummy", list(names.scope.dummies.values())),
        ("state", [function for function in names.signals if function not in declared]),
        ("disturbance", [signal.func for signal in spec.disturbances]),
        ("control", [signal.func for signal in spec.controls]),
    ):
        yield from _filled(keyword, (_entry(named, names) for named in group))
    for field, low, high in spec.domains:
        yield f"state {_entry(field, names)} on [{write(low)}, {write(high)}]"


def _label(label: str | None, names: Names) -> str:
    """One that would read as a state, or as a derivative of anything, has no spelling."""
    stem, derivatives = names.scope.split(spell(label or ""))
    is_free = stem not in names.scope.meanings and names.scope.time not in derivatives
    return f"{spell(label)} = " if label and is_free else ""


def _filled(keyword: str, entries: Iterable[str]) -> list[str]:
    lines: list[str] = []
    for entry in entries:
        if lines and len(f"{lines[-1]}, {entry}") <= _LINE_WIDTH:
            lines[-1] += f", {entry}"
        else:
            lines.append(f"{keyword} {entry}")
    return lines


def _entry(named: sp.Symbol | sp.FunctionClass, names: Names) -> str:
    text = names.spellings[named]
    properties = [
        fact if holds else f"{fact} = false" for fact, holds in assumptions(named).items()
    ]
    if text != spell(named.name):
        properties.append(f"name = {json.dumps(named.name)}")
    if isinstance(named, sp.Dummy):
        properties.append(f"index = {named.dummy_index}")
    if named in names.signals:
        variables = names.signals[named].variables
        if None in variables:
            raise Refusal(f"{named} has two arguments, but the model has no space variable")
        text += f"({', '.join(names.spellings[variable] for variable in variables)})"
    return f"{text} {{{', '.join(properties)}}}" if properties else text
