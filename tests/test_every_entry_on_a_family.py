"""Each public function either takes a family whole, or says that it cannot."""

import inspect
import math
import pickle
from functools import cache

import pytest

import piecompiler as pc

PLANT = """
disturbance w, n
control u
x' = {} + w + u
output x
measurement x + n
"""
# The members are x' = k x, with k from -2 to -1.
FAMILIES = {
    "range": "parameter k in [-2, -1]" + PLANT.format("k*x"),
    "varying": "parameter k(t) in [-2, -1]" + PLANT.format("k*x"),
    "nonlinear": PLANT.format("-2*x + sat(x)"),
}
MEMBER = pc.parse(PLANT.format("-1.5*x"))
DESIGNS = ("stabilize", "hinf_control", "h2_control", "hinf_estimator", "h2_estimator")
NEEDS_A_MEMBER = {
    **{name: getattr(pc, name) for name in (*DESIGNS, "instability")},
    **{name: getattr(pc, name) for name in ("spectrum", "frequency_response", "to_state_space")},
    **{f"lpi.{name}": getattr(pc.lpi, name) for name in (*DESIGNS, "instability", "overshoot")},
    "output_feedback": lambda model: pc.output_feedback(model, *gains()),
}
# Each gives a figure for the whole family, beside the true one.
TAKES_A_FAMILY = {
    "stability": (lambda model: pc.stability(model, 0.99).bound, 1),
    "decay_rate": (lambda model: pc.decay_rate(model).bound, 1),
    "hinf_norm": (lambda model: pc.hinf_norm(model).bound, 1),
    "well_posed": (lambda model: pc.well_posed(model).certificate.model == model, True),
    "lpi.stability": (lambda model: pc.lpi.stability(model, 1.01).solve().bound is None, True),
    "lpi.hinf_norm": (lambda model: pc.lpi.hinf_norm(model).solve().bound, 1),
    "lpi.well_posed": (lambda model: pc.lpi.well_posed(model, 2).solve().bound, 2),
    "Model.augment": (lambda model: pc.decay_rate(filtered(model)).bound, 1),
    "Model.subs": (lambda model: model.subs({}) == model, True),
    "Model.to_text": (lambda model: pc.parse(model.to_text()) == model, True),
    "pickle": (lambda model: pickle.loads(pickle.dumps(model)) == model, True),
    "close": (lambda model: pc.decay_rate(gains()[0].close(model)).bound + gain(), 1),
}
TAKES_CONSTANT_RANGES = {
    "h2_norm": (lambda model: pc.h2_norm(model).bound, math.sqrt(0.5)),
    "lpi.h2_norm": (lambda model: pc.lpi.h2_norm(model).solve().bound, math.sqrt(0.5)),
    "Model.to_pie": (lambda model: model.to_pie().dual().parameters == set(model.ranges), True),
    "Model.rewrites": (lambda model: model.rewrites()["mass"] == model, True),
    "augment at the boundary": (lambda model: model.augment() == model, True),
}
TESTED_ELSEWHERE = {"margin", "sweep", "simulate"}
TAKES_NO_MODEL = {"approximate", "invert", "load", "load_controller", "load_estimator", "parse"}
TAKES_NO_MODEL |= {"verify", "lpi.block"}


@cache
def gains():
    return pc.stabilize(MEMBER, 4).controller, pc.hinf_estimator(MEMBER).estimator


def filtered(model):
    """With u' = -5 u in place of the control."""
    text = model.augment("u").to_text()
    return pc.parse(text.replace("control udot(t)", "").replace("udot", "-5*u"))


def gain():
    return float(gains()[0].gains[0])


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("name", [*NEEDS_A_MEMBER, *TAKES_A_FAMILY, *TAKES_CONSTANT_RANGES])
def test_no_member_is_picked_in_silence(name, kind):
    model = pc.parse(FAMILIES[kind])
    able = TAKES_A_FAMILY | (TAKES_CONSTANT_RANGES if kind == "range" else {})
    if name in able:
        measure, truth = able[name]
        assert measure(model) == pytest.approx(truth, rel=0.02)
    else:
        with pytest.raises(pc.ModelError, match=r"needs one linear model|constant in time"):
            (NEEDS_A_MEMBER.get(name) or TAKES_CONSTANT_RANGES[name][0])(model)


def test_no_function_is_left_out():
    owners = {"": pc, "lpi.": pc.lpi, "Model.": pc.Model}
    public = {
        prefix + name
        for prefix, owner in owners.items()
        for name in dir(owner)
        if not name.startswith("_") and inspect.isfunction(getattr(owner, name))
    }
    tested = {*NEEDS_A_MEMBER, *TAKES_A_FAMILY, *TAKES_CONSTANT_RANGES}
    assert public - tested == TESTED_ELSEWHERE | TAKES_NO_MODEL


def test_the_pie_of_a_family_needs_values():
    with pytest.raises(pc.ModelError, match="no value was given for k"):
        pc.stability(pc.parse(FAMILIES["range"]).to_pie())


@pytest.mark.parametrize("kind", FAMILIES)
def test_an_observer_of_one_member_in_a_loop_with_the_family(kind):
    loop = pc.output_feedback(MEMBER, *gains(), plant=pc.parse(FAMILIES[kind]))
    result = pc.decay_rate(loop)
    members = (pc.parse(PLANT.format(f"{k}*x")) for k in (-2, -1.5, -1))
    rates = [-pc.spectrum(pc.output_feedback(MEMBER, *gains(), plant=m)).abscissa for m in members]
    assert result.status == "proved"
    assert 0.8 * min(rates) < result.bound <= min(rates) < rates[1]


ROD = "space s in [0, {0}]\n{1}\ncontrol u\nv_t = v_ss + {2} + u\nv(t, 0) = v(t, {0}) = 0"


@cache
def rod_controller(length, term):
    return pc.stabilize(pc.parse(ROD.format(length, "", term)), 0.5).controller


def test_a_controller_of_one_rod_stabilises_a_nonlinear_one():
    rod = pc.parse(ROD.format(1, "", "9*v + 2*sat(v)"))
    assert pc.stability(rod).status == "inconclusive"
    assert pc.stability(rod_controller(1, "11*v").close(rod)).status == "proved"


@pytest.mark.parametrize("declaration", ["parameter k in [1, 2]", "parameter k(t) in [1, 2]"])
def test_a_family_must_have_the_interval_of_the_gains(declaration):
    controller, rod = rod_controller("pi", "2*v"), pc.parse(ROD.format("pi", declaration, "k*v"))
    assert controller.close(rod).subs({"k": 2}) == controller.close(rod.subs({"k": 2}))
    with pytest.raises(pc.ModelError, match=r"the model is on \[0, L\]"):
        controller.close(pc.parse(ROD.format("L", f"{declaration}, L in [3, 4]", "k*v")))
