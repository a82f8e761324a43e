"""Turns to SCIP, or says what to change, when Ipopt fails on a function that has a corner."""

from contextlib import suppress
from dataclasses import replace

from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.solvers.backends import scip
from opflab.solvers.errors import TimeLimitError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve


def applies(problem: Problem, settings: Settings) -> bool:
    goes_to_ipopt = not problem.has_decisions and settings.solver != "scip"
    return goes_to_ipopt and bool(_nonsmooth_function(problem))


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    try:
        return inner(problem, settings)
    except (InfeasibleError, TimeLimitError):
        raise
    except SolveError:
        if settings.solver is None and scip.is_installed():
            with suppress(CaseError):  # SCIP does not have every function
                return inner(problem, replace(settings, solver="scip"))
        raise SolveError(
            f"No solution was found. The model uses {_nonsmooth_function(problem)}, which has a corner, and Ipopt "
            f"needs smooth functions. Write it with a new variable and two inequalities, or {scip.HOW_TO_INSTALL}."
        ) from None


def _nonsmooth_function(problem: Problem) -> str:
    return problem.objective.terms.nonsmooth_function or problem.rows.terms.nonsmooth_function
