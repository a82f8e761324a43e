"""Reads the operating point and the duals out of a solved model."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from opflab.formulations import RELAXATIONS, Physics
from opflab.models.parts.base import Model, Origin
from opflab.models.parts.products import product_value
from opflab.network.arrays import Arrays, Point
from opflab.network.grid import Grid
from opflab.network.transfers import Transfers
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
        entries = [product_value(m, k.from_bus, k.to_bus) for k in grid.branches.values()]
        return point._replace(across_rad=np.angle(entries))
    return point._replace(vm_squared=values(m.vm_squared, grid.buses)) if origin.formulation == "linearized" else point


def read_duals(m: Model, origin: Origin, solved: Solved, arrays: Arrays, point: Point) -> Duals:
    grid = origin.grid
    dual_of = dict(zip(map(id, solved.reading.constraints), solved.duals.tolist(), strict=True))

    def duals(name: str, keys: Iterable[Any], otherwise: float) -> np.ndarray:
        """The user may have deactivated or deleted any constraint."""
        rows = dict(getattr(m, name, {}).items())
        return np.array([dual_of.get(id(rows.get(key)), otherwise) for key in keys], dtype=float)

    is_one_plate = origin.physics == Physics.COPPER_PLATE
    balance = duals("balance", [None] * len(grid.buses) if is_one_plate else grid.buses, np.nan)
    if origin.physics <= Physics.DC:
        rating = abs(duals("line_limit", grid.branches, np.nan if is_one_plate else 0))
    else:
        rating, kind = np.zeros(len(grid.branches)), origin.options["line_limit"]
        vm_at = dict(zip(grid.buses, point.vm_pu, strict=True))
        limits = np.nan_to_num(arrays.branches.rating_mva, posinf=0)
        for side in ("from", "to"):
            vm = np.array([vm_at[getattr(line, f"{side}_bus")] for line in grid.branches.values()])
            slope = {"active": 1, "apparent": 2 * limits, "current": 2 * limits * vm**2}[kind]  # of the squared limit
            slope = 1 if origin.formulation == "linearized" else slope
            rating += slope * abs(duals("line_limit", [(k, side) for k in grid.branches], 0))
    return Duals(balance, duals("q_balance", grid.buses, np.nan), rating)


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
