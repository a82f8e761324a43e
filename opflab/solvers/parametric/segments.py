"""Replaces the squares in an objective by straight segments, which are short near a given point and longer further off.

The simplex method can then solve the problem, and start from the basis of a similar one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.problem import Functions, Problem

BREAKS = np.r_[0, 1e-4 * 4.0 ** np.arange(10)]  # distances from the point, in scaled numbers


def with_piecewise_costs(problem: Problem, near: np.ndarray) -> Problem | None:
    """None unless the objective is linear except for squares with a positive coefficient."""
    goal = problem.objective
    if goal.degree != 2 or (goal.left != goal.right).any() or (goal.quadratic.data < 0).any():
        return None
    columns, squares = goal.left[goal.quadratic.indices], goal.quadratic.data
    # c x² is its tangent at the point, plus c (x - near)². That distance is the segments up, less the segments down.
    widths, slopes = np.r_[np.diff(BREAKS)[:-1], np.inf], BREAKS[1:] + BREAKS[:-1]
    signs, size = np.repeat([-1.0, 1.0], len(widths)), len(problem.start)
    wider = problem.with_columns(len(columns) * len(signs), 0.0, np.tile(widths, 2 * len(columns)))
    links = sparse.hstack([identity(size)[columns], sparse.kron(identity(len(columns)), signs[None])])
    costs = np.r_[goal.gradient(near), np.outer(squares, np.tile(slopes, 2)).ravel()]
    linked = wider.with_linear_rows(links, near[columns], near[columns])
    return replace(linked, objective=Functions.of_matrix(costs[None]))
