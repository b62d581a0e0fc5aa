import math
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._studies import search, trials

MODELS = Path(__file__).parents[2] / "benchmarks" / "models"
# Stable for k < 2.
SCALAR = pc.parse("parameter k\nx' = (k - 2)*x")
(K,) = SCALAR.parameters
ROD = "parameter k\nspace s in [0, 1]\nv(t, 0) = v(t, 1) = 0\n"


@pytest.mark.parametrize(
    ("name", "parameter", "truth"),
    [
        ("reaction_diffusion_dirichlet_stable", "k", math.pi**2),
        ("delay_two_state_stable", "h", 6.172581),
    ],
)
def test_margin_is_tight_in_a_few_proofs(name, parameter, truth, tmp_path):
    model = pc.load(MODELS / f"{name}.pde", parameters={parameter: None})
    found = pc.margin(model, parameter, (0, 12))
    assert found.status == "proved"
    assert 0.999 * truth < found.bound < truth
    assert len(found.tested) <= 5
    assert (found.interval, found.assumptions) == ((0, found.bound), ())
    assert found.worst_member == {parameter: found.bound}
    found.certificate.save(tmp_path / "proof.json")
    assert pc.verify(tmp_path / "proof.json").model == model.subs({parameter: found.interval})


@pytest.mark.parametrize(
    "arguments",
    [
        ("k", (0, 5)),
        (K, [5, 0]),
        ("k", -1.5, "pi"),
        (K, sp.Interval(0, 5)),
        ((K, 0, 5),),
        ("k", (-1e6, 1e6)),
        ("k", (0, 2)),
    ],
)
def test_ways_to_give_the_range(arguments):
    assert 1.9997 < pc.margin(SCALAR, *arguments).bound < 2


def test_margin_downwards_to_a_threshold_at_zero():
    found = pc.margin(pc.parse("parameter c\nx' = -c*x"), "c", (-1, 3))
    assert 0 < found.bound < 1e-3
    assert found.interval == (found.bound, 3)


@pytest.mark.parametrize(
    ("subject", "options", "why"),
    [
        (SCALAR.to_pie(), {}, "a PIE has no ranges"),
        (SCALAR, {"form": "dual"}, "no dual form"),
        (pc.parse(f"{ROD}v_t - v_tss = v_ss + pi^2/2*k*v"), {}, "under the time derivative"),
    ],
)
def test_a_margin_without_an_interval_says_so(subject, options, why):
    found = pc.margin(subject, "k", (0, 5), **options)
    assert 1.9997 < found.bound < 2
    assert found.interval is None
    assert "not the interval between them" in found.assumptions[-1]
    assert why in found.notes[0]
    assert "every" not in repr(found)


@pytest.mark.parametrize(("ends", "edge"), [((0, 5), 1.369), ((2.9, 0), 1.371)])
def test_a_pocket_between_the_samples_ends_the_margin(ends, edge):
    # Unstable within 0.001 of 1.37, and from 3 on.
    found = pc.margin(pc.parse("parameter k\nx' = (k - 3)*((k - 1.37)^2 - 1e-6)*x"), "k", ends)
    low, high = found.interval
    assert high < 1.369 or low > 1.371
    assert (found.bound, found.estimate) == pytest.approx((edge, edge), rel=2e-4)
    assert found.certificate.model.ranges == {K: (sp.Rational(str(low)), sp.Rational(str(high)))}


def test_a_pocket_that_no_sample_finds_ends_the_margin(monkeypatch):
    def stability(model, **options):
        return replace(pc.stability(model, **options), worst_member=None)

    monkeypatch.setattr(trials, "stability", stability)
    model = pc.parse("parameter k\nx' = (1e-4 - (k - 1.37)^2)*x")
    found = pc.margin(model, "k", (0, 5), tolerance=1e-2)
    assert found.interval[0] == 0
    assert 1.34 < found.bound < 1.36
    assert "5 is stable too" in found.notes[0]


def test_a_start_at_which_the_order_drops_is_left_out():
    # By Hurwitz's test it is stable for m < 1.
    found = pc.margin(pc.parse("parameter m\nm*x''' + x'' + x' + x = 0"), "m", (0, 5))
    assert found.interval == pytest.approx((0.001, 1), rel=2e-4)
    assert "holds from 0.001, and not from 0" in found.notes[0]


