"""Guesses the size of each variable before it is solved for, from the numbers that it stands beside."""

import numpy as np
from scipy import sparse

from opflab.solvers.problem import Problem

# How much each kind of evidence counts. Costs differ widely for good reasons, and bounds are often only "very large".
TERM, BOUND, COST, NO_EVIDENCE = 1.0, 0.3, 0.1, 0.003
OUTLIER = 3.0  # a term that is e³ times off counts for less, and more so the further off it is


def guess_sizes(problem: Problem, known: np.ndarray) -> np.ndarray:
    """The sizes at which the terms of each row, and its right-hand side, are most alike. `known` is NaN if it is not.

    This is a least-squares fit of logarithms, as in the scaling of Curtis and Reid (1972), with outliers weighted down.
    """
    size, count = len(known), len(problem.row_lower)
    unknowns = size + count + 1  # the logarithm of each variable's size, each row's, and the objective's
    start = np.clip(problem.start, problem.lower, problem.upper)
    parts: list[tuple[sparse.csr_array, np.ndarray, np.ndarray]] = []

    def add(weight: float, target: np.ndarray, *terms: tuple[int, np.ndarray]) -> None:
        rows = np.tile(np.arange(len(target)), len(terms))
        signs = np.repeat([float(sign) for sign, _ in terms], len(target))
        matrix = sparse.csr_array((signs, (rows, np.concatenate([at for _, at in terms]))), (len(target), unknowns))
        parts.append((matrix, target, np.full(len(target), weight)))

    for functions, first, weight in ((problem.rows, size, TERM), (problem.objective, size + count, COST)):
        linear, squares = functions.linear.tocoo(), functions.quadratic.tocoo()
        use = (linear.data != 0) & ~problem.is_integer[linear.col]  # a big M says nothing of sizes
        add(weight, -np.log(abs(linear.data[use])), (1, linear.col[use]), (-1, first + linear.row[use]))
        left, right = functions.left[squares.col], functions.right[squares.col]
        add(weight, -np.log(abs(squares.data)), (1, left), (1, right), (-1, first + squares.row))
        if functions.general.nnz:  # the slopes at the start stand in for coefficients
            slopes = (functions.general @ functions.terms.jacobian(start)).tocoo()
            use = (slopes.data != 0) & np.isfinite(slopes.data)
            add(BOUND * weight, -np.log(abs(slopes.data[use])), (1, slopes.col[use]), (-1, first + slopes.row[use]))

    widest = np.maximum(abs(problem.lower), abs(problem.upper))
    least = abs(np.clip(0, problem.lower, problem.upper))  # a small one only keeps a logarithm away from 0
    hints = np.where(np.isfinite(widest), widest, np.where(least > 1, least, abs(problem.start)))
    for weight, amounts, first in ((TERM, problem.side_sizes, size), (BOUND, hints, 0)):
        given = np.flatnonzero(amounts)
        add(weight, np.log(amounts[given]), (1, first + given))
    add(NO_EVIDENCE, np.zeros(size), (1, np.arange(size)))

    matrix = sparse.csc_array(sparse.vstack([part[0] for part in parts]))
    target, weights = (np.concatenate([part[n] for part in parts]) for n in (1, 2))
    logs = np.r_[np.log(known), np.full(count + 1, np.nan)]
    free = np.isnan(logs)
    target, matrix, trust = target - matrix[:, ~free] @ logs[~free], matrix[:, free].tocoo(), weights
    for _ in range(3):
        entries = trust[matrix.row] * matrix.data
        norms = np.sqrt(np.bincount(matrix.col, entries**2, matrix.shape[1])) + 1e-9  # even columns converge sooner
        weighted = sparse.csr_array((entries / norms[matrix.col], (matrix.row, matrix.col)), matrix.shape)
        logs[free] = sparse.linalg.lsqr(weighted, trust * target, atol=1e-4, btol=1e-4, iter_lim=100)[0] / norms
        misses = abs(matrix @ logs[free] - target)
        if misses.max() < OUTLIER:
            break
        trust = weights / np.maximum(misses / OUTLIER, 1)
    return np.exp(np.clip(logs[:size], -60, 60))
