"""Each kind of model against its transfer function or spectrum, worked out by hand."""

import numpy as np
import pytest
import sympy as sp
from numpy import cosh, exp, pi, sinh, sqrt, tanh
from sympy import Eq, Integral, Rational

from piecompiler._model import Model, parse
from piecompiler._operators.operator import from_entries, take
from piecompiler._operators.pie import origin_of
from piecompiler._wrapping import inner, wrap

t, s, r = sp.symbols("t s r")
V, X, Y, W = (sp.Function(name) for name in "vxyw")
v, x, y, w = V(t, s), X(t), Y(t), W(t)
speed = sp.Function("speed")(t, s)
HALF = Rational(1, 2)
MEAN = Integral(v, (s, 0, 1))


def at(point, ds=0, dt=0):
    return v.diff(s, ds).diff(t, dt).subs(s, point)


def mean_dirichlet(k):
    """∫v for k² v = v'' + 1 with v(0) = v(1) = 0."""
    return (1 - 2 * tanh(k / 2) / k) / k**2


def mean_mixed(k, robin=0):
    """∫v for k² v = v'' + 1 with v(0) = 0 and v'(1) + robin v(1) = 0."""
    b = (k * sinh(k) - robin * (1 - cosh(k))) / (k * cosh(k) + robin * sinh(k))
    return (1 - sinh(k) / k + b * (cosh(k) - 1) / k) / k**2


heat = Eq(v.diff(t), v.diff(s, 2) + w)
string = Eq(v.diff(t, 2) + v.diff(t), v.diff(s, 2) + w)
voigt = Eq(v.diff(t, 2), v.diff(s, 2) + v.diff(s, 2, t) + w)
free_string = Eq(v.diff(t, 2) + v.diff(t), v.diff(s, 2))
dirichlet = [at(0), at(1)]

