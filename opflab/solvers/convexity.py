"""Which kind of problem this is. For a convex one, a local optimum is the global one."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from opflab.numerics import diagonal, row_maxima
from opflab.solvers.cones import second_order
from opflab.solvers.problem import Problem


def is_convex_qp(problem: Problem) -> bool:
    """Whether the rows are linear, and the objective is linear or a convex quadratic."""
    return problem.has_linear_rows and _has_convex_objective(problem)


def is_conic(problem: Problem) -> bool:
    """The same, where rows may also be second-order cones, and blocks semidefinite."""
    return second_order(problem) is not None and _has_convex_objective(problem)


def _has_convex_objective(problem: Problem) -> bool:
    if problem.objective.degree > 2:
        return False
    if (problem.objective.left == problem.objective.right).all():
        return bool((problem.objective.quadratic.data >= 0).all())
    hessian = problem.objective.hessian()
    sizes = abs(hessian.diagonal())
    return is_positive_definite(hessian + diagonal(1e-10 * sizes + 1e-300))


def is_positive_definite(matrix: Any) -> bool:
    """Those are the symmetric matrices whose pivots, taken down the diagonal, are all positive."""
    how = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    try:
        factors = sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", **how)
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def unbounded_directions(problem: Problem) -> Problem:
    """For a convex QP: the linear program of the directions in which it can go on for ever, at a steady slope."""

    def side(bounds: np.ndarray, free: float) -> np.ndarray:
        return np.where(np.isfinite(bounds), 0.0, free)

    rows = side(problem.row_lower, -np.inf), side(problem.row_upper, np.inf)
    cone = Problem.linear(problem.rows.linear, *rows, side(problem.lower, -1), side(problem.upper, 1))
    hessian, flat = problem.objective.hessian(), np.zeros(len(problem.start))
    cone = cone.with_linear_rows(diagonal(1 / (row_maxima(hessian) + 1e-300)) @ hessian, flat, flat)
    return replace(cone, objective=problem.objective.of_matrix(problem.objective.linear))
