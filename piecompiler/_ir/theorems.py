"""Each theorem as one function that states its inequalities.

A dual form is the same function on the dual PIE. With `inject`, an unknown Z adds the output
injection L y to the dynamics: that is an estimator on a PIE, and state feedback on its dual or
adjoint.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from piecompiler._errors import ProgramError
from piecompiler._ir.statement import MAX_DEGREE, Statement
from piecompiler._ir.terms import Term, block, identity, known, number
from piecompiler._operators import PIE, PIOperator
from piecompiler._operators.folding import fold
from piecompiler._operators.operator import take
from piecompiler._operators.pie import PARTNERS, elliptic_rows
from piecompiler._wrapping import inner

NO_H2_NORM = (
    "the H2 norm sums over the disturbances, and one that is a field (or, in a dual form, such an "
    "output) has infinitely many. Use hinf_norm, or give it a shape, as in s*w(t)"
)


class System:
    """The operators of a PIE, or of its dual, as terms under the names that they print with."""

    def __init__(
        self, pie: PIE, dual: bool = False, is_adjoint: bool = False, is_first_version: bool = False
    ) -> None:
        def term(name: str) -> Term:
            if is_adjoint:
                return known(getattr(pie, name), f"{name[0]}d{name[1:]}")
            if dual:
                return known(getattr(pie, PARTNERS[name]), PARTNERS[name]).adjoint()
            return known(getattr(pie, name), name)

        self.T, self.A, self.B, self.C, self.D = map(term, ("T", "A", "B1", "C1", "D11"))
        self.C2, self.D21 = term("C2"), term("D21")
        self.Tw = None if dual or pie.Tw.is_zero else term("Tw")
        # Certificates of version 1 treat a zero row of T as any other.
        rows = [] if is_first_version else elliptic_rows(pie)
        self.elliptic = known(take(pie.A, rows, rows), "Aee") if rows else None
        """The equations without a time derivative, on their own fields."""
        parts = (("Ae", pie.A), ("Be", pie.B1)) if rows and not dual else ()
        self.zeros = [known(take(operator, rows, None), name) for name, operator in parts]
        """Those equations as Ae x + Be w = 0. A dual has others."""
        self.has_feedthrough = not (pie.D11.is_zero and take(pie.B1, rows, None).is_zero)
        self.x, self.w, self.z = self.T.shape[0], self.B.shape[1], self.C.shape[0]
        kernels = [p for part in inner(pie.T).kernels.parts for p in part.values()]
        self.order = max((int(p.total_degree()) for p in kernels), default=0) + 1


@dataclass(frozen=True)
class _Storage:
    """A storage function V = ⟨ξ, value ξ⟩ on ξ = (w, x), and the blocks of its derivative."""

    value: Term
    ww: Term
    xw: Term
    xx: Term
    P: Term | None
    entry: Term
    """P B, or Q* B, with the injection."""


def stability(
    program: Statement, system: System, degree: int, rate: Any, inject: bool = False
) -> None:
    """Theorem 10 and Corollary 13: ‖T x(t)‖ decays at least like exp(-rate t)."""
    T = system.T
    P = program.operator("P", T.shape, degree=degree, self_adjoint=True)
    flow = P @ system.A
    if inject:
        flow += _injection(program, system, degree) @ system.C2
    half = T.adjoint() @ flow
    if system.zeros:
        half += _multiplier(program, system, degree) @ system.zeros[0]
    program.require(P >> 0, strict=True)
    program.require(half + half.adjoint() << number(-2 * rate) * (T.adjoint() @ (P @ T)))


def extended_stability(program: Statement, system: System, degree: int, rate: Any) -> None:
    """‖T x(t)‖ ≤ M exp(-rate t) ‖x(0)‖, by a storage ⟨T x, Q x⟩ that may hold derivatives."""
    T, Q = system.T, program.operator("Q", system.T.shape, degree=degree)
    value, half = T.adjoint() @ Q, Q.adjoint() @ system.A
    program.require(value.equals(value.adjoint()))
    program.require(value >> T.adjoint() @ T)
    program.require(half + half.adjoint() << number(-2 * rate) * value)


def overshoot(program: Statement, P: Term, E: Term, W: Term) -> None:
    """If ⟨E ξ, P E ξ⟩ does not grow, ⟨ξ, W ξ⟩ grows by at most the factor high/low."""
    low, high = program.scalar("low"), program.scalar("high")
    storage = E.adjoint() @ (P @ E)
    program.require(low >> 0, strict=True)
    program.require(storage >> low * W)
    program.require(storage << high * W)


def one_to_one(program: Statement, name: str, operator: Term, degree: int) -> None:
    """‖operator x‖ ≥ ε ‖x‖ for some ε > 0. The unknown stands in for its inverse."""
    half = program.operator(name, operator.shape, degree=degree) @ operator
    program.require(half + half.adjoint() >> 0, strict=True)


def well_posedness(program: Statement, system: System, degree: int, growth: Any) -> None:
    """Lumer and Phillips: one solution for each T x(0), which grows at most like exp(growth t)."""
    if not growth > 0:
        raise ProgramError(f"the rate of growth that is allowed must be positive, not {growth}")
    stability(program, system, degree, -growth)
    pencil = number(2 * growth) * system.T - system.A
    one_to_one(program, "N", pencil, degree)
    one_to_one(program, "Nd", pencil.adjoint(), degree)
    _fixed_fields(program, system, degree)


def _fixed_fields(program: Statement, system: System, degree: int) -> None:
    """At a resonance, a claim could hold only because few states or inputs have a solution."""
    if system.elliptic is not None:
        one_to_one(program, "Ne", system.elliptic, degree)


def instability(program: Statement, system: System, degree: int, rate: Any, start: Term) -> None:
    """Chetaev: a solution from `start` grows at least like exp(rate t). P has any sign."""
    T = system.T
    P = program.operator("P", T.shape, degree=degree, self_adjoint=True)
    half, state = T.adjoint() @ (P @ system.A), T @ start
    if system.zeros:
        half += _multiplier(program, system, degree) @ system.zeros[0]
    if not rate > 0 or start.shape[1] != (1, 0):
        raise ProgramError("growth needs a positive rate, and one vector to start from")
    program.require(state.adjoint() @ (P @ state) >> 0, strict=True)
    program.require(half + half.adjoint() >> number(2 * rate) * (T.adjoint() @ (P @ T)))


def hinf(
    program: Statement,
    system: System,
    degree: int,
    extended: bool,
    inject: bool = False,
    level: Any = None,
) -> None:
    """Theorems 11 and 12, Corollaries 14 and 15: ‖z‖ ≤ γ ‖w‖ from a zero initial state."""
    gamma = _gamma(program, level)
    V = _storage(program, system, degree, extended, inject)
    C, D, minus = system.C, system.D, -gamma
    dissipation = [
        [minus * identity(system.z), D, C],
        [D.adjoint(), minus * identity(system.w) + V.ww, V.xw.adjoint()],
        [C.adjoint(), V.xw, V.xx],
    ]
    program.require(block(dissipation) << 0)


def h2(
    program: Statement,
    system: System,
    degree: int,
    extended: bool,
    inject: bool = False,
    level: Any = None,
) -> None:
    """The H2 norm is at most γ: unit pulses store at most trace W ≤ γ, and ‖z‖² ≤ γ V."""
    if system.w[1]:
        raise ProgramError(NO_H2_NORM)
    gamma = _gamma(program, level)
    V = _storage(program, system, degree, extended, inject)
    C, D, corner = system.C, system.D, -gamma * identity(system.z)
    if system.Tw is None and not system.has_feedthrough:
        program.require(block([[corner, C], [C.adjoint(), V.xx]]) << 0)
        supply, stored = V.entry.adjoint(), V.P or V.value
    else:
        # The power that a pulse supplies, 2 wᵀ N ξ, is not known in advance.
        rich = min(degree + system.order + 1, MAX_DEGREE)
        Nw = program.operator("Nw", (system.w, system.w))
        N = program.operator("N", (system.w, system.x), degree=rich)
        cross = V.xw - N.adjoint()
        dissipation = [
            [corner, D, C],
            [D.adjoint(), V.ww - Nw - Nw.adjoint(), cross.adjoint()],
            [C.adjoint(), cross, V.xx],
        ]
        program.require(block(dissipation) << 0)
        if system.Tw is None:
            program.require(Nw.equals(0))
        supply, stored = N if system.Tw is None else block([[Nw, N]]), V.value
    if stored is V.P and not inject:
        program.require((system.B.adjoint() @ V.entry).trace() << gamma)
    else:
        W = program.operator("W", (system.w, system.w), self_adjoint=True)
        program.require(block([[W, supply], [supply.adjoint(), stored]]) >> 0)
        program.require(W.trace() << gamma)


def ask_for_small_gain(program: Statement, homogeneous: bool) -> None:
    """Minimise the trace of L* P L = Z* P⁻¹ Z, in a program that has P, Z and no objective."""
    P, Z = program.unknowns["P"], program.unknowns["Z"]
    size = program.operator("S", (Z.shape[1], Z.shape[1]), self_adjoint=True)
    program.require(block([[size, Z.adjoint()], [Z, P]]) >> 0)
    if homogeneous:
        program.require(P >> 1)
    program.minimize(size.trace())


def _gamma(program: Statement, level: Any) -> Term:
    """The given level, or else a new unknown to minimise."""
    if level is not None:
        return number(level)
    gamma = program.scalar("gamma")
    program.minimize(gamma)
    return gamma


def _multiplier(program: Statement, system: System, degree: int) -> Term:
    """Finsler: any multiple of the elliptic rows may be added to the storage's derivative."""
    shape, rich = system.zeros[0].shape[::-1], min(degree + system.order, MAX_DEGREE)
    return program.operator("Y", shape, degree=rich)


