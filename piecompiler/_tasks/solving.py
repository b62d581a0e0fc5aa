"""One program, solved with a margin that leaves room for an exact proof."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from piecompiler._backends.solution import Solution
from piecompiler._backends.solvers import solve
from piecompiler._backends.watch import Enough, Progress
from piecompiler._clock import Clock
from piecompiler._ir.statement import Statement
from piecompiler._lowering.equations import Infeasible
from piecompiler._lowering.lower import SDP, STRICT_MARGIN, Posed, Reduced, Unbounded, lower
from piecompiler._lowering.variables import value_of
from piecompiler._operators import Kernels
from piecompiler._operators.ring import Rational
from piecompiler._proof.positivity import Witness
from piecompiler._search.attempts import Outcome, Request

_MARGIN = 1e-8
_PROJECTABLE = 1e-6  # a residual that a projection can remove
_ROOM = 6.0  # the checker's bound on a remainder is up to this many times our residual
_TRACE_COST = 1e-9  # keeps Gram matrices bounded in directions that the objective ignores
_GAP = 1e-6
_LEAST_MARGIN = 1e-11
_ATTEMPTS = 4
_BADLY_SCALED = 1e7  # the total trace of the Gram matrices
_ROUGH_MARGIN = 1e-6
_NO_MARGIN = 1e-9
_STALLED = "the solver stalled, as it does when the LPI is infeasible or nearly so"


@dataclass(frozen=True)
class Failure:
    reason: str
    lacks_margin: bool = False
    """Whether the program may still be solvable when no margin is asked for."""
    is_tapered: bool = False
    outcome: Outcome = Outcome.STALLED
    equations: int = 0


@dataclass(frozen=True)
class Solved:
    """A solution that meets the exact equations, and the inequalities up to a checked residual."""

    sdp: SDP
    posed: Posed
    solution: Solution
    margin: float
    """By how much the inequalities hold; 0 if there is no room for a proof."""
    loss: float = 0.0
    """About how much of the objective the margin and the solver's gap have cost."""
    uncertainty: float = 0.0
    """Without a margin: how far the objective may be on the wrong side."""

    @property
    def is_tapered(self) -> bool:
        return self.sdp.reduced.is_tapered

    @cached_property
    def point(self) -> list[Rational]:
        return self.sdp.exact_point(self.posed.decision(self.solution))

    @cached_property
    def values(self) -> Mapping[str, Kernels]:
        return self.sdp.unknown_values(self.point)

    @cached_property
    def objective(self) -> Fraction:
        """The objective as a minimum, on the safe side."""
        value = value_of(self.sdp.reduced.objective or {}, self.point)
        return Fraction(str(value)) + Fraction(self.uncertainty)

    def witnesses(self) -> list[Witness]:
        unit = self.posed.unit(self.solution)
        roots = [root / np.sqrt(unit) for root in self.solution.roots]
        return self.sdp.witnesses(self.point, roots, self.margin / unit)


