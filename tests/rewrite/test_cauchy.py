"""Cauchy's formula: the paper's kernels, and random models checked by direct calculus."""

import random

import pytest
import sympy as sp
from sympy import Eq, Integral, Matrix, Rational

from piecompiler._errors import ModelError
from piecompiler._model import Model
from piecompiler._operators.pie import origin_of

t, s, theta, k, L, h = sp.symbols("t s theta k L h")
V, X = sp.Function("v"), sp.Function("x")
v, x, w, u = V(t, s), X(t), sp.Function("w")(t), sp.Function("u")(t)


def slope(point):
    return v.diff(s).subs(s, point)


def test_reaction_diffusion_kernels_of_the_paper():
    equations = [Eq(v.diff(t), k * v + v.diff(s, 2)), V(t, 0), slope(1)]
    pie = Model(equations, time=t, space=(s, 0, 1)).to_pie()
    assert (pie.T.R0[0], pie.T.R1[0], pie.T.R2[0]) == (0, -theta, -s)
    assert (pie.A.R0[0], pie.A.R1[0], pie.A.R2[0]) == (1, -k * theta, -k * s)


def test_boundary_control_kernels_of_the_paper():
    pie = Model(
        [Eq(v.diff(t), 5 * v + v.diff(s, 2) + w), Eq(x.diff(t), u), V(t, 0), Eq(slope(1), x)],
        time=t,
        space=(s, 0, 1),
        disturbances=[w],
        controls=[u],
        outputs=[x, Integral(v, (s, 0, 1))],
    ).to_pie()
    assert pie.state == (x, v.diff(s, 2))
    assert [m[0] for m in (pie.T.P, pie.T.Q1, pie.T.Q2, pie.T.R1, pie.T.R2)] == [
        1,
        0,
        s,
        -theta,
        -s,
    ]
    assert (pie.B1.P[0], pie.B1.Q2[0], pie.B2.P[0], pie.B2.Q2[0]) == (0, 1, 1, 0)
    assert Matrix([1, Rational(1, 2)]) == pie.C1.P
    assert Matrix([0, s**2 / 2 - s]) == pie.C1.Q1


def test_neumann_conditions_add_the_mean_to_the_state():
    pie = Model([Eq(v.diff(t), v.diff(s, 2)), slope(0), slope(1)], time=t, space=(s, 0, 1)).to_pie()
    assert pie.state == (v.diff(s, 2) + Integral(v, (s, 0, 1)),)


def test_binding_parameters_commutes_with_compiling():
    model = Model(
        [
            Eq(v.diff(t, 2), v.diff(s, 2) / k + Integral(X(t + theta), (theta, -h, 0))),
            Eq(x.diff(t), -V(t - h, L)),
            Eq(slope(0), k * V(t, 0)),
            Eq(slope(L), -V(t, L).diff(t) + sp.sqrt(2) * V(t, L / 2)),
        ],
        time=t,
        space=(s, 0, L),
    )
    values = {k: 3, L: sp.pi, h: Rational(1, 5)}
    assert model.to_pie().parameters == {k, L, h}
    assert model.to_pie().subs(values) == model.subs(values).to_pie()


def test_one_delayed_signal_costs_one_line():
    xs = [sp.Function(f"x{i}") for i in range(20)]
    signal = sum(i * f(t - 1) for i, f in enumerate(xs))
    pie = Model([Eq(f(t).diff(t), -f(t) + i * signal) for i, f in enumerate(xs)], time=t).to_pie()
    assert pie.T.shape == ((20, 1), (20, 1))


def random_model(rng):
    """Right-hand sides and conditions as functions of the state, so they accept polynomials too."""
    a = rng.choice([0, -1, Rational(1, 2)])
    b = a + rng.choice([1, 2])
    orders = [rng.randint(0, 3) for _ in range(rng.randint(1, 2))]

    def functional(integral):
        """Of boundary values, one moment, the ODE state and the input."""
        points = [(i, d, end) for i, n in enumerate(orders) for d in range(n) for end in (a, b)]
        chosen = {p: rng.choice([-1, 1, 2]) for p in rng.sample(points, min(len(points), 2))}
        kernel, ode, gain = (rng.choice([0, 0, c]) for c in (s, 1, 3))
        return lambda f, x, w: (
            sum(c * f[i].diff(s, d).subs(s, end) for (i, d, end), c in chosen.items())
            + (integral(kernel * f[0], (s, a, b)) if kernel else 0)
            + ode * x
            + gain * w
        )

    def field(i, integral):
        c = [rng.randint(1, 3) for _ in range(4)]
        boundary = functional(integral)
        return lambda f, x, w: (
            (c[0] + s**2) * f[i].diff(s, orders[i])
            + c[1] * f[-1]
            + integral((c[2] * s - theta) * f[0].subs(s, theta), (theta, a, s))
            + c[3] * s * boundary(f, x, w)
        )

    rows = [functional(Integral), *(field(i, Integral) for i in range(len(orders)))]
    return a, b, len(orders), rows, [functional(Integral) for _ in range(sum(orders))]


def value(expression):
    """Polynomial integrals, innermost first."""

    def integrated(integral):
        variable, low, high = integral.limits[0]
        primitive = sp.Poly(integral.function, variable).integrate().as_expr()
        return primitive.subs(variable, high) - primitive.subs(variable, low)

    return sp.expand(sp.S(expression).replace(lambda e: isinstance(e, Integral), integrated))


def test_random_models_meet_their_conditions_and_dynamics():
    accepted = singular = 0
    for seed in range(40):
        rng = random.Random(seed)
        a, b, count, rows, conditions = random_model(rng)
        fields = [sp.Function(f"v{i}")(t, s) for i in range(count)]
        equations = [
            Eq(f.diff(t), row(fields, x, w)) for f, row in zip([x, *fields], rows, strict=True)
        ]
        equations += [condition(fields, x, w) for condition in conditions]
        try:
            model = Model(equations, time=t, space=(s, a, b), disturbances=[w])
        except ModelError as error:
            assert "dependent" in str(error)  # noqa: PT017
            continue
        pie = model.to_pie()
        state = [2, *(rng.randint(1, 5) + rng.randint(1, 5) * s**3 for _ in fields)]
        number, *functions = pie.T.apply(state) + pie.Tw.apply(7)
        assert [value(c(functions, number, 7)) for c in conditions] == [0] * len(conditions)
        rates = pie.A.apply(state) + pie.B1.apply(7)
        assert [value(row(functions, number, 7)) for row in rows] == [sp.expand(r) for r in rates]
        meaning = dict(zip([x, *fields], [number, *functions], strict=True))
        assert [value(entry.subs(meaning)).doit().expand() for entry in pie.state] == state
        accepted += 1
        singular += any(entry.has(Integral) for entry in pie.state)
    assert accepted >= 25
    assert singular >= 3


@pytest.mark.parametrize("order", [1, 2])
def test_views_give_the_users_state(order):
    equations = [Eq(v.diff(t, order), v.diff(s, 2)), V(t, 0), Eq(slope(1), x), Eq(x.diff(t), -x)]
    pie = Model(equations, time=t, space=(s, 0, 1)).to_pie()
    shape = s**3 + 2 * s
    state = [5, shape.diff(s, 2), 1][: order + 1]
    shown = {view.expression: view.operator.apply(state)[0] for view in origin_of(pie).views}
    assert shown == {x: 5, v: shape}
