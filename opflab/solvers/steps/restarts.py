"""Ipopt stops wherever the slopes balance. From a symmetric start such as 0, that can be a saddle or a maximum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal, row_maxima
from opflab.solvers.backends.ipopt_casadi import lagrangian_hessian
from opflab.solvers.convexity import is_conic, is_positive_definite
from opflab.solvers.errors import LimitError, UnboundedError
from opflab.solvers.problem import Answer, Problem, normals_of

NUDGE = 0.1  # in the solver's scaled numbers


def from_another_start(problem: Problem, failure: SolveError, solve: Callable[[Problem], Answer]) -> Answer:
    """At a start of 0, products and squares have no slope, and Ipopt cannot tell which way to go."""
    is_verdict = isinstance(failure, InfeasibleError | UnboundedError | LimitError)
    if not (is_verdict or problem.has_decisions or problem.start.all() or is_conic(problem)):
        step = np.random.default_rng(0).uniform(0.5, 1.5, len(problem.start)) * (problem.start == 0)
        for size in (1, -1, 5):
            with suppress(SolveError):
                return solve(replace(problem, start=np.clip(problem.start + size * step, problem.lower, problem.upper)))
    raise failure


def off_the_saddle(problem: Problem, answer: Answer, solve: Callable[[Problem], Answer]) -> Answer:
    """Unless the answer is surely a local minimum, solve again from beside it, to each side, and keep a better one."""
    if not answer.solver.startswith("Ipopt") or is_conic(problem) or _is_strict_minimum(problem, answer):
        return answer
    step = NUDGE * np.random.default_rng(0).uniform(0.5, 1.5, len(answer.x)) * np.maximum(abs(answer.x), 1)
    value = problem.value(answer.x)
    for sign in (1, -1):
        try:
            other = solve(replace(problem, start=np.clip(answer.x + sign * step, problem.lower, problem.upper)))
        except UnboundedError:
            raise
        except SolveError:
            continue
        if problem.value(other.x) < value - 1e-6 * max(abs(value), 1):
            return other
    return answer


def _is_strict_minimum(problem: Problem, answer: Answer) -> bool:
    """The second-order condition: the Lagrangian curves upwards in each direction that the binding limits allow.

    That is so if it curves upwards in every direction once a large multiple of those limits' squares is added.
    """
    x, slopes = answer.x, problem.rows.jacobian(answer.x)
    duals = np.r_[answer.duals, problem.reduced_costs(x, answer.duals)]
    is_equation = np.equal(*problem.limits)
    normals = normals_of(slopes)[is_equation | (abs(duals) > 1e-4)]
    hessian = lagrangian_hessian(problem, answer)
    if not (np.isfinite(hessian.data).all() and np.isfinite(normals.data).all()):
        return False
    if np.diff(normals.indptr).max(initial=0) > 2000:  # its square would fill the memory
        return False
    normals = diagonal(1 / (row_maxima(normals) + 1e-300)) @ normals
    size = max(abs(hessian.data).max(initial=0), 1)
    return is_positive_definite(hessian + 1e6 * size * (normals.T @ normals) - diagonal(np.full(len(x), 1e-4)))
