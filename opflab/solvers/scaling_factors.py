"""Chooses the scaling factors with which solvers see numbers near 1. They are powers of 2, which are exact."""

import numpy as np
from scipy import sparse

from opflab.numerics import diagonal, row_maxima
from opflab.solvers.functions import Functions
from opflab.solvers.problem import Problem, Scaling
from opflab.solvers.variable_sizes import guess_sizes
from opflab.solvers.verification import term_sizes

ORDINARY = 1e3  # variables and costs from 1 up to this need no scaling
SMALL = 0.05  # a variable that looks smaller is scaled up, before a solver's tolerances can hide it


def completed_scaling(problem: Problem, variables: np.ndarray, rows: np.ndarray, objective: float) -> Scaling:
    """The scaling with these factors, and with a guess for each that is NaN.

    A variable that looks large is not scaled down yet, since its bound may be no more than a very large number.
    """
    variables = np.where(problem.is_integer, 1.0, variables)
    sizes = None
    if np.isnan(variables).any():
        sizes = guess_sizes(problem, 1 / variables)
        variables = np.where(np.isnan(variables), np.where(sizes < SMALL, _factors(sizes), 1.0), variables)
    has_guessed_rows = bool((problem.rows.degrees[np.isnan(rows)] > 2).any())
    if np.isnan(rows).any():
        guessed = _row_factors(problem, _typical_terms(problem, problem.rows, 1 / variables))
        rows = np.where(np.isnan(rows), guessed, rows)
    if np.isnan(objective):
        objective = _objective_factor(problem, 1 / variables)
        if sizes is None:
            sizes = 1 / variables
    return Scaling(variables, rows, float(objective), sizes, has_guessed_rows)


def scaling_for_sizes(problem: Problem, sizes: np.ndarray) -> Scaling:
    """The scaling for variables of about these sizes."""
    variables = np.where(problem.is_integer, 1.0, _factors(sizes))
    rows = _row_factors(problem, _typical_terms(problem, problem.rows, 1 / variables))
    return Scaling(variables, rows, _objective_factor(problem, 1 / variables))


def scaling_for_answer(problem: Problem, first: Scaling, x: np.ndarray) -> Scaling:
    """The scaling that suits the answer x, which was found with the `first` scaling."""
    slopes = problem.rows.jacobian(x)
    is_zero = abs(x) * first.variables < 1 / ORDINARY
    sizes = np.where(is_zero, 1 / first.variables, abs(x))

    # A variable near 0 gets the size at which it would matter in some row, as far as its bounds allow.
    has_several_terms = np.diff(slopes.indptr) > 1
    largest_terms = term_sizes(problem.rows, slopes, sizes * ~problem.is_integer)
    shares_per_unit = row_maxima((diagonal(_inverse(largest_terms) * has_several_terms) @ slopes).T)
    widest_bounds = np.maximum(abs(problem.lower), abs(problem.upper))
    sizes = np.maximum(sizes, np.minimum(_inverse(shares_per_unit), widest_bounds) * is_zero)
    variables = np.where(problem.is_integer, 1.0, _factors(sizes))

    terms = term_sizes(problem.rows, slopes, ~problem.is_integer / variables)
    rows = np.where((terms > 0) & np.isfinite(terms), _row_factors(problem, terms), first.rows)
    # A penalty that is not paid does not count.
    largest_cost = term_sizes(problem.objective, problem.objective.jacobian(x), abs(x) * ~is_zero)
    if 0 < largest_cost[0] < np.inf:
        return Scaling(variables, rows, float(16 * _factors(largest_cost)[0]))
    return Scaling(variables, rows, _objective_factor(problem, 1 / variables))


def _row_factors(problem: Problem, terms: np.ndarray) -> np.ndarray:
    """The factors for rows with terms of these sizes.

    Where nonlinear terms nearly cancel, the right-hand side is far smaller than they are, and must still be met.
    """
    sides = problem.side_sizes
    is_nonlinear = (problem.rows.degrees > 1) & (sides > 0)
    return _factors(np.where(is_nonlinear, np.clip(sides, terms / ORDINARY, terms), terms))


def _objective_factor(problem: Problem, sizes: np.ndarray) -> float:
    typical = _typical_terms(problem, problem.objective, sizes)
    needs_no_scaling = typical[0] == 0 or 1 <= typical[0] <= ORDINARY
    return 1.0 if needs_no_scaling else float(4 * _factors(typical)[0])


def _typical_terms(problem: Problem, functions: Functions, sizes: np.ndarray) -> np.ndarray:
    """The median term of each function, which neither a big M nor a coefficient of 1e-17 can move far."""
    scaled = functions.in_units(sizes)
    is_whole = problem.is_integer
    parts = [scaled.linear @ diagonal(1.0 * ~is_whole), scaled.quadratic]
    if functions.general.nnz:
        parts.append(_slopes_near_the_start(problem, scaled, sizes))
    terms = sparse.csr_array(sparse.hstack(parts))
    if is_whole.any():  # integers count only where there is nothing else
        is_all_whole = row_maxima(terms) == 0
        terms = sparse.csr_array(sparse.hstack([terms, diagonal(1.0 * is_all_whole) @ scaled.linear]))
    terms.eliminate_zeros()
    return np.maximum(_row_medians(terms), 1e-6 * row_maxima(terms))


def _row_medians(matrix: sparse.csr_array) -> np.ndarray:
    """The median size of each row's entries. Of an even number, it is the geometric mean of the middle two."""
    lengths = np.diff(matrix.indptr)
    sizes = abs(matrix.data)
    sizes = sizes[np.lexsort((sizes, np.repeat(np.arange(len(lengths)), lengths)))]
    is_used = lengths > 0
    starts = matrix.indptr[:-1][is_used]
    below = sizes[starts + (lengths[is_used] - 1) // 2]
    above = sizes[starts + lengths[is_used] // 2]
    medians = np.zeros(len(lengths))
    medians[is_used] = np.sqrt(below) * np.sqrt(above)
    return medians


def _slopes_near_the_start(problem: Problem, scaled: Functions, sizes: np.ndarray) -> sparse.csr_array:
    """The slopes of the general terms beside the start. At the start itself, a slope may be 0 by symmetry.

    A second point, which is closer, limits the slope of an exponential.
    """
    step = np.random.default_rng(0).uniform(0.3, 0.7, len(sizes)) * sizes
    far = scaled.terms.jacobian(problem.with_start(problem.start + step).start / sizes)
    near = scaled.terms.jacobian(problem.with_start(problem.start + 0.01 * step).start / sizes)
    far.data = np.nan_to_num(np.fmin(abs(far.data), ORDINARY * abs(near.data)), nan=1.0, posinf=1.0)
    return scaled.general @ far


def _factors(sizes: np.ndarray) -> np.ndarray:
    """The powers of 2 that bring these sizes nearest to 1."""
    return 2.0 ** -np.round(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)))


def _inverse(numbers: np.ndarray) -> np.ndarray:
    return np.divide(1, numbers, out=np.zeros(len(numbers)), where=numbers > 1e-300)
