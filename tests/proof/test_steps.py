"""Each reduction step, and the bound on the remainder, against direct integration in SymPy."""

import random

import pytest
import sympy as sp
from flint import fmpq

import piecompiler as pc
from piecompiler._operators import Domain
from piecompiler._operators.folding import fold
from piecompiler._operators.operator import operator_of
from piecompiler._operators.ring import RATIONAL, sympy_rational
from piecompiler._proof.positivity import (
    Witness,
    _hilbert_schmidt_squared,
    _multiplier_bound,
    check_positive,
)
from piecompiler._proof.steps import Adjoin, Change, Drop, Pad, Peel, Shave, unit_form
from piecompiler._wrapping import inner

s, theta = sp.symbols("s theta")
UNIT = Domain(s, theta, sp.S.Zero, sp.S.One)
SEEDS = range(2)


def integral(expression, variable, low, high):
    primitive = sp.Poly(expression, variable).integrate().as_expr()
    return sp.expand(primitive.subs(variable, high) - primitive.subs(variable, low))


def quadratic(operator, x, f):
    """⟨(x, f), M (x, f)⟩ from the definition."""
    M = operator if isinstance(operator, pc.PIOperator) else operator_of(UNIT, operator)
    (a, b), x, f = M.interval, sp.Matrix(x), sp.Matrix(f)
    g = f.subs(s, theta)
    density = (x.T * M.Q1 * f + f.T * M.Q2 * x + f.T * M.R0 * f)[0]
    density += integral((f.T * M.R1 * g)[0], theta, a, s) + integral(
        (f.T * M.R2 * g)[0], theta, s, b
    )
    return (x.T * M.P * x)[0] + integral(density, s, a, b)


def matrix(rng, rows, columns, *monomials):
    return sp.Matrix(rows, columns, lambda *_: sum(rng.randint(-4, 4) * m for m in (1, *monomials)))


def self_adjoint(rng, interval=(0, 1), **given):
    kernels = {
        "P": matrix(rng, 2, 2),
        "Q1": matrix(rng, 2, 2, s, s**2),
        "R0": matrix(rng, 2, 2, s, s**2),
        "R1": matrix(rng, 2, 2, s, theta, s * theta**2),
    }
    half = pc.PIOperator(**kernels | given, interval=interval)
    return half + half.adjoint()


def vector(rng):
    return list(matrix(rng, 2, 1)), list(matrix(rng, 2, 1, s, s**2))


def holds(step, form):
    return all(poly.is_zero() for poly in step.conditions(form))


def column(x, f):
    return pc.PIOperator(P=sp.Matrix(x), Q2=sp.Matrix(f))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_unit_interval_keeps_the_quadratic_form(seed):
    rng = random.Random(seed)
    M, (x, f) = self_adjoint(rng, (-1, 2)), vector(rng)
    stretched = [entry.subs(s, 3 * s - 1) for entry in f]
    assert quadratic(unit_form(inner(M).kernels), x, stretched) == quadratic(M, x, f)


@pytest.mark.parametrize("seed", SEEDS)
def test_drop_keeps_the_quadratic_form(seed):
    rng = random.Random(seed)
    full, (x, f) = self_adjoint(rng), vector(rng)
    mask = pc.PIOperator(P=sp.diag(0, 1), R0=sp.diag(1, 0))
    form, step = inner(mask @ full @ mask).kernels, Drop((0, 3))
    assert holds(step, form)
    assert not holds(step, inner(full).kernels)
    assert quadratic(step.apply(form), x[1:], f[:1]) == quadratic(form, x, f)


