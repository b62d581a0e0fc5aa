"""An SDP as lists of entries, which is how every file format holds it."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from piecompiler._backends.problem import Indices, Problem, Sparse

_LINES_AT_ONCE = 100_000


def triangles(problem: Problem) -> tuple[Sparse, Indices]:
    """The equations' coefficients of the Gram entries on and below the diagonals.

    Row k of the second array is (cone, i, j) for column k. An entry below the diagonal stands
    for its mirror image too.
    """
    columns, places = [], []
    for index, cone in enumerate(problem.cones):
        i, j = np.tril_indices(cone.size)
        columns.append(problem.placed(cone)[:, i * cone.size + j])
        places.append(np.column_stack([np.full_like(i, index), i, j]))
    matrix = sparse.hstack(columns, format="csr")
    matrix.eliminate_zeros()
    return matrix.sorted_indices(), np.vstack(places)


def write_lines(file: BinaryIO, *lines: object) -> None:
    file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def write_columns(file: BinaryIO, *columns: NDArray[Any]) -> None:
    """One line for each entry. Python prints the shortest digits that give a float back."""
    line = " ".join(["{}"] * len(columns)) + "\n"
    for start in range(0, len(columns[0]), _LINES_AT_ONCE):
        parts = (column[start : start + _LINES_AT_ONCE].tolist() for column in columns)
        file.write("".join(map(line.format, *parts)).encode("ascii"))
