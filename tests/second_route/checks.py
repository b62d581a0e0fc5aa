"""Compare what a PIE says with what the drawn terms say."""

import random
from dataclasses import replace
from itertools import pairwise

import sympy as sp

import piecompiler as pc
from piecompiler._operators.pie import origin_of
from tests.second_route.problems import DISTURBANCES, candidate, manufactured, polynomial
from tests.second_route.terms import RING, S, T, act, derivative, evaluate, put, total


def check_draws(
    family, writer_type, draws, assumptions=lambda rng: None, symbolic_end=False, refused=0.2
):
    refusals = []
    for seed in range(draws):
        rng = random.Random(f"{family.__name__} {writer_type.__name__} {seed}")
        problem, solution = manufactured(family(rng, seed), rng)
        end = problem.interval[1] if symbolic_end else None
        writer = writer_type(rng, assumptions(rng), end)
        try:
            model = writer.model(problem)
            if end:
                values = {sp.Symbol("L"): sp.sympify(end)}
                pie = model.to_pie().subs(values) if seed % 2 else model.subs(values).to_pie()
            else:
                pie = model.to_pie()
        except pc.ModelError as error:
            refusals.append(f"{writer.written}\n{error}")
            continue
        try:
            check(pie, problem, solution, writer.space_first, rng)
        except AssertionError as error:
            raise AssertionError(f"draw {seed}: {error}\n{writer.written}") from error
    assert len(refusals) <= refused * draws, "\n\n".join(refusals)


def check(pie, problem, solution, space_first, rng):
    def values(expressions, signals):
        return [evaluate(expression, signals, space_first) for expression in expressions]

    def residual(signals):
        x = values(pie.state, signals)
        rows = _apply(pie, "T Tw Tu", x, signals)
        assert rows == values(origin_of(pie).rows, signals), "T x is not what its rows stand for"
        forces = _apply(pie, "A B1 B2", x, signals)
        return [row.diff(T) - force for row, force in zip(rows, forces, strict=True)]

    assert not any(residual(solution)), "a solution does not solve the PIE"
    x, views = values(pie.state, solution), origin_of(pie).views
    assert {view.expression.name for view in views} == {*problem.fields, *problem.numbers}
    seen = [_view(view, x, solution) for view in views]
    assert seen == values([view.expression for view in views], solution), "a state is lost"
    outputs = [total(row, solution) for row in problem.outputs]
    assert _apply(pie, "C1 D11 D12", x, solution) == outputs[::2], "an output differs"
    assert _apply(pie, "C2 D21 D22", x, solution) == outputs[1::2], "a measurement differs"

    # It meets the conditions and all equations but one, so a PIE without that one would take it.
    broken = rng.choice([row for row in problem.equations if _is_dynamics(row, problem)])
    change = _perturbation(problem, broken, rng)
    if total(broken, change):
        wrong = {name: solution[name] + change[name] for name in solution}
        x = values(pie.state, wrong)
        rates = [row.diff(T) for row in _apply(pie, "T Tw Tu", x, wrong)]
        assert rates != _apply(pie, "A B1 B2", x, wrong), "what is no solution solves the PIE"
    _check_converse(pie, problem, space_first, rng)


def _is_dynamics(equation, problem):
    return any(term.dt and not term.delay and term.at in (None, S) for term in equation)


def _perturbation(problem, broken, rng):
    """Signals that meet every condition with the disturbances off."""
    kept = [row for row in problem.equations if not _is_dynamics(row, problem)]
    silent = dict.fromkeys(DISTURBANCES, RING.zero)
    return candidate(replace(problem, homogeneous=kept), rng) | silent


def _check_converse(pie, problem, space_first, rng):
    """Any x stands for states that are smooth enough and meet the conditions of the present."""
    finite, distributed = pie.T.shape[1]
    x = [polynomial(rng, T) for _ in range(finite)]
    x += [polynomial(rng, T, S, degree=2) for _ in range(distributed)]
    signals = DISTURBANCES | {"u": polynomial(rng, T)}
    pieces = {name: [] for name in problem.fields}
    for view in origin_of(pie).views:
        name, value = view.expression.name, _view(view, x, signals)
        if name in problem.numbers:
            signals[name] = value
            continue
        a, b = problem.interval
        place = evaluate(view.expression.args[0 if space_first else 1], {})
        low, high = (put(place, {S: end}).coeff(1) for end in (a, b))
        pieces[name].append((low, high, put(value, {S: a + (S - low) * (b - a) / (high - low)})))
    for name, order in problem.fields.items():
        for (_, cut, left), (_, _, right) in pairwise(sorted(pieces[name], key=lambda p: p[0])):
            jumps = [put(derivative(left - right, S, k), {S: cut}) for k in range(order)]
            assert not any(jumps), "a state jumps inside the interval"

    def value(term):
        if term.name in signals:
            return term.value(signals)
        if term.partner:
            factor, point = term.partner
            first = replace(term, partner=())
            return value(first) + factor * value(replace(first, at=point))
        if not term.over:
            piece = next(p for low, high, p in pieces[term.name] if low <= term.at <= high)
            return term.value({term.name: piece})
        return sum(
            replace(term, over=(low, high)).value({term.name: piece})
            for low, high, piece in pieces[term.name]
            if term.over[0] <= low and high <= term.over[1]
        )

    for equation in problem.equations:
        if not any(term.dt or term.delay for term in equation):
            assert not sum(map(value, equation)), (
                "some x stands for a state that breaks a condition"
            )


def _inputs(signals):
    return [signals[name] for name in DISTURBANCES], [signals["u"]]


def _apply(pie, names, x, signals):
    operators = (getattr(pie, name) for name in names.split())
    parts = map(act, operators, (x, *_inputs(signals)))
    return [sum(entries) for entries in zip(*parts, strict=True)]


def _view(view, x, signals):
    w, u = _inputs(signals)
    (value,) = act(view.operator, w + u + x)
    return value
