"""Simulation in time, with results in the user's own states."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from piecompiler._discretisation import legendre
from piecompiler._discretisation.galerkin import discretise, matrix
from piecompiler._discretisation.legendre import Array
from piecompiler._discretisation.pencil import Pencil
from piecompiler._discretisation.resolution import ladder
from piecompiler._docstrings import shared
from piecompiler._equations.declared import key_name
from piecompiler._errors import ModelError, PieCompilerWarning
from piecompiler._estimates.poles import abscissa
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._operators.pie import has_field_signals
from piecompiler._presentation import arguments
from piecompiler._presentation.arguments import Convertible, frozen, name_of
from piecompiler._presentation.names import Aliased
from piecompiler._presentation.parts import is_complex
from piecompiler._simulation import comparison
from piecompiler._simulation.comparison import ACCURATE, DOUBTFUL, PADDING, Reading, Solution
from piecompiler._simulation.complex_data import complex_solution, data_in_parts
from piecompiler._simulation.data import InitialData, input_samplers
from piecompiler._simulation.drive import Drive, drive
from piecompiler._simulation.fields import Field, fields
from piecompiler._simulation.footprint import require_simulation
from piecompiler._simulation.lags import without_input_delays
from piecompiler._simulation.nonlinear import Nonlinear
from piecompiler._simulation.opening import opened
from piecompiler._simulation.parameters import member
from piecompiler._simulation.spread import has_fields, spread
from piecompiler._simulation.start import Start
from piecompiler._simulation.stepping import Stepper, is_too_fast, squarings_for
from piecompiler._simulation.trajectory import Simulation
from piecompiler._wrapping import inner, wrap

_RIPPLE = 5e-2  # of a signal's peak, at a single sample
# An error that falls only as 1/√size, as after a jump, is this many times its last change.
_SLOW_CONVERGENCE = 2


@shared()
def simulate(
    system: Convertible | PIE,
    duration: float,
    *,
    initial: Mapping[Any, Any] | None = None,
    inputs: Mapping[Any, Any] | None = None,
    parameters: Mapping[Any, Any] | None = None,
    samples: int = 401,
    points: int = 101,
    size: int | None = None,
) -> Simulation:
    """Solve a model in time, in floating point. This proves nothing.

    Parameters
    ----------
    system : Model or PIE
        What to run. It may have nonlinear terms and parameters that vary.
    duration : float
        The time at which the run ends. It starts at 0.
    initial : dict, optional
        Maps states and velocities, or their names (`v`, "v", `v.diff(t)`, "v_t"), to numbers,
        SymPy expressions or callables. What is left out is zero. A callable is `f(s)` for a field,
        and `f(t)` for an ODE state. Dependence on t ≤ 0 is the history of a delay model.
    inputs : dict, optional
        Maps disturbances and controls, or their names, to numbers, SymPy expressions or callables
        `f(t)`. What is left out is zero.
    parameters : dict, optional
        All that the model leaves open: a number for a constant, and a number, an expression or a
        callable for a parameter that varies and for a declared nonlinearity.
    samples : int, optional
        How many equally spaced times the result has, by default 401. The time step adapts by
        itself.
    points : int, optional
        How many equally spaced positions the result has, by default 101.
    {size}

    Returns
    -------
    Simulation
        The model's own states and signals, with an estimate of their error.

    Raises
    ------
    ModelError
        If a key is not in the model, a parameter has no value, or the solution overflows or cannot
        be followed.
    PieCompilerError
        If an option has no meaning, or the run would not fit in memory.

    Warns
    -----
    PieCompilerWarning
        If the initial data break a boundary condition, the solution or an input is not resolved,
        or a function leaves its range or its sector.

    Examples
    --------
    >>> rod = pc.parse("space s in [0, 1]; v_t = v_ss; v(t, 0) = v(t, 1) = 0")
    >>> run = pc.simulate(rod, 0.1, initial={"v": lambda s: np.sin(np.pi * s)})
    >>> run["v"].shape
    (401, 101)
    >>> print(run["v"][-1].max().round(4))  # exp(-π²/10)
    0.3727
    """
    typed = system if is_complex(system) else None
    if typed is not None:
        system = wrap(Model, inner(typed).real)
        initial = data_in_parts("initial", initial, typed)
        inputs = data_in_parts("inputs", inputs, typed)
    system, given = member(system, parameters)
    if isinstance(system, Model) and has_fields(system):
        if not isinstance(inputs := {} if inputs is None else inputs, Mapping):
            raise ModelError("inputs must be a dictionary, such as {'w': sp.sin(t) * s}")
        inner(system).require_values()
        lumped = spread(system, inputs, arguments.positive_number("duration", duration))
        if lumped.error > DOUBTFUL:
            _warn(f"an input is too rough in space: polynomials miss {lumped.error:.0%} of it")
        left = {key: value for key, value in (parameters or {}).items() if key_name(key) in given}
        options: Any = {"samples": samples, "points": points, "size": size, "parameters": left}
        run = simulate(lumped.model, duration, initial=initial, inputs=lumped.inputs, **options)
        run = lumped.restored(run)
        return run if typed is None else complex_solution(run, typed)
    if isinstance(system, PIE) and has_field_signals(system):
        raise ModelError("with inputs or outputs that are fields, simulate the model, not its PIE")
    model = opened(system) if isinstance(system, Model) and inner(system).is_family else None
    pie = model.outline if model else arguments.as_pie(system)
    duration = arguments.positive_number("duration", duration)
    distributed = sum(field.is_distributed for field in fields(pie))
    samples, points = arguments.checked_grid(samples, points, distributed > 0)
    size = arguments.checked_size(pie, size)
    named, data, samplers = (
        arguments.signals(pie),
        InitialData(pie, initial),
        input_samplers(pie, inputs),
    )
    solved, lags = (pie, []) if model else without_input_delays(system, pie)
    require_simulation(solved, size, samples, points, distributed)
    samplers += [data.delayed(lag, named.inputs[lag.source], samplers[lag.source]) for lag in lags]
    forcing = drive(samplers, duration, samples - 1)
    applied = forcing.at_samples()
    start, states = Start(solved, data, applied[0]), fields(solved)
    time = np.linspace(0, duration, samples)
    if model:
        nonlinear = Nonlinear(model, given, samplers, data, start, time)
        sizes = nonlinear.sizes(size)
        broken, solve = nonlinear.broken(), partial(nonlinear.refined, sizes)
    else:
        broken, solve = start.broken(), partial(_refine, solved, states, start, forcing, size)
    if broken:
        _warn(
            f"the initial data break a boundary condition, most of all in {broken}. "
            "The solution jumps at t = 0 and converges slowly"
        )

    solution = solve()
    if not np.isfinite(solution.in_space.mean):
        raise ModelError(
            f"the solution overflows before {duration:g}: the model is unstable or ill-posed. "
            "Look at its spectrum, or shorten the duration"
        )
    for doubt in (*solution.notes, *_doubts(solution, forcing, bool(broken), bool(model))):
        _warn(doubt)

    grid = np.linspace(0, 1, points)
    responses = np.empty((samples, len(named.outputs)))
    outputs = zip(arguments.signals(solved).outputs, solution.readings[len(states) :], strict=True)
    for k, (output, reading) in enumerate(outputs):
        responses[:, k] = _started(reading.series[:, 0, 0], start.given(output, grid[:1]))
    (a, b), count = map(float, pie.interval), pie.C1.shape[0][0]
    error = _SLOW_CONVERGENCE * solution.in_space.mean + solution.in_time + forcing.error
    run = Simulation(
        time=frozen(time),
        space=frozen(a + (b - a) * grid),
        outputs=frozen(responses[:, :count]),
        measurements=frozen(responses[:, count:]),
        inputs=frozen(applied[:, : len(named.inputs)]),
        error=min(error, 1.0),
        size=solution.size,
        _states=_on_grid(states, solution.readings, start, grid),
        _signals=named,
        _space_name=str(pie.s),
    )
    return run if typed is None else complex_solution(run, typed)


def _doubts(
    solution: Solution, forcing: Drive, is_broken: bool, is_nonlinear: bool
) -> Iterator[str]:
    mean, peak = solution.in_space
    if not is_broken and (_SLOW_CONVERGENCE * mean > DOUBTFUL or peak > _RIPPLE):
        yield (
            f"the solution with size {solution.size} differs from a coarser one by up to "
            f"{peak:.0%}. Raise size, or use smoother initial data and inputs: a jump that "
            "travels leaves ripples"
        )
    # Modes that are not resolved in space say nothing of the time step.
    if solution.in_time > DOUBTFUL >= mean:
        cause = "is too sensitive" if is_nonlinear else "has modes too fast"
        yield f"the model {cause} to follow for this long. Shorten the duration"
    if forcing.error > DOUBTFUL:
        yield "an input varies too fast for this duration. Raise samples, or shorten the duration"


def _on_grid(states: list[Field], readings: list[Reading], start: Start, grid: Array) -> Aliased:
    """Each state by name. A piece of one still answers to its own name, such as v(t, s/2)."""
    whole, pieces = {}, {}
    for field, (series, _, _) in zip(states, readings, strict=False):
        points = grid if field.is_distributed else grid[:1]
        values = field.values(series, grid) if field.is_distributed else series[:, 0, 0]
        inside = field.covers(points)
        if (given := start.given(field.expression, points[inside])) is not None:
            values.reshape(len(values), -1)[0, inside] = given
        whole[name_of(field.expression)] = frozen(values)
        for k, view in enumerate(field.views if len(field.views) > 1 else ()):
            first = start.given(view.expression, grid)
            pieces[name_of(view.expression)] = partial(_piece, series[:, k], grid, first)
    return Aliased(whole, pieces)


def _piece(series: Array, grid: Array, first: Array | None) -> Array:
    return _started(legendre.values(series, grid), first)


def _started(values: Array, first: Array | None) -> Array:
    if first is not None:
        values[:1] = first
    return frozen(values)


def _refine(
    pie: PIE, states: list[Field], start: Start, forcing: Drive, size: int | None
) -> Solution:
    """The solution at the resolution that agrees best with the one below it."""

    def solver(size: int) -> Callable[[int], list[Reading]]:
        stepper = Stepper(Pencil(discretise(pie, size)), start.vector(size))
        return partial(_solve, stepper, _readouts(pie, states, size), start, forcing)

    best, fine = None, None
    for coarse_size, fine_size in ladder(pie, size):
        fastest = _fastest(pie, fine_size, forcing.step)
        squarings = squarings_for(fastest, forcing)
        coarse = fine or solver(coarse_size)(squarings)
        fine = (solve := solver(fine_size))(squarings)
        change = comparison.change(coarse, fine)
        # While no resolution is good, the finest is the one to believe.
        if best is None or best[0].mean > DOUBTFUL or change.mean < best[0].mean:
            best = change, fine, fine_size, solve, fastest
        if change.mean <= ACCURATE:
            break
    assert best is not None
    change, readings, size, solve, fastest = best
    in_time = comparison.change(solve(squarings_for(fastest, forcing) + 1), readings).mean
    in_time = 1.0 if is_too_fast(fastest, forcing) else _SLOW_CONVERGENCE * in_time
    return Solution(readings, size, change, in_time)


def _fastest(pie: PIE, size: int, step: float) -> float:
    """The highest rate of a mode that is represented faithfully and outlives a step."""
    poles = Pencil(discretise(pie, size)).poles()
    slower = poles[np.argsort(np.abs(poles))[: 2 * len(poles) // 3]]
    faithful = np.append(slower, abscissa(pie, size).poles)
    return float(np.abs(faithful[faithful.real * step > -30]).max(initial=0))


def _readouts(pie: PIE, states: list[Field], size: int) -> list[tuple[Array, Array]]:
    """For each state and each output, a matrix for each piece, and the pieces' shares."""
    system = discretise(pie, size)
    responses = np.block([[system.D11, system.D12, system.C1], [system.D21, system.D22, system.C2]])
    return [
        (np.array([matrix(v.operator, size + PADDING, size) for v in f.views]), np.diff(f.edges))
        for f in states
    ] + [(row[None, None, :], np.ones(1)) for row in responses]


def _solve(
    stepper: Stepper,
    readouts: list[tuple[Array, Array]],
    start: Start,
    forcing: Drive,
    squarings: int,
) -> list[Reading]:
    inputs = np.vstack([start.fitting, forcing.at_samples()[1:]])
    with np.errstate(over="ignore", invalid="ignore"):
        stacked = np.hstack([inputs, stepper.states(forcing, squarings, start.fitting)])
        noise = 1e-8 * np.abs(stacked[1:]).max(initial=0)
        return [
            Reading(np.tensordot(stacked, r, (1, 2)), shares, noise * np.abs(r).max(initial=0))
            for r, shares in readouts
        ]


def _warn(message: str) -> None:
    warnings.warn(message, PieCompilerWarning, stacklevel=3)
