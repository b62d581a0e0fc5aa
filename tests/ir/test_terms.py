"""Terms evaluate as the operators that they stand for, and malformed ones are refused by name."""

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._errors import ProgramError
from piecompiler._ir.evaluation import evaluate
from piecompiler._wrapping import inner

s, theta = sp.symbols("s theta")
FIELD = ((0, 1), (0, 1))
MIXED = ((1, 1), (1, 1))


@pytest.fixture
def program():
    return pc.lpi.Program((0, 1))


def test_a_term_has_the_value_of_the_same_expression_in_operators():
    def operator(**kernels):
        return pc.PIOperator(**kernels, interval=(-1, 2))

    A = operator(P=2, Q1=s, Q2=1 - s, R0=s**2, R1=s - 3 * theta, R2=theta)
    value = operator(P=-1, Q1=3, Q2=s, R0=1 + s, R1=s * theta, R2=5)
    program = pc.lpi.Program((-1, 2))
    X, g = program.operator("X", MIXED), program.scalar("g")
    term = pc.lpi.block([[A @ X - X.adjoint() / 3 + 2, 0], [g * A, 1 - X @ A]])
    values = {
        "X": inner(value).rational_kernels(),
        "g": inner(pc.PIOperator(P=7)).rational_kernels(),
    }
    values["g"] = inner(program).space().like((1, 0), (1, 0), *values["g"].parts)
    one = operator(P=1, R0=1)
    expected = pc.PIOperator.block(
        [[A @ value - value.adjoint() / 3 + 2 * one, 0 * one], [7 * A, one - value @ A]]
    )
    assert evaluate([term], values, inner(program).space()) == [inner(expected).rational_kernels()]


def test_a_product_of_unknowns_is_refused_by_name(program):
    left, right = program.operator("Left", FIELD), program.operator("Right", FIELD)
    with pytest.raises(ProgramError, match=r"not affine: both .*Left.* and .*Right"):
        (left + 1) @ right.adjoint()
    with pytest.raises(ProgramError, match=r"not affine: both gain and Left"):
        program.scalar("gain") * left
    with pytest.raises(ProgramError, match=r"dividing Left by scale"):
        left / program.scalar("scale")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda X, Y: X + Y, "cannot add"),
        (lambda X, Y: X @ Y, "cannot compose"),
        (lambda X, Y: X * Y, "needs a scalar"),
        (lambda X, Y: X >> Y, "have shapes"),
        (lambda X, Y: X.equals(Y), "have shapes"),
        (lambda X, Y: pc.lpi.block([[X, 0], [0, Y]]).trace(), "only a square matrix"),
        (lambda X, Y: pc.lpi.block([[X, Y]]), "block row 0 needs one size"),
        (lambda X, Y: pc.lpi.block([[X, 0], [0, 0]]), "block row 1 needs one size"),
        (lambda X, Y: pc.lpi.block([[X, X], [X]]), "equal length"),
        (lambda X, Y: pc.lpi.block([[X, X]]) >> 0, "have shapes"),
        (lambda X, Y: X * sp.eye(2), "not a number"),
    ],
)
def test_shapes_must_fit(program, build, message):
    with pytest.raises(ProgramError, match=message):
        build(program.operator("X", FIELD), program.operator("Y", MIXED))


def test_an_unknown_of_another_program_is_refused_even_under_the_same_name(program):
    program.scalar("g")
    foreign = pc.lpi.Program().scalar("g")
    with pytest.raises(ProgramError, match="g belongs to another program"):
        program.require(foreign >> 0)
    with pytest.raises(ProgramError, match="g belongs to another program"):
        program.minimize(2 * foreign)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda p, X: p.operator("X", FIELD), "a name of its own"),
        (lambda p, X: p.operator("Y", ((0, 1), (1, 0)), self_adjoint=True), "self-adjoint"),
        (lambda p, X: p.operator("Y", (1, 1)), "a size is a pair"),
        (lambda p, X: p.operator("Y", FIELD, degree=-1), "degree must be"),
        (lambda p, X: p.minimize(X), "not a scalar"),
        (lambda p, X: p.require(X == 0), "not a constraint"),
        (lambda p, X: p.require(X.equals(0), strict=True), "cannot be strict"),
        (lambda p, X: p.require(X >> pc.PIOperator(R0=1, interval=(0, 2))), "the program on"),
    ],
)
def test_a_malformed_statement_is_refused(program, misuse, message):
    with pytest.raises(ProgramError, match=message):
        misuse(program, program.operator("X", FIELD))


def test_an_inequality_that_is_not_self_adjoint_is_refused(program):
    g = program.scalar("g")
    program.require(g * program.identity((0, 1)) >> pc.PIOperator(R1=1))
    program.minimize(g)
    with pytest.raises(ProgramError, match="self-adjoint"):
        program.solve(time_limit=20)


def test_a_dual_form_is_refused_with_a_disturbance_at_the_boundary():
    model = pc.parse("space s in [0, 1]; disturbance w; v_t = -v_s; v(t, 0) = w; output v(t, 1)")
    with pytest.raises(ProgramError, match="Tw is not zero"):
        pc.lpi.hinf_norm(model, form="dual")
