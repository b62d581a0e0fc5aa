"""New statements from old ones: parameters bound, inputs augmented, loops closed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from piecompiler._equations import Statement, System
from piecompiler._equations.calculus import substitute
from piecompiler._equations.declared import Sector, is_pair, key_name, outside
from piecompiler._equations.statement import scalar
from piecompiler._equations.system import probes
from piecompiler._equations.terms import Probe, scale
from piecompiler._errors import ModelError
from piecompiler._model.cautions import contradicted_assumptions
from piecompiler._model.members import with_nonlinearity, with_profile
from piecompiler._operators.substitution import replaced


def bound(
    statement: Statement, parameters: Collection[sp.Symbol], values: Mapping[Any, Any]
) -> Statement:
    if not isinstance(values, Mapping):
        raise ModelError(f"give the values as a dictionary, such as {{k: 1}}, not {values!r}")
    by_name = {str(parameter): parameter for parameter in parameters}
    declared = {key_name(entry[0]): entry for entry in statement.ranges + statement.sectors}
    by_name |= {name: entry[0] for name, entry in declared.items()}
    given = {}
    for key, value in values.items():
        if key_name(key) not in by_name:
            known = ", ".join(sorted(by_name)) or "none"
            raise ModelError(
                f"the model has no parameter {key}; its parameters are: {known}. A value in a .pde "
                f"text is put in on loading: override it there, with parameters={{'{key}': ...}}"
            )
        given[key_name(key)] = value
    ends = {key: (low, high) for name, (key, low, high) in declared.items() if name not in given}
    exchange = {}
    for name, value in given.items():
        key, entry = by_name[name], declared.get(name)
        if is_pair(value):
            ends[key] = tuple(value)
        elif isinstance(entry, Sector):
            statement = with_nonlinearity(statement, entry, value)
        elif entry and not key.is_Symbol:
            statement = with_profile(statement, entry, value)
        else:
            exchange[key] = scalar(value)
            statement = statement.noting(outside(name, exchange[key], *entry[1:]) if entry else ())
    member = statement.mapped(lambda expression: replaced(expression, exchange))
    ranges = {key: pair for key, pair in ends.items() if isinstance(key, sp.Expr)}
    sectors = {key: pair for key, pair in ends.items() if key not in ranges}
    member = member.declaring(ranges, sectors).without_unused()
    return member.noting(contradicted_assumptions(exchange))


def with_profiles(system: System) -> System:
    """With each profile itself in place of its fit and the fit's error."""
    errors = {c.name: scale(c.argument, c.deviation) for c in system.channels}
    system = replace(system, channels=())
    while any(probe.name in errors for probe in probes(system.rows)):
        system = system.mapped(partial(substitute, definitions=errors, start=system.start))
    return system


def augmented(statement: Statement, name: Callable[[str], str], inputs: Any) -> Statement:
    declared = {signal.name: signal for signal in statement.disturbances + statement.controls}
    rates, used = {}, {call.name for call in sp.Tuple(*statement.expressions).atoms(AppliedUndef)}
    for given in inputs if isinstance(inputs, list | tuple) else [inputs]:
        signal = declared.get(given if isinstance(given, str) else getattr(given, "name", ""))
        if signal is None:
            raise ModelError(f"{given} is not an input; the inputs are {list(declared.values())}")
        if signal not in rates:
            while (chosen := name(signal.name + "dot")) in used or chosen in declared:
                pass  # the system of a complex model knows its signals by their parts only
            rates[signal] = sp.Function(chosen)(*signal.args)
    filters = (sp.Eq(signal.diff(statement.time), rate) for signal, rate in rates.items())
    return replace(
        statement,
        equations=(*statement.equations, *filters),
        disturbances=tuple(rates.get(signal, signal) for signal in statement.disturbances),
        controls=tuple(rates.get(signal, signal) for signal in statement.controls),
    )


def unforced(statement: Statement, keep_controls: bool) -> Statement:
    controls = statement.controls if keep_controls else ()
    silent = replace(statement, disturbances=(), controls=controls, outputs=(), measurements=())
    return _at_zero(silent, {*statement.disturbances, *statement.controls} - set(controls))


def uncontrolled(statement: Statement) -> Statement:
    return _at_zero(replace(statement, controls=(), measurements=()), statement.controls)


def with_first_disturbances(statement: Statement, count: int) -> Statement:
    kept, others = statement.disturbances[:count], statement.disturbances[count:]
    return _at_zero(replace(statement, disturbances=kept), others)


def _at_zero(statement: Statement, inputs: Collection[sp.Expr]) -> Statement:
    names = {signal.name for signal in inputs}
    at_rest = {sector.function(0) for sector in statement.sectors}

    def is_zero(part: sp.Basic) -> bool:
        return isinstance(part, AppliedUndef) and (part.name in names or part in at_rest)

    silent = statement.mapped(lambda expression: expression.replace(is_zero, lambda _: sp.S.Zero))
    return silent.without_unused()


def closed(statement: Statement, system: System, laws: Sequence[sp.Expr]) -> Statement:
    if len(laws) != len(statement.controls):
        raise ModelError(f"give one law for each of the controls {list(statement.controls)}")
    pairs = dict(zip(statement.controls, map(scalar, laws), strict=True))
    # A control that is remembered stays, as an algebraic unknown: its law may read its own past.
    kept = {probe.name for probe in probes(system.rows) if probe != Probe(probe.name)}
    kept |= {call.name for law in pairs.values() for call in law.atoms(AppliedUndef)}
    direct = {control: law for control, law in pairs.items() if control.name not in kept}
    definitions = (sp.Eq(u, law, evaluate=False) for u, law in pairs.items() if u not in direct)
    statement = statement.mapped(lambda expression: replaced(expression, direct))
    loop = replace(statement, equations=(*statement.equations, *definitions), controls=())
    return loop.without_unused()
