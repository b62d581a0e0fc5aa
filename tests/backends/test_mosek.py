"""`solver="mosek"` with the real package, and a stand-in for the one call that needs a licence."""

import os
import subprocess
import sys
from dataclasses import replace

import cvxopt
import numpy as np
import pytest

import piecompiler as pc
from piecompiler._backends import solvers
from piecompiler._clock import Clock
from piecompiler._errors import SolverError, TooLarge
from piecompiler._wrapping import inner

mosek = pytest.importorskip("mosek")

HEAT = """
space s in [0, 1]; disturbance w
v_t = v_ss + w; v(t, 0) = v_s(t, 1) = 0
output z = int(v, s, 0, 1)
"""
INTERIOR = mosek.soltype.itr


def solve_task(task):
    """Minimise cᵀx + ⟨C, X⟩ with a x + ⟨A, X⟩ = b. The dual is aᵀy = c and C − Σ yᵢAᵢ = S ⪰ 0."""
    assert task.getobjsense() == mosek.objsense.minimize
    count, free = task.getnumcon(), task.getnumvar()
    sizes = [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
    starts = np.cumsum([0, *np.square(sizes)])
    A, C, a = np.zeros((count, starts[-1])), np.zeros(starts[-1]), np.zeros((count, free))
    for row, k, i, j, value in zip(*task.getbarablocktriplet()[-5:], strict=True):
        A[row, starts[k] + np.array([i * sizes[k] + j, j * sizes[k] + i])] = value
    for k, i, j, value in zip(*task.getbarcblocktriplet()[-4:], strict=True):
        C[starts[k] + np.array([i * sizes[k] + j, j * sizes[k] + i])] = value
    for row, j, value in zip(*task.getatrip(), strict=True):
        a[row, j] = value
    b, c = np.array(task.getconboundslice(0, count)[1]), np.array(task.getc() if free else [])
    answer = cvxopt.solvers.conelp(
        *map(cvxopt.matrix, (-b, A.T, C)),
        {"l": 0, "q": [], "s": sizes},
        *map(cvxopt.matrix, (a.T, c) if free else ()),
        options={
            "show_progress": False,
            "maxiters": task.getintparam(mosek.iparam.intpnt_max_iterations),
            "feastol": task.getdouparam(mosek.dparam.intpnt_co_tol_pfeas),
            "abstol": 1e-9,
        },
    )
    y, x, X = (np.ravel(answer[name]) for name in "xyz")
    task.putxc(INTERIOR, b.copy())
    task.puty(INTERIOR, y)
    task.putslc(INTERIOR, np.maximum(y, 0))
    task.putsuc(INTERIOR, np.maximum(-y, 0))
    if free:
        task.putxx(INTERIOR, x)
    for k, size in enumerate(sizes):
        lower = [starts[k] + j * size + i for j in range(size) for i in range(j, size)]
        task.putbarxj(INTERIOR, k, X[lower])
        task.putbarsj(INTERIOR, k, (C - y @ A)[lower])
    # MOSEK's own measures confirm that these are its conventions.
    primal, *_ = info = task.getsolutioninfo(INTERIOR)
    assert max(*task.getpviolbarvar(INTERIOR, range(len(sizes))), 0) < 1e-6
    assert max(*task.getdviolbarvar(INTERIOR, range(len(sizes))), 0) < 1e-6
    assert primal == pytest.approx(info[6], abs=1e-6)
    return mosek.rescode.ok


def failing(code, after=0):
    def optimize(task):
        calls.append(task)
        if len(calls) <= after:
            return solve_task(task)
        raise mosek.Error(getattr(mosek.rescode, code), "its own words")

    calls = []
    return optimize


@pytest.fixture(scope="module")
def problem():
    return replace(inner(pc.lpi.hinf_norm(pc.parse(HEAT), degree=2)).sdp(), trace_cost=1e-9)


def test_a_whole_task_is_proved(monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", solve_task)
    result = pc.hinf_norm(pc.parse(HEAT), solver="mosek", degree=2, time_limit=60)
    assert result.status == "proved"
    assert 1 / 3 <= result.bound < 1 / 3 + 1e-5
    assert solvers.choose_solver(None) == "cvxopt"


@pytest.mark.parametrize("sign", [1, -1])
def test_grams_and_multipliers_come_back_with_our_signs(problem, sign, monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", solve_task)
    solution = solvers.solve(replace(problem, sign=sign), "mosek", Clock(60), pytest.fail)
    assert max(solution.residual, solution.gap) < 1e-6
    assert problem.free.T @ solution.multipliers == pytest.approx(-problem.cost, abs=1e-7)


def test_it_is_given_our_tolerances_and_limits(problem, monkeypatch):
    def record(task):
        for name in ("pfeas", "dfeas", "rel_gap", "mu_red"):
            given[name] = task.getdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{name}"))
        given["seconds"] = task.getdouparam(mosek.dparam.optimizer_max_time)
        given["iterations"] = task.getintparam(mosek.iparam.intpnt_max_iterations)
        given["threads"] = task.getintparam(mosek.iparam.num_threads)

    given = {}
    monkeypatch.setattr(mosek.Task, "optimize", record)
    monkeypatch.setattr(Clock, "elapsed", 1.5)
    assert solvers.solve(problem, "mosek", Clock(5), pytest.fail) is None
    tolerances = dict.fromkeys(("pfeas", "dfeas", "rel_gap", "mu_red"), 1e-10)
    assert given == tolerances | {"seconds": 3.5, "iterations": 120, "threads": 1}


@pytest.mark.parametrize("status", ["prim_infeas_cer", "dual_infeas_cer", "prim_illposed_cer"])
def test_a_certificate_of_infeasibility_is_not_a_point(problem, status, monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", solve_task)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: getattr(mosek.solsta, status))
    assert solvers.solve(problem, "mosek", Clock(60), pytest.fail) is None


@pytest.mark.parametrize(
    ("code", "words", "after"),
    [
        ("err_missing_license_file", "found no licence", 0),
        ("err_license_expired", "has expired", 0),
        ("err_license_feature", "PTS and PTON", 0),
        ("err_license_server", "cannot reach its licence server", 0),
        ("err_license_cannot_connect", "cannot reach its licence server", 0),
        ("err_license_max", "all in use", 0),
        ("err_license_max", "all in use", 1),
        ("err_internal", "failed", 1),
    ],
)
def test_its_errors_are_reported_as_its_own(code, words, after, monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", failing(code, after))
    with pytest.raises(SolverError, match=f"^MOSEK .*{words}.*CVXOPT.*{code}.*its own words"):
        pc.hinf_norm(pc.parse(HEAT), solver="mosek", degree=2, time_limit=60)


def test_its_lack_of_memory_is_ours(problem, monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", failing("err_space"))
    with pytest.raises(TooLarge, match="out of memory"):
        solvers.solve(problem, "mosek", Clock(60), pytest.fail)


def test_the_real_optimize_without_a_licence_file(tmp_path):
    (tmp_path / "lag.pde").write_text("x' = -x")
    done = subprocess.run(
        [sys.executable, "-m", "piecompiler", "stability", tmp_path / "lag.pde", "--solver=mosek"],
        env=os.environ | {"HOME": str(tmp_path), "MOSEKLM_LICENSE_FILE": str(tmp_path / "no.lic")},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2
    assert done.stderr.startswith("error: MOSEK found no licence")
