"""Solves a problem with discrete decisions, and gets its duals from the continuous problem that has them fixed."""

from opflab.solvers.backends.selection import integer_search_for
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve


def applies(problem: Problem, settings: Settings) -> bool:
    return problem.has_decisions or settings.solver == "scip"  # SCIP gives no duals of its own


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    def solve_fixed(continuous: Problem) -> Answer:
        return inner(continuous, Settings(log=settings.log))  # with no time limit, so that an incumbent gets its duals

    search = integer_search_for(problem, settings.solver)
    return search(problem, settings, solve_fixed)._replace(is_local=False)
