import csv
import json
import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import piecompiler as pc
from piecompiler._cli.options import TASKS

PAGE = Path(__file__).parents[2] / "docs" / "command-line.md"


@pytest.mark.parametrize("block", re.findall(r"```sh\n(.*?)```", PAGE.read_text("utf-8"), re.S))
def test_the_documented_commands(run, block):
    assert "benchmarks/" not in block, "pip does not install it"
    for text, name in re.findall(r"```pde\n(# (\S+)\n.*?)```", PAGE.read_text("utf-8"), re.S):
        Path(name).write_text(text)
    for line in block.splitlines():
        result = run(line.removeprefix("piecompiler "))
        assert result.stdout
        assert not result.stderr


@pytest.mark.parametrize(
    ("line", "low", "high"),
    [
        ("stability lag.pde --rate 3/2", 1.5, 1.5),
        ("decay-rate rod.pde --set k=pi^2-1", 0.99, 1),
        ("hinf_norm lag.pde --set a=1/3 --form dual --degree 1 --solver cvxopt", 3, 3.001),
        ("h2-norm lag.pde --time-limit 60", 0.5, 0.501),
        ("overshoot lag.pde --rate 1", 1, 1),
        ("instability lag.pde --set a=-3", 2.99, 3),
        ("well-posed rod.pde --set k=12", 2.14, 100),
        ("margin lag.pde a 3 -5", 1e-9, 1e-3),
    ],
)
def test_bounds(ask, line, low, high):
    answer = ask(line)
    assert answer["status"] == "proved"
    assert low <= answer["bound"] <= high
    assert answer["timings"]["solve"] > 0


def test_an_inconclusive_result_writes_no_certificate(run, ask):
    assert "unstable" in ask("decay-rate lag.pde --set a=-1", 1)["reason"]
    result = run("hinf-norm lag.pde --set a=-1 --certificate proof.json", 1)
    assert "proof.json was not written" in result.stderr
    assert not Path("proof.json").exists()


def test_verify_prints_the_overshoot_and_the_assumptions(run, ask):
    answer = ask("stability lag.pde --set a=4 --rate 3 --certificate proof.json")
    assert 1 <= answer["overshoot"] == ask("verify proof.json")["overshoot"] < 1.1
    answer = ask("stability lag.pde --set a=pi --form dual --certificate proof.json")
    assert answer["assumptions"][0] in run("verify proof.json").stdout


@pytest.mark.parametrize("task", ["overshoot --rate 1", "instability --set a=-1", "well-posed"])
def test_each_claim_is_exported(ask, task):
    assert ask(f"export lag.pde sdp.cbf --task {task}")["files"] == {"sdp": "sdp.cbf"}


def test_verify_names_the_claim_and_refuses_a_better_one(run, ask):
    bound = ask("hinf-norm lag.pde --set a=4 --certificate proof.json")["bound"]
    answer = ask("verify proof.json")
    assert answer["bound"] == bound >= Fraction(answer["exact_bound"]) >= 0.25
    assert pc.parse(answer["model"]) == pc.load("lag.pde", {"a": 4})
    assert f"H-infinity norm <= {bound}" in run("verify proof.json").stdout

    document = json.loads(Path("proof.json").read_text())
    Path("proof.json").write_text(json.dumps(document | {"bound": "1/5"}))
    assert ask("verify proof.json", 1)["status"] == "rejected"
    assert ask("verify lag.pde", 1)["status"] == "rejected"


@pytest.mark.parametrize("task", ["stabilize --rate 1", "hinf-control", "h2-control"])
def test_a_saved_controller_closes_the_loop(ask, task):
    answer = ask(f"{task} plant.pde -o law.json --closed-loop loop.pde")
    assert len(answer["law"]) == 1
    assert answer["files"] == {"controller": "law.json", "closed_loop": "loop.pde"}
    pole = ask("spectrum loop.pde")["abscissa"]
    assert pole < 0
    assert ask("decay-rate plant.pde --controller law.json")["bound"] == pytest.approx(-pole, 1e-2)
    run = ask("simulate plant.pde --controller law.json --initial x=1 --duration 0.01")
    assert run["signals"]["x"][-1] == pytest.approx(math.exp(0.01 * pole), abs=1e-5)


