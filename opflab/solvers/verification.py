"""Tests an answer against the problem's own rows and its optimality (KKT) conditions, whatever the solver says of it.

Each error is relative to the largest term of its row, so multiplying a row by a number changes nothing.
"""

import numpy as np
from scipy import sparse

from opflab.numerics import row_maxima
from opflab.solvers.errors import InaccurateError
from opflab.solvers.functions import Functions
from opflab.solvers.problem import Answer, Problem

PRIMAL_TOLERANCE = 2e-6
CONIC_TOLERANCE = 1e-5  # rounding stalls a conic solver sooner
DUAL_TOLERANCE = 1e-4


def verified(problem: Problem, answer: Answer) -> Answer:
    """Returns the answer with its `dual_error`, or raises an InaccurateError that holds it."""
    is_conic = not np.isnan(answer.dual_error)  # the duals of cones are vectors, so their solver measured it
    slopes = problem.rows.jacobian(answer.x)
    if not is_conic:
        answer = answer._replace(dual_error=dual_error(problem, answer, slopes))
    primal_error = float(primal_errors(problem, answer.x, slopes).max(initial=0))
    is_feasible = primal_error <= (CONIC_TOLERANCE if is_conic else PRIMAL_TOLERANCE)
    if is_feasible and answer.dual_error <= DUAL_TOLERANCE:
        return answer
    fault = "does not satisfy the optimality conditions" if is_feasible else "violates a constraint"
    error = InaccurateError(f"{answer.solver} returned an answer that {fault}.")
    error.answer = answer
    error.primal_error = 0.0 if is_feasible else primal_error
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
    magnitudes = np.maximum(abs(x), 1)
    is_fixed = problem.lower == problem.upper  # a big M times a binary of 0 must not widen the tolerance
    sizes = term_sizes(problem.rows, slopes, np.where(is_fixed, abs(x), magnitudes))
    # Nor may huge values that cancel: the error must stay below the row's own coefficients and sides.
    own_numbers = np.fmax(problem.side_sizes, term_sizes(problem.rows, slopes, np.ones(len(x))))
    sizes = np.minimum(sizes, 1e4 * own_numbers)
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
    values = problem.rows(x)
    with np.errstate(invalid="ignore"):
        row_errors = np.maximum(problem.row_lower - values, values - problem.row_upper) / sizes
        bound_errors = np.maximum(problem.lower - x, x - problem.upper) / magnitudes
    errors = np.r_[row_errors, bound_errors]
    return np.where(np.isnan(errors), np.inf, np.maximum(errors, 0))


def dual_error(problem: Problem, answer: Answer, slopes: sparse.csr_array) -> float:
    """The most that the objective could still fall by moving one variable, or by using the slack of one row.

    That is stationarity and complementary slackness in one number. The objective's slopes are about 1 or more.
    """
    if not np.isfinite(answer.duals).all():
        return np.inf
    rounding = 1 + 1e-4 * abs(problem.objective(answer.x)[0])
    with np.errstate(invalid="ignore"):
        by_column = _stationarity_errors(problem, answer, slopes, rounding)
        by_row = _complementarity_errors(problem, answer, slopes, rounding)
    errors = np.r_[by_column, by_row]
    return float(errors[np.isfinite(errors)].max(initial=0))  # a root has an infinite slope at 0, which shows nothing


def _stationarity_errors(problem: Problem, answer: Answer, slopes: sparse.csr_array, rounding: float) -> np.ndarray:
    """For each variable: its reduced cost, times the room that it has to move downhill."""
    x = answer.x
    magnitudes = np.maximum(abs(x), 1)
    gradient = problem.objective.gradient(x)
    dual_terms = slopes.data * np.repeat(answer.duals, np.diff(slopes.indptr))
    reduced_costs = gradient - np.bincount(slopes.indices, dual_terms, len(x))
    room = np.clip(np.where(reduced_costs > 0, x - problem.lower, problem.upper - x), 0, magnitudes)
    sizes = abs(problem.cost_vector) + abs(gradient) + 1e-3 * np.bincount(slopes.indices, abs(dual_terms), len(x))
    return abs(reduced_costs) * room / (rounding + sizes * magnitudes)


def _complementarity_errors(problem: Problem, answer: Answer, slopes: sparse.csr_array, rounding: float) -> np.ndarray:
    """For each row: its dual, times its slack."""
    values = problem.rows(answer.x)
    sizes = term_sizes(problem.rows, slopes, np.maximum(abs(answer.x), 1))
    slacks = np.clip(np.where(answer.duals > 0, values - problem.row_lower, problem.row_upper - values), 0, sizes)
    return abs(answer.duals) * slacks / (rounding + 1e-3 * abs(answer.duals) * sizes)
