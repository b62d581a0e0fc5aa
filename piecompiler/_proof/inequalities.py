"""The check of one statement, from the values of its unknowns and a witness for each inequality."""

from __future__ import annotations

from piecompiler._errors import CertificateError
from piecompiler._ir.evaluation import evaluate, scalar_of
from piecompiler._ir.statement import Statement
from piecompiler._ir.terms import is_strict
from piecompiler._operators import Kernels
from piecompiler._operators.ring import Rational, constant
from piecompiler._proof.encoding import Json, field, read_kernels, read_witness
from piecompiler._proof.positivity import check_positive
from piecompiler._wrapping import inner


def check_inequalities(
    statement: Statement, proof: Json, bound: Rational = None, label: str = ""
) -> dict[str, Kernels]:
    """The values of the unknowns, if they meet every constraint and reach the bound."""
    witnesses = [read_witness(witness) for witness in field(proof, "witnesses", list)]
    constraints, space = statement.constraints, statement.space()
    if len(witnesses) != sum(constraint.relation != "==" for constraint in constraints):
        raise CertificateError("there must be one witness for each inequality")
    values = _values(field(proof, "unknowns", dict), statement, space)
    operators = evaluate(statement.roots(), values, space)
    if statement.objective is not None:
        reached = constant(scalar_of(operators[-1]))
        if reached < bound if statement.maximizes else reached > bound:
            raise CertificateError("the bound is better than the witnesses show")
    remaining = iter(witnesses)
    for number, (constraint, operator) in enumerate(zip(constraints, operators, strict=False), 1):
        try:
            if constraint.relation != "==":
                check_positive(operator, next(remaining), is_strict(constraint))
            elif not operator.is_zero:
                raise CertificateError("the equation does not hold")
        except CertificateError as error:
            raise CertificateError(f"constraint {number}{label} is not proved: {error}") from None
    return values


def _values(document: Json, statement: Statement, space: Kernels) -> dict[str, Kernels]:
    if document.keys() != statement.unknowns.keys():
        raise CertificateError(f"the unknowns must be {', '.join(statement.unknowns)}")
    values = {name: read_kernels(entry, space) for name, entry in document.items()}
    for name, unknown in statement.unknowns.items():
        if (values[name].rows, values[name].columns) != unknown.shape:
            raise CertificateError(f"{name} has the wrong shape")
        if inner(unknown).self_adjoint and values[name] != values[name].adjoint():
            raise CertificateError(f"{name} is not self-adjoint")
        if inner(unknown).is_pointwise and (values[name].volterra or values[name].fredholm):
            raise CertificateError(f"{name} is not a multiplier")
    return values
