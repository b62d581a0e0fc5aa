"""Random ways to write a problem down, in text and in SymPy."""

from dataclasses import replace
from itertools import groupby

import sympy as sp

import piecompiler as pc
from tests.second_route.problems import DISTURBANCES, number
from tests.second_route.terms import RING, R, S, T


class Writer:
    """Chooses the steps that build each term. A subclass has the words for each step."""

    # SymPy takes Subs(Subs(v, s, 0), s, 1) to equal Subs(v, s, 1), and its cache swaps the two.
    sets_a_variable_twice = False

    def __init__(self, rng, assumptions=None, end=None):
        """The number `end`, if given, is written as the parameter L."""
        self.rng = rng
        self.end = end
        self.assumptions = assumptions or {}
        self.space_first = rng.random() < 0.25

    def term(self, term):
        rng, weight = self.rng, RING(term.weight)
        if not term.over:
            body = self.times(weight, self.reading(term))
            return self.diff(body, "s" * term.outer) if term.outer else body
        hoisted = rng.randint(0, term.dt)
        term = replace(term, dt=term.dt - hoisted)
        names, limits = ["r", "theta", "eta"], term.over
        if term.at == R and weight.degree(S) < 1:
            names += ["s", "s"]
        if term.delay == -R and rng.random() < 0.5:
            term, weight = replace(term, delay=T - R), weight.compose(R, R - T)
            limits = tuple(T + limit for limit in limits)
        elif term.delay == -R and rng.random() < 0.5:
            term, weight = replace(term, delay=R), weight.compose(R, -R)
            limits = -limits[1], -limits[0]
        if rng.random() < 0.2:
            weight, limits = -weight, limits[::-1]
        dummy = rng.choice(names)
        body = self.times(weight, self.reading(term, dummy), dummy)
        body = self.integral(body, dummy, *map(self.scalar, limits))
        letters = "t" * hoisted + "s" * term.outer
        return self.diff(body, letters) if letters else body

    def reading(self, term, dummy="r", pending=0):
        """The term's signal, differentiated and evaluated in any order."""
        rng = self.rng
        if term.partner:
            # The outer derivatives then act on a sum of point values.
            dt, ds = rng.randint(0, term.dt), rng.randint(min(1, term.ds), term.ds)
            inner = replace(term, dt=term.dt - dt, ds=term.ds - ds, partner=())
            factor, point = term.partner
            first, second = (
                self.reading(replace(inner, at=p), pending=ds) for p in (term.at, point)
            )
            body = self.sum([first, self.times(factor, second)])
            return self.diff(body, "t" * dt + "s" * ds) if dt + ds else body
        points = {"t": T - term.delay} if term.delay else {}
        if term.at is not None and term.at != S and not (term.at == R and dummy == "s"):
            points["s"] = RING(term.at)
        steps = [("diff", letter) for letter in "t" * term.dt + "s" * term.ds]
        steps += [("at", letter) for letter in points]
        rng.shuffle(steps)
        if rng.random() < 0.25:
            steps.sort(reverse=rng.random() < 0.3, key=lambda step: step[0] == "at")
        runs = [(kind, [v for _, v in run]) for kind, run in groupby(steps, lambda step: step[0])]
        orders = runs.pop(0)[1] if runs and runs[0][0] == "diff" and rng.random() < 0.7 else []
        direct = runs.pop(0)[1] if runs and runs[0][0] == "at" and rng.random() < 0.6 else []
        arguments = {v: self.scalar(points[v], dummy) for v in direct}
        body = self.call(term.name, term.at is not None, orders, arguments)
        done, pending = list(direct), pending + term.ds - orders.count("s")
        for kind, letters in runs:
            if kind == "diff":
                renamed = {v: dummy for v in done if points[v] == R}
                body = self.diff(body, [renamed.get(v, v) for v in letters])
                pending -= letters.count("s")
                continue
            if len(letters) == 2 and rng.random() < 0.5:
                body = self.at(body, letters, [self.scalar(points[v], dummy) for v in letters])
            else:
                for letter in letters:
                    body = self.evaluated(body, letter, points[letter], dummy, pending)
            done += letters
        return body

    def evaluated(self, body, letter, point, dummy, pending):
        """The body with one variable set, sometimes by a detour through a nested `at`."""
        rng = self.rng

        def at(inner, variable, value):
            return self.at(inner, [variable], [self.scalar(value, dummy)])

        detour = rng.randrange(8) if point.degree(R) < 1 else None
        if detour in (1, 2) and not self.sets_a_variable_twice:
            detour = None
        if detour == 0:
            return at(self.at(body, [letter], [self.symbol("zeta")]), "zeta", point)
        if detour == 1 and letter == "t":
            return at(at(body, "t", T + (point - T) / 3), "t", T + (point - T) * 2 / 3)
        if detour == 1:
            return at(at(body, "s", point), "s", point + 1)
        # A later derivative in s would also act on the reflection or on the weight.
        if detour == 2 and letter == "s" and not pending:
            return at(at(body, "s", -S), "s", -point)
        if detour == 3 and letter == "s" and not pending:
            return at(self.times(1 + number(rng) * (S - point), body), "s", point)
        return at(body, letter, point)

    def sides(self, equation):
        left, right = [], []
        for term in self.rng.sample(equation, len(equation)):
            if self.rng.random() < 0.5:
                left.append(self.term(term))
            else:
                right.append(self.term(replace(term, weight=-term.weight)))
        return self.sum(left), self.sum(right)

    def signals(self, problem):
        """The outputs and the measurements, which take the problem's outputs in turn."""
        written = [self.sum([self.term(term) for term in row]) for row in problem.outputs]
        return written[::2], written[1::2]

    def scalar(self, value, dummy="r"):
        if self.end and value in (self.end, -self.end):
            return self.parameter(1 if value == self.end else -1)
        return self.polynomial(RING(value), dummy)

    def arguments(self, distributed, points):
        values = [points.get(v, self.symbol(v)) for v in ("ts" if distributed else "t")]
        return values[::-1] if self.space_first else values


