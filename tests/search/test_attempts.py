"""What a search records, and that the clock has no say in it."""

import itertools
import math

import pytest

import piecompiler as pc
from piecompiler import _clock
from piecompiler._backends import watch
from piecompiler._search import thresholds

ROD = "space s in [0, 1]; disturbance w; control u; v(t, 0) = v(t, 1) = 0; "
ROD += "output int(v, s, 0, 1), u/10; v_t = v_ss + w + s*u"


def story(result):
    return result.status, result.bound, [repr(attempt) for attempt in result.attempts]


@pytest.mark.parametrize("task", [pc.decay_rate, pc.h2_norm, pc.hinf_control])
def test_a_slow_machine_gives_the_same_answer(task, monkeypatch):
    quick = task(pc.parse(ROD))
    hours = itertools.count(step=3600)
    monkeypatch.setattr(_clock, "perf_counter", lambda: next(hours))
    assert story(task(pc.parse(ROD))) == story(quick)
    assert quick.status == "proved"


def test_attempts_hold_the_bound_that_was_returned():
    result = pc.h2_norm(pc.parse(ROD))
    best = min(result.attempts, key=lambda attempt: attempt.bound)
    assert (best.form, best.degree, best.outcome) == (result.form, result.degree, "holds")
    assert best.bound == pytest.approx(result.bound)
    assert all(attempt.size > 0 and attempt.work > 0 for attempt in result.attempts)


def test_a_design_names_its_stages():
    purposes = [attempt.purpose for attempt in pc.hinf_control(pc.parse(ROD)).attempts]
    assert list(dict.fromkeys(purposes)) == ["optimum", "gain", "loop"]


def test_an_attempt_is_ended_at_its_allowance(monkeypatch):
    for name in ("WORK_FOR_FEW_STATES", "WORK_TO_FIND"):
        monkeypatch.setattr(thresholds, name, 0.01)
    result = pc.hinf_norm(pc.parse(ROD))
    assert [attempt.outcome for attempt in result.attempts] == ["over budget"]
    assert "budget of work" in result.reason
    assert pc.hinf_norm(pc.parse(ROD), time_limit=600).status == "proved"


def test_cvxopt_shows_the_variables_that_are_watched(monkeypatch):
    """Without them a solve could not be stopped early, and its work would be another."""
    should_stop, seen = watch.Watch.should_stop, []

    def noting(self, frame):
        seen.append(set(watch._NAMES) <= set(frame))
        return should_stop(self, frame)

    monkeypatch.setattr(watch.Watch, "should_stop", noting)
    pc.hinf_norm(pc.parse(ROD), degree=3)
    assert sum(seen) > 5


def test_a_short_chain_gets_a_sparse_storage_and_its_rate():
    lines = (
        f"v{k}_t = v{k}_ss"
        + "".join(f" + v{j}" for j in (k - 1, k + 1) if 0 <= j < 6)
        + f"; v{k}(t, 0) = 0; v{k}(t, 1) = 0"
        for k in range(6)
    )
    result = pc.decay_rate(pc.parse("\n".join(["space s in [0, 1]", *lines])))
    truth = math.pi**2 - 2 * math.cos(math.pi / 7)
    assert {attempt.storage for attempt in result.attempts} == {"diagonal"}
    assert result.status == "proved"
    assert 0.995 * truth < result.bound < truth
