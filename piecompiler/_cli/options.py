"""The options that commands share, and the model that they describe."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import click

import piecompiler as pc
from piecompiler._cli.wording import wording

if TYPE_CHECKING:
    from piecompiler._model import Model

Decorator = Callable[[Any], Any]

_MOST_VALUES = 100_000

TASKS = {
    "stability": "Show exponential stability, at --rate or at any rate.",
    "decay-rate": "Bound the exponential decay rate from below.",
    "hinf-norm": "Bound the L2 gain from disturbances to outputs.",
    "h2-norm": "Bound the H2 norm from disturbances to outputs.",
    "well-posed": "Show that there is exactly one solution for each initial state.",
    "instability": "Bound from below how fast some solution grows.",
    "stabilize": "Design a state feedback that makes the model decay.",
    "hinf-control": "Design a state feedback with a small L2 gain.",
    "h2-control": "Design a state feedback with a small H2 norm.",
    "hinf-estimator": "Design an observer whose error has a small L2 gain.",
    "h2-estimator": "Design an observer whose error has a small H2 norm.",
}
DESIGNS = ("stabilize", "hinf-control", "h2-control", "hinf-estimator", "h2-estimator")
WITH_RATE = ("instability", "overshoot", "stability", "stabilize")
# Spelt out, because importing the tasks would make --help slow.
FORMS = {
    **dict.fromkeys(("stability", "decay-rate"), "primal, dual, folded, extended"),
    **dict.fromkeys(("hinf-norm", "h2-norm"), "primal, dual, extended, extended-dual, folded"),
    **dict.fromkeys(("well-posed", "instability"), "primal, folded"),
    "stabilize": "adjoint, dual, riccati",
    **dict.fromkeys(("hinf-control", "h2-control"), "adjoint, extended-dual, dual, riccati"),
    **dict.fromkeys(("hinf-estimator", "h2-estimator"), "primal, extended"),
}


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def assignments(*names: str, metavar: str, help: str) -> Decorator:
    """A repeatable NAME=VALUE option, given to the command as a dict."""

    def split(ctx: click.Context, _: click.Parameter, texts: Iterable[str]) -> dict[str, str]:
        pairs: dict[str, str] = {}
        for text in texts:
            name, _sign, value = (part.strip() for part in text.partition("="))
            if not (name and value):
                raise click.BadParameter(f"expected {metavar}, not {text!r}")
            if name in pairs:
                raise click.BadParameter(f"{name} is given twice")
            pairs[name] = value
        return pairs

    return click.option(*names, multiple=True, metavar=metavar, callback=split, help=help)


class Number(click.ParamType):  # type: ignore[type-arg]
    """An exact number in the model language, such as 0.1, 1/3 or pi^2."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from piecompiler._studies.family import number

        try:
            return number("this option", value)
        except pc.ModelError:
            self.fail(f"expected a number such as 0.5, 1/3 or pi^2, not {value!r}", param, ctx)


def listed_values(text: str, option: str) -> list[Any]:
    """From a list such as 1,2,5, or from FROM:TO:COUNT."""

    def number(part: str) -> Any:
        try:
            return Number().convert(part, None, None)
        except click.BadParameter as error:
            raise click.BadParameter(error.message, param_hint=repr(option)) from None

    if ":" not in text:
        return [number(part) for part in text.split(",")]
    parts = [number(part) for part in text.split(":")]
    if len(parts) != 3 or not (parts[2].is_Integer and 2 <= parts[2] <= _MOST_VALUES):
        message = f"expected FROM:TO:COUNT with a count from 2 to {_MOST_VALUES:,}, not {text!r}"
        raise click.BadParameter(message, param_hint=repr(option))
    start, end, count = parts
    return [start + (end - start) * k / (count - 1) for k in range(int(count))]


def task_choice(names: Iterable[str], **settings: Any) -> Decorator:
    class Task(click.Choice[str]):
        def normalize_choice(self, choice: object, ctx: click.Context | None) -> str:
            return str(choice).lower().replace("_", "-")

    return click.option("--task", "-t", type=Task(list(names)), **settings)


def file_option(*names: str, help: str) -> Decorator:
    return click.option(*names, metavar="FILE", help=help)


