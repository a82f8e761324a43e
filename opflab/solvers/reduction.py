"""Makes a large problem small: limits stay out until an answer comes near them, and what they held is substituted."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal
from opflab.solvers.failures import TimeLimitError
from opflab.solvers.problem import Answer, Problem, Settings

WORTHWHILE = 400  # rows that may be left out
# For each round: a row comes in when it has less than this share of the slack that it had at the start.
NEAR = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
MOST_ITERATIONS = 150  # a round that needs more is lost, and the whole problem is the better bet


def is_reducible(problem: Problem) -> bool:
    return problem.seldom_binding is not None and int(problem.seldom_binding.sum()) >= WORTHWHILE


def solve_in_rounds(problem: Problem, settings: Settings, solve: Callable[[Problem, Settings], Answer]) -> Answer:
    """An answer that breaks none of the rows left out is an answer to the whole problem, in which their duals are 0."""
    assert problem.seldom_binding is not None, "see is_reducible"
    whole, usual = problem, settings
    at_start = _slack(problem, problem.start)
    kept, settings = ~problem.seldom_binding | (at_start <= 0), replace(settings, options={"max_iter": MOST_ITERATIONS})
    for near in NEAR:
        try:
            x, some_duals, solver, *_ = substituted(problem.with_rows(kept), settings, solve)
        except (InfeasibleError, TimeLimitError):
            raise
        except SolveError:  # it may even be unbounded without those rows
            break
        slack = _slack(problem, x)
        if (slack[~kept] > 0).all():
            duals = np.zeros(len(kept))
            duals[kept] = some_duals
            return Answer(x, duals, solver)
        kept, problem = kept | (slack < near * at_start), replace(problem, start=x)
    return solve(whole, usual)


def _slack(problem: Problem, x: np.ndarray) -> np.ndarray:
    values = problem.rows(x)
    return np.minimum(values - problem.row_lower, problem.row_upper - values)


def substituted(problem: Problem, settings: Settings, solve: Callable[[Problem, Settings], Answer]) -> Answer:
    """Remove each free variable that one equation gives in terms of others, and that no row holds but linearly."""
    rows, linear = problem.rows, problem.rows.linear
    is_plain = problem.is_plain & np.isinf(problem.lower) & np.isinf(problem.upper) & (problem.cost_vector == 0)
    defining = np.flatnonzero((problem.row_lower == problem.row_upper) & (np.diff(linear.indptr) == 1))
    defining = defining[is_plain[linear.indices[linear.indptr[defining]]]]
    columns, firsts = np.unique(linear.indices[linear.indptr[defining]], return_index=True)
    defining = defining[firsts]
    pivots = linear.data[linear.indptr[defining]]

    everything = diagonal(np.ones(len(problem.row_lower)))
    others = np.setdiff1d(np.arange(len(problem.row_lower)), defining)
    multiples = linear[others][:, columns] @ diagonal(1 / pivots)
    mixing, shift = (
        sparse.csr_array(everything[others] - multiples @ everything[defining]),
        multiples @ problem.row_lower[defining],
    )
    is_gone = np.isin(np.arange(len(problem.start)), columns)
    mixed = rows.mixed(mixing)
    mixed = replace(mixed, linear=sparse.csr_array(mixed.linear @ diagonal(1.0 * ~is_gone)))
    smaller = replace(
        problem,
        rows=mixed,
        row_lower=problem.row_lower[others] - shift,
        row_upper=problem.row_upper[others] - shift,
        seldom_binding=None,
    )
    x, duals, solver, *_ = solve(smaller.with_fixed(is_gone, np.zeros(len(is_gone))), settings)
    x[columns] = 0
    x[columns] = (problem.row_lower[defining] - rows(x)[defining]) / pivots
    return Answer(x, mixing.T @ duals, solver)
