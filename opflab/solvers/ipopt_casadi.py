"""The Ipopt inside the casadi package, run in this process."""

import io
from contextlib import redirect_stdout
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from opflab.errors import SolveError
from opflab.solvers import ipopt
from opflab.solvers.failures import OptionError, TimeLimitError
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Functions, Problem, Settings

MUMPS_OPTIONS = {"mumps_pivot_order": 0, "mumps_scaling": 0, "mumps_permuting_scaling": 0}  # AMD, and no scaling
MUMPS_OPTIONS |= {"mumps_mem_percent": 100, "min_refinement_steps": 0, "constr_mult_init_max": 0}  # fewer solves


def solve(problem: Problem, settings: Settings) -> Answer:
    with interruptible(polling=False):
        return _solve(ipopt.with_implied_bounds(problem), settings)


def _solve(problem: Problem, settings: Settings) -> Answer:
    nlp, derivatives = _functions(problem)
    options = {"print_level": 5 if settings.log else 0, "sb": "yes", "max_wall_time": settings.seconds_left()}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    quiet["inputs_check"] = False  # it warns when equations outnumber variables, and crossed bounds never get here
    options |= ipopt.OPTIONS | MUMPS_OPTIONS | settings.options
    try:
        solver = casadi.nlpsol("opflab", "ipopt", nlp, {"ipopt": options, **quiet, **derivatives})
    except (RuntimeError, NotImplementedError) as error:
        for name, value in settings.options.items():
            if not _takes(name, value):
                raise OptionError.of("This Ipopt", name, value) from None
        cause = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2].lstrip("0123456789: ")
        raise SolveError(f"Ipopt could not start: {cause}") from None
    bounds = {"lbx": problem.lower, "ubx": problem.upper, "lbg": problem.row_lower, "ubg": problem.row_upper}
    found = solver(x0=problem.start, **bounds)

    status = solver.stats()["return_status"]
    if status in ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded"):
        raise TimeLimitError
    if status == "Invalid_Option":
        raise ipopt.refused_option(settings.options, "")
    if status == "Diverging_Iterates":
        raise ipopt.diverged(problem, found["x"].full().ravel())
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # how casadi reports Ctrl-C
        raise KeyboardInterrupt
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        raise ipopt.gave_up(status.replace("_", " "))
    return Answer(found["x"].full().ravel(), -found["lam_g"].full().ravel(), "Ipopt (in casadi)")


def _takes(name: str, value: Any) -> bool:
    x = casadi.SX.sym("x")
    try:
        with redirect_stdout(io.StringIO()):  # Ipopt has printed its complaint once already
            casadi.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, {"ipopt": {name: value}})
    except (RuntimeError, NotImplementedError):
        return False
    return True


def lagrangian_hessian(problem: Problem, answer: Answer) -> sparse.csc_array:
    hessian = _functions(problem)[1]["hess_lag"]
    upper = sparse.csc_array(hessian(answer.x, [], 1.0, -answer.duals).sparse())
    return upper + sparse.triu(upper, 1).T


def _functions(problem: Problem) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem and its derivatives. For quadratic rows these are sparse matrix products, which cost no set-up."""
    x, no_parameters = casadi.MX.sym("x", len(problem.start)), casadi.MX.sym("p", 0)
    weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", len(problem.row_lower))
    f, gradient, objective_hessian = _with_derivatives(problem.objective, x, weight)
    g, jacobian, row_hessian = _with_derivatives(problem.rows, x, multipliers)
    inputs = [x, no_parameters]
    return {"x": x, "f": f, "g": g}, {
        "grad_f": casadi.Function("grad_f", inputs, [f, casadi.densify(gradient.T)]),
        "jac_g": casadi.Function("jac_g", inputs, [g, jacobian]),
        "hess_lag": casadi.Function("hess_lag", [*inputs, weight, multipliers], [objective_hessian + row_hessian]),
    }


def _with_derivatives(functions: Functions, x: Any, weights: Any) -> tuple[Any, Any, Any]:
    """The functions, their Jacobian, and the upper triangle of the Hessian of their weighted sum."""
    count, size = functions.linear.shape
    values, jacobian, hessian = _matrix(functions.linear) @ x, _matrix(functions.linear), casadi.MX(size, size)
    if functions.quadratic.nnz:
        entries = functions.quadratic.tocoo()
        row, left, right, c = entries.row, functions.left[entries.col], functions.right[entries.col], entries.data
        values += _matrix(functions.quadratic) @ (x[functions.left.tolist()] * x[functions.right.tolist()])
        jacobian += _linear_in(x, (count, size), np.r_[row, row], np.r_[left, right], np.r_[right, left], np.r_[c, c])
        hessian += _linear_in(weights, (size, size), left, right, row, c * (1 + (left == right)))
    if functions.general.nnz:
        z, w = casadi.SX.sym("z", size), casadi.SX.sym("w", count)
        rest = _matrix(functions.general) @ functions.terms.symbolic(z)
        values += casadi.Function("rest", [z], [rest])(x)
        jacobian += casadi.Function("rest_jacobian", [z], [casadi.jacobian(rest, z)])(x)
        curvature = casadi.triu(casadi.hessian(casadi.dot(w, rest), z)[0])
        hessian += casadi.Function("rest_hessian", [z, w], [curvature])(x, weights)
    return casadi.densify(values), jacobian, hessian


def _linear_in(
    vector: Any, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, picks: np.ndarray, factors: np.ndarray
) -> Any:
    """The sparse matrix that has `factors * vector[picks]` added up at (rows, columns)."""
    cells, cell_of = np.unique(columns.astype(np.int64) * shape[0] + rows, return_inverse=True)
    column_starts = np.searchsorted(cells // shape[0], np.arange(shape[1] + 1))
    pattern = casadi.Sparsity(*shape, column_starts.tolist(), (cells % shape[0]).tolist())
    to_cells = sparse.csc_array((factors, (cell_of, picks)), shape=(len(cells), vector.numel()))
    return casadi.MX(pattern, casadi.densify(_matrix(to_cells) @ vector))


def _matrix(matrix: Any) -> Any:
    matrix = matrix.tocsc()
    matrix.sum_duplicates()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.DM(pattern, matrix.data.tolist())
