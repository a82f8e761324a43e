"""Chooses among degenerate duals: of the valid shadow prices of an upper limit, the smallest.

Where a limit sits at a corner of the cost curve, raising it saves less than lowering it costs, and any dual between the
two is valid. The smallest says what a little more would save. It is the dual once the limit is a little higher.
"""

from dataclasses import replace

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve

RAISE_BY = 1e-5  # of the limit, or of 1 in the solver's scaled numbers


def applies(problem: Problem, settings: Settings) -> bool:
    return len(problem.hints.degenerate_rows) > 0 and problem.rows.degree <= 1


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    rows = problem.hints.degenerate_rows
    answer = inner(problem, settings)
    if not (answer.duals[rows] < 0).any():  # none binds
        return answer

    rise = np.zeros(problem.row_count)
    rise[rows] = RAISE_BY * np.maximum(abs(problem.row_upper[rows]), 1)
    relaxed = replace(problem.with_decisions(answer.x), row_upper=problem.row_upper + rise)
    try:
        other = inner(relaxed, settings.auxiliary())
    except SolveError:
        return answer

    is_smaller = (other.duals[rows] > 0.99 * answer.duals[rows]).any()
    # The new duals are valid at the first point only if no corner lies between the two. They then predict the cost.
    prediction_error = problem.value(other.x) - problem.value(answer.x) - other.duals @ rise
    is_valid = abs(prediction_error) <= 0.1 * abs(answer.duals @ rise)
    return answer._replace(duals=other.duals) if is_smaller and is_valid else answer
