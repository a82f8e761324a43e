"""Iterative refinement for a penalty or a fit, such as a sum of squares, whose terms are far larger than their total.

A solver's tolerance is a share of those terms. Measured from the first answer, the terms are small.
"""

from dataclasses import replace

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve

LARGE_RATIO = 1e3  # of the objective's constant to its value
MAX_ROUNDS = 3


def applies(problem: Problem, settings: Settings) -> bool:
    return problem.objective.degree == 2 and problem.has_linear_rows and problem.constant != 0


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    answer = inner(problem, settings)
    constant = abs(problem.constant)
    is_our_choice = settings.solver is None and not settings.options
    for _ in range(MAX_ROUNDS):
        value = abs(problem.value(answer.x))
        if constant <= LARGE_RATIO * value:
            break
        factor = max(1 / max(value, 1e-12 * constant), 1)
        # Where the terms differ very much in size, only Newton's method tells them apart.
        needs_ipopt = is_our_choice and constant > LARGE_RATIO**3 * value
        chosen = replace(settings, solver="ipopt-casadi") if needs_ipopt else settings
        try:
            step = inner(measured_from(problem, answer.x).with_objective_times(factor), chosen)
        except SolveError:
            break
        answer = answer._replace(x=answer.x + step.x, duals=step.duals / factor)
        if abs(step.x).max() < 1e-7:
            break
    return answer


def measured_from(problem: Problem, x: np.ndarray) -> Problem:
    """The same problem in the step from x, whose objective is the change from there. Its rows must be linear."""
    lower, upper = problem.limits
    at_x = np.r_[problem.rows(x), x]
    shifted = replace(problem.with_costs(problem.objective.gradient(x)), constant=0.0, start=np.zeros(len(x)))
    return shifted.with_limits(lower - at_x, upper - at_x)
