"""The SDP as a `mosek.Task`, for files and for solving."""

from __future__ import annotations

import platform
from typing import Any

import numpy as np

from piecompiler._backends.entries import triangles
from piecompiler._backends.problem import Problem
from piecompiler._errors import SolverError


def import_mosek(wanted: str, instead: str) -> Any:
    """The package, which is installed with ours only where it has a wheel."""
    try:
        import mosek
    except (ImportError, OSError) as error:
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "mosek"
        state = "is not installed" if is_absent else f"cannot be loaded ({error})"
        raise SolverError(
            f"{wanted} needs the mosek package, which {state}. MOSEK makes it for Linux with "
            "glibc (not Alpine), Macs with Apple silicon and Windows on x64, and this is "
            f"{platform.system()} on {platform.machine()}. Run pip install mosek on one of those, "
            f"or {instead}"
        ) from error
    return mosek


def fill(task: Any, problem: Problem, mosek: Any) -> None:
    variables, equations = len(problem.cost), len(problem.constant)
    task.puttaskname("piecompiler")
    task.putobjsense(mosek.objsense.minimize if problem.sign > 0 else mosek.objsense.maximize)
    task.putcfix(problem.sign * problem.offset)

    task.appendcons(equations)
    fixed = [mosek.boundkey.fx] * equations
    task.putconboundslice(0, equations, fixed, problem.constant, problem.constant)

    if variables:
        task.appendvars(variables)
        task.putvarboundsliceconst(0, variables, mosek.boundkey.fr, -np.inf, np.inf)
        task.putcslice(0, variables, problem.sign * problem.cost)
        free = problem.free.tocoo()
        task.putaijlist(free.row.astype(np.int32), free.col.astype(np.int32), -free.data)

    task.appendbarvars([cone.size for cone in problem.cones])
    matrix, places = triangles(problem)
    grams = matrix.tocoo()
    indices = (index.astype(np.int32) for index in (grams.row, *places[grams.col].T))
    task.putbarablocktriplet(*indices, grams.data)
    if problem.trace_cost:
        diagonal = places[places[:, 1] == places[:, 2]].astype(np.int32)
        costs = np.full(len(diagonal), problem.sign * problem.trace_cost)
        task.putbarcblocktriplet(*np.ascontiguousarray(diagonal.T), costs)
