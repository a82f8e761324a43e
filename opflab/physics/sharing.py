"""Shares out what a bus must supply, in a power flow, among the sources that stand on it."""

import numpy as np

from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.numerics import equal_shares
from opflab.physics.arrays import Arrays, OperatingPoint

AS_GOOD_AS_UNLIMITED = 100  # typical loads. Case files write 9999 for no limit


def with_balance(
    grid: Arrays, point: OperatingPoint, missing: np.ndarray, is_slack: np.ndarray, holds_voltage: np.ndarray
) -> OperatingPoint:
    """The point at which each bus's sources also supply what is `missing` there."""
    bus, power = source_buses(grid), source_powers(point)
    p, q = power.real.copy(), power.imag.copy()
    low, high = active_limits(grid)
    for n in np.flatnonzero(is_slack):
        here = np.flatnonzero(bus == n)
        p[here] += _active_changes(missing[n].real, low[here] - p[here], high[here] - p[here])

    low, high = reactive_limits(grid)
    is_sharing = regulating(grid) & holds_voltage[bus]
    count = grid.at_buses(bus, 1 * is_sharing)
    q += np.where(is_sharing & (count[bus] == 1), missing.imag[bus], 0)
    for n in np.flatnonzero(count > 1):
        here = np.flatnonzero((bus == n) & is_sharing)
        q[here] = _reactive_shares(q[here], missing[n].imag, low[here], high[here], grid.typical_mw)
    bought, generated = np.split(p + 1j * q, [len(point.grid_connections)])
    return point._replace(grid_connections=bought, generators=generated)


def sources_of(grid: Grid) -> dict[str, tuple[str, Label]]:
    """What can make up for an outage, by name, each with its table and label. The order is that of `active_limits`."""
    tables = {"grid_connections": "grid connection", "generators": "generator"}
    return {f"{noun} {label}": (table, label) for table, noun in tables.items() for label in getattr(grid, table)}


def participation(grid: Arrays, is_there: np.ndarray) -> np.ndarray:
    """The share of each of these sources in a change. Those of unlimited size take all of it."""
    tables = grid.grid_connections, grid.generators
    own = [np.where(np.isnan(one.participation), np.maximum(one.p_max_mw, 0), one.participation) for one in tables]
    weights = np.where(is_there, np.concatenate(own), 0)
    weights = 1.0 * np.isinf(weights) if np.isinf(weights).any() else weights
    return weights / (weights.sum() or 1)


def source_buses(grid: Arrays) -> np.ndarray:
    return np.r_[grid.grid_connections.bus, grid.generators.bus]


def source_powers(point: OperatingPoint) -> np.ndarray:
    return np.r_[point.grid_connections, point.generators]


def active_limits(grid: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Of each source: the grid connections, and then the generators."""
    units, pccs = grid.generators, grid.grid_connections
    return np.r_[-np.minimum(pccs.p_max_mw, pccs.export_max_mw), units.p_min_mw], np.r_[pccs.p_max_mw, units.p_max_mw]


def reactive_limits(grid: Arrays) -> tuple[np.ndarray, np.ndarray]:
    units, pccs = grid.generators, grid.grid_connections
    return np.r_[pccs.q_min_mvar, units.q_min_mvar], np.r_[pccs.q_max_mvar, units.q_max_mvar]


def has_free_power_factor(grid: Arrays) -> np.ndarray:
    return np.r_[np.ones(len(grid.grid_connections.bus), dtype=bool), np.isnan(grid.generators.q_per_p)]


def has_reactive_room(grid: Arrays, point: OperatingPoint) -> np.ndarray:
    """For each bus: whether a source there can move its reactive power both ways, and so hold the voltage."""
    q, (low, high) = source_powers(point).imag, reactive_limits(grid)
    has_room = has_free_power_factor(grid) & (np.minimum(q - low, high - q) > 1e-4 * grid.typical_mw)
    return grid.at_buses(source_buses(grid), has_room)


def regulating(grid: Arrays) -> np.ndarray:
    """Which sources change their reactive power. One with a fixed power factor does so only if no other can."""
    bus, is_free = source_buses(grid), has_free_power_factor(grid)
    return is_free | (grid.at_buses(bus, 1 * is_free)[bus] == 0)


def _active_changes(missing: float, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The first source that has room takes it all. If none has, they share it, and the first takes what is left."""
    has_room = (down <= missing) & (missing <= up)
    is_enough = down.sum() <= missing <= up.sum()
    changes = equal_shares(missing, down, up) if is_enough and not has_room.any() else np.zeros(len(up))
    changes[has_room.argmax()] += missing - changes.sum()
    return changes


def _reactive_shares(q: np.ndarray, missing: float, low: np.ndarray, high: np.ndarray, typical: float) -> np.ndarray:
    """No source is outside its limits unless the bus needs more than they have together."""
    total, ranges = q.sum() + missing, high - low
    if abs(missing) < 1e-2 * typical:  # the set-points were nearly right, so they stay
        shares = q + equal_shares(missing, low - q, high - q)
    elif 0 < ranges.sum() < AS_GOOD_AS_UNLIMITED * max(typical, abs(total)):  # each goes equally far into its range
        shares = low + ranges * (total - low.sum()) / ranges.sum()
    else:
        shares = equal_shares(total, low, high)
    return shares + (total - shares.sum()) / len(q)
