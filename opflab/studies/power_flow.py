"""`power_flow`: what the network does with a given dispatch, and which limits that breaks."""

from dataclasses import replace
from functools import partial

import numpy as np

from opflab.errors import CaseError, require_choice
from opflab.network.elements import DEVICES
from opflab.network.grid import Grid, energised, in_service
from opflab.network.limit_kinds import LINE_LIMITS
from opflab.network.needs import Need
from opflab.network.tables import Network
from opflab.physics.arrays import Arrays, arrays_of, net_injections
from opflab.physics.converters import with_dc_lines
from opflab.physics.distributed import with_distributed_slack
from opflab.physics.levels import Physics
from opflab.physics.newton import Flow
from opflab.physics.power_flow import flow_at_set_points, referred, set_points
from opflab.physics.sharing import with_balance
from opflab.physics.transfers import Transfers
from opflab.results.kept_warnings import keeps_warnings
from opflab.results.network_state import NetworkState
from opflab.results.power_flow import PowerFlow
from opflab.results.state_tables import StateTables, state_of


@keeps_warnings
def power_flow(
    source: Network | StateTables,
    *,
    dc: bool = False,
    q_limits: bool = False,
    line_limit: str | None = None,
    distributed_slack: bool = False,
) -> PowerFlow:
    """Solve the power flow at a network's set-points, or at the dispatch of any result.

    A generator with a `vm_set_pu` holds that voltage. In each island, the slack bus supplies whatever is missing.

    Args:
        source: A network or a result.
        dc: Use the DC approximation, and not the AC equations.
        q_limits: Let a generator hold its voltage only while it has the reactive power to do so.
        line_limit: What a rating limits: "apparent" power, "current" or "active" power.
        distributed_slack: Share what is missing among all the generators, by their `participation`.

    Returns:
        The tables of a result, without prices. Its `check` lists the limits that are violated.

    Raises:
        SolveError: If Newton's method diverges.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> flow = opflab.power_flow(opflab.solve(net, "network_flow"))
        >>> flow.check.violations["label"].tolist()
        ['farm', 'dairy']
    """
    state = state_of(source) if isinstance(source, StateTables) else None
    line_limit = line_limit or (state.line_limit if state else "apparent")
    require_choice("line_limit", line_limit, LINE_LIMITS)
    if dc and q_limits:
        raise CaseError("A DC power flow has no reactive power, so q_limits does not apply.")
    grid = in_service(state.as_network() if state else source)  # type: ignore[arg-type]
    grid = energised(replace(grid, injections=state.grid.injections) if state else grid)
    if not grid.buses:
        raise CaseError(f"{grid.network.name}: there is nothing to solve: no generator, load or PCC is in service")
    grid.require(*[Need.SET_POINTS] * (not dc), *[Need.REACTIVE_LIMITS] * q_limits)
    arrays = arrays_of(grid)
    solve = _dc_flow if dc else partial(flow_at_set_points, q_limits=q_limits)
    flow = with_distributed_slack(grid, solve) if distributed_slack else solve(grid, arrays)
    physics = Physics.DC if dc else Physics.AC
    if state is None:
        return PowerFlow(grid, arrays, flow, physics, line_limit)
    return _with_unserved_load(state, grid, flow, physics, line_limit)


def _with_unserved_load(source: NetworkState, grid: Grid, flow: Flow, physics: Physics, line_limit: str) -> PowerFlow:
    """The flow was solved for what each load takes. Its tables and its cost count what each load asked for."""
    asked, network = source.grid.loads, grid.network.copy()
    network.loads = source.grid.network.loads.copy()
    grid = replace(grid, network=network, loads={d: asked.get(d, load) for d, load in grid.loads.items()})
    answer = PowerFlow(grid, arrays_of(grid), flow, physics, line_limit)
    for d in asked.keys() - grid.loads.keys():  # in an island that went dark, since all of its load was shed
        answer.loads.loc[d, "unserved_mw"] = asked[d].p_mw
        answer.cost += asked[d].p_mw * asked[d].shed_cost_per_mwh if asked[d].can_be_shed else 0.0
    return answer


def _dc_flow(grid: Grid, arrays: Arrays) -> Flow:
    if grid.dc_lines:
        return with_dc_lines(grid, _dc_flow)
    point, is_slack, _ = set_points(grid, arrays)
    point = point._replace(**{table: getattr(point, table).real + 0j for table in DEVICES})
    transfers = Transfers(grid, [i for i in grid.buses if is_slack[grid.position[i]]])
    net, lines = net_injections(arrays, point).real - arrays.buses.g_shunt_mw, arrays.branches
    flows = transfers.flows(net) + transfers.shift_flows + transfers.flows_from_angles(point.va_rad * is_slack)
    leaving = arrays.at_buses(lines.from_bus, flows) - arrays.at_buses(lines.to_bus, flows)
    nowhere = np.zeros(len(net), dtype=bool)
    point = with_balance(arrays, point, leaving - net + 0j, is_slack, nowhere)
    point = point._replace(vm_pu=np.ones(len(net)), va_rad=grid.dc_angles(flows), into_from=flows + 0j)
    return Flow(referred(grid, point._replace(into_to=-point.into_from), is_slack), [], is_slack, nowhere)
