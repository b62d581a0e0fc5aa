"""CPU time by stage, peak memory and SDP size. Set OMP_NUM_THREADS=1 to measure one core.

python benchmarks/speed.py                    # everything, in about half an hour
python benchmarks/speed.py gains synthesis    # some sections
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from typing import Any

import piecompiler as pc
from piecompiler._estimates import abscissa, peak_gain

MODELS = Path(__file__).parent / "models"
GAINS = ("gain_a1", "gain_a3", "gain_a4", "gain_a5")
STAGES = ("estimate", "expand", "reduce", "match", "solve", "fit", "prove")
# Seconds at degrees 1 to 4 in the paper's table, which was measured on other hardware.
PUBLISHED = {
    "control_beam": (6.2, 15, 30.5, 67.4),
    "control_reaction_diffusion": (4.6, 5.5, 9.5, 13.9),
    "control_wave": (10.9, 27.1, 49.5, 87.5),
}


def load(name: str) -> pc.Model:
    return pc.load(MODELS / f"{name}.pde")


def network(count: int, links: Iterable[tuple[int, int, Any, Any]]) -> pc.Model:
    """Heat equations, where a link (i, j, a, b) adds a v_j to that of v_i, and b v_i to v_j's."""
    sources = {i: " + w" * (i == 1) for i in range(1, count + 1)}
    for i, j, forth, back in links:
        sources[i] += f" + ({forth})*v{j}"
        sources[j] += f" + ({back})*v{i}"
    lines = ["space s in [0, 1]", "disturbance w", "output z = int(v1, s, 0, 1)"]
    for i, source in sources.items():
        lines += [f"v{i}_t = v{i}_ss + 5*v{i}{source}", f"v{i}(t, 0) = v{i}(t, 1) = 0"]
    return pc.parse("\n".join(lines))


def chain(count: int) -> pc.Model:
    return network(count, ((i, i + 1, 1, 1) for i in range(1, count)))