@pytest.mark.parametrize("norm", ["hinf", "h2"])
def test_an_estimator_meets_its_bound(ask, norm):
    answer = ask(f"{norm}-estimator sensor.pde -o gain.json --error-system error.pde --plot g.svg")
    assert np.shape(answer["gain"]) == (1, 1)
    assert all(Path(path).stat().st_size for path in answer["files"].values())
    assert 1 <= ask(f"{norm}-norm error.pde")["bound"] <= 1.001 * answer["bound"]


def test_show(run, ask):
    answer = ask("show lag.pde --symbolic a")
    assert (answer["parameters"], answer["pie"]["A"]["P"]) == (["a"], [["-a"]])
    assert r"\mathcal{T}" in run("show rod.pde --latex --dual").stdout
    pie = repr(pc.load("rod.pde").to_pie()).replace("Derivative(v(t, s), (s, 2))", "v_ss")
    assert pie in run("show rod.pde").stdout


@pytest.mark.parametrize(
    "words", ["out.cbf --task hinf-norm", "-o out.cbf -t hinf_norm", "out.cbf"]
)
def test_export_writes_the_library_s_file(ask, words):
    assert ask(f"export lag.pde {words} --degree 1")["files"] == {"sdp": "out.cbf"}
    pc.lpi.hinf_norm(pc.load("lag.pde"), degree=1).write("expected.cbf")
    assert Path("out.cbf").read_bytes() == Path("expected.cbf").read_bytes()


def test_simulate(run):
    run("simulate rod.pde --set k=1 -T 1/4 --initial 'v=sin(pi*s)' --csv v.csv --plot v.png")
    last = list(csv.DictReader(Path("v.csv").read_text().splitlines()))[-1]
    assert float(last["t"]) == 0.25
    assert float(last["v(0.5)"]) == pytest.approx(math.exp((1 - math.pi**2) / 4), 1e-5)
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_with_a_velocity_and_an_input(ask):
    Path("spring.pde").write_text("disturbance w\nx'' = -x + w")
    answer = ask("""simulate spring.pde --initial "x'=2" --input w=t""")
    time = np.array(answer["time"])
    np.testing.assert_allclose(answer["signals"]["x"], time + np.sin(time), atol=1e-5)


def test_simulate_a_member_of_a_family(ask):
    text = "parameter a in [1, 2], k(t) in [0, 2]; nonlinearity f in [0, 1]; x' = -a*k*f(x)"
    Path("family.pde").write_text(text)
    answer = ask("simulate family.pde -T 2 -i x=2 --set a=2 --set k=t --set f=tanh")
    exact = np.arcsinh(np.sinh(2) * np.exp(-(np.array(answer["time"]) ** 2)))
    np.testing.assert_allclose(answer["signals"]["x"], exact, atol=1e-6)
    assert "--set a=VALUE --set f=VALUE" in ask("simulate family.pde --set k=1", 2)["reason"]


def test_a_warning_is_one_plain_line(run):
    result = run("simulate rod.pde --set k=0 --initial v=1 -T 0.1 --samples 3 --points 3 --json")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert result.stderr == f"warning: {warning}\n"


def test_json_has_no_infinity(ask):
    assert ask("spectrum benchmarks/models/transport_gain.pde")["abscissa"] is None


