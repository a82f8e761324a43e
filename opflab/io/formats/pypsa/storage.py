"""PyPSA's storage units, which have a power, and its stores, which have only an energy."""

from math import nan

import numpy as np

from opflab.io.formats.draft import Varying
from opflab.io.formats.pypsa.net import Net, Size
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import CellValue

STORE_MARGIN = 10  # a store's power is this many times what would empty it in one period, so that it never binds


def read_storage_units(net: Net) -> None:
    for row in net["storage_units"]:
        size = net.size(row, "p_nom")
        cells: dict[str, CellValue] = {"cost_per_mwh": net.running_cost(row.over_time("marginal_cost", 0))}
        discharge_mw, charge_mw = (
            size.nominal * row.over_time("p_max_pu", 1),
            -size.nominal * row.over_time("p_min_pu", -1),
        )
        for way, own, limit, power in (
            ("discharge", "efficiency_dispatch", "p_max_mw", discharge_mw),
            ("charge", "efficiency_store", "charge_max_mw", charge_mw),
        ):
            efficiency = row.over_time(own, 1)  # a reservoir that cannot pump is often given 0
            cells[f"{way}_efficiency"] = np.where(efficiency == 0, 1.0, efficiency)
            cells[limit] = np.where(efficiency == 0, 0.0, power) + 0.0
        inflow = row.over_time("inflow", 0)
        cells |= {"inflow_mw": np.maximum(inflow, 0), "outflow_mw": np.maximum(-inflow, 0)}
        full = np.array([size.nominal * row.number("max_hours", 1)])
        cells |= _energy_limits(net, row, size, np.zeros(1), full, "state_of_charge_set")
        _add(net, row, size, cells | _initial_state(net, row, "cyclic_state_of_charge", "state_of_charge_initial"))


def read_stores(net: Net) -> None:
    for row in net["stores"]:
        size = net.size(row, "e_nom")
        least, most = size.nominal * row.over_time("e_min_pu", 0), size.nominal * row.over_time("e_max_pu", 1)
        if (least < 0).any():
            net.draft.note(row, "its e_min_pu is negative, and is taken as 0")
        cells = {"p_max_mw": float(STORE_MARGIN * most.max() / net.hours.min())}
        limits = _energy_limits(net, row, size, np.maximum(least, 0), most, "e_set")
        _add(net, row, size, cells | limits | _initial_state(net, row, "e_cyclic", "e_initial"))


def _energy_limits(
    net: Net, row: SourceRow, size: Size, least: np.ndarray, most: np.ndarray, column: str
) -> dict[str, CellValue]:
    """Where `column` sets the energy, both limits are at that level."""
    level = row.over_time(column, nan)
    if size.columns and not np.isnan(level).all():
        net.draft.note(row, f"it is extendable, so its {column} is left out")
        level = np.array([nan])
    return {
        "energy_min_mwh": Varying(least[0].item(), np.where(np.isnan(level), least, level)),
        "energy_max_mwh": Varying(most.max().item(), np.where(np.isnan(level), most, level)),
    }


def _initial_state(net: Net, row: SourceRow, cyclic: str, initial: str) -> dict[str, CellValue]:
    """In PyPSA, the initial energy suffers no standing loss in the first snapshot."""
    loss, energy = row.over_time("standing_loss", 0), row.number(initial, 0)
    if row.flag(cyclic, False):
        return {"self_discharge_per_h": loss}
    is_spared = (np.arange(len(net.hours)) == 0) & (energy > 0)
    return {"initial_mwh": energy, "self_discharge_per_h": Varying(loss[0].item(), np.where(is_spared, 0.0, loss))}


def _add(net: Net, row: SourceRow, size: Size, cells: dict[str, CellValue]) -> None:
    if not np.isnan(p_set := row.over_time("p_set", nan)).all():
        net.draft.note(row, "its p_set counts in a power flow. A schedule is not held to it, as PyPSA's is")
    if (carrier := net["carriers"].rows.get(row.text("carrier"))) and carrier.number("co2_emissions", 0):
        net.draft.note(row, "its carrier has co2_emissions, and here only generators emit")
    set_points = {"p_mw": np.nan_to_num(p_set), "q_mvar": row.over_time("q_set", 0)}
    cells |= set_points | size.columns | net.description(row)
    net.draft.add("storage", row, bus=net.bus(row), carrier=net.carrier(row), **cells)