def _injection(program: Statement, system: System, degree: int) -> Term:
    return program.operator("Z", (system.x, system.C2.shape[0]), degree=degree)


def _storage(
    program: Statement, system: System, degree: int, extended: bool, inject: bool
) -> _Storage:
    T, Tw, A, B = system.T, system.Tw, system.A, system.B
    E = T if Tw is None else block([[Tw, T]])
    ww = Term("zero", (system.w, system.w))
    if extended:
        P, Q = None, program.operator("Q", T.shape, degree=degree)
        Qw = None if Tw is None else program.operator("Qw", Tw.shape, degree=degree)
        value = E.adjoint() @ (Q if Qw is None else block([[Qw, Q]]))
        program.require(value.equals(value.adjoint()))
        program.require(value >> 0)
        flow, entry = Q.adjoint() @ A, Q.adjoint() @ B
    else:
        P, Qw = program.operator("P", T.shape, degree=degree, self_adjoint=True), None
        value = E.adjoint() @ (P @ E)
        program.require(P >> 0, strict=inject)  # the gain is P⁻¹ Z
        flow, entry = P @ A, P @ B
    if inject:
        if Qw is not None:
            raise ProgramError("an extended form cannot design a gain with inputs at the boundary")
        Z = _injection(program, system, degree)
        flow, entry = flow + Z @ system.C2, entry + Z @ system.D21
    half, xw = (flow, entry) if extended else (T.adjoint() @ flow, T.adjoint() @ entry)
    if system.zeros and not extended:  # there, Q has such a multiplier in its elliptic rows
        Y = _multiplier(program, system, degree)
        half, xw = half + Y @ system.zeros[0], xw + Y @ system.zeros[1]
    if Tw is not None:
        ww = Tw.adjoint() @ entry if Qw is None else Qw.adjoint() @ B
        xw += flow.adjoint() @ Tw if Qw is None else A.adjoint() @ Qw
    return _Storage(value, ww + ww.adjoint(), xw, half + half.adjoint(), P, entry)


