"""Failures of any Pyomo model, told by the names of its constraints and variables."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from opflab.errors import InfeasibleError, SolveError, amount, listing
from opflab.explaining.failures.relaxation import LimitChange, with_reasons
from opflab.solvers import (
    FIRM,
    CompiledModel,
    Scaling,
    Settings,
    SolvedModel,
    UnboundedError,
    ViolationWeights,
    is_convex_qp,
    limit_violations,
    solve_elastic,
    solve_scaled,
    unbounded_directions,
)

BROKEN = 1e-6  # in the solver's scaled numbers


def with_soft_rows(
    compiled: CompiledModel, scaling: Scaling, weights: np.ndarray, settings: Settings
) -> tuple[SolvedModel, dict[int, float]]:
    """The point that violates the rows least, at these prices, and how far each violated row is above its limits."""
    firm = np.full(len(compiled.variables), FIRM)
    nearest = solve_elastic(compiled, scaling, ViolationWeights(weights, firm, firm), settings)
    over, _ = limit_violations(compiled.problem, nearest.answer.x)
    return nearest, {i: over[i] for i in np.flatnonzero(abs(over) * scaling.rows > BROKEN).tolist()}


def nearest_point(
    compiled: CompiledModel, scaling: Scaling, settings: Settings
) -> tuple[SolvedModel, list[LimitChange]]:
    nearest, over = with_soft_rows(compiled, scaling, np.ones(len(compiled.constraints)), settings)
    return nearest, [row_easing(compiled, i, over[i]) for i in over]


def row_easing(compiled: CompiledModel, row: Any, over: float) -> LimitChange:
    problem, name = compiled.problem, compiled.constraints[row].name
    side, limit = ("upper", problem.row_upper[row]) if over > 0 else ("lower", problem.row_lower[row])
    limit += compiled.row_constants[row]
    sentence = f"the constraint {name} must give way by {amount(abs(over))}"
    return LimitChange("constraints", name, side, limit, limit + over, "", sentence)


def bound_easing(compiled: CompiledModel, column: Any, over: float) -> LimitChange:
    problem, name = compiled.problem, compiled.variables[column].name
    side, limit = ("upper", problem.upper[column]) if over > 0 else ("lower", problem.lower[column])
    sentence = f"the {side} bound of {name} must give way by {amount(abs(over))}"
    return LimitChange("variables", name, side, limit, limit + over, "", sentence)


def explained(
    failure: SolveError, compiled: CompiledModel, nearest: SolvedModel | None, easings: list[LimitChange]
) -> SolveError:
    """The duals of the least relaxation mark the limits that cannot hold together."""
    if not nearest or not easings:
        return failure
    problem, (x, duals, *_) = compiled.problem, nearest.answer
    pull = duals @ problem.rows.jacobian(x) / nearest.scaling.variables
    names = [compiled.constraints[i].name for i in np.flatnonzero(abs(duals) / nearest.scaling.rows > BROKEN)]
    for j in np.flatnonzero(abs(pull) > 100 * BROKEN):
        variable = compiled.variables[j]
        what = "the whole values" if problem.is_integer[j] else f"the {'upper' if pull[j] > 0 else 'lower'} bound"
        names.append(f"{what} of {variable.name}")
    clash = f" These cannot all hold: {listing(names, most=12)}." if len(names) > 1 else ""
    reasons = [easing.sentence for easing in easings]
    if isinstance(failure, InfeasibleError):
        return InfeasibleError(
            with_reasons(f"The model is infeasible.{clash} The smallest relaxation that restores feasibility", reasons)
        )
    return SolveError(with_reasons(f"{failure} At the nearest point found", reasons))


def with_runaways(failure: UnboundedError, compiled: CompiledModel, settings: Settings) -> SolveError:
    """Name the variables of a direction in which the objective improves for ever."""
    problem = compiled.problem
    moves = [f"{compiled.variables[j].name} grows" for j in failure.diverging_columns if j < len(compiled.variables)]
    if is_convex_qp(problem):
        with suppress(SolveError):
            ray = solve_scaled(unbounded_directions(problem), replace(settings, solver="highs")).x
            moving = np.flatnonzero(abs(ray) > BROKEN)
            moves = [f"{compiled.variables[j].name} {'rises' if ray[j] > 0 else 'falls'}" for j in moving]
    if not moves:
        return failure
    return UnboundedError(f"{failure} Nothing stops it as {listing(moves, most=8)}. Is a bound or constraint missing?")
