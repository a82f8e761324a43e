"""Chooses the solver for a problem, and turns to another when the first gives up."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.sparse import linalg

from opflab.errors import CaseError, InfeasibleError, SolveError, warn
from opflab.numerics import diagonal
from opflab.solvers import clarabel, highs, integers, ipopt_casadi, ipopt_executable, reduction
from opflab.solvers.cones import second_order
from opflab.solvers.failures import TimeLimitError, UnboundedError
from opflab.solvers.problem import Answer, Problem, Settings

Route = Callable[[Problem, Settings], Answer]


def solve_problem(problem: Problem, solver: str | None, settings: Settings) -> Answer:
    """Values and duals. With integers, the duals are those of the problem that has them fixed."""
    if not problem.is_integer.any():
        return _first_answer(_routes(problem, solver), problem, settings)
    if not is_convex_qp(problem):
        raise CaseError(
            "The model has integer variables and nonlinear terms, and opflab has no solver for both at once. "
            "With integers, the constraints must be linear, and the objective linear or a convex quadratic."
        )
    if solver not in (None, "highs"):
        raise CaseError(f'{solver} cannot keep variables whole. Use solver="highs", or leave the choice to opflab.')
    return integers.solve(
        problem, settings, partial(solve_problem, solver=None, settings=replace(settings, options={}))
    )


def is_convex_qp(problem: Problem) -> bool:
    """Whether the rows are linear, and the objective is linear or a convex quadratic."""
    return problem.rows.degree <= 1 and not problem.semidefinite and _has_convex_objective(problem)


def is_conic(problem: Problem) -> bool:
    """The same, where rows may also be second-order cones, and blocks semidefinite."""
    return second_order(problem) is not None and _has_convex_objective(problem)


def _has_convex_objective(problem: Problem) -> bool:
    if problem.objective.degree > 2:
        return False
    if (problem.objective.left == problem.objective.right).all():
        return bool((problem.objective.quadratic.data >= 0).all())
    # Positive definite matrices are those whose pivots, taken down the diagonal, are all positive.
    hessian = problem.objective.hessian()
    nudged = hessian + diagonal(np.full(hessian.shape[0], 1e-10 * abs(hessian).max() + 1e-300))
    try:
        factors = linalg.splu(nudged.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _routes(problem: Problem, solver: str | None) -> list[Route]:
    if problem.semidefinite:
        if solver not in (None, "clarabel") or not is_conic(problem):
            raise CaseError(
                "Only Clarabel takes semidefinite blocks. With them, each other constraint must be linear or a "
                "second-order cone, and the objective linear or a convex quadratic."
            )
        return [clarabel.solve, clarabel.solve_with_care]
    if solver == "highs" and not is_convex_qp(problem):
        raise CaseError('highs takes linear constraints, and a linear or convex quadratic objective. Try "ipopt".')
    if solver == "clarabel" and not is_conic(problem):
        raise CaseError('clarabel takes convex quadratic models and second-order cones. Try "ipopt".')
    if solver in ("highs", "clarabel"):
        return [highs.solve if solver == "highs" else clarabel.solve]
    if solver is None and is_convex_qp(problem):
        # HiGHS stalls on some quadratic costs, so it is only asked whether such a problem is feasible.
        first = [highs.solve, clarabel.solve] if problem.objective.degree < 2 else [clarabel.solve, _prove_infeasible]
        return [*first, ipopt_casadi.solve]
    if solver is None and is_conic(problem):
        return [clarabel.solve, clarabel.solve_with_care, ipopt_casadi.solve]
    return _ipopt_routes(solver)


def _prove_infeasible(problem: Problem, settings: Settings) -> Answer:
    highs.solve(problem.without_objective(), replace(settings, options={}))
    raise SolveError("The problem is feasible, and its optimum was not found.")


def _ipopt_routes(solver: str | None) -> list[Route]:
    in_casadi: list[Route] = [_ipopt_quickly, _ipopt_with_care]
    if solver == "ipopt-casadi":
        return in_casadi
    trials = ipopt_executable.trials()
    working: list[Route] = [partial(ipopt_executable.solve, path=path) for path, fault in trials if not fault]
    faults = " ".join(f"{path} does not work. {fault}" for path, fault in trials if fault)
    if solver == "ipopt-executable":
        if not working:
            raise SolveError(f"{faults or 'No ipopt executable was found.'} Run `opflab doctor` for help.")
        return working[:1]
    if faults and not working:
        _warn_once(f"{faults}\nopflab uses the Ipopt inside casadi instead.")
    return working[:1] + in_casadi


def _ipopt_quickly(problem: Problem, settings: Settings) -> Answer:
    if reduction.is_reducible(problem) and not settings.options:
        return reduction.solve_in_rounds(problem, settings, ipopt_casadi.solve)
    return ipopt_casadi.solve(problem, settings)


def _ipopt_with_care(problem: Problem, settings: Settings) -> Answer:
    """Slower settings, which get through some problems that the usual ones do not."""
    careful = {"mu_strategy": "adaptive", "mumps_scaling": 77, "mumps_permuting_scaling": 7, "max_iter": 500}
    careful |= {"min_refinement_steps": 1, "constr_mult_init_max": 1000.0}
    return ipopt_casadi.solve(problem, replace(settings, options=careful | settings.options))


@cache
def _warn_once(message: str) -> None:
    warn(message)


def _first_answer(routes: list[Route], problem: Problem, settings: Settings) -> Answer:
    failures: list[SolveError] = []
    for route in routes:
        try:
            return route(problem, settings)
        except (InfeasibleError, UnboundedError, TimeLimitError):
            raise
        except SolveError as error:
            failures.append(error)
            if settings.options:  # they were meant for that solver, and may be why it stopped
                break
    raise failures[0]
