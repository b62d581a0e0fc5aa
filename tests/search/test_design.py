"""The decisions of a synthesis, on made-up numbers: no model and no solver."""

import math
from fractions import Fraction
from itertools import pairwise

import pytest

from piecompiler._search import design
from piecompiler._search.attempts import Attempt, End, Outcome, Rung, Tried
from piecompiler._search.course import Budget, Sizes


def sizes(states, degree=None):
    def equations(rung):
        return (states * (rung.degree + 2)) ** 2

    return Sizes(equations, lambda rung: equations(rung) ** 2.5, degree=degree)


def optimum(value, work, budget):
    following, history = design.rough_optimum("dual", 1.0, sizes(1), budget), []
    while not isinstance(request := following(history), End):
        history.append(Tried(request, Outcome.HOLDS, work, Fraction(value(request.rung.degree))))
    return history


def test_the_optimum_is_sought_roughly():
    history = optimum(lambda degree: 1 + 10.0 ** (2 - degree), 0.1, Budget())
    assert [tried.rung.degree for tried in history] == [3, 5]
    assert all(tried.request.rough_gap for tried in history)


def test_the_optimum_leaves_most_of_the_work_to_the_gains():
    history = optimum(lambda degree: 1 + 1 / degree, 4.0, Budget(240, 45))
    assert 1 < len(history) < len(optimum(lambda degree: 1 + 1 / degree, 4.0, Budget()))
    assert sum(tried.work for tried in history) <= 15


@pytest.mark.parametrize(
    ("least", "idle", "share"),
    [(1, math.inf, 0.02), (1, 2, 0.02), (1, 1.01, 0.005), (1, 1, 0.001), (0, 0, 0.02)],
)
def test_the_back_off_stays_short_of_doing_nothing(least, idle, share):
    assert design.default_back_off(least, idle) == pytest.approx(share)


def test_a_lower_degree_is_taken_if_it_costs_little_of_the_back_off():
    bounds = [Fraction(x) for x in ("1.5", "1.001", "1")]
    assert [design.smoothest(bounds, share) for share in (0.001, 0.02, 6)] == [2, 1, 0]


@pytest.mark.parametrize("least", [Fraction(1, 3), Fraction(7, 10**9), Fraction(10**7)])
@pytest.mark.parametrize("back_off", [0.001, 0.02, 0.5])
def test_each_norm_leaves_room_for_the_gain_the_fit_and_the_proof(least, back_off):
    aims = design.norm_aims(3, least, back_off)
    assert aims[0].promise / least == pytest.approx(1 + back_off, rel=1e-4)
    assert all(least < aim.level < aim.for_fit < aim.promise for aim in aims)
    assert all(first.promise < second.promise for first, second in pairwise(aims))


def test_a_rate_is_designed_faster_than_it_is_promised():
    aim = next(design.rate_aims("dual", Fraction(2), 0.05, sizes(1)))
    assert 2 == aim.promise < aim.for_fit < aim.level == pytest.approx(2.1, rel=1e-4)


def test_costly_models_try_fewer_degrees_for_a_rate():
    def degrees(shape):
        return [aim.degree for aim in design.rate_aims("dual", Fraction(1), 0.05, shape)]

    assert degrees(sizes(1)) == [3, 5, 7, 9]
    assert degrees(sizes(4)) == [1, 3, 5]
    assert degrees(sizes(4, degree=2)) == [2]


def test_a_modest_rate_ignores_integrators():
    assert design.modest_rates([1e-12, 40.0, 4.0], 1.0)[0] == 2
    assert design.modest_rates([0.0], 3.0)[0] == 1.5


def test_proofs_of_loops_cost_the_search_for_gains_nothing():
    left, loop = Budget(-1, -1), Attempt("loop", "primal", 3, work=10)
    aim = design.norm_aims(3, Fraction(1), 0.02)[0]
    assert design.gain_request("dual", aim, design.budget_for_gains(left, [])) is None
    request = design.gain_request("dual", aim, design.budget_for_gains(left, [loop]))
    assert (request.rung, request.level, request.allowance) == (Rung("dual", 3), aim.level, 18)


def test_an_optimum_earns_more_work_for_its_gains():
    missed, found = (Attempt("optimum", "dual", 3, bound=bound) for bound in (None, 1.0))
    assert design.budget_for_gains(Budget(0, 0), [missed]).to_find == 0
    assert design.budget_for_gains(Budget(0, 0), [found]).to_find > 0


def test_only_a_form_with_a_storage_asks_for_a_small_gain():
    assert design.small_gain_first("adjoint") == (True, False)
    assert design.small_gain_first("extended-dual") == (False,)


def test_fits_that_lose_much_of_the_gain_are_mostly_skipped():
    assert design.fit_degrees(lambda degree: 0.0, True)[:3] == [0, 1, 2]
    assert design.fit_degrees(lambda degree: float(degree < 8), True) == [4, 8, 12, 16, 24]
    assert design.fit_degrees(lambda degree: 1.0, True) == [4, 12]
    assert design.fit_degrees(lambda degree: 0.0, False) == [0, 8]


def test_only_a_quick_design_gets_a_second_proof_and_a_slow_one_gets_more_work():
    assert len(design.proof_shares(1.0)) == 2
    (share,) = design.proof_shares(100.0)
    assert design.work_to_prove(share, 1.0) == share < design.work_to_prove(share, 100.0)
