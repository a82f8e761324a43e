"""A power flow with a distributed slack: every source supplies a share of what is missing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opflab.errors import CaseError, SolveError
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, arrays_of
from opflab.physics.newton import TOLERANCE, Flow, Iteration
from opflab.physics.sharing import participation, source_buses, source_powers

MOST_ROUNDS = 50


def with_distributed_slack(grid: Grid, solve: Callable[[Grid, Arrays], Flow]) -> Flow:
    """What the slack bus supplies is handed to the sources by their participation, until none is left."""
    arrays = arrays_of(grid)
    iterations: list[Iteration] = []
    islands = [[grid.position[i] for i in buses] for buses in grid.islands.values()]
    members = np.array([np.isin(source_buses(arrays), here) for here in islands]).reshape(len(islands), -1)
    shares = np.array([participation(arrays, is_there) for is_there in members]).reshape(members.shape)
    for root, is_there, weights in zip(grid.islands, members, shares, strict=True):
        if is_there.any() and not weights.any():
            raise CaseError(f"{grid.network.name}: no generator in the island of bus {root} has a participation.")
    outputs = np.r_[arrays.grid_connections.p_mw, arrays.generators.p_mw]
    drawn = arrays.at_buses(arrays.loads.bus, arrays.loads.p_mw)
    missing = np.array([drawn[here].sum() for here in islands]) - members @ outputs  # a first guess, with no losses
    for _ in range(MOST_ROUNDS):
        changed = with_outputs(grid, outputs := outputs + missing @ shares)
        flow = solve(changed, arrays_of(changed))
        iterations += flow.iterations[bool(iterations) :]
        if abs(missing := members @ (source_powers(flow.point).real - outputs)).max() <= TOLERANCE * grid.typical_mw:
            return flow._replace(iterations=iterations)
    raise SolveError("The power flow with a distributed slack did not settle. The losses may be too high.")


def with_outputs(grid: Grid, outputs: np.ndarray) -> Grid:
    """With these set-points for the grid connections, and then the generators."""
    powers = iter(outputs.tolist())
    pccs = {c: pcc._replace(p_mw=next(powers)) for c, pcc in grid.grid_connections.items()}
    units = {g: unit._replace(p_mw=next(powers)) for g, unit in grid.generators.items()}
    return replace(grid, grid_connections=pccs, generators=units)
