"""Writes a network as pandapower's, for its power flow and its OPF."""

from collections import defaultdict
from math import copysign, inf, isnan, nan, pi, sqrt
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from opflab.errors import CaseError
from opflab.io.formats.export import Export, ExportRow, Rows, imported
from opflab.io.formats.pandapower.writing_devices import DeviceWriter
from opflab.network.elements import Label

PandapowerNet: TypeAlias = Any  # pandapower need not be installed
USUAL_KV = 100.0  # for a bus that has none. It makes no difference in per unit
TINY_MVA = 1e-6  # in the place of a rating of 0, which to pandapower is no limit
# pandapower's functions that add many rows at once, and the arguments that they spell differently.
CREATORS = {
    "line": "create_lines_from_parameters",
    "trafo": "create_transformers_from_parameters",
    "shunt": "create_shunts",
    "gen": "create_gens",
    "sgen": "create_sgens",
    "load": "create_loads",
    "storage": "create_storages",
    "poly_cost": "create_poly_costs",
}
PLURALS = {"bus": "buses", "element": "elements"} | {f"{end}_bus": f"{end}_buses" for end in ("from", "to", "hv", "lv")}
# These are set afterwards, since the functions take a position for a whole number, and a blank for a default.
SET_AFTERWARDS = ("tap_pos", "tap_min", "tap_max", "max_loading_percent")


def write_pandapower(export: Export) -> PandapowerNet:
    pandapower = imported("pandapower")
    # No table depends on pandapower's base power, except that its OPF multiplies a DC line's loss_mw by it.
    has_fixed_losses = any(line["loss_mw"] for line in export.tables["dc_lines"])
    sn_mva = 1.0 if has_fixed_losses else float(export.network.base_mva)
    net = pandapower.create_empty_network(name=str(export.network.name), sn_mva=sn_mva)
    writer = GridWriter(export, net.f_hz)
    for bus in export.tables["buses"]:
        writer.add_bus(bus)
    for branch in export.tables["branches"]:
        writer.add_branch(branch)
    DeviceWriter(export, writer.tables, writer.index).add_all()

    buses = writer.tables["bus"].columns()
    places = list(zip(buses.pop("x"), buses.pop("y"), strict=True))
    pandapower.create_buses(net, len(places), index=writer.tables["bus"].keys, **buses)
    net.bus["geo"] = [None if isnan(x + y) else f'{{"coordinates": [{x}, {y}], "type": "Point"}}' for x, y in places]
    for table, rows in writer.tables.items():
        if table in CREATORS and rows.keys:
            columns = rows.columns({"tap_side": None, "tap_changer_type": None})
            later = {column: columns.pop(column) for column in SET_AFTERWARDS if column in columns}
            getattr(pandapower, CREATORS[table])(net, **{PLURALS.get(key, key): one for key, one in columns.items()})
            net[table] = net[table].assign(**later)
        elif table != "bus":
            for cells in rows.cells:
                getattr(pandapower, f"create_{table}")(net, **cells)
    _add_controllers(net, writer.tables)
    if export.has_periods:
        export.notes.add("periods: they are the steps of run_timeseries, without their labels and lengths")
    export.warn("pandapower")
    return net


def _add_controllers(net: PandapowerNet, tables: dict[str, Rows]) -> None:
    """Each sets one column in each step of pandapower's time series."""
    control, timeseries = imported("pandapower.control"), imported("pandapower.timeseries")
    for table, rows in tables.items():
        for column, series in rows.series.items():
            data = timeseries.DFData(pd.DataFrame(series))
            control.ConstControl(net, table, column, list(series), list(series), data, recycle=False)


