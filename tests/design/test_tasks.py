"""What the design tasks promise, announce and refuse."""

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._design import synthesis

NORMS = ["hinf_control", "h2_control", "hinf_estimator", "h2_estimator"]
TASKS = ["stabilize", *NORMS]
FEEDBACK = ["adjoint", "extended-dual", "dual"]
FORMS = {
    "stabilize": ["adjoint", "dual"],
    "hinf_control": FEEDBACK,
    "h2_control": FEEDBACK,
    "hinf_estimator": ["primal", "extended"],
    "h2_estimator": ["primal", "extended"],
}
# Its profiles meet the boundary conditions, as the "dual" form needs.
SMOOTH = pc.parse("""
    space s in [0, 1]
    disturbance w, n
    control u
    v_t = v_ss + 3*v + s*(2 - s)*(w + u)
    v(t, 0) = 0;  v_s(t, 1) = 0
    output int(v, s, 0, 1)
    output u
    measurement int(v, s, 0, 1) + n
""")


def test_an_estimator_names_its_measurement():
    plant = pc.parse("disturbance w, n; x' = x + w; output x; measurement level = x + n")
    assert "(level - estimate)" in repr(pc.hinf_estimator(plant).estimator)


def loop_of(result):
    return result.closed_loop or result.error_system


def assert_holds(task, result):
    loop = loop_of(result)
    abscissa = pc.spectrum(loop).abscissa
    assert abscissa < (-result.bound if task == "stabilize" else 0)
    if task.startswith("hinf"):
        assert pc.frequency_response(loop).gain.max() <= result.bound


@pytest.mark.parametrize("task", TASKS)
def test_the_certificate_is_about_the_loop_with_the_returned_gain(design, plant, task, tmp_path):
    result = design(task, "rod")
    result.certificate.save(tmp_path / "proof.json")
    proof = pc.verify(tmp_path / "proof.json")
    assert proof.bound == result.bound
    assert proof.model == loop_of(result)

    rod = plant("rod")
    (dynamics, *conditions), (u,), s = rod.equations, rod.controls, rod.space[0]
    if result.controller:
        (law,), correction = result.controller.law, 0
        assert not law.atoms(sp.Float)
    else:
        law, correction = sp.S.Zero, -result.estimator.gain[0] * rod.measurements[0]
    by_hand = pc.Model(
        [sp.Eq(dynamics.lhs, dynamics.rhs.xreplace({u: law}) + correction), *conditions],
        time=rod.time,
        space=(s, 0, 1),
        disturbances=rod.disturbances,
        outputs=[z.xreplace({u: law}) for z in rod.outputs],
        measurements=rod.measurements if result.controller else (),
    )
    assert proof.model == by_hand


@pytest.mark.parametrize("task", TASKS)
def test_a_gain_that_fails_its_check_is_not_returned(plant, task, monkeypatch):
    fits = synthesis.injections
    monkeypatch.setattr(
        synthesis, "injections", lambda values: ((n, -gain) for n, gain in fits(values))
    )
    result = getattr(pc, task)(plant("scalar"), degree=1)
    assert (result.status, result.bound, result.certificate) == ("inconclusive", None, None)
    assert (result.controller, result.estimator, loop_of(result)) == (None, None, None)
    assert "pole" in result.reason


@pytest.mark.parametrize(("task", "form"), [(t, f) for t, forms in FORMS.items() for f in forms])
def test_each_form(task, form):
    result = getattr(pc, task)(SMOOTH, degree=2, form=form)
    assert (result.status, result.form) == ("proved", form)
    assert_holds(task, result)


@pytest.mark.parametrize("task", ["stabilize", "hinf_control", "h2_estimator"])
def test_a_bare_pie_gives_a_pie(task):
    pie = SMOOTH.to_pie().dual().dual()
    result = getattr(pc, task)(pie, degree=2)
    assert result.status == "proved"
    assert isinstance(loop_of(result), pc.PIE)
    assert result.certificate.subject == loop_of(result)
    assert (result.controller or result.estimator).signals == pie.state
    assert_holds(task, result)


def test_a_control_at_the_boundary_needs_the_filter_that_the_message_names():
    model = pc.parse("""
        space s in [0, 1]
        control u
        v_t = v_ss + 3*v
        v(t, 0) = 0;  v_s(t, 1) = u
    """)
    with pytest.raises(pc.ModelError, match=r"model\.augment\(\['u'\]\)"):
        pc.stabilize(model)
    assert model.augment(["u"]) == model.augment()
    result = pc.stabilize(model.augment(), rate=1, degree=2)
    assert (result.status, result.bound) == ("proved", 1)
    assert_holds("stabilize", result)


