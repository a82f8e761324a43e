"""Answers a problem that needs no solver: one with no variables, or with a row or a bound that can never hold.

Solvers crash on these, or never see them.
"""

import numpy as np

from opflab.solvers.errors import NO_FEASIBLE_POINT, ContradictionError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve


def applies(problem: Problem, settings: Settings) -> bool:
    return problem.column_count == 0 or _contradiction(problem) is not None


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    if contradiction := _contradiction(problem):
        raise contradiction
    return Answer(problem.start, np.zeros(problem.row_count), "none", dual_error=0)


def _contradiction(problem: Problem) -> ContradictionError | None:
    has_crossed_bounds = problem.lower > problem.upper
    excludes_zero = (problem.row_lower > 0) | (problem.row_upper < 0)
    is_false = ((problem.rows.degrees == 0) & excludes_zero) | (problem.row_lower > problem.row_upper)
    if not (has_crossed_bounds.any() or is_false.any()):
        return None
    error = ContradictionError(NO_FEASIBLE_POINT)
    if has_crossed_bounds.any():
        error.column = int(has_crossed_bounds.argmax())
    else:
        error.row = int(is_false.argmax())
    return error
