"""What the two ways of running Ipopt share: its options, its warm starts and its failures."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.errors import LimitError, LooksInfeasibleError, OptionError, UnboundedError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, SolverOptions

OPTIONS: SolverOptions = {
    "constr_viol_tol": 1e-7,
    # Where rounding stalls it short of `tol`, Ipopt settles for these. Its own defaults would let wrong numbers pass.
    "acceptable_constr_viol_tol": 1e-6,
    "acceptable_compl_inf_tol": 1e-4,
    "max_iter": 1000,
}
# Ipopt scales a steep objective down, and its tolerance with it. The answer would fail our test, and be solved again.
FIRST_TRY: SolverOptions = {"compl_inf_tol": 1e-6}
NO_PROOF = "There may be no solution, but this does not prove it."


class Round(NamedTuple):
    """How to start and stop one of several solves, each of which has more rows than the last."""

    duals: np.ndarray | None = None  # where the last round stopped
    barrier: float = 0.0  # its barrier parameter μ there, or 0 for a cold start
    should_stop: Callable[[np.ndarray], bool] | None = None  # at these values of the variables


class RoundOutcome(NamedTuple):
    """Where a round ended."""

    answer: Answer
    barrier: float = 0.0  # if it was stopped early
    iterations: int = 0  # likewise, if that is known

    @property
    def is_optimal(self) -> bool:
        return not self.barrier


SolveRound: TypeAlias = Callable[[Problem, Settings, Round], RoundOutcome]


def warm_start_options(barrier: float) -> SolverOptions:
    """Options to go on from an earlier round. The new rows are violated, so the barrier is raised to make room."""
    if not barrier:
        return {}
    mu = float(np.clip(5 * barrier, 1e-3, 0.1))
    pushes = {f"warm_start_{kind}_{how}": 0.1 * mu for kind in ("bound", "slack_bound") for how in ("push", "frac")}
    return {"warm_start_init_point": "yes", "mu_init": mu, "warm_start_mult_bound_push": mu, **pushes}


def no_solution_error(reason: str, kind: type[SolveError] = SolveError, advice: str = NO_PROOF) -> SolveError:
    """Ipopt searches locally, so even its "infeasible" is no proof."""
    return kind(f"No solution was found (Ipopt: {reason}). {advice}")


def error_for_status(status: str) -> SolveError:
    """The error for one of Ipopt's own exit messages. An executable tells its status in no other way."""
    status = status.strip(" .!").lower()
    if "invalid number" in status:
        advice = "A function could not be evaluated: give the variables in a log, root or divisor a starting value."
        return no_solution_error(status, advice=advice)
    if "degrees of freedom" in status:
        advice = "The model has more equations than variables. Remove those that follow from the others."
        return no_solution_error(status, advice=advice)
    if "iterations exceeded" in status:
        return no_solution_error(status, LimitError)
    if "infeasib" in status or "restoration" in status:
        return no_solution_error(status, LooksInfeasibleError)
    return no_solution_error(status)


def option_error(options: SolverOptions, message: str) -> OptionError:
    """The error for the option that Ipopt's message names. It names none when a linear solver cannot be loaded."""
    named = [name for name in options if re.search(rf"\b{re.escape(name)}\b", message)]
    linear_solvers = [name for name in options if name.startswith("linear_s")]
    name = next(iter([*named, *linear_solvers, *options]), "")
    return OptionError.of("This Ipopt", name, options.get(name))


def divergence_error(problem: Problem, x: np.ndarray) -> SolveError:
    """The error for values that grow without limit: unbounded only if the rows hold and the cost falls."""
    with np.errstate(all="ignore"):
        values = problem.rows(x)
        sizes = problem.side_sizes + abs(problem.rows.jacobian(x)) @ abs(x)
        is_violated = np.maximum(problem.row_lower - values, values - problem.row_upper) > 0.9 * sizes + 1e-9
        has_fallen = problem.objective(x)[0] < -10
    if is_violated.any() or not has_fallen:
        return no_solution_error("its values grew without limit")
    error = UnboundedError("Ipopt's values grew without limit, so the objective is most likely unbounded.")
    error.diverging_columns = tuple(np.flatnonzero(np.abs(x) > 1e8).tolist())
    return error


def with_implied_bounds(problem: Problem) -> Problem:
    """From each row such as x² + y² ≤ r², bounds x and y a little outside ±r.

    Ipopt's steps may violate rows, and never violate bounds, so this keeps it near sensible points. The bounds cannot
    bind, so they take nothing from the row's dual, and they go when the row is deactivated.
    """
    rows = problem.rows
    terms = rows.quadratic.tocoo()
    is_square = (rows.left[terms.col] == rows.right[terms.col]) & (terms.data > 0)
    is_ball = (rows.degrees == 2) & (np.diff(rows.linear.indptr) == 0) & (problem.row_upper > 0)
    is_ball[terms.row[~is_square]] = False
    in_ball = is_ball[terms.row]
    radius = np.full(problem.column_count, np.inf)
    largest_values = 1.01 * np.sqrt(problem.row_upper[terms.row[in_ball]] / terms.data[in_ball])
    np.minimum.at(radius, rows.left[terms.col[in_ball]], largest_values)
    radius[(problem.lower >= radius) | (problem.upper <= -radius)] = np.inf  # infeasible: leave that to the solver
    return replace(problem, lower=np.maximum(problem.lower, -radius), upper=np.minimum(problem.upper, radius))
