"""Leaves out the rows that have no variables, or no finite bound. Their duals are 0."""

import numpy as np

from opflab.solvers.errors import BigMError, converting_failed_answers
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve


def applies(problem: Problem, settings: Settings) -> bool:
    return not _is_needed(problem).all()


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    is_needed = _is_needed(problem)

    def for_every_row(answer: Answer) -> Answer:
        return answer.with_zero_duals(is_needed)

    try:
        with converting_failed_answers(for_every_row):
            return for_every_row(inner(problem.with_rows(is_needed), settings))
    except BigMError as error:
        error.row = dict(enumerate(np.flatnonzero(is_needed).tolist())).get(error.row or 0)
        raise


def _is_needed(problem: Problem) -> np.ndarray:
    has_variables = problem.rows.degrees > 0
    return has_variables & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
