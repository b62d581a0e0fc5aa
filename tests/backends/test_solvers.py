from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import piecompiler as pc
from piecompiler import _memory
from piecompiler._backends import factors, newton, qics_solver, solvers
from piecompiler._backends.solution import measured, projected
from piecompiler._clock import Clock, OutOfTime
from piecompiler._errors import TooLarge
from piecompiler._wrapping import inner

HEAT = """
space s in [0, 1]; disturbance w
v_t = v_ss + w; v(t, 0) = v_s(t, 1) = 0
output z = int(v, s, 0, 1)
"""
ODE = "disturbance w; x_t = -x + y; y_t = -2*y + w; output z = x"


@pytest.fixture(scope="module", params=[HEAT, ODE], ids=["heat", "ode"])
def problem(request):
    sdp = inner(pc.lpi.hinf_norm(pc.parse(request.param), degree=2)).sdp()
    return replace(sdp, trace_cost=1e-9)


@pytest.mark.parametrize("cheap_qr", [0, 1e12], ids=["cholesky", "qr"])
def test_the_structured_newton_system_is_the_dense_one(problem, cheap_qr, monkeypatch):
    monkeypatch.setattr(newton, "_CHEAP_QR", cheap_qr)
    rng = np.random.default_rng(0)
    roots = [np.eye(c.size) + rng.normal(size=(c.size,) * 2) / (4 * c.size) for c in problem.cones]
    G = np.hstack([problem.placed(cone).toarray() for cone in problem.cones]).T
    scaling, F = la.block_diag(*(np.kron(r.T, r.T) for r in roots)), problem.free.toarray()
    bx, by = (rng.normal(size=count) for count in F.shape)
    bz = G @ rng.normal(size=len(bx))
    x, y, z = bx.copy(), by.copy(), bz.copy()

    newton.NewtonSystems(problem).at(roots).solve(x, y, z)

    assert z == pytest.approx(scaling @ (G @ x - bz), abs=1e-9)
    assert G.T @ scaling.T @ z + F @ y == pytest.approx(bx, abs=1e-9)
    assert F.T @ x == pytest.approx(by, abs=1e-9)


def test_cvxopt_is_watched_and_stops_when_told(problem):
    seen = []
    solution = solvers.solve(
        problem, "cvxopt", Clock(60), lambda p: seen.append(p) or len(seen) > 3
    )
    assert len(seen) == 4
    assert solution.residual <= seen[-1].residual < seen[0].residual


def test_a_projection_removes_the_residual_and_keeps_positivity(problem):
    rough = solvers.solve(problem, "cvxopt", Clock(60), lambda p: p.residual < 1e-4)
    start = measured(problem, [root @ root.T for root in rough.roots], rough.multipliers)
    moved = projected(newton.NewtonSystems(problem), start, 1e-12)
    assert start.residual > 1e-8
    image = problem.image([root @ root.T for root in moved.roots])
    assert image == pytest.approx(problem.free @ moved.free + problem.constant, abs=1e-11)


def test_qics_gives_the_same_proved_bound():
    pytest.importorskip("qics")
    result = pc.hinf_norm(pc.parse(HEAT), solver="qics", degree=2)
    assert result.status == "proved"
    assert 1 / 3 <= result.bound < 1 / 3 + 1e-5


class Countdown(Clock):
    """Runs out after it has been checked so many times."""

    def __init__(self, checks):
        super().__init__()
        self.checks = checks

    @property
    def remaining(self):
        return 1e-9 * self.checks

    def check(self):
        self.checks -= 1
        super().check()


def test_time_that_runs_out_inside_a_newton_step_keeps_the_best_point(problem):
    clock, seen = Countdown(10**9), []

    def enough(progress):
        seen.append(progress)
        if len(seen) == 4:
            clock.checks = 1
        return False

    solution = solvers.solve(problem, "cvxopt", clock, enough)
    assert len(seen) == 4
    assert solution.residual <= seen[-1].residual < seen[0].residual


@pytest.mark.parametrize("checks", [2, 4])
def test_time_that_runs_out_before_the_first_point_is_not_taken_for_infeasibility(problem, checks):
    with pytest.raises(OutOfTime):
        solvers.solve(problem, "cvxopt", Countdown(checks), pytest.fail)


def test_factors_by_panels_are_lapacks_and_can_be_stopped(monkeypatch):
    monkeypatch.setattr(factors, "_LONG", 0)
    monkeypatch.setattr(factors, "_PANEL", 7)
    tall = np.random.default_rng(0).normal(size=(40, 30))
    square = tall.T @ tall
    lower = la.cholesky(square, lower=True)
    assert factors.cholesky(np.tril(square), Countdown(99)) == pytest.approx(lower)
    assert factors.cholesky(square - 9 * np.eye(30), Countdown(99)) is None
    assert lower @ factors.divided(lower, tall.T, Countdown(99)) == pytest.approx(tall.T)
    for ours, lapacks in zip(
        factors.qr(tall, Countdown(99)), la.qr(tall, mode="economic"), strict=True
    ):
        assert ours == pytest.approx(lapacks)
    for factor, *given in (
        (factors.cholesky, square),
        (factors.divided, lower, tall.T),
        (factors.qr, tall),
    ):
        with pytest.raises(OutOfTime):
            factor(*given, Countdown(3))


def test_without_memory_for_qr_the_solve_goes_on_with_cholesky(problem, monkeypatch):
    monkeypatch.setattr(newton, "_CHEAP_QR", 0)
    monkeypatch.setattr(newton, "_LOST_DIGITS", 2)
    monkeypatch.setattr(newton._Block, "_qr", pytest.fail)
    monkeypatch.setattr(_memory, "available", lambda: 0)
    assert solvers.solve(problem, "cvxopt", Clock(60), lambda p: p.gap < 1e-4).residual < 1e-3


def test_a_solver_that_runs_out_of_memory_says_so(problem, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(newton._Block, "factor", exhaust)
    with pytest.raises(TooLarge, match="ran out of memory"):
        solvers.solve(problem, "cvxopt", Clock(60), pytest.fail)


def test_qics_is_refused_before_it_starts_if_it_would_not_fit(problem, monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 100)
    with pytest.raises(TooLarge, match=r"QICS would need .* CVXOPT"):
        solvers.solve(problem, "qics", Clock(60), pytest.fail)


def test_qics_reports_its_points_on_the_way_with_our_signs(problem):
    pytest.importorskip("qics")
    points = []
    qics_solver._iterate(points.append, problem, 60, 1)
    on_the_way = measured(problem, *points[-3])
    assert max(on_the_way.residual, on_the_way.gap) < 1e-5
    assert problem.free.T @ on_the_way.multipliers == pytest.approx(-problem.cost, abs=1e-5)
