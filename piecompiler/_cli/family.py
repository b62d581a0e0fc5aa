"""What the commands say of a family: its ranges, and the law of each term that is not linear."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from piecompiler._cli.wording import wording
from piecompiler._wrapping import inner

if TYPE_CHECKING:
    import sympy as sp

    from piecompiler._model import Model

_NO_PIE = "There is no single PIE: the model is nonlinear, or varies in a way that is not known."
_FITTED = "There is no single PIE: a coefficient is not a polynomial."
_DELAYED = "There is no PIE: the past of a delayed field takes a second space variable."


class _Law(NamedTuple):
    term: sp.Expr
    argument: sp.Expr
    slopes: tuple[sp.Expr, sp.Expr] | None
    """Of the term over its argument. None if their product has the integral zero."""
    fit: tuple[sp.Expr, sp.Expr] | None
    """For a known coefficient, a polynomial and how far the coefficient may be from it."""


def _laws(model: Model) -> list[_Law]:
    import sympy as sp

    from piecompiler._equations.channels import Law

    system, laws = inner(model).system, []
    for c in system.channels:
        slopes = {
            Law.BOUNDED: (c.nominal - c.spread, c.nominal + c.spread),
            Law.PASSIVE: (-sp.oo, c.nominal) if c.spread.is_negative else (c.nominal, sp.oo),
        }
        ends, fit = slopes.get(c.law), None
        if c.is_fit:
            near, spread = fit = system.notation.coefficient(c.nominal).evalf(6), c.spread.evalf(2)
            ends = near - spread, near + spread
        laws.append(_Law(c.term, system.show(c.argument), ends, fit))
    return laws


def _why_no_pie(model: Model) -> str:
    system = inner(model).system
    if system.has_delayed_fields:
        return _DELAYED
    is_fitted = system.channels and not model.ranges and all(c.is_fit for c in system.channels)
    return _FITTED if is_fitted else _NO_PIE


def laws_text(model: Model) -> str:
    lines = [_why_no_pie(model)]
    for term, q, slopes, fit in _laws(model):
        term, argument = map(wording().formula, (term, f"({q})" if q.is_Add else q))
        if fit:
            near = f"within {float(fit[1]):.2g} of a polynomial, about {fit[0]}"
            lines.append(f"  {term} is {argument} times a factor {near}")
        elif slopes:
            lines.append(f"  {term} is {argument} times a slope in {list(slopes)}")
        else:
            lines.append(f"  {term} times {argument} integrates to 0 if that is equal at both ends")
    return "\n".join(lines)


def laws_latex(model: Model) -> str:
    from piecompiler._operators import latex
    from piecompiler._operators.display import aligned, latex_text

    lines = [f"& {latex_text(_why_no_pie(model))}"]
    for term, argument, slopes, _ in _laws(model):
        p, q = latex(term), rf"\left({latex(argument)}\right)"
        if slopes:
            lines.append(rf"& {p} \in \left[{latex(slopes[0])}, {latex(slopes[1])}\right] {q}")
        else:
            assert model.space is not None
            s, a, b = map(latex, model.space)
            integral = rf"\int_{{{a}}}^{{{b}}} {q} {p} \, d{s}"
            lines.append(rf"& {integral} = 0 \text{{ if }} {q} \text{{ is equal at both ends}}")
    return aligned(lines)


def coverage(model: Model | None) -> list[str]:
    """The members that a claim on the model is about."""
    if model is None:
        return []
    return [
        *(f"every {quantity} in {list(ends)}" for quantity, ends in model.ranges.items()),
        *(f"every {f} in the sector {list(ends)}" for f, ends in model.sectors.items()),
    ]


def fields(model: Model | None) -> dict[str, Any]:
    def by_name(declared: dict[Any, Any]) -> dict[str, list[str]]:
        return {str(key): list(map(str, ends)) for key, ends in declared.items()}

    if model is None:
        return {"ranges": {}, "sectors": {}, "terms": []}
    terms = [
        {"term": str(term), "argument": str(argument), "slopes": slopes and list(map(str, slopes))}
        for term, argument, slopes, _ in _laws(model)
    ]
    return {"ranges": by_name(model.ranges), "sectors": by_name(model.sectors), "terms": terms}
