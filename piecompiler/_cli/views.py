"""The commands that show a model and prove nothing."""

from __future__ import annotations

import csv
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

import piecompiler as pc
from piecompiler._cli import family, options
from piecompiler._cli.options import assignments, file_option
from piecompiler._cli.outputs import Outputs
from piecompiler._cli.report import Report, finished, working
from piecompiler._cli.wording import wording
from piecompiler._files import csv_text, replacing
from piecompiler._wrapping import inner

if TYPE_CHECKING:
    from piecompiler._simulation.trajectory import Simulation

_JSON_BYTES = 220  # for each number, as an object and as text

_plot = file_option("--plot", help="Draw it, as .png, .pdf or .svg.")


@click.command()
@options.model
@click.option("--symbolic", multiple=True, metavar="NAME", help="Ignore a parameter's value.")
@click.option("--dual", is_flag=True, help="Show the dual PIE.")
@click.option("--latex", is_flag=True, help="Print LaTeX, which needs only amsmath.")
@options.as_json
def show(
    path: str, values: dict[str, str], symbolic: tuple[str, ...], dual: bool, latex: bool
) -> Report:
    """Print the model and its PIE, or the laws of its nonlinear and varying terms."""
    import sympy as sp

    from piecompiler._operators.display import pie_text
    from piecompiler._operators.pie import named_operators

    model = options.load_symbolic(path, values, symbolic)
    fields = {
        "model": model.to_text(),
        "parameters": sorted(map(str, model.parameters)),
        **dict.fromkeys(("interval", "state", "pie")),
        **family.fields(model),
    }
    if dual or inner(model).rewritten.pie is not None:
        pie = model.to_pie().dual() if dual else model.to_pie()
        fields |= _pie_fields(pie)
        second = sp.latex(pie) if latex else pie_text(named_operators(pie), pie.state, wording())
    else:
        second = family.laws_latex(model) if latex else family.laws_text(model)
    parts = [sp.latex(model) if latex else fields["model"].rstrip(), second]
    text = "\n\n".join(f"\\[\n{part}\n\\]" if latex else part for part in parts)
    return Report(text, fields | ({"latex": text} if latex else {}))


def _pie_fields(pie: pc.PIE) -> dict[str, Any]:
    from piecompiler._operators.pie import named_operators

    kernels = {
        name: {
            part: [[str(entry) for entry in row] for row in matrix.tolist()]
            for part, matrix in inner(operator).blocks.items()
        }
        for name, operator in named_operators(pie).items()
    }
    return {
        "interval": list(map(str, pie.interval)),
        "state": list(map(str, pie.state)),
        "pie": kernels,
    }


@click.command()
@options.model
@options.controller
@options.size
@_plot
@options.as_json
def spectrum(
    path: str, values: dict[str, str], controller: str | None, size: int | None, plot: str | None
) -> Report:
    """Estimate the rightmost eigenvalues."""
    files = Outputs(path, controller, plot=plot)
    modes = pc.spectrum(options.load(path, values, controller=controller), size=size)
    files.plot(modes.plot)
    fields = {
        "abscissa": float(modes.abscissa),
        "error": float(modes.error),
        "settled": bool(modes.settled),
        "eigenvalues": [[float(pole.real), float(pole.imag)] for pole in modes.eigenvalues],
    }
    return finished(repr(modes), fields, files.written)


@click.command()
@options.model
@click.option(
    "--duration", "--time", "-T", type=options.Number(), default="10", help="10 by default."
)
@assignments(
    "--initial", "-i", metavar="NAME=EXPRESSION", help="Initial data, as in 'v=sin(pi*s)' or v_t=s."
)
@assignments("--input", "inputs", metavar="NAME=EXPRESSION", help="An input, as in 'w=exp(-t)'.")
@options.controller
@click.option("--samples", type=int, help="How many times to report; 401 by default.")
@click.option("--points", type=int, help="How many positions to report; 101 by default.")
@options.size
@file_option("--csv", "--output", "-o", "table", help="Save the solution, one row for each time.")
@_plot
@options.as_json
def simulate(
    path: str,
    values: dict[str, str],
    duration: Any,
    initial: dict[str, str],
    inputs: dict[str, str],
    controller: str | None,
    table: str | None,
    plot: str | None,
    **resolution: int | None,
) -> Report:
    """Solve the model in time. Data that are left out are zero.

    --set also takes a function for a parameter that varies, as in 'k=2+sin(t)', and for a
    nonlinearity, as in f=tanh or 'f=z/(1+z^2)'.
    """
    files = Outputs(path, controller, csv=table, plot=plot)
    with working("simulating"):
        model, functions = _member(path, values, controller)
        start, drive = _data(model, "--initial", initial), _data(model, "--input", inputs)
        data: dict[str, Any] = {"initial": start, "inputs": drive, "parameters": functions}
        run = pc.simulate(model, float(duration), **data, **options.given(**resolution))
        signals = _signals(run)
        as_json = _json_is_wanted()
        if as_json:
            _require_json(run, signals)
        files.save("csv", lambda target: _write_csv(target, run, signals))
        files.plot(run.plot)
    lines = [repr(run)]
    for name, series in signals.items():
        sizes = abs(series).reshape(len(run.time), -1).max(axis=1)
        lines.append(
            f"  |{name}|: {sizes[0]:.4g} at the start, {sizes.max():.4g} at most, "
            f"{sizes[-1]:.4g} at the end"
        )
    if not (initial or inputs):
        lines.append("The solution is zero, because neither --initial nor --input was given.")
    fields: dict[str, Any] = {"error": float(run.error)}
    if as_json:
        fields |= {
            "time": run.time.tolist(),
            "space": run.space.tolist() if model.space else None,
            "signals": {name: _listed(series) for name, series in signals.items()},
        }
    return finished("\n".join(lines), fields, files.written)


