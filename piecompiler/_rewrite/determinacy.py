"""Refuse equations that leave part of the state free.

If λT - A has a null vector for every λ, solutions grow as fast as they like, and a bound on T x may
not show it. Singular integral masses and undetermined algebraic variables have polynomial ones.
"""

from __future__ import annotations

from flint import fmpq

from piecompiler._equations.system import System, probes
from piecompiler._errors import ModelError
from piecompiler._operators import PIE
from piecompiler._operators.nullspace import annihilates_a_polynomial
from piecompiler._operators.operator import take
from piecompiler._operators.pie import elliptic_rows
from piecompiler._wrapping import inner

# No model has both as eigenvalues by chance.
_SHIFTS = (fmpq(10_007, 997), fmpq(100_003, 991))


def refuse_free_motion(system: System, pie: PIE) -> None:
    """For a system whose mass is normalised. With symbols left, the test waits for their values."""
    if rows := elliptic_rows(pie):
        block = inner(take(pie.A, rows, rows))
        if block.is_rational and annihilates_a_polynomial(block.unit_kernels()):
            fields = ", ".join(str(system.show(system.states[i].row)) for i in rows)
            raise ModelError(
                f"the equations without a time derivative do not fix {fields}: a polynomial, such "
                "as a constant, can be added. Hold the field at an end, or add a term in it"
            )
    rates = (probe for probe in probes(system.equations) if probe.dt)
    plain = all(probe.at is None or (probe.pointwise and not probe.ds) for probe in rates)
    has_algebraic = len(system.states) > len(pie.state)
    if (plain and not has_algebraic) or not (inner(pie.T).is_rational and inner(pie.A).is_rational):
        return
    T, A = inner(pie.T).unit_kernels(), inner(pie.A).unit_kernels()
    if all(annihilates_a_polynomial(T * shift - A) for shift in _SHIFTS):
        raise ModelError(
            "the equations do not determine the state: part of it can follow any function of "
            "time. Give each algebraic variable an equation that fixes it, and take the "
            "quantities under the time derivatives as the states"
        )
