"""Time, memory and size: each limit ends in a result or a clear error."""

import itertools
import subprocess
import sys
from pathlib import Path

import pytest

import piecompiler as pc
from piecompiler import _clock, _memory
from piecompiler._lowering import lower
from piecompiler._proof import inequalities
from piecompiler._tasks import guard, norms, solving

ROD = "space s in [0, 1]; disturbance w; v(t, 0) = v(t, 1) = 0; output int(v, s, 0, 1); "
ROD += "v_t = v_ss + w"
POINTS = ROD + "".join(f" + v(t, {k}/21)/20" for k in range(1, 21))
DELAYS = "x' = -2*x" + "".join(f" + x(t - {k}/200)/200" for k in range(1, 201))
GIGABYTE = 2**30


@pytest.fixture
def jump_at(monkeypatch):
    """A clock that stands still until a function is called, and then is an hour later."""
    now, ticks = [0.0], itertools.count()
    monkeypatch.setattr(_clock, "perf_counter", lambda: now[0])
    monkeypatch.setattr(guard, "perf_counter", lambda: next(ticks))

    def install(module, name, after=0):
        function, calls, finished = getattr(module, name), itertools.count(), []

        def late(*arguments, **options):
            now[0] += 3600 * (next(calls) >= after)
            finished.append(function(*arguments, **options))
            return finished[-1]

        monkeypatch.setattr(module, name, late)
        return finished

    return install


@pytest.mark.parametrize(
    ("module", "name"),
    [(norms.estimates, "abscissa"), (lower, "evaluate"), (lower, "reduce"), (lower, "match")],
)
def test_the_time_limit_ends_each_stage_from_inside(jump_at, module, name):
    finished = jump_at(module, name)
    result = pc.hinf_norm(pc.parse(ROD), time_limit=7)
    assert (result.status, finished) == ("inconclusive", [])
    assert "the time limit of 7 s" in result.reason


def test_a_bound_outlives_a_proof_that_runs_out_of_time(jump_at):
    finished = jump_at(inequalities, "evaluate")
    result = pc.hinf_norm(pc.parse(ROD), time_limit=7)
    assert (result.status, finished) == ("numerical", [])
    assert result.bound == pytest.approx(1 / 12, rel=1e-4)
    assert "time limit of 7 s" in result.reason


def test_the_best_bound_so_far_is_proved(monkeypatch):
    solve = solving.Solver.__call__

    def then_out_of_time(self, *arguments):
        solved = solve(self, *arguments)
        self.clock.limit = 0
        return solved

    monkeypatch.setattr(solving.Solver, "__call__", then_out_of_time)
    result = pc.h2_norm(pc.parse(ROD), time_limit=60)
    assert (result.status, result.degree) == ("proved", 3)
    assert [attempt.outcome for attempt in result.attempts].count("holds") == 1
    assert "cut short by the time limit of 60 s" in repr(result)


def test_a_margin_speaks_of_the_limit_that_was_given(jump_at):
    jump_at(lower, "evaluate")
    found = pc.margin(pc.parse("parameter k; x' = k*x"), "k", (-1, 1), time_limit=50)
    assert found.bound is None
    assert "its share of the time limit of 50 s" in found.reason


def test_a_grid_is_counted_before_it_is_converted():
    model = pc.parse("parameter j, k; x' = j*k*x")
    for grid in ({"j": 1, "k": range(10**8)}, {"j": 1, "k": itertools.count()}):
        with pytest.raises(pc.ModelError, match="limit of 100,000"):
            pc.sweep(pc.stability, model, grid)
    with pytest.raises(pc.ModelError, match="1,000,000 points"):
        pc.sweep(pc.stability, model, {"j": ["no number"] * 1000, "k": range(1000)})


@pytest.mark.parametrize("text", [DELAYS, ROD + " + s^199*v"], ids=["delays", "degree"])
def test_a_size_is_refused_before_the_spectrum(text, monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 16 * GIGABYTE)
    monkeypatch.delattr("piecompiler._tasks.rate_search.abscissa")
    with pytest.raises(pc.PieCompilerError, match="GB of memory"):
        pc.decay_rate(pc.parse(text))


def test_too_many_points_are_refused():
    with pytest.raises(pc.ModelError, match="past the limit of 200"):
        pc.parse(ROD + "".join(f" + v(t, {k}/202)" for k in range(1, 202)))


def test_memory_that_runs_out_on_the_way_is_a_clear_error(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(lower, "evaluate", exhausted)
    with pytest.raises(pc.PieCompilerError, match="run out of the memory"):
        pc.hinf_norm(pc.parse(ROD))


CGROUPS = {
    "version 2, with the limit on a parent": {
        "proc/self/cgroup": "0::/jobs/mine\n",
        "sys/fs/cgroup/jobs/mine/memory.max": "max\n",
        "sys/fs/cgroup/jobs/mine/memory.current": "5\n",
        "sys/fs/cgroup/jobs/memory.max": "3000\n",
        "sys/fs/cgroup/jobs/memory.current": "2500\n",
        "sys/fs/cgroup/jobs/memory.stat": "anon 2000\ninactive_file 500\n",
    },
    "version 1, in a container that sees only its own": {
        "proc/self/cgroup": "5:cpu:/docker/a\n4:memory:/docker/a\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "1200\n",
        "sys/fs/cgroup/memory/memory.usage_in_bytes": "200\n",
    },
}


@pytest.mark.parametrize("case", CGROUPS)
def test_the_allowance_of_a_cgroup(case, tmp_path, monkeypatch):
    for name, text in CGROUPS[case].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_memory, "_ROOT", tmp_path)
    assert _memory.available() == 1000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_hard_inputs_under_a_cap_on_memory():
    script = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4_000_000 * 1024,) * 2)
import piecompiler as pc
for text in sys.argv[1:]:
    try:
        print(pc.decay_rate(pc.parse(text), time_limit=1).reason)
    except pc.PieCompilerError as error:
        print(error)
"""
    texts = [POINTS, *(f"{ROD} + s^{power}*v" for power in (40, 199))]
    command, root = [sys.executable, "-c", script, *texts], Path(pc.__file__).parents[1]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True)
    slow, *large = done.stdout.splitlines()
    assert "time limit of 1 s" in slow
    assert ["this process has 3." in line or "has 2." in line for line in large] == [True, True]
