"""The unsolved program of each task."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy as sp

from piecompiler._docstrings import shared
from piecompiler._errors import ProgramError
from piecompiler._estimates import abscissa, natural_rate
from piecompiler._ir.duality import NO_DUAL_FORM, admits_dual_forms
from piecompiler._ir.statement import Statement, checked_degree
from piecompiler._ir.theorems import FORMS, NORMS, state_analysis
from piecompiler._model import Model
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.ring import rational
from piecompiler._search.attempts import Rung
from piecompiler._search.decimals import safe_decimal
from piecompiler._tasks.covering import Covering
from piecompiler._tasks.decay import checked_rate
from piecompiler._tasks.families import is_family, norm_forms
from piecompiler._tasks.lpis import Lpis
from piecompiler._tasks.members import Members
from piecompiler._tasks.norms import default_forms
from piecompiler._tasks.overshoot import state_least_overshoot
from piecompiler._tasks.program import Program
from piecompiler._tasks.result import QUANTITIES
from piecompiler._tasks.solvable import Purpose, Solvable
from piecompiler._tasks.spectral import allowed_growth, looks_unstable, start_of
from piecompiler._tasks.subject import Subject
from piecompiler._wrapping import wrap

_FAMILY_DEGREE = 3  # one LPI has no second try


@shared(FORMS["stability"])
def stability(
    model: Model | PIE, rate: Any = 0, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for decay at a given rate: Theorem 10 of the paper.

    Parameters
    ----------
    {model}
    rate : number, optional
        The decay rate. The default, 0, shows only that solutions stay bounded.
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> pc.lpi.stability(pc.parse("x' = -2*x"), rate=1).solve().status
    'proved'
    """
    if is_family(model):
        return _on_family("stability", model, degree, form, checked_rate(rate))
    return _analysis(
        "stability", Subject.for_stability(model), degree, form or "primal", checked_rate(rate)
    )


@shared(FORMS["hinf_norm"])
def hinf_norm(model: Model | PIE, *, degree: int | None = None, form: str | None = None) -> Program:
    """The unsolved LPI that minimises a bound on the L2 gain.

    In the paper, "primal" and "dual" are Theorem 11, and the extended forms Theorem 12.

    Parameters
    ----------
    {model}
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w; x' = -4*x + w; output x")
    >>> round(pc.lpi.hinf_norm(tank).solve().bound, 3)
    0.25
    """
    return _norm("hinf_norm", model, degree, form)


@shared(FORMS["h2_norm"])
def h2_norm(model: Model | PIE, *, degree: int | None = None, form: str | None = None) -> Program:
    """The unsolved LPI that minimises a bound on the H2 norm.

    Parameters
    ----------
    {model}
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> tank = pc.parse("disturbance w; x' = -2*x + w; output x")
    >>> round(pc.lpi.h2_norm(tank).solve().bound, 3)
    0.5
    """
    return _norm("h2_norm", model, degree, form)


