"""Facial reduction: vectors on which every positive member of a family of matrices vanishes.

If Σ ⟨W_k, M_k⟩ = 0 for all values of the variables, with each W_k ⪰ 0, then M_k ⪰ 0 forces
M_k W_k = 0. A small SDP finds W, and exact linear algebra finds the rational space that it spans.
"""

from __future__ import annotations

import random
from collections.abc import Container, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import scipy.linalg as la
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat, nmod_mat

from piecompiler._backends.problem import Array, Sparse
from piecompiler._backends.solvers import solve
from piecompiler._backends.watch import Progress
from piecompiler._clock import Clock
from piecompiler._lowering.equations import Equations, Infeasible, echelon, null_space
from piecompiler._lowering.inequality import Vectors, triangular
from piecompiler._lowering.limits import require_matrices
from piecompiler._lowering.matching import Block, match, widest_margin
from piecompiler._lowering.scaling import diagonal_scales, typical_sizes
from piecompiler._lowering.tables import tabulate
from piecompiler._lowering.variables import LinearForm, linear_forms, value_of
from piecompiler._operators import Kernels
from piecompiler._operators.ring import RATIONAL, Rational

_INTERIOR = 1e-7
_BLOCKING = 1e-2  # the share of W on matrices that must be definite
_ROUNDING = 1e-11
_UNSEEN = 1e-4
_MOST_UNKNOWNS = 1000  # entries of W that are worth exact elimination
_LARGEST_SUPPORT = 24
_PRIME = 2**61 - 1
_RANDOM_BITS = 30  # a chance zero can lose a solution, and cannot make a false proof
_THRESHOLDS = (1e-4, 1e-3, 1e-2, 1e-5, 1e-6)


def find_null_vectors(
    families: Sequence[Sequence[Kernels]],
    strict: Sequence[bool],
    equations: Equations,
    clock: Clock,
    may_split: bool = False,
) -> list[Vectors]:
    """For each family of matrices, vectors that one of its members must annihilate.

    The members of a strict family must be definite, so there such a vector raises Infeasible.
    """
    found = [_common_kernel(family, equations) for family in families]
    if any(found):
        return found
    constant = Kernels((1, 0), (1, 0), fredholm={(0, 0): RATIONAL.one})
    owners = [k for k, family in enumerate(families) for matrix in family if matrix.rows[0]]
    matrices = [matrix for family in families for matrix in family if matrix.rows[0]]
    definite = [*(strict[owner] for owner in owners), True]
    spaces = _face([*matrices, constant], definite, equations, clock, may_split)
    if spaces.pop():
        raise Infeasible
    for owner, vectors in zip(owners, spaces, strict=True):
        found[owner] += vectors
    return found


def _forms(matrix: Kernels) -> dict[tuple[int, int], LinearForm]:
    return {key: linear_forms(p)[0, 0] for key, p in matrix.fredholm.items() if key[0] <= key[1]}