CASES = {
    "damped string": ([string, *dirichlet], MEAN, lambda p: mean_dirichlet(sqrt(p * p + p))),
    "velocity output": (
        [string, *dirichlet],
        MEAN.diff(t),
        lambda p: p * mean_dirichlet(sqrt(p * p + p)),
    ),
    "tip damper": (
        [string, at(0), at(1, 1) + at(1, dt=1)],
        MEAN,
        lambda p: mean_mixed(sqrt(p * p + p), p),
    ),
    "tip damper, reduced by hand": (
        [
            Eq(v.diff(t), speed),
            Eq(speed.diff(t), v.diff(s, 2) - speed + w),
            at(0),
            at(1, 1) + speed.subs(s, 1),
        ],
        MEAN,
        lambda p: mean_mixed(sqrt(p * p + p), p),
    ),
    "tip mass": (
        [string, at(0), at(1, 1) + at(1, dt=2)],
        MEAN,
        lambda p: mean_mixed(sqrt(p * p + p), p * p),
    ),
    "tip mass as an ODE": (
        [string, at(0), Eq(at(1), x), Eq(x.diff(t, 2), -at(1, 1))],
        MEAN,
        lambda p: mean_mixed(sqrt(p * p + p), p * p),
    ),
    "tip dashpot as an ODE": (
        [string, at(0), Eq(at(1), x), Eq(x.diff(t), -at(1, 1))],
        MEAN,
        lambda p: mean_mixed(sqrt(p * p + p), p),
    ),
    "delayed tip damper": (
        [string, at(0), at(1, 1) + V(t - 1, 1).diff(t) / 2],
        MEAN,
        lambda p: mean_mixed(sqrt(p * p + p), p * exp(-p) / 2),
    ),
    "free string": ([string, at(0, 1), at(1, 1)], at(1), lambda p: 1 / (p * p + p)),
    "periodic string": (
        [string, at(0) - at(1), at(0, 1) - at(1, 1)],
        MEAN,
        lambda p: 1 / (p * p + p),
    ),
    "shaken string": (
        [free_string, at(0), at(1) - w],
        MEAN,
        lambda p: tanh(sqrt(p * p + p) / 2) / sqrt(p * p + p),
    ),
    "Kelvin-Voigt": (
        [voigt, *dirichlet],
        MEAN,
        lambda p: mean_dirichlet(p / sqrt(1 + p)) / (1 + p),
    ),
    "Kelvin-Voigt, free end": (
        [voigt, at(0), at(1, 1) + at(1, 1, 1)],
        MEAN,
        lambda p: mean_mixed(p / sqrt(1 + p)) / (1 + p),
    ),
    "Kelvin-Voigt, shaken": (
        [voigt.subs(w, 0), at(0), at(1) - w],
        MEAN,
        lambda p: tanh(p / sqrt(1 + p) / 2) * sqrt(1 + p) / p,
    ),
    "third order in time": (
        [Eq(v.diff(t, 3) + 2 * v.diff(t, 2), v.diff(s, 2) + v.diff(s, 2, t) + w), *dirichlet],
        MEAN,
        lambda p: mean_dirichlet(p * sqrt((p + 2) / (1 + p))) / (1 + p),
    ),
    "pinned beam": (
        [Eq(v.diff(t, 2) + v.diff(s, 4), w), *dirichlet, at(0, 2), at(1, 2)],
        MEAN,
        lambda p: (mean_dirichlet(sqrt(-1j * p)) - mean_dirichlet(sqrt(1j * p))) / (2j * p),
    ),
    "pseudo-parabolic": (
        [Eq(v.diff(t) - v.diff(s, 2, t), v.diff(s, 2) + w), *dirichlet],
        MEAN,
        lambda p: mean_dirichlet(sqrt(p / (1 + p))) / (1 + p),
    ),
    "polynomial mass": (
        [Eq((1 + s) * v.diff(t), (1 + s) * (v.diff(s, 2) + w)), *dirichlet],
        MEAN,
        lambda p: mean_dirichlet(sqrt(p)),
    ),
    "dynamic condition": (
        [heat, at(0), at(1, 1) + at(1, dt=1)],
        MEAN,
        lambda p: mean_mixed(sqrt(p), p),
    ),
    "accelerating condition": (
        [heat, at(0), at(1, 1) + at(1, dt=2)],
        MEAN,
        lambda p: mean_mixed(sqrt(p), p * p),
    ),
    "rate of an integral": (
        [heat, *dirichlet],
        MEAN.diff(t),
        lambda p: p * mean_dirichlet(sqrt(p)),
    ),
    "Neumann with a flux input": (
        [heat.subs(w, 0), at(0, 1), at(1, 1) - w],
        at(0),
        lambda p: 1 / (sqrt(p) * sinh(sqrt(p))),
    ),
    "point sensor": (
        [heat, *dirichlet],
        at(Rational(1, 3)),
        lambda p: (1 - cosh(sqrt(p) / 6) / cosh(sqrt(p) / 2)) / p,
    ),
    "sensor on half": (
        [string, *dirichlet],
        Integral(v, (s, HALF, 1)),
        lambda p: mean_dirichlet(sqrt(p * p + p)) / 2,
    ),
    "two points and a delay": (
        [Eq(v.diff(t), -v.diff(s)), at(0) - w],
        V(t - 1, Rational(1, 4)) + at(HALF),
        lambda p: exp(-5 * p / 4) + exp(-p / 2),
    ),
    "Volterra with a cut": (
        [Eq(v.diff(t), -Integral(V(t, r), (r, 0, s)) + w)],
        Integral(v, (s, 0, HALF)),
        lambda p: 1 - exp(-1 / (2 * p)),
    ),
    "oscillator": (
        [Eq(2 * x.diff(t, 2) + x.diff(t) + x, w)],
        x.diff(t, 2),
        lambda p: p * p / (2 * p * p + p + 1),
    ),
    "mass matrix": (
        [Eq(2 * x.diff(t) + y.diff(t), -x + w), Eq(x.diff(t) + y.diff(t), -y)],
        y,
        lambda p: -p / (p * p + 3 * p + 1),
    ),
    "algebraic variable": ([Eq(x.diff(t), -y), Eq(y, 2 * x - w)], x, lambda p: 1 / (p + 2)),
    "input derivative": ([Eq(x.diff(t), -x + w.diff(t))], x, lambda p: p / (p + 1)),
    "input and output delays": (
        [Eq(x.diff(t), -x + W(t - 1))],
        X(t - HALF),
        lambda p: exp(-1.5 * p) / (p + 1),
    ),
    "neutral": (
        [Eq(x.diff(t) + X(t - 1).diff(t) / 2, -X(t - 2) + w)],
        x,
        lambda p: 1 / (p + p * exp(-p) / 2 + exp(-2 * p)),
    ),
    "neutral, difference as the output": (
        [Eq(x.diff(t) + X(t - 1).diff(t) / 2, -x + w)],
        x + X(t - 1) / 2,
        lambda p: 1 / (p + 1 / (1 + exp(-p) / 2)),
    ),
    "delayed velocity": (
        [Eq(x.diff(t, 2), -X(t - 1).diff(t) - x + w)],
        x,
        lambda p: 1 / (p * p + p * exp(-p) + 1),
    ),
    "window": (
        [Eq(x.diff(t), -Integral(r * X(t - r), (r, 1, 2)) + w)],
        x,
        lambda p: 1 / (p + exp(-p) * (1 / p + 1 / p**2) - exp(-2 * p) * (2 / p + 1 / p**2)),
    ),
    "difference equation": ([Eq(x, X(t - 1) / 2 + w)], x, lambda p: 1 / (1 - exp(-p) / 2)),
    "delayed integral": (
        [Eq(v.diff(t), v.diff(s, 2) - Integral(V(t - 1, r), (r, 0, 1)) + w), *dirichlet],
        MEAN,
        lambda p: 1 / (1 / mean_dirichlet(sqrt(p)) + exp(-p)),
    ),
}

