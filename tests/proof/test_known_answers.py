"""On random models whose answer is known, no bound is on the wrong side, whatever misleads."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
from scipy.optimize import brentq
from scipy.special import lambertw

import piecompiler as pc
from piecompiler import _estimates as estimates
from piecompiler._backends import solvers
from piecompiler._tasks import rate_search

LIMIT = {"time_limit": 30}


def draw(rng, low, high):
    return round(float(rng.uniform(low, high)), 2)


def rod(seed, ends, rate=None):
    """Reaction-diffusion, and its decay rate."""
    rng = np.random.default_rng(seed)
    a, length, d, h = draw(rng, -2, 2), draw(rng, 0.5, 3), draw(rng, 0.3, 3), draw(rng, 0.3, 3)
    b = round(a + length, 2)
    robin = brentq(lambda x: x * math.cos(x) + h * length * math.sin(x), math.pi / 2, math.pi)
    wave_number, conditions = {
        "dirichlet": (math.pi, f"v(t, {a}) = 0; v(t, {b}) = 0"),
        "mixed": (math.pi / 2, f"v_s(t, {a}) = 0; v(t, {b}) = 0"),
        "neumann": (0, f"v_s(t, {a}) = 0; v_s(t, {b}) = 0"),
        "robin": (robin, f"v(t, {a}) = 0; v_s(t, {b}) = -{h}*v(t, {b})"),
    }[ends]
    slowest = d * (wave_number / length) ** 2
    k = round(slowest - (draw(rng, 0.2, 2) if rate is None else rate), 10)
    return pc.parse(f"space s in [{a}, {b}]; v_t = {d}*v_ss + ({k})*v; {conditions}"), slowest - k


def delay(seed):
    rng = np.random.default_rng(seed)
    a, b, h = draw(rng, 1, 2), draw(rng, 0.2, 0.9) * (-1) ** seed, draw(rng, 0.3, 1.2)
    root = lambertw(b * h * math.exp(a * h)).real / h - a
    return pc.parse(f"x' = -{a}*x + ({b})*x(t - {h})"), -root


def wave(seed):
    rng = np.random.default_rng(seed)
    length, k = draw(rng, 0.5, 2), draw(rng, 0.1, 0.5)
    ends = f"v(t, 0) = 0; v_s(t, {length}) = -{k}*v_t(t, {length})"
    return pc.parse(f"space s in [0, {length}]; v_tt = v_ss; {ends}"), math.atanh(k) / length


def ode(seed, feedthrough=False):
    """A stable system with two inputs and two outputs, and its norms."""
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.integers(-3, 4, shape) for shape in ((3, 3), (3, 2), (2, 3), (2, 2)))
    A, D = (
        A - (math.floor(max(la.eigvals(A).real) + 0.1) + 1) * np.eye(3, dtype=int),
        D * feedthrough,
    )

    def row(*coefficients):
        names = ("x0", "x1", "x2", "w0", "w1")
        return " + ".join(f"({c})*{name}" for c, name in zip(coefficients, names, strict=True))

    lines = [f"x{i}' = {row(*A[i], *B[i])}" for i in range(3)]
    lines += [f"output {row(*C[i], *D[i])}" for i in range(2)]

    def is_reached(gamma):
        R = la.inv(gamma**2 * np.eye(2) - D.T @ D)
        F = A + B @ R @ D.T @ C
        hamiltonian = np.block([[F, B @ R @ B.T], [-C.T @ (np.eye(2) + D @ R @ D.T) @ C, -F.T]])
        return min(abs(la.eigvals(hamiltonian).real)) < 1e-7

    low, high = la.norm(D, 2), 1e4
    while high - low > 1e-11 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if is_reached(middle) else (low, middle)
    h2 = math.sqrt(np.trace(C @ la.solve_continuous_lyapunov(A, -B @ B.T) @ C.T))
    return pc.parse("\n".join(["disturbance w0, w1", *lines])), {"hinf_norm": low, "h2_norm": h2}


ENDS = ("dirichlet", "mixed", "neumann", "robin")
DECAYING = {
    **{ends: lambda seed, ends=ends: rod(seed, ends) for ends in ENDS},
    "delay": delay,
    "wave": wave,
}
HEAT = "space s in [0, 1]; disturbance w; v_t = v_ss + w; v(t, 0) = 0; v(t, 1) = 0"
HEAT += "; output int(v, s, 0, 1)"


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("family", DECAYING)
def test_a_decay_rate_holds_below_the_truth_and_never_above(family, form):
    model, truth = DECAYING[family](len(form) + len(family))

    def solved(rate):
        return pc.lpi.stability(model, rate, degree=2, form=form).solve(**LIMIT)

    assert solved(round(truth / 2, 3)).status == "proved"
    for excess in (1e-6, 1e-2):
        assert solved(round(truth + excess, 9)).status == "inconclusive"


@pytest.mark.parametrize("ends", ENDS)
def test_a_rod_just_past_the_threshold_is_not_stable(ends):
    model, truth = rod(20, ends, rate=-1e-6)
    assert truth < 0
    for degree in (1, 3):
        assert pc.lpi.stability(model, 0, degree=degree).solve(**LIMIT).status == "inconclusive"


@pytest.mark.parametrize("form", ["primal", "dual", "extended", "extended-dual"])
@pytest.mark.parametrize("task", ["hinf_norm", "h2_norm"])
@pytest.mark.parametrize("seed", range(2))
def test_the_norms_of_an_ode(seed, task, form):
    model, truths = ode(seed, feedthrough=task == "hinf_norm" and seed)
    result = getattr(pc.lpi, task)(model, form=form).solve(**LIMIT)
    assert result.status == "proved"
    assert truths[task] * (1 - 1e-10) <= result.bound <= truths[task] * (1 + 1e-3)


@pytest.mark.parametrize("form", ["primal", "extended"])
@pytest.mark.parametrize(("task", "truth"), [("hinf_norm", 0.5), ("h2_norm", 0.5)])
def test_a_delayed_input_keeps_the_norm(task, truth, form):
    model = pc.parse("disturbance w; x' = -2*x + w(t - 1/2); output x")
    assert not model.to_pie().Tw.is_zero
    result = getattr(pc.lpi, task)(model, degree=2, form=form).solve(**LIMIT)
    assert result.bound is None or result.bound >= truth
    assert form == "extended" or result.bound < 1.1 * truth


@pytest.mark.parametrize("family", ["robin", "delay"])
def test_a_spectrum_that_flatters_the_model_proves_nothing_more(family, monkeypatch):
    model, truth = DECAYING[family](3)
    honest = estimates.abscissa(model.to_pie())
    monkeypatch.setattr(rate_search, "abscissa", lambda _: replace(honest, value=-1.5 * truth))
    result = pc.decay_rate(model, degree=1, **LIMIT)
    assert 0 < result.bound <= truth


def test_an_estimate_that_flatters_the_gain_proves_nothing_more(monkeypatch):
    model = pc.parse(HEAT)
    honest = estimates.peak_gain(model.to_pie())
    monkeypatch.setattr(estimates, "peak_gain", lambda _: replace(honest, value=0.01))
    assert 1 / 12 <= pc.hinf_norm(model, degree=2, **LIMIT).bound < 0.084


def mislead(monkeypatch, corrupt):
    """Hand the tasks what `corrupt` makes of each point that the solver finds."""
    measured, calls = solvers.measured, []

    def lying(problem, grams, multipliers):
        calls.append(problem)
        return measured(problem, [corrupt(gram) for gram in grams], corrupt(multipliers))

    monkeypatch.setattr(solvers, "measured", lying)
    return calls


LIES = {
    "noise": lambda rng, x: rng.normal(size=x.shape),
    "faint noise": lambda rng, x: 1e-9 * rng.normal(size=x.shape),
    "zero": lambda rng, x: 0 * x,
    "huge": lambda rng, x: 1e12 * x,
    "shrunk": lambda rng, x: (1 - 1e-6) * x,
    "nudged": lambda rng, x: x + 1e-6 * rng.normal(size=x.shape),
    "barely nudged": lambda rng, x: x + 1e-10 * rng.normal(size=x.shape),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_lying_solver_gives_no_false_bound(lie, monkeypatch):
    rng = np.random.default_rng(0)
    calls = mislead(monkeypatch, lambda x: LIES[lie](rng, x))
    for model, truth in (rod(1, "robin"), delay(1)):
        too_fast = pc.lpi.stability(model, round(truth + 1e-6, 9), degree=1)
        assert too_fast.solve(**LIMIT).status == "inconclusive"
    system, truths = ode(2)
    cases = [(pc.parse(HEAT), "hinf_norm", 1 / 12), *((system, *item) for item in truths.items())]
    for model, task, truth in cases:
        result = getattr(pc.lpi, task)(model, degree=2).solve(**LIMIT)
        assert result.bound is None or result.bound >= truth * (1 - 1e-10)
    assert calls


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize(
    "text",
    [
        "v_t = v_s - 2*v; v(t, 0) = 0",
        "v_t = -v_ss; v(t, 0) = 0; v(t, 1) = 0",
        "v_t = v_ss; v(t, 0) = 0; v_s(t, 0) = 0",
        "v_t = v_ss; v_s(t, 0) = 0; v_s(t, 1) = 0",
        "v_tt = v_ss - v_t; v_s(t, 0) = 0; v_s(t, 1) = 0",
        "v_tt = v_ss - v_t; v(t, 0) = 0; v_t(t, 1) = 0",
        "v_tt = v_ss - v_t + 10*v; v(t, 0) = 0; v(t, 1) = 0",
        "x' + 2*x'(t - 1) = -x - 2*x(t - 1)",
        "state y(t); x' = -x; y = 2*y(t - 1) + x",
    ],
)
def test_a_mode_that_a_rewrite_could_hide_is_not_lost(text, form):
    program = pc.lpi.stability(pc.parse(f"space s in [0, 1]; {text}"), 0.01, degree=1, form=form)
    assert program.solve(**LIMIT).status == "inconclusive"


def test_a_dual_form_gives_no_bound_where_anything_may_flow_in():
    model = pc.parse("space s in [0, 1]; v_t = (s - 1/2)*v_s - 2*v; v(t, 0) = 0")
    with pytest.raises(pc.PieCompilerError, match="dual"):
        pc.lpi.stability(model, 0.1, degree=2, form="dual").solve(**LIMIT)


@pytest.mark.parametrize(
    "text",
    [
        "v_t - int(v_t, s, 0, 1) = int(v, s, 0, 1) - v",
        "state y(t); x' = y; v_t = -v; int(v, s, 0, 1) = 0",
    ],
)
def test_a_model_in_which_a_state_moves_freely_is_refused(text):
    with pytest.raises(pc.ModelError, match="do not determine the state"):
        pc.parse(f"space s in [0, 1]; state v(t, s); {text}")
