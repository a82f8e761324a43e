"""Makes operating points that a right model must admit, and points that it must refuse.

Each point to refuse is a feasible one, on a network in which one number has been changed. So a model that admits it
lacks just the constraint that uses that number. The physics check confirms that each is infeasible.
"""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from opflab.network.elements import Label
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.arrays import arrays_of
from opflab.physics.check import line_use, use_at_each_end
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.models.violations import violations_of

# By how much a point breaks a constraint. Each is well above the tolerances.
POWER_STEP = 0.05  # of a typical power
VOLTAGE_STEP_PU = 0.002
ANGLE_STEP_DEG = 0.3
MAX_TESTED_ANGLE_DEG = 50  # a wider angle limit stands for "none"


class InfeasiblePoint(NamedTuple):
    """A point that breaks one constraint.

    `constraint` is the column of a limit, such as "p_max_mw", or else "balance", "q_balance", "ohms_law", "trade",
    "rating", or "both ends" for a rating that is exceeded at both ends of an AC line.
    """

    constraint: str
    label: Label  # of the element
    side: int  # 1 or -1: which of the constraint's two sides or ends it tests
    state: NetworkState
    feasible: NetworkState  # the same point, before the number was changed


class _Candidate(NamedTuple):
    """An infeasible point that has not been made yet, since most are not needed and each takes time."""

    constraint: str
    label: Label
    side: int
    make: Callable[[], NetworkState]


def on_network(state: NetworkState, net: Network) -> NetworkState:
    """The same point, on another network."""
    grid = energised(in_service(net))
    arrays = arrays_of(grid)
    q_mvar = arrays.loads.q_mvar if state.physics > Physics.DC else 0
    return replace(state, grid=grid, arrays=arrays, point=state.point._replace(loads=arrays.loads.p_mw + 1j * q_mvar))


def with_value(
    state: NetworkState, table: str, label: Label | list[Label], column: str, value: float | np.ndarray
) -> NetworkState:
    """The same point, on a network that has this value in one row of a table, or in several."""
    net = state.grid.network.copy()
    rows = getattr(net, table)
    rows[column] = rows[column].astype(float)
    rows.loc[label, column] = value
    return on_network(state, net)


def with_more_load(state: NetworkState, bus: Label, column: str, more: float) -> NetworkState:
    """The same point, on a network with more "p_mw" or "q_mvar" of load at a bus."""
    for label, load in state.grid.loads.items():
        if load.bus == bus:
            return with_value(state, "loads", label, column, getattr(load, column) + more)
    net = state.grid.network.copy()
    if column == "p_mw":
        net.add_load(bus, p_mw=more)
    else:
        net.add_load(bus, p_mw=0.0, q_mvar=more)
    return on_network(state, net)


def with_lines_reversed(state: NetworkState) -> NetworkState:
    """The same point, with the two ends of every line swapped, which changes no physics."""
    net = state.grid.network.copy()
    lines = net.branches
    if state.physics == Physics.COPPER_PLATE or (lines["tap"] != 1).any():
        return state
    lines["from_bus"], lines["to_bus"] = lines["to_bus"].copy(), lines["from_bus"].copy()
    lines["angle_min_deg"], lines["angle_max_deg"] = -lines["angle_max_deg"], -lines["angle_min_deg"]
    lines["shift_deg"] = 0.0 - lines["shift_deg"]
    point = state.point._replace(into_from=state.point.into_to, into_to=state.point.into_from)
    return on_network(replace(state, point=point), net)


def with_tight_ratings(state: NetworkState) -> NetworkState:
    """The same point, with each rating just above its flow, so that a limit that is a little too tight shows."""
    if state.physics == Physics.COPPER_PLATE:
        return on_network(state, state.grid.network)
    use = line_use(state.arrays, state.point, state.line_limit) + 1e-3 * state.grid.typical_mw
    ratings = np.where(np.isfinite(state.arrays.branches.rating_mva), use, np.inf)
    return with_value(state, "branches", list(state.grid.branches), "rating_mva", ratings)


def infeasible_points_from(
    states: list[NetworkState], *, covered: Container[tuple[str, int]], has_minimums: bool
) -> list[InfeasiblePoint]:
    """One for each side of each constraint that is not `covered`, from the first of these points that can show it."""
    found: dict[tuple[str, Label, int], InfeasiblePoint] = {}
    for original in states:
        for state in (original, with_lines_reversed(original)):
            for constraint, label, side, make in _candidates(state):
                is_new = (constraint, label, side) not in found and (constraint, side) not in covered
                is_asked_for = has_minimums or constraint != "p_min_mw"
                if is_new and is_asked_for:
                    changed = make()
                    if violations_of(changed.point, changed):
                        found[constraint, label, side] = InfeasiblePoint(constraint, label, side, changed, state)
    return list(found.values())


