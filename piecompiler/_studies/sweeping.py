"""`sweep`: one task over a grid of parameter values."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor
from itertools import islice, product
from typing import Any

import sympy as sp

from piecompiler._backends.solvers import choose_solver
from piecompiler._design import h2_control, h2_estimator, hinf_control, hinf_estimator, stabilize
from piecompiler._errors import ModelError, PieCompilerError, ProgramError
from piecompiler._model import Model
from piecompiler._operators import PIE
from piecompiler._studies.bar import progress_bar
from piecompiler._studies.family import Family, Point, number
from piecompiler._studies.table import Sweep, SweepPoint
from piecompiler._studies.workers import run_here, run_on
from piecompiler._tasks.decay import decay_rate, stability
from piecompiler._tasks.existence import well_posed
from piecompiler._tasks.growth import instability
from piecompiler._tasks.norms import h2_norm, hinf_norm
from piecompiler._tasks.result import Result

_ANALYSES = (stability, decay_rate, hinf_norm, h2_norm, well_posed, instability)
_DESIGNS = (stabilize, hinf_control, h2_control, hinf_estimator, h2_estimator)
_TASKS = {task.__name__: task for task in _ANALYSES + _DESIGNS}
_MOST_POINTS = 100_000

Task = Callable[..., Result]


def sweep(
    task: Task | str,
    model: Model | PIE,
    grid: Mapping[Any, Any],
    *,
    executor: Any = None,
    progress: bool | Callable[[int, int], None] | None = None,
    **options: Any,
) -> Sweep:
    """Run a task at every combination of some parameter values.

    A point that fails is marked so, and Ctrl-C returns the points that have finished.

    Parameters
    ----------
    task : callable or str
        A task, its name, or a function of a model that returns a `Result`.
    model : Model or PIE
        The system, with the grid's parameters still symbols or ranges. A model is compiled afresh
        at each point.
    grid : dict
        Maps each parameter, or its name, to its values: numbers, or text such as "pi^2/2". There
        may be 100,000 combinations.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to run the points. By default they run here, one after another.
    progress : bool or callable, optional
        Whether to show a bar, by default only in a terminal; or a function of the numbers of
        finished points and of all points.
    **options
        Keywords for the task, such as `degree` or `time_limit`. They apply to each point.

    Returns
    -------
    Sweep
        A point for each combination.

    Raises
    ------
    ModelError
        If the grid is empty or too large, names something that is not a parameter, leaves one
        without a value, or holds a value that is not a finite real number.
    PieCompilerError
        If the task is unknown or does not take these keywords, or the executor is not one.

    See Also
    --------
    margin : A proof for a whole interval.

    Examples
    --------
    >>> tank = pc.parse("parameter k; disturbance w; x' = -k*x + w; output x")
    >>> print(pc.sweep(pc.hinf_norm, tank, {"k": [-1, 2, 4]}).bounds.round(3))
    [ nan 0.5  0.25]
    """
    function = _checked_task(task, options)
    if not (isinstance(grid, Mapping) and grid):
        raise ModelError("the grid must map parameters to their values, as in {'k': [1, 2, 3]}")
    family = Family(model, grid)
    given = [_counted(*pair) for pair in zip(family.symbols, grid.values(), strict=True)]
    if (count := math.prod(map(len, given))) > _MOST_POINTS:
        raise ModelError(f"the grid has {count:,} points, and the limit is {_MOST_POINTS:,}")
    axes = [[number(s, v) for v in values] for s, values in zip(family.symbols, given, strict=True)]
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ProgramError(f"executor must be a concurrent.futures executor, not {executor!r}")

    points = [dict(zip(family.symbols, values, strict=True)) for values in product(*axes)]
    jobs = {k: _Job(function, family, point, options) for k, point in enumerate(points)}
    outcomes: dict[int, Any] = {}
    interrupted = False
    try:
        with progress_bar(progress, count) as report:

            def finish(index: int, outcome: Any) -> None:
                outcomes[index] = outcome
                report(len(outcomes), count)

            if executor is None:
                run_here(jobs, finish)
            else:
                run_on(executor, jobs, finish)
    except KeyboardInterrupt:
        interrupted = True
    floats = {str(s): tuple(map(float, axis)) for s, axis in zip(family.symbols, axes, strict=True)}
    rows = tuple(_row(point, outcomes.get(k)) for k, point in enumerate(points))
    return Sweep(floats, rows, interrupted)


class _Job:
    """A plain class, because Dask would take a dataclass or a partial function apart."""

    def __init__(
        self, task: Task, family: Family, point: Point, options: Mapping[str, Any]
    ) -> None:
        self.task, self.family, self.point = task, family, point
        self.options = options

    def __call__(self) -> Result | str:
        """The result, or why there is none: as text, since not every exception can be pickled."""
        try:
            # The symbolic PIE is that of generic values, and does not see a singular point.
            result: object = self.task(self.family.member(self.point), **self.options)
        except Exception as error:
            return _described(error)
        if isinstance(result, Result):
            return result
        return f"the task returned a {type(result).__name__}, and not a Result"


def _checked_task(task: Any, options: Mapping[str, Any]) -> Task:
    """Refuse at once what would fail at every point."""
    if isinstance(task, str):
        task = _TASKS.get(task.replace("-", "_"), task)
    if not callable(task):
        shown = repr(task) if isinstance(task, str) else f"a {type(task).__name__}"
        raise ProgramError(
            f"the task must be a function or one of {', '.join(_TASKS)}, not {shown}"
        )
    try:
        inspect.signature(task).bind(None, **options)
    except TypeError as error:
        raise ProgramError(f"the task cannot be called with these options: {error}") from None
    if options.get("solver") is not None and str(options["solver"]).lower() != "mosek":
        # A licence for MOSEK may exist on the workers alone.
        choose_solver(options["solver"])
    function: Task = task
    return function


def _counted(symbol: sp.Symbol, given: Any) -> list[Any]:
    """The values as they were given. No more are drawn than a grid may have."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | sp.Interval)
    values = list(islice(given, _MOST_POINTS + 1)) if is_list else [given]
    if not values:
        raise ModelError(f"the grid has no values for {symbol}")
    if len(values) > _MOST_POINTS:
        raise ModelError(f"the values of {symbol} are past the limit of {_MOST_POINTS:,} points")
    return values


def _described(error: BaseException) -> str:
    if isinstance(error, BrokenExecutor):
        return "the worker died, as it does when it runs out of memory"
    return str(error) if isinstance(error, PieCompilerError) else f"{type(error).__name__}: {error}"


def _row(point: Point, outcome: Any) -> SweepPoint:
    parameters = {str(symbol): float(value) for symbol, value in point.items()}
    if outcome is None:
        return SweepPoint(parameters, "skipped")
    if isinstance(outcome, Result):
        return SweepPoint(parameters, outcome.status, outcome.reason, outcome)
    reason = outcome if isinstance(outcome, str) else _described(outcome)
    return SweepPoint(parameters, "failed", reason)
