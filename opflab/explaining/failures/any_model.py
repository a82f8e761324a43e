"""Failures of any Pyomo model, told by the names of its constraints and variables."""

from contextlib import suppress
from typing import Any

import numpy as np

from opflab.errors import InfeasibleError, SolveError, amount, listing
from opflab.explaining.failures.relaxation import Easing, with_reasons
from opflab.solvers.choice import solve_problem
from opflab.solvers.convexity import endless_directions, is_convex_qp
from opflab.solvers.elastic import FIRM, Weights, excesses, solve_elastic
from opflab.solvers.failures import UnboundedError
from opflab.solvers.problem import Settings
from opflab.solvers.reading import Reading
from opflab.solvers.run import Solved
from opflab.solvers.scaling import Scaling

BROKEN = 1e-6  # in the solver's scaled numbers


def with_soft_rows(
    reading: Reading, scaling: Scaling, weights: np.ndarray, settings: Settings
) -> tuple[Solved, dict[int, float]]:
    """The point that violates the rows least, at these prices, and how far each violated row is above its limits."""
    firm = np.full(len(reading.variables), FIRM)
    nearest = solve_elastic(reading, scaling, Weights(weights, firm, firm), settings)
    over, _ = excesses(reading.problem, nearest.answer.x)
    return nearest, {i: over[i] for i in np.flatnonzero(abs(over) * scaling.rows > BROKEN).tolist()}


def nearest_point(reading: Reading, scaling: Scaling, settings: Settings) -> tuple[Solved, list[Easing]]:
    nearest, over = with_soft_rows(reading, scaling, np.ones(len(reading.constraints)), settings)
    return nearest, [row_easing(reading, i, over[i]) for i in over]


def row_easing(reading: Reading, row: Any, over: float) -> Easing:
    problem, name = reading.problem, reading.constraints[row].name
    side, limit = ("upper", problem.row_upper[row]) if over > 0 else ("lower", problem.row_lower[row])
    limit += reading.row_constants[row]
    sentence = f"the constraint {name} must give way by {amount(abs(over))}"
    return Easing("constraints", name, side, limit, limit + over, "", sentence)


def bound_easing(reading: Reading, column: Any, over: float) -> Easing:
    problem, name = reading.problem, reading.variables[column].name
    side, limit = ("upper", problem.upper[column]) if over > 0 else ("lower", problem.lower[column])
    sentence = f"the {side} bound of {name} must give way by {amount(abs(over))}"
    return Easing("variables", name, side, limit, limit + over, "", sentence)


def explained(failure: SolveError, reading: Reading, nearest: Solved | None, easings: list[Easing]) -> SolveError:
    """The duals of the least relaxation mark the limits that cannot hold together."""
    if not nearest or not easings:
        return failure
    problem, (x, duals, *_) = reading.problem, nearest.answer
    pull = duals @ problem.rows.jacobian(x) / nearest.scaling.variables
    names = [reading.constraints[i].name for i in np.flatnonzero(abs(duals) / nearest.scaling.rows > BROKEN)]
    for j in np.flatnonzero(abs(pull) > 100 * BROKEN):
        variable = reading.variables[j]
        what = "the whole values" if problem.is_integer[j] else f"the {'upper' if pull[j] > 0 else 'lower'} bound"
        names.append(f"{what} of {variable.name}")
    clash = f" These cannot all hold: {listing(names, most=12)}." if len(names) > 1 else ""
    reasons = [easing.sentence for easing in easings]
    if isinstance(failure, InfeasibleError):
        return InfeasibleError(
            with_reasons(f"The model is infeasible.{clash} The smallest relaxation that restores feasibility", reasons)
        )
    return SolveError(with_reasons(f"{failure} At the nearest point found", reasons))


def with_runaways(failure: UnboundedError, reading: Reading, settings: Settings) -> SolveError:
    """Name the variables of a direction in which the objective improves for ever."""
    problem = reading.problem
    moves = [f"{reading.variables[j].name} grows" for j in failure.runaways if j < len(reading.variables)]
    if is_convex_qp(problem):
        with suppress(SolveError):
            ray = solve_problem(endless_directions(problem), "highs", settings).x
            moving = np.flatnonzero(abs(ray) > BROKEN)
            moves = [f"{reading.variables[j].name} {'rises' if ray[j] > 0 else 'falls'}" for j in moving]
    if not moves:
        return failure
    return UnboundedError(f"{failure} Nothing stops it as {listing(moves, most=8)}. Is a bound or constraint missing?")