def _candidates(state: NetworkState) -> Iterator[_Candidate]:
    step = POWER_STEP * state.grid.typical_mw
    yield from _at_devices(state, step)
    yield from _at_buses(state, step)
    if state.physics != Physics.COPPER_PLATE:
        yield from _at_branches(state, step)


def _past_limits(
    state: NetworkState, table: str, label: Label, min_column: str, max_column: str, value: float, step: float
) -> Iterator[_Candidate]:
    """Move each of two limits a step past the point's value, unless that takes it past the other limit."""
    row = getattr(state.grid, table)[label]
    lower, upper = getattr(row, min_column), getattr(row, max_column)
    if np.isfinite(upper) and value - step > lower:
        yield _Candidate(max_column, label, 1, partial(with_value, state, table, label, max_column, value - step))
    if np.isfinite(lower) and value + step < upper:
        yield _Candidate(min_column, label, -1, partial(with_value, state, table, label, min_column, value + step))


def _at_devices(state: NetworkState, step: float) -> Iterator[_Candidate]:
    grid, point = state.grid, state.point
    for g, power in zip(grid.generators, point.generators.tolist(), strict=True):
        yield from _past_limits(state, "generators", g, "p_min_mw", "p_max_mw", power.real, step)
        if state.physics == Physics.AC:
            yield from _past_limits(state, "generators", g, "q_min_mvar", "q_max_mvar", power.imag, step)
    for (c, pcc), trade in zip(grid.grid_connections.items(), point.grid_connections.real.tolist(), strict=True):
        if np.isfinite(pcc.p_max_mw) and abs(trade) > 2 * step:
            make = partial(with_value, state, "grid_connections", c, "p_max_mw", abs(trade) - step)
            yield _Candidate("trade", c, int(np.sign(trade)), make)


def _at_buses(state: NetworkState, step: float) -> Iterator[_Candidate]:
    buses = list(state.grid.buses)
    if state.physics == Physics.COPPER_PLATE:  # it has one balance
        buses = buses[:1]
    load_columns = {"balance": "p_mw"}
    if state.physics == Physics.AC:
        load_columns["q_balance"] = "q_mvar"
    for n, i in enumerate(buses):
        if state.physics == Physics.AC:
            yield from _past_limits(state, "buses", i, "vm_min_pu", "vm_max_pu", state.point.vm_pu[n], VOLTAGE_STEP_PU)
        if any(pcc.bus == i for pcc in state.grid.grid_connections.values()):  # its trade takes up any change
            continue
        for balance, column in load_columns.items():
            for side in (1, -1):
                yield _Candidate(balance, i, side, partial(with_more_load, state, i, column, side * step))


def _at_branches(state: NetworkState, step: float) -> Iterator[_Candidate]:
    grid, point = state.grid, state.point
    at_from, at_to = use_at_each_end(state.arrays, point, state.line_limit)
    for n, (k, line) in enumerate(grid.branches.items()):
        if np.isfinite(line.rating_mva) and max(at_from[n], at_to[n]) > 2 * step:
            yield _overloaded(state, k, at_from[n], at_to[n], step)
        if state.physics == Physics.DC:
            for side, factor in ((1, 1.5), (-1, 0.6)):
                make = partial(with_value, state, "branches", k, "x_pu", factor * line.x_pu)
                yield _Candidate("ohms_law", k, side, make)
        has_angle_limit = max(line.angle_max_deg, -line.angle_min_deg) < MAX_TESTED_ANGLE_DEG
        if state.physics >= Physics.DC and has_angle_limit:
            across = np.degrees(point.va_rad[grid.position[line.from_bus]] - point.va_rad[grid.position[line.to_bus]])
            yield from _past_limits(state, "branches", k, "angle_min_deg", "angle_max_deg", across, ANGLE_STEP_DEG)


def _overloaded(state: NetworkState, k: Label, at_from: float, at_to: float, step: float) -> _Candidate:
    """Put a branch's rating below its flow. In AC, overload only one end if the two differ enough."""
    smaller, larger = sorted((at_from, at_to))
    constraint = "rating"
    rating = larger - 0.2 * step
    if state.physics != Physics.AC:
        direction = state.point.into_from[state.grid.branch_position[k]].real
    else:
        direction = at_from - at_to
        if larger - smaller > 0.06 * step:
            rating = max(rating, (smaller + larger) / 2)
        else:
            constraint = "both ends"
    side = -1 if direction < 0 else 1
    return _Candidate(constraint, k, side, partial(with_value, state, "branches", k, "rating_mva", rating))
