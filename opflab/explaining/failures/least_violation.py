"""Solves for the smallest relaxation of a network's limits that restores feasibility.

Each limit may be violated at a penalty, which is called its weight. `network_changes.py` reads the violations as
changes to the network's tables.
"""

from contextlib import suppress

import numpy as np

from opflab.errors import SolveError
from opflab.explaining.failures.any_model import VIOLATION_TOLERANCE, bound_change, row_change
from opflab.explaining.failures.limit_changes import LimitChange
from opflab.explaining.failures.network_changes import BALANCES, ViolationReader, fixed_demands
from opflab.explaining.failures.proof import balancing_areas, has_supply
from opflab.models.machinery.base import Model
from opflab.models.machinery.changes import Changes
from opflab.models.machinery.origin import Origin, record_of
from opflab.network.elements import Label
from opflab.physics.levels import Physics
from opflab.solvers import (
    FIRM,
    CompiledModel,
    Scaling,
    Settings,
    SolvedModel,
    ViolationWeights,
    limit_violations,
    solve_elastic,
    values_of,
)

# The user's own constraints are relaxed first, then the network's limits, and last what must be generated or served.
USER_WEIGHT = 0.01
LIMIT_WEIGHT = 1.0
LAST_RESORT_WEIGHT = 1000.0
UNSUPPLIED_WEIGHT = 1e-6  # of the balance at a bus that no source can reach, where there is no choice
ROW_WEIGHTS = {
    "line_limit": LIMIT_WEIGHT,
    "outage_limit": LIMIT_WEIGHT,
    "exchange_limit": LIMIT_WEIGHT,
    "pickup_limit": LIMIT_WEIGHT,
    "voltage_limit": 10 * LIMIT_WEIGHT,
    "angle_limit": 30 * LIMIT_WEIGHT,
    "lifted_cut": 30 * LIMIT_WEIGHT,
}
BOUND_WEIGHTS = {"q_gen": LIMIT_WEIGHT, "q_import": LIMIT_WEIGHT, "vm": 20 * LIMIT_WEIGHT}


def nearest_point(
    model: Model, origin: Origin, compiled: CompiledModel, scaling: Scaling, user_changes: Changes, settings: Settings
) -> tuple[SolvedModel, list[LimitChange]]:
    """The point with the least weighted violation, and the changes of limits that make it feasible."""
    unsupplied = _unsupplied_buses(model, origin)
    weights = _weights(model, origin, compiled, user_changes, unsupplied)
    nearest = solve_elastic(compiled, scaling, weights, settings)
    if origin.physics > Physics.DC:
        nearest = _without_needless_violations(nearest, weights, settings)
    with values_of(nearest):
        reader = ViolationReader(model, origin)
    x = nearest.answer.x
    row_excess, bound_excess = limit_violations(compiled.problem, x)
    row_values = compiled.problem.rows(x) + compiled.row_constants

    changes = list(reader.unsupplied_demands(unsupplied))
    is_row_violated = (abs(row_excess) * scaling.rows > VIOLATION_TOLERANCE) & (weights.rows < FIRM)
    for i in np.flatnonzero(is_row_violated):
        name, index = compiled.row_keys[i]
        if user_changes.own_rows[i]:
            changes.append(row_change(compiled, i, row_excess[i]))
        elif name not in BALANCES:
            in_network = reader.limit_change(name, index, row_excess[i], row_values[i])
            changes.append(in_network or row_change(compiled, i, row_excess[i]))
        elif index not in unsupplied:
            changes += reader.demand_changes(name, index, row_excess[i])
    has_soft_bound = np.minimum(weights.lower, weights.upper) < FIRM
    is_bound_violated = (abs(bound_excess) * scaling.variables > VIOLATION_TOLERANCE) & has_soft_bound
    for j in np.flatnonzero(is_bound_violated):
        name, index = compiled.column_keys[j]
        in_network = None if user_changes.own_columns[j] else reader.limit_change(name, index, bound_excess[j], x[j])
        changes.append(in_network or bound_change(compiled, j, bound_excess[j]))
    return nearest, _largest_for_each_cell(changes)


