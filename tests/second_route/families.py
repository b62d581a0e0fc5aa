"""Kinds of random models. Each takes its variants in turn, so that a few draws reach them all."""

from dataclasses import replace

from sympy import QQ

from tests.second_route.problems import Problem, number, polynomial
from tests.second_route.terms import R, S, Term

INTERVALS = [(0, 1), (-1, 1), (1, 3), (-2, 0), (QQ(1, 2), 2), (-3, -1)]


def _interval(rng):
    return tuple(QQ(end) for end in rng.choice(INTERVALS))


def _inside(rng, a, b):
    return a + (b - a) * rng.choice([QQ(1, 2), QQ(1, 3), QQ(3, 4)])


def _lag(rng):
    return rng.choice([QQ(1), QQ(1, 2), QQ(3)])


def _point(rng, ends, order, name="v", **changes):
    """A value at one end, or a combination of the values at both."""
    first, second = rng.sample(ends, 2)
    partner = (number(rng), second) if rng.random() < 0.3 else ()
    term = Term(name, number(rng), first, ds=rng.randrange(order), partner=partner)
    return replace(term, **changes)


def _moment(rng, ends, order=1, **changes):
    term = Term("v", polynomial(rng, R), R, ds=rng.randrange(order), over=ends)
    return replace(term, **changes)


def _spread(rng, ends, order):
    """A term for an equation in the domain."""
    a, b = ends
    weight, ds = polynomial(rng, S), rng.randrange(order)
    over = rng.choice([(a, b), (a, S), (S, b)])
    return rng.choice(
        [
            Term("v", weight, S, ds=ds),
            Term("v", weight, S, ds=ds, outer=1),
            Term("v", polynomial(rng, S, R), R, ds=ds, over=over, outer=rng.randrange(2)),
            _point(rng, ends, order, weight=weight),
        ]
    )


def _flow(rng, order, name="v", dt=1):
    return [Term(name, 1, S, dt=dt), Term(name, number(rng), S, ds=order)]


def _separated(rng, ends, order, name="v"):
    """One condition for each order, each at either end."""
    places = rng.sample([(end, ds) for end in ends for ds in range(order)], order)
    if order > 2:
        places = [(rng.choice(ends), ds) for ds in range(order)]
    return [[Term(name, 1, end, ds=ds)] for end, ds in places]


def _problem(rng, ends, fields, numbers, dynamics, conditions, outputs=()):
    """Some conditions get disturbances, which makes Tw non-zero and the end values generic."""
    share = rng.choice([0, 0.5, 1])
    driven = [row for row in conditions if rng.random() < share]
    homogeneous = [row for row in conditions if row not in driven]
    usual = [[Term(name, number(rng)), Term("u", number(rng))] for name in numbers]
    if order := fields.get("v"):
        usual.append([_point(rng, ends, order), _moment(rng, ends, order)])
    return Problem(ends, fields, numbers, dynamics + driven, homogeneous, [*outputs, *usual])


def point_values(rng, turn):
    """Derivatives at the ends, in the dynamics, the conditions and the outputs."""
    ends, order = _interval(rng), (2, 3, 4)[turn % 3]

    def slope():
        return _point(rng, ends, order, ds=rng.randrange(1, order))

    dynamics = [
        [*_flow(rng, order), replace(slope(), weight=polynomial(rng, S))],
        [Term("x", dt=1), Term("x", number(rng)), slope()],
    ]
    conditions = _separated(rng, ends, order)
    conditions[0] += [slope(), Term("x", number(rng))]
    outputs = [[slope(), slope()], [slope(), Term("x", number(rng), dt=1)]]
    return _problem(rng, ends, {"v": order}, ("x",), dynamics, conditions, outputs)


def domain_terms(rng, turn):
    """Divergence forms, Fredholm and Volterra integrals, and their derivatives."""
    ends, order = _interval(rng), (2, 1, 3)[turn % 3]
    top = Term("v", polynomial(rng, S), S, ds=order - 1, outer=1)
    terms = [_spread(rng, ends, order) for _ in range(3)]
    dynamics = [[Term("v", 1, S, dt=1), top, *terms, Term("u", polynomial(rng, S))]]
    return _problem(rng, ends, {"v": order}, (), dynamics, _separated(rng, ends, order))


