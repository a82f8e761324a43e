"""Sharpens the answer to a sum of squares, such as a penalty or a fit, whose terms are far larger than their total.

A solver's tolerance is a share of those terms. Measured from the first answer, the terms are small.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.problem import Answer, Problem

CANCELLING = 1e3  # the objective's constant over its value


def refined(problem: Problem, answer: Answer, solve: Callable[[Problem, bool], Answer]) -> Answer:
    """`solve` is told whether the terms differ so much in size that only Newton's method tells them apart."""
    if problem.objective.degree != 2 or not problem.has_linear_rows:
        return answer
    for _ in range(3):
        x, value, constant = answer.x, abs(problem.value(answer.x)), abs(problem.constant)
        if constant <= CANCELLING * value:
            break
        factor, values = max(1 / max(value, 1e-12 * constant), 1), problem.rows(x)
        (lower, upper), here = problem.limits, np.r_[values, x]
        shifted = replace(problem.with_costs(problem.objective.gradient(x)), constant=0.0, start=0 * x)
        shifted = shifted.with_limits(lower - here, upper - here)
        try:
            step = solve(shifted.with_objective_times(factor), constant > CANCELLING**3 * value)
        except SolveError:
            break
        answer = answer._replace(x=x + step.x, duals=step.duals / factor)
        if abs(step.x).max() < 1e-7:
            break
    return answer
