"""Chooses the solvers for a problem by its class, and turns to the next when one gives up.

Every answer is verified. One that fails is passed over.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

from opflab.errors import CaseError, InfeasibleError, SolveError, warn
from opflab.solvers.backends import clarabel, highs, highs_mip, ipopt_casadi, ipopt_executable, scip
from opflab.solvers.backends.ipopt import FIRST_TRY, SolveRound
from opflab.solvers.convexity import ProblemClass, class_of, is_convex_qp, unbounded_directions
from opflab.solvers.errors import InaccurateError, LooksInfeasibleError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve, SolveFixed, SolverOptions
from opflab.solvers.verification import verified


@dataclass(frozen=True)
class Backend:
    """One way to solve a continuous problem: a solver, with some settings."""

    name: str
    solve: Solve
    is_simplex: bool = False
    is_local: bool = False
    solve_round: SolveRound | None = None  # if it can stop early and go on later, as `lazy_constraints` needs

    def marked(self, answer: Answer) -> Answer:
        """The answer, with what the steps must know of its solver."""
        return answer._replace(is_vertex=self.is_simplex, is_local=self.is_local)


def _with_default_options(solve: Solve, defaults: SolverOptions, problem: Problem, settings: Settings) -> Answer:
    return solve(problem, replace(settings, options=settings.options or defaults))


def _clarabel_with_second_opinion(problem: Problem, settings: Settings) -> Answer:
    """Where the optimum is very large, Clarabel says that there is none. So another solver tests each such verdict."""
    try:
        return clarabel.solve(problem, settings)
    except InfeasibleError:
        if not is_convex_qp(problem):
            raise
        return _test_feasibility(problem, settings.auxiliary())
    except UnboundedError:
        if not is_convex_qp(problem):
            with suppress(SolveError):
                return verified(problem, ipopt_casadi.solve(problem, settings.auxiliary()))
            raise
        directions = unbounded_directions(problem)
        if directions.value(highs.solve(directions, settings.auxiliary()).x) < -1e-9:
            raise
        raise SolveError("The problem is bounded, and its optimum was not found.") from None


def _test_feasibility(problem: Problem, settings: Settings) -> Answer:
    """Always raises: InfeasibleError if HiGHS proves that, and otherwise SolveError."""
    highs.solve(problem.without_objective(), replace(settings, options={}))
    raise SolveError("The problem is feasible, and its optimum was not found.")


HIGHS = Backend("HiGHS", highs.solve, is_simplex=True)
HIGHS_FEASIBILITY = Backend("HiGHS, to test feasibility", _test_feasibility)
CLARABEL = Backend("Clarabel", _clarabel_with_second_opinion)
CLARABEL_ALONE = Backend("Clarabel", clarabel.solve)  # no other solver can test its verdict on semidefinite blocks
CLARABEL_CAREFUL = Backend("Clarabel, with careful settings", clarabel.solve_with_care)
IPOPT = Backend("Ipopt (in casadi)", ipopt_casadi.solve, is_local=True)
IPOPT_QUICK = replace(
    IPOPT, solve=partial(_with_default_options, ipopt_casadi.solve, FIRST_TRY), solve_round=ipopt_casadi.solve_round
)
IPOPT_CAREFUL = Backend("Ipopt (in casadi), with careful settings", ipopt_casadi.solve_with_care, is_local=True)

# In the order in which they are tried, when the user names no solver.
BACKENDS = {
    ProblemClass.LINEAR: (HIGHS, CLARABEL, IPOPT),
    ProblemClass.CONVEX_QUADRATIC: (CLARABEL, HIGHS_FEASIBILITY, IPOPT),  # HiGHS stalls on some quadratic costs
    ProblemClass.SECOND_ORDER_CONE: (CLARABEL, CLARABEL_CAREFUL, IPOPT),
    ProblemClass.SEMIDEFINITE: (CLARABEL_ALONE, CLARABEL_CAREFUL),
    ProblemClass.NONLINEAR: (IPOPT_QUICK, IPOPT_CAREFUL),  # after an ipopt executable, if there is one
}


def solve_with_backends(problem: Problem, settings: Settings) -> Answer:
    """The first answer that passes verification, for a continuous problem."""
    failures: list[SolveError] = []
    inaccurate: list[InaccurateError] = []
    for backend in backends_for(problem, settings.solver):
        if settings.log:
            print(f"opflab solver: {backend.name}")
        try:
            return verified(problem, backend.marked(backend.solve(problem, settings)))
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


def backends_for(problem: Problem, solver: str | None) -> tuple[Backend, ...]:
    """The backends to try on a continuous problem, in order. A solver that cannot take the problem is refused."""
    kind = class_of(problem)
    if problem.semidefinite:
        if solver not in (None, "clarabel") or kind is not ProblemClass.SEMIDEFINITE:
            raise CaseError(
                "Only Clarabel takes semidefinite blocks. With them, each other constraint must be linear or a "
                "second-order cone, and the objective linear or a convex quadratic."
            )
        return BACKENDS[kind]
    if solver == "highs":
        if kind not in (ProblemClass.LINEAR, ProblemClass.CONVEX_QUADRATIC):
            raise CaseError('highs takes linear constraints, and a linear or convex quadratic objective. Try "ipopt".')
        return (HIGHS,)
    if solver == "clarabel":
        if kind is ProblemClass.NONLINEAR:
            raise CaseError('clarabel takes convex quadratic models and second-order cones. Try "ipopt".')
        return (CLARABEL,)
    if solver is None and kind is not ProblemClass.NONLINEAR:
        return BACKENDS[kind]
    return _ipopt_backends(solver)


def integer_search_for(problem: Problem, solver: str | None) -> Callable[[Problem, Settings, SolveFixed], Answer]:
    """The solver for a problem with discrete decisions: HiGHS where it can, and otherwise SCIP."""
    if solver not in (None, "highs", "scip"):
        raise CaseError(f'{solver} cannot solve integer variables. Use solver="highs", or leave the choice to opflab.')
    suits_highs = is_convex_qp(problem) and not problem.ordered_sets
    if solver == "highs" and not suits_highs:
        raise CaseError('highs cannot solve integer variables and nonlinear terms at once. Try "scip".')
    return highs_mip.solve if suits_highs and solver != "scip" else scip.solve


def _ipopt_backends(solver: str | None) -> tuple[Backend, ...]:
    in_casadi = BACKENDS[ProblemClass.NONLINEAR]
    if solver == "ipopt-casadi":
        return in_casadi
    executables = ipopt_executable.find_executables()
    working = [path for path, fault in executables if not fault]
    if working:
        quick, careful = _executable_backends(working[0])
        return (quick, careful) if solver == "ipopt-executable" else (quick, *in_casadi)
    faults = " ".join(f"{path} does not work. {fault}" for path, fault in executables)
    if solver == "ipopt-executable":
        raise SolveError(f"{faults or 'No ipopt executable was found.'} Run `opflab doctor` for help.")
    if faults:
        _warn_once(f"{faults}\nopflab uses the Ipopt inside casadi instead.")
    return in_casadi


def _executable_backends(path: str) -> tuple[Backend, Backend]:
    name = "Ipopt (executable)"
    solve = partial(_with_default_options, partial(ipopt_executable.solve, path=path), FIRST_TRY)
    quick = Backend(name, solve, is_local=True, solve_round=partial(ipopt_executable.solve_round, path=path))
    with_care = partial(ipopt_executable.solve_with_care, path=path)
    return quick, Backend(f"{name}, with careful settings", with_care, is_local=True)


@cache
def _warn_once(message: str) -> None:
    warn(message)
