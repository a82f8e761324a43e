"""Where a limit sits at a corner, more of it saves less than less of it costs. Any dual between the two is valid."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.problem import Answer, Problem, Settings, Solve

STEP = 1e-5  # of the limit, or of 1 in the solver's scaled numbers


def with_eased_duals(rows: list[int], solve: Solve, problem: Problem, settings: Settings) -> Answer:
    """The answer, with the duals that hold once these upper limits are a little higher."""
    answer = solve(problem, settings)
    if not rows or problem.rows.degree > 1 or not (answer.duals[rows] < 0).any():
        return answer
    more = np.zeros(len(problem.row_upper))
    more[rows] = STEP * np.maximum(abs(problem.row_upper[rows]), 1)
    eased = replace(problem.with_decisions(answer.x), row_upper=problem.row_upper + more)
    with suppress(SolveError):
        other = solve(eased, Settings(settings.deadline))
        if (other.duals[rows] > 0.99 * answer.duals[rows]).any():
            # They are valid at the first point only if no other corner lies between the two.
            change, foreseen = problem.value(other.x) - problem.value(answer.x), other.duals @ more
            if abs(change - foreseen) <= 0.1 * abs(answer.duals @ more):
                return answer._replace(duals=other.duals)
    return answer
