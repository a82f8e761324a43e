"""Reads the operating point and the duals out of a solved model."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from opflab.formulations import RELAXATIONS
from opflab.models.parts.base import Model, Origin
from opflab.models.parts.products import product_value
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, Point
from opflab.physics.levels import Physics
from opflab.physics.transfers import Transfers
from opflab.solvers.reading import Reading
from opflab.solvers.run import Solved


class Duals(NamedTuple):
    """How the objective rises with each bus's demand, and how it falls with each branch's rating."""

    balance: np.ndarray
    q_balance: np.ndarray
    rating: np.ndarray


def read_point(m: Model, origin: Origin, arrays: Arrays) -> Point:
    grid, units, loads = origin.grid, arrays.generators, arrays.loads
    noise = 1e-7 * grid.typical_mw
    made = _snapped(values(m.p_gen, grid.generators), units.p_min_mw, units.p_max_mw, noise) + 0j
    traded = values(m.p_import, grid.grid_connections) - values(m.p_export, grid.grid_connections)
    bought = _snapped(traded, 0, arrays.grid_connections.p_max_mw, noise) + 0j
    served = np.array(
        [m.p_load[d].value if d in m.p_load else p for d, p in zip(grid.loads, loads.p_mw.tolist(), strict=True)]
    )
    served = _snapped(served, 0, loads.p_mw, noise)
    flat, unknown = np.ones(len(grid.buses)), np.full(len(grid.buses), np.nan)

    if origin.physics == Physics.COPPER_PLATE:
        no_flows = np.full(len(grid.branches), np.nan + 0j)
        return Point(flat, unknown, made, served + 0j, bought, no_flows, no_flows)
    if origin.physics <= Physics.DC:
        if origin.formulation == "ptdf" and origin.options["_monitored"] is not None:  # most flows are not written
            transfers = Transfers(grid)
            flows = transfers.flows(values(m.injection, grid.buses)) + transfers.shift_flows
        else:
            flows = values(m.flow, grid.branches)
        angles = unknown if origin.physics == Physics.TRANSPORT else _dc_angles(m, grid, flows)
        return Point(flat, angles, made, served + 0j, bought, flows + 0j, -flows + 0j)

    made += 1j * _snapped(values(m.q_gen, grid.generators), units.q_min_mvar, units.q_max_mvar, noise)
    bought += 1j * values(m.q_import, grid.grid_connections)
    share = np.divide(served, loads.p_mw, out=np.ones(len(served)), where=loads.p_mw != 0)
    from_ends, to_ends = ([(k, side) for k in grid.branches] for side in ("from", "to"))
    flows_in = (values(m.p_flow, ends) + 1j * values(m.q_flow, ends) for ends in (from_ends, to_ends))
    point = Point(*_ac_voltages(m, origin), made, served + 1j * share * loads.q_mvar, bought, *flows_in)
    if origin.formulation in RELAXATIONS:
        across = [k.angle_of(product_value(m, k.from_bus, k.to_bus)) for k in grid.branches.values()]
        return point._replace(across_rad=np.array(across))
    return point._replace(vm_squared=values(m.vm_squared, grid.buses)) if origin.formulation == "linearized" else point


def read_duals(origin: Origin, solved: Solved, arrays: Arrays, point: Point) -> Duals:
    """The user may have deactivated or deleted any constraint, or written one as two."""
    grid, is_one_plate = origin.grid, origin.physics == Physics.COPPER_PLATE
    found: dict[str, dict[Any, float]] = {"balance": {}, "q_balance": {}}
    for (name, key), dual in zip(solved.reading.row_keys, solved.duals.tolist(), strict=True):
        if name in found:
            found[name][key] = found[name].get(key, 0.0) + dual
    keys = [None] * len(grid.buses) if is_one_plate else grid.buses
    balance, q_balance = (np.array([duals.get(key, np.nan) for key in keys]) for duals in found.values())
    rating = rating_slopes(origin, solved.reading, arrays, point) @ abs(solved.duals)
    return Duals(balance, q_balance, rating * np.nan if is_one_plate else rating)


def rating_slopes(origin: Origin, reading: Reading, arrays: Arrays, point: Point) -> sparse.csr_array:
    """Branches by rows: how far each row's limit moves for one more MVA of rating. That helps after an outage too."""
    place, lines = {k: n for n, k in enumerate(origin.grid.branches)}, arrays.branches
    is_squared = origin.physics > Physics.DC and origin.formulation != "linearized"
    kind, entries = origin.options.get("line_limit") if is_squared else "active", []
    for row, (name, key) in enumerate(reading.row_keys):
        if name not in ("line_limit", "outage_limit"):
            continue
        k, side = key[:2] if isinstance(key, tuple) else (key, None)
        if (n := place.get(k)) is not None and lines.rating_mva[n] < np.inf:
            vm = point.vm_pu[(lines.to_bus if side == "to" else lines.from_bus)[n]] if kind == "current" else 1
            entries.append((n, row, 1 if kind == "active" else 2 * lines.rating_mva[n] * vm**2))
    branches, rows, slopes = np.array(entries).reshape(-1, 3).T
    return sparse.csr_array((slopes, (branches.astype(int), rows.astype(int))), (len(place), len(reading.row_keys)))


def values(component: Any, keys: Iterable[Any]) -> np.ndarray:
    if component.ctype is pyo.Var:  # one that no constraint holds may have no value
        return np.array([component[key].value or 0.0 for key in keys], dtype=float)
    return np.array([pyo.value(component[key]) for key in keys], dtype=float)


def _snapped(numbers: np.ndarray, low: Any, high: Any, noise: float) -> np.ndarray:
    """Interior-point solvers stop a hair to either side of a limit."""
    return np.where(abs(numbers - low) < noise, low, np.where(abs(numbers - high) < noise, high, numbers))


def _dc_angles(m: Model, grid: Grid, flows: np.ndarray) -> np.ndarray:
    return values(m.theta, grid.buses) if "theta" in m._built_in else grid.dc_angles(flows)


def _ac_voltages(m: Model, origin: Origin) -> tuple[np.ndarray, np.ndarray]:
    grid = origin.grid
    if origin.formulation in RELAXATIONS:
        return np.sqrt(np.maximum(values(m.vm_squared, grid.buses), 0)), np.full(len(grid.buses), np.nan)
    if "theta" in m._built_in:
        return values(m.vm, grid.buses), values(m.theta, grid.buses)
    phasors = values(m.v, grid.buses) + 1j * values(m.w, grid.buses)
    return abs(phasors), grid.unwrapped_angles(phasors)
