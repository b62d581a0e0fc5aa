"""A drawn model, made to have a polynomial solution."""

from dataclasses import dataclass, field, replace

from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from tests.second_route.terms import RING, S, T, Term, total

# High enough that a second derivative in time still shows a wrong delay.
TIME_DEGREE = 3
DISTURBANCES = {f"w{power}": T**power for power in range(TIME_DEGREE + 1)}


@dataclass(frozen=True)
class Problem:
    """Each equation is a list of terms whose sum is zero. The control is always called u."""

    interval: tuple | None
    fields: dict
    """The order in space of each PDE state."""
    numbers: tuple
    driven: list
    """Equations that get disturbances, so that the candidate need not meet them unaided."""
    homogeneous: list = field(default_factory=list)
    outputs: list = field(default_factory=list)

    @property
    def equations(self):
        return self.driven + self.homogeneous


def number(rng):
    return QQ(rng.choice([-5, -3, -2, -1, 1, 2, 3, 4]), rng.choice([1, 1, 2, 3]))


def polynomial(rng, *variables, degree=1):
    result = RING(number(rng))
    for variable in variables:
        result += sum(number(rng) * variable**power for power in range(1, degree + 1))
    return result


def candidate(problem, rng):
    """Random polynomials for the states and the control that meet the homogeneous equations."""
    degrees = {name: order + 2 for name, order in problem.fields.items()}
    degrees |= dict.fromkeys([*problem.numbers, "u"], 0)
    basis = [
        (name, T**i * S**j)
        for name, degree in degrees.items()
        for i in range(TIME_DEGREE + 1)
        for j in range(degree + 1)
    ]
    rows = {}
    for column, (name, monomial) in enumerate(basis):
        for index, equation in enumerate(problem.homogeneous):
            own = [term for term in equation if term.name == name]
            for powers, entry in total(own, {name: monomial}).items():
                rows.setdefault((index, powers), {})[column] = entry
    matrix = DomainMatrix(dict(enumerate(rows.values())), (len(rows), len(basis)), QQ)
    signals = dict.fromkeys(degrees, RING.zero)
    for vector in matrix.nullspace(divide_last=True).to_dod().values():
        share = number(rng)
        for column, entry in vector.items():
            name, monomial = basis[column]
            signals[name] += share * entry * monomial
    return signals | DISTURBANCES


def manufactured(problem, rng):
    """The problem with disturbances whose profiles make a candidate exact, and that solution."""
    solution = candidate(problem, rng)

    def forced(equation):
        defect = total(equation, solution)
        profiles = ((name, defect.coeff_wrt(T, k)) for k, name in enumerate(DISTURBANCES))
        return equation + [Term(name, -profile) for name, profile in profiles if profile]

    problem = replace(problem, driven=[forced(equation) for equation in problem.driven])
    assert not any(total(equation, solution) for equation in problem.equations)
    return problem, solution