@dataclass(frozen=True)
class Solver:
    name: str
    clock: Clock

    def __call__(
        self, statement: Statement, aim: Request, like: Reduced | None = None
    ) -> Solved | Failure:
        """`like` is the reduction of the same program at another rate."""
        try:
            reduced = lower(statement, self.clock, aim.with_margin, like, aim.may_taper)
            with self.clock.stage("match"):
                sdp = reduced.sdp()
                outcome = self._solve(sdp, aim)
        except Infeasible as error:
            if error.for_margin:
                reason = "the reduction found no solution of the LPI that leaves room for a proof"
                return Failure(reason, True, is_tapered=True, outcome=Outcome.NO_ROOM)
            reason = "the reduction shows that the LPI is infeasible"
            return Failure(reason, outcome=Outcome.INFEASIBLE)
        except Unbounded:
            reason = "the objective is unbounded: no constraint limits it"
            return Failure(reason, outcome=Outcome.UNBOUNDED)
        if isinstance(outcome, Failure):
            return replace(outcome, is_tapered=reduced.is_tapered, equations=sdp.equation_count)
        return outcome

    def _solve(self, sdp: SDP, aim: Request) -> Solved | Failure:
        if not sdp.reduced.objective:
            return self._feasible(sdp, aim)
        if aim.rough_gap:
            return self._roughly_optimal(sdp, aim.rough_gap)
        if aim.fixed_margin:
            return self._provably_near(sdp, aim.fixed_margin, aim.loss)
        return self._optimal(sdp, aim) if aim.with_margin else self._optimal_bare(sdp)

    def _run(self, posed: Posed, enough: Enough, residual: float = math.inf) -> Solution | None:
        return solve(posed.problem, self.name, self.clock, enough, residual)

    def _feasible(self, sdp: SDP, aim: Request, may_rescale: bool = True) -> Solved | Failure:
        with_margin = aim.with_margin

        def settled(p: Progress) -> bool:
            if p.residual < 1e-4 and p.dual > 10 * (p.gap + p.residual):
                return True
            if max(p.gap, p.residual) < 1e-10:
                return True
            if aim.rough_gap and p.gap > -p.objective / 2:
                return False
            return -p.objective > (2 * _ROOM if with_margin else 1e6) * p.residual

        posed = sdp.feasibility(sdp.matching.identity if with_margin else sdp.strict_identity)
        solution = self._run(posed, settled)
        if solution is not None:
            margin = float(solution.free[-1])
            if with_margin and margin > max(_ROOM * solution.residual, 1e-12):
                return Solved(sdp, posed, solution, margin)
            if not with_margin and margin > max(1e5 * solution.residual, 1e-4):
                return Solved(sdp, posed, solution, 0.0)
        self.clock.check()
        if solution is None or solution.residual > 1e-3:
            return Failure("the solver stalled")
        if with_margin and may_rescale and abs(margin) < _NO_MARGIN:
            # As in a cascade of equal modes, whose states need weights of very different sizes.
            return self._feasible(sdp.rescaled(solution), aim, may_rescale=False)
        if margin > -1e-7:
            reason = "the solver found the LPI infeasible, or too nearly so for a proof"
            return Failure(reason, True, outcome=Outcome.INFEASIBLE)
        return Failure("the solver found the LPI infeasible", outcome=Outcome.INFEASIBLE)

    def _optimal(self, sdp: SDP, aim: Request) -> Solved | Failure:
        """The margin must exceed the solver's residual, and it costs: adapt it between solves."""
        margin, trace_cost, found = _MARGIN, _TRACE_COST, list[Solved]()
        for attempt in range(_ATTEMPTS):
            posed, unit = _tightened(sdp, margin, trace_cost)
            solution = self._run(
                posed, _converged(_PROJECTABLE, aim.loss / 4), margin / (2 * _ROOM)
            )
            if solution is None or not _is_near_optimum(posed, solution):
                break
            value = unit * float(posed.problem.cost @ solution.free) + posed.problem.offset
            price = margin * abs(float(sdp.matching.identity @ solution.multipliers))
            loss = price + trace_cost * solution.trace
            excess = 0 if aim.floor is None else value - 3 * loss * unit - aim.floor
            allowed = max(aim.loss * abs(value) * 10**attempt, excess / 10) / unit + 1e-9
            is_provable = _ROOM * solution.residual < margin
            if is_provable:
                found.append(Solved(sdp, posed, solution, margin, (loss + solution.gap) * unit))
            if self.clock.remaining <= 0 or (loss < allowed if is_provable else found):
                break
            if solution.trace > _BADLY_SCALED and not attempt:
                sdp = sdp.rescaled(solution)
            elif is_provable:
                margin = max(margin * min(1, allowed / (5 * price + 1e-300)), _LEAST_MARGIN)
                trace_cost = min(trace_cost, allowed / (2 * solution.trace))
            elif margin > _MARGIN and solution.residual > margin:
                break  # the residual grows with the margin, so there is no room for one
            else:
                margin = 4 * _ROOM * solution.residual
        if found:
            return min(found, key=lambda solved: solved.objective)
        self.clock.check()
        if solution is None:
            reason = "the solver found the LPI infeasible or unbounded"
            return Failure(reason, True, outcome=Outcome.INFEASIBLE)
        return Failure(_STALLED, True)

    def _provably_near(self, sdp: SDP, margin: float, gap: float) -> Solved | Failure:
        posed, _ = _tightened(sdp, margin)
        room = margin / (2 * _ROOM)
        solution = self._run(posed, _converged(room, gap), room)
        if solution is not None and _ROOM * solution.residual < margin:
            return Solved(sdp, posed, solution, margin)
        self.clock.check()
        return Failure(_STALLED)

    def _roughly_optimal(self, sdp: SDP, gap: float) -> Solved | Failure:
        posed, _ = _tightened(sdp, _ROUGH_MARGIN)
        solution = self._run(posed, _converged(max(_ROUGH_MARGIN, gap / 1000), gap))
        if solution is not None and _is_near_optimum(posed, solution) and solution.residual < 1e-4:
            return Solved(sdp, posed, solution, 0.0)
        self.clock.check()
        return Failure(_STALLED)

    def _optimal_bare(self, sdp: SDP) -> Solved | Failure:
        posed, unit = _tightened(sdp, 0.0)
        solution = self._run(posed, _converged(1e-9))
        if solution is not None:
            size = 1 + abs(posed.problem.cost @ solution.free)
            doubt = solution.gap + solution.residual * np.linalg.norm(solution.multipliers)
            # A huge Gram matrix with a tiny residual is how an infeasible LPI looks solved.
            bounded = solution.trace < 1e6
            if solution.residual < 1e-7 and doubt < 1e-5 * size and bounded:
                return Solved(
                    sdp, posed, solution, 0.0, 0.0, float(10 * doubt + _GAP * size) * unit
                )
        self.clock.check()
        return Failure(_STALLED)


def _tightened(sdp: SDP, margin: float, trace_cost: float = _TRACE_COST) -> tuple[Posed, float]:
    """The SDP with a margin and with a cost vector of length 1, and that vector's old length."""
    posed = sdp.optimisation
    problem, unit = posed.problem, float(np.linalg.norm(posed.problem.cost)) or 1.0
    identity = sdp.matching.identity * margin if margin else sdp.strict_identity * STRICT_MARGIN
    problem = replace(
        problem,
        constant=problem.constant - identity,
        cost=problem.cost / unit,
        trace_cost=trace_cost,
    )
    return replace(posed, problem=problem), unit


def _converged(residual: float, gap: float = _GAP) -> Enough:
    return lambda p: p.residual < residual and p.gap < gap * max(abs(p.objective), 1e-2)


def _is_near_optimum(posed: Posed, solution: Solution) -> bool:
    size = 1 + abs(posed.problem.cost @ solution.free)
    return bool(solution.residual < 1e-3 and solution.gap < 0.1 * size)
