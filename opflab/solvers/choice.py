"""Chooses the solver for a problem, and turns to another when the first gives up."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.sparse import linalg

from opflab.errors import CaseError, InfeasibleError, SolveError, warn
from opflab.solvers import clarabel, highs, ipopt_casadi, ipopt_executable
from opflab.solvers.problem import Answer, Problem, Settings, TimeLimitError, UnboundedError, diagonal

Route = Callable[[Problem, Settings], Answer]


def solve_problem(problem: Problem, solver: str | None, settings: Settings) -> Answer:
    """Values and duals. With integers, the duals are those of the problem that has them fixed."""
    if not problem.is_integer.any():
        return _first_answer(_routes(problem, solver), problem, settings)
    if max(problem.objective.degree, problem.rows.degree) > 1:
        raise CaseError(
            "The model has integer variables and quadratic or nonlinear terms, and opflab has no solver for both "
            "at once. Make the costs linear or piecewise linear, or fix the integer variables."
        )
    if solver not in (None, "highs"):
        raise CaseError(f'{solver} cannot keep variables whole. Use solver="highs", or leave the choice to opflab.')
    decisions = np.round(highs.solve(problem, settings).x)
    return highs.solve(problem.with_fixed(problem.is_integer, decisions), settings)


def is_convex_qp(problem: Problem) -> bool:
    """Whether the rows are linear, and the objective is linear or a convex quadratic."""
    if problem.rows.degree > 1 or problem.objective.degree > 2:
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
    if solver in ("highs", "clarabel"):
        if not is_convex_qp(problem):
            raise CaseError(
                f"{solver} takes linear constraints, and a linear or convex quadratic objective. "
                'This model needs solver="ipopt".'
            )
        return [highs.solve if solver == "highs" else clarabel.solve]
    if solver is None and is_convex_qp(problem):
        # HiGHS stalls on some quadratic costs, so it is only asked whether such a problem is feasible.
        first = [highs.solve, clarabel.solve] if problem.objective.degree < 2 else [clarabel.solve, _prove_infeasible]
        return [*first, ipopt_casadi.solve]
    return _ipopt_routes(solver)


def _prove_infeasible(problem: Problem, settings: Settings) -> Answer:
    highs.solve(problem.without_objective(), replace(settings, options={}))
    raise SolveError("The problem is feasible, and its optimum was not found.")


def _ipopt_routes(solver: str | None) -> list[Route]:
    in_casadi: list[Route] = [ipopt_casadi.solve, _ipopt_with_care]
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


def _ipopt_with_care(problem: Problem, settings: Settings) -> Answer:
    """Slower settings, which get through some problems that the usual ones do not."""
    careful = {"mu_strategy": "adaptive", "mumps_scaling": 77, "mumps_permuting_scaling": 7, "max_iter": 500}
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
