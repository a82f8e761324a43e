"""Replaces the squares in an objective by straight segments, which are short near a given point and longer further off.

The simplex method can then solve the problem, and start from the basis of a similar one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.functions import Functions
from opflab.solvers.problem import Problem

BREAKS = np.r_[0, 1e-4 * 4.0 ** np.arange(10)]  # distances from the point, in scaled numbers


def with_piecewise_costs(problem: Problem, near: np.ndarray) -> Problem | None:
    """The linear program that stands for the problem near this point. None unless its objective has only squares."""
    objective = problem.objective
    has_only_squares = objective.degree == 2 and (objective.left == objective.right).all()
    if not has_only_squares or (objective.quadratic.data < 0).any():
        return None
    columns = objective.left[objective.quadratic.indices]
    coefficients = objective.quadratic.data

    # c x² is its tangent at the point, plus c (x - near)². That distance is the segments up, less the segments down.
    widths = np.r_[np.diff(BREAKS)[:-1], np.inf]
    slopes = BREAKS[1:] + BREAKS[:-1]
    signs = np.repeat([-1.0, 1.0], len(widths))
    wider = problem.with_columns(len(columns) * len(signs), 0.0, np.tile(widths, 2 * len(columns)))
    segments = sparse.kron(identity(len(columns)), signs[None])
    distances = sparse.hstack([identity(problem.column_count)[columns], segments])
    costs = np.r_[objective.gradient(near), np.outer(coefficients, np.tile(slopes, 2)).ravel()]
    linked = wider.with_linear_rows(distances, near[columns], near[columns])
    return replace(linked, objective=Functions.of_matrix(costs[None]))
