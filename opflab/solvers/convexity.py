"""Finds the class of a problem. For a convex one, a local optimum is the global one."""

from enum import Enum, auto

import numpy as np
from scipy import sparse

from opflab.numerics import diagonal, row_maxima
from opflab.solvers.cones import second_order
from opflab.solvers.problem import Problem


class ProblemClass(Enum):
    """The classes of continuous problems, from the most special. All except the last are convex."""

    LINEAR = auto()
    CONVEX_QUADRATIC = auto()
    SECOND_ORDER_CONE = auto()
    SEMIDEFINITE = auto()
    NONLINEAR = auto()


def class_of(problem: Problem) -> ProblemClass:
    if is_convex_qp(problem):
        return ProblemClass.LINEAR if problem.objective.degree < 2 else ProblemClass.CONVEX_QUADRATIC
    if is_conic(problem):
        return ProblemClass.SEMIDEFINITE if problem.semidefinite else ProblemClass.SECOND_ORDER_CONE
    return ProblemClass.NONLINEAR


def is_convex_qp(problem: Problem) -> bool:
    """Whether the rows are linear, and the objective is linear or a convex quadratic."""
    return problem.has_linear_rows and _has_convex_objective(problem)


def is_conic(problem: Problem) -> bool:
    """Whether it is a convex QP, except that rows may also be second-order cones, and blocks semidefinite."""
    return second_order(problem) is not None and _has_convex_objective(problem)


def _has_convex_objective(problem: Problem) -> bool:
    if problem.objective.degree > 2:
        return False
    if (problem.objective.left == problem.objective.right).all():
        return bool((problem.objective.quadratic.data >= 0).all())
    hessian = problem.objective.hessian()
    sizes = abs(hessian.diagonal())
    return is_positive_definite(hessian + diagonal(1e-10 * sizes + 1e-300))


def is_positive_definite(matrix: sparse.sparray) -> bool:
    """Whether a symmetric matrix is positive definite: its pivots, taken down the diagonal, are then all positive."""
    how = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    try:
        factors = sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", **how)
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def unbounded_directions(problem: Problem) -> Problem:
    """The linear program of the feasible rays of a convex QP. Its optimum is below 0 if one lowers the cost."""

    def side(bounds: np.ndarray, if_unbounded: float) -> np.ndarray:
        return np.where(np.isfinite(bounds), 0.0, if_unbounded)

    directions = Problem.linear(
        problem.rows.linear,
        row_lower=side(problem.row_lower, -np.inf),
        row_upper=side(problem.row_upper, np.inf),
        lower=side(problem.lower, -1),
        upper=side(problem.upper, 1),
    )
    # Along a direction with curvature, the cost would rise again.
    hessian = problem.objective.hessian()
    zeros = np.zeros(problem.column_count)
    directions = directions.with_linear_rows(diagonal(1 / (row_maxima(hessian) + 1e-300)) @ hessian, zeros, zeros)
    return directions.with_costs(problem.cost_vector)