@shared(("primal", "folded"))
def overshoot(
    model: Model | PIE, rate: Any = 0, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for decay at a given rate, with the least overshoot.

    Its objective is the square of M in ‖state(t)‖ ≤ M exp(-rate t) ‖state(0)‖. Once it is solved,
    the result's `bound` is the rate, and `Certificate.overshoot` is M.

    Parameters
    ----------
    {linear_model}
    rate : number, optional
        The decay rate, by default 0.
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    ModelError
        If the model is a family, or a parameter has no value.
    PieCompilerError
        If an option has no meaning, or a derivative or a point value of a field stands under a
        time derivative.

    Examples
    --------
    This state grows before it decays:

    >>> shear = pc.parse("x' = -x + 10*y; y' = -2*y")
    >>> pc.lpi.overshoot(shear, rate=0.5).solve().certificate.overshoot > 2
    True
    """
    subject, form, wanted = Subject.for_stability(model), form or "primal", checked_rate(rate)

    def fill(program: Statement, degree: int) -> None:
        if not state_least_overshoot(program, subject, form, degree, sp.Rational(wanted)):
            raise ProgramError(
                "there is no overshoot in the dual or the extended form, or where a derivative or "
                "a point value of a field stands under a time derivative"
            )

    return task_program(fill, subject, "stability", form, degree, wanted, is_analysis=True)


@shared(FORMS["well_posed"])
def well_posed(
    model: Model | PIE, rate: Any = None, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for the existence and uniqueness of solutions.

    Parameters
    ----------
    {model}
    rate : number, optional
        The growth rate that solutions may have. The default is a generous one.
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> pc.lpi.well_posed(pc.parse("x' = x"), rate=2).solve().status
    'proved'
    """
    if is_family(model):
        wanted = None if rate is None else checked_rate(rate)
        return _on_family("well_posed", model, degree, form, wanted)
    subject = Subject.for_stability(model)
    allowed = allowed_growth(subject.pie) if rate is None else checked_rate(rate)
    return _analysis("well_posed", subject, degree, form or "primal", allowed)


@shared(FORMS["instability"])
def instability(
    model: Model | PIE, rate: Any = None, *, degree: int | None = None, form: str | None = None
) -> Program:
    """The unsolved LPI for growth at a given rate, from the rightmost mode.

    Parameters
    ----------
    {linear_model}
    rate : number, optional
        The growth rate. By default, or with 0, it is half of that mode's.
    {program_degree}
    {program_form}

    Returns
    -------
    {program}

    Raises
    ------
    {program_errors}

    Examples
    --------
    >>> pc.lpi.instability(pc.parse("x' = 2*x"), rate=1).solve().bound
    1.0
    """
    subject, form = Subject.for_stability(model), form or "primal"
    spectrum = abscissa(subject.pie)
    speed = spectrum.value if looks_unstable(spectrum) else natural_rate(subject.pie)
    wanted = checked_rate(0 if rate is None else rate) or safe_decimal(speed / 2, True, digits=2)
    return _analysis(
        "instability", subject, degree, form, wanted, start_of(subject.pie, form, spectrum)
    )


def _norm(theorem: str, model: Model | PIE, degree: int | None, form: str | None) -> Program:
    if is_family(model):
        return _on_family(theorem, model, degree, form, None)
    subject = Subject.of(model, theorem)
    subject.require(theorem, "wz")
    return _analysis(theorem, subject, degree, form or default_forms(subject.pie)[0], None)


def _on_family(
    theorem: str, model: Model, degree: int | None, form: str | None, rate: Fraction | None
) -> Program:
    """One LPI for the whole box. Its storage depends on the constants, if that fits."""
    covering = Covering(model, theorem)
    worst = Members(covering.family.quiet.system, theorem).worst()
    subject, covering.phase = covering.subject(worst.outline), worst.phase
    if theorem in NORMS:
        subject.require(theorem, "wz")
        form = form or norm_forms(covering, worst.outline)[0]
    elif rate is None:
        rate = allowed_growth(worst.pie)
    usual = _FAMILY_DEGREE if covering.plant.mass.columns[1] else 0
    rung = Rung(form or "primal", checked_degree(usual if degree is None else degree))
    fits = covering.ground(worst.values).fits
    order = max(k for k in range(len(covering.orders)) if not k or fits(rung, k))
    program = Solvable((0, 1))
    covering.fill(program, rung, rate, covering.plant.box, order)
    purpose = QUANTITIES[theorem], subject, theorem, rung.form, rung.degree, rate
    program.purpose = Purpose(*purpose, program.contents(), (model, order, worst.phase))
    return wrap(Program, program)


def _analysis(
    theorem: str,
    subject: Subject,
    degree: int | None,
    form: str,
    rate: Fraction | None,
    start: PIOperator | None = None,
) -> Program:
    level = sp.Rational(rate or 0)
    if (
        form in FORMS[theorem]
        and form.endswith("dual")
        and not admits_dual_forms(subject.pie, rational(level))
    ):
        raise ProgramError(NO_DUAL_FORM)

    def fill(program: Statement, degree: int) -> None:
        state_analysis(program, subject.pie, theorem, form, degree, level, start)

    return task_program(fill, subject, theorem, form, degree, rate, is_analysis=True)


def task_program(
    fill: Callable[[Statement, int], None],
    subject: Subject,
    theorem: str,
    form: str,
    degree: int | None,
    rate: Fraction | None,
    is_analysis: bool,
) -> Program:
    """The program that `fill` states. With no degree it has the first that its task tries."""

    def state(degree: int) -> Program:
        program = Solvable(subject.pie.interval)
        fill(program, degree)
        claimed = theorem if is_analysis else None
        program.purpose = Purpose(
            QUANTITIES[theorem], subject, claimed, form, degree, rate, program.contents()
        )
        return wrap(Program, program)

    if degree is None:
        lpis = Lpis(subject.pie, lambda statement, _, d, __: fill(statement, d), None)
        degree = lpis.sizes.degrees(form)[0]
    return state(checked_degree(degree))
