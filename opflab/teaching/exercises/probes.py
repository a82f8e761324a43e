"""Operating points that a right model must admit, and points that it must refuse.

Each point to refuse is a valid one, on a network in which one number has been changed. So a model that admits it has
missed just the rule that holds that number. The physics check confirms every probe.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.arrays import arrays_of
from opflab.physics.check import line_use, use_at_each_end
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.trials import violations_of

STEP = 0.05  # of a typical power: well above the tolerances


class Probe(NamedTuple):
    rule: str  # such as "p_max_mw" or "balance"
    label: Any  # of the element
    side: int  # which of the rule's two sides or ends it tests
    state: NetworkState
    valid: NetworkState  # the same point, before the number was changed


def moved_to(state: NetworkState, net: Network, **changes: Any) -> NetworkState:
    """The same point, on another network."""
    grid = energised(in_service(net))
    arrays = arrays_of(grid)
    loads = arrays.loads.p_mw + 1j * arrays.loads.q_mvar * (state.physics > Physics.DC)
    return replace(state, grid=grid, arrays=arrays, point=state.point._replace(loads=loads, **changes))


def with_cells(state: NetworkState, table: str, label: Any, **cells: Any) -> NetworkState:
    """`label` is that of one row, or a list of several."""
    net = state.grid.network.copy()
    for column, value in cells.items():
        getattr(net, table)[column] = getattr(net, table)[column].astype(float)
        getattr(net, table).loc[label, column] = value
    return moved_to(state, net)


def with_more_load(state: NetworkState, bus: Any, column: str, more: float) -> NetworkState:
    for label, load in state.grid.loads.items():
        if load.bus == bus:
            return with_cells(state, "loads", label, **{column: getattr(load, column) + more})
    net = state.grid.network.copy()
    net.add_load(bus, **{"p_mw": 0.0, column: more})  # type: ignore[arg-type]
    return moved_to(state, net)


def flipped(state: NetworkState) -> NetworkState:
    """With every line entered the other way round, which changes no physics."""
    net, point = state.grid.network.copy(), state.point
    lines = net.branches
    if state.physics == Physics.COPPER_PLATE or (lines["tap"] != 1).any():
        return state
    lines["from_bus"], lines["to_bus"] = lines["to_bus"].copy(), lines["from_bus"].copy()
    lines["angle_min_deg"], lines["angle_max_deg"] = -lines["angle_max_deg"], -lines["angle_min_deg"]
    lines["shift_deg"] = 0.0 - lines["shift_deg"]
    return moved_to(state, net, into_from=point.into_to, into_to=point.into_from)


def snug(state: NetworkState) -> NetworkState:
    """With each rating just above its flow, so that a limit that is a little too tight shows."""
    if state.physics == Physics.COPPER_PLATE:
        return moved_to(state, state.grid.network)
    use = line_use(state.arrays, state.point, state.line_limit) + 1e-3 * state.grid.typical_mw
    ratings = np.where(np.isfinite(state.arrays.branches.rating_mva), use, np.inf)
    return with_cells(state, "branches", list(state.grid.branches), rating_mva=ratings)


def probes_from(states: list[NetworkState], covered: Container[tuple[str, int]], *, has_minimums: bool) -> list[Probe]:
    """One for each side of each rule that is not `covered`, from the first of these points that can show it."""
    found: dict[tuple[Any, ...], Probe] = {}
    for state in (one for valid in states for one in (valid, flipped(valid))):
        for rule, label, side, change in _changes(state, has_minimums):
            is_new = (rule, label, side) not in found and (rule, side) not in covered
            if is_new and violations_of((changed := change()).point, changed):
                found[rule, label, side] = Probe(rule, label, side, changed, state)
    return list(found.values())


def _changes(state: NetworkState, has_minimums: bool) -> Iterator[tuple[str, Any, int, Any]]:
    grid, point, step, is_ac = state.grid, state.point, STEP * state.grid.typical_mw, state.physics == Physics.AC

    def cells(table: str, label: Any, **values: float) -> Any:
        return lambda: with_cells(state, table, label, **values)

    def limits(table: str, label: Any, low: str, high: str, value: float, by: float) -> Iterator[Any]:
        least, most = (getattr(getattr(grid, table)[label], column) for column in (low, high))
        if np.isfinite(most) and value - by > least:
            yield high, label, 1, cells(table, label, **{high: value - by})
        if np.isfinite(least) and value + by < most and (has_minimums or low != "p_min_mw"):
            yield low, label, -1, cells(table, label, **{low: value + by})

    for g, power in zip(grid.generators, point.generators.tolist(), strict=True):
        yield from limits("generators", g, "p_min_mw", "p_max_mw", power.real, step)
        yield from limits("generators", g, "q_min_mvar", "q_max_mvar", power.imag, step) if is_ac else ()
    for (c, pcc), trade in zip(grid.grid_connections.items(), point.grid_connections.real.tolist(), strict=True):
        if np.isfinite(pcc.p_max_mw) and abs(trade) > 2 * step:
            yield "trade", c, int(np.sign(trade)), cells("grid_connections", c, p_max_mw=abs(trade) - step)
    for n, i in enumerate(list(grid.buses)[: 1 if state.physics == Physics.COPPER_PLATE else None]):
        yield from limits("buses", i, "vm_min_pu", "vm_max_pu", point.vm_pu[n], 0.002) if is_ac else ()
        if any(pcc.bus == i for pcc in grid.grid_connections.values()):  # its trade takes up any change
            continue
        for rule, column in (("balance", "p_mw"), ("q_balance", "q_mvar"))[: 1 + is_ac]:
            for side in (1, -1):
                yield rule, i, side, lambda i=i, column=column, by=side * step: with_more_load(state, i, column, by)
    if state.physics == Physics.COPPER_PLATE:
        return
    at_from, at_to = use_at_each_end(state.arrays, point, state.line_limit)
    for n, (k, line) in enumerate(grid.branches.items()):
        flow, (quiet, busy) = point.into_from[n].real, sorted((at_from[n], at_to[n]))
        if np.isfinite(line.rating_mva) and busy > 2 * step:
            side = int(np.sign(at_from[n] - at_to[n] if is_ac else flow)) or 1
            is_telling = is_ac and busy - quiet > 0.06 * step  # so that only one end is overloaded
            rating = max((quiet + busy) / 2 if is_telling else 0, busy - 0.2 * step)
            yield "rating" if is_telling or not is_ac else "both ends", k, side, cells("branches", k, rating_mva=rating)
        if state.physics == Physics.DC:
            for side, factor in ((1, 1.5), (-1, 0.6)):
                yield "ohms_law", k, side, cells("branches", k, x_pu=factor * line.x_pu)
        if state.physics >= Physics.DC and max(line.angle_max_deg, -line.angle_min_deg) < 50:
            across = np.degrees(point.va_rad[grid.position[line.from_bus]] - point.va_rad[grid.position[line.to_bus]])
            yield from limits("branches", k, "angle_min_deg", "angle_max_deg", across, 0.3)