def _unsupplied_buses(model: Model, origin: Origin) -> set[Label]:
    """The buses of the islands that have no source of power. A device of the user's own may be one."""
    with_user_device = {added.bus for added in record_of(model).injections.values()}
    unsupplied = set()
    for buses in balancing_areas(origin):
        if with_user_device.isdisjoint(buses) and not has_supply(origin.grid, buses):
            unsupplied.update(buses)
    return unsupplied


def _largest_for_each_cell(changes: list[LimitChange]) -> list[LimitChange]:
    """One cell may be the limit of several rows, as a rating is at both ends of a line."""
    largest = {change.cell: change for change in sorted(changes, key=lambda change: change.amount)}
    return [largest[cell] for cell in dict.fromkeys(change.cell for change in changes)]


def _without_needless_violations(nearest: SolvedModel, weights: ViolationWeights, settings: Settings) -> SolvedModel:
    """Keep the network's limits, if shedding a little more load allows that.

    Where load must be shed anyway, the solver violates limits just to save some losses.
    """
    compiled, scaling = nearest.compiled, nearest.scaling

    def load_shed(solved: SolvedModel) -> float:
        row_excess, _ = limit_violations(compiled.problem, solved.answer.x)
        return float(abs(row_excess * scaling.rows) @ (weights.rows == LAST_RESORT_WEIGHT))

    def with_firm_limits(part: np.ndarray) -> np.ndarray:
        return np.where((part > USER_WEIGHT) & (part < LAST_RESORT_WEIGHT), FIRM, part)

    if load_shed(nearest) > VIOLATION_TOLERANCE:
        firm = weights._replace(
            rows=with_firm_limits(weights.rows),
            lower=with_firm_limits(weights.lower),
            upper=with_firm_limits(weights.upper),
        )
        with suppress(SolveError):
            within_limits = solve_elastic(compiled, scaling, firm, settings)
            if load_shed(within_limits) < 1.5 * load_shed(nearest):
                return within_limits
    return nearest


def _weights(
    model: Model, origin: Origin, compiled: CompiledModel, user_changes: Changes, unsupplied: set[Label]
) -> ViolationWeights:
    """The penalty for violating each row and each bound, and how far each may be violated."""
    rows = np.array([ROW_WEIGHTS.get(name, FIRM) for name, _ in compiled.row_keys])
    max_shortage = np.full(len(rows), np.inf)
    max_surplus = np.full(len(rows), np.inf)
    for n, (name, bus) in enumerate(compiled.row_keys):
        if name == "reference" and bus not in origin.grid.islands:  # a second one in its island
            rows[n] = ROW_WEIGHTS["angle_limit"]
        elif name in BALANCES and bus in unsupplied:
            rows[n] = UNSUPPLIED_WEIGHT
        elif name in BALANCES and not user_changes.own_rows[n]:  # no more can be shed than the bus has
            demands = fixed_demands(model, origin, name, bus)
            rows[n] = LAST_RESORT_WEIGHT
            max_shortage[n] = sum(max(demand.drawn, 0) for demand in demands)
            max_surplus[n] = sum(max(-demand.drawn, 0) for demand in demands)
    rows = np.where(user_changes.own_rows, USER_WEIGHT, rows)

    problem = compiled.problem
    is_output = compiled.columns_named("p_gen")
    is_users = user_changes.own_columns & ~problem.is_integer
    upper = np.array([BOUND_WEIGHTS.get(name, FIRM) for name, _ in compiled.column_keys])
    lower = np.where(is_output & (problem.lower > 0), LAST_RESORT_WEIGHT, upper)
    lower[is_users] = USER_WEIGHT
    upper[is_users] = USER_WEIGHT
    lower[is_output & is_users & (problem.lower == 0)] = FIRM
    floor = np.where(is_output & ~is_users, 0.0, -np.inf)  # a minimum output may fall to 0, and no further
    return ViolationWeights(rows, lower, upper, max_shortage, max_surplus, floor)
