"""Leaves out the limits that are so large that they probably stand for "none", such as 1e9.

An interior-point solver measures its progress against every limit, so a huge one costs accuracy even if it is far from
binding. An optimum without such limits that still obeys them is an optimum with them too, and their duals are 0.
If one of them turns out to matter, the whole problem is solved.
"""

import numpy as np

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.errors import LooksInfeasibleError, TimeLimitError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve

DISTANT = 1e5  # in the solver's scaled numbers, where a typical value is about 1


def applies(problem: Problem, settings: Settings) -> bool:
    is_far_below, is_far_above = _distant_sides(problem)
    return bool(is_far_below.any() or is_far_above.any())


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    lower, upper = problem.limits
    is_far_below, is_far_above = _distant_sides(problem)
    relaxed = problem.with_limits(np.where(is_far_below, -np.inf, lower), np.where(is_far_above, np.inf, upper))
    is_kept = np.isfinite(relaxed.row_lower) | np.isfinite(relaxed.row_upper)
    try:
        answer = inner(relaxed.with_rows(is_kept), settings)
    except (InfeasibleError, LooksInfeasibleError, TimeLimitError):  # more limits would not help
        raise
    except SolveError:
        return inner(problem, settings)
    values = np.r_[problem.rows(answer.x), answer.x]
    if (values < lower)[is_far_below].any() or (values > upper)[is_far_above].any():
        return inner(problem, settings)
    return answer.with_zero_duals(is_kept)


def _distant_sides(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each of the problem's limits: whether its lower bound is distant, and whether its upper one is."""
    lower, upper = problem.limits
    is_range = lower < upper
    is_far_below = is_range & np.isfinite(lower) & (lower < -DISTANT) & (upper > -DISTANT)
    is_far_above = is_range & np.isfinite(upper) & (upper > DISTANT) & (lower < DISTANT)
    return is_far_below, is_far_above
