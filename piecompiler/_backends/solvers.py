"""Choosing and running a solver. What it says of its own answer is never relied on."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from piecompiler._backends.cvxopt_solver import solve_with_cvxopt
from piecompiler._backends.mosek_solver import require_licence, solve_with_mosek
from piecompiler._backends.newton import NewtonSystems
from piecompiler._backends.problem import Point, Problem
from piecompiler._backends.qics_solver import solve_with_qics
from piecompiler._backends.solution import Solution, measured, projected
from piecompiler._backends.watch import Enough
from piecompiler._clock import Clock
from piecompiler._errors import SolverError, TooLarge

SOLVERS = ("cvxopt", "qics", "mosek")
_WORTH_PROJECTING = 1e-4
_THREADS_PAY = 1500  # equations; below this, BLAS threads cost more than they save
_USUAL_STEPS = 20  # of a solver that is not watched
_TO_FINISH = 2.0  # seconds past the limit, in which the best point may still be made provable


def choose_solver(name: str | None) -> str:
    """The solver to use: the one asked for, else CVXOPT."""
    if name is None:
        return "cvxopt"
    solver = name.lower() if isinstance(name, str) else name
    if solver not in SOLVERS:
        raise SolverError(f"unknown solver {name!r}: choose from {', '.join(SOLVERS)}")
    if solver == "mosek":
        require_licence()
    elif find_spec(solver) is None:
        raise SolverError(f"{solver} is not installed: run pip install {solver}")
    return solver


def solve(
    problem: Problem, solver: str, clock: Clock, enough: Enough, residual: float = math.inf
) -> Solution | None:
    """The solver's best point, or None if it has none: infeasible, unbounded or broken down.

    CVXOPT also stops as soon as `enough` says so. The point is then moved towards `residual`.
    """
    with clock.stage("load"):
        pools = _thread_pools()
    clock.check()
    packed, places = problem.packed()
    threads = pools.limit(limits=1 if len(problem.constant) < _THREADS_PAY else None)
    with threads, warnings.catch_warnings(), np.errstate(all="ignore"), clock.stage("solve"):
        warnings.simplefilter("ignore")
        try:
            best = _best(packed, solver, clock, enough, residual)
        except MemoryError:
            raise TooLarge(
                f"the solver ran out of memory on an SDP of {len(problem.constant):,} equations: "
                "lower the degree, or use fewer distributed states"
            ) from None
    return best and replace(best, roots=tuple(best.roots[k][part] for k, part in places))


def _best(
    problem: Problem, solver: str, clock: Clock, enough: Enough, residual: float
) -> Solution | None:
    if not abs(problem.free).sum(axis=0).all():
        return None  # a variable that is in no equation makes every Newton system singular
    problem.factor_free(clock)
    systems = NewtonSystems(problem)
    solutions = [
        measured(problem, grams, multipliers)
        for grams, multipliers in _points(systems, solver, clock, enough)
        if all(np.isfinite(array).all() for array in (*grams, multipliers))
    ]
    if not solutions:
        clock.check()
        return None
    best = min(solutions, key=lambda solution: solution.residual)
    if best.residual < _WORTH_PROJECTING:
        return projected(systems, best, residual, Clock(max(clock.remaining, 0) + _TO_FINISH))
    return best


def _points(systems: NewtonSystems, solver: str, clock: Clock, enough: Enough) -> list[Point]:
    if solver == "cvxopt":
        return solve_with_cvxopt(systems, clock, enough)
    # The others have threads of their own, which keep to the limit on ours.
    threads = max((pool["num_threads"] for pool in _thread_pools().info()), default=1)
    clock.spend(_USUAL_STEPS * systems.problem.step_work)
    run = solve_with_qics if solver == "qics" else solve_with_mosek
    point = run(systems.problem, clock, threads)
    return [point] if point else []


@cache
def _thread_pools() -> Any:
    import cvxopt.blas  # noqa: F401  # it brings a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
