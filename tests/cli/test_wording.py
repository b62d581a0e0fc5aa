"""Commands write formulas as a model file does."""

from pathlib import Path

import piecompiler as pc

STRING = "benchmarks/models/wave_ode_second_order.pde"


def test_show_gives_a_model_that_reads_back(run, ask):
    model, pie = run(f"show {STRING}").stdout.split("PIE on")
    assert pc.parse(model) == pc.load(STRING)
    assert "x = [x(t), v_ss, v_ts]" in pie
    assert "**" not in pie
    assert ask(f"show {STRING}")["state"][1] == "Derivative(v(t, s), (s, 2))"


def test_a_refusal_quotes_the_condition(run, ask):
    Path("twice.pde").write_text("space s in [0, 1]; v_t = v_ss; v_s(t, 1) = 0; 2v_s(t, 1) = 0")
    assert "the condition 2*v_s(t, 1) = 0 is" in run("show twice.pde", 2).stderr
    assert "the condition 2*v_s(t, 1) = 0 is" in ask("show twice.pde", 2)["reason"]


def test_the_line_above_a_caret_is_the_files_own(run):
    line = "Derivative(x(t), t) = -2**2*x(-1 + t) )"
    Path("typo.pde").write_text(line)
    assert line in run("show typo.pde", 2).stderr


def test_a_law_and_the_states_of_its_proof(run):
    Path("late.pde").write_text("control u; x' = x(t - 1/2) + u")
    law = run("stabilize late.pde --rate 0.1 --degree 1 -c late.json").stdout
    assert "*x(t - s/2), s, 0, 1)" in law
    assert "norm of x(t), x(t - s/2)" in run("verify late.json").stdout
