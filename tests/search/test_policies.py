"""Policies against made-up outcomes: no model and no solver."""

from fractions import Fraction
from functools import partial

import pytest

from piecompiler._search.attempts import End, Outcome, Request, Rung, Tried
from piecompiler._search.course import Budget, Sizes, once, policy
from piecompiler._search.decay import Prospect, RateScript
from piecompiler._search.existence import any_solution
from piecompiler._search.growth import highest_growth
from piecompiler._search.optimum import Target, least_bound

UNLIMITED = Budget()


def sizes(states=1, storages=1):
    def equations(rung):
        pairs = states**2 if rung.storage == -1 else states * (1 + 2 * rung.storage)
        return pairs * (rung.degree + 2) ** 2

    return Sizes(equations, lambda rung: equations(rung) ** 2.5, storages=storages)


def played(following, world):
    history = []
    while not isinstance(request := following(history), End):
        assert following(history) == request  # it keeps nothing between calls
        history.append(world(request))
        assert len(history) < 100
    return history, request


def rates(reach, work=lambda rung: 0.1):
    """A world in which each rung proves the rates up to `reach(rung)`."""

    def world(request):
        if request.level > reach(request.rung):
            return Tried(request, Outcome.INFEASIBLE, work(request.rung))
        return Tried(request, Outcome.HOLDS, work(request.rung), request.level, margin=1e-4)

    return world


def norms(value, work=lambda rung: 0.1):
    return lambda r: Tried(r, Outcome.HOLDS, work(r.rung), Fraction(value(r.rung)), margin=1e-8)


def best_rate(estimate, shape, budget=UNLIMITED, **known):
    prospect = Prospect(estimate, **known)
    return policy(lambda course: RateScript(course, prospect).maximise(), shape, budget)


def least_norm(floor, shape, budget=UNLIMITED, forms=("primal",)):
    target = Target.near(floor, 1e-5, 5e-4, 5e-6)
    return policy(partial(least_bound, forms=forms, target=target, may_fold=False), shape, budget)


def best(history, choose=max):
    return choose(tried.value for tried in history if tried.holds)


def test_a_rate_that_the_first_degree_reaches_takes_two_attempts():
    history, _ = played(best_rate(2.0, sizes()), rates(lambda _: 2.0))
    assert len(history) == 2
    assert 2 - 1e-5 < best(history) < 2


@pytest.mark.parametrize("reach", [1.9, 1.0, 0.01])
def test_a_rate_short_of_the_estimate_is_bracketed(reach):
    history, _ = played(best_rate(2.0, sizes()), rates(lambda _: reach))
    assert 0.998 * reach < best(history) <= reach


def large_model(reach, first_work):
    shape = sizes(states=10)
    unit = first_work / shape.work(Rung("primal", 1))
    world = rates(reach, lambda rung: unit * shape.work(rung))
    return played(best_rate(1.0, shape, Budget(240, 45)), world)[0]


def test_a_token_rate_does_not_end_a_costly_search():
    history = large_model(lambda rung: 0.1 if rung.degree == 1 else 1.0, first_work=20)
    assert [tried.rung.degree for tried in history] == [1, 1, 2]
    assert best(history) > 0.998


@pytest.mark.parametrize(("reach", "least"), [(0.98, 0.95), (0.9, 0.8), (0.6, 0.5)])
def test_the_only_degree_in_reach_is_tried_at_useful_rates(reach, least):
    history = large_model(lambda _: reach, first_work=45)
    assert {tried.rung.degree for tried in history} == {1}
    assert least < best(history) <= reach


@pytest.mark.parametrize(
    ("is_settled", "reach", "highest"), [(False, 0.98, 3), (True, 0.98, 5), (False, 0.9, 5)]
)
def test_a_rate_near_an_unsettled_estimate_ends_the_climb(is_settled, reach, highest):
    world = rates(lambda rung: reach if rung.degree > 1 else 0.3)
    history, _ = played(best_rate(1.0, sizes(states=4), is_settled=is_settled), world)
    assert max(tried.rung.degree for tried in history) == highest
    assert 0.995 * reach < best(history) <= reach


