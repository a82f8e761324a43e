"""Removes large values of opposite sign that cancel at no cost, such as circulating reactive power.

Across a branch with no resistance, one generator can absorb any reactive power that another supplies.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import SolveError
from opflab.solvers.convexity import is_conic
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve
from opflab.solvers.steps import drift, lazy_constraints
from opflab.solvers.steps.tie_breaking import with_smallest_values
from opflab.solvers.verification import verified

WIDE = 100  # a range that is as good as unlimited, in the solver's scaled numbers
REGULARISATION = 1e-6  # the cost of each square, which is too small to move a dual


def applies(problem: Problem, settings: Settings) -> bool:
    return wide_cancelling_columns(problem).sum() >= 2


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    answer = inner(problem, settings)
    return without_cancellation(
        problem, answer, wide_cancelling_columns(problem), settings.auxiliary(settings.solver), inner
    )


def wide_cancelling_columns(problem: Problem) -> np.ndarray:
    """For each variable: whether it is hinted to cancel others, and has the room to."""
    return problem.column_mask(problem.hints.cancelling_columns) & (problem.upper - problem.lower > WIDE)


def without_cancellation(
    problem: Problem, answer: Answer, is_chosen: np.ndarray, settings: Settings, inner: Solve
) -> Answer:
    """An answer as good as this one, in which the chosen variables do not cancel. If none is found, this one."""
    if is_chosen.sum() < 2 or not _has_cancellation(problem, answer.x, is_chosen):
        return answer
    problem = problem.with_any_optimum()
    try:
        if problem.rows.degree <= 1:
            return with_smallest_values(problem, answer, is_chosen, settings, inner)
        other = inner(_regularised(problem, np.flatnonzero(is_chosen)), settings)
        value = problem.value(answer.x)
        if problem.value(other.x) > value + 1e-6 * max(abs(value), 1):
            return answer
        return other if is_conic(problem) else verified(problem, other)
    except SolveError:
        return answer


def _has_cancellation(problem: Problem, x: np.ndarray, is_chosen: np.ndarray) -> bool:
    chosen = x[is_chosen]
    with_a_cost = abs(x[problem.cost_vector != 0])
    # In a large problem, some always differ in sign for good reasons, and a second solve is slow.
    if lazy_constraints.is_large(problem) and abs(chosen).max() < drift.FAR * with_a_cost.max(initial=1):
        return False
    needed = min(abs(chosen.sum()), with_a_cost.sum() + 1)  # a relaxation can absorb any amount
    return abs(chosen).sum() >= needed + 0.5


def _regularised(problem: Problem, columns: np.ndarray) -> Problem:
    """The problem with a tiny cost on the square of each of these variables."""
    old = problem.objective
    coefficients = sparse.csr_array(np.full((1, len(columns)), REGULARISATION))
    quadratic = sparse.csr_array(sparse.hstack([old.quadratic, coefficients]))
    objective = replace(old, quadratic=quadratic, left=np.r_[old.left, columns], right=np.r_[old.right, columns])
    return replace(problem, objective=objective)
