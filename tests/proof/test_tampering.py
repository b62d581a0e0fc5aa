"""The stored certificates of version 1 verify. No altered or outsized one does."""

import json
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import piecompiler as pc
from piecompiler._proof.subjects import write_pie

SAMPLES = Path(__file__).parent / "samples"


def sample(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


@pytest.mark.parametrize(
    ("name", "theorem", "low", "high"),
    [
        ("model", "hinf_norm", 1 / 12, 0.09),
        ("dual", "stability", 0.1, 0.1001),
        ("pie", "h2_norm", 0.5, 1),
        ("program", "program", 0.4052, 0.6),
        ("tapered", "hinf_norm", 1, 1.001),
    ],
)
def test_version_1_stays_readable(name, theorem, low, high):
    proof = pc.verify(SAMPLES / f"{name}.json")
    assert proof.theorem == theorem
    assert proof.exact_bound == Fraction(sample(name)["bound"])
    assert low * (1 - 1e-15) <= proof.bound <= high


def test_the_checker_loads_no_numerical_code():
    script = """
import sys, piecompiler as pc
for path in sys.argv[1:]:
    pc.verify(path)
print(*sys.modules)
"""
    command = [sys.executable, "-c", script, *map(str, SAMPLES.glob("*.json"))]
    root = Path(pc.__file__).parents[1]
    loaded = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
    modules = [name.split(".") for name in loaded.split()]
    assert not {m[0] for m in modules} & {"numpy", "scipy", "picos", "cvxopt", "qics", "mosek"}
    stages = {m[1] for m in modules if m[0] == "piecompiler" and m[1:]}
    trusted = {"_proof", "_ir", "_operators", "_text", "_model", "_equations", "_rewrite"}
    assert stages == trusted | {"_families", "_errors", "_files", "_wrapping"}


def changed(name, path, change):
    parent = root = {"root": sample(name)}
    *way, last = ("root", *path)
    for key in way:
        parent = parent[key]
    parent[last] = change(parent[last]) if callable(change) else change
    return root["root"]


def times(factor):
    return lambda text: str(Fraction(text) * Fraction(factor))


def without(rule):
    return lambda steps: [step for step in steps if step["rule"] != rule]


LAST = ("witnesses", -1)
TAMPERED = {
    "a better gain": ("model", ["bound"], times("0.999999"), "better than"),
    "a better rate": ("dual", ["bound"], "3", "constraint 2"),
    "a better optimum": ("program", ["bound"], "2/5", "better than"),
    "a better gamma": (
        "model",
        ["unknowns", "gamma", "fredholm", 0, 2, 0, 2],
        "1/13",
        "not proved",
    ),
    "another model": ("model", ["model"], lambda m: m.replace("+ w", "+ 2*w"), "not proved"),
    "a parameter": ("model", ["model"], lambda m: m + "parameter k; output k*w", "a parameter"),
    "a cancelled parameter": (
        "model",
        ["model"],
        lambda m: m.replace("v(t, 0) = 0", "parameter k; k*v(t, 0) = 0"),
        "a parameter",
    ),
    "a constant that is secretly zero": (
        "model",
        ["model"],
        lambda m: m.replace("v(t, 0) = 0", "(sin(1)^2 + cos(1)^2 - 1)*v(t, 0) = 0"),
        "terms cancel",
    ),
    "a model that does not parse": ("model", ["model"], "v_t = (", "not valid"),
    "another interval": ("program", ["program", "interval", 1], "2", "not proved"),
    "an empty interval": ("pie", ["pie", "interval", 1], "0", "empty"),
    "another PIE": ("pie", ["pie", "A", "fredholm"], [], "not proved"),
    "two subjects": ("pie", ["model"], "x' = -x", "one model"),
    "another theorem": ("model", ["theorem"], "h2_norm", "one witness"),
    "no such theorem": ("model", ["theorem"], "program", "no theorem"),
    "another form": ("dual", ["form"], "primal", "not proved"),
    "no such form": ("dual", ["form"], "extended-dual", "has the forms"),
    "a reversed goal": ("program", ["program", "goal", 0], "maximise", "not a goal"),
    "a reversed relation": ("program", ["program", "constraints", 0, 1], "<=", "not proved"),
    "a missing constraint": ("program", ["program", "constraints"], [], "one witness"),
    "a missing witness": ("model", ["witnesses"], lambda w: w[:-1], "one witness"),
    "swapped witnesses": ("model", ["witnesses"], lambda w: w[::-1], "not proved"),
    "a missing unknown": ("dual", ["unknowns"], {}, "unknowns must be"),
    "a missing peel": ("model", [*LAST, "steps"], without("peel"), "not proved"),
    "an unearned drop": (
        "model",
        [*LAST, "steps"],
        lambda steps: [{"rule": "drop", "indices": [0]}, *steps],
        "side condition",
    ),
    "an unknown rule": ("model", [*LAST, "steps"], [{"rule": "trust"}], "no reduction rule"),
    "an altered square": ("model", [*LAST, "square", "fredholm", 0, 2, 0, 2], "7", "remainder"),
    "a larger margin": ("model", [*LAST, "margin"], times(1000), "remainder"),
    "a negative margin": ("model", [*LAST, "margin"], times(-1), "remainder"),
    "a square's shape": ("model", [*LAST, "square", "columns", 1], 5, "wrong shape"),
    "an unknown's shape": ("dual", ["unknowns", "P", "rows", 1], 5, "wrong shape"),
    "an asymmetric unknown": (
        "dual",
        ["unknowns", "P", "volterra"],
        [[1, 1, [[0, 0, "1"]]]],
        "not self-adjoint",
    ),
    "a number that varies": ("model", ["unknowns", "gamma", "fredholm", 0, 2, 0, 0], 1, "0 to 0"),
    "a repeated monomial": (
        "model",
        ["unknowns", "gamma", "fredholm", 0, 2],
        lambda terms: terms * 2,
        "two coefficients",
    ),
    "a float": ("model", ["bound"], 0.09, "exact numbers"),
    "a zero denominator": ("model", ["bound"], "1/0", "not a rational"),
    "a newer version": ("model", ["version"], 3, "update piecompiler"),
    "absurd rows": ("model", [*LAST, "square", "rows", 1], 10**12, "whole number"),
    "an absurd degree": (
        "dual",
        ["unknowns", "P", "multiplier", 0, 2, 0, 0],
        10**9,
        "whole number",
    ),
    "an absurd number": ("model", ["bound"], "9" * 10**5, "not a rational"),
    "an absurd power": ("model", ["model"], "x' = -9^9^9*x", "limit"),
    "an absurd text": ("model", ["model"], lambda m: m + " " * 10**7, "limit"),
    "absurd steps": ("model", [*LAST, "steps"], lambda steps: steps[:1] * 10**4, "whole number"),
}


@pytest.mark.parametrize("case", TAMPERED)
def test_tampering_is_refused(verify, case):
    name, path, change, message = TAMPERED[case]
    with pytest.raises(pc.CertificateError, match=message):
        verify(changed(name, path, change))


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(b"", id="empty"),
        pytest.param(b"[]", id="a list"),
        pytest.param(b"\xff\xfe\x00", id="not text"),
        pytest.param(b"[" * 10**5, id="deep"),
        pytest.param(b'{"version": ' + b"1" * 10**5 + b"}", id="a long integer"),
        pytest.param((SAMPLES / "model.json").read_bytes()[:-20], id="truncated"),
        pytest.param(b'{"bound":"0",' + (SAMPLES / "model.json").read_bytes()[1:], id="two bounds"),
    ],
)
def test_a_damaged_file_is_refused(verify, data):
    with pytest.raises(pc.CertificateError):
        verify(data)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(pc.CertificateError, match="cannot read"):
        pc.verify(tmp_path / "absent.json")


