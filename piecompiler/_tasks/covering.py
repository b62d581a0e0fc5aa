"""The LPIs of a family, piece by piece, and the way from their solutions to one certificate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property

import sympy as sp

from piecompiler._equations.intervals import Interval, around
from piecompiler._equations.unknowns import Varying
from piecompiler._errors import ModelError
from piecompiler._families.boxes import Box, Index, atoms_in
from piecompiler._families.histories import MAX_MOMENTS
from piecompiler._families.regularity import is_nonzero
from piecompiler._ir.coupling import Coupling
from piecompiler._ir.robust import MAX_ORDER, Theorems
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import is_strict
from piecompiler._ir.theorems import NORMS
from piecompiler._lowering.limits import estimate_equations
from piecompiler._model import Model
from piecompiler._model.family import Family
from piecompiler._operators import PIE, Kernels, PIOperator
from piecompiler._proof.encoding import Json, write_kernels
from piecompiler._rewrite.measure import measures_every_state
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Cell, Piece, Request, Rung
from piecompiler._search.course import Budget, Sizes, once, policy
from piecompiler._search.cover import Cover, CoverScript, Ground, best_cover
from piecompiler._tasks.candidates import Candidate
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.overshoot import LOSS, MARGIN
from piecompiler._tasks.result import Result
from piecompiler._tasks.session import Session
from piecompiler._tasks.subject import Subject, only_masses, with_histories
from piecompiler._wrapping import inner

_MOST_FOR_AN_OVERSHOOT = 1500  # equations in all pieces, each of which is solved once more
_WIDER_MARGIN = 10 * MARGIN  # at the narrow one, the processor's rounding can decide a stall


class Covering:
    """For one claim on one family."""

    def __init__(self, model: Model, theorem: str) -> None:
        self.model, self.theorem = model, theorem
        self.family = Family.of(inner(model), theorem)
        self.plant = plant = self.family.plant
        self.constants = [symbol for symbol in plant.box if not isinstance(symbol, Varying)]
        self.box: Piece = tuple(
            (Fraction(plant.box[k].low), Fraction(plant.box[k].high)) for k in self.constants
        )
        self.couplings: Sequence[Coupling | None] = (None,)
        self.is_lower_bound = theorem in ("stability", "instability")
        self.start: PIOperator | None = None
        """For growth, a state of the PIE to start from."""
        self.influence: Mapping[sp.Symbol, float] = {}
        """Of each constant on the dynamics, if there are too many to treat them all alike."""
        self.phase = 0.0
        """The longest delay of a field, times the frequency that decides the claim."""

    def moments(self, degree: int) -> int:
        """How many the storage keeps of the past of each delayed field."""
        if self.theorem == "well_posed" or not self.plant.histories:
            return 0
        fields = sum(history.span.rows[1] for history in self.plant.histories)
        channels = self.family.quiet.passes["mass"].channels
        lags = [history.delay for history in self.plant.histories]
        is_known = all(lag.is_Rational for lag in lags)
        phase = self.phase * (float(max(lags) / max(c.delay for c in channels)) if is_known else 1)
        for_phase = round(phase / limits.PHASE_PER_MOMENT) - (fields > limits.FEW_DELAYED)
        for_degree = degree - limits.DELAYED_DEGREES[0]
        return min(limits.FEWEST_MOMENTS + max(for_phase, 0) + max(for_degree, 0), MAX_MOMENTS)

    @cached_property
    def orders(self) -> list[Index]:
        """The ways for the storage to depend on the atoms, the cheapest first.

        It depends on none; on ever more of those with ranges; on irrational ones too; and last, to
        the degree that the dynamics have, as the energy of a wave must.
        """
        plant = self.plant
        operators = [plant.inertia, plant.mass, plant.force, plant.outputs, *plant.sectors]
        operators += (operator for history in plant.histories for operator in history.operators)
        used = atoms_in([*operators, plant.disturbances, plant.zeros, *sum(plant.identities, ())])
        free = {atom for atom in used if not (atom.has(Varying) or atom.is_Rational)}
        ranged = sorted(
            (atom for atom in plant.ring.atoms if atom in free and not atom.is_number),
            key=lambda atom: (
                -sum(self.influence.get(k, 0) for k in sorted(atom.free_symbols, key=str))
            ),
        )
        in_force = atoms_in([plant.force])
        ways: list[dict[sp.Expr, int]] = [
            {},
            *(dict.fromkeys(ranged[:count], 1) for count in (*limits.FEW_CONSTANTS, None)),
            dict.fromkeys(free, 1),
            {atom: min(in_force.get(atom, 1), MAX_ORDER) for atom in free},
        ]
        return list(dict.fromkeys(tuple(way.get(a, 0) for a in plant.ring.atoms) for way in ways))

    @property
    def _start(self) -> Kernels | None:
        return None if self.start is None else inner(self.start).unit_kernels()

    @property
    def is_one_point(self) -> bool:
        return len(self.orders) == 1 and not self.constants

    def subject(self, member: PIE) -> Subject:
        """What each result repeats, with a member that stands for the family's size."""
        notes, quiet = inner(self.model).notes, self.family.quiet
        if self.theorem == "stability" and not measures_every_state(quiet.passes["mass"]):
            notes += (only_masses(quiet.measured),)
        if self.theorem not in NORMS and quiet.histories:
            notes += (with_histories(quiet.histories, quiet.system.notation.lag),)
        return Subject(member, None, notes, self.family.assumptions)

    def box_of(self, piece: Piece) -> Box:
        sides = (Interval(*map(sp.Rational, side)) for side in piece)
        return {**self.plant.box, **dict(zip(self.constants, sides, strict=True))}

    def pinned(self, values: Mapping[sp.Symbol, sp.Expr]) -> Box:
        """One value of each constant, and a rational near each atom that is then constant."""
        point = {symbol: values[symbol] for symbol in self.constants}
        fixed = {atom: atom.xreplace(point) for atom in self.plant.ring.atoms}
        middles = {atom: around(x).middle for atom, x in fixed.items() if x.is_number} | point
        return {**self.plant.box, **{key: Interval(x, x) for key, x in middles.items()}}

    def fill(
        self,
        program: Statement,
        rung: Rung,
        level: Fraction | None,
        box: Box,
        order: int = 0,
        with_overshoot: bool = False,
    ) -> None:
        orders, moments = self.orders[order], self.moments(rung.degree)
        # Kernels of an even degree cost as much as the next, so such a step only adds a moment.
        degree = rung.degree - (moments > 0 and rung.degree % 2 == 0 and rung.degree > 2)
        theorems = Theorems(program, self.plant, box, rung.form, degree, orders, moments)
        theorems.state(self.theorem, sp.Rational(level or 0), with_overshoot, self._start)

    def statement(self, request: Request, with_overshoot: bool = False) -> Statement:
        rung, (piece, order) = request.rung, request.cell or Cell(self.box, 0)
        program = Statement((0, 1), self.couplings[rung.storage] if rung.form == "primal" else None)
        self.fill(program, rung, request.level, self.box_of(piece), order, with_overshoot)
        return program

    def describe(self, cell: Cell) -> str:
        sides = (
            f"{symbol} = {float(low):.6g}"
            if low == high
            else f"{symbol} in [{float(low):.6g}, {float(high):.6g}]"
            for symbol, (low, high) in zip(self.constants, cell.piece, strict=True)
        )
        return ", ".join([*sides, *["storage that depends on the constants"] * bool(cell.order)])

    def ground(
        self, worst: Mapping[sp.Symbol, sp.Expr], most: int = limits.MOST_FOR_A_PIECE
    ) -> Ground:
        @cache
        def equations(rung: Rung, order: int) -> float:
            try:
                statement = self.statement(Request(rung, Fraction(1), cell=Cell(self.box, order)))
            except ModelError:  # too many coefficients
                return math.inf
            return estimate_equations(statement)

        strongest = max(self.influence.values(), default=0) or 1
        return Ground(
            self.box,
            tuple(Fraction(worst[symbol]) for symbol in self.constants),
            is_lower_bound=self.is_lower_bound,
            is_optimised=self.theorem in NORMS,
            orders=len(self.orders),
            equations=equations,
            most_equations=most,
            weights=tuple(
                limits.LEAST_WEIGHT + math.sqrt(self.influence.get(symbol, 0) / strongest)
                for symbol in self.constants
            ),
        )

    def search(
        self,
        session: Session,
        ground: Ground,
        sizes: Sizes,
        rung: Rung,
        levels: Sequence[Fraction],
        work: float,
        may_refine: bool = False,
    ) -> list[Candidate]:
        """Proofs for the whole box, the best first, if its pieces reach one of the levels."""
        higher = (d for d in sizes.degrees(rung.form, rung.storage) if d > rung.degree)
        rungs = [rung, *(rung._replace(degree=degree) for degree in higher)]
        allowed = session.budget(work).to_find
        found = session.search(
            policy(
                lambda course: CoverScript(course, ground, rungs).reach(levels, may_refine),
                sizes,
                Budget(allowed, allowed),
            ),
            Quest(self.statement, describe=self.describe),
        )
        ordered = sorted(found, key=lambda c: c.bound, reverse=not ground.is_lower_bound)
        best = {c.request.cell.piece: c for c in ordered if c.request and c.request.cell}
        cover = best_cover(ground, {piece: c.bound for piece, c in best.items()}, self.box)
        if cover is None or not ground.meets(cover.bound, levels[-1]):
            return []
        return self._joined(session, ground, cover, best)

    def conclude_whole(self, session: Session, found: Candidate, lemmas: Json = None) -> Result:
        """From one solution for the whole box."""
        ground = self.ground({symbol: self.plant.box[symbol].low for symbol in self.constants})
        cover = Cover(found.bound, self.box)
        return self.conclude(
            session, self._joined(session, ground, cover, {self.box: found}), lemmas
        )

    def conclude(self, session: Session, found: Sequence[Candidate], lemmas: Json = None) -> Result:
        claim: Json = {"theorem": self.theorem, "model": self.model.to_text()}
        if self._start is not None:
            claim["start"] = write_kernels(self._start)
        # No spectrum can vouch for an unproved bound on a family.
        return session.conclude(found, lambda _: claim, lemmas, proof_only=True)

    def _joined(
        self, session: Session, ground: Ground, cover: Cover, found: Mapping[Piece, Candidate]
    ) -> list[Candidate]:
        used = {leaf.piece: found[leaf.piece] for leaf in cover.leaves()}
        limiting = next(piece for piece, c in used.items() if c.bound == cover.bound)
        versions = filter(None, (self._with_overshoots(session, used), used))

        def written(part: Cover, leaves: Mapping[Piece, Candidate]) -> Json:
            if not part.parts:
                return self.leaf(leaves[part.piece])
            axis, at = ground.cut(part.piece)
            parts = [written(half, leaves) for half in part.parts]
            return {"cut": [self.constants[axis].name, str(at)], "parts": parts}

        def whole(leaves: Mapping[Piece, Candidate]) -> Candidate:
            return replace(leaves[limiting], write=lambda: {"cover": written(cover, leaves)})

        return list(map(whole, versions))

    def leaf(self, found: Candidate) -> Json:
        cell = found.request.cell if found.request else None
        orders = list(self.orders[cell.order if cell else 0])
        head: Json = {"form": found.form, "orders": orders, "bound": str(found.bound)}
        if moments := self.moments(found.degree or 0):
            head["moments"] = moments
        return head | found.proof()

    def _with_overshoots(
        self, session: Session, used: Mapping[Piece, Candidate]
    ) -> dict[Piece, Candidate] | None:
        size = sum(found.solved.sdp.equation_count for found in used.values())
        lags = (state.lag for state in self.family.quiet.passes["mass"].states)
        is_possible = self.theorem == "stability" and self.plant.norm is not None
        # The history over a delay near zero counts in the state, and hardly in the storage.
        is_possible &= all(is_nonzero(lag, self.plant.box) for lag in lags)
        is_plain = all(found.form == "primal" and found.solved.margin for found in used.values())
        if not (is_possible and is_plain) or size > _MOST_FOR_AN_OVERSHOOT:
            return None
        bounded = {}
        for piece, found in used.items():
            if session.clock.remaining <= 0 or not (better := self._bounded(session, found)):
                return None
            bounded[piece] = better
        return bounded

    def _bounded(self, session: Session, found: Candidate) -> Candidate | None:
        assert found.request is not None
        statement = self.statement(found.request, with_overshoot=True)
        # The reduction differs where the storage is not coercive by a strict inequality.
        like = found.solved.sdp.reduced if is_strict(found.statement.constraints[-1]) else None
        quest = Quest(lambda _: statement, "overshoot", like, gives_bound=False)
        allowance = limits.WORK_TO_IMPROVE
        for margin in (MARGIN, _WIDER_MARGIN):
            request = Request(
                found.request.rung, loss=LOSS, fixed_margin=margin, allowance=allowance
            )
            if solutions := session.search(once(request), quest):
                return replace(found, statement=statement, solved=solutions[0].solved)
        return None