@pytest.mark.parametrize(
    ("task", "cause"), [("hinf_control", "not penalised"), ("hinf_estimator", "no noise")]
)
def test_a_singular_problem_is_announced(design, task, cause):
    model = pc.parse("""
        disturbance w
        control u
        x' = -x + y + w
        y' = u
        output x
        output y
        measurement y
    """)
    if task == "hinf_estimator":
        model = pc.parse("""
            disturbance w1, w2
            x' = -x + w1
            y' = x + w2
            output x
            measurement y
        """)
    result = getattr(pc, task)(model)
    assert result.bound >= 0.5**0.5  # the limit of infinite gains
    assert any("singular" in note and cause in note for note in result.notes)
    assert "singular" not in repr(design(task, "rod"))


@pytest.mark.parametrize("task", ["h2_control", "h2_estimator"])
def test_feedthrough_makes_the_h2_norm_infinite(task):
    text = "disturbance w; control u; x' = x + w + u; output x + w; output u; measurement x + w"
    result = getattr(pc, task)(pc.parse(text.replace("; ", "\n")))
    assert (result.status, result.bound) == ("inconclusive", None)
    assert "infinite" in result.reason


@pytest.mark.parametrize(
    ("task", "missing"), [("stabilize", "control"), ("h2_estimator", "measurement")]
)
def test_a_model_without_the_needed_signals_is_refused(task, missing):
    with pytest.raises(pc.ModelError, match=missing):
        getattr(pc, task)(pc.parse("disturbance w\nx' = x + w\noutput x"))


@pytest.mark.parametrize(
    "option", [{"back_off": 0}, {"back_off": "2%"}, {"back_off": float("nan")}, {"form": "primal"}]
)
def test_a_meaningless_option_is_refused(plant, option):
    with pytest.raises(pc.PieCompilerError, match=next(iter(option))):
        pc.hinf_control(plant("scalar"), **option)


@pytest.mark.parametrize(
    ("task", "optimum"),
    [
        ("hinf_control", 1),
        ("hinf_estimator", 1),
        ("h2_control", (1 + 2**0.5) ** 0.5),
        ("h2_estimator", (1 + 2**0.5) ** 0.5),
    ],
)
def test_the_unsolved_program_has_the_riccati_optimum(plant, task, optimum, tmp_path):
    program = getattr(pc.lpi, task)(plant("scalar"), degree=1)
    program.write(tmp_path / "design.cbf")
    assert "PSDVAR" in (tmp_path / "design.cbf").read_text()
    result = program.solve()
    assert optimum <= result.bound <= 1.001 * optimum
    assert (result.controller, result.estimator) == (None, None)


def test_the_stabilising_program_shows_its_rate(plant, tmp_path):
    program = pc.lpi.stabilize(plant("rod"), 1, degree=2)
    program.write(tmp_path / "design.dat-s")
    assert (tmp_path / "design.dat-s").stat().st_size > 0
    result = program.solve()
    assert (result.status, result.bound) == ("proved", 1)


REACTOR = """
    space s in [0, 1]; disturbance w; control u
    v_t = v_ss/4 - v_s - v + u;  v_s(t, 1) = 0
    outputs v(t, 1), u/2
"""


def test_feedback_from_an_inlet_disturbance_to_an_outlet_value():
    reactor = pc.parse(REACTOR + "v(t, 0) - v_s(t, 0)/4 = w")
    result = pc.hinf_control(reactor)
    assert (result.status, result.form) == ("proved", "adjoint")
    assert_holds("hinf_control", result)
    assert result.bound < 0.7 * pc.frequency_response(reactor, [0]).gain[0]
    with pytest.raises(pc.ModelError, match=r"'adjoint'.*'extended-dual'.*fast lag"):
        pc.h2_control(reactor)


def test_a_disturbance_that_sets_a_boundary_value_needs_the_lag_that_the_reason_names():
    rod = (
        "space s in [0, 1]; disturbance w; control u; v_t = v_ss + u; outputs int(v, s, 0, 1), u\n"
    )
    assert "q' = 100*(w - q)" in pc.hinf_control(pc.parse(rod + "v(t, 0) = w; v(t, 1) = 0")).reason
    lagged = pc.parse(rod + "v(t, 0) = q; v(t, 1) = 0; q' = 100*(w - q)")
    assert pc.hinf_control(lagged).status == "proved"