as_json = click.option("--json", is_flag=True, expose_value=False, help="Print one JSON object.")
model = together(
    click.argument("path", metavar="MODEL.pde"),
    assignments(
        "--set",
        "-s",
        "values",
        metavar="NAME=VALUE",
        help="Give a parameter a value, as in k=1/3, or a range, as in k=1..5.",
    ),
    click.option(
        "--augment",
        multiple=True,
        metavar="INPUT",
        expose_value=False,
        callback=lambda context, _, names: context.meta.update(augment=list(names)),
        help="Make this input a state, and its derivative the input.",
    ),
)


def statement(forms: str = "one of the task's forms") -> Decorator:
    return together(
        click.option("--degree", "-d", type=int, help="Polynomial degree of the unknowns."),
        click.option("--form", help=f"Which LPI: {forms}."),
    )


def solving(task: str | None = None) -> Decorator:
    return together(
        statement(FORMS[task]) if task else statement(),
        click.option("--solver", help="cvxopt (the default), qics or mosek."),
        click.option("--time-limit", type=float, metavar="SECONDS", help="When to stop searching."),
    )


rate = click.option("--rate", type=Number(), help="The rate of decay, or of growth, to show.")
back_off = click.option(
    "--back-off", type=float, help="The slack of a design, as a fraction such as 0.02."
)
size = click.option("--size", type=int, help="Legendre coefficients for each distributed state.")
certificate = file_option("--certificate", "-c", help="Save the proof, for 'piecompiler verify'.")
controller = file_option("--controller", help="Close the loop with this saved controller first.")


def given(**options: Any) -> dict[str, Any]:
    """The options that were set, so that the rest keep the library's defaults."""
    return {name: value for name, value in options.items() if value is not None}


def require_task_takes(task: str, options: Mapping[str, Any]) -> None:
    if options.get("rate") is not None and task not in WITH_RATE:
        raise click.UsageError(
            f"--rate is for {', '.join(WITH_RATE[:-1])} and {WITH_RATE[-1]}, not for {task}"
        )
    if options.get("back_off") is not None and task not in DESIGNS:
        raise click.UsageError(f"--back-off is for controllers and estimators, not for {task}")


def _value_or_range(text: str) -> str | tuple[str, str]:
    low, dots, high = text.partition("..")
    if dots and (not (low and high) or high.startswith(".") or ".." in high):
        raise click.UsageError(f"write a range as in k=1..5 or k=0..0.5, not {text!r}")
    return (low, high) if dots else text


def _declared_functions(path: str, given: Mapping[str, Any]) -> set[str]:
    try:
        typed = pc.load(path, given)
    except pc.ModelError:
        return set()
    return {key.name for key in (*typed.ranges, *typed.sectors) if key.is_Symbol is not True}


def load_symbolic(path: str, values: Mapping[str, str], free: Iterable[str]) -> Model:
    if both := sorted(values.keys() & set(free)):
        raise click.UsageError(f"{both[0]} is to stay symbolic, so --set cannot give it a value")
    given = {name: _value_or_range(text) for name, text in values.items()}
    wording().follow_file(path, given)
    try:
        loaded = pc.load(path, {**given, **dict.fromkeys(free)})
    except pc.ModelError:
        # A function such as k(t) has no symbol. It keeps its range, in which a study picks values.
        functions = _declared_functions(path, given)
        if functions.isdisjoint(free):
            raise
        loaded = pc.load(path, {**given, **dict.fromkeys(set(free) - functions)})
    inputs = click.get_current_context().meta["augment"]
    loaded = loaded.augment(inputs) if inputs else loaded
    wording().follow(loaded)
    return loaded


def load(
    path: str, values: Mapping[str, str], free: Iterable[str] = (), controller: str | None = None
) -> Model:
    """The model, in which only the parameters in `free` may lack a value."""
    loaded = load_symbolic(path, values, free)
    if missing := sorted(set(map(str, loaded.parameters)) - set(free)):
        flags = " ".join(f"--set {name}=VALUE" for name in missing)
        raise pc.ModelError(f"{path} gives no value for {', '.join(missing)}: add {flags}")
    if controller is not None:
        loaded = pc.load_controller(controller).close(loaded)
        wording().follow(loaded)
    return loaded
