"""Random families: each proved bound holds for sampled members, and along simulated solutions."""

import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import piecompiler as pc

SAMPLES = np.linspace(0, 1, 21)
FUNCTIONS = {"tanh": np.tanh, "sin": np.sin, "sat": lambda q: np.clip(q, -1, 1), "abs": np.abs}


def decimals(rng, *shape):
    return np.reshape([rng.randint(-10, 10) / 10 for _ in range(int(np.prod(shape)))], shape)


def row(factors):
    return f"({factors[0]})*x + ({factors[1]})*y"


def stable(rng):
    matrix = decimals(rng, 2, 2)
    return matrix - np.eye(2) * np.ceil(np.linalg.eigvals(matrix).real.max() + 1.5)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_on_a_box_hold_for_its_members(seed):
    rng = random.Random(seed)
    A, (A1, A2), B = np.round(stable(rng), 1), decimals(rng, 2, 2, 2) / 2, decimals(rng, 2)
    rows = (f"{row(A[i])} + a*({row(A1[i])}) + a*b*({row(A2[i])}) + ({B[i]})*w" for i in (0, 1))
    model = pc.parse(
        "parameter a in [0, 1], b in [0, 1]; disturbance w; output z = x; "
        "x' = {}; (1 + b)*y' = {}".format(*rows)
    )
    rate, gain, h2 = (task(model) for task in (pc.decay_rate, pc.hinf_norm, pc.h2_norm))
    rates, gains, energies, frequencies = [], [], [], 1j * np.linspace(0, 5, 51)[:, None, None]
    for a in SAMPLES:
        for b in SAMPLES[::4]:
            mass = np.array([1, 1 + b])
            M, entry = (A + a * A1 + a * b * A2) / mass[:, None], (B / mass)[:, None]
            rates.append(-np.linalg.eigvals(M).real.max())
            gains.append(abs((np.linalg.inv(frequencies * np.eye(2) - M) @ entry)[:, 0]).max())
            energies.append(solve_continuous_lyapunov(M, -entry @ entry.T)[0, 0])
    assert 0.9 * min(rates) <= rate.bound <= min(rates)
    assert max(gains) <= gain.bound <= 1.05 * max(gains)
    assert max(energies) ** 0.5 <= h2.bound <= 1.05 * max(energies) ** 0.5


@pytest.mark.parametrize("seed", range(8))
def test_switched_nonlinear_solutions_stay_under_the_proved_envelope(seed):
    rng = random.Random(seed)
    A, A1, (B, C) = np.round(stable(rng), 1), decimals(rng, 2, 2) / 2, decimals(rng, 2, 2)
    name = rng.choice(list(FUNCTIONS))
    rows = (f"{row(A[i])} + k*({row(A1[i])}) + ({B[i]})*{name}({row(C)})" for i in (0, 1))
    proof = pc.decay_rate(pc.parse("parameter k(t) in [-1, 1]; x' = {}; y' = {}".format(*rows)))
    assert proof.status == "proved"

    def slope(_, x):
        push = np.tanh(50 * x @ A1 @ x / (x @ x))  # nearly the switching that adds most energy
        return (A + push * A1) @ x + B * FUNCTIONS[name](C @ x)

    for size in (0.01, 3, 100):
        start = size * np.array([np.cos(seed + size), np.sin(seed + size)])
        run = solve_ivp(slope, (0, 4), start, rtol=1e-7, atol=1e-12 * size)
        envelope = proof.certificate.overshoot * size * np.exp(-proof.bound * run.t)
        assert (np.linalg.norm(run.y, axis=0) <= envelope * (1 + 1e-5)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_rate_of_a_random_rod_holds_for_its_members(seed):
    rng = random.Random(seed)
    b, c, top = (rng.randint(1, 20) / 10 for _ in range(3))
    model = pc.parse(
        f"parameter k in [0, {top}]; space s in [0, 1]; v_t = v_ss + {b}*k*v_s + ({c}*s - 2)*v; "
        "v(t, 0) = 0; v_s(t, 1) = -k^2*v(t, 1)"
    )
    members = (model.subs({"k": round(top * x, 3)}) for x in SAMPLES[::4])
    worst = min(-pc.spectrum(member).eigenvalues.real.max() for member in members)
    assert 0.98 * worst <= pc.decay_rate(model).bound <= worst


def test_a_simulated_rod_stays_under_the_proved_envelope():
    model = pc.parse("""
        parameter a(t) in [1, 2]
        space s in [0, 1]
        v_t = a*v_ss + 2*sin(v) - v^3
        v(t, 0) = 0
        v_s(t, 1) = -sat(3*v(t, 1))
    """)
    proof = pc.decay_rate(model).certificate
    run = pc.simulate(
        model,
        1,
        initial={"v": lambda s: 48 * s**2 * (1 - s) ** 2},
        parameters={"a": "3/2 + sin(9*t)/2"},
        size=16,
    )
    size = np.sqrt((run["v"] ** 2).mean(axis=1))
    assert (size <= proof.overshoot * size[0] * np.exp(-proof.bound * run.time) * 1.01).all()