def test_a_rate_without_an_estimate_is_found_by_doubling():
    history, _ = played(best_rate(float("inf"), sizes()), rates(lambda _: 37.0))
    assert 36 < best(history) <= 37


def test_two_degrees_without_room_end_a_search():
    history, end = played(best_rate(1.0, sizes()), lambda r: Tried(r, Outcome.NO_ROOM, 0.1))
    assert {tried.rung.degree for tried in history} == {3, 5}
    assert not end.is_over_budget


def test_a_norm_climbs_until_it_meets_the_estimate():
    history, _ = played(least_norm(1.0, sizes()), norms(lambda rung: 1 + 10.0**-rung.degree / 2))
    assert [tried.rung.degree for tried in history] == [3, 5]


def test_a_norm_that_has_settled_far_from_the_estimate_is_left():
    history, _ = played(least_norm(1.0, sizes()), norms(lambda _: 1.5))
    assert [tried.rung.degree for tried in history] == [3, 5, 7]


def test_the_better_form_takes_the_lead():
    values = norms(lambda rung: 1 + (0.5 if rung.form == "primal" else 10.0**-rung.degree / 2))
    history, _ = played(least_norm(1.0, sizes(), forms=("primal", "extended")), values)
    assert [tried.rung[:2] for tried in history] == [
        ("primal", 3),
        ("extended", 3),
        ("extended", 5),
    ]


def test_work_that_would_pass_the_budget_is_not_started():
    shape = sizes(states=4)
    world = norms(lambda rung: 1 + 1 / rung.degree, lambda rung: shape.work(rung) / 1e6)
    history, end = played(least_norm(1.0, shape, Budget(100, 45)), world)
    assert sum(tried.work for tried in history) <= 45
    assert len(history) > 1
    assert end.is_over_budget


@pytest.mark.parametrize(("enough", "used"), [(0, {0}), (1, {0, 1}), (-1, {0, 1, -1})])
def test_a_storage_is_widened_only_while_the_bound_is_short(enough, used):
    def value(rung):
        return 1.0001 if rung.storage in (enough, -1) else 1.2

    shape = sizes(states=10, storages=3)
    history, _ = played(least_norm(1.0, shape), norms(value))
    assert ({tried.rung.storage for tried in history}, best(history, min)) == (used, 1.0001)
    history, _ = played(best_rate(1.0, shape), rates(lambda rung: 1 / value(rung)))
    assert {tried.rung.storage for tried in history} == used
    assert best(history) > 0.998


def test_growth_starts_from_the_lowest_rate():
    falling = [Fraction(99, 100), Fraction(9, 10), Fraction(1, 2)]
    script = partial(highest_growth, forms=["primal"], rates=falling)
    history, _ = played(policy(script, sizes(), UNLIMITED), rates(lambda rung: rung.degree / 5))
    assert [(t.rung.degree, t.request.level) for t in history] == [
        (3, falling[2]),
        (3, falling[1]),
        (5, falling[1]),
        (5, falling[0]),
    ]


def test_a_lemma_folds_last_and_stops_at_the_first_that_holds():
    script = partial(any_solution, forms=["primal", "folded"], least=Fraction(1))
    world = rates(lambda rung: 100 * (rung.form == "folded"))
    history, _ = played(policy(script, sizes(), UNLIMITED), world)
    assert [tried.rung.form for tried in history] == ["primal"] * 8 + ["folded"]


def test_a_program_is_tried_again_without_a_margin_only_once():
    tries = once(Request(Rung("", 0)), then_without_margin=True)
    history, _ = played(tries, lambda r: Tried(r, Outcome.STALLED, lacks_margin=True))
    assert [tried.request.with_margin for tried in history] == [True, False]
