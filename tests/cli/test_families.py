from pathlib import Path

import pytest

# In each the worst member is x' = -x + w.
LAG = "parameter c = 0\ndisturbance w\ncontrol u\nx' = {} + c*x + w + u\noutput x\n"
FAMILIES = {
    "range.pde": "parameter a in [1, 2]\n" + LAG.format("-a*x"),
    "varying.pde": "parameter a(t) in [1, 2]\n" + LAG.format("-a*x"),
    "sector.pde": "nonlinearity a in [1, 2]\n" + LAG.format("-a(x)"),
}
each_family = pytest.mark.parametrize("path", FAMILIES)


@pytest.fixture(autouse=True)
def files(directory):
    for name, text in FAMILIES.items():
        Path(name).write_text(text)


@each_family
@pytest.mark.parametrize(
    "command", ["stability --rate 0.99", "overshoot --rate 0.99", "decay-rate", "hinf-norm"]
)
def test_analyses_name_the_worst_member(ask, path, command):
    answer = ask(f"{command} {path} --certificate proof.json")
    assert answer["bound"] == pytest.approx(1, rel=0.02)
    assert list(answer["worst_member"].values()) == [1]
    assert bool(answer["assumptions"]) == (path != "range.pde")
    assert ask("verify proof.json")["assumptions"] == answer["assumptions"]


def test_a_range_on_the_command_line(ask, run):
    answer = ask("h2-norm lag.pde --set a=2..8 --certificate proof.json")
    assert answer["bound"] == pytest.approx(0.5, rel=1e-2)
    assert answer["attempts"][-1]["piece"].startswith("a in [")
    assert "for every a in [2, 8]" in run("verify proof.json").stdout
    assert ask("verify proof.json")["ranges"] == {"a": ["2", "8"]}
    assert ask("stability lag.pde --set a=-1..8", 1)["worst_member"] == {"a": -1}


@each_family
def test_studies(ask, path):
    other, own = ask(f"margin {path} c 0 3"), ask(f"margin {path} a 3 -1")
    assert other["interval"] == pytest.approx([0, 1], abs=1e-3)
    assert own["interval"] == pytest.approx([0, 3], abs=1e-3)
    (point,) = ask(f"sweep {path} --over c=0.5")["points"]
    assert (point["bound"], *point["worst_member"].values()) == pytest.approx((0.5, 1), rel=1e-2)
    assert ask(f"sweep {path} --over a=1.5")["points"][0]["bound"] == pytest.approx(1.5, rel=1e-4)


@each_family
def test_commands_that_need_no_member_and_those_that_do(ask, path):
    assert ask(f"well-posed {path}")["status"] == "proved"
    assert ask(f"export {path} sdp.cbf")["task"] == "hinf-norm"
    for command in ("spectrum", "stabilize", "instability"):
        assert "needs one linear model" in ask(f"{command} {path}", 2)["reason"]
    ask(f"stabilize {path} --set a=1.5 --rate 4 --controller law.json")
    assert 3.5 < ask(f"decay-rate {path} --controller law.json")["bound"] < 4


def test_show(ask, run):
    shown = ask("show range.pde")
    assert (shown["pie"]["A"]["P"], shown["ranges"]) == ([["-a"]], {"a": ["1", "2"]})
    Path("burgers.pde").write_text(
        "space s in [0, 1]\nv_t = v_ss - v*v_s - v^3 + sat(2*v)\nv(t, 0) = v(t, 1) = 0"
    )
    shown = ask("show burgers.pde")
    assert shown["pie"] is None
    assert {term["term"]: term["slopes"] for term in shown["terms"]} == {
        "sat(2*v(t, s))": ["0", "1"],
        "v(t, s)**3": ["0", "oo"],
        "v(t, s)*Derivative(v(t, s), s)": None,
    }
    assert "2*v times a slope in [0, 1]" in run("show burgers.pde").stdout
    assert "needs one linear model" in ask("show burgers.pde --dual", 2)["reason"]
