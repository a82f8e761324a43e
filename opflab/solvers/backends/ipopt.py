"""What the two ways of running Ipopt share."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.errors import LimitError, LooksInfeasibleError, OptionError, UnboundedError
from opflab.solvers.problem import Answer, Problem

OPTIONS: dict[str, Any] = {
    "constr_viol_tol": 1e-7,
    # Where rounding stalls it short of `tol`, Ipopt settles for these. Its own defaults would let wrong numbers pass.
    "acceptable_constr_viol_tol": 1e-6,
    "acceptable_compl_inf_tol": 1e-4,
    "max_iter": 1000,
}
# Ipopt scales a steep objective down, and its tolerance with it. The answer would fail our test, and be solved again.
FIRST_TRY: dict[str, Any] = {"compl_inf_tol": 1e-6}


class Round(NamedTuple):
    """For one of several solves, each of which has more rows than the last."""

    duals: np.ndarray | None = None  # where the last one stopped...
    barrier: float = 0.0  # ...and its barrier parameter μ there. 0 for a cold start
    is_astray: Callable[[np.ndarray], bool] | None = None  # whether this one may as well stop at these values


class Halfway(NamedTuple):
    answer: Answer
    barrier: float  # 0 if the answer is an optimum
    iterations: int = 0  # where it was stopped, if that is known


def to_resume(barrier: float) -> dict[str, Any]:
    """Options for a warm start. The new rows are violated, and a barrier that is too thin leaves no room to move."""
    if not barrier:
        return {}
    mu = float(np.clip(5 * barrier, 1e-3, 0.1))
    pushes = {f"warm_start_{kind}_{how}": 0.1 * mu for kind in ("bound", "slack_bound") for how in ("push", "frac")}
    return {"warm_start_init_point": "yes", "mu_init": mu, "warm_start_mult_bound_push": mu, **pushes}


def gave_up(reason: str) -> SolveError:
    """Ipopt searches locally, so even its "infeasible" is no proof."""
    reason = reason.strip(" .!").lower()
    if "invalid number" in reason:
        advice = "A function could not be evaluated: give the variables in a log, root or divisor a starting value."
    elif "degrees of freedom" in reason:
        advice = "The model has more equations than variables. Remove those that follow from the others."
    else:
        advice = "There may be no solution, but this does not prove it."
    kinds = {"iterations exceeded": LimitError, "infeasib": LooksInfeasibleError, "restoration": LooksInfeasibleError}
    kind = next((kind for words, kind in kinds.items() if words in reason), SolveError)
    return kind(f"No solution was found (Ipopt: {reason}). {advice}")


def refused_option(options: dict[str, Any], said: str) -> OptionError:
    """The option that Ipopt's message names. It gives no name when a linear solver cannot be loaded."""
    named = [name for name in options if re.search(rf"\b{re.escape(name)}\b", said)]
    name = next(iter(named + [name for name in options if name.startswith("linear_s")] + list(options)), "")
    return OptionError.of("This Ipopt", name, options.get(name))


def diverged(problem: Problem, x: np.ndarray) -> SolveError:
    """Values also run away when Ipopt is lost. That says nothing unless the objective fell within the constraints."""
    with np.errstate(all="ignore"):
        values, sizes = problem.rows(x), problem.side_sizes + abs(problem.rows.jacobian(x)) @ abs(x)
        is_violated = np.maximum(problem.row_lower - values, values - problem.row_upper) > 0.9 * sizes + 1e-9
        if is_violated.any() or not problem.objective(x)[0] < -10:
            return gave_up("its values grew without limit")
    error = UnboundedError("Ipopt's values grew without limit, so the objective is most likely unbounded.")
    error.diverging_columns = tuple(np.flatnonzero(np.abs(x) > 1e8).tolist())
    return error


def with_implied_bounds(problem: Problem) -> Problem:
    """From a row such as x² + y² ≤ r², bound x and y a little outside ±r.

    Ipopt's steps may break rows, and never break bounds, so this keeps it near sensible points. The bounds cannot
    bind, so they take nothing from the row's dual, and they go when the row is deactivated.
    """
    rows, entries = problem.rows, problem.rows.quadratic.tocoo()
    is_square = (rows.left[entries.col] == rows.right[entries.col]) & (entries.data > 0)
    is_ball = (rows.degrees == 2) & (np.diff(rows.linear.indptr) == 0) & (problem.row_upper > 0)
    is_ball[entries.row[~is_square]] = False
    use = is_ball[entries.row]
    radius = np.full(len(problem.start), np.inf)
    reach = 1.01 * np.sqrt(problem.row_upper[entries.row[use]] / entries.data[use])
    np.minimum.at(radius, rows.left[entries.col[use]], reach)
    radius[(problem.lower >= radius) | (problem.upper <= -radius)] = np.inf  # infeasible: leave that to the solver
    return replace(problem, lower=np.maximum(problem.lower, -radius), upper=np.minimum(problem.upper, radius))
