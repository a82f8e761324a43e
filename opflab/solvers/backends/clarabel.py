"""Clarabel, an interior-point solver, for convex quadratic, second-order cone and semidefinite programs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal
from opflab.solvers.cones import second_order
from opflab.solvers.errors import LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Problem, Settings, normals_of, whole_if_it_is
from opflab.solvers.progress import report

# It aims for the first set. "AlmostSolved" means that it reached the second, which is its usual standard.
TOLERANCES = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-10}
TOLERANCES |= {f"reduced_{name}": 1e-8 for name in TOLERANCES}
# On cones, rounding stalls it sooner. The bound is then good to about 1e-5 of itself.
WITH_CONES = {"reduced_tol_gap_abs": 1e-5, "reduced_tol_gap_rel": 1e-5, "reduced_tol_feas": 1e-6}
WITH_BLOCKS = {"static_regularization_constant": 1e-7, "max_threads": 1}  # with less, large ones end in an error


def solve(problem: Problem, settings: Settings) -> Answer:
    # Clarabel takes `matrix @ x + s = limits`, with s in a cone: zero for equalities, not negative for inequalities.
    curved = second_order(problem)
    assert curved is not None, "the solver was chosen to suit the problem"
    rows = normals_of(problem.rows.linear)
    lower, upper = problem.limits
    lower[curved.rows], upper[curved.rows] = -np.inf, np.inf
    equal = np.flatnonzero(lower == upper)
    capped = np.flatnonzero((lower != upper) & np.isfinite(upper))
    floored = np.flatnonzero((lower != upper) & np.isfinite(lower))
    order = np.r_[equal, capped, floored]
    signs = np.r_[np.ones(len(equal) + len(capped)), -np.ones(len(floored))]

    parts = [diagonal(signs) @ rows[order], -curved.matrix, *(-block for block in problem.semidefinite)]
    limits = np.r_[upper[equal], upper[capped], -lower[floored], curved.offset]
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(capped) + len(floored))]
    cones += [clarabel.SecondOrderConeT(size) for size in curved.sizes]
    cones += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * block.shape[0]))) for block in problem.semidefinite]
    matrix = sparse.csc_matrix(sparse.vstack([part for part in parts if part.shape[0]] or parts))
    limits = np.r_[limits, np.zeros(matrix.shape[0] - len(limits))]
    hessian = sparse.csc_matrix(sparse.triu(problem.objective.hessian()))
    options = _options(settings, (WITH_CONES if len(cones) > 2 else {}) | (WITH_BLOCKS if problem.semidefinite else {}))
    with interruptible() as must_stop:
        solver = clarabel.DefaultSolver(hessian, problem.cost_vector, matrix, limits, cones, options)
        solver.set_termination_callback(partial(_after_iteration, must_stop))
        solution = solver.solve()

    status = str(solution.status)
    if status == "PrimalInfeasible":
        raise InfeasibleError("No point satisfies all of the constraints.")
    if status == "DualInfeasible":
        solve(problem.without_objective(), settings)  # raises if it is infeasible as well
        raise UnboundedError
    if status == "MaxTime":
        raise TimeLimitError
    if status not in ("Solved", "AlmostSolved"):
        failure = LimitError if status == "MaxIterations" else SolveError
        raise failure(f"Clarabel stopped without an answer: {status}.")
    z, s = np.array(solution.z), np.array(solution.s)
    duals = np.bincount(order, weights=-signs * z[: len(order)], minlength=len(lower)).astype(float)
    tips = len(order) + np.cumsum([0, *curved.sizes])[:-1]  # a row's dual is in the first entry of its cone
    duals[curved.rows] = -curved.signs * z[tips] / (2 * np.maximum(s[tips], 1e-12))
    answer = Answer(np.array(solution.x), duals[: len(problem.row_lower)], f"Clarabel {clarabel.__version__}")
    return answer._replace(dual_error=_gap(problem, answer.x, matrix.T @ z, z @ s)) if len(cones) > 2 else answer


def _after_iteration(must_stop: Callable[[], bool], info: Any) -> bool:
    report(f"Clarabel, iteration {info.iterations}")
    return must_stop()


def _gap(problem: Problem, x: np.ndarray, pulls: np.ndarray, complementarity: float) -> float:
    """How far the objective may be above the bound that the duals prove, as a share of the objective's terms."""
    gradient = problem.objective.gradient(x)
    unproved = abs((gradient + pulls) * np.maximum(abs(x), 1)).max(initial=0)
    return float((unproved + abs(complementarity)) / (1 + (abs(gradient) + abs(problem.cost_vector)) @ abs(x)))


def solve_with_care(problem: Problem, settings: Settings) -> Answer:
    """A smaller objective, and no rescaling of its own, get it through some semidefinite programs that stall."""
    smaller = problem.with_objective_times(0.01)
    answer = solve(smaller, replace(settings, options={"equilibrate_enable": False} | settings.options))
    return answer._replace(duals=100 * answer.duals)


def _options(settings: Settings, to_suit: dict[str, Any]) -> Any:
    options = clarabel.DefaultSettings()
    chosen = {"verbose": settings.log, "time_limit": settings.seconds_left(), "chordal_decomposition_enable": False}
    for name, value in (chosen | TOLERANCES | to_suit | settings.options).items():
        try:
            setattr(options, name, whole_if_it_is(value))
        except (AttributeError, TypeError, OverflowError):
            raise OptionError.of("Clarabel", name, value) from None
    return options
