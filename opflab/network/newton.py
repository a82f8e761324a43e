"""The power flow: given what each bus puts in, find the voltages by Newton-Raphson in polar form."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import linalg

from opflab.display import amount
from opflab.errors import SolveError, listing
from opflab.network.admittances import Admittances, admittances
from opflab.network.arrays import Arrays, Point
from opflab.network.grid import Grid

TOLERANCE = 1e-8  # of the network's typical load
MOST_ITERATIONS = 25


class Iteration(NamedTuple):
    mismatch_mva: float  # the largest
    worst_bus: int
    vm_pu: np.ndarray
    va_rad: np.ndarray


class Flow(NamedTuple):
    point: Point
    iterations: list[Iteration]
    is_slack: np.ndarray
    holds_voltage: np.ndarray


def newton(
    grid: Arrays, ports: Admittances, start: Point, is_slack: np.ndarray, holds_voltage: np.ndarray
) -> list[Iteration]:
    """A slack bus keeps its angle and frees its P. A bus that holds its voltage frees its Q."""
    wanted, size = injections(grid, start), len(is_slack)
    unknown, state = np.r_[~is_slack, ~holds_voltage], np.r_[start.va_rad, start.vm_pu]
    rounding = 1e-14 * grid.base_mva * abs(ports.buses.admittance.data).max(initial=0)
    iterations: list[Iteration] = []
    for _ in range(MOST_ITERATIONS + 1):
        voltages = state[size:] * np.exp(1j * state[:size])
        error = grid.base_mva * ports.buses.powers(voltages) - wanted
        mismatch = np.r_[error.real, error.imag] * unknown
        worst = int(abs(mismatch).argmax())
        iterations.append(Iteration(abs(mismatch[worst]), worst % size, state[size:], state[:size]))
        if abs(mismatch[worst]) <= TOLERANCE * grid.typical_mw + rounding:
            return iterations
        try:
            step = linalg.splu(ports.jacobian(voltages)[unknown][:, unknown].tocsc()).solve(mismatch[unknown])
        except RuntimeError:  # a singular Jacobian
            break
        state = state.copy()
        state[unknown] -= step / grid.base_mva
        if not (abs(state) < 1e3).all() or (state[size:] <= 0).any():
            break
    best = min(iterations, key=lambda iteration: iteration.mismatch_mva)
    raise SolveError(
        f"The power flow diverged after {len(iterations)} iterations. At its best, the worst bus was "
        f"{grid.labels['buses'][best.worst_bus]}, out of balance by {amount(best.mismatch_mva, 'MVA')}. "
        "The network may be unable to carry this much power, or may need voltage support there."
    )


def injections(grid: Arrays, point: Point) -> np.ndarray:
    made = grid.at_buses(grid.generators.bus, point.made) + grid.at_buses(grid.grid_connections.bus, point.bought)
    return made - grid.at_buses(grid.loads.bus, point.taken)


def flow_from(grid: Arrays, start: Point, is_slack: np.ndarray, holds_voltage: np.ndarray) -> Flow:
    ports = admittances(grid)
    iterations = newton(grid, ports, start, is_slack, holds_voltage)
    point = start._replace(vm_pu=iterations[-1].vm_pu, va_rad=iterations[-1].va_rad, vm_squared=None, across_rad=None)
    at_buses, into_from, into_to = (grid.base_mva * port.powers(point.voltages) for port in ports)
    point = with_balance(grid, point, at_buses - injections(grid, point), is_slack, holds_voltage)
    return Flow(point._replace(into_from=into_from, into_to=into_to), iterations, is_slack, holds_voltage)


def with_balance(
    grid: Arrays, point: Point, missing: np.ndarray, is_slack: np.ndarray, holds_voltage: np.ndarray
) -> Point:
    """Share out what each bus lacks: P to the PCC or the first unit that has room, and Q by the units' ranges."""
    units, pccs = grid.generators, grid.grid_connections
    bus, power = np.r_[pccs.bus, units.bus], np.r_[point.bought, point.made]
    p_low, p_high = _active_limits(grid)
    for n in np.flatnonzero(is_slack):
        here = np.flatnonzero(bus == n)
        after = power.real[here] + missing[n].real
        power[here[((p_low[here] <= after) & (after <= p_high[here])).argmax()]] += missing[n].real

    far = 1e4 * grid.typical_mw  # stands in for no limit
    low = np.maximum(np.r_[pccs.q_min_mvar, units.q_min_mvar], -far)
    high = np.minimum(np.r_[pccs.q_max_mvar, units.q_max_mvar], far)
    is_small = abs(missing.imag) < 1e-2 * grid.typical_mw  # then the units keep the shares that they had
    base = np.where(is_small[bus], power.imag, low)
    room = np.where(is_small[bus], np.maximum(np.minimum(high - base, base - low), 0), high - low) + 1e-12 * far
    rest = missing.imag + grid.at_buses(bus, power.imag - base)
    q = np.where(holds_voltage[bus], base + rest[bus] * room / grid.at_buses(bus, room)[bus], power.imag)
    power = power.real + 1j * q
    return point._replace(bought=power[: len(pccs.bus)], made=power[len(pccs.bus) :])


