"""Searches the integers again, around the first answer, if the objective is tiny beside its terms.

The first search could then not tell the best integers from the next best. The next is in units in which the objective
is about 1.
"""

from dataclasses import replace

import numpy as np

from opflab.errors import SolveError, warn
from opflab.solvers.convexity import is_convex_qp
from opflab.solvers.errors import LimitError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.scaling_factors import scaling_for_sizes
from opflab.solvers.settings import Settings, Solve
from opflab.solvers.steps import integers
from opflab.solvers.steps.refinement import LARGE_RATIO, measured_from

MAX_ROUNDS = 6


def applies(problem: Problem, settings: Settings) -> bool:
    return integers.applies(problem, settings) and not problem.ordered_sets and is_convex_qp(problem)


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    answer = inner(problem, settings)
    resolution = max(_quadratic_part(problem, answer.x), 1)  # the last search's tolerance was a share of this
    rounding = 1e-15 * abs(problem.constant) + 1e-9**problem.objective.degree
    for _ in range(MAX_ROUNDS):
        x = np.where(problem.is_integer, np.round(answer.x), answer.x)
        value = problem.value(x)
        if abs(value) <= rounding or LARGE_RATIO * abs(value) >= resolution:
            break
        resolution = abs(value)
        around = replace(measured_from(problem, x), constant=value)
        sizes = np.full(len(x), _distance_for(around, resolution))
        scaling = replace(scaling_for_sizes(around, sizes), objective=1 / resolution)
        try:
            step = scaling.undo(inner(scaling.apply(around), settings))
        except LimitError as error:
            error.incumbent = answer._replace(bound=-np.inf)
            raise
        except SolveError:
            warn("The objective is very small beside its terms, so other whole values may give a better one.")
            return answer._replace(bound=-np.inf)
        answer = step._replace(x=x + step.x)
    return answer


def _quadratic_part(problem: Problem, x: np.ndarray) -> float:
    return float(problem.objective(x)[0] - problem.cost_vector @ x)


def _distance_for(problem: Problem, change: float) -> float:
    """How far a continuous variable must move from 0 to change the objective by this much. At most 1."""
    is_continuous = ~problem.is_integer
    slope = abs(problem.cost_vector[is_continuous]).max(initial=0)
    curvature = problem.objective.hessian().diagonal()[is_continuous].max(initial=0)
    return change / max(slope + np.sqrt(curvature * change), change)