def _common_kernel(family: Sequence[Kernels], equations: Equations) -> Vectors:
    """Zero diagonal entries, or else what the matrices annihilate whatever the variables are."""
    if not family:
        return []
    size = family[0].rows[0]
    rows: Vectors = []
    kernel = [[fmpq(i == j) for j in range(size)] for i in range(size)]
    zero = [
        kernel[i]
        for i in range(size)
        if all(equations.vanishes(m.fredholm.get((i, i), RATIONAL.zero)) for m in family)
    ]
    if zero:
        return zero
    forms, point = _forms(family[len(family) // 2]), equations.point
    while kernel:
        rows += _member(forms, size, point)
        before, kernel = len(kernel), null_space(fmpq_mat(rows))
        if len(kernel) == before:
            break
        point = equations.sample() if kernel else point
    return kernel


def _face(
    matrices: Sequence[Kernels],
    definite: Sequence[bool],
    equations: Equations,
    clock: Clock,
    may_split: bool,
) -> list[Vectors]:
    tables = [tabulate(matrix, equations.point) for matrix in matrices]
    sizes = typical_sizes(tables, equations.variables)
    scales = [diagonal_scales(table, sizes) for table in tables]
    matching = match(tables, scales, len(sizes), may_split=may_split)
    free, basis = equations.basis()
    columns = matching.columns(basis @ sparse.diags_array(sizes[free]))
    problem, _ = widest_margin(matching, columns, matching.identity)
    solution = solve(problem, "cvxopt", clock, _is_decided)
    if solution is not None and solution.free[-1] < _INTERIOR:
        parts = problem.coimage(-solution.multipliers)
        duals = [_completed(block, parts) for block in matching.blocks]
        weights = np.array([np.trace(dual) for dual in duals])
        doubt = max(_INTERIOR, solution.residual, solution.gap)
        blocked = doubt <= _INTERIOR and weights[definite].sum() > _BLOCKING * weights.sum()
        if blocked or solution.free[-1] < -1e3 * doubt:
            raise Infeasible
        members = [_block_members(block, columns[block.rows]) for block in matching.blocks]
        for spaces in _exact_spaces(matrices, members, duals, scales, equations):
            clock.check()
            if any(spaces):
                return spaces
    return [[] for _ in matrices]


def _completed(block: Block, parts: Sequence[Array]) -> Array:
    """The positive matrix of the highest rank that has these parts on the block's cliques."""
    whole, seen = np.zeros((len(block.scales),) * 2), set[int]()
    for clique in block.cliques:
        own = set(clique.entries)
        whole[np.ix_(clique.entries, clique.entries)] = parts[clique.cones[0]]
        shared, new, old = sorted(own & seen), sorted(own - seen), sorted(seen - own)
        if shared:
            link = whole[np.ix_(new, shared)] @ la.pinvh(whole[np.ix_(shared, shared)])
            whole[np.ix_(new, old)] = link @ whole[np.ix_(shared, old)]
            whole[np.ix_(old, new)] = whole[np.ix_(new, old)].T
        seen |= own
    return whole


def _block_members(block: Block, columns: Array | Sparse) -> Array:
    size = len(block.scales)
    if not sparse.issparse(columns):
        return _members(columns, size)
    require_matrices(columns.shape[1], size)
    pattern = np.zeros((size, size), bool)
    for clique in block.cliques:
        pattern[np.ix_(clique.entries, clique.entries)] = True
    triangles = np.zeros((size * (size + 1) // 2, columns.shape[1]))
    triangles[pattern[np.triu_indices(size)]] = sparse.csr_array(columns).toarray()
    return _members(triangles, size)


def _exact_spaces(
    matrices: Sequence[Kernels],
    members: Sequence[Array],
    duals: Sequence[Array],
    scales: Sequence[Array],
    equations: Equations,
) -> Iterator[list[Vectors]]:
    """Tries at the range of W. Rounding comes last: it misses fractions of measured constants."""

    def confirmed(guesses: Iterable[list[Vectors]]) -> Iterator[list[Vectors]]:
        for guess in filter(any, guesses):
            size = sum(len(vectors) * (len(vectors) + 1) // 2 for vectors in guess)
            if size <= _MOST_UNKNOWNS and _is_confirmed(members, guess, duals, scales):
                yield _annihilators_span(matrices, guess, equations)

    supports = list(_guesses(duals, scales, rounded=False))
    yield from confirmed(supports)
    for support in supports[:1]:
        yield _isotropic(matrices, support, equations)
        if sum(map(len, support)) <= _LARGEST_SUPPORT:
            yield _isotropic(matrices, _annihilators_span(matrices, support, equations), equations)
    yield from confirmed(_guesses(duals, scales, rounded=True))
    for support in supports[:1]:
        free, seen = equations.basis()[0], _seen_on_range(members, duals)
        zeros = {variable for variable, is_seen in zip(free, seen, strict=True) if is_seen}
        yield from confirmed([_isotropic(matrices, support, equations, zeros)])


def _seen_on_range(members: Sequence[Array], duals: Sequence[Array]) -> Array:
    """The variables that are not zero on the range of W.

    The multiplier of a condition with a range is such, and only its sum over the box vanishes.
    The other variables still fix that range exactly.
    """
    floor, seen = _THRESHOLDS[0] * max(dual.diagonal().max() for dual in duals), []
    for matrices, dual in zip(members, duals, strict=True):
        values, vectors = la.eigh(dual)
        basis = vectors[:, values > floor]
        seen.append(((basis.T @ matrices @ basis) ** 2).sum(axis=(1, 2)))
    whole = sum((matrices**2).sum(axis=(1, 2)) for matrices in members)
    return np.asarray(sum(seen) > _UNSEEN**2 * whole)


def _isotropic(
    matrices: Sequence[Kernels],
    spaces: Sequence[Vectors],
    equations: Equations,
    zeros: Container[int] = (),
) -> list[Vectors]:
    """Vectors n in the given spaces with nᵀ M n = 0 for all values of the variables but `zeros`.

    In a linear space of symmetric matrices, the kernel of any member of the highest rank consists
    of such vectors, and a random member has that rank.
    """
    found: list[Vectors] = []
    for matrix, space in zip(matrices, spaces, strict=True):
        forms, vectors, rank = _forms(_restricted(matrix, space)), Vectors(), 0
        # The span is simple and its parts are not, so it is eliminated only once it is whole.
        while kernel := null_space(fmpq_mat(_member(forms, len(space), equations.sample(zeros)))):
            vectors += [fmpq_mat([vector]).numer_denom()[0].entries() for vector in kernel]
            before, rank = rank, nmod_mat(vectors, _PRIME).rank()
            if rank == before:
                break
        span = fmpq_mat(triangular(vectors)[0]) * fmpq_mat(space) if vectors else None
        found.append(triangular(span.tolist())[0] if span else [])
    return found


def _restricted(matrix: Kernels, vectors: Vectors) -> Kernels:
    entries = {(i, j): c for j, vector in enumerate(vectors) for i, c in enumerate(vector) if c}
    basis = matrix.constant(matrix.rows, (len(vectors), 0), entries)
    return basis.adjoint() @ (matrix @ basis)


def _member(forms: dict[tuple[int, int], LinearForm], size: int, point: list[Rational]) -> Vectors:
    values = {key: value_of(form, point) for key, form in forms.items()}
    return [[values.get((min(i, j), max(i, j)), 0) for j in range(size)] for i in range(size)]


def _is_decided(progress: Progress) -> bool:
    doubt = progress.residual + progress.gap
    has_interior = -progress.objective > progress.residual + _INTERIOR
    return has_interior or progress.dual > 2e3 * max(doubt, _INTERIOR) or doubt < 1e-9


def _guesses(
    duals: Sequence[Array], scales: Sequence[Array], rounded: bool
) -> Iterator[list[Vectors]]:
    """Rational spaces that may hold the range of W: its support, or its rounded range."""
    largest, seen = max(dual.diagonal().max() for dual in duals), []
    for threshold in _THRESHOLDS:
        guess = [
            _rounded_range(dual, scale, threshold * largest)
            if rounded
            else _support(dual, threshold * largest)
            for dual, scale in zip(duals, scales, strict=True)
        ]
        if any(guess) and guess not in seen:
            seen.append(guess)
            yield guess


def _support(dual: Array, floor: float) -> Vectors:
    return [
        [fmpq(i == j) for j in range(len(dual))] for i in range(len(dual)) if dual[i, i] > floor
    ]


def _rounded_range(dual: Array, scale: Array, floor: float) -> Vectors:
    values, vectors = la.eigh(dual)
    rows = vectors[:, values > floor].T
    if not len(rows):
        return []
    pivots = la.qr(rows, mode="r", pivoting=True)[1][: len(rows)]
    rows = la.solve(rows[:, pivots], rows)
    rows[abs(rows) < 1e-4] = 0
    return [[_simplest(x) for x in row] for row in rows * scale / scale[pivots][:, None]]


def _simplest(value: float) -> Rational:
    candidates = (Fraction(value).limit_denominator(2**bits) for bits in range(60))
    close = next((c for c in candidates if abs(c - value) <= 1e-4 * abs(value)), Fraction(value))
    return fmpq(close.numerator, close.denominator)


def _members(columns: Array, size: int) -> Array:
    """One symmetric matrix for each column of upper triangles."""
    i, j = np.triu_indices(size)
    matrices = np.zeros((columns.shape[1], size, size))
    matrices[:, i, j] = matrices[:, j, i] = columns.T
    return matrices


def _is_confirmed(
    members: Sequence[Array],
    guess: Sequence[Vectors],
    duals: Sequence[Array],
    scales: Sequence[Array],
) -> bool:
    """Whether, to rounding, the W within the guess have a member that is definite on their span."""
    rows, estimate, triangles = [], [], []
    for matrices, vectors, dual, scale in zip(members, guess, duals, scales, strict=True):
        if vectors:
            basis = la.qr(np.array(vectors, float).T / scale[:, None], mode="economic")[0]
            i, j = np.triu_indices(len(vectors))
            rows.append((basis.T @ matrices @ basis)[:, i, j] * np.where(i == j, 1, 2))
            estimate.append((basis.T @ dual @ basis)[i, j])
            triangles.append((len(vectors), len(i)))
    lengths = np.sqrt(sum((matrices**2).sum(axis=(1, 2)) for matrices in members)) + 1e-300
    _, values, directions = la.svd(np.hstack(rows) / lengths[:, None])
    annihilators = directions[np.sum(values > _ROUNDING) :].T
    nearest, start = annihilators @ (np.concatenate(estimate) @ annihilators), 0
    for size, count in triangles if annihilators.size else ():
        part = slice(start, start := start + count)
        rank = np.sum(la.svdvals(_members(annihilators[part], size).reshape(-1, size)) > 1e-6)
        values = la.eigvalsh(_members(nearest[part, None], size)[0])
        if rank and values[-rank] < 1e-7 * abs(nearest).max():
            return False
    return bool(annihilators.size)


def _annihilators_span(
    matrices: Sequence[Kernels], guess: Sequence[Vectors], equations: Equations
) -> list[Vectors]:
    """The exact span of all W within the guess for which Σ ⟨W_k, M_k⟩ is identically zero."""
    unknowns, rows = [], []
    for k, vectors in enumerate(guess):
        forms = _forms(_restricted(matrices[k], vectors))
        for i, j in combinations_with_replacement(range(len(vectors)), 2):
            unknowns.append((k, i, j))
            rows.append({v: c * (1 + (i != j)) for v, c in forms.get((i, j), {}).items()})
    annihilators = _random_solutions(equations.reduced(rows).transpose())
    # A vector that was rounded a little wrongly is on no diagonal, and so in no positive W.
    first = zip(unknowns, next(annihilators), strict=True)
    used = {(k, i) for (k, i, j), c in first if c and i == j}
    if len(used) < sum(map(len, guess)):
        kept = [
            [v for i, v in enumerate(vectors) if (k, i) in used] for k, vectors in enumerate(guess)
        ]
        return _annihilators_span(matrices, kept, equations) if used else kept
    spans: list[Vectors] = [[] for _ in guess]
    for annihilator in annihilators:
        parts = [fmpq_mat(len(vectors), len(vectors)) for vectors in guess]
        for (k, i, j), value in zip(unknowns, annihilator, strict=True):
            parts[k][i, j] = parts[k][j, i] = value
        wider = [triangular(a + b.tolist())[0] for a, b in zip(spans, parts, strict=True)]
        if wider == spans:
            break
        spans = wider
    pairs = zip(spans, guess, strict=True)
    return [
        (fmpq_mat(span) * fmpq_mat(vectors)).tolist() if span else [] for span, vectors in pairs
    ]


def _random_solutions(matrix: fmpq_mat) -> Iterator[list[Rational]]:
    """Of matrix · x = 0. A few say as much as a basis, which may have hundreds of members."""
    (reduced, pivots), draw = echelon(matrix), random.Random(0)
    while True:
        solution = [fmpq(draw.getrandbits(_RANDOM_BITS)) for _ in range(matrix.ncols())]
        excess = (reduced * fmpq_mat(len(solution), 1, solution)).entries()
        for pivot, value in zip(pivots, excess, strict=False):
            solution[pivot] -= value
        yield solution