def tree(count: int) -> pc.Model:
    return network(count, ((i // 2, i, 1, 1) for i in range(2, count + 1)))


def ring(count: int) -> pc.Model:
    return network(count, ((i, i % count + 1, 1, 1) for i in range(1, count + 1)))


def skew(count: int) -> pc.Model:
    return network(count, ((i, i + 1, 2, -2) for i in range(1, count)))


def full(count: int) -> pc.Model:
    """Each state is coupled to every other."""
    weight = Fraction(2, count)
    return network(
        count, ((*pair, weight, weight) for pair in combinations(range(1, count + 1), 2))
    )


def rod(count: int) -> pc.Model:
    """Heated by the mean temperature of this many interior points."""
    mean = " + ".join(f"v(t, {i}/{count + 1})/{count}" for i in range(1, count + 1))
    lines = ["space s in [0, 1]", "disturbance w", "output z = int(v, s, 0, 1)"]
    return pc.parse("\n".join([*lines, f"v_t = v_ss + w + {mean}", "v(t, 0) = v(t, 1) = 0"]))


def wall(count: int) -> pc.Model:
    """Layers of equal width, whose conductivities differ by up to a factor of ten."""
    values = [Fraction(1 + 3 * i % 10, 10) for i in range(count)]
    layers = "".join(f"{k}, s < {i}/{count}, " for i, k in enumerate(values[:-1], 1))
    lines = ["space s in [0, 1]", "disturbance w", "output z = int(v, s, 0, 1)"]
    heat = f"v_t = (piecewise({layers}{values[-1]})*v_s)_s + w"
    return pc.parse("\n".join([*lines, heat, "v(t, 0) = v(t, 1) = 0"]))


def delay_ring(count: int) -> pc.Model:
    lines = [f"x1_t = -1.1*x1 - x{count}(t - 1)"]
    return pc.parse("\n".join(lines + [f"x{i}_t = x{i - 1} - x{i}" for i in range(2, count + 1)]))


def cpu_seconds() -> float:
    """Of this process and its finished children. Other load on the machine hardly changes it."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = cpu_seconds()
    return call(*arguments, **options), cpu_seconds() - start


def row(*cells: Any) -> None:
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def table(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def outcome(result: pc.Result) -> str:
    return f"{result.status} {result.bound:.7g}" if result.bound is not None else result.status


def in_stage(result: pc.Result, stage: str, seconds: float) -> float:
    """`timings` are by the wall clock, so they only share out the CPU time."""
    return seconds * result.timings.get(stage, 0) / sum(result.timings.values())


def stages(result: pc.Result, seconds: float) -> list[str]:
    return [f"{in_stage(result, stage, seconds):.2f}" for stage in STAGES]


def warm_up() -> None:
    """Imports and the parser's tables are paid for once in a process; see `front_end`."""
    pc.hinf_norm(load("heat_gain"), degree=1)


def gains() -> None:
    table("Gains, default settings", "Model", "Bound", "Equations", *STAGES, "Total", "Estimate")
    for name in GAINS:
        result, seconds = timed(pc.hinf_norm, load(name))
        estimate = timed(peak_gain, load(name).to_pie())[1]
        row(name, outcome(result), result._equations, *stages(result, seconds), seconds, estimate)


def solvers() -> None:
    """By the wall clock, except for CSDP: QICS runs in a child that outlives the call."""
    names = ["cvxopt", *["qics"] * bool(find_spec("qics"))]
    table("Seconds in each solver, on one SDP", "Model", *names, "csdp")
    for name in GAINS:
        program, cells = pc.lpi.hinf_norm(load(name)), []
        for solver in names:
            if name == GAINS[0]:
                program.solve(solver=solver, time_limit=120)  # QICS compiles on first use
            result = program.solve(solver=solver, time_limit=120)
            cells.append(f"{result.timings['solve']:.2f} ({result.status})")
        row(name, *cells, csdp_seconds(program))


def csdp_seconds(program: pc.lpi.Program) -> float | str:
    if not shutil.which("csdp"):
        return "not installed"
    with tempfile.TemporaryDirectory() as folder:
        program.write(path := Path(folder) / "gain.dat-s")
        try:
            return timed(subprocess.run, ["csdp", path], capture_output=True, timeout=120)[1]
        except subprocess.TimeoutExpired:
            return "over 120"


def synthesis() -> None:
    columns = ("Model", "Degree", "LPI optimum", "LPI", "Law", "Whole task", "Published")
    table("Synthesis, in seconds", *columns)
    for name, published in PUBLISHED.items():
        for degree, theirs in enumerate(published, 1):
            least, first = timed(pc.lpi.hinf_control(load(name), degree=degree).solve)
            result, whole = timed(pc.hinf_control, load(name), degree=degree)
            row(name, degree, outcome(least), first, outcome(result), whole, theirs)


def decay() -> None:
    table("Decay rates, default settings", "Model", "Bound", "LPIs", *STAGES, "Total")
    names = ("decay_reaction_diffusion", "decay_delay", "gain_a4", "gain_a5", "two_delay_h2")
    models = {name: load(name) for name in names} | {"20 states, one delay": delay_ring(20)}
    for name, model in models.items():
        result, seconds = timed(pc.decay_rate, model)
        row(name, outcome(result), len(result.attempts), *stages(result, seconds), seconds)
    print("\nTransport states of the last model:", delay_ring(20).to_pie().T.shape[0][1])


def peak_megabytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10)


def fresh_row(cells: Callable[..., list[Any]], *arguments: Any) -> None:
    """From a process of its own, so that the peak is this run's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        row(*pool.submit(cells, *arguments).result())


def scale_cells(family: Callable[[int], pc.Model], count: int, is_gain: bool) -> list[Any]:
    warm_up()
    result, seconds = timed(pc.hinf_norm if is_gain else pc.decay_rate, model := family(count))
    megabytes = peak_megabytes()
    estimate = peak_gain(model.to_pie()).value if is_gain else -abscissa(model.to_pie()).value
    gap = "" if result.bound is None else f"{abs(result.bound / estimate - 1):.1e}"
    labels = [family.__name__, count, "gain" if is_gain else "decay", outcome(result), gap]
    size = max((attempt.size for attempt in result.attempts), default=0)
    return [*labels, len(result.attempts), size, *stages(result, seconds), seconds, megabytes]


def growth(title: str, sizes: dict[Callable[[int], pc.Model], tuple[int, ...]]) -> None:
    columns = ("Model", "Size", "Task", "Bound", "Gap", "LPIs", "Equations", *STAGES, "Total", "MB")
    table(f"{title}, default settings", *columns)
    for family, counts in sizes.items():
        for count in counts:
            for is_gain in (False, True):
                fresh_row(scale_cells, family, count, is_gain)


def sparse() -> None:
    others = {tree: (10, 40, 100), ring: (10, 40, 100), skew: (10, 40)}
    growth("Sparsely coupled heat equations", {chain: (10, 20, 40, 100, 200), **others})


def rods() -> None:
    growth("Rods with interior points", {rod: (5, 10, 20, 30)})


def walls() -> None:
    growth("Walls of layers", {wall: (2, 5, 10)})


def scale() -> None:
    growth("Fully coupled heat equations", {full: (2, 4, 6, 10)})


def front_end() -> None:
    table("Start-up and kernels", "What", "Seconds")
    snippets = {
        "import sympy": "import sympy",
        "import piecompiler": "import piecompiler",
        "the same, and `Model`": "from piecompiler import Model",
        "the same, and a first proved gain": (
            f"import piecompiler as pc; pc.hinf_norm(pc.load({str(MODELS / 'gain_a1.pde')!r}))"
        ),
    }
    for label, code in snippets.items():
        runs = (timed(subprocess.run, [sys.executable, "-c", code], check=True) for _ in range(3))
        row(label, min(seconds for _, seconds in runs))
    row("text to kernels, 50 coupled states", timed(lambda: chain(50).to_pie())[1])
    with tempfile.TemporaryDirectory() as folder:
        pc.hinf_norm(load("gain_a5")).certificate.save(path := Path(folder) / "proof.json")
        row("verify the certificate of gain_a5", timed(pc.verify, path)[1])


def families() -> None:
    """Each family beside its worst member."""
    held, mean = "; v(t, 0) = v(t, 1) = 0", "; disturbance w; output z = int(v, s, 0, 1)"
    ends = "v_t = v_ss + 4*v; v(t, 0) = 0; v_s(t, 1) = "
    string = "v_tt = v_ss; v(t, 0) = 0; v_s(t, 1) = -k*v_t(t, 1)"
    cases = [
        ("A coefficient", "parameter b in [-3, 3]; v_t = v_ss + b*v_s + 9*v" + held, {"b": 0}),
        ("A condition", f"parameter k in [1, 5]; {ends}-k*v(t, 1)", {"k": 1}),
        ("A string's damper", f"parameter k in [0.3, 0.7]; {string}", {"k": 0.3}),
        ("A delay from 0", "parameter h in [0, 1]; x' = -x(t - h)", {"h": 1}),
        ("A varying coefficient", "parameter a(t) in [1, 3]; v_t = a*v_ss" + held, {"a": 1}),
        ("A varying delay", "parameter h(t) in [0, 0.9]; x' = -x(t - h)", {"h": 0.9}),
        ("A sector", "nonlinearity f in [-9, 9]; v_t = v_ss + f(v)" + held, {"f": 9}),
        ("A sector at an end", f"nonlinearity f in [1, 9]; {ends}-f(v(t, 1))", {"f": 1}),
        (
            "Two constants, gain",
            f"parameter a in [1, 2], c in [0, 5]; v_t = a*v_ss + c*v + w{held}{mean}",
            {"a": 1, "c": 5},
        ),
    ]
    table("Families", "Uncertain", "Bound", "Worst member", "Seconds", "Member's seconds")
    for label, text, worst in cases:
        family = pc.parse("space s in [0, 1]; " * ("v_s" in text) + text)
        task = pc.hinf_norm if family.outputs else pc.decay_rate
        (whole, seconds), (one, plain) = timed(task, family), timed(task, family.subs(worst))
        row(label, f"{whole.bound:.6g}", f"{one.bound:.6g}", seconds, plain)


SECTIONS = {
    f.__name__: f
    for f in (gains, solvers, synthesis, decay, sparse, rods, walls, scale, families, front_end)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    warm_up()
    for section in chosen:
        SECTIONS[section]()
