"""The policy that covers a box, against made-up outcomes."""

from fractions import Fraction
from itertools import pairwise

from piecompiler._search.attempts import End, Outcome, Rung, Tried
from piecompiler._search.course import Budget, Sizes, policy
from piecompiler._search.cover import CoverScript, Ground, best_cover

BOX = ((Fraction(0), Fraction(1)),)
RUNGS = [Rung("primal", 3), Rung("primal", 5)]
LEVELS = [Fraction(99, 100), Fraction(9, 10), Fraction(1, 2), Fraction(1, 100)]
GROUND = Ground(BOX, (Fraction(3, 10),), is_lower_bound=True, is_optimised=False)


def played(reach, ground=GROUND, work=1000.0):
    """`reach` gives the best level from a piece's width, the order and the degree."""
    sizes = Sizes(lambda rung: 50, lambda rung: 1.0)
    following = policy(
        lambda course: CoverScript(course, ground, RUNGS).reach(LEVELS, may_refine=True),
        sizes,
        Budget(work, work),
    )
    history = []
    while not isinstance(request := following(history), End):
        ((low, high),), order = request.cell
        holds = request.level <= reach(high - low, order, request.rung.degree)
        outcome = Outcome.HOLDS if holds else Outcome.INFEASIBLE
        history.append(Tried(request, outcome, 1.0, request.level if holds else None))
    held = sorted((tried for tried in history if tried.holds), key=lambda tried: tried.bound)
    return history, best_cover(ground, {t.request.cell.piece: t.bound for t in held}, BOX)


def test_an_easy_box_takes_one_attempt():
    history, cover = played(lambda width, order, degree: 1)
    assert (len(history), cover.bound) == (1, LEVELS[0])


def test_a_richer_storage_comes_before_a_cut():
    history, cover = played(lambda width, order, degree: order)
    assert [tried.request.cell.order for tried in history] == [0, 1]
    assert not cover.parts


def test_the_pieces_cover_the_box_and_the_first_cut_is_at_the_worst_member():
    _, cover = played(lambda width, order, degree: 1 - width / 15)
    sides = [leaf.piece[0] for leaf in cover.leaves()]
    assert cover.bound == LEVELS[0]
    assert cover.parts[0].piece == ((0, Fraction(3, 10)),)
    assert (sides[0][0], sides[-1][1]) == (0, 1)
    assert all(left[1] == right[0] for left, right in pairwise(sides))


def test_a_degree_that_helps_is_kept():
    history, cover = played(lambda width, order, degree: (degree > 3) * (1 - width / 75))
    first = next(k for k, tried in enumerate(history) if tried.holds)
    assert {tried.rung.degree for tried in history[first:]} == {5}
    assert cover.bound == LEVELS[0]


def test_a_level_that_single_members_miss_is_soon_lowered_and_then_refined():
    history, cover = played(lambda width, order, degree: Fraction(7, 10))
    assert 0.66 < cover.bound <= 0.7
    assert len(history) < 45


def test_costly_pieces_get_a_weak_bound_before_the_work_runs_out():
    costly = Ground(BOX, GROUND.worst, True, False, equations=lambda rung, order: 1000)
    _, cover = played(lambda width, order, degree: 1 - width / 3, costly, work=4)
    assert cover.bound >= LEVELS[2]


def test_nothing_is_claimed_where_nothing_holds():
    history, cover = played(lambda width, order, degree: 0)
    assert cover is None
    assert len(history) < 45
