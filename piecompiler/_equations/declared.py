"""What a model declares of the parts that it does not know exactly."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from piecompiler._errors import ModelError, PieCompilerError
from piecompiler._operators import exact
from piecompiler._operators.constants import sign

MAX_RANGES = 6
MAX_SECTORS = 20
_TELLING = ("integer", "rational", "positive", "negative", "nonnegative", "nonpositive", "nonzero")


class Range(NamedTuple):
    """low < high, both real numbers."""

    quantity: sp.Expr
    """A symbol for a constant, or else the call k(t), c(s) or c(t, s)."""
    low: sp.Expr
    high: sp.Expr


class Sector(NamedTuple):
    """function(z) lies between low z and high z, where low <= high are real numbers."""

    function: sp.FunctionClass
    low: sp.Expr
    high: sp.Expr


def key_name(key: Any) -> str:
    """The name by which a value is given: k for the symbol, the function and the call k(t)."""
    return str(key.name if isinstance(key, AppliedUndef | UndefinedFunction) else key)


def is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list | sp.Tuple) and len(value) == 2


def range_ends(name: str, low: Any, high: Any) -> tuple[sp.Expr, sp.Expr]:
    low, high = _ends(f"the range of {name}", low, high)
    if sign(high - low) == 0:
        raise ModelError(
            f"the range of {name}, [{low}, {high}], is a single point: give {name} the value "
            f"{low} instead"
        )
    return low, high


def sector_ends(name: str, low: Any, high: Any) -> tuple[sp.Expr, sp.Expr]:
    return _ends(f"the sector of {name}", low, high)


def _ends(what: str, *given: Any) -> tuple[sp.Expr, sp.Expr]:
    low, high = (_end(what, end) for end in given)
    if sign(high - low) < 0:
        raise ModelError(
            f"{what}, [{low}, {high}], is reversed and so empty: write [{high}, {low}]"
        )
    return low, high


def _end(what: str, given: Any) -> sp.Expr:
    try:
        end = sp.nan if isinstance(given, str | bool) else exact(given)
        if end.is_number and not end.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo):
            sign(end)  # refuses what is not real
            return end
    except PieCompilerError:
        pass
    raise ModelError(f"the ends of {what} must be finite real numbers, not {given!r}")


def outside(name: str, value: sp.Expr, low: sp.Expr, high: sp.Expr) -> Iterator[str]:
    """A note, if the value is a number that is no member of the family."""
    if value.is_number and (value.has(sp.I) or sign(value - low) < 0 or sign(high - value) < 0):
        yield f"the value {value} of {name} is outside [{low}, {high}], which was declared for it"


def checked_ranges(given: Any, time: sp.Symbol, space: sp.Symbol | None) -> tuple[Range, ...]:
    ranges = []
    for quantity, *ends in triples("ranges", given, MAX_RANGES, "{k: (1, 5)}"):
        _check_quantity(quantity, time, space)
        low, high = range_ends(quantity.name, *ends)
        if fact := _unsupported(quantity, _signs(low, high)):
            raise ModelError(
                f"{quantity} is assumed to be {fact}, which does not follow from its range "
                f"[{low}, {high}]. SymPy may have used that to simplify a term: create it with no "
                "assumption but real"
            )
        ranges.append(Range(quantity, low, high))
    return tuple(sorted(ranges, key=lambda entry: entry.quantity.name))


def checked_sectors(given: Any) -> tuple[Sector, ...]:
    sectors = []
    for function, *ends in triples("sectors", given, MAX_SECTORS, "{f: (0, 1)}"):
        if not isinstance(function, UndefinedFunction):
            raise ModelError(
                "a sector belongs to an undefined function without its argument, such as "
                f"Function('f'), not to {function!r}"
            )
        if fact := _unsupported(function, {}):
            raise ModelError(
                f"the nonlinearity {function} is assumed to be {fact}. SymPy may have used that to "
                "simplify a term: create it with no assumption but real"
            )
        sectors.append(Sector(function, *sector_ends(function.name, *ends)))
    return tuple(sorted(sectors, key=lambda entry: entry.function.name))


def triples(argument: str, given: Any, limit: int, example: str) -> list[tuple[Any, ...]]:
    entries: Any = () if given is None else given
    if isinstance(given, Mapping):
        entries = [(key, *ends) if is_pair(ends) else (key, ends) for key, ends in given.items()]
    is_list = isinstance(entries, tuple | list)
    if not (is_list and all(isinstance(e, tuple | list) and len(e) == 3 for e in entries)):
        raise ModelError(f"{argument} must give two ends for each key, as in {example}: {given!r}")
    if len(entries) > limit:
        raise ModelError(
            f"a model may have at most {limit} {argument}, and this has {len(entries)}"
        )
    return list(entries)


def _check_quantity(quantity: Any, time: sp.Symbol, space: sp.Symbol | None) -> None:
    if isinstance(quantity, sp.Symbol):
        if quantity.name in (time.name, space and space.name):
            raise ModelError(f"{quantity} is a variable of the model, and cannot have a range")
        return
    if not isinstance(quantity, AppliedUndef):
        raise ModelError(
            f"a range belongs to a Symbol, or to a call such as Function('k')({time}), not to "
            f"{quantity!r}"
        )
    if quantity.args in ((time,), (space,), (time, space), (space, time)):
        return
    name = quantity.name
    if space is None:
        raise ModelError(
            f"{quantity} has a range, so it must be {name}({time}). To let it vary in space, give "
            "the model an interval"
        )
    raise ModelError(
        f"{quantity} has a range, so it must be {name}({time}), {name}({space}) or "
        f"{name}({time}, {space}), with the model's own variables"
    )


def _signs(low: sp.Expr, high: sp.Expr) -> dict[str, bool]:
    if sign(low) >= 0:
        return {"positive" if sign(low) else "nonnegative": True}
    if sign(high) <= 0:
        return {"negative" if sign(high) else "nonpositive": True}
    return {}


def _unsupported(named: Any, signs: Mapping[str, bool]) -> str:
    """An assumption that is not true of every real number with these signs."""
    facts = named.assumptions0 if isinstance(named, sp.Symbol) else named.default_assumptions
    granted = sp.Dummy(real=True, **signs).assumptions0
    for fact in (*filter(facts.get, _TELLING), *sorted(facts)):
        if facts[fact] is not None and facts[fact] is not granted.get(fact):
            return fact if facts[fact] else f"not {fact}"
    return ""


def check_uses(
    ranges: Sequence[Range],
    sectors: Sequence[Sector],
    expressions: Iterable[sp.Expr],
    inputs: Iterable[sp.Expr],
    time: sp.Symbol,
    space: sp.Symbol | None,
) -> None:
    """Each declared name stands for one thing, which the model uses as it was declared."""
    declared: dict[str, Any] = {}
    for key, _, _ in (*ranges, *sectors):
        if key.name in declared:
            is_both = isinstance(key, UndefinedFunction) and isinstance(declared[key.name], sp.Expr)
            how = "both a range and a sector" if is_both else "two ranges or sectors"
            raise ModelError(f"{key.name} has {how}; declare it once")
        declared[key.name] = key
    if not declared:
        return
    for signal in inputs:
        if signal.name in declared:
            raise ModelError(f"{signal} is an input, and cannot have a range or a sector")
    whole = sp.Tuple(time, *expressions)
    for used in sorted(whole.free_symbols | whole.atoms(AppliedUndef), key=sp.default_sort_key):
        if used.name in declared:
            _check_use(used, declared[used.name], time, space)


def _check_use(used: sp.Expr, key: Any, time: sp.Symbol, space: sp.Symbol | None) -> None:
    if _identity(used) != _identity(key):
        raise ModelError(
            f"the {used} in the equations is not the {key} that was declared: they differ in their "
            "assumptions, or only one is a function. Create it once and use it throughout"
        )
    if isinstance(key, UndefinedFunction):
        if len(used.args) != 1:
            raise ModelError(f"the nonlinearity {key} takes one argument, unlike {used}")
        return
    slots = zip(key.args, used.args, strict=False)
    is_swapped = any(at == space if x == time else at.has(time) for x, at in slots)
    if len(used.args) != len(key.args) or is_swapped:
        raise ModelError(f"{used} does not have the arguments of {key}, as it was declared")


def _identity(key: Any) -> Any:
    return key.func if isinstance(key, AppliedUndef) else key


def is_used(key: Any, expressions: Iterable[sp.Expr]) -> bool:
    whole = sp.Tuple(*expressions)
    return _identity(key) in whole.free_symbols | {c.func for c in whole.atoms(AppliedUndef)}
