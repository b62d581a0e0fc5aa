"""Rows as PI operators, by Cauchy's formula for repeated integration.

The jet of a state lists everything that a row can read: the finite signals, each derivative at each
end, and each derivative as a function. It is a PI operator on the finite signals, the derivatives
at the left end, and the highest derivatives.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from piecompiler._equations.coefficients import ONE, THETA, S
from piecompiler._equations.notation import Notation
from piecompiler._equations.terms import Probe, Row
from piecompiler._operators import Domain, PIOperator
from piecompiler._operators.operator import from_entries

_Entries = dict[tuple[int, int], sp.Expr]


class Jets:
    def __init__(
        self, notation: Notation, finite: Sequence[str], orders: Mapping[str, int]
    ) -> None:
        self.domain = Domain(notation.space, notation.theta, notation.start, notation.end)
        self.orders = dict(orders)
        left, right = (
            [Probe(name, 0, k, end) for name, order in orders.items() for k in range(order)]
            for end in (notation.start, notation.end)
        )
        self.numbers = [*map(Probe, finite), *left]
        """The finite columns of `operator`."""
        functions = [Probe(name, 0, k, S) for name, n in orders.items() for k in range(n + 1)]
        self._size = len(self.numbers) + len(right), len(functions)
        self._index = {probe: i for i, probe in enumerate([*self.numbers, *right, *functions])}
        self.operator = self._cauchy()

    def _cauchy(self) -> PIOperator:
        s, theta, a, b = self.domain.s, self.domain.theta, self.domain.a, self.domain.b
        index, highest = self._index, max(self.orders.values(), default=0)
        on_s, on_b, kernel_s, kernel_b = (
            [(x - y) ** k / sp.factorial(k) for k in range(highest)]
            for x, y in ((s, a), (b, a), (s, theta), (b, theta))
        )
        multiplier: _Entries = {}
        volterra: _Entries = {}
        fredholm: _Entries = {(i, i): ONE for i in range(len(self.numbers))}
        for column, (name, order) in enumerate(self.orders.items(), len(self.numbers)):
            multiplier[index[Probe(name, 0, order, S)], column] = ONE
            for k in range(order):
                function, value = index[Probe(name, 0, k, S)], index[Probe(name, 0, k, b)]
                volterra[function, column] = kernel_s[order - k - 1]
                fredholm[value, column] = kernel_b[order - k - 1]
                for j in range(k, order):
                    fredholm[function, index[Probe(name, 0, j, a)]] = on_s[j - k]
                    fredholm[value, index[Probe(name, 0, j, a)]] = on_b[j - k]
        columns = len(self.numbers), len(self.orders)
        return from_entries(self.domain, self._size, columns, multiplier, volterra, fredholm)

    def reading(self, numbers: Sequence[Row], functions: Sequence[Row] = ()) -> PIOperator:
        """The rows as an operator on the jet."""
        names = {S: self.domain.s, THETA: self.domain.theta}
        multiplier: _Entries = {}
        volterra: _Entries = {}
        fredholm: _Entries = {}
        for i, row in enumerate([*numbers, *functions]):
            for probe, coefficient in row.items():
                part = fredholm if probe.at != S else volterra if probe.integral else multiplier
                read = probe._replace(at=S, integral=False) if probe.integral else probe
                part[i, self._index[read]] = coefficient.xreplace(names)
        rows = len(numbers), len(functions)
        return from_entries(self.domain, rows, self._size, multiplier, volterra, fredholm)
