"""Sets a power flow up: which buses are slack, PV and PQ, and where Newton's method starts."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from opflab.errors import SolveError, listing, warn
from opflab.network.elements import DEVICES, Label
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.converters import with_dc_lines
from opflab.physics.idle import idle_voltages, magnitudes_between
from opflab.physics.newton import Flow, flow_from
from opflab.physics.sharing import (
    active_limits,
    has_reactive_room,
    reactive_limits,
    regulating,
    source_buses,
    source_powers,
)

MOST_RETURNS = 3  # of one bus from PQ to PV. Two buses can otherwise take turns for ever
USUAL_LOWEST_PU = 0.8  # below this, another start may find a solution with higher voltages


def set_points(grid: Grid, arrays: Arrays) -> tuple[OperatingPoint, np.ndarray, np.ndarray]:
    """The point that the tables ask for, the slack buses, and the buses that hold their voltage."""
    units, buses = arrays.generators, arrays.buses
    is_slack, is_set = slack_mask(grid), ~np.isnan(units.vm_set_pu)
    vm = np.where(buses.vm_min_pu == buses.vm_max_pu, buses.vm_min_pu, np.where(buses.vm_pu > 0, buses.vm_pu, 1.0))
    vm[units.bus[is_set]] = units.vm_set_pu[is_set]
    if (differs := is_set & (abs(vm[units.bus] - units.vm_set_pu) > 1e-6)).any():
        places = listing(dict.fromkeys(arrays.labels["buses"][n] for n in units.bus[differs]))
        warn(f"{grid.network.name}: the generators at bus {places} differ in vm_set_pu. The last one's is used.")
    holds_voltage = is_slack.copy()
    holds_voltage[units.bus[is_set]] = True
    angles = np.radians(buses.va_deg)
    if not buses.va_deg[~is_slack].any():  # none are stored, so start flat at the reference's angle
        angles = np.where(is_slack, angles, [grid.reference_angles[grid.root_of[i]] for i in grid.buses])
    powers = {table: getattr(arrays, table).p_mw + 1j * getattr(arrays, table).q_mvar for table in DEVICES}
    powers["generators"] += 1j * np.nan_to_num(units.q_per_p) * units.p_mw * (units.q_mvar == 0)
    no_flows = np.zeros(len(grid.branches), dtype=complex)
    return OperatingPoint(vm, angles, **powers, into_from=no_flows, into_to=no_flows), is_slack, holds_voltage


def slack_buses(grid: Grid) -> set[Label]:
    """The reference buses that have a source. An island with none uses its PCC's bus, or else its first unit's."""
    units = [unit for g, unit in grid.generators.items() if g not in grid.converters]
    by_role = sorted(units, key=lambda unit: bool(np.isnan(unit.vm_set_pu)))
    sources = dict.fromkeys([pcc.bus for pcc in grid.grid_connections.values()] + [unit.bus for unit in by_role])
    slacks = {i for i in grid.reference_angles if i in sources}
    sources |= dict.fromkeys(unit.bus for unit in grid.generators.values())  # a converter is the last resort
    supplied = {grid.root_of[i] for i in slacks}
    first_sources = {grid.root_of[i]: i for i in reversed(sources) if grid.root_of[i] not in supplied}
    return slacks | set(first_sources.values())


def slack_mask(grid: Grid) -> np.ndarray:
    """For each bus, whether it is a slack bus. An island that has none is refused."""
    slacks = slack_buses(grid)
    for root in grid.islands.keys() - {grid.root_of[i] for i in slacks}:
        if own := [name for name, one in grid.injections.items() if grid.root_of[one.bus] == root]:
            advice = "Add a generator or a grid connection to its island."
            raise SolveError(f"There is no power flow: the injection {listing(own)} cannot be the slack. {advice}")
        loaded = listing(i for i in grid.islands[root] if grid.loads_at[i])
        raise SolveError(f"There is no power flow: the load at bus {loaded} is cut off.")
    return np.array([i in slacks for i in grid.buses])


def corrected(grid: Grid, arrays: Arrays, point: OperatingPoint) -> OperatingPoint:
    """The power flow from a point that is nearly one."""
    flow = flow_from(arrays, point, *roomiest_buses(grid, arrays, point))
    return referred(grid, flow.point, flow.is_slack)


def roomiest_buses(grid: Grid, arrays: Arrays, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray]:
    """Slack buses and voltage-holding buses that let a power flow correct this point without breaking a limit."""
    bus, power, size = source_buses(arrays), source_powers(point), len(grid.buses)
    low, high = active_limits(arrays)
    p_room = np.full(size, -np.inf)
    np.maximum.at(p_room, bus, np.minimum(power.real - low, high - power.real))
    is_slack, holds_voltage = np.zeros(size, dtype=bool), has_reactive_room(arrays, point)
    slack_mask(grid)  # refuses an island that has no source
    for island in grid.islands.values():
        here = np.array([grid.position[i] for i in island])
        slack = here[p_room[here].argmax()]
        is_slack[slack], holds_voltage[slack] = True, holds_voltage[slack] or not holds_voltage[here].any()
    return is_slack, holds_voltage


def flow_at_set_points(grid: Grid, arrays: Arrays, *, q_limits: bool = False) -> Flow:
    grid.require_impedances()
    if grid.dc_lines:
        return with_dc_lines(grid, partial(flow_at_set_points, q_limits=q_limits))
    start, is_slack, holds_voltage = set_points(grid, arrays)
    flow = _from_the_best_start(grid, arrays, start, is_slack, holds_voltage)
    if q_limits:
        flow = _within_reactive_limits(arrays, flow)
    return flow._replace(point=referred(grid, flow.point, is_slack))


def _from_the_best_start(
    grid: Grid, arrays: Arrays, stored: OperatingPoint, is_slack: np.ndarray, holds_voltage: np.ndarray
) -> Flow:
    """The stored voltages are tried first. They may be stale, so the last start uses none of them."""
    lines = arrays.branches

    def widest_angle(point: OperatingPoint) -> float:
        across = arrays.across(point.va_rad) - np.radians(lines.shift_deg)
        return float(abs(np.angle(np.exp(1j * across))).max(initial=0))

    def starts() -> Iterator[OperatingPoint]:
        is_near = widest_angle(stored) < np.radians(45)
        if is_near:
            yield stored
        vm, va = np.array(list(idle_voltages(grid).values())).T
        turn = {grid.root_of[i]: stored.va_rad[n] - va[n] for n, i in enumerate(grid.buses) if is_slack[n]}
        va += np.array([turn[grid.root_of[i]] for i in grid.buses])
        idle = stored._replace(va_rad=np.where(is_slack, stored.va_rad, va))
        if not (is_near and np.allclose(idle.va_rad, stored.va_rad)):
            yield idle
        if (lines.tap != 1).any():
            yield idle._replace(vm_pu=np.where(holds_voltage, stored.vm_pu, vm))
        if not is_near:
            yield stored
        neutral = idle._replace(vm_pu=magnitudes_between(grid, holds_voltage, stored.vm_pu))
        if not np.allclose(neutral.vm_pu, stored.vm_pu):
            yield neutral

    flows, failures = [], []
    for start in starts():
        try:
            flows.append(flow_from(arrays, start, is_slack, holds_voltage))
        except SolveError as error:
            failures.append(error)
            continue
        if widest_angle(flows[-1].point) < np.pi / 2 and flows[-1].point.vm_pu.min() > USUAL_LOWEST_PU:
            break
    if not flows:
        raise failures[-1]
    # The equations have other solutions, with low voltages and huge currents. No grid runs at those.
    return min(flows, key=lambda flow: abs(flow.point.into_from + flow.point.into_to).sum())


def _within_reactive_limits(arrays: Arrays, flow: Flow) -> Flow:
    """A PV bus that runs out of reactive power becomes a PQ bus at that limit.

    It becomes a PV bus again if its voltage passes the set-point, since it then needs less than the limit.
    """
    bus, is_regulating = source_buses(arrays), regulating(arrays)
    low, high = reactive_limits(arrays)
    wanted, is_pv, margin = flow.point.vm_pu, flow.holds_voltage & ~flow.is_slack, 1e-6 * arrays.typical_mw
    at_limit, returns = np.zeros(len(wanted), dtype=int), np.zeros(len(wanted), dtype=int)  # 1 at the upper limit
    while True:
        point = flow.point
        power = source_powers(point)
        excess = arrays.at_buses(bus, (power.imag - np.clip(power.imag, low, high)) * is_regulating)
        is_spent = is_pv & (at_limit == 0) & (abs(excess) > margin)
        is_relieved = (at_limit * (point.vm_pu - wanted) > 1e-8) & (returns < MOST_RETURNS) & ~is_spent.any()
        if not (is_spent.any() or is_relieved.any()):
            return flow
        at_limit, returns = np.where(is_spent, np.sign(excess), at_limit * ~is_relieved), returns + is_relieved
        q = np.where(is_spent[bus] & is_regulating, np.where(excess[bus] > 0, high, low), power.imag)
        bought, generated = np.split(power.real + 1j * q, [len(point.grid_connections)])
        vm = np.where(is_relieved, wanted, point.vm_pu)
        start = point._replace(grid_connections=bought, generators=generated, vm_pu=vm)
        again = flow_from(arrays, start, flow.is_slack, flow.is_slack | (is_pv & (at_limit == 0)))
        flow = again._replace(iterations=flow.iterations + again.iterations)


def referred(grid: Grid, point: OperatingPoint, is_slack: np.ndarray) -> OperatingPoint:
    """With each island turned until a reference bus has its angle: a slack bus, if one of them is."""
    turn = {}
    for i in sorted(grid.reference_angles, key=lambda i: (is_slack[grid.position[i]], i in grid.islands)):
        turn[grid.root_of[i]] = grid.reference_angles[i] - point.va_rad[grid.position[i]]
    return point._replace(va_rad=point.va_rad + np.array([turn[grid.root_of[i]] for i in grid.buses]))