class SymPyWriter(Writer):
    def model(self, problem):
        equations = [self.equation(*self.sides(equation)) for equation in problem.equations]
        self.rng.shuffle(equations)
        outputs, measurements = self.signals(problem)
        self.written = f"{equations}\noutputs {outputs}\nmeasurements {measurements}"
        return pc.Model(
            equations,
            time=self.symbol("t"),
            space=problem.interval and (self.symbol("s"), *map(self.scalar, problem.interval)),
            disturbances=[self.call(name, False, [], {}) for name in DISTURBANCES],
            controls=[self.call("u", False, [], {})],
            outputs=outputs,
            measurements=measurements,
        )

    def equation(self, left, right):
        return sp.Eq(left, right, evaluate=False) if self.rng.random() < 0.7 else left - right

    def symbol(self, name):
        return sp.Symbol(name, **self.assumptions.get(name, {}))

    def parameter(self, sign):
        return sign * self.symbol("L")

    def polynomial(self, value, dummy):
        return value.as_expr(*map(self.symbol, ("t", "s", dummy, "theta", "xi")))

    def call(self, name, distributed, orders, points):
        function = sp.Function(name, **self.assumptions.get(name, {}))
        if not orders:
            return function(*self.arguments(distributed, points))
        value = function(*self.arguments(distributed, {})).diff(*map(self.symbol, orders))
        return value.subs({self.symbol(v): point for v, point in points.items()})

    def diff(self, body, letters):
        return sp.Derivative(body, *map(self.symbol, letters))

    def at(self, body, letters, points):
        return sp.Subs(body, tuple(map(self.symbol, letters)), tuple(points))

    def integral(self, body, dummy, low, high):
        return sp.Integral(body, (self.symbol(dummy), low, high))

    def times(self, weight, body, dummy="r"):
        return self.scalar(weight, dummy) * body

    def sum(self, parts):
        return sp.Add(*parts)


