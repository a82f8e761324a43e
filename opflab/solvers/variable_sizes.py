"""Guesses the size of each variable before it is solved for, from the numbers that it stands beside."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.solvers.functions import Functions
from opflab.solvers.problem import Problem

# How much each kind of evidence counts. Costs differ widely for good reasons, and bounds are often only "very large".
TERM, BOUND, COST, NO_EVIDENCE = 1.0, 0.3, 0.1, 0.003
OUTLIER = 3.0  # a term that is e³ times off counts for less, and more so the further off it is


class Evidence(NamedTuple):
    """Equations on the logarithms of the sizes: the sum of the `added` ones, less the `subtracted`, is `target`.

    The sizes are numbered: first those of the variables, then those of the rows, and last that of the objective.
    """

    weight: float
    target: np.ndarray
    added: tuple[np.ndarray, ...]
    subtracted: tuple[np.ndarray, ...] = ()

    def matrix(self, width: int) -> sparse.csr_array:
        count = len(self.target)
        signs = np.repeat([1.0] * len(self.added) + [-1.0] * len(self.subtracted), count)
        rows = np.tile(np.arange(count), len(self.added) + len(self.subtracted))
        return sparse.csr_array((signs, (rows, np.concatenate([*self.added, *self.subtracted]))), (count, width))


def guess_sizes(problem: Problem, known: np.ndarray) -> np.ndarray:
    """The sizes at which the terms of each row, and its right-hand side, are most alike. `known` is NaN if it is not.

    This is a least-squares fit of logarithms, as in the scaling of Curtis and Reid (1972), with outliers weighted down.
    """
    size = problem.column_count
    evidence = [
        *_from_terms(problem, problem.rows, size, TERM),
        *_from_terms(problem, problem.objective, size + problem.row_count, COST),
        _from_amounts(problem.side_sizes, size, TERM),
        _from_amounts(_sizes_by_bounds(problem), 0, BOUND),
        Evidence(NO_EVIDENCE, np.zeros(size), (np.arange(size),)),
    ]
    logs = np.r_[np.log(known), np.full(problem.row_count + 1, np.nan)]
    matrix = sparse.csc_array(sparse.vstack([part.matrix(len(logs)) for part in evidence]))
    target = np.concatenate([part.target for part in evidence])
    weights = np.concatenate([np.full(len(part.target), part.weight) for part in evidence])
    is_unknown = np.isnan(logs)
    target = target - matrix[:, ~is_unknown] @ logs[~is_unknown]
    logs[is_unknown] = _robust_fit(matrix[:, is_unknown].tocoo(), target, weights)
    return np.exp(np.clip(logs[:size], -60, 60))


def _from_terms(problem: Problem, functions: Functions, first_row: int, weight: float) -> Iterator[Evidence]:
    """Each term should have the size of its row."""
    linear = functions.linear.tocoo()
    is_telling = (linear.data != 0) & ~problem.is_integer[linear.col]  # a big M says nothing of sizes
    yield _from_coefficients(linear, is_telling, first_row, weight)

    products = functions.quadratic.tocoo()
    factors = functions.left[products.col], functions.right[products.col]
    yield Evidence(weight, -np.log(abs(products.data)), factors, (first_row + products.row,))

    if functions.general.nnz:  # the slopes at the start stand in for coefficients
        start = np.clip(problem.start, problem.lower, problem.upper)
        slopes = (functions.general @ functions.terms.jacobian(start)).tocoo()
        yield _from_coefficients(slopes, (slopes.data != 0) & np.isfinite(slopes.data), first_row, BOUND * weight)


def _from_coefficients(matrix: sparse.coo_array, is_used: np.ndarray, first_row: int, weight: float) -> Evidence:
    target = -np.log(abs(matrix.data[is_used]))
    return Evidence(weight, target, (matrix.col[is_used],), (first_row + matrix.row[is_used],))


def _from_amounts(amounts: np.ndarray, first: int, weight: float) -> Evidence:
    """Evidence that each size equals its amount. An amount of 0 says nothing."""
    given = np.flatnonzero(amounts)
    return Evidence(weight, np.log(amounts[given]), (first + given,))


def _sizes_by_bounds(problem: Problem) -> np.ndarray:
    """Each variable's wider bound. Without two bounds: the one that keeps it away from 0, or else its start."""
    widest = np.maximum(abs(problem.lower), abs(problem.upper))
    smallest = abs(np.clip(0, problem.lower, problem.upper))  # a small one only keeps a logarithm away from 0
    return np.where(np.isfinite(widest), widest, np.where(smallest > 1, smallest, abs(problem.start)))


def _robust_fit(matrix: sparse.coo_array, target: np.ndarray, first_weights: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares."""
    weights = first_weights
    for _ in range(3):
        entries = weights[matrix.row] * matrix.data
        norms = np.sqrt(np.bincount(matrix.col, entries**2, matrix.shape[1])) + 1e-9  # even columns converge sooner
        weighted = sparse.csr_array((entries / norms[matrix.col], (matrix.row, matrix.col)), matrix.shape)
        fit = sparse.linalg.lsqr(weighted, weights * target, atol=1e-4, btol=1e-4, iter_lim=100)[0] / norms
        residuals = abs(matrix @ fit - target)
        if residuals.max() < OUTLIER:
            break
        weights = first_weights / np.maximum(residuals / OUTLIER, 1)
    return fit
