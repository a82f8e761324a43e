"""Clarabel, an interior-point solver, for convex quadratic, second-order cone and semidefinite programs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal
from opflab.solvers.cones import SecondOrder, second_order
from opflab.solvers.errors import NO_FEASIBLE_POINT, LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Problem, limit_jacobian
from opflab.solvers.progress import report
from opflab.solvers.settings import Settings, SolverOptions, as_integer_if_whole

Status = clarabel.SolverStatus
# It aims for the first set. "AlmostSolved" means that it reached the second, which is its usual standard.
TOLERANCES = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-10}
TOLERANCES |= {f"reduced_{name}": 1e-8 for name in TOLERANCES}
# On cones, rounding stalls it sooner. The bound is then good to about 1e-5 of itself.
WITH_CONES = {"reduced_tol_gap_abs": 1e-5, "reduced_tol_gap_rel": 1e-5, "reduced_tol_feas": 1e-6}
WITH_BLOCKS = {"static_regularization_constant": 1e-7, "max_threads": 1}  # with less, large ones end in an error


class ConicForm(NamedTuple):
    """The constraints as Clarabel takes them: `matrix @ x + s = sides`, with each piece of s in its cone."""

    matrix: sparse.csc_matrix
    sides: np.ndarray
    cones: list[object]
    limits: np.ndarray  # for each linear row, which of the problem's limits it is
    signs: np.ndarray  # -1 where such a row is a lower limit, turned round
    second_order: SecondOrder

    @property
    def has_curved_cones(self) -> bool:
        return len(self.cones) > 2  # the first two are for equations and for inequalities


def solve(problem: Problem, settings: Settings) -> Answer:
    form = _conic_form(problem)
    hessian = sparse.csc_matrix(sparse.triu(problem.objective.hessian()))
    options = _options(problem, form, settings)
    with interruptible() as must_stop:
        solver = clarabel.DefaultSolver(hessian, problem.cost_vector, form.matrix, form.sides, form.cones, options)
        solver.set_termination_callback(partial(_after_iteration, must_stop))
        solution = solver.solve()

    status = solution.status
    if status == Status.PrimalInfeasible:
        raise InfeasibleError(NO_FEASIBLE_POINT)
    if status == Status.DualInfeasible:
        solve(problem.without_objective(), settings)  # raises if it is infeasible as well
        raise UnboundedError
    if status == Status.MaxTime:
        raise TimeLimitError
    if status not in (Status.Solved, Status.AlmostSolved):
        failure = LimitError if status == Status.MaxIterations else SolveError
        raise failure(f"Clarabel stopped without an answer: {status}.")

    x, z, s = np.array(solution.x), np.array(solution.z), np.array(solution.s)
    answer = Answer(x, _row_duals(problem, form, z, s), f"Clarabel {clarabel.__version__}")
    if form.has_curved_cones:  # their duals are vectors, so only here can the optimality conditions be tested
        return answer._replace(dual_error=_duality_gap(problem, x, form.matrix.T @ z, z @ s))
    return answer


def _conic_form(problem: Problem) -> ConicForm:
    curved = second_order(problem)
    assert curved is not None, "the solver was chosen to suit the problem"
    lower, upper = problem.limits
    lower[curved.rows] = -np.inf
    upper[curved.rows] = np.inf
    equations = np.flatnonzero(lower == upper)
    upper_limits = np.flatnonzero((lower != upper) & np.isfinite(upper))
    lower_limits = np.flatnonzero((lower != upper) & np.isfinite(lower))
    limits = np.r_[equations, upper_limits, lower_limits]
    signs = np.r_[np.ones(len(equations) + len(upper_limits)), -np.ones(len(lower_limits))]

    linear = diagonal(signs) @ limit_jacobian(problem.rows.linear)[limits]
    parts = [linear, -curved.matrix, *(-block for block in problem.semidefinite)]
    matrix = sparse.csc_matrix(sparse.vstack([part for part in parts if part.shape[0]] or parts))
    sides = np.r_[upper[equations], upper[upper_limits], -lower[lower_limits], curved.offset]
    sides = np.pad(sides, (0, matrix.shape[0] - len(sides)))
    cones = [clarabel.ZeroConeT(len(equations)), clarabel.NonnegativeConeT(len(upper_limits) + len(lower_limits))]
    cones += [clarabel.SecondOrderConeT(size) for size in curved.sizes]
    cones += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * block.shape[0]))) for block in problem.semidefinite]
    return ConicForm(matrix, sides, cones, limits, signs, curved)


def _row_duals(problem: Problem, form: ConicForm, z: np.ndarray, s: np.ndarray) -> np.ndarray:
    """From Clarabel's duals z and slacks s."""
    linear_count = len(form.limits)
    limit_count = problem.row_count + problem.column_count
    duals = np.bincount(form.limits, weights=-form.signs * z[:linear_count], minlength=limit_count).astype(float)
    curved = form.second_order
    first_entries = linear_count + np.cumsum([0, *curved.sizes])[:-1]  # a row's dual is in the first entry of its cone
    duals[curved.rows] = -curved.signs * z[first_entries] / (2 * np.maximum(s[first_entries], 1e-12))
    return duals[: problem.row_count]


def _after_iteration(must_stop: Callable[[], bool], info: "clarabel.DefaultInfo") -> bool:
    report(f"Clarabel, iteration {info.iterations}")
    return must_stop()


def _duality_gap(problem: Problem, x: np.ndarray, weighted_normals: np.ndarray, complementarity: float) -> float:
    """How far the objective may be above the bound that the duals prove, as a share of the objective's terms."""
    gradient = problem.objective.gradient(x)
    unproved = abs((gradient + weighted_normals) * np.maximum(abs(x), 1)).max(initial=0)
    return float((unproved + abs(complementarity)) / (1 + (abs(gradient) + abs(problem.cost_vector)) @ abs(x)))


def solve_with_care(problem: Problem, settings: Settings) -> Answer:
    """Solves with a smaller objective and no equilibration, which gets it through some programs on which it stalls."""
    smaller = problem.with_objective_times(0.01)
    answer = solve(smaller, replace(settings, options={"equilibrate_enable": False} | settings.options))
    return answer._replace(duals=100 * answer.duals)


def _options(problem: Problem, form: ConicForm, settings: Settings) -> clarabel.DefaultSettings:
    chosen: SolverOptions = {"verbose": settings.log, "time_limit": settings.seconds_left()}
    chosen |= {"chordal_decomposition_enable": False, **TOLERANCES}
    if form.has_curved_cones:
        chosen |= WITH_CONES
    if problem.semidefinite:
        chosen |= WITH_BLOCKS
    options = clarabel.DefaultSettings()
    for name, value in (chosen | settings.options).items():
        try:
            setattr(options, name, as_integer_if_whole(value))
        except (AttributeError, TypeError, OverflowError):
            raise OptionError.of("Clarabel", name, value) from None
    return options