def test_sweep(ask):
    answer = ask("sweep lag.pde --task hinf-norm --over a=-1:2:4 --csv t.csv --plot t.pdf")
    bounds = [point["bound"] for point in answer["points"]]
    assert bounds[:2] == [None, None]
    assert bounds[2:] == pytest.approx([1, 0.5], 1e-4)
    assert answer["files"] == {"csv": "t.csv", "plot": "t.pdf"}
    assert ask("sweep lag.pde --over a=-1,-2", 1)["status"] == "inconclusive"
    assert "disturbances" in ask("sweep rod.pde --task hinf-norm --over k=1,2", 2)["reason"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hinf-nrom lag.pde", "Try 'hinf-norm'"),
        ("hinf-norm", "Missing argument"),
        ("hinf-norm absent.pde", "cannot read absent.pde"),
        ("hinf-norm benchmarks", "cannot read benchmarks"),
        ("hinf-norm lag.pde --set a", "NAME=VALUE"),
        ("hinf-norm lag.pde --set a=1 --set a=2", "twice"),
        ("hinf-norm lag.pde --set other=1", "other"),
        ("hinf-norm lag.pde --set a=9^9^9", "exponent"),
        ("hinf-norm lag.pde --degree -1", "degree"),
        ("hinf-norm lag.pde --form other", "form must be"),
        ("hinf-norm lag.pde --solver other", "unknown solver"),
        ("hinf-norm lag.pde --time-limit nan", "positive"),
        ("decay-rate rod.pde", "--set k=VALUE"),
        ("stability lag.pde --rate fast", "expected a number"),
        ("verify absent.json", "cannot read absent.json"),
        ("export lag.pde", "name one file"),
        ("export lag.pde out.txt", ".cbf"),
        ("export lag.pde out.cbf --task h2-norm --rate 1", "--rate is for"),
        ("simulate lag.pde --initial y=1", "takes x"),
        ("simulate lag.pde --input 'w=sin('", "--input w"),
        ("simulate lag.pde --input w=q", "q"),
        ("simulate lag.pde --duration 0", "duration"),
        ("simulate plant.pde --controller lag.pde", "lag.pde"),
        ("margin lag.pde a 0 1 --set a=1", "symbolic"),
        ("sweep lag.pde", "--over"),
        ("sweep lag.pde --over a=0:1", "FROM:TO:COUNT"),
    ],
)
def test_bad_input(run, ask, line, message):
    result = run(line, 2)
    assert not result.stdout
    assert result.stderr.startswith("error: ")
    answer = ask(line, 2)
    assert (answer["status"], answer["bound"]) == ("error", None)
    assert message in answer["reason"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--certificate absent/proof.json", "cannot write"),
        ("--certificate benchmarks", "directory"),
        ("--closed-loop ./plant.pde", "an input"),
        ("--closed-loop link.pde", "an input"),
        ("--certificate same.json --controller same.json", "two outputs"),
        ("--plot gains.txt", ".png"),
    ],
)
def test_outputs_are_checked_before_the_work(ask, monkeypatch, words, message):
    Path("link.pde").symlink_to("plant.pde")
    monkeypatch.delattr("piecompiler._cli.options.load")
    assert message in ask(f"hinf-control plant.pde {words}", 2)["reason"]


def test_a_bug_is_not_mistaken_for_a_result(run, monkeypatch):
    monkeypatch.delenv("PIECOMPILER_DEBUG")
    monkeypatch.setattr("piecompiler._cli.options.load", lambda *a, **k: 1 / 0)
    (line,) = run("hinf-norm lag.pde", 70).stderr.splitlines()
    assert "ZeroDivisionError" in line


def test_augment_lets_a_delayed_control_be_designed(run, ask):
    Path("late.pde").write_text("control u\nx' = x/4 + u(t - 1)\n")
    assert "--augment" in run("stabilize late.pde", 2).stderr
    assert ask("stabilize late.pde --augment u --rate 0.2 -o late.json")["status"] == "proved"
    assert ask("spectrum late.pde --augment u --controller late.json")["abscissa"] < -0.2
    assert "is not a certificate" in ask("verify late.json", 1)["reason"]


@pytest.mark.parametrize("task", TASKS)
def test_help_lists_the_forms_that_a_task_takes(run, task):
    model = "sensor.pde" if task.endswith("estimator") else "plant.pde"
    refusal = run(f"{task} {model} --form none", 2).stderr.partition(", not")[0]
    listed = " ".join(run(f"{task} --help").stdout.split()).replace("- ", "-")
    assert "Which LPI: " + ", ".join(re.findall(r"'([a-z-]+)'", refusal)) + "." in listed


def test_attempts_are_listed_on_request(run, ask, tmp_path):
    (tmp_path / "lag.pde").write_text("x' = -x(t - 1)")
    assert "tried" not in run("stability lag.pde").stdout
    assert "tried primal form, degree 3" in run("stability lag.pde --attempts").stdout
    assert ask("stability lag.pde")["attempts"][0]["outcome"] == "holds"


def test_set_gives_a_range(run, ask):
    assert "parameter a in [-1, pi]" in ask("show lag.pde --set a=-1..pi")["model"]
    assert "write a range as" in run("show lag.pde --set a=0...5", 2).output
    assert "reversed" in run("show lag.pde --set a=2..1", 2).output
