"""The tasks on a family: find its worst member, prove that one, and then cover the box."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, TypeGuard

from piecompiler._equations.channels import Law
from piecompiler._equations.system import space_orders
from piecompiler._errors import ModelError, ProgramError
from piecompiler._estimates import natural_rate
from piecompiler._ir.statement import Statement
from piecompiler._model import Model
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.operator import take
from piecompiler._proof.encoding import Json
from piecompiler._search import thresholds as limits
from piecompiler._search.attempts import Rung
from piecompiler._search.course import Course, Steps, policy
from piecompiler._search.decay import Prospect, RateScript
from piecompiler._search.decimals import safe_decimal
from piecompiler._search.existence import any_solution
from piecompiler._search.growth import highest_growth
from piecompiler._search.optimum import Target, least_bound
from piecompiler._tasks.covering import Covering
from piecompiler._tasks.enclosing import existence_lemma
from piecompiler._tasks.loop import Quest
from piecompiler._tasks.lpis import (
    Lpis,
    can_fold,
    is_parabolic,
    may_need_folding,
    needs_extended_rate,
)
from piecompiler._tasks.members import Member, Members
from piecompiler._tasks.result import Result, Status
from piecompiler._tasks.session import Session
from piecompiler._tasks.spectral import (
    allowed_growth,
    decay_estimate,
    describe,
    growth_rates,
    looks_stable,
    looks_unstable,
    no_growth,
    start_of,
)
from piecompiler._wrapping import inner

_FROZEN = (
    "a parameter that varies, or a term in a sector, can do worse than any constant in its place, "
    "so the claim may be false"
)
_NARROW = "a narrow range of worse members may lie between the samples"


def is_family(model: Any) -> TypeGuard[Model]:
    return isinstance(model, Model) and inner(model).is_family


def bound_rate(session: Session, model: Model, rate: Fraction | None, is_best: bool) -> Result:
    """The best rate, or else the given one, or any."""
    search = _Search(session, model, "stability")
    spectrum, pie = search.worst.spectrum, search.worst.outline
    estimate = decay_estimate(spectrum)
    if looks_unstable(spectrum) or (rate != 0 and not looks_stable(spectrum)):
        return search.refused()
    if rate is not None and rate > estimate + 10 * spectrum.error:
        return search.refused(f"that is less than {float(rate):g}")
    scale, error = natural_rate(pie), spectrum.error
    if not search.covering.is_one_point and math.isfinite(estimate):
        error = max(error, limits.RATE_CLOSE * estimate / 2)  # the cover would lose any more
    forms = (session.form or "primal", *["folded"] * (not session.form and may_need_folding(pie)))
    covering = search.covering
    is_free = not session.form and covering.plant.has_steady_mass
    if is_free and needs_extended_rate(covering.family.quiet.passes["mass"]):
        forms = ("extended", "primal")
    prospect = Prospect(estimate, error, scale if math.isinf(estimate) else estimate, forms)
    prospect = replace(prospect, is_attained=search.covering.family.quiet.system.is_time_invariant)
    if is_best:
        return search.run(lambda course: RateScript(course, prospect).maximise(), _rate_levels)
    modest = (safe_decimal(min(estimate, scale) * part, True, digits=2) for part in (0.5, 1e-3))
    rates = list(modest) if rate is None else [max(rate, Fraction(float(rate)))]
    return search.run(
        lambda course: RateScript(course, prospect).reach(rates),
        lambda reached: [level for level in rates if level <= reached],
        may_refine=False,
    )


def _rate_levels(reached: Fraction) -> list[Fraction]:
    lower = (safe_decimal(float(reached) * (1 - gap), True, 5) for gap in limits.FAMILY_GAPS)
    return list(lower)


def bound_norm(session: Session, model: Model, theorem: str) -> Result:
    search = _Search(session, model, theorem)
    search.subject.require(theorem, "wz")
    norm, pie = search.worst.norm, search.worst.outline
    if norm is None or math.isinf(norm.value):
        return search.refused("norms are sought for stable models only" * (norm is None))
    forms = norm_forms(search.covering, pie)
    exact, tight = limits.NORM_EXACT[theorem], limits.NORM_TIGHT[theorem]
    exact = exact if search.covering.is_one_point else max(exact, limits.LOSS_WHEN_COSTLY)
    script = partial(
        least_bound,
        forms=[session.form] if session.form else forms,
        target=Target.near(
            norm.value if math.isfinite(norm.error) else None, exact, tight, exact / 2
        ),
        may_fold=not session.form and may_need_folding(pie),
    )
    return search.run(
        script,
        lambda reached: [
            safe_decimal(float(reached) / (1 - gap), False, 5) for gap in limits.FAMILY_GAPS
        ],
    )


def norm_forms(covering: Covering, member: PIE) -> list[str]:
    if covering.plant.histories and covering.plant.has_steady_mass:
        is_rough = needs_extended_rate(covering.family.quiet.passes["mass"])
        return ["extended", "primal"] if is_rough else ["primal", "extended"]
    if covering.theorem == "h2_norm" or not covering.plant.has_steady_mass:
        return ["primal"]
    is_extended_first = is_parabolic(member) and member.Tw.is_zero and len(covering.couplings) == 1
    return ["extended", "primal"] if is_extended_first else ["primal", "extended"]


def show_well_posed(session: Session, model: Model) -> Result:
    search = _Search(session, model, "well_posed")
    _refuse_rough_delays(search.covering)
    pie = search.worst.outline
    forms = [session.form] if session.form else ["primal", *["folded"] * can_fold(pie)]
    return search.run(
        partial(any_solution, forms=forms, least=allowed_growth(search.worst.pie)),
        lambda reached: [reached * shift for shift in limits.LEMMA_SHIFTS],
        may_refine=False,
    )


def show_growth(session: Session, model: Model, given: Fraction | None) -> Result:
    """For one linear model with delayed fields or fitted profiles."""
    if session.form == "folded":
        raise ProgramError(
            "with delayed fields or profiles, growth is proved in the primal form only"
        )
    search = _Search(session, model, "instability")
    _refuse_rough_delays(search.covering)
    worst, spectrum = search.worst, search.worst.spectrum
    if obstacle := no_growth(spectrum, given):
        return session.inconclusive(*obstacle)
    if (lemmas := existence_lemma(session, model, worst.pie, "primal")) is None:
        return session.inconclusive(
            session.interruption or "no proof was found that solutions exist"
        )
    search.covering.start = _start_without_past(worst)
    rates = growth_rates(spectrum, given)
    return search.run(
        partial(highest_growth, forms=["primal"], rates=rates),
        lambda reached: [rate for rate in rates if rate <= reached],
        may_refine=False,
        lemmas=lemmas,
    )


def _refuse_rough_delays(covering: Covering) -> None:
    system = covering.family.quiet.passes["mass"]
    orders = space_orders(system.rows)
    for channel in (c for c in system.channels if c.law is Law.DELAYED):
        if any(p.pointwise and p.ds == orders[p.name] > 0 for p in channel.argument):
            raise ModelError(
                f"{channel.term} is a highest derivative, whose past no L2 norm of the state "
                "bounds. Existence and growth are proved in that norm only. Rates and norms take it"
            )


def _start_without_past(member: Member) -> PIOperator:
    """The present part of the rightmost mode."""
    mode = start_of(member.pie, "primal", member.spectrum)
    return take(mode, list(map(member.pie.state.index, member.outline.state)), None)


class _Search:
    def __init__(self, session: Session, model: Model, theorem: str) -> None:
        self._session, self._theorem = session, theorem
        self.covering = covering = Covering(model, theorem)
        quiet = covering.family.quiet
        with session.clock.stage("estimate"):
            self._members = Members(quiet.system, theorem)
            self.worst = self._members.worst()
            if len(covering.constants) > min(limits.FEW_CONSTANTS):
                covering.influence = self._members.influence(self.worst)
        self.subject, covering.phase = covering.subject(self.worst.outline), self.worst.phase
        if self.worst.pie.T.shape[0] == covering.plant.mass.rows and not covering.plant.histories:
            covering.couplings = self.subject.couplings
        session.take(self.subject)

    def run(
        self,
        script: Callable[[Course], Steps[None]],
        levels: Callable[[Fraction], Sequence[Fraction]],
        may_refine: bool = True,
        lemmas: Json = None,
    ) -> Result:
        """`script` is for the worst member, and `levels` gives the box's aims from its bound."""
        session, covering = self._session, self.covering
        box, ground = covering.pinned(self.worst.values), covering.ground(self.worst.values)

        def fill(statement: Statement, form: str, degree: int, level: Fraction | None) -> None:
            covering.fill(statement, Rung(form, degree), level, box)

        lpis = Lpis(
            self.worst.pie, fill, session.degree, covering.couplings, on=covering.plant.mass
        )
        is_linear = covering.family.quiet.system.is_time_invariant
        sizes = replace(
            lpis.sizes,
            most_degrees=None if is_linear else limits.DEGREES_WITH_CHANNELS,
            has_histories=bool(covering.plant.histories),
        )
        if needs_extended_rate(covering.family.quiet.passes["mass"]) and not covering.is_one_point:
            sizes = replace(sizes, starts_low=True)  # that form is slow to reduce on a box
        purpose = "bound" if covering.is_one_point else "worst member"
        found = session.search(policy(script, sizes, session.budget()), Quest(lpis, purpose))
        if not found:
            return self._gave_up()
        provable = [candidate for candidate in found if candidate.solved.margin] or found
        best = (max if ground.is_lower_bound else min)(provable, key=lambda c: c.bound)
        if covering.is_one_point:
            return self._named(covering.conclude_whole(session, best, lemmas))
        assert best.request is not None
        ground = replace(ground, is_tapered=best.solved.is_tapered)
        aims, work = levels(best.bound), limits.WORK_FOR_A_COVER
        if covering.plant.histories and not covering.constants:
            aims = aims[:2]  # irrational constants lose little, and each try is costly
        whole = covering.search(session, ground, sizes, best.request.rung, aims, work, may_refine)
        return self._named(covering.conclude(session, whole, lemmas)) if whole else self._gave_up()

    def refused(self, remark: str = "") -> Result:
        return self._with_worst(self._session.inconclusive(self._verdict(), remark))

    def _gave_up(self) -> Result:
        session, covering = self._session, self.covering
        cells = (tried.cell for tried in session.requests if tried.cell and tried.cell.piece)
        if last := [cell.piece for cell in cells if all(low < high for low, high in cell.piece)]:
            with session.clock.stage("estimate"):
                self.worst = self._members.worst(covering.box_of(last[-1]))
        if looks_unstable(self.worst.spectrum) and self._theorem != "well_posed":
            return self.refused()
        doubt = _NARROW if covering.family.quiet.system.is_time_invariant else _FROZEN
        is_one_model = covering.family.quiet.linear.is_one_linear_model
        doubt = "" if session.interruption or is_one_model else doubt
        return self._with_worst(session.gave_up(self._verdict(), doubt, advice=""))

    def _verdict(self) -> str:
        worst = self.worst
        state = describe(worst.spectrum)
        if worst.norm is not None:
            state = f"a spectral estimate of the norm is {worst.norm.value:.6g}"
        return f"the worst member found has {worst}. There {state}" if str(worst) else state

    def _named(self, result: Result) -> Result:
        if self._theorem == "well_posed" or result.status is Status.INCONCLUSIVE:
            return result
        notes = (*result.notes, *[self._verdict()] * bool(str(self.worst)))
        return self._with_worst(replace(result, notes=notes))

    def _with_worst(self, result: Result) -> Result:
        return replace(result, worst_member=self.worst.named)
