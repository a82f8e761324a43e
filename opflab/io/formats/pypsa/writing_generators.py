"""Writes generators as PyPSA's, with their emissions, ramps and commitment."""

from collections import defaultdict
from math import ceil, inf, isnan, nan

import numpy as np

from opflab.io.formats.export import ExportRow
from opflab.io.formats.pypsa.behaviour import RAMPS_AT_START_AND_STOP, ramps_bind_at_start_or_stop
from opflab.io.formats.pypsa.writing_tables import Tables, per_unit_limits
from opflab.network.cells import CellValue
from opflab.network.horizon import SOON


def add_generators(tables: Tables) -> None:
    carriers = _add_carriers(tables)
    for unit in tables.export.tables["generators"]:
        is_active, is_there = tables.availability(unit)
        least, most = unit.over_time("p_min_mw"), unit.over_time("p_max_mw")
        is_committable = unit["is_committable"]
        # A committable unit keeps its minimum, so that it has to be off while it is out of service.
        least, most = np.where(is_there | is_committable, least, 0), np.where(is_there, most, 0)
        installed = unit.own.get("installed_mw")
        p_nom, limits = per_unit_limits(least, most, installed if isinstance(installed, float) and installed > 0 else 0)
        cells = {"bus": tables.bus(unit), "control": tables.control(unit), "active": is_active}
        cells |= tables.size(unit, p_nom) | limits | carriers[unit] | _costs(unit)
        cells |= tables.set_point(unit, unit.over_time("p_mw") * is_there) | {
            "q_set": unit.over_time("q_mvar") * is_there
        }
        if p_nom:
            cells |= _ramps(tables, unit, p_nom) | (_commitment(tables, unit, p_nom) if is_committable else {})
        unit.skip("vm_set_pu")  # it is its bus's
        tables.add("generators", unit, **cells)


def _add_carriers(tables: Tables) -> dict[ExportRow, dict[str, CellValue]]:
    """In PyPSA a carrier has the emissions. It gets those of its cleanest unit, and the others a lower efficiency."""
    members = defaultdict(list)
    for unit in tables.export.tables["generators"]:
        members[unit.text("fuel"), np.sign(unit["co2_t_per_mwh"])].append(unit)
    fuels, cells = [fuel for fuel, _ in members], {}
    for (fuel, sign), units in members.items():
        needs_own_name = sign and (not fuel or fuels.count(fuel) > 1)
        name = f"{fuel} {'emitting' if sign > 0 else 'absorbing'} CO2".strip() if needs_own_name else fuel
        emissions = min((unit["co2_t_per_mwh"] for unit in units), key=abs)
        if name:
            tables.rows["carriers"].add(name, co2_emissions=emissions)
        for unit in units:
            cells[unit] = {"carrier": name, "efficiency": _efficiency(unit, emissions) if sign else 1.0}
    return cells


def _efficiency(unit: ExportRow, carrier_emissions: float) -> np.ndarray:
    emissions = unit.over_time("co2_t_per_mwh")
    if not emissions.all():
        unit.note("its co2_t_per_mwh is as in the table, whatever the periods say")
    return carrier_emissions / (emissions if emissions.all() else emissions[:1])


def _costs(unit: ExportRow) -> dict[str, CellValue]:
    if not unit["cost_points"]:
        slope, curvature = np.nan_to_num(unit.over_time("cost_per_mwh")), unit.over_time("cost_per_mw2h")
        standing = {"stand_by_cost": unit.over_time("cost_per_h")} if unit["is_committable"] else {}
        return {"marginal_cost": slope, "marginal_cost_quadratic": curvature} | standing
    (low, low_cost), *between, (high, high_cost) = unit["cost_points"]
    slope = (high_cost - low_cost) / (high - low)
    constant = low_cost - slope * low + unit["cost_per_h"]
    if between:
        unit.note("its cost is the straight line from the first of its cost_points to the last")
    if abs(constant) > 1e-9 and not unit["is_committable"]:
        unit.note("the constant part of its cost_points is left out")
    return {"marginal_cost": slope} | ({"stand_by_cost": constant} if unit["is_committable"] else {})


def _ramps(tables: Tables, unit: ExportRow, p_nom: float) -> dict[str, CellValue]:
    cells: dict[str, CellValue] = {"p_init": unit["initial_mw"]}
    for way in ("up", "down"):
        share = unit.over_time(f"ramp_{way}_mw_per_h") * tables.hours / p_nom
        cells[f"ramp_limit_{way}"] = np.where(share < inf, share, nan)
    return cells


def _commitment(tables: Tables, unit: ExportRow, p_nom: float) -> dict[str, CellValue]:
    """PyPSA counts times in snapshots."""
    step, hours_before = tables.total_hours / len(tables.export.horizon), unit["initial_h"]
    least_up, least_down = (ceil(unit[column] / step - SOON) for column in ("min_up_h", "min_down_h"))
    if len(tables.hours) > 1 and max(unit["min_up_h"], unit["min_down_h"]) > tables.hours.min():
        unit.note(f"the periods differ in length, so each counts {step:g} h in its minimum times")
    if isnan(hours_before):
        hours_before = max(least_up, 1) * step
        if unit["stop_cost"] or least_down > 1:
            unit.note("it has no initial_h, and is taken to have been on")

    # The periods for which it must keep its state, and so the snapshots that PyPSA must think have passed.
    least_h, least = (unit["min_up_h"], least_up) if hours_before > 0 else (unit["min_down_h"], least_down)
    still_held = max(ceil((least_h - abs(hours_before)) / step - SOON), 0)
    passed = max(least - still_held, 1)
    cells: dict[str, CellValue] = {
        "committable": True,
        "start_up_cost": unit["start_cost"],
        "shut_down_cost": unit["stop_cost"],
        "min_up_time": least_up,
        "min_down_time": least_down,
        "up_time_before": passed if hours_before > 0 else 0,
        "down_time_before": 0 if hours_before > 0 else passed,
    }
    if hours_before > 0 and unit.element.must_run and unit.over_time("must_run").all():
        cells |= {
            "min_up_time": len(tables.export.horizon) + 1,
            "up_time_before": 1,
        }  # so it cannot stop before the end
    for own, ours in (("ramp_limit_start_up", "start_max_mw"), ("ramp_limit_shut_down", "stop_max_mw")):
        if unit[ours] < p_nom:
            cells[own] = unit[ours] / p_nom
    ramps = (min(unit[f"ramp_{way}_mw_per_h"] * tables.hours.min() / p_nom, 1) for way in ("up", "down"))
    at_changes = (min(unit[column] / p_nom, 1) for column in ("start_max_mw", "stop_max_mw"))
    if ramps_bind_at_start_or_stop(unit.over_time("p_min_mw").min() / p_nom, *ramps, *at_changes):
        unit.note(RAMPS_AT_START_AND_STOP)
    return cells
