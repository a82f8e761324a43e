"""Writes a quadratic problem as an NL file, which AMPL's solvers read. Pyomo's writer would first need a model.

The format is in D. M. Gay, "Writing .nl Files" (2005). Every row and variable is declared nonlinear, so that none has
to change its place.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from opflab.solvers.functions import Functions
from opflab.solvers.problem import Problem


def nl_text(problem: Problem, duals: np.ndarray | None = None) -> str:
    """The text of the file. `duals` are for a warm start."""
    count, size = problem.rows.linear.shape
    rows = _entries(problem.rows)
    objective = _entries(problem.objective)
    lines = ["g3 1 1 0", f"{size} {count} 1 0 0", f"{count} 1", "0 0", f"{size} {size} {size}", "0 0 0 1", "0 0 0 0 0"]
    lines += [f"{rows.nnz} {objective.nnz}", "0 0", "0 0 0 0 0"]
    if duals is not None:
        reduced_costs = problem.reduced_costs(problem.start, duals)
        lines += [f"S4 {size} ipopt_zL_in", *_numbered(np.maximum(reduced_costs, 0))]
        lines += [f"S4 {size} ipopt_zU_in", *_numbered(np.minimum(reduced_costs, 0))]
    lines += [f"C{i}\n{products}" for i, products in enumerate(_products(problem.rows))]
    lines += ["O0 0", *_products(problem.objective)]
    if duals is not None:
        lines += [f"d{count}", *_numbered(duals)]
    lines += [f"x{size}", *_numbered(problem.start)]
    if count:
        lines += ["r", *_bounds(problem.row_lower, problem.row_upper)]
    lines += ["b", *_bounds(problem.lower, problem.upper)]
    lines += [f"k{size - 1}", *map(str, np.bincount(rows.indices, minlength=size).cumsum()[:-1].tolist())]
    return "\n".join([*lines, *_linear("J", rows), *_linear("G", objective), ""])


def _entries(functions: Functions) -> sparse.csr_array:
    """The linear coefficients, and a 0 for each variable that a function holds only in products."""
    linear, quadratic = functions.linear.tocoo(), functions.quadratic.tocoo()
    rows = np.r_[linear.row, quadratic.row, quadratic.row]
    columns = np.r_[linear.col, functions.left[quadratic.col], functions.right[quadratic.col]]
    return sparse.csr_array((np.r_[linear.data, np.zeros(2 * quadratic.nnz)], (rows, columns)), shape=linear.shape)


def _products(functions: Functions) -> Iterator[str]:
    """Each function's sum of products, in prefix notation: o2 multiplies, o0 adds two terms, and o54 adds more."""
    matrix = functions.quadratic
    left, right = functions.left[matrix.indices].tolist(), functions.right[matrix.indices].tolist()
    terms = [f"o2\nn{c!r}\no2\nv{i}\nv{j}" for c, i, j in zip(matrix.data.tolist(), left, right, strict=True)]
    for start, end in pairwise(matrix.indptr.tolist()):
        opening = {0: ["n0"], 1: [], 2: ["o0"]}.get(end - start, [f"o54\n{end - start}"])
        yield "\n".join(opening + terms[start:end])


def _linear(letter: str, matrix: sparse.csr_array) -> Iterator[str]:
    entries = [f"{j} {c!r}" for j, c in zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)]
    for i, (start, end) in enumerate(pairwise(matrix.indptr.tolist())):
        if end > start:
            yield "\n".join([f"{letter}{i} {end - start}", *entries[start:end]])


def _bounds(lower: np.ndarray, upper: np.ndarray) -> Iterator[str]:
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low == high:
            yield f"4 {low!r}"
        elif low > -np.inf:
            yield f"0 {low!r} {high!r}" if high < np.inf else f"2 {low!r}"
        else:
            yield f"1 {high!r}" if high < np.inf else "3"


def _numbered(numbers: np.ndarray) -> Iterator[str]:
    return (f"{n} {number!r}" for n, number in enumerate(numbers.tolist()))
