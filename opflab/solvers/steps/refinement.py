"""Sharpens the answer to a penalty or a fit, such as a sum of squares, whose terms are far larger than their total.

A solver's tolerance is a share of those terms. Measured from the first answer, the terms are small.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opflab.errors import SolveError, warn
from opflab.solvers.errors import LimitError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.scaling_factors import for_sizes

CANCELLING = 1e3  # the objective's constant over its value
MAX_ROUNDS = 6


def refined(problem: Problem, answer: Answer, solve: Callable[[Problem, bool], Answer]) -> Answer:
    """`solve` is told whether the terms differ so much in size that only Newton's method tells them apart."""
    if problem.objective.degree != 2 or not problem.has_linear_rows:
        return answer
    for _ in range(3):
        x, value, constant = answer.x, abs(problem.value(answer.x)), abs(problem.constant)
        if constant <= CANCELLING * value:
            break
        factor = max(1 / max(value, 1e-12 * constant), 1)
        try:
            step = solve(_measured_from(problem, x).with_objective_times(factor), constant > CANCELLING**3 * value)
        except SolveError:
            break
        answer = answer._replace(x=x + step.x, duals=step.duals / factor)
        if abs(step.x).max() < 1e-7:
            break
    return answer


def refined_with_integers(problem: Problem, answer: Answer, solve: Callable[[Problem], Answer]) -> Answer:
    """Where the objective is nearly 0, the search could not tell the best integers from the next best.

    So it searches again around the answer, in units in which the objective is about 1.
    """
    resolution = max(_sum_of_squares(problem, answer.x), 1)  # the last search's tolerance was a share of this
    for _ in range(MAX_ROUNDS):
        x = np.where(problem.is_integer, np.round(answer.x), answer.x)
        value = problem.value(x)
        rounding = 1e-15 * abs(problem.constant) + 1e-9**problem.objective.degree
        if abs(value) <= rounding or CANCELLING * abs(value) >= resolution:
            break
        resolution = abs(value)
        around = replace(_measured_from(problem, x), constant=value)
        distance = _distance_for(around, resolution)
        scaling = replace(for_sizes(around, np.full(len(x), distance)), objective=1 / resolution)
        try:
            step = scaling.undo(solve(scaling.apply(around)))
        except SolveError as error:
            unproved = answer._replace(bound=-np.inf)
            if isinstance(error, LimitError):
                error.best = unproved
                raise
            warn("The objective is very small beside its terms, so other whole values may give a better one.")
            return unproved
        answer = step._replace(x=x + step.x)
    return answer


def _measured_from(problem: Problem, x: np.ndarray) -> Problem:
    """The same problem in the step from x, whose objective is the change from there. Its rows must be linear."""
    (lower, upper), here = problem.limits, np.r_[problem.rows(x), x]
    shifted = replace(problem.with_costs(problem.objective.gradient(x)), constant=0.0, start=0 * x)
    return shifted.with_limits(lower - here, upper - here)


def _sum_of_squares(problem: Problem, x: np.ndarray) -> float:
    """The quadratic part of the objective."""
    return float(problem.objective(x)[0] - problem.cost_vector @ x)


def _distance_for(problem: Problem, change: float) -> float:
    """How far a continuous variable must move from 0 to change the objective by this much. At most 1."""
    is_continuous = ~problem.is_integer
    slope = abs(problem.cost_vector[is_continuous]).max(initial=0)
    curvature = problem.objective.hessian().diagonal()[is_continuous].max(initial=0)
    return change / max(slope + np.sqrt(curvature * change), change)
