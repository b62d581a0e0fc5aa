"""Each exported SDP, read and solved by software that is not ours, has the bound as its value."""

import math
import re
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import cvxopt
import numpy as np
import pytest

import piecompiler as pc
from piecompiler._backends import cbf, picos_problem, sdpa
from piecompiler._clock import Clock
from piecompiler._ir.coupling import Coupling
from piecompiler._lowering.lower import lower
from piecompiler._wrapping import inner

MODELS = Path(__file__).parents[2] / "benchmarks" / "models"
needs_mosek = pytest.mark.skipif(not find_spec("mosek"), reason="mosek is not installed")
needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")


def load(name):
    return pc.load(MODELS / f"{name}.pde")


def gain(name, form, degree=2):
    return pc.lpi.hinf_norm(load(name), degree=degree, form=form)


def poincare():
    """The largest c with c ‖v‖² ≤ ‖v_s‖² for v(0) = v(1) = 0 is π². The objective is c + 1."""
    T, program = load("gain_a1").to_pie().T, pc.lpi.Program(gram_degree=4)
    c = program.scalar("c")
    program.require(c * program.known("M", T @ T) << -T)
    program.maximize(c + 1)
    return program


def matrix_program(maximizes):
    """No distributed part, and a constant in the objective. The eigenvalues are 1 and 3."""
    program, matrix = pc.lpi.Program(), pc.PIOperator(P=[[2, 1], [1, 2]])
    c = program.scalar("c")
    multiple = c * program.identity((2, 0))
    program.require(multiple << matrix if maximizes else multiple >> matrix)
    (program.maximize if maximizes else program.minimize)(2 * c - 10)
    return program


def determined():
    """The reduction leaves no free variable."""
    program = pc.lpi.Program()
    c = program.scalar("c")
    program.require(c.equals(2))
    program.require(c >> 1)
    program.minimize(c)
    return program


@pytest.fixture(autouse=True)
def never_whole(monkeypatch):
    """A matrix as small as that of `split` would else be solved without its cliques."""
    monkeypatch.setattr("piecompiler._lowering.matching._WELL_FILLED", math.inf)


def split():
    """The least eigenvalue of a ring's matrix, which is 1, from cliques that overlap."""
    shift = np.roll(np.eye(48, dtype=int), 1, axis=0)
    program, matrix = pc.lpi.Program(), 3 * np.eye(48, dtype=int) - shift - shift.T
    inner(program).coupling = Coupling("none", (0, 0), frozenset())
    c = program.scalar("c")
    program.require(c * program.identity((48, 0)) << pc.PIOperator(P=matrix.tolist()))
    program.maximize(c)
    assert lower(inner(program), Clock(60)).sdp().matching.is_split
    return program


def family(declaration, term):
    """The worst member has the term 2 y, and its gain is 1/(3·2 - 2), at the frequency 0."""
    text = f"{declaration}\ndisturbance w\nx' = -3*x + {term} + w\ny' = x - 2*y\noutput y"
    return pc.lpi.hinf_norm(pc.parse(text))


CASES = {
    "range": (lambda: family("parameter k in [0, 2]", "k*y"), 1 / 4),
    "sector": (lambda: family("nonlinearity f in [0, 2]", "f(y)"), 1 / 4),
    "A.1 primal": (lambda: gain("gain_a1", "primal"), 1 / 12),
    "A.1 extended": (lambda: gain("gain_a1", "extended"), 1 / 12),
    "A.3 extended-dual": (lambda: gain("gain_a3", "extended-dual"), 1 / 3),
    "A.4 primal": (lambda: gain("gain_a4", "primal"), 0.8418772),
    "rate": (lambda: pc.lpi.stability(load("decay_reaction_diffusion"), 0.4, degree=2), 0.4),
    "no rate": (lambda: pc.lpi.stability(load("gain_a1"), degree=2), 0),
    "maximum": (poincare, math.pi**2 + 1),
    "matrix maximum": (lambda: matrix_program(True), -8),
    "matrix minimum": (lambda: matrix_program(False), -4),
    "split": (split, 1),
    "determined": (determined, 2),
}


@cache
def case(name):
    make, value = CASES[name]
    return make(), pytest.approx(value, rel=1e-5, abs=1e-7)


