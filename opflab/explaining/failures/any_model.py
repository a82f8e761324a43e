"""Explains the failure of any Pyomo model, by the names of its constraints and variables."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from opflab.errors import InfeasibleError, SolveError, amount, listing
from opflab.explaining.failures.limit_changes import LimitChange, error_with_reasons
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

VIOLATION_TOLERANCE = 1e-6  # in the solver's scaled numbers


def solve_with_soft_rows(
    compiled: CompiledModel, scaling: Scaling, weights: np.ndarray, settings: Settings
) -> tuple[SolvedModel, dict[int, float]]:
    """The point with the least weighted violation of the rows, and the excess of each violated row.

    An excess is how far a row is above its upper limit or, if negative, below its lower one.
    """
    firm = np.full(len(compiled.variables), FIRM)
    nearest = solve_elastic(compiled, scaling, ViolationWeights(weights, firm, firm), settings)
    excess, _ = limit_violations(compiled.problem, nearest.answer.x)
    return nearest, {i: excess[i] for i in np.flatnonzero(abs(excess) * scaling.rows > VIOLATION_TOLERANCE).tolist()}


def nearest_point(
    compiled: CompiledModel, scaling: Scaling, settings: Settings
) -> tuple[SolvedModel, list[LimitChange]]:
    """The point that violates the constraints least, and the changes of their limits that make it feasible."""
    nearest, excesses = solve_with_soft_rows(compiled, scaling, np.ones(len(compiled.constraints)), settings)
    return nearest, [row_change(compiled, i, excess) for i, excess in excesses.items()]


def row_change(compiled: CompiledModel, row: int | np.integer, excess: float) -> LimitChange:
    """The change of a violated constraint, under the constraint's own name."""
    problem = compiled.problem
    name = compiled.constraints[row].name
    side, limit = ("upper", problem.row_upper[row]) if excess > 0 else ("lower", problem.row_lower[row])
    limit += compiled.row_constants[row]
    sentence = f"the constraint {name} must be relaxed by {amount(abs(excess))}"
    return LimitChange("constraints", name, side, limit, limit + excess, "", sentence)


def bound_change(compiled: CompiledModel, column: int | np.integer, excess: float) -> LimitChange:
    """The change of a violated bound, under the variable's own name."""
    problem = compiled.problem
    name = compiled.variables[column].name
    side, limit = ("upper", problem.upper[column]) if excess > 0 else ("lower", problem.lower[column])
    sentence = f"the {side} bound of {name} must be relaxed by {amount(abs(excess))}"
    return LimitChange("variables", name, side, limit, limit + excess, "", sentence)


def explained(
    failure: SolveError, compiled: CompiledModel, nearest: SolvedModel | None, changes: list[LimitChange]
) -> SolveError:
    """The failure with its reasons: the limits that cannot hold together, and the smallest relaxation."""
    if not nearest or not changes:
        return failure
    reasons = [change.sentence for change in changes]
    if not isinstance(failure, InfeasibleError):
        return error_with_reasons(SolveError, f"{failure} At the nearest point found", reasons)
    names = _conflicting_limits(compiled, nearest)
    conflict = f" These cannot all hold: {listing(names, most=12)}." if len(names) > 1 else ""
    opening = f"The model is infeasible.{conflict} The smallest relaxation that restores feasibility"
    return error_with_reasons(InfeasibleError, opening, reasons)


def _conflicting_limits(compiled: CompiledModel, nearest: SolvedModel) -> list[str]:
    """The constraints and bounds that cannot hold together. They have nonzero duals at the nearest point."""
    problem, answer, scaling = compiled.problem, nearest.answer, nearest.scaling
    names = [
        compiled.constraints[i].name for i in np.flatnonzero(abs(answer.duals) / scaling.rows > VIOLATION_TOLERANCE)
    ]
    bound_duals = answer.duals @ problem.rows.jacobian(answer.x) / scaling.variables  # positive at an upper bound
    for j in np.flatnonzero(abs(bound_duals) > 100 * VIOLATION_TOLERANCE):
        if problem.is_integer[j]:
            what = "the whole values"
        else:
            what = "the upper bound" if bound_duals[j] > 0 else "the lower bound"
        names.append(f"{what} of {compiled.variables[j].name}")
    return names


def with_unbounded_variables(failure: UnboundedError, compiled: CompiledModel, settings: Settings) -> SolveError:
    """Name the variables of a direction in which the objective improves for ever."""
    problem = compiled.problem
    moves = [f"{compiled.variables[j].name} grows" for j in failure.diverging_columns if j < len(compiled.variables)]
    if is_convex_qp(problem):
        with suppress(SolveError):
            ray = solve_scaled(unbounded_directions(problem), replace(settings, solver="highs")).x
            moving = np.flatnonzero(abs(ray) > VIOLATION_TOLERANCE)
            moves = [f"{compiled.variables[j].name} {'rises' if ray[j] > 0 else 'falls'}" for j in moving]
    if not moves:
        return failure
    return UnboundedError(f"{failure} Nothing stops it as {listing(moves, most=8)}. Is a bound or constraint missing?")