class GridWriter:
    """The buses and the branches."""

    def __init__(self, export: Export, f_hz: float) -> None:
        self.export, self.f_hz, self.base_mva = export, f_hz, float(export.network.base_mva)
        self.tables: dict[str, Rows] = defaultdict(Rows)
        labels = list(export.buses)
        # As in reading, a bus's index is its number less 1.
        are_numbers = all(isinstance(label, int) and label > 0 for label in labels)
        self.index = {label: int(label) - 1 if are_numbers else n for n, label in enumerate(labels)}
        self.kv = {label: USUAL_KV if isnan(bus["vn_kv"]) else bus["vn_kv"] for label, bus in export.buses.items()}

    def _add(self, table: str, **cells: object) -> None:
        self.tables[table].add(len(self.tables[table].keys), **cells)

    def add_bus(self, bus: ExportRow) -> None:
        if isnan(bus["vn_kv"]):
            bus.note(f"it has no vn_kv, and gets {USUAL_KV:g}")
        bus.skip("vm_pu", "va_deg", "is_reference")  # an external grid holds those of a slack bus
        self.tables["bus"].add(
            self.index[bus.label],
            name=bus.name(),
            vn_kv=self.kv[bus.label],
            min_vm_pu=bus.over_time("vm_min_pu"),
            max_vm_pu=bus.over_time("vm_max_pu"),
            zone=bus.text("zone") or None,
            type=bus.text("kind") or "b",
            x=bus["x"],
            y=bus["y"],
            in_service=bus.over_time("in_service"),
        )
        self._add_shunt(bus.label, bus.over_time("g_shunt_mw"), bus.over_time("b_shunt_mvar"), bus.name())

    def _add_shunt(self, bus: Label, g_mw: np.ndarray, b_mvar: np.ndarray, name: str) -> None:
        if g_mw.any() or b_mvar.any():
            self._add("shunt", bus=self.index[bus], p_mw=g_mw, q_mvar=-b_mvar, vn_kv=self.kv[bus], name=name)

    def add_branch(self, branch: ExportRow) -> None:
        start, end = branch["from_bus"], branch["to_bus"]
        if isnan(branch["x_pu"]):
            raise CaseError(
                f"{self.export.network.name}: branch {branch.label!r}: x_pu is blank, and pandapower needs it"
            )
        if branch["rating_mva"] < inf and branch["line_limit"] != "current":
            branch.note("pandapower's AC-OPF takes its rating for a limit on the current")
        cells = {
            "name": branch.name(),
            "max_loading_percent": 100.0 if branch["rating_mva"] < inf else 0.0,  # 0 is no limit
            "in_service": branch.over_time("in_service") & branch.exists(),
        }
        has_ratio = (branch.over_time("tap") != 1).any() or branch["shift_deg"] or not isnan(branch["tap_min"])
        if has_ratio or self.kv[start] != self.kv[end]:
            self._add_transformer(branch, cells)
        else:
            self._add_line(branch, cells)

    def _add_line(self, branch: ExportRow, cells: dict[str, object]) -> None:
        kv, rating = self.kv[branch["from_bus"]], max(branch["rating_mva"], TINY_MVA)
        base_ohm = kv**2 / self.base_mva
        self._add(
            "line",
            from_bus=self.index[branch["from_bus"]],
            to_bus=self.index[branch["to_bus"]],
            length_km=1.0,
            r_ohm_per_km=branch["r_pu"] * base_ohm,
            x_ohm_per_km=branch["x_pu"] * base_ohm,
            c_nf_per_km=branch["b_pu"] / base_ohm / (2 * pi * self.f_hz) * 1e9,
            max_i_ka=rating / (sqrt(3) * kv) if rating < inf else nan,
            **cells,
        )

    def _add_transformer(self, branch: ExportRow, cells: dict[str, object]) -> None:
        """Its from bus is on the "hv" side, whichever has the higher voltage."""
        start, end, tap = branch["from_bus"], branch["to_bus"], branch.over_time("tap")
        sn_mva = max(branch["rating_mva"], TINY_MVA) if branch["rating_mva"] < inf else self.base_mva
        percent = complex(branch["r_pu"], branch["x_pu"]) * sn_mva / self.base_mva * 100
        hv_kv = self.kv[start] * tap[0]
        if len(tap) > 1 or not isnan(branch["tap_min"]):  # opflab's taps have no steps, so a step is 1%
            hv_kv = self.kv[start]
            cells |= {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_neutral": 0, "tap_step_percent": 1.0}
            cells |= {"tap_pos": 100 * (tap - 1)} | {
                limit: 100 * (branch[limit] - 1) for limit in ("tap_min", "tap_max")
            }
        self._add(
            "trafo",
            hv_bus=self.index[start],
            lv_bus=self.index[end],
            sn_mva=sn_mva,
            vn_hv_kv=hv_kv,
            vn_lv_kv=self.kv[end],
            vk_percent=copysign(abs(percent), percent.imag),
            vkr_percent=percent.real,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=branch.over_time("shift_deg"),
            **cells,
        )
        if branch["b_pu"]:  # a transformer there can only draw reactive power, and does so in its middle
            is_live = all(self.export.buses[bus]["in_service"] for bus in (start, end))
            half = branch["b_pu"] / 2 * self.base_mva * np.asarray(cells["in_service"]) * is_live
            self._add_shunt(start, np.zeros(1), half / tap**2, branch.name())
            self._add_shunt(end, np.zeros(1), half, branch.name())
            branch.note("it is a transformer, so its b_pu is a shunt at each of its buses")
