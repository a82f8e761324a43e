"""Writes a network as PyPSA's, for its optimisation and its power flow."""

from collections import defaultdict
from math import inf, isnan

import numpy as np
import pandas as pd

from opflab.io.formats.export import Export, ExportRow, Rows, imported
from opflab.io.formats.pypsa import behaviour
from opflab.io.formats.pypsa.files import PypsaNetwork
from opflab.io.formats.pypsa.writing_devices import add_dc_line, add_grid_connection, add_load, add_storage
from opflab.io.formats.pypsa.writing_generators import add_generators
from opflab.io.formats.pypsa.writing_tables import Tables

LARGE_SHIFT_DEG = 20  # from a flat start, Newton's method may not find its way past this
# Columns that PyPSA keeps only as series, since they are its results.
RESULTS = ("p", "p0", "p1", "marginal_price", "state_of_charge", "v_mag_pu", "v_ang")


def write_pypsa(export: Export) -> PypsaNetwork:
    pypsa = imported("pypsa")
    network = pypsa.Network(name=str(export.network.name))
    if export.has_periods:
        network.set_snapshots(_snapshots(export))
        network.snapshot_weightings = pd.Series(export.horizon.lengths, network.snapshots)

    tables = Tables(export, defaultdict(Rows))
    version = behaviour.version_of(pypsa.__version__)
    for bus in export.tables["buses"]:
        _add_bus(tables, bus)
    for branch in export.tables["branches"]:
        _add_branch(tables, branch, version)
    for table, add in (("grid_connections", add_grid_connection), ("loads", add_load), ("storage", add_storage)):
        for row in export.tables[table]:
            add(tables, row)
    add_generators(tables)
    for line in export.tables["dc_lines"]:
        add_dc_line(tables, line)

    for name in sorted(tables.rows, key=lambda name: name not in ("carriers", "buses")):
        _fill(network, name, tables.rows[name])
    export.warn("PyPSA")
    return network


def _snapshots(export: Export) -> pd.Index:
    labels = export.horizon.index
    if getattr(labels[0], "tzinfo", None):
        export.notes.add("periods: their times are in UTC, since PyPSA has no time zones")
        return pd.to_datetime(labels, utc=True).tz_localize(None)
    return labels


def _fill(network: PypsaNetwork, name: str, rows: Rows) -> None:
    component = network.components[name]
    columns = rows.columns(component.defaults["default"].drop(list(RESULTS), errors="ignore").to_dict())
    results = {column: columns.pop(column) for column in RESULTS if column in columns}
    network.add(component.name, rows.keys, **{column: pd.Series(one, rows.keys) for column, one in columns.items()})
    series = dict(rows.series)
    for column, cells in results.items():
        series[column] = {key: cell for key, cell in zip(rows.keys, cells, strict=True) if not isnan(cell)}
        series[column] |= rows.series.get(column, {})
    for column, by_name in series.items():
        frame = pd.DataFrame(by_name, network.snapshots, dtype=float)
        component.dynamic[column] = frame.rename_axis(columns=component.dynamic[column].columns.name)


def _add_bus(tables: Tables, bus: ExportRow) -> None:
    export, kv = tables.export, tables.kv(bus.label)
    bus.skip("va_deg", "is_reference", "in_service")  # PyPSA's slack is at 0, and only what is on a bus can be inactive
    tables.add(
        "buses",
        bus,
        v_nom=kv,
        v_mag_pu_min=bus["vm_min_pu"],
        v_mag_pu_max=bus["vm_max_pu"],
        v_mag_pu_set=export.voltage_at(bus.label),
        x=np.nan_to_num(bus["x"]),
        y=np.nan_to_num(bus["y"]),
        marginal_price=bus.result("price"),
        v_mag_pu=bus.result("vm_pu"),
        v_ang=np.radians(bus.result("va_deg")),
    )
    bus.skip("vm_pu")
    if bus["g_shunt_mw"] or bus["b_shunt_mvar"]:
        admittance = {"g": bus["g_shunt_mw"] / kv**2, "b": bus["b_shunt_mvar"] / kv**2}
        tables.add("shunt_impedances", bus, bus=tables.names[bus], active=bus["in_service"], **admittance)
    if bus["g_shunt_mw"]:
        bus.note("its g_shunt_mw counts in PyPSA's power flow, and not in its optimisation")


def _add_branch(tables: Tables, branch: ExportRow, version: behaviour.Version) -> None:
    is_active = branch.stands_today() and tables.has_live_buses(branch)
    if not is_active and version < behaviour.SKIPS_INACTIVE_BRANCHES_SINCE:
        branch.note(
            "it is out of service or not built, and is left out, since this version of PyPSA would not ignore it"
        )
        branch.skip(*branch.element._fields, *branch.own)
        branch.used_over_time.discard("in_service")
        return
    kv, base_mva = tables.kv(branch["from_bus"]), float(tables.export.network.base_mva)
    is_line = kv == tables.kv(branch["to_bus"]) and branch["tap"] == 1 and not branch["shift_deg"]
    rating = branch.over_time("rating_mva")
    s_nom = rating.max(where=rating < inf, initial=0)
    if not s_nom and (not is_line or len(rating) > 1):  # a transformer's impedance is in per unit of it
        s_nom = base_mva
    cells = {"s_nom": s_nom, "s_max_pu": rating / s_nom} if s_nom else {"s_nom": rating[0]}
    cells |= {"bus0": tables.bus(branch, "from_bus"), "bus1": tables.bus(branch, "to_bus")}
    cells |= {"active": is_active}
    cells |= {"p0": branch.result("p_from_mw"), "p1": branch.result("p_to_mw")}
    branch.skip("line_limit")  # without reactive power, they are all the same
    if version >= behaviour.LIMITS_ANGLES_SINCE and branch.element.angle_max_deg == -branch.element.angle_min_deg:
        branch.skip("angle_min_deg")
        cells["v_ang_max"] = branch["angle_max_deg"]
    if not isnan(branch.element.upgrade_max_mva) and len(rating) == 1 and rating[0] == cells["s_nom"] < inf:
        cells |= {f"s_nom_{side}": cells["s_nom"] + branch[f"upgrade_{side}_mva"] for side in ("min", "max")}
        cells |= {"s_nom_extendable": True, "capital_cost": branch["upgrade_cost_per_mva_h"] * tables.total_hours}

    to_its_base = (kv**2 if is_line else s_nom) / base_mva
    impedance = {"r": branch["r_pu"] * to_its_base, "x": np.nan_to_num(branch["x_pu"]) * to_its_base}
    cells |= impedance | {"b": branch["b_pu"] / to_its_base}
    if is_line:
        tables.add("lines", branch, **cells)
        return
    tables.add("transformers", branch, model="pi", tap_ratio=branch["tap"], phase_shift=branch["shift_deg"], **cells)
    if branch["shift_deg"] and version < behaviour.SHIFTS_IN_OPF_SINCE:
        branch.note("this version of PyPSA has its shift_deg in a power flow, and not in an optimisation")
    if abs(branch["shift_deg"]) > LARGE_SHIFT_DEG:
        branch.note("its phase shift is large, so start PyPSA's power flow from the answer, with pf(use_seed=True)")
