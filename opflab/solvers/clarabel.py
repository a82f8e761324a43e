"""Clarabel, an interior-point solver, for convex quadratic programs."""

import clarabel
import numpy as np
from scipy import sparse

from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.solvers.problem import Answer, Problem, Settings, TimeLimitError, UnboundedError, diagonal

# It aims for the first set. "AlmostSolved" means that it reached the second, which is its usual standard.
TOLERANCES = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-10}
TOLERANCES |= {f"reduced_{name}": 1e-8 for name in TOLERANCES}


def solve(problem: Problem, settings: Settings) -> Answer:
    # Clarabel takes `matrix @ x + s = limits`, with s zero for equalities and not negative for the rest.
    rows = sparse.csr_array(sparse.vstack([problem.rows.linear, diagonal(np.ones(len(problem.start)))]))
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    equal = np.flatnonzero(lower == upper)
    capped = np.flatnonzero((lower != upper) & np.isfinite(upper))
    floored = np.flatnonzero((lower != upper) & np.isfinite(lower))
    order = np.r_[equal, capped, floored]
    signs = np.r_[np.ones(len(equal) + len(capped)), -np.ones(len(floored))]
    matrix = sparse.csc_matrix(diagonal(signs) @ rows[order])
    limits = np.r_[upper[equal], upper[capped], -lower[floored]]
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(capped) + len(floored))]

    options = clarabel.DefaultSettings()
    chosen = {"verbose": settings.log, "time_limit": settings.seconds_left(), **TOLERANCES, **settings.options}
    for name, value in chosen.items():
        try:
            setattr(options, name, value)
        except (AttributeError, TypeError):
            raise CaseError(f"Clarabel does not take the option {name} = {value!r}") from None
    hessian = sparse.csc_matrix(sparse.triu(problem.objective.hessian()))
    solution = clarabel.DefaultSolver(hessian, problem.cost_vector, matrix, limits, cones, options).solve()

    status = str(solution.status)
    if status == "PrimalInfeasible":
        raise InfeasibleError("No point satisfies all of the constraints.")
    if status == "DualInfeasible":
        solve(problem.without_objective(), settings)  # raises if it is infeasible as well
        raise UnboundedError
    if status == "MaxTime":
        raise TimeLimitError
    if status not in ("Solved", "AlmostSolved"):
        raise SolveError(f"Clarabel stopped without an answer: {status}.")
    duals = np.bincount(order, weights=-signs * np.array(solution.z), minlength=len(lower))
    return Answer(np.array(solution.x), duals[: len(problem.row_lower)], f"Clarabel {clarabel.__version__}")
