"""The theorems for a family, on one piece of its box. docs/proofs.md has the arguments.

They are those of `theorems`, with three changes. Each operator is a polynomial in the parameters.
The law of each channel, times a multiplier, is added to the derivative of the storage. And the
storage has a term for the past of each delayed field.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add, mul, sub
from typing import Any

import sympy as sp

from piecompiler._equations.intervals import Interval, bounds
from piecompiler._equations.unknowns import Varying
from piecompiler._errors import ModelError, ProgramError
from piecompiler._families.boxes import Box, Index, coordinates, polys_in
from piecompiler._families.histories import History, Squares, falling_weight
from piecompiler._families.plant import Plant
from piecompiler._ir.bernstein import Polynomial, on_unit_interval
from piecompiler._ir.statement import MAX_DEGREE, Statement
from piecompiler._ir.terms import Shape, Term, identity
from piecompiler._ir.theorems import NO_H2_NORM
from piecompiler._operators import Kernels
from piecompiler._operators.ring import Poly, sympy_rational

FORMS = {
    **dict.fromkeys(("well_posed", "instability"), ("primal", "folded")),
    **dict.fromkeys(("stability", "hinf_norm", "h2_norm"), ("primal", "extended", "folded")),
}
MAX_ORDER = 4


@dataclass(frozen=True)
class _Storage:
    """V = ⟨basis ξ, value basis ξ⟩, and V' = 2 ⟨F ξ, gradient ξ⟩."""

    basis: Polynomial
    value: Polynomial
    gradient: Polynomial
    P: Polynomial | None


