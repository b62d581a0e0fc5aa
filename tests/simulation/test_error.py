"""The reported error against the true one, on models with closed forms."""

import warnings

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc

t, s = sp.symbols("t s")
SPACE = "space s in [0, 1]; "
LAG = "disturbance w; x' = -x + w"
TRANSPORT = SPACE + "disturbance w; v_t = -v_s; v(t, 0) = w; output v(t, 1)"
ODD = np.arange(1, 800, 2)[:, None] * np.pi
ROUNDING = 1e-11


def after(time, start):
    return np.maximum(time - start, 0)


def on(time, start):
    """At the jump itself, the value before it."""
    return 1.0 * (time > start + 1e-12)


def heated_mean(time):
    return on(time, 0) * (1 - (8 / ODD**2 * np.exp(-(ODD**2) * time / 4)).sum(axis=0))


# A model, its duration and data, a signal, its closed form, and the largest error to report.
CASES = {
    "fast spring": ("x'' = -1000000*x", 1000, {"x": 1}, {}, "x", lambda t: np.cos(1e3 * t), 1e-6),
    "faster spring": ("x'' = -10^12*x", 1000, {"x": 1}, {}, "x", lambda t: np.cos(1e6 * t), 1e-3),
    "delayed step": (LAG + "; output w(t - 1)", 10, {}, {"w": 1}, "z1", lambda t: on(t, 1), 1e-9),
    "delayed step between samples": (
        "disturbance w; x' = -x + w(t - pi/3)", 10, {}, {"w": 1},
        "x", lambda t: 1 - np.exp(-after(t, np.pi / 3)), 1e-5,
    ),
    "delayed history": (
        LAG + "; output w(t - 1)", 3, {"w": t}, {"w": 2},
        "z1", lambda t: np.where(on(t, 1), 2, t - 1), 1e-7,
    ),
    "jump just before a sample": (
        "disturbance w; x' = 1000*(w - x)", 10, {}, {"w": sp.Heaviside(t - 0.9999)},
        "x", lambda t: 1 - np.exp(-1000 * after(t, 0.9999)), 1e-4,
    ),
    "square wave": (
        "disturbance w; x' = w", 50, {}, {"w": lambda t: np.sign(np.cos(7 * t))},
        "x", lambda t: np.arcsin(np.sin(7 * t)) / 7, 1e-5,
    ),
    "delayed state and input": (
        "disturbance w; x' = -x(t - 1) + w(t - 1)", 3, {}, {"w": 1},
        "x", lambda t: after(t, 1) - after(t, 2) ** 2 / 2, 1e-4,
    ),
    "window of a step": (
        LAG + "; output int(w(r), r, t - 1, t)", 3, {}, {"w": 1},
        "z1", lambda t: np.minimum(t, 1), 1e-3,
    ),
    "step at the end of a rod": (
        SPACE + "disturbance w; v_t = v_ss; v(t, 0) = w(t - 1/3); v_s(t, 1) = 0;"
        "output int(v, s, 0, 1)", 2, {}, {"w": 1},
        "z1", lambda t: heated_mean(after(t, 1 / 3)), 1e-4,
    ),
    "transported ramp": (TRANSPORT, 3, {}, {"w": t}, "z1", lambda t: after(t, 1), 1e-3),
    "transported step": (TRANSPORT, 3, {}, {"w": 1}, "z1", lambda t: on(t, 1), 1),
    "neutral jumps": (
        "disturbance w; x' - x'(t - 1)/2 = w'; output x", 2.9, {}, {"w": sp.Heaviside(t - 0.3)},
        "x", lambda t: on(t, 0.3) + on(t, 1.3) / 2 + on(t, 2.3) / 4, 1,
    ),
    "too fast": ("x'' = -10^20*x", 1000, {"x": 1}, {}, "x", lambda t: np.cos(1e10 * t), 1),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_error_covers_the_true_one_and_a_large_one_warns(name):
    text, duration, initial, inputs, signal, closed_form, largest = CASES[name]
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        run = pc.simulate(pc.parse(text), duration, initial=initial, inputs=inputs)
    truth = closed_form(run.time)
    true_error = np.linalg.norm(run[signal] - truth) / np.linalg.norm(truth)
    assert run[signal][0] == pytest.approx(truth[0], abs=ROUNDING)
    assert true_error <= 1.5 * run.error + ROUNDING
    assert run.error <= largest
    assert bool(heard) == (largest == 1)


def test_a_pie_blurs_a_delayed_step_and_says_so():
    pie = pc.parse(LAG + "; output w(t - 1)").to_pie()
    with pytest.warns(pc.PieCompilerWarning, match="ripples"):
        run = pc.simulate(pie, 10, inputs={"w": 1}, size=40)
    truth = on(run.time, 1)
    assert run["z1"][0] == 0
    assert np.linalg.norm(run["z1"] - truth) < 1.5 * run.error * np.linalg.norm(truth)
