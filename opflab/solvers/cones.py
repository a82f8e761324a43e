"""Recognises the quadratic rows that are second-order cones."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.solvers.problem import Problem

Affine = tuple[dict[int, float], float]  # coefficients by column, and a constant


class SecondOrder(NamedTuple):
    """Each of `rows` says that a piece of `matrix @ x + offset` has a first entry at least the norm of the rest."""

    rows: np.ndarray
    signs: np.ndarray  # 1 where the row has an upper bound, and -1 where it has a lower one
    sizes: list[int]
    matrix: sparse.csr_array
    offset: np.ndarray


def second_order(problem: Problem) -> SecondOrder | None:
    """The nonlinear rows as second-order cones. None unless every one of them is such a cone."""
    rows = np.flatnonzero(problem.rows.degrees > 1)
    has_upper = np.isfinite(problem.row_upper[rows])
    has_lower = np.isfinite(problem.row_lower[rows])
    if problem.rows.degree > 2 or (has_upper == has_lower).any():
        return None
    signs = np.where(has_upper, 1.0, -1.0)
    cones = [_cone(problem, row, sign) for row, sign in zip(rows.tolist(), signs.tolist(), strict=True)]
    if not all(cones):
        return None
    entries = [entry for cone in cones for entry in cone]
    cells = np.array([(n, j, c) for n, (terms, _) in enumerate(entries) for j, c in terms.items()]).reshape(-1, 3)
    matrix = sparse.csr_array((cells[:, 2], cells[:, :2].T.astype(int)), shape=(len(entries), problem.column_count))
    return SecondOrder(rows, signs, [len(cone) for cone in cones], matrix, np.array([c for _, c in entries]))


def _cone(problem: Problem, row: int, sign: float) -> list[Affine]:
    """Writes the row as a sum of squares that is at most A times B, with A, B >= 0. Empty if it is no such row."""
    functions = problem.rows
    limit = sign * (problem.row_upper[row] if sign > 0 else problem.row_lower[row])
    linear = {j: -sign * c for j, c in _entries(functions.linear, row)}
    terms = [(functions.left[pair], functions.right[pair], sign * c) for pair, c in _entries(functions.quadratic, row)]
    squares: list[Affine] = [({i: sqrt(c)}, 0.0) for i, j, c in terms if i == j and c > 0]
    products = [(i, j, c) for i, j, c in terms if i != j or c < 0]
    if not products and not linear and limit >= 0:
        return [({}, sqrt(limit)), *squares]
    if not products:
        return [*_rotated((linear, limit), ({}, 1.0)), *squares]
    (i, j, c), *others = products
    is_one_product = not (others or linear or limit) and c < 0
    has_nonnegative_factors = min(problem.lower[i], problem.lower[j]) >= 0
    if not (is_one_product and has_nonnegative_factors):
        return []
    return [*_rotated(({i: sqrt(-c)}, 0.0), ({j: sqrt(-c)}, 0.0)), *squares]


def _rotated(a: Affine, b: Affine) -> list[Affine]:
    """(A + B) / 2 and (A - B) / 2, whose squares differ by A B."""
    columns = a[0].keys() | b[0].keys()
    return [({j: (a[0].get(j, 0) + s * b[0].get(j, 0)) / 2 for j in columns}, (a[1] + s * b[1]) / 2) for s in (1, -1)]


def _entries(matrix: sparse.csr_array, row: int) -> list[tuple[int, float]]:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return list(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))