class Theorems:
    """`orders` has the unknowns' degree in each atom. It is 0 in those that vary in time.

    `moments` is how many the storage keeps of the past of each delayed field.
    """

    def __init__(
        self,
        program: Statement,
        plant: Plant,
        piece: Box,
        form: str,
        degree: int,
        orders: Index,
        moments: int,
    ) -> None:
        self._program, self._form, self._degree, self._piece = program, form, degree, piece
        self._elliptic, plant = plant.elliptic_block, plant.with_moments(moments)
        self._plant = plant = plant.folded() if form == "folded" else plant
        self._intervals = coordinates(plant.ring, piece)
        pairs = zip(orders, plant.ring.atoms, strict=True)
        self._orders = tuple(0 if atom.has(Varying) else order for order, atom in pairs)
        self._E, self._F = self._known("E", plant.mass), self._known("F", plant.force)

    def state(
        self, theorem: str, level: Any, with_overshoot: bool = False, start: Kernels | None = None
    ) -> None:
        """`level` is a rate. A norm is minimised."""
        if self._form not in FORMS[theorem]:
            forms = ", ".join(FORMS[theorem])
            raise ProgramError(f"on a family, {theorem} has the forms {forms}, not {self._form!r}")
        if self._elliptic.rows[1]:
            if theorem in ("well_posed", "instability"):
                raise ModelError(f"on a family, {theorem} takes no field without a time derivative")
            block = self._known("Aee", self._elliptic)
            (self._unknown("Ne", block.shape) @ block).symmetrised().require(self._program, ">")
        if theorem == "h2_norm" and self._plant.disturbances.rows[1]:
            raise ProgramError(NO_H2_NORM)
        if theorem == "stability":
            self._stability(level, with_overshoot)
        elif theorem == "instability":
            assert start is not None
            self._instability(level, start)
        elif theorem == "well_posed":
            self._well_posedness(level)
        else:
            self._norm(is_h2=theorem == "h2_norm")

    def _stability(self, rate: Any, with_overshoot: bool = False) -> None:
        """⟨E ξ, Λ E ξ⟩ decays at least like exp(-2 rate t)."""
        (V, past), program = self._with_past(self._storage(), rate, ">"), self._program
        drift = self._F + self._inert_mass().map(lambda term: term * rate)
        flow = (drift.adjoint() @ V.gradient).symmetrised() + self._laws()
        sum(past, flow).require(program, "<=")
        if with_overshoot:
            self._overshoot(V)
        elif self._form == "extended":
            (V.value - self._E.adjoint() @ self._inert_mass()).require(program, ">=")
        elif V.P is not None:
            V.P.require(program, ">")
        else:
            (V.value - self._known("L", self._plant.inertia)).require(program, ">=")

    def _overshoot(self, V: _Storage) -> None:
        """V lies between the state's squared norm and `high` times that."""
        if self._plant.norm is None or self._form == "extended":
            raise ProgramError("this claim has no overshoot")
        embedding, weight = map(self._known, ("G", "H"), self._plant.norm)
        stored, high = embedding.adjoint() @ (V.value @ embedding), self._program.scalar("high")
        (stored - weight).require(self._program, ">=")
        (stored - weight.map(high.__mul__)).require(self._program, "<=")
        self._program.minimize(high)

    def _well_posedness(self, growth: Any) -> None:
        """No solution grows faster, and with the channels at zero the pencil is invertible."""
        if not growth > 0:
            raise ProgramError(f"the rate of growth that is allowed must be positive, not {growth}")
        if any(history.moments for history in self._plant.histories):
            raise ProgramError("existence is proved without moments of the past")
        self._stability(-growth)
        inert, force = (
            self._known(name, kernels.take(None, self._plant.states))
            for name, kernels in (
                ("T", self._plant.inertia @ self._plant.mass),
                ("A", self._plant.force),
            )
        )
        pencil = inert.map(lambda term: term * (2 * growth)) - force
        for name, operator in (("N", pencil), ("Nd", pencil.adjoint())):
            half = self._unknown(name, operator.shape) @ operator
            half.symmetrised().require(self._program, ">")
        if self._plant.has_plain_fits:
            # Bounded below all the way from the fits to the profiles, it stays invertible.
            pencil = self._inert_mass().map(lambda term: term * (2 * growth)) - self._F
            half = self._unknown("Nf", pencil.shape[::-1]) @ pencil
            (half.symmetrised() - self._laws("f")).require(self._program, ">")

    def _instability(self, rate: Any, start: Kernels) -> None:
        """V has any sign, is positive at `start`, and grows at least like exp(2 rate t)."""
        if not rate > 0 or start.columns != (1, 0):
            raise ProgramError("growth needs a positive rate, and one vector to start from")
        V, mass = self._storage(), self._plant.mass.take(None, self._plant.states)
        state = self._known("T", mass) @ V.value.constant(on_unit_interval("x0", start))
        (state.adjoint() @ (V.value @ state)).require(self._program, ">")
        drift = self._F - self._inert_mass().map(lambda term: term * rate)
        flow = (drift.adjoint() @ V.gradient).symmetrised()
        if self._plant.has_plain_fits:
            flow -= self._laws()
        # The term for the past is taken off the storage, and is zero at the start.
        reduce(sub, self._with_past(V, -rate, ">=")[1], flow).require(self._program, ">=")

    def _norm(self, is_h2: bool) -> None:
        """V' + |z|²/γ is at most γ |w|²; or, for the H2 norm, at most 2 ⟨w, N basis ξ⟩."""
        program, plant = self._program, self._plant
        V, past = self._with_past(self._storage(), sp.S.Zero, ">=")
        program.minimize(gamma := program.scalar("gamma"))
        w, z = self._known("W", plant.disturbances), self._known("Z", plant.outputs)
        if is_h2:
            supply = self._pulse_supply(V, w, gamma)
        else:
            supply = self._known("Ww", plant.disturbances.adjoint() @ plant.disturbances)
            supply = supply.map(gamma.__mul__)
            (V.P or V.value).require(program, ">=")
        rest = (self._F.adjoint() @ V.gradient).symmetrised() + sum(past, self._laws()) - supply
        corner = z.constant(-gamma * identity(z.shape[0]))
        Polynomial.block([[corner, z], [z.adjoint(), rest]]).require(program, "<=")

    def _pulse_supply(self, V: _Storage, w: Polynomial, gamma: Term) -> Polynomial:
        """A unit pulse in entry i of w stores at most X_ii, and trace X ≤ γ."""
        spare = (max(f - n, 0) for f, n in zip(self._F.degrees, w.degrees, strict=True))
        orders, size = tuple(map(add, spare, (V.P or V.gradient).degrees)), w.shape[0]
        N = self._unknown("N", (size, V.basis.shape[0]), orders, self._rich_degree)
        X = self._unknown("X", (size, size), orders, self_adjoint=True)
        Polynomial.block([[X, N], [N.adjoint(), V.value]]).require(self._program, ">=")
        (X.map(Term.trace) - X.constant(gamma)).require(self._program, "<=")
        return (w.adjoint() @ (N @ V.basis)).symmetrised()

    def _storage(self) -> _Storage:
        rows, columns = self._E.shape
        if self._form == "extended":
            if not self._plant.has_steady_mass:
                raise ProgramError("the extended form needs conditions that are constant in time")
            Q = self._unknown("Q", (rows, columns))
            value = self._inert_mass().adjoint() @ Q
            (value - value.adjoint()).require(self._program, "==")
            return _Storage(Q.constant(identity(columns)), value, Q, None)
        P = self._unknown("P", (rows, rows), self_adjoint=True)
        weight = self._balanced(P)
        value = self._known("L", self._plant.inertia) @ weight
        return _Storage(self._E, value, weight @ self._E, P if weight is P else None)

    def _with_past(self, V: _Storage, rate: Any, sign: str) -> tuple[_Storage, list[Polynomial]]:
        """Each history adds H = span ∫ m ⟨η, (S + (1 - x) R) η⟩ dx to the storage.

        The value that is given back is then a lower bound. Each form is at least H' + 2 rate H.
        """
        forms = []
        for k, history in enumerate(self._plant.histories):
            shape = history.span.rows, history.span.rows
            S, R = (self._unknown(f"{name}past{k}", shape, self_adjoint=True) for name in "SR")
            S.require(self._program, sign)
            R.require(self._program, ">=")
            exponents = bounds(history.delay, self._piece.get).times(Interval(rate, rate))
            m = falling_weight(2 * exponents.high, len(history.moments))
            names = (f"{name}{k}" for name in ("span", "pace", "Y", "Ylate"))
            span, pace, y, late = map(self._known, names, history.operators)
            form = y.adjoint() @ (pace @ (S + R) @ y) - late.adjoint() @ (
                pace @ S.times(sympy_rational(m.end)) @ late
            )
            forms.append(form - self._squares(history, m.whole, pace @ R, on_state=True))
            value = V.value
            for squares, factor in ((m.whole, S), (m.tapered, R)):
                value += self._squares(history, squares, span @ factor, self._form == "extended")
            V = replace(V, value=value, P=None)
        return V, forms

    def _squares(
        self, history: History, squares: Squares, middle: Polynomial, on_state: bool
    ) -> Polynomial:
        """Σ d ⟨Σ c φ, middle Σ c φ⟩, as a form on ξ or else on E ξ."""
        size = self._E.shape[on_state]
        total = middle.constant(Term("zero", (size, size)))
        for k, (d, shares) in enumerate(squares):
            moment = reduce(add, map(mul, history.moments, shares))
            part = self._known(f"Phi{k}", moment @ self._plant.mass if on_state else moment)
            total += part.adjoint() @ (middle.times(sympy_rational(d)) @ part)
        return total

    def _balanced(self, P: Polynomial) -> Polynomial:
        """P_ij Λ_j / gcd(Λ_i, Λ_j), which Λ makes self-adjoint."""
        inertias, unit = self._inertias(), self._plant.inertia
        distinct = list({str(inertia): inertia for inertia in inertias}.values())
        if len(distinct) == 1:
            return P

        def diagonal(name: str, entries: list[Any]) -> Polynomial:
            matrix = {(i, i): entry for i, entry in enumerate(entries)}
            return self._known(name, unit.constant(unit.rows, unit.rows, matrix))

        first, *others = (
            diagonal(f"J{k}", [int(other == own) for other in inertias])
            @ P
            @ diagonal(f"R{k}", [other / other.gcd(own) for other in inertias])
            for k, own in enumerate(distinct)
        )
        return sum(others, first)

    def _inertias(self) -> list[Poly]:
        entries = self._plant.inertia.fredholm | self._plant.inertia.multiplier
        return [entries[i, i] for i in range(sum(self._plant.inertia.rows))]

    def _inert_mass(self) -> Polynomial:
        return self._known("M", self._plant.inertia @ self._plant.mass)

    def _laws(self, label: str = "") -> Polynomial:
        """A form that is not negative on any solution."""
        size = self._E.shape[1]
        total, (lefts, rights) = self._E.constant(Term("zero", (size, size))), self._plant.sectors
        for k in range(sum(lefts.rows)):
            left, right = (
                self._known(f"{name}{k}", side.take([k], None))
                for name, side in (("U", lefts), ("V", rights))
            )
            make = partial(self._program.multiplier, size=left.shape[0], degree=self._degree)
            multiplier = Polynomial.unknown(f"m{label}{k}", self._orders, make)
            multiplier.require(self._program, ">=")
            total += left.adjoint() @ (multiplier @ right)
        for k, (signal, argument) in enumerate(self._plant.identities):
            pairing = self._known(f"K{k}", signal.adjoint() @ argument)
            factor = Polynomial.unknown(f"c{k}", self._orders, self._program.scalar)
            total += factor.map(lambda c: c * identity(size)) @ pairing
        if sum(self._plant.zeros.rows):
            zeros = self._known("C", self._plant.zeros)
            total += self._unknown(f"Y{label}", zeros.shape[::-1], degree=self._rich_degree) @ zeros
        return total.symmetrised()

    @property
    def _rich_degree(self) -> int:
        """For an unknown that must match the storage's gradient."""
        monomials = (m for poly in polys_in([self._plant.mass]) for m in poly.monoms())
        return self._degree + max((int(m[1] + m[2]) for m in monomials), default=0) + 2

    def _known(self, name: str, kernels: Kernels) -> Polynomial:
        return Polynomial.known(name, kernels, self._intervals)

    def _unknown(
        self,
        name: str,
        shape: Shape,
        orders: Index | None = None,
        degree: int | None = None,
        self_adjoint: bool = False,
    ) -> Polynomial:
        degree = min(self._degree if degree is None else degree, MAX_DEGREE)
        make = partial(
            self._program.operator, shape=shape, degree=degree, self_adjoint=self_adjoint
        )
        return Polynomial.unknown(name, self._orders if orders is None else orders, make)
