"""Names for signals that lose none of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count, zip_longest
from typing import Any

from piecompiler._discretisation.legendre import Array


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names in order, with _2, _3, ... after each that is in use already."""
    wanted, used, result = list(names), set(taken), []
    reserved = set(wanted)
    for name in wanted:
        chosen = name
        if name in used:
            numbered = (f"{name}_{number}" for number in count(2))
            chosen = next(new for new in numbered if new not in used and new not in reserved)
        used.add(chosen)
        result.append(chosen)
    return result


def positional(**counts: int) -> tuple[str, ...]:
    return tuple(f"{letter}{i + 1}" for letter, n in counts.items() for i in range(n))


def labelled(
    positions: Sequence[str], labels: Sequence[str | None], taken: Iterable[str]
) -> tuple[str, ...]:
    """Each signal's label, or else its positional name. Labels have the first choice."""
    pairs = list(zip_longest(labels[: len(positions)], positions))
    order = sorted(range(len(pairs)), key=lambda i: not pairs[i][0])
    names = distinct((pairs[i][0] or pairs[i][1] for i in order), taken)
    return tuple(name for _, name in sorted(zip(order, names, strict=True)))


def in_parts(signals: Mapping[str, Array], with_modulus: bool = False) -> dict[str, Array]:
    """The signals, with real ones in place of each that is complex."""
    parts: dict[str, Array] = {}
    for name, values in signals.items():
        if values.dtype.kind == "c":
            parts |= {f"Re {name}": values.real, f"Im {name}": values.imag}
            parts |= {f"|{name}|": abs(values)} if with_modulus else {}
        else:
            parts[name] = values
    return parts


class Aliased(dict[Any, Array]):
    """A dictionary that also answers to keys that it does not list, and computes their values."""

    def __init__(
        self, listed: Mapping[Any, Array], unlisted: Mapping[Any, Callable[[], Array]]
    ) -> None:
        super().__init__(listed)
        self._unlisted = unlisted

    def __missing__(self, key: Any) -> Array:
        return self._unlisted[key]()

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or key in self._unlisted

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def copy(self) -> Aliased:
        return Aliased(self, self._unlisted)
