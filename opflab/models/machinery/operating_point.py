"""Reads the operating point out of a solved model, by the names that all formulations share."""

from typing import Any

import numpy as np

from opflab.models.devices import KINDS
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import Origin, origin_of, record_of
from opflab.models.machinery.values import values
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.levels import Physics
from opflab.physics.transfers import Transfers


def read_point(m: Model, arrays: Arrays) -> OperatingPoint:
    origin = origin_of(m)
    powers = {table: kind.read(m, arrays, origin.physics > Physics.DC) for table, kind in KINDS.items()}
    powers["injections"] = arrays.injections.p_mw + 1j * arrays.injections.q_mvar
    return OperatingPoint(**powers, **(origin.traits.read or read_network)(m, origin))


def read_network(m: Model, origin: Origin) -> dict[str, Any]:
    grid, names = origin.grid, record_of(m).components or m.component_map()
    if origin.physics == Physics.COPPER_PLATE:
        return lossless(grid, np.full(len(grid.branches), np.nan))
    if origin.physics == Physics.TRANSPORT:
        return lossless(grid, values(m, "flow", grid.branches))
    if origin.physics == Physics.DC:
        flows = values(m, "flow", grid.branches)
        has_angles = "theta" in record_of(m).components  # a user's own may have another reference, or other units
        return lossless(grid, flows, values(m, "theta", grid.buses) if has_angles else grid.dc_angles(flows))
    if "theta" in names:
        return with_ac_flows(m, grid, values(m, "vm", grid.buses), values(m, "theta", grid.buses))
    phasors = values(m, "v", grid.buses) + 1j * values(m, "w", grid.buses)
    return with_ac_flows(m, grid, abs(phasors), grid.unwrapped_angles(phasors))


def flows_of_injections(m: Model, grid: Grid) -> np.ndarray:
    """By the DC power flow, for a model that does not write them all."""
    transfers = Transfers(grid)
    return transfers.flows(values(m, "injection", grid.buses)) + transfers.shift_flows


def lossless(grid: Grid, flows: np.ndarray, angles: Any = np.nan) -> dict[str, Any]:
    flat = np.ones(len(grid.buses))
    return {"vm_pu": flat, "va_rad": flat * angles, "into_from": flows + 0j, "into_to": -flows + 0j}


def with_ac_flows(m: Model, grid: Grid, vm: np.ndarray, angles: np.ndarray) -> dict[str, Any]:
    ends = {side: [(k, side) for k in grid.branches] for side in ("from", "to")}
    flows = {f"into_{side}": values(m, "p_flow", at) + 1j * values(m, "q_flow", at) for side, at in ends.items()}
    return {"vm_pu": vm, "va_rad": angles, **flows}
