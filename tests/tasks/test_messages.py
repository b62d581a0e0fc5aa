"""A result says only what is known."""

import pytest

import piecompiler as pc

STRING = "space s in [0, 1]; v(t, 0) = 0; v_tt = v_ss; v_s(t, 1) = -0.5*v_t(t - 0.001, 1)"


@pytest.mark.parametrize("text", ["x' + 1.01*x'(t - 1) = -50*x", STRING])
def test_a_spectrum_that_has_not_settled_does_not_look_stable(text):
    """Both are unstable at frequencies beyond the resolution."""
    result = pc.decay_rate(pc.parse(text), degree=1, form="primal")
    assert result.status == "inconclusive"
    assert "has not settled" in result.reason
    assert "may be unstable" in result.reason
    assert "looks stable" not in result.reason
    assert "higher degree" not in result.reason


def test_nothing_decays_at_rate_zero():
    result = pc.stability(pc.parse("x'' = -x"), rate=0)
    assert (result.status, result.certificate.decaying) == ("proved", ())
    assert "stay bounded" in result.notes[0]


def test_a_state_that_the_norm_leaves_out_is_pointed_to():
    """x grows like v(t, 0), while v decays in L2."""
    text = "space s in [0, 1]; v_t = s*v_s + v/4; v(t, 1) = 0; x' + v_t(t, 0) = -x - v(t, 0)"
    assert "nothing else: v(t, 0) + x(t)" in pc.stability(pc.parse(text), rate=0.1).notes[0]


def test_an_error_that_drifts():
    model = pc.parse("disturbance w, n; x'' = w; output x'; measurement x' + n")
    result = pc.hinf_estimator(model)
    assert result.status == "proved"
    assert any("the error has a pole at 0" in note for note in result.notes)


def test_a_norm_names_a_mode_that_it_does_not_see():
    assert "pole at 0" in pc.hinf_norm(pc.parse("disturbance w; x'' = -x' + w; output x'")).notes[0]


def bounded_by(relation):
    program = pc.lpi.Program()
    g = program.scalar("g")
    for constraint in relation(g, program):
        program.require(constraint)
    return program, g


def test_an_unbounded_program_is_not_called_infeasible():
    below, g = bounded_by(lambda g, _: [g << 1])
    below.minimize(g)
    above, h = bounded_by(
        lambda h, p: [pc.lpi.block([[p.scalar("y"), h], [h, p.identity((1, 0))]]) >> 0]
    )
    above.maximize(h)
    for program in (below, above):
        result = program.solve()
        assert result.bound is None
        assert "unbounded" in result.reason
        assert "infeasible" not in result.reason
    assert "looks unbounded" in below.solve().reason


def test_an_infeasible_program_is_not_called_unbounded():
    program, g = bounded_by(lambda g, _: [g << 1, g >> 2])
    program.minimize(g)
    assert "infeasible" in program.solve().reason
    assert "unbounded" not in program.solve().reason