NORMS = ("hinf_norm", "h2_norm")
FORMS = {
    "stability": ("primal", "dual", "folded", "extended"),
    **dict.fromkeys(NORMS, ("primal", "dual", "extended", "extended-dual", "folded")),
    **dict.fromkeys(("well_posed", "instability"), ("primal", "folded")),
}


def system_in_form(pie: PIE, form: str, is_first_version: bool = False) -> System:
    return System(
        fold(pie) if form == "folded" else pie, form.endswith("dual"), False, is_first_version
    )


def state_analysis(
    program: Statement,
    pie: PIE,
    theorem: str,
    form: str,
    degree: int,
    rate: Any = None,
    start: PIOperator | None = None,
    is_first_version: bool = False,
) -> None:
    """State the inequalities of a theorem on `pie`, with u = 0. A norm takes no `rate`."""
    if form not in FORMS[theorem]:
        raise ProgramError(f"{theorem} has the forms {', '.join(FORMS[theorem])}, not {form!r}")
    if theorem in NORMS and form.endswith("dual") and not pie.Tw.is_zero:
        raise ProgramError(
            f"the form {form!r} does not exist with a disturbance at the boundary (Tw is not "
            "zero): use 'primal' or 'extended'"
        )
    system = system_in_form(pie, form, is_first_version)
    if theorem == "instability" and not take(pie.T, None, elliptic_rows(pie)).is_zero:
        raise ProgramError(
            "growth is proved only if no condition of the other states holds a field without a "
            "time derivative"
        )
    if theorem != "well_posed":
        _fixed_fields(program, system, degree)
    if theorem == "stability" and form == "extended":
        extended_stability(program, system, degree, rate)
    elif theorem == "stability":
        stability(program, system, degree, rate)
    elif theorem == "well_posed":
        well_posedness(program, system, degree, rate)
    elif theorem == "instability":
        assert start is not None
        instability(program, system, degree, rate, known(start, "x0"))
    else:
        norm = hinf if theorem == "hinf_norm" else h2
        norm(program, system, degree, extended=form.startswith("extended"))
