"""What a task says when it cannot answer, or is asked badly."""

import itertools
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import piecompiler as pc
from piecompiler import _clock
from piecompiler import _estimates as estimates
from piecompiler._errors import CertificateError
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks import candidates

ROD = """
parameter k
space s in [0, 1]; disturbance w
v_t = v_ss + k*v + w; v(t, 0) = v(t, 1) = 0
output z = int(v, s, 0, 1)
"""


def rod(k):
    return pc.parse(ROD, {"k": k})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": -1}, "degree"),
        ({"degree": 2.5}, "degree"),
        ({"degree": 10**6}, "degree"),
        ({"form": "fancy"}, "primal"),
        ({"solver": "sedumi"}, "cvxopt"),
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
    ],
)
@pytest.mark.parametrize("task", ["hinf_norm", "decay_rate", "stability"])
def test_bad_options_are_named(task, options, message):
    with pytest.raises(pc.PieCompilerError, match=message):
        getattr(pc, task)(rod(1), **options)


@pytest.mark.parametrize("rate", [-1, "fast", float("inf"), float("nan"), 1j])
def test_bad_rates_are_refused(rate):
    with pytest.raises(pc.PieCompilerError, match="rate"):
        pc.stability(rod(1), rate)


def test_bad_subjects_are_refused():
    with pytest.raises(pc.ModelError, match=r"k\*v"):
        pc.hinf_norm(pc.parse(ROD))
    with pytest.raises(pc.ModelError, match="k"):
        pc.decay_rate(pc.parse(ROD).to_pie())
    with pytest.raises(pc.ModelError, match="disturbances"):
        pc.hinf_norm(pc.parse("x_t = -x; output x"))
    with pytest.raises(pc.ModelError, match="load"):
        pc.hinf_norm("rod.pde")


@pytest.mark.parametrize("task", ["hinf_norm", "h2_norm", "decay_rate", "stability"])
def test_an_unstable_model_is_called_so(task):
    result = getattr(pc, task)(rod(11))
    assert (result.status, result.bound) == ("inconclusive", None)
    assert "unstable" in result.reason


def test_stability_shows_the_given_rate_or_says_what_is_possible():
    assert pc.stability(rod(9), 0.1).bound == 0.1
    assert 0 < pc.stability(rod(9)).bound < 0.8697
    assert "0.8696" in pc.stability(rod(9), 1).reason


@pytest.mark.parametrize("limit", [3, 30, 45, 60])
def test_running_out_of_time_is_a_result(limit, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(_clock, "perf_counter", lambda: next(ticks))
    result = pc.hinf_norm(rod(1), time_limit=limit)
    assert "time limit" in result.reason if result.bound is None else result.status == "proved"
    assert limit > 30 or result.bound is None


def refuse(document):
    raise CertificateError("the remainder is not within the margin")


def test_without_a_proof_the_bound_is_numerical(monkeypatch):
    monkeypatch.setattr(candidates, "Certificate", refuse)
    result = pc.hinf_norm(rod(0))
    assert (result.status, result.certificate) == ("numerical", None)
    assert result.bound == pytest.approx(1 / 12, rel=1e-5)
    assert "remainder" in result.reason


def test_a_numerical_bound_below_the_spectral_estimate_is_withdrawn(monkeypatch):
    monkeypatch.setattr(candidates, "Certificate", refuse)
    monkeypatch.setitem(estimates.NORMS, "hinf_norm", lambda pie: estimates.Estimate(0.09, 1e-9))
    result = pc.hinf_norm(rod(0))
    assert result.bound is None
    assert "withdrawn" in result.reason


def test_a_result_holds_its_timings_and_its_lyapunov_operator():
    model = rod(1)
    result = pc.stability(model, 2)
    assert result.timings["solve"] > 0
    P, T, A = result.values["P"], model.to_pie().T, model.to_pie().A
    x = [1 + model.to_pie().s ** 3]
    derivative = (T.adjoint() @ P @ (A + 2 * T)).apply(x)[0] * x[0]
    assert derivative.integrate((T.s, 0, 1)) < 0


def test_a_task_program_that_is_changed_is_the_users_own():
    program = pc.lpi.hinf_norm(rod(0))
    assert program.solve().certificate.theorem == "hinf_norm"
    program.maximize(program.scalar("free"))
    assert "unbounded" in program.solve().reason


def test_a_program_whose_equations_fix_every_unknown():
    program, A = pc.lpi.Program(), pc.PIOperator(P=[[-1, 2], [0, -3]])
    X = program.operator("X", A.shape, self_adjoint=True)
    program.require(X >> 0)
    program.require((A.adjoint() @ X + X @ A).equals(-1))
    program.minimize(X.trace())
    result = program.solve()
    assert result.status == "proved"
    assert result.bound == pytest.approx(5 / 6)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(1e-30, 1e30), st.booleans(), st.sampled_from([-1, 1]))
def test_decimals_are_on_the_safe_side_and_close(size, is_lower_bound, sign):
    value = Fraction(sign * size)
    rounded = safe_decimal(value, is_lower_bound)
    for form in (rounded, Fraction(float(rounded))):
        assert form <= value if is_lower_bound else form >= value
    assert abs(rounded - value) <= abs(value) * 1e-6
