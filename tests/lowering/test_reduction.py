"""After the reduction a feasible LPI has an interior, whatever zeros were forced on it."""

import pytest

import piecompiler as pc
from piecompiler._clock import Clock
from piecompiler._lowering.equations import Infeasible
from piecompiler._lowering.lower import lower
from piecompiler._search.attempts import Request, Rung
from piecompiler._tasks.solving import Solver
from piecompiler._wrapping import inner

UNIT = "space s in [0, 1]\n"
HEAT = UNIT + "disturbance w; v_t = v_ss + w; output z = int(v, s, 0, 1)\n"
STABLE = {
    "Dirichlet": HEAT + "v(t, 0) = v(t, 1) = 0",
    "mixed": HEAT + "v(t, 0) = v_s(t, 1) = 0",
    "Robin": HEAT + "v(t, 0) = 0; v_s(t, 1) = -0.353*v(t, 1)",
    "periodic": UNIT + "v_t = v_ss - v; v(t, 0) = v(t, 1); v_s(t, 0) = v_s(t, 1)",
    "fourth order": UNIT + "v_t = -v_ssss; v(t, 0) = v(t, 1) = v_s(t, 0) = v_s(t, 1) = 0",
    "fixed string": UNIT + "v_tt = v_ss - v_t; v(t, 0) = v(t, 1) = 0",
    "damped beam": UNIT + "v_tt = -v_ssss - v_t; v(t,0) = v_s(t,0) = v_ss(t,1) = v_sss(t,1) = 0",
    "delay": "x_t = -x(t - 1)",
}


def rules(program):
    inequality = lower(inner(program), Clock(60)).inequalities[-1]
    return [type(step).__name__ for step in inequality.steps]


@pytest.mark.parametrize("name", STABLE)
def test_the_reduced_sdp_has_a_wide_margin(name):
    program = pc.lpi.stability(pc.parse(STABLE[name]), 0.05, degree=3)
    assert Solver("cvxopt", Clock(60))(inner(program), Request(Rung("primal", 3))).margin > 1e-4


def test_dirichlet_ends_need_a_peel_a_drop_and_a_padding():
    assert rules(pc.lpi.stability(pc.parse(STABLE["Dirichlet"]), 1)) == ["Peel", "Drop", "Pad"]


def test_a_null_direction_with_a_boundary_value_replaces_that_value():
    assert rules(pc.lpi.stability(pc.parse(STABLE["mixed"]), 1)) == ["Peel", "Change", "Drop"]


def test_a_conserved_energy_reduces_to_nothing():
    string = pc.parse(UNIT + "v_tt = v_ss; v(t, 0) = v_s(t, 1) = 0")
    assert lower(inner(pc.lpi.stability(string, 0)), Clock(60)).inequalities[-1].form.rows == (0, 0)
    assert pc.stability(string, rate=0).status == "proved"
    with pytest.raises(Infeasible):
        lower(inner(pc.lpi.stability(string, 0.01)), Clock(60))


def test_theorem_11b_is_infeasible_for_the_heat_equation():
    with pytest.raises(Infeasible):
        lower(
            inner(pc.lpi.hinf_norm(pc.parse(STABLE["Dirichlet"]), form="dual", degree=2)), Clock(60)
        )


def test_an_sdp_that_cannot_fit_in_memory_is_refused_before_it_is_built():
    program = pc.lpi.Program((0, 1))
    P = program.operator("P", ((0, 200), (0, 200)), degree=20, self_adjoint=True)
    program.require(P >> 1)
    with pytest.raises(pc.PieCompilerError, match="GB of memory"):
        program.solve()