# Their mass is not the identity.
WITHOUT_ADJOINT = {"pseudo-parabolic", "polynomial mass"}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    equations, output, truth = CASES[request.param]
    space = (s, 0, 1) if sp.Tuple(*equations).has(V) else None
    return Model(equations, time=t, space=space, disturbances=[w], outputs=[output]), truth


def test_transfer_function(case, transfer):
    model, truth = case
    p = 0.7 + 1.3j
    assert transfer(model.to_pie(), p)[0, 0] == pytest.approx(truth(p), rel=1e-7)


def test_every_stage_and_the_text_give_the_same_pie(case):
    model, _ = case
    compiled, rows = inner(model).first_order()
    first_order = wrap(Model, compiled)
    assert parse(model.to_text()).to_pie() == model.to_pie()
    assert parse(first_order.to_text()).to_pie() == model.to_pie()
    assert all(first_order.equations[i].lhs.has(sp.Derivative) for i in rows)
    assert model.rewrites()["cauchy"] is model.to_pie()


def test_a_law_on_the_rows_or_the_state_reads_back_as_itself(case):
    """What `Origin` says that x and T x stand for is what they are."""
    model, _ = case
    pie = model.to_pie()
    finite, size = pie.T.shape[0][0], len(pie.state)
    weights = [i + 1 + int(i >= finite) * pie.s**2 for i in range(size)]

    def functional(entries):
        terms = [weight * entry for weight, entry in zip(weights, entries, strict=True)]
        return sum(terms[:finite]) + sum(Integral(e, (pie.s, 0, 1)) for e in terms[finite:])

    outputs = [*model.outputs, functional(origin_of(pie).rows), functional(pie.state)]
    read = Model(model.equations, time=t, space=model.space, disturbances=[w], outputs=outputs)
    kernel = {(0, i): sp.S(weight).subs(pie.s, pie.theta) for i, weight in enumerate(weights)}
    gain = from_entries(inner(pie.T).domain, (1, 0), pie.T.shape[0], fredholm=kernel)
    assert read.to_pie().T == pie.T
    assert take(read.to_pie().C1, [1], None) == gain @ pie.T
    # A multiplier is part of x, but it is zero on solutions and so has no name in the model.
    if "mu" not in {state.name for state in inner(model).first_order()[0].system.states}:
        assert take(read.to_pie().C1, [2], None) == gain


def test_the_adjoint_has_the_transposed_transfer_function(case, transfer, request):
    model, truth = case
    pie, adjoint = model.to_pie(), inner(model).adjoint
    assert (adjoint is None) == (request.node.callspec.params["case"] in WITHOUT_ADJOINT)
    if adjoint is None:
        return
    assert pie.A.adjoint() @ adjoint.T == pie.T.adjoint() @ adjoint.A
    assert pie.C1 + adjoint.Tw.adjoint() @ pie.A == adjoint.B1.adjoint() @ pie.T
    assert transfer(adjoint, 0.7 + 1.3j)[0, 0] == pytest.approx(truth(0.7 + 1.3j), rel=1e-7)


def same_set(found, expected):
    gaps = np.abs(np.subtract.outer(found, np.array(expected)))
    return len(found) == len(expected) and max(gaps.min(0).max(), gaps.min(1).max()) < 1e-6


@pytest.mark.parametrize(
    ("equations", "radius", "expected"),
    [
        ([heat, at(0, 1), at(1, 1)], 50, [0, -(pi**2), -4 * pi**2]),
        ([heat, at(0) - at(1), at(0, 1) - at(1, 1)], 50, [0, -4 * pi**2, -4 * pi**2]),
        ([string, *dirichlet], 5, np.roots([1, 1, pi**2])),
        ([string, at(0, 1), at(1, 1)], 5, [0, -1, *np.roots([1, 1, pi**2])]),
        (
            [Eq(v.diff(t, 2) + v.diff(t) + v.diff(s, 4), w), *dirichlet, at(0, 1), at(1, 1)],
            30,
            np.roots([1, 1, 4.730040744862704**4]),
        ),
    ],
)
def test_spectrum_has_no_pole_too_many_or_too_few(equations, radius, expected, poles):
    pie = Model(equations, time=t, space=(s, 0, 1), disturbances=[w]).to_pie()
    assert same_set(poles(pie, radius), expected)
