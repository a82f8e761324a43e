"""Bounds for the big-M trick, from the network's own data. Too small an M cuts off answers; too large is slow."""

from collections.abc import Collection
from math import inf, radians

from opflab.errors import CaseError, listing
from opflab.network.elements import Label
from opflab.network.grid import Grid

MARGIN = 1.1  # so that a big-M row never binds, and takes no share of a dual


def big_ms(grid: Grid, switched: Collection[Label], injected_mw: float = 0) -> dict[tuple[str, Label], float]:
    """The most "flow" on each of these branches and the widest "angle" across it, with a user's injections too."""
    flows = flow_bounds(grid, injected_mw)
    angles = angle_bounds(grid, switched, flows)
    if any(inf in (angles[k], flows[k]) for k in switched):
        unrated = listing(k for k in grid.branches if flows[k] == inf)
        cure = ", or each injection has bounds on its variables, and no mutable Param" * (injected_mw == inf)
        raise CaseError(f"{grid.network.name}: no big M can be derived until branch {unrated} has a rating_mva{cure}")
    return {("flow", k): flows[k] for k in switched} | {("angle", k): angles[k] for k in switched}


def flow_bounds(grid: Grid, injected_mw: float = 0) -> dict[Label, float]:
    """The most that each branch can carry: its rating, or else all the power there is."""
    units, pccs, lines = grid.generators.values(), grid.grid_connections.values(), grid.branches.values()
    fixed = [load.p_mw for load in grid.loads.values()] + [bus.g_shunt_mw for bus in grid.buses.values()]
    traded = sum(pcc.p_max_mw for pcc in pccs)
    stored = sum(max(store.p_max_mw, store.intake_max_mw) for store in grid.storage.values())
    generated = sum(max(unit.p_max_mw, 0) for unit in units) + sum(max(-p, 0) for p in fixed)
    taken = sum(max(-unit.p_min_mw, 0) for unit in units) + sum(max(p, 0) for p in fixed)
    total = min(generated, taken) + traded
    if len(pccs) == 1:  # it only trades with the devices here, however large its own limit is
        total = min(total, max(generated, taken))
    total += sum(max(line.p_max_mw, -line.least_mw) * 2 + line.loss_mw for line in grid.dc_lines.values())
    total += injected_mw + stored + grid.typical_mw  # so that one more MW can flow, even where there is no load
    # A phase shift drives power round each loop. It is at most the shift over the shifter's own reactance, and for an
    # ideal shifter, what the shift would drive through all the other branches side by side.
    susceptance = {line: grid.base_mva / (line.x_pu * line.tap) for line in lines if line.x_pu > 0}
    side_by_side = sum(susceptance[line] for line in lines if line.x_pu > 0)
    total += sum(2 * abs(radians(line.shift_deg)) * susceptance.get(line, side_by_side) for line in lines)
    if any(line.x_pu < 0 for line in lines) or len(grid.reference_angles) > len(grid.islands):
        total = inf  # power can then circle a loop
    return {k: min(line.rating_mva, total) for k, line in grid.branches.items()}


def angle_bounds(grid: Grid, switched: Collection[Label], flows: dict[Label, float]) -> dict[Label, float]:
    """The widest angle across each of these branches while it is off.

    That is the shortest way round by branches that are always on. If there is none, it is the longest possible path.
    """
    import networkx  # slow to import, and seldom needed

    widest, always_on = {}, networkx.MultiGraph()
    always_on.add_nodes_from(grid.buses)
    for k, line in grid.branches.items():
        by_flow = abs(line.x_pu * line.tap) * flows[k] / grid.base_mva if line.x_pu else 0.0
        by_limit = radians(max(abs(line.angle_min_deg), abs(line.angle_max_deg)))
        widest[k] = min(by_flow + abs(radians(line.shift_deg)), by_limit)
        if k not in switched:
            always_on.add_edge(line.from_bus, line.to_bus, weight=widest[k])
    held = grid.reference_angles.values()
    longest = sum(sorted(widest.values(), reverse=True)[: len(grid.buses) - 1]) + max(held) - min(held)

    bounds = {}
    for k in switched:
        try:
            bounds[k] = networkx.dijkstra_path_length(always_on, grid.branches[k].from_bus, grid.branches[k].to_bus)
        except networkx.NetworkXNoPath:
            bounds[k] = longest
    return bounds