def test_an_interval_that_runs_out_of_work_leaves_points(monkeypatch):
    def stability(model, **options):
        result = pc.stability(model, **options)
        if not model.ranges:
            return result
        spent = [replace(attempt, work=1e3) for attempt in result.attempts]
        nothing = {"status": type(result.status).INCONCLUSIVE, "bound": None, "certificate": None}
        return replace(result, attempts=spent, **nothing)

    monkeypatch.setattr(trials, "stability", stability)
    found = pc.margin(SCALAR, "k", (0, 5))
    assert (found.interval, found.certificate.model.ranges) == (None, {})
    assert "not the interval between them" in found.assumptions[-1]
    assert "budget of work" in repr(found)


@pytest.mark.parametrize(
    ("text", "name", "truth"),
    [
        ("parameter k in [0, 1]\nx' = (k - 2)*x", "k", 2),
        ("parameter k\nparameter a in [2, 3]\nx' = (k - a)*x", "k", 2),
        ("parameter k\nx' = -2*x + k*sat(x)", "k", 2),
        ("nonlinearity k in [0, 1]\nx' = -2*x + k(x)", "k", 2),
        # Every constant is stable. The circle criterion holds up to 3.
        ("parameter k(t) in [0, 1]\nx'' + x' + (1 + k)*x = 0", "k(t)", 3),
    ],
)
def test_margins_of_families(text, name, truth):
    model = pc.parse(text)
    found = pc.margin(model, "k", (0, 5), tolerance=1e-2)
    assert (found.status, found.parameter) == ("proved", name)
    assert 0.98 * truth < found.bound < truth
    assert found.certificate.model == model.subs({"k": (0, found.bound)})


def test_first_loss_of_stability_is_found_between_stable_ends():
    model = pc.parse("parameter k\nx' = -(k - 1)*(k - 3)*x")
    assert 0.999 < pc.margin(model, "k", (0, 4)).bound < 1
    assert 3 < pc.margin(model, "k", (4, 0)).bound < 3.001


def test_an_end_at_which_the_model_is_refused():
    rod = pc.parse("parameter L\nspace s in [0, L]\nv_t = v_ss + v\nv(t, 0) = v(t, L) = 0")
    found = pc.margin(rod, "L", (5, 0))
    assert 0.999 * math.pi < found.bound < math.pi
    assert "Neither end" in repr(found)
    assert 0 < found.interval[0] < 0.5


def test_ranges_without_a_threshold():
    stable, unstable = pc.margin(SCALAR, "k", (0, 1)), pc.margin(SCALAR, "k", (3, 4))
    assert (stable.bound, stable.estimate) == (1, None)
    assert "end of the range" in repr(stable)
    assert (unstable.status, unstable.bound, unstable.certificate) == ("inconclusive", None, None)
    assert "stable end" in unstable.reason


@pytest.mark.parametrize("estimate", [0.5, 2.5, None])
def test_a_misleading_estimate_falls_back_on_bisection(monkeypatch, estimate):
    survey = search.survey
    monkeypatch.setattr(search, "survey", lambda *a: replace(survey(*a), threshold=estimate))
    assert 1.997 < pc.margin(SCALAR, "k", (0, 5), tolerance=1e-3).bound < 2


def test_an_unproved_value_does_not_extend_a_proved_margin(monkeypatch):
    def stability(model, **options):
        result = pc.stability(model, **options)
        if result.bound is not None and not model.ranges and pc.spectrum(model).abscissa > -1:
            return replace(result, status=type(result.status).NUMERICAL, certificate=None)
        return result

    monkeypatch.setattr(trials, "stability", stability)
    found = pc.margin(SCALAR, "k", (0, 5), tolerance=1e-2)
    assert found.status == "proved"
    assert 0.98 < found.bound <= 1


def test_running_out_of_time_is_reported():
    found = pc.margin(SCALAR, "k", (0, 5), time_limit=1e-9)
    assert found.bound is None
    assert "time limit" in found.reason


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("q", (0, 1)), {}, "parameters={'q': None}"),
        (("k",), {}, "two ends"),
        (("k", 3), {}, "two ends"),
        (("k", (1, 1)), {}, "different"),
        (("k", (0, math.inf)), {}, "finite"),
        (("k", (0, 1)), {"tolerance": 0}, "tolerance"),
        (("k", (3, 4)), {"form": "other"}, "form"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(pc.PieCompilerError, match=message):
        pc.margin(SCALAR, *arguments, **options)