def conditions(rng, turn):
    a, b = ends = _interval(rng)

    def v(at, ds=0, weight=1):
        return Term("v", weight, at, ds=ds)

    end, inside = rng.choice(ends), _inside(rng, a, b)
    variants = [
        [[v(end)]],
        [[v(end)], [v(end, 1)]],
        [[v(a, 1)], [v(b, 1)]],
        [[v(a), v(b, 0, -1)], [v(a, 1), v(b, 1, -1)]],
        [[v(a), v(b, 0, -1)]],
        [[v(a, 1), v(a, 0, number(rng))], [v(b, 1), Term("u", number(rng))]],
        [[v(a), _moment(rng, ends)], [v(b, 1), _moment(rng, ends, 2)]],
        [[_moment(rng, ends)], [v(end, 1)]],
        [[v(end)], [v(inside, rng.randrange(2))]],
        [[v(a), v(inside, 1, number(rng))], [v(b), _moment(rng, (inside, b))]],
        [[v(at, ds)] for at in ends for ds in (2, 3)],
        [[_point(rng, ends, 3) for _ in range(3)] for _ in range(3)],
    ]
    rows = variants[turn % len(variants)]
    dynamics = [[*_flow(rng, len(rows)), _spread(rng, ends, len(rows))]]
    return _problem(rng, ends, {"v": len(rows)}, (), dynamics, rows)


def masses(rng, turn):
    a, b = ends = _interval(rng)
    fields, numbers = {"v": 2}, ()
    flow, rows = [*_flow(rng, 2), _spread(rng, ends, 2)], _separated(rng, ends, 2)
    dynamics = [flow]
    match turn % 9:
        case 0:
            fields["q"] = 1
            flow += [Term("q", QQ(1, 7), S, dt=1), Term("q", number(rng), S)]
            dynamics.append([*_flow(rng, 1, "q"), Term("v", number(rng), S, dt=1)])
            rows.append([_point(rng, ends, 1, "q"), _point(rng, ends, 2)])
        case 1:
            flow[0] = Term("v", 1 + rng.randint(1, 3) * (S - a), S, dt=1)
        case 2:
            flow.append(Term("v", -1, S, dt=1, ds=2))
        case 3:
            over = rng.choice([ends, (a, S), (S, b)])
            flow.append(Term("v", polynomial(rng, S, R), R, dt=1, over=over))
        case 4:
            rate = Term("v", number(rng), b, dt=1, ds=rng.randrange(2))
            rows = [[Term("v", 1, a)], [rate, _point(rng, ends, 2), Term("v", 1, b, ds=1)]]
        case 5:
            rows = [[Term("v", 1, a, ds=1)], [_point(rng, ends, 1, dt=1), _moment(rng, ends)]]
        case 6:
            numbers = ("x", "y")
            flow.append(Term("x", polynomial(rng, S), dt=1))
            dynamics += [
                [Term("x", dt=1), Term("y", QQ(1, 7), dt=1), _point(rng, ends, 2)],
                [Term("y", dt=1), Term("x", number(rng), dt=1), Term("y", number(rng))],
            ]
        case 7:
            numbers = ("x",)
            rows[0].append(Term("x", number(rng)))
            dynamics.append([Term("x", dt=1), _moment(rng, ends, dt=1), Term("x", number(rng))])
        case 8:
            rates = [Term("v", number(rng), b, dt=dt) for dt in (1, 2)]
            rows = [[Term("v", 1, a)], [*rates, Term("v", 1, b, ds=1)]]
    return _problem(rng, ends, fields, numbers, dynamics, rows)


