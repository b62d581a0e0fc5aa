"""Split SDPs against the modes of the coupling matrix, and against their unsplit selves."""

import math
from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._backends.chordal import cover
from piecompiler._backends.newton import NewtonSystems
from piecompiler._clock import Clock
from piecompiler._ir.statement import Statement
from piecompiler._ir.theorems import state_analysis
from piecompiler._lowering.limits import estimate_equations, estimate_work, require_smallest
from piecompiler._lowering.lower import lower
from piecompiler._search.attempts import Request, Rung
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.result import QUANTITIES
from piecompiler._tasks.session import Session
from piecompiler._tasks.solving import Failure, Solver
from piecompiler._tasks.sparsity import couplings
from piecompiler._tasks.subject import Subject


def links(shape, count):
    path = np.eye(count, k=1, dtype=int)
    if shape == "tree":
        path = np.array([[j > 0 and (j - 1) // 2 == i for j in range(count)] for i in range(count)])
    if shape == "ring":
        path[-1, 0] = 1
    if shape in ("full", "full skew"):
        path = np.triu(np.ones_like(path), 1)
    return 2 * (path - path.T) if shape.endswith("skew") else 1 * path + path.T


@cache
def network(shape, count, left="v{i}_t"):
    lines = ["space s in [0, 1]", "disturbance w", "output z = int(v0, s, 0, 1)"]
    for i, row in enumerate(links(shape, count)):
        sources = "".join(f" + ({c})*v{j}" for j, c in enumerate(row) if c) + " + w" * (i == 0)
        lines += [f"{left.format(i=i)} = v{i}_ss{sources}", f"v{i}(t, 0) = v{i}(t, 1) = 0"]
    return pc.parse("\n".join(lines))


def rod(count):
    mean = " + ".join(f"v(t, {i}/{count + 1})/{count}" for i in range(1, count + 1))
    return pc.parse(f"space s in [0, 1]\nv_t = v_ss + {mean}\nv(t, 0) = v(t, 1) = 0")


def stated(model, level, theorem="hinf_norm", form="extended", degree=2, rate=0):
    pie = model.to_pie()
    statement = Statement(pie.interval, couplings(pie)[level])
    state_analysis(statement, pie, theorem, form, degree, sp.Rational(rate))
    return statement


def proved(model, level, rate=None):
    """The gain, or the given rate, if the checker accepts it."""
    theorem, form = ("hinf_norm", "extended") if rate is None else ("stability", "primal")
    session = Session(QUANTITIES["hinf_norm"], time_limit=300)
    statement = stated(model, level, theorem, form, 2, rate or 0)
    solved = Solver("cvxopt", session.clock)(statement, Request(Rung(form, 2), loss=1e-4))
    if isinstance(solved, Failure):
        return None
    assert solved.sdp.matching.is_split
    claim = {"theorem": theorem, "form": form} | Subject.of(model).document()
    candidate = Candidate(statement, solved, rate or solved.objective, form, 2)
    result = session.conclude([candidate], lambda _: claim)
    assert result.status == "proved"
    return result.bound


@pytest.mark.parametrize("shape", ["tree", "ring", "skew"])
def test_the_rate_is_proved_and_one_just_past_it_is_not(shape):
    rate = Fraction(math.pi**2 - max(np.linalg.eigvals(links(shape, 8)).real))
    assert proved(network(shape, 8), 0, (rate * 999 // 1) / Fraction(1000))
    assert not proved(network(shape, 8), 0, (rate * 1001 // 1) / Fraction(1000))


@pytest.mark.parametrize(("shape", "level"), [("chain", 0), ("skew", 1)])
def test_the_gain_is_that_of_the_modes(shape, level):
    waves = (np.arange(1, 400, 2) * math.pi) ** 2
    pencils = waves[:, None, None] * np.eye(8) - links(shape, 8)
    gain = (8 / waves * np.linalg.inv(pencils)[:, 0, 0]).sum()  # the peak is at frequency 0
    assert gain < proved(network(shape, 8), level) < 1.001 * gain


def test_strings_keep_their_two_states_together():
    model = network("chain", 5, "v{i}_tt + 2*v{i}_t")
    assert couplings(model.to_pie())[0].pairs == {
        (i, j) for i in range(10) for j in range(10) if i // 2 == j // 2
    }
    assert proved(model, 0, Fraction(1, 2))


def test_the_forces_that_hold_many_strings_do_not_link_them():
    """From eleven strings on, the PIE stores such a force with another string."""
    neighbours = couplings(network("chain", 12, "v{i}_tt + 2*v{i}_t").to_pie())[1]
    assert neighbours.pairs == {
        (i, j) for i in range(24) for j in range(24) if abs(i // 2 - j // 2) <= 1
    }


def test_the_pieces_of_a_rod_may_have_a_storage_each():
    assert list(map(str, couplings(rod(6).to_pie()))) == ["pieces", "None"]
    assert proved(rod(6), 0, Fraction(math.floor(math.pi**2 - 2)))


def test_couplings_widen_and_end_with_the_dense_one():
    *narrow, last = couplings(network("chain", 14).to_pie())
    assert last is None
    assert list(map(str, narrow)) == ["diagonal", "neighbours", "second neighbours"]
    for width, coupling in enumerate(narrow):
        assert coupling.pairs == {
            (i, j) for i in range(14) for j in range(14) if abs(i - j) <= width
        }
    assert len(set(narrow)) == 3


@pytest.mark.parametrize(("shape", "count"), [("chain", 5), ("full skew", 7)])
def test_a_small_or_dense_model_has_only_the_dense_storage(shape, count):
    assert couplings(network(shape, count).to_pie()) == [None]


def test_a_dense_self_adjoint_model_starts_with_a_diagonal_storage():
    assert list(map(str, couplings(network("full", 6).to_pie()))) == ["diagonal", "None"]
    assert proved(network("full", 6), 0, Fraction(0.999 * (math.pi**2 - 5)).limit_denominator(9999))


def test_estimates_grow_with_the_states(monkeypatch):
    small, large = (stated(network("chain", count), 0) for count in (14, 28))
    assert estimate_work(large) < 2.5 * estimate_work(small)
    assert estimate_equations(small) <= lower(small, Clock(300)).sdp().equation_count
    dense = stated(network("chain", 14), -1)
    assert estimate_work(dense) == estimate_equations(dense) ** 2.5
    monkeypatch.setattr("piecompiler._memory.available", lambda: 10**8)
    require_smallest(pie := network("chain", 28).to_pie(), 2, couplings(pie)[0])
    with pytest.raises(pc.PieCompilerError, match="memory"):
        require_smallest(pie, 2)


@pytest.mark.parametrize("seed", range(5))
def test_cliques_cover_the_pattern_and_meet_the_earlier_ones_within_one(seed):
    pairs = np.random.default_rng(seed).integers(0, 30, (35, 2)).tolist()
    cliques = list(map(set, cover(30, pairs, lambda clique: len(clique) ** 3 + 20 * seed)))
    assert set().union(*cliques) == set(range(30))
    assert all(any({i, j} <= clique for clique in cliques) for i, j in pairs)
    assert not any(a <= b or b <= a for a, b in combinations(cliques, 2))
    for k in range(1, len(cliques)):
        assert any(cliques[k] & set().union(*cliques[:k]) <= c for c in cliques[:k])


def test_the_sparse_newton_step_solves_its_equations():
    problem = lower(stated(network("ring", 8), 0), Clock(300)).sdp().optimisation.problem
    random = np.random.default_rng(0)
    roots = [np.eye(c.size) + random.normal(size=(c.size,) * 2) / 30 for c in problem.cones]
    bx, by = random.normal(size=len(problem.constant)), random.normal(size=len(problem.cost))
    x, y, z = bx.copy(), by.copy(), np.zeros(sum(root.size for root in roots))
    NewtonSystems(problem).at(roots).solve(x, y, z)
    moves = [r @ r.T @ m @ r @ r.T for r, m in zip(roots, problem.coimage(x), strict=True)]
    assert problem.image(moves) + problem.free @ y == pytest.approx(bx, abs=1e-7)
    assert x @ problem.free == pytest.approx(by, abs=1e-7)
