"""Solves a nonconvex problem again from another start: after a failure, or if the answer may be a saddle point.

A user's own model often starts at 0, where products and squares have no slope. Ipopt then cannot tell which way to go,
or stops at once, since it stops wherever the slopes balance.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal, row_maxima
from opflab.solvers.backends.ipopt_casadi import lagrangian_hessian
from opflab.solvers.convexity import is_conic, is_positive_definite
from opflab.solvers.errors import InaccurateError, LimitError, UnboundedError
from opflab.solvers.problem import Answer, Problem, limit_jacobian
from opflab.solvers.settings import Settings, Solve

PERTURBATION = 0.1  # in the solver's scaled numbers
MAX_TERMS_IN_A_ROW = 2000  # the square of a longer row would fill the memory


def applies(problem: Problem, settings: Settings) -> bool:
    return problem.hints.has_arbitrary_start and not problem.has_decisions and not is_conic(problem)


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    def solve_again(moved: Problem) -> Answer:
        return inner(moved, replace(settings, log=False))

    try:
        answer = inner(problem, settings)
    except (InfeasibleError, UnboundedError, LimitError, InaccurateError):  # another start would not help
        raise
    except SolveError as failure:
        answer = _from_another_start(problem, failure, solve_again)
    if answer.is_local and not _is_strict_minimum(problem, answer):
        return _best_nearby(problem, answer, solve_again)
    return answer


def _from_another_start(problem: Problem, failure: SolveError, solve_again: Callable[[Problem], Answer]) -> Answer:
    """Moves the variables that start at 0. If that does not help, the failure is raised."""
    starts_at_zero = problem.start == 0
    if starts_at_zero.any():
        direction = _random_direction(problem) * starts_at_zero
        for distance in (1, -1, 5):
            with suppress(SolveError):
                return solve_again(problem.with_start(problem.start + distance * direction))
    raise failure


def _best_nearby(problem: Problem, answer: Answer, solve_again: Callable[[Problem], Answer]) -> Answer:
    """Solves again from beside the answer, to each side, and keeps a better one."""
    step = PERTURBATION * _random_direction(problem) * np.maximum(abs(answer.x), 1)
    value = problem.value(answer.x)
    for sign in (1, -1):
        try:
            other = solve_again(problem.with_start(answer.x + sign * step))
        except UnboundedError:
            raise
        except SolveError:
            continue
        if problem.value(other.x) < value - 1e-6 * max(abs(value), 1):
            return other
    return answer


def _random_direction(problem: Problem) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.5, 1.5, problem.column_count)


def _is_strict_minimum(problem: Problem, answer: Answer) -> bool:
    """Tests the second-order condition: the Lagrangian curves upwards in each direction that the binding limits allow.

    That is so if it curves upwards in every direction once a large multiple of those limits' squares is added.
    """
    lower, upper = problem.limits
    duals = np.r_[answer.duals, problem.reduced_costs(answer.x, answer.duals)]
    is_binding = (lower == upper) | (abs(duals) > 1e-4)
    normals = limit_jacobian(problem.rows.jacobian(answer.x))[is_binding]
    hessian = lagrangian_hessian(problem, answer)
    is_finite = np.isfinite(hessian.data).all() and np.isfinite(normals.data).all()
    if not is_finite or np.diff(normals.indptr).max(initial=0) > MAX_TERMS_IN_A_ROW:
        return False
    normals = diagonal(1 / (row_maxima(normals) + 1e-300)) @ normals
    weight = 1e6 * max(abs(hessian.data).max(initial=0), 1)
    margin = diagonal(np.full(problem.column_count, 1e-4))
    return is_positive_definite(hessian + weight * (normals.T @ normals) - margin)