def second_order_in_time(rng, turn):
    a, b = ends = _interval(rng)
    near, far = rng.sample(ends, 2)

    def v(at, ds=0, dt=0):
        return Term("v", number(rng), at, dt=dt, ds=ds)

    variants = [
        ([], [[v(a)], [v(b)]]),
        ([], [[v(a, 1)], [v(b, 1)]]),
        ([], [[v(near)], [v(far, 1), v(far, dt=1)]]),
        ([], [[v(near)], [v(far, 1), v(far, dt=2)]]),
        ([], [[v(near, 1), v(near)], [v(far, 1), v(far, 1, dt=1)]]),
        ([], [[Term("v", 1, a, ds=ds, partner=(-1, b))] for ds in (0, 1)]),
        ([v(S, 2, dt=1)], [[v(near)], [v(far, 1)]]),
        ([v(_inside(rng, a, b), dt=1)], [[v(near)], [v(far, 1)]]),
        ([], [[v(near)], [v(near, 1)], [v(far, 2), v(far, 1, dt=1)], [v(far, 3)]]),
        ([], [[v(at, ds)] for at in ends for ds in (0, 2)]),
        ([], [[v(at, ds)] for at in ends for ds in (2, 3)]),
    ]
    extra, rows = variants[turn % len(variants)]
    dynamics = [[*_flow(rng, len(rows), dt=2), v(S, dt=1), _spread(rng, ends, 2), *extra]]
    # A disturbance in a condition changes the coordinates, and with damping it is refused.
    driven = [row for row in rows if not extra and rng.random() < 0.25]
    homogeneous = [row for row in rows if row not in driven]
    outputs = [[_moment(rng, ends, dt=1)], [_point(rng, ends, 2), _moment(rng, ends, 2)]]
    return Problem(ends, {"v": len(rows)}, (), dynamics + driven, homogeneous, outputs)


def _window(rng, name, **changes):
    far = _lag(rng)
    over = -far, rng.choice([QQ(0), QQ(0), -far / 2])
    return replace(Term(name, polynomial(rng, R), delay=-R, over=over), **changes)


def delayed_odes(rng, turn):
    def past(name, dt=0):
        return Term(name, number(rng), dt=dt, delay=_lag(rng))

    first = [Term("x", dt=1), Term("y", number(rng)), past("x")]
    second = [Term("y", dt=1), past(rng.choice("xyu"))]
    match turn % 6:
        case 0:
            first += [_window(rng, "x"), _window(rng, "y")]
        case 1:
            first += [past("x", dt=1), past("y", dt=1)]
        case 2:
            first += [Term("x", number(rng), dt=2), past("x", dt=rng.randint(1, 2))]
        case 3:
            second.append(_window(rng, rng.choice("xy"), dt=1))
        case 4:
            second = [Term("y"), past("y"), Term("x", number(rng))]
        case 5:
            second += [_window(rng, "u"), Term("x", number(rng), dt=1)]
    outputs = [[past("x"), _window(rng, "y")]]
    return _problem(rng, None, {}, ("x", "y"), [first, second], [], outputs)


def delayed_pdes(rng, turn):
    ends = _interval(rng)
    flow, rows = _flow(rng, 2), _separated(rng, ends, 2)
    ode = [Term("x", dt=1), _point(rng, ends, 2)]
    match turn % 6:
        case 0:
            rows[0].append(_point(rng, ends, 2, delay=_lag(rng)))
        case 1:
            flow.append(_point(rng, ends, 2, weight=polynomial(rng, S), delay=_lag(rng)))
        case 2:
            ode.append(_moment(rng, ends, 2, delay=_lag(rng)))
        case 3:
            rows[0].append(Term(rng.choice("xu"), number(rng), delay=_lag(rng)))
        case 4:
            flow.append(_window(rng, "x", weight=polynomial(rng, S, R)))
        case 5:
            ode.append(_window(rng, "v", at=rng.choice(ends), ds=rng.randrange(2)))
    outputs = [[_point(rng, ends, 2, delay=_lag(rng))]]
    return _problem(rng, ends, {"v": 2}, ("x",), [flow, ode], rows, outputs)
