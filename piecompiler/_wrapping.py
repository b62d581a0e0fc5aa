"""The one door between a public class and the plain value that it wraps."""

from __future__ import annotations

from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Wrapper(Generic[Value]):
    """A class that users hold. What the stages need of it is in one value, which they never see."""

    _inner: Value


Public = TypeVar("Public", bound=Wrapper[Any])


def inner(wrapper: Wrapper[Value]) -> Value:
    return wrapper._inner  # noqa: SLF001


def wrap(kind: type[Public], value: Any) -> Public:
    """The public object of a finished value, without the checks of its constructor."""
    wrapper = object.__new__(kind)
    vars(wrapper).update(_inner=value)
    return wrapper


def plain_names(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled state by today's names. The first release began each with an underscore."""
    return {name.removeprefix("_"): value for name, value in state.items()}