@pytest.mark.parametrize(("name", "truth"), [("model", 1 / 12), ("pie", 0.5), ("program", 0.4052)])
def test_no_random_edit_supports_a_false_bound(verify, name, truth):
    rng = random.Random(0)
    for _ in range(60):
        document = sample(name) | {"bound": str(Fraction(truth) * Fraction(99, 100))}
        document["unknowns"]["gamma"]["fredholm"][0][2][0][2] = document["bound"]
        parent, key = document, rng.choice(["unknowns", "witnesses", "witnesses"])
        while isinstance(node := parent[key], dict | list) and node and rng.random() < 0.9:
            parent, key = node, rng.choice([*node] if isinstance(node, dict) else range(len(node)))
        parent[key] = rng.choice([None, True, -1, 0, 1, 3, "0", "-1", "x", [], [[]], {}])
        with pytest.raises(pc.CertificateError):
            verify(document)


def kernels(rows, columns, **parts):
    return {
        "rows": rows,
        "columns": columns,
        "multiplier": [],
        "volterra": [],
        "fredholm": [],
    } | parts


def number(value):
    return kernels([1, 0], [1, 0], fredholm=[[0, 0, [[0, 0, value]]]])


def witness(columns, steps=()):
    empty = kernels([0, 0], columns)
    return {"steps": list(steps), "margin": "1", "square": empty, "weighted_square": empty}


