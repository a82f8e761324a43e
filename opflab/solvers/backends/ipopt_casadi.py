"""The Ipopt inside the casadi package, run in this process."""

import ctypes
import io
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from opflab.errors import SolveError
from opflab.solvers.backends import ipopt
from opflab.solvers.backends.derivatives import Derivatives, InNumpy
from opflab.solvers.backends.ipopt import Halfway, Round
from opflab.solvers.errors import OptionError, TimeLimitError
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.progress import report

MUMPS_OPTIONS = {"mumps_pivot_order": 0, "mumps_scaling": 0, "mumps_permuting_scaling": 0}  # AMD, and no scaling
MUMPS_OPTIONS |= {"mumps_mem_percent": 100, "min_refinement_steps": 0, "constr_mult_init_max": 0}  # fewer solves
NO_OPTION_FILE = {"option_file_name": ""}  # or Ipopt reads an ipopt.opt that another program left in this folder
ROUGHLY_FEASIBLE = 5.0  # in scaled numbers. Until its rows hold that well, an iterate says nothing of the answer


def solve(problem: Problem, settings: Settings) -> Answer:
    return solve_round(problem, settings, Round()).answer


def solve_round(problem: Problem, settings: Settings, this: Round) -> Halfway:
    _load_plugin()
    with interruptible() as must_stop, np.errstate(all="ignore"):  # Ipopt copes with a trial point that overflows
        return _solve(ipopt.with_implied_bounds(problem), settings, this, must_stop)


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


def _solve(problem: Problem, settings: Settings, this: Round, must_stop: Callable[[], bool]) -> Halfway:
    derivatives, iterations = Derivatives(problem), count()

    def should_stop(x: np.ndarray, _: np.ndarray, rows: np.ndarray, *duals: np.ndarray) -> bool:
        iteration = next(iterations)
        report(f"Ipopt, iteration {iteration}")
        if must_stop():
            return True
        if this.is_astray is None or iteration < 3 or iteration % 2 == 0:
            return False
        violation = np.maximum(problem.row_lower - rows, rows - problem.row_upper).max(initial=0)
        return violation < ROUGHLY_FEASIBLE and this.is_astray(x)

    sizes = [len(problem.start), 0, len(problem.row_lower), 0, 0, 0]  # of casadi.nlpsol_out(). 0 if it is not wanted
    each_iteration = InNumpy(sizes, casadi.Sparsity.dense(1), should_stop)
    options = {"print_level": 5 if settings.log else 0, "sb": "yes", "max_wall_time": settings.seconds_left()}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    quiet["inputs_check"] = False  # it warns when equations outnumber variables, and crossed bounds never get here
    options |= ipopt.OPTIONS | NO_OPTION_FILE | MUMPS_OPTIONS | ipopt.to_resume(this.barrier) | settings.options
    given = derivatives.functions | {"iteration_callback": each_iteration}
    try:
        solver = casadi.nlpsol("opflab", "ipopt", derivatives.nlp, {"ipopt": options, **quiet, **given})
    except (RuntimeError, NotImplementedError) as error:
        for name, value in settings.options.items():
            if not _takes(name, value):
                raise OptionError.of("This Ipopt", name, value) from None
        cause = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2].lstrip("0123456789: ")
        raise SolveError(f"Ipopt could not start: {cause}") from None
    bounds = {"lbx": problem.lower, "ubx": problem.upper, "lbg": problem.row_lower, "ubg": problem.row_upper}
    if this.barrier and (duals := this.duals) is not None:
        bounds |= {"lam_g0": -duals, "lam_x0": -problem.reduced_costs(problem.start, duals)}
    found = solver(x0=problem.start, **bounds)

    answer = Answer(found["x"].full().ravel(), -found["lam_g"].full().ravel(), "Ipopt (in casadi)")
    status = (statistics := solver.stats())["return_status"]
    if status == "User_Requested_Stop" and this.is_astray:  # after Ctrl-C, `interruptible` raises
        return Halfway(answer, statistics["iterations"]["mu"][-1], statistics["iter_count"])
    if status in ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded"):
        raise TimeLimitError
    if status == "Invalid_Option":
        raise ipopt.refused_option(settings.options, "")
    if status == "Diverging_Iterates":
        raise ipopt.diverged(problem, answer.x)
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # how casadi reports Ctrl-C
        raise KeyboardInterrupt
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        raise ipopt.gave_up(status.replace("_", " "))
    return Halfway(answer, 0.0)


def _takes(name: str, value: Any) -> bool:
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
