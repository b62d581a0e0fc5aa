"""Print our bound beside each true value of truths.toml; exit with 1 if one is on the wrong side.

python benchmarks/bounds.py --tasks decay,hinf --group paper --only 'gain_*'
"""

from __future__ import annotations

import argparse
import math
import os
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import piecompiler as pc

HERE = Path(__file__).parent
# Each task, the key of its true value, and the relative gap within which a bound is tight.
TASKS = {
    "decay": ("decay_rate", "spectral_abscissa", 0.01),
    "hinf": ("hinf_norm", "hinf_norm", 0.001),
    "h2": ("h2_norm", "h2_norm", 0.01),
    "control": ("hinf_control", "optimal_state_feedback_hinf", 0.05),
    "estimator": ("hinf_estimator", "optimal_estimator_hinf", 0.05),
}
ACCURACY = 2e-6  # of the true values, relatively
COLUMNS = ("model", "task", "truth", "bound", "gap", "status", "seconds", "solver", "verdict")
ROW = "{:38} {:9} {:>12} {:>14} {:>9} {:12} {:>7} {:>7}  {}"


def cpu_seconds() -> float:
    """Of this process and its finished children, and so without the time in QICS."""
    return sum(os.times()[:4])


def judge(task: str, truth: float, bound: float | None) -> tuple[float | None, str]:
    """The relative gap, which is positive on the safe side, and a verdict."""
    has_bound = truth > 0 if task == "decay" else math.isfinite(truth)
    if bound is None:
        return None, "missed" if has_bound else "tight"
    if not has_bound:
        return None, "tight" if task == "decay" and bound <= truth else "WRONG"
    gap = (truth - bound if task == "decay" else bound - truth) / truth
    return gap, "WRONG" if gap < -ACCURACY else "tight" if gap <= TASKS[task][2] else "loose"


def cases(
    truths: Mapping[str, Any], tasks: Sequence[str], group: str | None, only: Sequence[str]
) -> Iterator[tuple[str, str, float]]:
    for name, entry in truths.items():
        if group in (None, entry["group"]) and any(fnmatchcase(name, p) for p in only):
            for task in tasks:
                if (truth := entry["truth"].get(TASKS[task][1])) is not None:
                    yield name, task, 0.0 - truth if task == "decay" else truth


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tasks", default=",".join(TASKS), help="default: %(default)s")
    parser.add_argument("--group", choices=["paper", "literature"])
    parser.add_argument("--only", nargs="+", default=["*"], metavar="NAME", help="* matches any")
    parser.add_argument("--solver")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each row")
    parser.add_argument("--truths", type=Path, default=HERE / "truths.toml", metavar="FILE")
    return parser


def main() -> int:
    given = parser().parse_args()
    tasks = given.tasks.split(",")
    if unknown := [task for task in tasks if task not in TASKS]:
        parser().error(f"no task is called {unknown[0]!r}: choose from {', '.join(TASKS)}")
    try:
        truths = tomllib.loads(given.truths.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        parser().error(f"cannot read {given.truths}: {error}")
    if not (rows := list(cases(truths, tasks, given.group, given.only))):
        parser().error("no benchmark matches these filters")

    print(ROW.format(*COLUMNS))
    verdicts: Counter[str] = Counter()
    statuses: Counter[str] = Counter()
    for name, task, truth in rows:
        start, function, solving = cpu_seconds(), getattr(pc, TASKS[task][0]), 0.0
        try:
            model = pc.load(HERE / "models" / f"{name}.pde")
            result = function(model, solver=given.solver, time_limit=given.time_limit)
        except pc.PieCompilerError as error:
            bound, status, gap, verdict, remark = None, "error", None, "ERROR", str(error)
        else:
            bound, status = result.bound, str(result.status)
            solving = result.timings["solve"] / (sum(result.timings.values()) or 1)
            gap, verdict = judge(task, truth, bound)
            remark = result.reason if verdict != "tight" else ""
        verdicts[verdict] += 1
        statuses[status] += 1
        figures = "-" if bound is None else f"{bound:.8g}", "-" if gap is None else f"{gap:.1e}"
        spent = cpu_seconds() - start
        seconds = f"{spent:.1f}", f"{spent * solving:.1f}"
        line = ROW.format(name, task, f"{truth:.7g}", *figures, status, *seconds, verdict)
        print(f"{line}  {remark}".rstrip(), flush=True)
    for counts in verdicts, statuses:
        print(", ".join(f"{count} {name}" for name, count in counts.most_common()))
    return 1 if verdicts["WRONG"] or verdicts["ERROR"] else 0


if __name__ == "__main__":
    sys.exit(main())