@pytest.mark.parametrize("entry", [0, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_peel_is_integration_by_parts(seed, entry):
    rng = random.Random(seed)
    form = inner(self_adjoint(rng, R0=sp.diag(entry, 1 - entry) * (1 + s))).kernels
    (x, f), step = vector(rng), Peel(2 + entry)
    assert holds(step, form)
    assert not holds(step, inner(self_adjoint(rng, R0=sp.Matrix([[0, 1], [1, 0]]))).kernels)
    peeled, y = step.apply(form), list(f)
    y[entry] = integral(f[entry].subs(s, theta), theta, 0, s)
    assert peeled == peeled.adjoint()
    assert quadratic(peeled, [*x, y[entry].subs(s, 1)], y) == quadratic(form, x, f)


@pytest.mark.parametrize("seed", SEEDS)
def test_change_is_a_substitution(seed):
    rng = random.Random(seed)
    form, (x, f) = inner(self_adjoint(rng)).kernels, vector(rng)
    P, Q2, R0 = sp.Matrix([[1, 2], [3, 4]]), matrix(rng, 2, 2, s), sp.Matrix([[0, 1], [5, 2]])
    step = Change(inner(pc.PIOperator(P=P, Q2=Q2, R0=R0)).kernels)
    assert holds(step, form)
    image = P * sp.Matrix(x), Q2 * sp.Matrix(x) + R0 * sp.Matrix(f)
    assert quadratic(step.apply(form), x, f) == quadratic(form, *image)


@pytest.mark.parametrize(
    "kernels",
    [{"P": 0, "R0": 1}, {"P": 1, "R0": s}, {"P": 1, "R0": 1, "R1": -1, "R2": -1}, {"R0": 1}],
)
def test_a_change_that_may_hide_a_direction_is_refused(kernels):
    with pytest.raises(pc.CertificateError, match="change of variables"):
        Change(inner(pc.PIOperator(**kernels)).kernels).conditions(
            inner(pc.PIOperator(P=1, R0=1)).kernels
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_pad_changes_the_form_only_along_a_null_direction(seed):
    rng = random.Random(seed)
    full, Y, (x, f) = self_adjoint(rng), column(*vector(rng)), vector(rng)
    away = pc.PIOperator(P=sp.eye(2), R0=sp.eye(2)) - Y @ Y.adjoint() / (Y.adjoint() @ Y).P[0]
    form, step = inner(away @ full @ away).kernels, Pad(inner(Y).kernels, RATIONAL.one * 3)
    assert holds(step, form)
    assert not holds(step, inner(full).kernels)
    across = list(away.apply(x, f))
    assert quadratic(step.apply(form), across[:2], across[2:]) == quadratic(form, x, f)
    assert quadratic(step.apply(form), Y.P, Y.Q2) == 3 * (Y.adjoint() @ Y).P[0] ** 2


@pytest.mark.parametrize("seed", SEEDS)
def test_shave_moves_a_positive_term_to_a_finite_entry(seed):
    rng = random.Random(seed)
    form, (x, f) = inner(self_adjoint(rng)).kernels, vector(rng)
    shaved = Shave(3, (1, 2), RATIONAL.one * -5).apply(form)
    taken = -5 * sp.integrate(s * (1 - s) ** 2 * f[1] ** 2, (s, 0, 1))
    assert quadratic(shaved, [*x, 2], f) == quadratic(form, x, f) - taken - 5 * 2**2
    with pytest.raises(pc.CertificateError, match="not distributed"):
        Shave(1, (1, 2), RATIONAL.one).conditions(form)


@pytest.mark.parametrize("seed", SEEDS)
def test_adjoin_keeps_the_form_where_the_new_entry_meets_its_definition(seed):
    def row(distributed):
        R0, R1, R2 = (matrix(rng, 1, distributed, m) for m in (s, s * theta, theta))
        return pc.PIOperator(Q2=matrix(rng, 1, 2, s), R0=R0, R1=R1, R2=R2)

    rng = random.Random(seed)
    form, (x, f), G, H = inner(self_adjoint(rng)).kernels, vector(rng), row(2), row(3)
    step, (u,) = Adjoin(inner(G).kernels, inner(H).kernels), G.apply(x, f)
    assert holds(step, form)
    wider = step.apply(form)
    assert wider == wider.adjoint()
    assert quadratic(wider, x, [*f, u]) == quadratic(form, x, f) != quadratic(wider, x, [*f, u + 1])
    for wrong in (
        Adjoin(inner(G).kernels, inner(G).kernels),
        Adjoin(inner(H).kernels, inner(H).kernels),
    ):
        with pytest.raises(pc.CertificateError, match="wrong shape"):
            wrong.conditions(form)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_remainder_bounds_are_what_they_claim(seed):
    M = self_adjoint(random.Random(seed))
    density = sum(q**2 for q in (*M.Q1, *M.Q2))
    density += integral(sum(r**2 for r in M.R1), theta, 0, s)
    density += integral(sum(r**2 for r in M.R2), theta, s, 1)
    squared = sum(p**2 for p in M.P) + integral(density, s, 0, 1)
    assert sympy_rational(_hilbert_schmidt_squared(inner(M).kernels)) == squared
    largest = max(M.R0.subs(s, sp.Rational(k, 10)).norm(sp.oo) for k in range(11))
    assert largest <= sympy_rational(_multiplier_bound(inner(M).kernels))


def bare(steps, margin, columns):
    nothing = inner(pc.PIOperator()).kernels.like((0, 0), columns)
    return Witness(steps, fmpq(margin), nothing, nothing)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (pc.PIOperator(R0=1, R1=sp.Rational(-101, 100), R2=sp.Rational(-101, 100)), "remainder"),
        (pc.PIOperator(R0=2 * s - sp.Rational(1, 10**30)), "remainder"),
        (pc.PIOperator(R0=1, R1=sp.Rational(1, 100)), "not self-adjoint"),
    ],
)
@pytest.mark.parametrize("margin", [-1, 0, 1, 2])
def test_no_margin_passes_an_operator_that_is_not_positive(operator, message, margin):
    with pytest.raises(pc.CertificateError, match=message):
        check_positive(inner(operator).kernels, bare((), margin, (0, 1)), strict=False)


def test_a_strict_inequality_cannot_lose_a_direction():
    form, witness = inner(pc.PIOperator(P=sp.diag(1, 0))).kernels, bare((Drop((1,)),), 1, (1, 0))
    check_positive(form, witness, strict=False)
    with pytest.raises(pc.CertificateError, match="strict"):
        check_positive(form, witness, strict=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_folded_operator_acts_on_the_two_halves(seed):
    def halves(entries):
        places = (-1 + (s + 1) / 2, 2 - (s + 1) / 2)
        return [*entries[:2], *(f.subs(s, place) for place in places for f in entries[2:])]

    rng = random.Random(seed)
    A, (x, f) = self_adjoint(rng, (-1, 2)), vector(rng)
    folded = fold(pc.PIE.from_operators(A, A)).A
    assert folded.apply(halves(x + f)) == sp.Matrix(halves(list(A.apply(x, f)))).expand()