def set_points(grid: Grid, arrays: Arrays) -> tuple[Point, np.ndarray, np.ndarray]:
    """The point that the tables ask for, the slack buses, and the buses that hold their voltage."""
    units, pccs, loads, buses = arrays.generators, arrays.grid_connections, arrays.loads, arrays.buses
    is_slack, is_set = slack_mask(grid), ~np.isnan(units.vm_set_pu)
    vm = np.where(buses.vm_min_pu == buses.vm_max_pu, buses.vm_min_pu, np.where(buses.vm_pu > 0, buses.vm_pu, 1.0))
    vm[units.bus[is_set]] = units.vm_set_pu[is_set]
    holds_voltage = is_slack.copy()
    holds_voltage[units.bus[is_set]] = True
    angles = np.radians(buses.va_deg)
    if not buses.va_deg[~is_slack].any():  # none are stored, so start flat at the reference's angle
        angles = np.where(is_slack, angles, [grid.reference_angles[grid.root_of[i]] for i in grid.buses])
    made, taken, bought = (table.p_mw + 1j * table.q_mvar for table in (units, loads, pccs))
    no_flows = np.zeros(len(grid.branches), dtype=complex)
    return Point(vm, angles, made, taken, bought, no_flows, no_flows), is_slack, holds_voltage


def slack_mask(grid: Grid) -> np.ndarray:
    """The reference buses that have a source. An island with none uses its PCC's bus, or else its first unit's."""
    by_role = sorted(grid.generators.values(), key=lambda unit: bool(np.isnan(unit.vm_set_pu)))
    sources = dict.fromkeys([pcc.bus for pcc in grid.grid_connections.values()] + [unit.bus for unit in by_role])
    slacks = {i for i in grid.reference_angles if i in sources}
    for root in grid.islands.keys() - {grid.root_of[i] for i in slacks}:
        if (first := next((i for i in sources if grid.root_of[i] == root), None)) is None:
            raise SolveError(f"There is no power flow: the load at bus {listing(grid.islands[root])} is cut off.")
        slacks.add(first)
    return np.array([i in slacks for i in grid.buses])


def corrected(grid: Grid, arrays: Arrays, point: Point) -> Point:
    """The power flow from a point that is nearly one."""
    return referred(grid, flow_from(arrays, point, *roomiest_buses(grid, arrays, point)).point)


def roomiest_buses(grid: Grid, arrays: Arrays, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Slack buses and voltage-holding buses that let a power flow correct this point without breaking a limit."""
    units, pccs, size = arrays.generators, arrays.grid_connections, len(grid.buses)
    bus, power = np.r_[pccs.bus, units.bus], np.r_[point.bought, point.made]
    low, high = _active_limits(arrays)
    p_room, q_room = np.full(size, -np.inf), np.zeros(size)
    np.maximum.at(p_room, bus, np.minimum(power.real - low, high - power.real))
    low, high = np.r_[pccs.q_min_mvar, units.q_min_mvar], np.r_[pccs.q_max_mvar, units.q_max_mvar]
    is_free = np.r_[np.ones(len(pccs.bus), dtype=bool), np.isnan(units.q_per_p)]
    np.maximum.at(q_room, bus[is_free], np.minimum(power.imag - low, high - power.imag)[is_free])
    is_slack, holds_voltage = np.zeros(size, dtype=bool), q_room > 1e-4 * grid.typical_mw
    slack_mask(grid)  # refuses an island that has no source
    for island in grid.islands.values():
        here = np.array([grid.position[i] for i in island])
        slack = here[p_room[here].argmax()]
        is_slack[slack], holds_voltage[slack] = True, holds_voltage[slack] or not holds_voltage[here].any()
    return is_slack, holds_voltage


def _active_limits(grid: Arrays) -> tuple[np.ndarray, np.ndarray]:
    units, pccs = grid.generators, grid.grid_connections
    return np.r_[-np.minimum(pccs.p_max_mw, pccs.export_max_mw), units.p_min_mw], np.r_[pccs.p_max_mw, units.p_max_mw]


def flow_at_set_points(grid: Grid, arrays: Arrays, *, q_limits: bool = False) -> Flow:
    """With `q_limits`, a bus that needs more reactive power than it has lets go of its voltage, and we solve again."""
    grid.require_impedances()
    flow = flow_from(arrays, *set_points(grid, arrays))
    units = arrays.generators
    while q_limits:
        point, margin = flow.point, 1e-6 * arrays.typical_mw
        q = np.clip(point.made.imag, units.q_min_mvar, units.q_max_mvar)
        is_spent = (abs(arrays.at_buses(units.bus, point.made.imag - q)) > margin) & flow.holds_voltage & ~flow.is_slack
        if not is_spent.any():
            break
        start = point._replace(made=np.where(is_spent[units.bus], point.made.real + 1j * q, point.made))
        again = flow_from(arrays, start, flow.is_slack, flow.holds_voltage & ~is_spent)
        flow = again._replace(iterations=flow.iterations + again.iterations)
    return flow._replace(point=referred(grid, flow.point))


def referred(grid: Grid, point: Point) -> Point:
    """With each island turned until its reference bus has its angle."""
    turn = {root: grid.reference_angles[root] - point.va_rad[grid.position[root]] for root in grid.islands}
    return point._replace(va_rad=point.va_rad + np.array([turn[grid.root_of[i]] for i in grid.buses]))