def _member(
    path: str, values: dict[str, str], controller: str | None
) -> tuple[pc.Model, dict[str, str]]:
    """The model with its constants set, and what is set for its functions, which it cannot hold."""
    from piecompiler._text import load_spec

    varying: set[str] = set()
    with suppress(pc.ModelError):  # loading will say what is wrong
        spec = load_spec(path)
        varying = {key.name for key, _, _ in spec.ranges if not key.is_Symbol}
        varying |= {key.name for key, _, _ in spec.sectors}
    later = {name: text for name, text in values.items() if name in varying and ".." not in text}
    now = {name: text for name, text in values.items() if name not in later}
    model = options.load(path, now, controller=controller)
    names = {key.name for key in (*model.ranges, *model.sectors)}
    if missing := sorted(names - later.keys()):
        flags = " ".join(f"--set {name}=VALUE" for name in missing)
        raise pc.ModelError(f"a simulation runs one member of the family in {path}: add {flags}")
    return model, {name: later[name] for name in names}


def _data(model: pc.Model, option: str, texts: dict[str, str]) -> dict[str, Any]:
    import sympy as sp

    from piecompiler._text import parse_expression

    variables = {"I": sp.I} if inner(model).is_complex else {}
    variables |= {str(symbol): symbol for symbol in (model.time, *(model.space or ())[:1])}
    data = {}
    for name, text in texts.items():
        try:
            value = parse_expression(text)
        except pc.ModelError as error:
            raise pc.ModelError(f"{option} {name}: {error}") from None
        # The parser's symbols lack the assumptions that the model's own may have.
        own = {symbol: variables.get(str(symbol), symbol) for symbol in value.free_symbols}
        primes = len(name) - len(bare := name.rstrip("'"))
        data[f"{bare}_{str(model.time) * primes}" if primes else name] = value.xreplace(own)
    return data


def _signals(run: Simulation) -> dict[str, Any]:
    from piecompiler._simulation.trajectory import signals_of

    named = signals_of(run)
    names = [*named.input_names, *named.output_names]
    return {name: run[name] for name in [*run.states, *names]}


def _listed(series: Any) -> Any:
    """A complex number is a pair, as an eigenvalue is."""
    import numpy as np

    is_complex = np.iscomplexobj(series)
    return (np.stack([series.real, series.imag], axis=-1) if is_complex else series).tolist()


def _json_is_wanted() -> bool:
    context = click.get_current_context()
    sources = (c.get_parameter_source("json") for c in (context, context.find_root()))
    return click.core.ParameterSource.COMMANDLINE in sources


def _require_json(run: Simulation, signals: dict[str, Any]) -> None:
    from piecompiler._memory import require

    require(
        _JSON_BYTES * sum(x.nbytes // 8 for x in (run.time, run.space, *signals.values())),
        f"--json with samples={len(run.time)} and points={len(run.space)}",
        "lower samples or points, or use --csv in its place",
    )


def _write_csv(path: str, run: Simulation, signals: dict[str, Any]) -> None:
    from piecompiler._presentation.names import distinct, in_parts
    from piecompiler._simulation.trajectory import signals_of

    header, blocks = [str(signals_of(run).time)], [run.time[:, None]]
    for name, series in sorted(in_parts(signals).items(), key=lambda item: item[1].ndim):
        header += [name] if series.ndim == 1 else [f"{name}({s:.12g})" for s in run.space]
        blocks.append(series.reshape(len(run.time), -1))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(distinct(map(csv_text, header)))
        for parts in zip(*blocks, strict=True):
            writer.writerow([number for part in parts for number in part.tolist()])
