"""Reads the operating point out of a solved model, by the names that all formulations share."""

import numpy as np

from opflab.models.devices import KINDS
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import Origin, PointFields, origin_of, record_of
from opflab.models.machinery.values import values
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.levels import Physics
from opflab.physics.transfers import Transfers


def read_point(m: Model, arrays: Arrays) -> OperatingPoint:
    """The power of every device, and the voltages and flows, in a solved model."""
    origin = origin_of(m)
    with_reactive = origin.physics > Physics.DC
    powers = {table: kind.read(m, arrays, with_reactive) for table, kind in KINDS.items()}
    powers["injections"] = arrays.injections.p_mw + 1j * arrays.injections.q_mvar
    read = origin.traits.read or read_network
    return OperatingPoint(**powers, **read(m, origin))


def read_network(m: Model, origin: Origin) -> PointFields:
    """The voltages and flows of a model whose variables have the usual names."""
    grid = origin.grid
    if origin.physics == Physics.COPPER_PLATE:
        return lossless(grid, np.full(len(grid.branches), np.nan))
    if origin.physics == Physics.TRANSPORT:
        return lossless(grid, values(m, "flow", grid.branches))
    if origin.physics == Physics.DC:
        flows = values(m, "flow", grid.branches)
        has_angles = "theta" in record_of(m).components  # a user's own may have another reference, or other units
        return lossless(grid, flows, values(m, "theta", grid.buses) if has_angles else grid.dc_angles(flows))
    names = record_of(m).components or m.component_map()
    if "theta" in names:
        return with_ac_flows(m, grid, values(m, "vm", grid.buses), values(m, "theta", grid.buses))
    phasors = values(m, "v", grid.buses) + 1j * values(m, "w", grid.buses)
    return with_ac_flows(m, grid, abs(phasors), grid.unwrapped_angles(phasors))


def flows_of_injections(m: Model, grid: Grid) -> np.ndarray:
    """The flows that `injection` causes, by the DC power flow. For a model that does not write them all."""
    transfers = Transfers(grid)
    return transfers.flows(values(m, "injection", grid.buses)) + transfers.shift_flows


def lossless(grid: Grid, flows: np.ndarray, angles: np.ndarray | float = np.nan) -> PointFields:
    """A network at 1 pu, in which all that enters a branch leaves it at the other end."""
    flat = np.ones(len(grid.buses))
    return {"vm_pu": flat, "va_rad": flat * angles, "into_from": flows + 0j, "into_to": -flows + 0j}


def with_ac_flows(m: Model, grid: Grid, vm: np.ndarray, angles: np.ndarray) -> PointFields:
    """A network at these voltages, with the model's `p_flow` and `q_flow`."""

    def power_into(side: str) -> np.ndarray:
        ends = [(k, side) for k in grid.branches]
        return values(m, "p_flow", ends) + 1j * values(m, "q_flow", ends)

    return {"vm_pu": vm, "va_rad": angles, "into_from": power_into("from"), "into_to": power_into("to")}
