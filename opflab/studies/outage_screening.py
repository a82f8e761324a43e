"""`screen_outages`: the N-1 contingency analysis of a dispatch."""

from dataclasses import replace

import numpy as np
import pandas as pd

from opflab.errors import CaseError, SolveError
from opflab.network.elements import Label
from opflab.network.grid import Grid, energised
from opflab.network.tables import Network
from opflab.physics.arrays import arrays_of
from opflab.physics.check import TOLERANCE, Violation, line_use, size_of_powers, violations
from opflab.physics.distributed import with_outputs
from opflab.physics.levels import Physics
from opflab.physics.outages import Contingencies, Outages, Overload
from opflab.physics.power_flow import flow_at_set_points
from opflab.physics.sharing import source_powers
from opflab.results.network_state import NetworkState
from opflab.results.security import OTHER_COLUMNS, Screening, sources_beyond_limits, splitting_remarks
from opflab.results.state_tables import StateTables, state_of
from opflab.studies.power_flow import power_flow


def screen_outages(
    source: Network | StateTables,
    outages: Outages = None,
    *,
    contingencies: Outages = None,
    generator_outages: Outages = None,
    load_outages: Outages = None,
    bus_outages: Outages = None,
    post_contingency_rating: str = "normal",
    ac: bool = False,
) -> Screening:
    """Run an N-1 contingency analysis: take out each component in turn, and find the flows.

    The other generators make up for a lost generator, load or bus, in proportion to their `participation`.

    Args:
        source: A result, whose dispatch is tested. Or a network, whose set-points are.
        outages: Another name for `contingencies`.
        contingencies: The branches to take out. By default, all.
        generator_outages: The generators to take out, or "all". By default, none.
        load_outages: Likewise for loads.
        bus_outages: Likewise for buses, each with all that is connected to it.
        post_contingency_rating: "emergency" uses each branch's `emergency_rating_mva` after an outage.
        ac: Run an AC power flow for each outage, and test the voltages too. By default, the flows are those of DC.

    Returns:
        A screening with `is_secure`, `overloads`, `violations`, `overloaded_already` and `splitting_outages`.

    Example:
        >>> opflab.screen_outages(opflab.solve(opflab.load_case("braess"))).is_secure
        False
    """
    if outages is not None and contingencies is not None and outages is not contingencies:
        raise CaseError("outages and contingencies are two names of the same option. Give one.")
    state = state_of(flow := power_flow(source, dc=not ac))
    lists = {"generator_outages": generator_outages, "load_outages": load_outages, "bus_outages": bus_outages}
    options = {"contingencies": outages if contingencies is None else contingencies, **lists}
    tested = Contingencies(state.grid, options | {"post_contingency_rating": post_contingency_rating})
    findings = list(sources_beyond_limits(tested, state.point))
    overloads: list[Overload] = []
    if ac:
        for outage in tested.covered:
            over, broken = _in_ac(tested, state, outage)
            overloads, findings = overloads + over, findings + [(outage, one) for one in broken]
    else:
        overloads = list(tested.overloads(state.point, TOLERANCE * size_of_powers(state.arrays, state.point)))
    table = pd.DataFrame(overloads, columns=Overload._fields).astype({"flow_mw": float, "rating_mva": float})
    table["loading"] = table["flow_mw"].abs() / table["rating_mva"]
    worst_first = table.sort_values("loading", ascending=False, kind="stable", ignore_index=True)
    return Screening(
        worst_first.rename(columns={"flow_mw": "flow_mva"} if ac else {}),
        tested.splitting,
        [broken.label for broken in flow.check.found if "rating" in broken.rule],
        pd.DataFrame([(outage, *broken) for outage, broken in findings], columns=OTHER_COLUMNS),
        tuple(splitting_remarks(tested)),
    )


def _in_ac(tested: Contingencies, state: NetworkState, outage: Label) -> tuple[list[Overload], list[Violation]]:
    """The sources move as in DC, and the slack bus supplies the change in the losses."""
    changes = tested.effect(outage).moved(state.grid, state.point)[1]
    grid = energised(tested.without(outage, with_outputs(_as_served(state), source_powers(state.point).real + changes)))
    if not grid.buses:
        return [], []
    try:
        point = flow_at_set_points(grid, arrays := arrays_of(grid)).point
    except SolveError:
        return [], [Violation("has no power flow", "the system", None, np.nan, "")]
    use, allowed = line_use(arrays, point, state.line_limit).tolist(), TOLERANCE * size_of_powers(arrays, point)
    ratings = (tested.ratings.item(tested.row[k]) for k in grid.branches)
    rows = (Overload(outage, *row) for row in zip(grid.branches, use, ratings, strict=True))
    voltages = [one for one in violations(arrays, point, Physics.AC, state.line_limit) if one.unit == "pu"]
    return [row for row in rows if row.flow_mw > row.rating_mva + allowed], voltages


def _as_served(state: NetworkState) -> Grid:
    """With the loads that were served, and the voltages to start from."""
    grid, point = state.grid, state.point
    powers = zip(grid.loads.items(), point.loads.tolist(), strict=True)
    loads = {d: load._replace(p_mw=s.real, q_mvar=s.imag) for (d, load), s in powers}
    voltages = zip(grid.buses.items(), point.vm_pu.tolist(), np.degrees(point.va_rad).tolist(), strict=True)
    return replace(grid, loads=loads, buses={i: bus._replace(vm_pu=vm, va_deg=va) for (i, bus), vm, va in voltages})
