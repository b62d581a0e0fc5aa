"""Everything that a user holds prints in a terminal, in Jupyter and in LaTeX with amsmath alone."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._cli.family import laws_latex

MODELS = Path(__file__).parents[1] / "benchmarks" / "models"
FORMS = ("primal", "dual", "extended", "extended-dual")
NAMES = ["a_b^c", r"\input{x}", "50%", "my state", "$x$", "a&b#c~", "}{", 'say "x"', "x<1"]
NAMES += ["α", "αβ", "Ω_1", "Α", "ς", "µ", "température", "x_1_2", "v'", "xfrak", "root", "beth"]

t, s = sp.symbols("t s")
needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


class Typeset(str):
    def _latex(self, printer):
        return str(self)


def load(name):
    return pc.load(MODELS / f"{name}.pde")


def named(name):
    """A model, its PIE and a program, with `name` for a state, a parameter and an unknown."""
    v, w, k = sp.Function(name)(t, s), sp.Function(f"{name}1")(t), sp.Symbol(f"{name}2")
    model = pc.Model(
        [sp.Eq(v.diff(t), k**2 * v.diff(s, 2) / 3 + w), v.subs(s, 0), v.diff(s).subs(s, 1)],
        time=t,
        space=(s, 0, 1),
        disturbances=[w],
    )
    program = pc.lpi.Program()
    unknown = program.operator(name, ((0, 1), (0, 1)))
    program.require(unknown + unknown.adjoint() >> 1)
    return [model, model.to_pie(), program]


def typeset(objects, folder):
    """The log of pdflatex, which has accepted the objects."""
    body = "\n".join(rf"\[{sp.latex(item)}\]" for item in objects)
    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (folder / "all.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-no-shell-escape", "all"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    log = (folder / "all.log").read_text(errors="replace")
    assert run.returncode == 0, log[-1500:]
    return log


@pytest.fixture(scope="module")
def heat():
    return load("gain_a1")


@pytest.fixture(scope="module")
def results(heat):
    return [pc.hinf_norm(heat), pc.hinf_norm(heat, form="dual", degree=2)]


@pytest.fixture(scope="module")
def objects(heat, results):
    names = "gain_a5 decay_delay wave_datko_second_order control_beam distributed_delay_stable"
    models = [load(name) for name in names.split()]
    pie = heat.to_pie()
    return [
        *models,
        *(model.to_pie() for model in models),
        pie.dual(),
        pie.T,
        pc.PIOperator(P=sp.ones(2, 12) / 2),
        *(pc.lpi.hinf_norm(heat, degree=2, form=form) for form in FORMS),
        *(pc.lpi.h2_norm(heat, degree=2, form=form) for form in FORMS),
        pc.lpi.hinf_norm(load("robin_boundary_disturbance"), degree=2, form="extended"),
        pc.lpi.stability(heat, 0.4, degree=2),
        *results,
    ]


@needs_pdflatex
def test_latex_compiles_with_amsmath_alone(objects, tmp_path):
    assert "Missing character" not in typeset(objects, tmp_path)


def test_jupyter_shows_the_same_latex_and_a_terminal_shows_none(objects):
    for item in objects:
        assert item._repr_latex_() == rf"$\displaystyle {sp.latex(item)}$"
        assert not re.search(r"\\| at 0x", repr(item))


def test_an_operator_is_in_the_papers_block_notation():
    theta = sp.Symbol("theta")
    operator = pc.PIOperator(P=1, Q1=2 * s, Q2=3, R0=4, R1=theta, R2=0, interval=(0, 1))
    shown = re.sub(r"\\(under|over)set\{\}", "", sp.latex(operator))
    assert shown == (
        r"\Pi\left[\begin{array}{c|c}{1} & {2 s} \\ \hline "
        r"{3} & {\left\{4,\ \theta,\ 0\right\}}\end{array}\right]"
    )
    assert repr(operator).splitlines()[:3] == [
        "PIOperator R^1 x L2^1 -> R^1 x L2^1 on [0, 1]",
        "  P  = 1",
        "  Q1 = 2*s",
    ]


def test_a_pie_shows_only_the_operators_that_it_has(heat):
    pie = heat.to_pie()
    assert "d/dt(T x) = A x + B1 w\n  z = C1 x\n" in repr(pie)
    assert re.findall(r"^(\\mathcal\S+) &=", sp.latex(pie), re.MULTILINE) == [
        rf"\mathcal{name}" for name in ("{T}", "{A}", "{B}_{1}", "{C}_{1}")
    ]


def test_fractions_stand_in_front_of_states():
    x, k = sp.Function("x")(t), sp.Symbol("k")
    model = pc.Model([sp.Eq(x.diff(t), -3 * x / (2 * k) - x.subs(t, t - 1) / 10)], time=t)
    assert r"- \frac{1}{10} x{\left(t - 1 \right)}" in sp.latex(model)
    assert r"- \frac{3}{2 k} x{\left(t \right)}" in sp.latex(model)


@pytest.mark.parametrize(
    ("form", "corner"),
    [
        ("primal", "T* P A + A* P T"),
        ("dual", "T P A* + A P T*"),
        ("extended", "Q* A + A* Q"),
        ("extended-dual", "Q* A* + A Q"),
    ],
)
def test_a_program_reads_as_its_theorem(heat, form, corner):
    program = pc.lpi.hinf_norm(heat, degree=2, form=form)
    assert repr(program).startswith("minimize gamma over gamma")
    assert repr(program).endswith(f"{corner}] <= 0")
    letters = re.sub(r"\\mathcal\{(.)\}", r"\1", sp.latex(program))
    assert rf"{corner}\end{{bmatrix}} \preceq 0" in letters.replace("^", "").replace(r"\,", " ")


@pytest.mark.parametrize(("rate", "right"), [(0, "0"), (0.5, "-T* P T"), (0.4, "-4/5 T* P T")])
def test_a_rate_is_one_number(heat, rate, right):
    assert repr(pc.lpi.stability(heat, rate, degree=2)).endswith(f"A* P T <= {right}")


def test_signs_brackets_and_adjoints_of_terms():
    program = pc.lpi.Program()
    a, b = program.scalar("a"), program.scalar("b")
    X = program.operator("X", ((2, 0), (2, 0)))
    M = program.known("M", pc.PIOperator(P=[[1, 2], [3, 4]]))
    assert repr(2 * (3 * a) - (a - b) + -2 * -b + 1) == "6 a - (a - b) + 2 b + 1"
    assert repr((M @ (-2 * (X + M))).adjoint()) == "-2 (X* + M*) M*"
    assert repr((1 - sp.sqrt(2)) * X) in ("(1 - sqrt(2)) X", "-(-1 + sqrt(2)) X")
    assert repr(X - 3) == "X - 3 I"
    assert sp.latex(X.trace() << a) == r"\operatorname{tr}\left(\mathcal{X}\right) \le {a}"


def test_a_result_shows_its_bound_or_its_reason(results):
    proved, inconclusive = results
    assert repr(proved).startswith(f"proved: H-infinity norm <= {proved.bound}")
    assert rf"\le {proved.bound} \quad \text{{(proved)}}" in sp.latex(proved)
    for shown in (repr(inconclusive), sp.latex(inconclusive)):
        assert "inconclusive" in shown
        assert inconclusive.reason[:30] in shown


@needs_pdflatex
def test_any_name_compiles(tmp_path):
    (tmp_path / "x.tex").write_text(r"\errmessage{a name was run as a command}")
    assert "Missing character" not in typeset([x for name in NAMES for x in named(name)], tmp_path)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a_b^c", r"\text{a}{\_}\text{b}{\hat{\ }}\text{c}"),
        (r"\input{x}", r"{\backslash}\text{input}{\{}\text{x}{\}}"),
        ("50%", r"\text{50}{\%}"),
        ("my state", r"\text{my state}"),
        ("αβ", r"{\alpha}{\beta}"),
    ],
)
def test_a_name_stays_text(name, expected):
    for item in named(name):
        assert expected in sp.latex(item)
        assert name in repr(item)


@needs_pdflatex
def test_families_typeset(tmp_path):
    rod = pc.parse(
        """space s in [0, 1]
        parameter k_1 in [0, 1], c(s) in [0, 1], d(t) in [1, 2]
        nonlinearity f in [-1, 2]
        disturbance w
        v_t = d*v_ss + f(v) + c*v - v^3 - v*v_s + k_1*sat(v) + w
        v(t, 0) = v(t, 1) = 0
        output int(v, s, 0, 1)"""
    )
    lag = pc.parse("parameter k_1 in [1, 2]\ndisturbance w\nx' = -k_1*x - x^3 + w\noutput x")
    linear = pc.parse("parameter k_1 in [1, 2]\ndisturbance w\nx' = -k_1*x + w\noutput x")
    programs = [task(rod) for task in (pc.lpi.stability, pc.lpi.hinf_norm, pc.lpi.well_posed)]
    results = [pc.decay_rate(lag), pc.hinf_norm(lag), pc.stability(lag, 2)]
    items = [rod, linear.to_pie(), *programs, pc.lpi.h2_norm(linear), *results]
    assert "Missing character" not in typeset([*items, Typeset(laws_latex(rod))], tmp_path)
    assert "worst member" in sp.latex(results[0])