def read_with_mosek(path):
    """The sense, and the objective and the equations, each as a row over (1, x, vec X₀, ...)."""
    import mosek

    with mosek.Task() as task:
        task.readdata(str(path))
        count, sizes = task.getnumvar(), [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
        assert all(task.getvarbound(j)[0] == mosek.boundkey.fr for j in range(count))
        assert task.getnumbarcnz() == 0
        # MOSEK reads the rows of a CBF file as affine conic constraints.
        if task.getnumacc():
            domains = {task.getdomaintype(task.getaccdomain(k)) for k in range(task.getnumacc())}
            assert domains == {mosek.domaintype.rzero}
            assert task.getnumcon() == 0
            constants, linear = task.getaccgvector(), task.getaccftrip()
            grams = task.getaccbarfblocktriplet()
        else:
            keys, least, _ = task.getconboundslice(0, task.getnumcon())
            assert set(keys) == {mosek.boundkey.fx}
            constants, linear = -np.array(least), task.getatrip()
            grams = task.getbarablocktriplet()
        starts = 1 + count + np.cumsum([0, *np.square(sizes)])
        rows, objective = np.zeros((len(constants), starts[-1])), np.zeros(starts[-1])
        rows[:, 0], objective[: 1 + count] = constants, [task.getcfix(), *task.getc()]
        for row, j, value in zip(*linear, strict=True):
            rows[row, 1 + j] = value
        for row, k, i, j, value in zip(*grams[-5:], strict=True):
            rows[row, starts[k] + np.array([i * sizes[k] + j, j * sizes[k] + i])] = value
        return (1 if task.getobjsense() == mosek.objsense.minimize else -1), objective, rows, sizes


def solve_with_cvxopt(sense, objective, rows, sizes):
    """The problem that was read is the dual of the one that CVXOPT is given."""
    free = rows.shape[1] - sum(np.square(sizes))
    solution = cvxopt.solvers.conelp(
        cvxopt.matrix(rows[:, 0]),
        cvxopt.matrix(rows[:, free:].T),
        cvxopt.matrix(objective[free:]),
        {"l": 0, "q": [], "s": sizes},
        cvxopt.matrix(rows[:, 1:free].T),
        cvxopt.matrix(sense * objective[1:free]),
        options={"show_progress": False, "maxiters": 60},
    )
    assert solution["status"] == "optimal"
    return objective[0] + objective[1:free] @ np.ravel(solution["y"])


def solve_with_csdp(path):
    # csdp reads its limits from the directory that it runs in.
    (path.parent / "param.csdp").write_text("maxiter=60\n")
    run = subprocess.run(
        ["csdp", path.name], cwd=path.parent, capture_output=True, text=True, timeout=300
    )
    assert "SDP solved" in run.stdout
    return [float(value) for value in re.findall(r"objective value: (\S+)", run.stdout)]


@needs_mosek
@pytest.mark.parametrize("name", CASES)
def test_mosek_reads_one_problem_from_three_formats_and_its_value_is_the_bound(name, tmp_path):
    program, bound = case(name)
    read = []
    for suffix in (".task", ".cbf", ".ptf"):
        program.write(tmp_path / f"sdp{suffix}")
        read.append(read_with_mosek(tmp_path / f"sdp{suffix}"))
    # A .task file is binary, so the text formats have lost no digit if they are equal to it.
    np.testing.assert_equal(read[1], read[0])
    np.testing.assert_equal(read[2], read[0])
    assert solve_with_cvxopt(*read[0]) == bound


@needs_csdp
@pytest.mark.parametrize("name", CASES)
def test_csdp_prints_the_bound(name, tmp_path):
    program, bound = case(name)
    program.write(tmp_path / "sdp.dat-s")
    assert solve_with_csdp(tmp_path / "sdp.dat-s") == [bound, bound]


@needs_csdp
@pytest.mark.parametrize(
    ("make", "bound"),
    [(lambda: gain("gain_a5", "extended"), 0.8102122), (lambda: matrix_program(False), -4)],
)
def test_a_large_minimisation_is_negated_and_says_so(make, bound, tmp_path, monkeypatch):
    monkeypatch.setattr(sdpa, "_MOST_VARIABLES", 0)
    path = tmp_path / "sdp.dat-s"
    with pytest.warns(pc.PieCompilerWarning, match="minus the bound") as caught:
        make().write(path)
    assert caught[0].filename == __file__
    assert "MINUS the bound" in path.read_text().splitlines()[0]
    assert solve_with_csdp(path) == pytest.approx([-bound, -bound], rel=1e-6)


@pytest.mark.parametrize("solver", ["qics", "cvxopt"])
@pytest.mark.parametrize("name", ["A.1 primal", "rate", "matrix maximum", "determined", "split"])
def test_a_plain_picos_solve_gives_the_bound(name, solver, monkeypatch):
    if solver == "cvxopt":
        monkeypatch.setattr(picos_problem, "find_spec", lambda _: None)
    program, bound = case(name)
    problem = program.to_picos()
    assert problem.solve().solver == solver
    assert problem.value == bound


@pytest.mark.parametrize("name", ["sdp.lp", "sdp", "sdp.cbf.gz", ""])
def test_an_unknown_suffix_is_refused_before_the_sdp_is_built(name, tmp_path):
    with pytest.raises(pc.PieCompilerError, match=r"\.cbf, \.task, \.ptf, \.dat-s"):
        gain("gain_a1", "dual").write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_an_lpi_that_reduces_to_a_contradiction_has_no_file(tmp_path):
    with pytest.raises(pc.PieCompilerError, match="infeasible"):
        gain("gain_a1", "dual").write(tmp_path / "sdp.cbf")
    assert not list(tmp_path.iterdir())


@needs_mosek
@pytest.mark.parametrize("suffix", [".CBF", ".task", ".ptf", ".dat-s"])
def test_paths_as_people_write_them(suffix, tmp_path):
    path = tmp_path / f"modèle 1.2{suffix}"
    path.write_text("old")
    determined().write(str(path))
    assert list(tmp_path.iterdir()) == [path]
    assert path.stat().st_size > 50
    with pytest.raises(pc.PieCompilerError, match="cannot write"):
        determined().write(tmp_path / "missing" / path.name)


def test_an_interrupted_export_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cbf, "write_columns", interrupt)
    path = tmp_path / "sdp.cbf"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        matrix_program(True).write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_only_its_own_formats_need_mosek(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    determined().write(tmp_path / "sdp.cbf")
    with pytest.raises(pc.PieCompilerError, match="pip install mosek"):
        determined().write(tmp_path / "sdp.task")
    assert [file.name for file in tmp_path.iterdir()] == ["sdp.cbf"]


def test_picos_is_given_the_tolerances_that_it_passes_to_mosek():
    options = determined().to_picos().options
    assert options.solver != "mosek"
    assert options.abs_prim_fsb_tol == options.abs_dual_fsb_tol == options.rel_ipm_opt_tol == 1e-7
