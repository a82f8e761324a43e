"""Bounds for big-M constraints, from the network's data. Too small an M cuts off answers, and too large is slow."""

from collections.abc import Collection
from math import inf, radians

from opflab.errors import CaseError, listing
from opflab.network.candidates import Sized, at_most_built, is_upgradable, output_range
from opflab.network.elements import Branch, Label
from opflab.network.grid import Grid

MARGIN = 1.1  # so that a big-M row never binds, and takes no share of a dual


def big_ms(grid: Grid, switched: Collection[Label], injected_mw: float = 0) -> dict[tuple[str, Label], float]:
    """The largest "flow" on each switched branch, and the largest "angle" across it.

    `injected_mw` is the most that the user's injections can put in or take out together.
    """
    flows = flow_bounds(grid, injected_mw)
    angles = angle_bounds(grid, switched, flows)
    if any(inf in (angles[k], flows[k]) for k in switched):
        unrated = listing(k for k in grid.branches if flows[k] == inf)
        message = f"{grid.network.name}: no big M can be derived until branch {unrated} has a rating_mva"
        if grid.with_candidates and any(line.upgrade_max_mva == inf for line in grid.branches.values()):
            message += " and, if it may be upgraded, a finite upgrade_max_mva"
        devices: list[Sized] = [*grid.generators.values(), *grid.storage.values(), *grid.dc_lines.values()]
        if any(at_most_built(device, 1) == inf for device in devices):
            message += ", or each candidate has a finite built_max"
        if injected_mw == inf:
            message += ", or each injection has bounds on its variables, and no mutable Param"
        raise CaseError(message)
    return {("flow", k): flows[k] for k in switched} | {("angle", k): angles[k] for k in switched}


def flow_bounds(grid: Grid, injected_mw: float = 0) -> dict[Label, float]:
    """The largest flow that each branch can carry: its rating, or else all the power there is."""
    total = _max_transfer_mw(grid, injected_mw) + _max_loop_flow_mw(grid)
    return {k: min(_max_rating_mva(grid, line), total) for k, line in grid.branches.items()}


def _max_rating_mva(grid: Grid, line: Branch) -> float:
    may_change = grid.with_candidates and is_upgradable(line)
    return line.rating_mva + line.upgrade_max_mva if may_change else line.rating_mva


def _max_transfer_mw(grid: Grid, injected_mw: float) -> float:
    """A bound on the power that all devices together can send through the network."""
    outputs = [output_range(unit) for unit in grid.generators.values()]
    demands = [load.p_mw for load in grid.loads.values()] + [bus.g_shunt_mw for bus in grid.buses.values()]
    generated = sum(max(highest, 0) for _, highest in outputs) + sum(max(-p, 0) for p in demands)
    consumed = sum(max(-lowest, 0) for lowest, _ in outputs) + sum(max(p, 0) for p in demands)
    traded = sum(pcc.p_max_mw for pcc in grid.grid_connections.values())
    total = min(generated, consumed) + traded
    if len(grid.grid_connections) == 1:  # it only trades with the devices here, however large its own limit is
        total = min(total, max(generated, consumed))
    for line in grid.dc_lines.values():
        total += at_most_built(line, max(line.p_max_mw, -line.least_mw) * 2 + line.loss_mw)
    stored = sum(at_most_built(store, max(store.p_max_mw, store.intake_max_mw)) for store in grid.storage.values())
    total += injected_mw + stored + grid.typical_mw  # so that one more MW can flow, even where there is no load
    return total


def _max_loop_flow_mw(grid: Grid) -> float:
    """A bound on the power that phase shifters drive round the loops.

    For each, it is at most the shift over the shifter's own reactance. For an ideal shifter, it is what the shift would
    drive through all the other branches in parallel.
    """
    lines = grid.branches.values()
    has_negative_reactance = any(line.x_pu < 0 for line in lines)
    has_second_reference = len(grid.reference_angles) > len(grid.islands)
    if has_negative_reactance or has_second_reference:  # any amount of power can then circle a loop
        return inf
    susceptance = {line: grid.base_mva / (line.x_pu * line.tap) for line in lines if line.x_pu > 0}
    in_parallel = sum(susceptance[line] for line in lines if line.x_pu > 0)
    return sum(2 * abs(radians(line.shift_deg)) * susceptance.get(line, in_parallel) for line in lines)


def angle_bounds(grid: Grid, switched: Collection[Label], flows: dict[Label, float]) -> dict[Label, float]:
    """The largest angle across each of these branches while it is off.

    That is the shortest way round by branches that are always on. If there is none, it is the longest possible path.
    """
    import networkx  # slow to import, and seldom needed

    max_angle = {}  # across each branch while it is on
    always_on = networkx.MultiGraph()
    always_on.add_nodes_from(grid.buses)
    for k, line in grid.branches.items():
        by_flow = abs(line.x_pu * line.tap) * flows[k] / grid.base_mva if line.x_pu else 0.0
        by_limit = radians(max(abs(line.angle_min_deg), abs(line.angle_max_deg)))
        max_angle[k] = min(by_flow + abs(radians(line.shift_deg)), by_limit)
        if k not in switched:
            always_on.add_edge(line.from_bus, line.to_bus, weight=max_angle[k])
    largest_first = sorted(max_angle.values(), reverse=True)
    references = grid.reference_angles.values()
    longest_path = sum(largest_first[: len(grid.buses) - 1]) + max(references) - min(references)

    bounds = {}
    for k in switched:
        try:
            bounds[k] = networkx.dijkstra_path_length(always_on, grid.branches[k].from_bus, grid.branches[k].to_bus)
        except networkx.NetworkXNoPath:
            bounds[k] = longest_path
    return bounds
