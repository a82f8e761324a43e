"""The Ipopt inside the casadi package, run in this process."""

import ctypes
import io
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path

import casadi
import numpy as np
from scipy import sparse

from opflab.errors import SolveError
from opflab.solvers.backends import ipopt
from opflab.solvers.backends.derivatives import Derivatives, NumpyCallback
from opflab.solvers.backends.ipopt import Round, RoundOutcome
from opflab.solvers.errors import OptionError, TimeLimitError
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.progress import report
from opflab.solvers.settings import Settings, SolverOptions

MUMPS_OPTIONS = {"mumps_pivot_order": 0, "mumps_scaling": 0, "mumps_permuting_scaling": 0}  # AMD, and no scaling
MUMPS_OPTIONS |= {"mumps_mem_percent": 100, "min_refinement_steps": 0, "constr_mult_init_max": 0}  # fewer solves
CAREFUL: SolverOptions = {"mu_strategy": "adaptive", "mumps_scaling": 77, "mumps_permuting_scaling": 7, "max_iter": 500}
CAREFUL |= {"min_refinement_steps": 1, "constr_mult_init_max": 1000.0}
# The last is off because it warns when equations outnumber variables, and crossed bounds never get here.
QUIET_CASADI = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
QUIET_CASADI |= {"inputs_check": False}
NO_OPTION_FILE = {"option_file_name": ""}  # or Ipopt reads an ipopt.opt that another program left in this folder
ROUGHLY_FEASIBLE = 5.0  # in scaled numbers. Until its rows hold that well, an iterate says nothing of the answer


def solve(problem: Problem, settings: Settings) -> Answer:
    return solve_round(problem, settings, Round()).answer


def solve_with_care(problem: Problem, settings: Settings) -> Answer:
    """Solves with slower settings, which get through some problems that the usual ones do not."""
    return solve(problem, replace(settings, options=CAREFUL | settings.options))


def solve_round(problem: Problem, settings: Settings, this_round: Round) -> RoundOutcome:
    _load_plugin()
    with interruptible() as must_stop, np.errstate(all="ignore"):  # Ipopt copes with a trial point that overflows
        return _solve(ipopt.with_implied_bounds(problem), settings, this_round, must_stop)


@cache
def _load_plugin() -> None:
    """Loads CasADi's plugin for Ipopt, or raises a SolveError.

    On Windows, CasADi cannot find the plugin if its folder has a letter such as ë. It does find one that is loaded.
    """
    try:
        for library in Path(casadi.__file__).parent.glob("*casadi_nlpsol_ipopt.dll"):
            ctypes.CDLL(str(library))
        is_loaded = casadi.has_nlpsol("ipopt")
    except OSError:
        is_loaded = False
    if not is_loaded:
        raise SolveError("Ipopt could not start, because casadi cannot load it. Run `opflab doctor` for help.")


def _solve(problem: Problem, settings: Settings, this_round: Round, must_stop: Callable[[], bool]) -> RoundOutcome:
    # The solver calls these two, so they must live as long as it does.
    derivatives = Derivatives(problem)
    callback = _iteration_callback(problem, this_round, must_stop)
    solver = _new_solver(derivatives, callback, settings, this_round)
    bounds = {"lbx": problem.lower, "ubx": problem.upper, "lbg": problem.row_lower, "ubg": problem.row_upper}
    if this_round.barrier and (duals := this_round.duals) is not None:
        bounds |= {"lam_g0": -duals, "lam_x0": -problem.reduced_costs(problem.start, duals)}
    found = solver(x0=problem.start, **bounds)

    answer = Answer(found["x"].full().ravel(), -found["lam_g"].full().ravel(), "Ipopt (in casadi)")
    statistics = solver.stats()
    status = statistics["return_status"]
    if status == "User_Requested_Stop" and this_round.should_stop:  # after Ctrl-C, `interruptible` raises
        return RoundOutcome(answer, statistics["iterations"]["mu"][-1], statistics["iter_count"])
    if status in ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded"):
        raise TimeLimitError
    if status == "Invalid_Option":
        raise ipopt.option_error(settings.options, "")
    if status == "Diverging_Iterates":
        raise ipopt.divergence_error(problem, answer.x)
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # how casadi reports Ctrl-C
        raise KeyboardInterrupt
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        raise ipopt.error_for_status(status.replace("_", " "))
    return RoundOutcome(answer)


def _iteration_callback(problem: Problem, this_round: Round, must_stop: Callable[[], bool]) -> NumpyCallback:
    """What Ipopt calls after each iteration. It shows the progress, and says whether to stop."""
    iterations = count()

    def after_iteration(x: np.ndarray, _: np.ndarray, rows: np.ndarray, *duals: np.ndarray) -> bool:
        iteration = next(iterations)
        report(f"Ipopt, iteration {iteration}")
        if must_stop():
            return True
        is_time_to_look = iteration >= 3 and iteration % 2 == 1
        if this_round.should_stop is None or not is_time_to_look:
            return False
        violation = np.maximum(problem.row_lower - rows, rows - problem.row_upper).max(initial=0)
        return violation < ROUGHLY_FEASIBLE and this_round.should_stop(x)

    sizes = [problem.column_count, 0, problem.row_count, 0, 0, 0]  # of casadi.nlpsol_out(). 0 if it is not wanted
    return NumpyCallback(sizes, casadi.Sparsity.dense(1), after_iteration)


def _new_solver(
    derivatives: Derivatives, callback: NumpyCallback, settings: Settings, this_round: Round
) -> casadi.Function:
    options = {"print_level": 5 if settings.log else 0, "sb": "yes", "max_wall_time": settings.seconds_left()}
    options |= ipopt.OPTIONS | NO_OPTION_FILE | MUMPS_OPTIONS
    options |= ipopt.warm_start_options(this_round.barrier) | settings.options
    for_casadi = {"ipopt": options, "iteration_callback": callback, **QUIET_CASADI, **derivatives.functions}
    try:
        return casadi.nlpsol("opflab", "ipopt", derivatives.nlp, for_casadi)
    except (RuntimeError, NotImplementedError) as error:
        for name, value in settings.options.items():
            if not _takes_option(name, value):
                raise OptionError.of("This Ipopt", name, value) from None
        cause = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2].lstrip("0123456789: ")
        raise SolveError(f"Ipopt could not start: {cause}") from None


def _takes_option(name: str, value: object) -> bool:
    x = casadi.SX.sym("x")
    try:
        with redirect_stdout(io.StringIO()):  # Ipopt has printed its complaint once already
            casadi.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, {"ipopt": {name: value}})
    except (RuntimeError, NotImplementedError):
        return False
    return True


def lagrangian_hessian(problem: Problem, answer: Answer) -> sparse.csc_array:
    derivatives = Derivatives(problem)
    upper = sparse.csc_array(derivatives.functions["hess_lag"](answer.x, [], 1.0, -answer.duals).sparse())
    return upper + sparse.triu(upper, 1).T
