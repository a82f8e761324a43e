"""PyPSA's generators, with their emissions, ramps and commitment."""

from math import inf, nan

import numpy as np

from opflab.io.formats.draft import Entry, Varying
from opflab.io.formats.pypsa.behaviour import RAMPS_AT_START_AND_STOP, ramps_bind_at_start_or_stop
from opflab.io.formats.pypsa.net import Net, held_or
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import CellValue


def read_generators(net: Net) -> None:
    """What a generator puts into its bus is its own power times its `sign`, which may be -1 or a change of unit."""
    for row in net["generators"]:
        if not (sign := row.number("sign", 1)):
            raise row.fault("sign is 0, so it puts nothing into its bus")
        size, held = net.size(row, "p_nom"), sign * net.held_power(row)
        scale = sign * size.nominal
        ends = scale * row.over_time("p_min_pu", 0), scale * row.over_time("p_max_pu", 1)
        least, most = ends if sign > 0 else ends[::-1]
        cells = {
            "bus": net.bus(row),
            "fuel": row.text("carrier"),
            "installed_mw": abs(scale),  # p_max_mw is only what is available in the first snapshot
            "p_min_mw": held_or(held, least),
            "p_max_mw": held_or(held, most),
            "p_mw": sign * np.nan_to_num(row.over_time("p_set", nan)),
            "q_mvar": sign * row.over_time("q_set", 0),
            "cost_per_mwh": net.running_cost(row.over_time("marginal_cost", 0) / sign),
            "cost_per_mw2h": net.running_cost(row.over_time("marginal_cost_quadratic", 0) / sign**2),
        }
        cells |= _emissions(net, row, sign) | _ramps(net, row, scale) | size.columns | net.description(row)
        if row.flag("committable", False):
            cells |= _commitment(net, row, scale) | _limits_while_on(least, most, held)
        net.draft.add("generators", row, **cells)
    _choose_voltage_controls(net)


def _emissions(net: Net, row: SourceRow, sign: float) -> dict[str, CellValue]:
    """A carrier's emissions are for each MWh of fuel."""
    carrier, efficiency = net["carriers"].rows.get(row.text("carrier")), row.over_time("efficiency", 1)
    if not (carrier and (per_mwh_of_fuel := carrier.number("co2_emissions", 0))):
        return {}
    if (efficiency <= 0).any():
        raise row.fault("its efficiency must be above 0, since its emissions are divided by it")
    per_mwh = per_mwh_of_fuel / efficiency / sign
    return {"co2_t_per_mwh": Varying(per_mwh[0].item(), per_mwh * net.emission_weights / net.hours)}


def _ramps(net: Net, row: SourceRow, scale: float) -> dict[str, CellValue]:
    """PyPSA's limits are shares of p_nom for each snapshot, however long that is."""
    cells: dict[str, CellValue] = {}
    for own, ours in (("up", "up" if scale > 0 else "down"), ("down", "down" if scale > 0 else "up")):
        if not np.isnan(share := row.over_time(f"ramp_limit_{own}", nan)).all():
            cells[f"ramp_{ours}_mw_per_h"] = np.where(np.isnan(share), inf, share * abs(scale) / net.hours)
    if row.has("p_init") and row.number("up_time_before", 1) > 0:
        cells["initial_mw"] = row.number("p_init") * row.number("sign", 1)
    return cells


def _commitment(net: Net, row: SourceRow, scale: float) -> dict[str, CellValue]:
    """PyPSA counts times in snapshots."""
    step = float(net.hours.mean() if np.ptp(net.hours) else net.hours[0])
    least_up, least_down = row.number("min_up_time", 0), row.number("min_down_time", 0)
    if np.ptp(net.hours) and max(least_up, least_down) > 1:
        net.draft.note(row, f"the snapshots differ in length, so each counts {step:g} h in its minimum times")
    up_before, down_before = row.number("up_time_before", 1), row.number("down_time_before", 0)
    if up_before > 0 and 0 < down_before < least_down:
        net.draft.note(row, "it has both up_time_before and down_time_before, and is taken to have been on")
    cells: dict[str, CellValue] = {
        "is_committable": True,
        "cost_per_h": net.running_cost(row.over_time("stand_by_cost", 0)),
        "start_cost": row.over_time("start_up_cost", 0),
        "stop_cost": row.over_time("shut_down_cost", 0),
        "min_up_h": least_up * step if least_up > 1 else 0.0,
        "min_down_h": least_down * step if least_down > 1 else 0.0,
        "initial_h": step * (up_before if up_before > 0 else -(down_before or max(least_down, 1))),
    }
    for ours, own in (("start_max_mw", "ramp_limit_start_up"), ("stop_max_mw", "ramp_limit_shut_down")):
        if (share := row.number(own, 1)) < 1 and scale < 0:
            net.draft.note(row, f"its sign is negative, so its {own} is left out")
        elif share < 1:
            cells[ours] = share * scale
    ramps = (np.nan_to_num(row.over_time(f"ramp_limit_{way}", nan), nan=1).min() for way in ("up", "down"))
    at_changes = (row.number(f"ramp_limit_{change}", 1) for change in ("start_up", "shut_down"))
    if ramps_bind_at_start_or_stop(row.over_time("p_min_pu", 0).min(), *ramps, *at_changes):
        net.draft.note(row, RAMPS_AT_START_AND_STOP)
    return cells


def _limits_while_on(least: np.ndarray, most: np.ndarray, held: np.ndarray) -> dict[str, CellValue]:
    """A p_set of 0 may mean that it is off, and any other means that it is on."""
    is_on = ~np.isnan(held) & (held != 0)
    return {
        "p_min_mw": held_or(np.where(is_on, held, nan), least),
        # In a period, a maximum below the minimum keeps the unit off. In the table it would be a fault.
        "p_max_mw": held_or(held, most)._replace(usual=max(least[0], most[0]).item()),
        "must_run": Varying(False, is_on),
    }


def _choose_voltage_controls(net: Net) -> None:
    """The slack of each island is its first generator with that `control`, or else its first generator."""
    island_of, slacks = net.draft.islands(), dict[int, Entry]()
    units = [entry for entry in net.draft.tables["generators"] if entry.cells["in_service"].any()]
    for entry in sorted(units, key=lambda entry: entry.source.text("control") != "Slack"):
        slacks.setdefault(island_of[entry.cells["bus"]], entry)
    for entry in net.draft.tables["generators"]:
        bus = net.draft.buses[entry.cells["bus"]]
        is_slack = slacks.get(island_of[entry.cells["bus"]]) is entry
        if is_slack:
            bus.cells["is_reference"] = True
        if entry.source.text("control") in ("PV", "Slack") or is_slack:
            entry.cells["vm_set_pu"] = bus.source.over_time("v_mag_pu_set", 1)
