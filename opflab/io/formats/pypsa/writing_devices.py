"""Writes grid connections, loads, storage and DC lines as PyPSA's components."""

from math import isnan

import numpy as np

from opflab.io.formats.export import NO_LIMIT, ExportRow
from opflab.io.formats.pypsa.writing_tables import Tables, per_unit_limits
from opflab.network.cells import CellValue
from opflab.network.elements import is_candidate

ZERO = np.zeros(1)


def _add_offer(
    tables: Tables,
    row: ExportRow,
    part: str,
    limits: tuple[np.ndarray, np.ndarray],
    p_mw: np.ndarray,
    **cells: CellValue,
) -> None:
    """A generator that stands for another kind of device."""
    is_active, is_there = tables.availability(row)
    least, most = (np.where(is_there, limit, 0) for limit in limits)
    p_nom, shares = per_unit_limits(least, most)
    cells |= shares | tables.set_point(row, p_mw * is_there)
    tables.add("generators", row, part, bus=tables.bus(row), p_nom=p_nom, active=is_active, **cells)


def add_grid_connection(tables: Tables, pcc: ExportRow) -> None:
    """One generator buys, and one with a negative output sells."""
    most, bought = pcc.over_time("p_max_mw"), pcc.over_time("p_mw")
    may_sell = np.minimum(most, pcc.over_time("export_max_mw"))
    buying = {
        "marginal_cost": pcc.over_time("buy_per_mwh"),
        "control": tables.control(pcc),
        "q_set": pcc.over_time("q_mvar"),
    }
    _add_offer(tables, pcc, "import", (ZERO, most), np.maximum(bought, 0), **buying)
    _add_offer(
        tables, pcc, "export", (-may_sell, ZERO), np.minimum(bought, 0), marginal_cost=pcc.over_time("sell_per_mwh")
    )


def add_load(tables: Tables, load: ExportRow) -> None:
    """A load that bids is a generator with a negative output. One that can be shed has a generator beside it."""
    is_active, is_there = tables.availability(load)
    p_mw, q_mvar = load.over_time("p_mw") * is_there, load.over_time("q_mvar") * is_there
    if load.element.is_price_sensitive:
        bid = {"marginal_cost": load.over_time("bid_per_mwh"), "q_set": -q_mvar}
        bid["marginal_cost_quadratic"] = load.over_time("bid_slope_per_mw2h") / 2
        taken = -p_mw if tables.export.is_answer else ZERO
        _add_offer(tables, load, "demand", (-p_mw, np.maximum(-p_mw, 0)), taken, **bid)
        return
    cells = {"p_set": p_mw, "q_set": q_mvar, "active": is_active, "carrier": load.text("carrier")}
    tables.add("loads", load, bus=tables.bus(load), **cells, **({"p": p_mw} if tables.export.is_answer else {}))
    if load.element.can_be_shed:
        price = load.over_time("shed_cost_per_mwh")
        _add_offer(tables, load, "shedding", (ZERO, np.maximum(p_mw, 0)), ZERO, marginal_cost=price)


def add_storage(tables: Tables, store: ExportRow) -> None:
    is_active, is_there = tables.availability(store)
    discharge_mw, charge_mw = store.over_time("p_max_mw"), store.over_time("charge_max_mw")
    charge_mw = np.where(np.isnan(charge_mw), discharge_mw, charge_mw)
    p_nom, limits = per_unit_limits(-charge_mw * is_there, discharge_mw * is_there)
    loss, initial_mwh = store.over_time("self_discharge_per_h"), store["initial_mwh"]
    first_loss = loss[:2][-1]
    tables.add(
        "storage_units",
        store,
        bus=tables.bus(store),
        active=is_active,
        carrier=store.text("carrier"),
        max_hours=min(store["energy_max_mwh"], NO_LIMIT) / (p_nom or 1),
        efficiency_store=store.over_time("charge_efficiency"),
        efficiency_dispatch=store.over_time("discharge_efficiency"),
        standing_loss=loss,
        inflow=store.over_time("inflow_mw") - store.over_time("outflow_mw"),
        marginal_cost=store.over_time("cost_per_mwh"),
        cyclic_state_of_charge=isnan(initial_mwh),
        # PyPSA takes no standing loss off the initial energy.
        state_of_charge_initial=np.nan_to_num(initial_mwh) * (1 - first_loss) ** tables.hours[0],
        state_of_charge=store.result("energy_mwh"),
        q_set=store.over_time("q_mvar"),
        **tables.size(store, p_nom or 1.0),
        **(limits or {"p_min_pu": 0.0, "p_max_pu": 0.0}),
        **tables.set_point(store, store.over_time("p_mw")),
    )


def add_dc_line(tables: Tables, line: ExportRow) -> None:
    """A link with losses would gain power when it runs backwards, so that direction gets a link of its own."""
    is_active, is_there = tables.availability(line)
    most, least = line.over_time("p_max_mw"), line.over_time("p_min_mw")
    most, least = most * is_there, np.where(np.isnan(least), -most, least) * is_there
    flow, share, price = line.over_time("p_mw"), line.over_time("loss_per_mw"), line.over_time("cost_per_mwh")
    start, end = tables.bus(line, "from_bus"), tables.bus(line, "to_bus")

    def add_link(part: str, limits: tuple[np.ndarray, np.ndarray], p_mw: np.ndarray, **cells: CellValue) -> None:
        p_nom, shares = per_unit_limits(*limits)
        cells |= shares | tables.size(line, p_nom) | tables.set_point(line, p_mw * is_there, "p0")
        tables.add("links", line, part, active=is_active, carrier=line.text("carrier"), **cells)

    if share.any() and (least < 0).any():
        if is_candidate(line.element):
            line.note("it is two links, one for each direction, which are built and paid for apart")
        sent = 1 + share  # for each MW that arrives at the from end
        backwards = np.maximum(-most, 0) * sent, np.maximum(-least, 0) * sent
        cells = {"bus0": end, "bus1": start, "efficiency": 1 / sent, "marginal_cost": -price / sent}
        add_link("backwards", backwards, np.maximum(-flow, 0) * sent, **cells)
        least, most, flow = np.maximum(least, 0), np.maximum(most, 0), np.maximum(flow, 0)
    add_link("", (least, most), flow, bus0=start, bus1=end, efficiency=1 - share, marginal_cost=price)
    if (fixed := line.over_time("loss_mw") * is_there).any():
        tables.add("loads", line, "losses", bus=end, p_set=fixed, active=is_active)
