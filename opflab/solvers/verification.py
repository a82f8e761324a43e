"""Tests an answer against the problem's own rows and its optimality (KKT) conditions, whatever the solver says of it.

Each error is a share of the terms that it stands among, so multiplying a row by a number changes nothing.
"""

import numpy as np
from scipy import sparse

from opflab.numerics import row_maxima
from opflab.solvers.errors import InaccurateError
from opflab.solvers.problem import Answer, Functions, Problem

PRIMAL_TOLERANCE = 2e-6
CONIC_TOLERANCE = 1e-5  # rounding stalls a conic solver sooner
DUAL_TOLERANCE = 1e-4


def verified(problem: Problem, answer: Answer) -> Answer:
    """The answer with its `dual_error`, or an InaccurateError that holds it."""
    is_conic = not np.isnan(answer.dual_error)  # the duals of cones are vectors, so their solver measured it
    slopes = problem.rows.jacobian(answer.x)
    if not is_conic:
        answer = answer._replace(dual_error=dual_error(problem, answer, slopes))
    broken = float(primal_errors(problem, answer.x, slopes).max(initial=0))
    is_feasible = broken <= (CONIC_TOLERANCE if is_conic else PRIMAL_TOLERANCE)
    if is_feasible and answer.dual_error <= DUAL_TOLERANCE:
        return answer
    fault = "does not satisfy the optimality conditions" if is_feasible else "violates a constraint"
    error = InaccurateError(f"{answer.solver} returned an answer that {fault}.")
    error.answer, error.primal_error = answer, 0.0 if is_feasible else broken
    raise error


def term_sizes(functions: Functions, slopes: sparse.csr_array, sizes: np.ndarray) -> np.ndarray:
    """The largest term of each function, when the variables have these sizes."""
    largest = row_maxima(slopes, sizes)
    if functions.quadratic.nnz:  # a square has no slope at 0
        products = sizes[functions.left] * sizes[functions.right]
        largest = np.fmax(largest, row_maxima(functions.quadratic, products))
    return largest


def primal_errors(problem: Problem, x: np.ndarray, slopes: sparse.csr_array) -> np.ndarray:
    """How far each row, and then each bound, is violated. A value that is not a number has an infinite error."""
    reach, values = np.maximum(abs(x), 1), problem.rows(x)
    is_fixed = problem.lower == problem.upper  # a big M times a binary of 0 excuses nothing
    sizes = term_sizes(problem.rows, slopes, np.where(is_fixed, abs(x), reach))
    # Huge values that cancel excuse nothing either: the error must stay below the row's own numbers.
    sizes = np.minimum(sizes, 1e4 * np.fmax(problem.side_sizes, term_sizes(problem.rows, slopes, np.ones(len(x)))))
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
    with np.errstate(invalid="ignore"):
        rows = np.maximum(problem.row_lower - values, values - problem.row_upper) / sizes
        errors = np.r_[rows, np.maximum(problem.lower - x, x - problem.upper) / reach]
    return np.where(np.isnan(errors), np.inf, np.maximum(errors, 0))


def dual_error(problem: Problem, answer: Answer, slopes: sparse.csr_array) -> float:
    """The most that the objective could still fall by moving one variable, or by using the slack of one row.

    That is stationarity and complementary slackness in one number. The objective's slopes are about 1 or more.
    """
    x, duals, reach = answer.x, answer.duals, np.maximum(abs(answer.x), 1)
    gradient, values = problem.objective.gradient(x), problem.rows(x)
    rounding = 1 + 1e-4 * abs(problem.objective(x)[0])
    with np.errstate(invalid="ignore"):
        pushes = slopes.data * np.repeat(duals, np.diff(slopes.indptr))
        reduced_costs, pulls = gradient - _by_column(slopes, pushes), _by_column(slopes, abs(pushes))
        room = np.clip(np.where(reduced_costs > 0, x - problem.lower, problem.upper - x), 0, reach)
        own_terms = abs(problem.cost_vector) + abs(gradient)
        by_column = abs(reduced_costs) * room / (rounding + (own_terms + 1e-3 * pulls) * reach)
        sizes = term_sizes(problem.rows, slopes, reach)
        slack = np.clip(np.where(duals > 0, values - problem.row_lower, problem.row_upper - values), 0, sizes)
        by_row = abs(duals) * slack / (rounding + 1e-3 * abs(duals) * sizes)
    errors = np.r_[by_column, by_row]  # a root has an infinite slope at 0, which shows nothing
    return float(errors[np.isfinite(errors)].max(initial=0)) if np.isfinite(duals).all() else np.inf


def _by_column(matrix: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    return np.bincount(matrix.indices, entries, matrix.shape[1])