class TextWriter(Writer):
    def model(self, problem):
        lines = self.equations(problem)
        self.rng.shuffle(lines)
        outputs, measurements = self.signals(problem)
        lines += [f"output {row}" for row in outputs]
        lines += [f"measurement {row}" for row in measurements]
        self.written = "\n".join(self.declarations(problem) + lines)
        return pc.parse(self.written)

    def declarations(self, problem):
        def declared(name, arguments=""):
            properties = ", ".join(self.assumptions.get(name, ()))
            return name + arguments + (f" {{{properties}}}" if properties else "")

        lines = [f"time {declared('t')}", f"control {declared('u')}"]
        lines.append(f"disturbances {', '.join(DISTURBANCES)}")
        if problem.interval:
            ends = ", ".join(map(self.scalar, problem.interval))
            lines += ["parameter L"] * bool(self.end) + [f"space {declared('s')} in [{ends}]"]
        if "r" in self.assumptions:
            lines.append(f"dummy {declared('r')}")
        for name in (*problem.fields, *problem.numbers):
            # The state y may be algebraic, and then it needs a declaration.
            if name in self.assumptions or name == "y" or self.rng.random() < 0.7:
                arguments = ", ".join(self.arguments(name in problem.fields, {}))
                lines.append(f"state {declared(name, f'({arguments})')}")
        return lines

    def equations(self, problem):
        rows = list(problem.equations)
        lines = []
        while rows:
            if len(rows) > 1 and self.rng.random() < 0.25:
                chain = [self.sum([self.term(term) for term in rows.pop()]) for _ in range(2)]
                lines.append(" = ".join([*chain, "0"]))
            else:
                lines.append(" = ".join(self.sides(rows.pop())))
        return lines

    def symbol(self, name):
        return name

    def parameter(self, sign):
        return "L" if sign > 0 else "-L"

    def polynomial(self, value, dummy):
        return str(value).replace("r", dummy).replace("**", self.rng.choice(["^", "**"]))

    def call(self, name, distributed, orders, points):
        letters = "".join(orders)
        if letters:
            marks = [f"_{letters}", f"_{{{letters}}}"] + ["'" * len(letters)] * (not distributed)
            name += self.rng.choice(marks)
        if not points and self.rng.random() < 0.7:
            return name
        return f"{name}({', '.join(self.arguments(distributed, points))})"

    def diff(self, body, letters):
        runs = [(letter, len(list(run))) for letter, run in groupby(letters)]
        counted = ", ".join(v if n == 1 else f"{v}, {n}" for v, n in runs)
        paired = ", ".join(f"({v}, {n})" for v, n in runs)
        forms = [
            f"diff({body}, {', '.join(letters)})",
            f"diff({body}, {counted})",
            f"Derivative({body}, {paired})",
        ]
        if set(letters) <= {"t", "s"}:
            is_call = body.endswith(")") and body.count("(") == 1 and body[1] == "("
            forms += [f"{body if is_call else f'({body})'}_{''.join(letters)}"] * 2
        return self.rng.choice(forms)

    def at(self, body, letters, points):
        parts = (p[0] if len(p) == 1 else f"({', '.join(p)})" for p in (letters, points))
        return f"{self.rng.choice(['at', 'at', 'Subs'])}({body}, {', '.join(parts)})"

    def integral(self, body, dummy, low, high):
        limits = f"{dummy}, {low}, {high}"
        return self.rng.choice([f"int({body}, {limits})", f"Integral({body}, ({limits}))"])

    def times(self, weight, body, dummy="r"):
        return body if weight == 1 else f"({self.scalar(weight, dummy)})*{body}"

    def sum(self, parts):
        return f"({' + '.join(parts)})" if len(parts) > 1 else "".join(parts) or "0"


WRITERS = {"text": TextWriter, "sympy": SymPyWriter}