def test_a_norm_without_outputs_is_not_negative(verify):
    document = {"version": 1, "theorem": "hinf_norm", "form": "primal", "model": "x' = -x/2"}
    document["witnesses"] = [witness([1, 0])] * 2

    def claiming(bound):
        return document | {"bound": bound, "unknowns": {"gamma": number(bound), "P": number("1")}}

    assert verify(claiming("0")).bound == 0
    with pytest.raises(pc.CertificateError, match="negative"):
        verify(claiming("-5"))


@pytest.mark.parametrize(
    "text",
    [
        # Anything may flow in at s = 1, and yet the dual inequality holds.
        "v_t = (s - 1/2)*v_s - 2*v; v(t, 0) = 0",
        "v_t = (s - 1/2)*p_s - 2*v; p_t = v_s - 2*p; v(t, 0) = 0; p(t, 0) = 0",
    ],
)
def test_a_dual_form_needs_equations_that_do_not_degenerate(verify, text):
    with pytest.raises(pc.CertificateError, match="dual form does not apply"):
        verify(sample("dual") | {"model": f"space s in [0, 1]; {text}"})


def test_a_dual_form_needs_an_equation_for_each_state(verify):
    # x' = y and 0 = 0, whose dual inequality holds with a negative P[0, 1].
    T, A = (pc.PIOperator(P=[[1 - k, k], [0, 0]]) for k in range(2))
    pie = write_pie(pc.PIE.from_operators(T, A))
    with pytest.raises(pc.CertificateError, match="dual form does not apply"):
        verify(sample("dual") | {"model": None, "pie": pie})


def program(first, later, length, interval=("0", "1")):
    """The claim that the last of a chain of terms is positive."""
    terms = [{"name": "", "parts": []} | first]
    shape = [[0, 1], [0, 1]]
    terms += [{"name": "", "shape": shape} | later(i) for i in range(length)]
    terms.append({"name": "", "parts": [], "kind": "zero", "shape": first.get("shape", shape)})
    statement = {"interval": list(interval), "terms": terms, "goal": ["find"]}
    statement["constraints"] = [[length, ">=", length + 1]]
    document = {"version": 1, "theorem": "program", "bound": "0", "unknowns": {}}
    return document | {"program": statement, "witnesses": [witness([0, 1])]}


def known(part, *terms):
    return {"kind": "known", "operator": kernels([0, 1], [0, 1], **{part: [[0, 0, list(terms)]]})}


def squared(i):
    return {"kind": "product", "parts": [i, i]}


HUGE = {"kind": "identity", "shape": [[0, 2000], [0, 2000]]}
POINTS = " + ".join(f"v(t, {k}/500)" for k in range(1, 500))
OUTSIZED = {
    "doubling degree": program(known("multiplier", [150, 0, "1"]), squared, 15),
    "doubling kernel": program(known("volterra", [9, 9, "1"], [0, 0, "1/3"]), squared, 12),
    "doubling digits": program(known("multiplier", [0, 0, "9" * 5000]), squared, 15),
    "doubling expression": program(known("multiplier", [0, 0, "1"]), squared, 200),
    "doubling blocks": program(HUGE, lambda i: {"kind": "block", "parts": [i] * 4, "width": 2}, 30),
    "steps on a huge identity": program(HUGE, None, 0)
    | {"witnesses": [witness([0, 2000], [{"rule": "drop", "indices": []}] * 400)]},
    "a long interval": program(known("fredholm", [150, 150, "1"]), None, 0, ("1", "9" * 4000)),
    "many pieces": sample("dual")
    | {"model": f"space s in [0, 1]; v_t = v_ss + {POINTS}; v(t, 0) = 0; v(t, 1) = 0"},
}


@pytest.mark.parametrize("case", OUTSIZED)
def test_a_small_file_cannot_ask_for_a_huge_computation(verify, case):
    with pytest.raises(pc.CertificateError, match=r"more work|the limit|written out|whole number"):
        verify(OUTSIZED[case])
