"""Chooses the solver for a problem, and turns to another when the first gives up."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from types import ModuleType

from opflab.errors import CaseError, InfeasibleError, SolveError, warn
from opflab.solvers.backends import clarabel, highs, ipopt_casadi, ipopt_executable, scip
from opflab.solvers.backends import highs_mip as integers
from opflab.solvers.backends.ipopt import FIRST_TRY
from opflab.solvers.convexity import is_conic, is_convex_qp, unbounded_directions
from opflab.solvers.errors import (
    InaccurateError,
    LooksInfeasibleError,
    OptionError,
    TimeLimitError,
    UnboundedError,
    solve_and_convert,
)
from opflab.solvers.problem import Answer, Problem, Settings, Solve
from opflab.solvers.steps import abs_to_linear as kinks
from opflab.solvers.steps import lazy_constraints as reduction
from opflab.solvers.steps.distant_limits import solve_without_distant_limits
from opflab.solvers.steps.duplicate_columns import solve_merged
from opflab.solvers.steps.refinement import refined, refined_with_integers
from opflab.solvers.steps.sos_to_binary import NoBoundError, as_binaries
from opflab.solvers.verification import verified


def solve_problem(problem: Problem, solver: str | None, settings: Settings) -> Answer:
    """Values and duals, verified. With integers, the duals are those of the problem that has them fixed."""
    if smooth := kinks.without_absolute_values(problem):
        return _solve_rewritten(problem, smooth, solver, settings)
    if not problem.has_decisions and solver != "scip":
        try:
            return _solve_continuous(problem, solver, settings)
        except (InfeasibleError, TimeLimitError):
            raise
        except SolveError:
            if not (kink := kinks.first_kink(problem)):
                raise
            if solver is None and scip.is_installed():
                with suppress(CaseError):  # SCIP does not have every function
                    return solve_problem(problem, "scip", settings)
            raise SolveError(
                f"No solution was found. The model uses {kink}, which has a corner, and Ipopt needs smooth functions. "
                f"Write it with a new variable and two inequalities, or {scip.HOW_TO_INSTALL}."
            ) from None

    if solver not in (None, "highs", "scip"):
        raise CaseError(f'{solver} cannot keep variables whole. Use solver="highs", or leave the choice to opflab.')
    solve_fixed = partial(_solve_continuous, solver=None, settings=Settings(log=settings.log))
    if is_convex_qp(problem) and not problem.ordered_sets:
        search = partial(scip.solve if solver == "scip" else integers.solve, settings=settings, solve_fixed=solve_fixed)
        return refined_with_integers(problem, search(problem), search)
    if solver != "scip" and is_convex_qp(problem):
        try:
            return _solve_rewritten(problem, as_binaries(problem), solver, settings)
        except NoBoundError:
            if solver == "highs" or not scip.is_installed():
                raise
    if solver == "highs":
        raise CaseError('highs cannot solve integer variables and nonlinear terms at once. Try "scip".')
    return scip.solve(problem, settings, solve_fixed)


def _solve_continuous(problem: Problem, solver: str | None, settings: Settings) -> Answer:
    def solve(problem: Problem, is_stiff: bool = False) -> Answer:
        chosen = "ipopt-casadi" if is_stiff and solver is None and not settings.options else solver
        return solve_merged(problem, lambda merged: _first_answer(_routes(merged, chosen), merged, settings))

    return solve_without_distant_limits(problem, lambda relaxed: refined(relaxed, solve(relaxed), solve))


def _solve_rewritten(problem: Problem, rewritten: Problem, solver: str | None, settings: Settings) -> Answer:
    return solve_and_convert(lambda answer: answer.within(problem), solve_problem, rewritten, solver, settings)


def _routes(problem: Problem, solver: str | None) -> list[Solve]:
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
        return [highs.solve if solver == "highs" else _clarabel]
    if solver is None and is_convex_qp(problem):
        # HiGHS stalls on some quadratic costs, so it is only asked whether such a problem is feasible.
        first = [highs.solve, _clarabel] if problem.objective.degree < 2 else [_clarabel, _prove_infeasible]
        return [*first, ipopt_casadi.solve]
    if solver is None and is_conic(problem):
        return [_clarabel, clarabel.solve_with_care, ipopt_casadi.solve]
    return _ipopt_routes(solver)


def _clarabel(problem: Problem, settings: Settings) -> Answer:
    """Where the optimum is very large, Clarabel says that there is none. So its verdicts need a second opinion."""
    quiet = Settings(settings.deadline)
    try:
        return clarabel.solve(problem, settings)
    except InfeasibleError:
        if not is_convex_qp(problem):
            raise
        return _prove_infeasible(problem, quiet)
    except UnboundedError:
        if not is_convex_qp(problem):
            with suppress(SolveError):
                return verified(problem, ipopt_casadi.solve(problem, quiet))
            raise
        directions = unbounded_directions(problem)
        if directions.value(highs.solve(directions, quiet).x) < -1e-9:
            raise
        raise SolveError("The problem is bounded, and its optimum was not found.") from None


def _prove_infeasible(problem: Problem, settings: Settings) -> Answer:
    highs.solve(problem.without_objective(), replace(settings, options={}))
    raise SolveError("The problem is feasible, and its optimum was not found.")


def _ipopt_routes(solver: str | None) -> list[Solve]:
    in_casadi: list[Solve] = [partial(_quickly, ipopt_casadi), _ipopt_with_care]
    if solver == "ipopt-casadi":
        return in_casadi
    trials = ipopt_executable.trials()
    first = [path for path, fault in trials if not fault][:1]
    ways: list[Callable[..., Answer]] = [partial(_quickly, ipopt_executable), ipopt_executable.solve_with_care]
    working: list[Solve] = [partial(way, path=path) for path in first for way in ways]
    faults = " ".join(f"{path} does not work. {fault}" for path, fault in trials if fault)
    if solver == "ipopt-executable":
        if not working:
            raise SolveError(f"{faults or 'No ipopt executable was found.'} Run `opflab doctor` for help.")
        return working
    if faults and not working:
        _warn_once(f"{faults}\nopflab uses the Ipopt inside casadi instead.")
    return working[:1] + in_casadi


def _quickly(ipopt: ModuleType, problem: Problem, settings: Settings, **where: str) -> Answer:
    """The first try with either Ipopt. An executable also needs its `path`."""
    if reduction.is_reducible(problem) and not settings.options:
        return reduction.solve_in_rounds(problem, settings, partial(ipopt.solve_round, **where))
    return ipopt.solve(problem, replace(settings, options=settings.options or FIRST_TRY), **where)


def _ipopt_with_care(problem: Problem, settings: Settings) -> Answer:
    """Slower settings, which get through some problems that the usual ones do not."""
    careful = {"mu_strategy": "adaptive", "mumps_scaling": 77, "mumps_permuting_scaling": 7, "max_iter": 500}
    careful |= {"min_refinement_steps": 1, "constr_mult_init_max": 1000.0}
    return ipopt_casadi.solve(problem, replace(settings, options=careful | settings.options))


@cache
def _warn_once(message: str) -> None:
    warn(message)


def _first_answer(routes: list[Solve], problem: Problem, settings: Settings) -> Answer:
    failures: list[SolveError] = []
    inaccurate: list[InaccurateError] = []
    for route in routes:
        try:
            return verified(problem, route(problem, settings))
        except InaccurateError as error:
            inaccurate.append(error)
        except (InfeasibleError, UnboundedError, TimeLimitError):
            raise
        except OptionError:
            if not inaccurate:  # otherwise an earlier solver took the option, and it was meant for that one
                raise
        except SolveError as error:
            failures.append(error)
            if isinstance(error, LooksInfeasibleError) and settings.is_proved_infeasible():
                raise
            if settings.options:  # they were meant for that solver, and may be why it stopped
                break
    if inaccurate:
        raise min(inaccurate, key=lambda error: (error.primal_error, error.answer.dual_error))
    raise failures[0]


def solve_scaled(problem: Problem, settings: Settings) -> Answer:
    return solve_problem(problem, settings.solver, settings)
