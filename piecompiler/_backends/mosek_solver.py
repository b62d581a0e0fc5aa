"""Solving with MOSEK through its own API, and saying what its errors mean."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sparse

from piecompiler._backends.mosek_task import fill, import_mosek
from piecompiler._backends.problem import Array, Cone, Piece, Point, Problem
from piecompiler._clock import Clock
from piecompiler._errors import SolverError

_TOLERANCE = 1e-10  # its default of 1e-8 is as large as the margin of a proof
_ITERATIONS = 120
_INSTEAD = "leave the solver unset to use CVXOPT, which needs no licence"
# What to say for each group of response codes, which are named without their "err_".
_LICENCE_STATES = {
    "found no licence (it looks at MOSEKLM_LICENSE_FILE, then ~/mosek/mosek.lic). Put one there": (
        "missing_license_file",
    ),
    "has a licence that has expired. Renew it": ("license_expired",),
    "has a floating licence whose tokens are all in use. Try again later": ("license_max",),
    "has a licence that does not cover this problem (an SDP needs the features PTS and PTON). "
    "Extend it": (
        "license_feature",
        "license_no_server_support",
        "optimizer_license",
        "platform_not_licensed",
        "prob_license",
        "size_license",
        "size_license_con",
        "size_license_var",
    ),
    "cannot reach its licence server. Check that the server is up": (
        "license_cannot_connect",
        "license_moseklm_daemon",
        "license_server",
    ),
    "is newer than its licence or its licence server. Update them": (
        "license_old_server_version",
        "license_server_version",
        "license_version",
    ),
    "has a licence for another computer. Get one for this one": ("license_invalid_hostid",),
    "cannot use its licence. Check the licence file": (
        "file_license",
        "flexlm",
        "license",
        "license_no_server_line",
    ),
}


def require_licence() -> None:
    """Solve the smallest SDP there is, so that no large one is built in vain."""
    cone = Cone(1, (Piece(0, 0, 0, np.ones((1, 1, 1))),))
    problem = Problem((cone,), sparse.csr_array((1, 0)), np.ones(1), np.zeros(0), trace_cost=1.0)
    solve_with_mosek(problem, Clock(), threads=1)


def solve_with_mosek(problem: Problem, clock: Clock, threads: int) -> Point | None:
    mosek = import_mosek('solver="mosek"', "leave the solver unset to use CVXOPT")
    with _explained(mosek), mosek.Task() as task:
        # As a minimum, MOSEK's dual variables have the sign of our multipliers.
        fill(task, replace(problem, sign=1, offset=0.0), mosek)
        for measure in ("pfeas", "dfeas", "rel_gap", "mu_red"):
            task.putdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{measure}"), _TOLERANCE)
        task.putintparam(mosek.iparam.intpnt_max_iterations, _ITERATIONS)
        task.putintparam(mosek.iparam.num_threads, threads)
        if math.isfinite(seconds := clock.remaining):
            task.putdouparam(mosek.dparam.optimizer_max_time, max(seconds, 0.0))
        clock.check()
        task.optimize()

        # After a stall or at a limit the status is unknown, and the point may still be good.
        interior = mosek.soltype.itr
        if not task.solutiondef(interior) or str(task.getsolsta(interior)).endswith("_cer"):
            return None  # a certificate that there is no solution
        grams = [_gram(task.getbarxj(interior, j), c.size) for j, c in enumerate(problem.cones)]
        return grams, np.array(task.gety(interior))


def _gram(lower_by_columns: Any, size: int) -> Array:
    gram, (i, j) = np.empty((size, size)), np.triu_indices(size)
    gram[i, j] = gram[j, i] = lower_by_columns
    return gram


@contextmanager
def _explained(mosek: Any) -> Iterator[None]:
    try:
        yield
    except mosek.Error as error:
        code = str(error.errno).removeprefix("rescode.err_")
        if code == "space":
            raise MemoryError from error
        state = next((text for text, codes in _LICENCE_STATES.items() if code in codes), None)
        advice = f"{state}, or {_INSTEAD}" if state else f"failed: {_INSTEAD}"
        report = " ".join(str(error).removeprefix("rescode.").split())
        raise SolverError(f"MOSEK {advice}. It reports {report}") from error
