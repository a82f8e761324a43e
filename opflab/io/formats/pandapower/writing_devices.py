"""Writes generators, grid connections, loads, storage and DC lines as pandapower's, with their costs."""

from itertools import pairwise
from math import inf, isclose, isnan, nan

import numpy as np

from opflab.io.formats.export import NO_LIMIT, Export, ExportRow, Rows
from opflab.io.formats.pandapower.costs import OTHER_TERMS, POINTS, POLYNOMIALS
from opflab.network.cells import CellValue
from opflab.network.elements import Label, Pairs

Limits = tuple[np.ndarray, np.ndarray]


class DeviceWriter:
    def __init__(self, export: Export, tables: dict[str, Rows], index: dict[Label, int]) -> None:
        self.export, self.tables, self.index = export, tables, index

    def add_all(self) -> None:
        for table, add in {
            "grid_connections": self._add_grid_connection,
            "generators": self._add_generator,
            "loads": self._add_load,
            "storage": self._add_storage,
            "dc_lines": self._add_dc_line,
        }.items():
            for row in self.export.tables[table]:
                add(row)
        has_more_than_a_slope = any(cost[term] for cost in self.tables["poly_cost"].cells for term in OTHER_TERMS)
        if self.tables["pwl_cost"].keys and has_more_than_a_slope:
            words = "beside piecewise-linear costs, pandapower's OPF refuses quadratic ones"
            self.export.notes.add(f"costs: {words}, and ignores constant and reactive ones")

    def _add(self, table: str, row: ExportRow, **cells: CellValue) -> tuple[str, int]:
        """Return the table and the index, by which a cost refers to the element."""
        index = len(self.tables[table].keys)
        self.tables[table].add(index, name=row.name(), in_service=row.over_time("in_service") & row.exists(), **cells)
        return table, index

    def _add_source(self, row: ExportRow, active: Limits, holds_voltage: bool) -> tuple[str, int]:
        """The slack is an ext_grid, what holds a voltage is a gen, and the rest are sgens."""
        bus = row["bus"]
        limits = zip(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), (*active, *_reactive(row)), strict=True)
        cells: dict[str, CellValue] = {column: _blank_if_infinite(limit) for column, limit in limits}
        cells |= {"bus": self.index[bus], "controllable": True}
        if row in self.export.slacks:
            row.skip("p_mw", "q_mvar", "vm_set_pu")
            angle = self.export.buses[bus].over_time("va_deg")
            return self._add("ext_grid", row, vm_pu=self.export.voltage_at(bus), va_degree=angle, **cells)
        cells |= {"p_mw": row.over_time("p_mw"), "type": row.text("fuel") or row.text("kind") or None}
        if holds_voltage:
            row.skip("q_mvar")
            return self._add("gen", row, vm_pu=self.export.voltage_at(bus, row.over_time("vm_set_pu")), **cells)
        q_mvar = row.over_time("q_mvar")
        if not isnan(ratio := getattr(row.element, "q_per_p", nan)):  # as in opflab's power flow
            q_mvar = np.where(q_mvar == 0, ratio * cells["p_mw"], q_mvar)
        return self._add("sgen", row, q_mvar=q_mvar, **cells)

    def _add_generator(self, unit: ExportRow) -> None:
        limits = unit.over_time("p_min_mw"), unit.over_time("p_max_mw")
        element = self._add_source(unit, limits, not isnan(unit["vm_set_pu"]))
        if unit["cost_points"] or unit["q_cost_points"]:
            power = "p" if unit["cost_points"] else "q"  # pandapower allows an element one cost
            self._add_pieces(unit, element, power, unit[POINTS[power]])
        elif unit.element.has_cost:
            terms = {own: unit.over_time(ours) for columns in POLYNOMIALS.values() for own, ours in columns.items()}
            self._add_polynomial(element, **terms)

    def _add_grid_connection(self, pcc: ExportRow) -> None:
        most = pcc.over_time("p_max_mw")
        limits = -np.minimum(most, pcc.over_time("export_max_mw")), most
        element = self._add_source(pcc, limits, holds_voltage=False)
        buy, sell = pcc["buy_per_mwh"], pcc["sell_per_mwh"]
        if buy == sell:
            self._add_polynomial(element, cp1_eur_per_mw=pcc.over_time("buy_per_mwh"))
        else:  # the end pieces extend
            self._add_pieces(pcc, element, "p", ((-1.0, -sell), (0.0, 0.0), (1.0, buy)))

    def _add_load(self, load: ExportRow) -> None:
        p_mw, q_mvar = load.over_time("p_mw"), load.over_time("q_mvar")
        cells = {"bus": self.index[load["bus"]], "p_mw": p_mw, "q_mvar": q_mvar, "type": load.text("kind") or "wye"}
        if not load.element.is_flexible:
            self._add("load", load, controllable=False, **cells)
            return
        limits = {"min_p_mw": 0.0, "max_p_mw": p_mw, "min_q_mvar": q_mvar, "max_q_mvar": q_mvar}
        element = self._add("load", load, controllable=True, **limits, **cells)
        if q_mvar.any():
            load.note("when it takes less, it keeps its q_mvar, and not its power factor")
        # pandapower turns the sign of a load's constant and quadratic terms.
        if load.element.can_be_shed:
            price = load.over_time("shed_cost_per_mwh")
            self._add_polynomial(element, cp0_eur=-price * p_mw, cp1_eur_per_mw=-price)
        else:
            slope = load.over_time("bid_slope_per_mw2h")
            self._add_polynomial(element, cp1_eur_per_mw=-load.over_time("bid_per_mwh"), cp2_eur_per_mw2=-slope / 2)

    def _add_storage(self, store: ExportRow) -> None:
        """It is not controllable, since pandapower's OPF knows nothing of its energy. A positive power charges."""
        capacity, (q_min, q_max) = store["energy_max_mwh"], _reactive(store)
        store.skip("charge_max_mw")
        self._add(
            "storage",
            store,
            bus=self.index[store["bus"]],
            p_mw=-store.over_time("p_mw") + 0.0,
            q_mvar=-store.over_time("q_mvar") + 0.0,
            min_p_mw=-store["p_max_mw"],
            max_p_mw=store.element.intake_max_mw,
            min_q_mvar=_blank_if_infinite(-q_max),
            max_q_mvar=_blank_if_infinite(-q_min),
            min_e_mwh=store["energy_min_mwh"],
            max_e_mwh=capacity,
            soc_percent=100 * store["initial_mwh"] / capacity if capacity else nan,
            controllable=False,
        )

    def _add_dc_line(self, line: ExportRow) -> None:
        """pandapower's p_mw is what the sending end takes in. Its sign is the one direction that an OPF may use."""
        flow, share, fixed = line.over_time("p_mw"), line["loss_per_mw"], line["loss_mw"]
        least, most = line.element.least_mw, line["p_max_mw"]
        line.skip("p_min_mw", "q_from_set_mvar", "q_to_set_mvar")
        is_forwards = flow[0] > 0 or (flow[0] == 0 and most > 0)
        if least != 0 if is_forwards else most != 0:
            line.note("in pandapower's OPF it carries from 0 up to its limit, in the direction of its p_mw alone")
        if is_forwards:
            sent = np.where(flow == 0, 1 / NO_LIMIT, flow)  # to pandapower, exactly 0 is backwards
        else:
            sent, most = flow * (1 + share) - fixed, -least * (1 + share) + fixed
            share, fixed = share / (1 + share), fixed / (1 + share)
        if share and (flow.min() < 0 < flow.max()):
            line.note("its losses are exact only in the direction of its first p_mw")
        cells = {"p_mw": sent, "max_p_mw": most, "loss_percent": 100 * share, "loss_mw": fixed}
        for end in ("from", "to"):
            bus, voltage = line[f"{end}_bus"], line.over_time(f"vm_{end}_set_pu")
            if np.isnan(voltage).any():
                line.note("in pandapower's power flow, each of its converters holds the voltage of its bus")
            cells |= {f"{end}_bus": self.index[bus], f"vm_{end}_pu": self.export.voltage_at(bus, voltage)}
            for side in ("min", "max"):
                cells[f"{side}_q_{end}_mvar"] = _blank_if_infinite(line.over_time(f"q_{end}_{side}_mvar"))
        element = self._add("dcline", line, **cells)
        if (price := line.over_time("cost_per_mwh")).any():
            self._add_polynomial(element, cp1_eur_per_mw=price)

    def _add_polynomial(self, element: tuple[str, int], **terms: np.ndarray) -> None:
        zeros = dict.fromkeys([column for columns in POLYNOMIALS.values() for column in columns], 0.0)
        costs = self.tables["poly_cost"]
        costs.add(len(costs.keys), et=element[0], element=element[1], **(zeros | terms))

    def _add_pieces(self, row: ExportRow, element: tuple[str, int], power: str, points: Pairs) -> None:
        pieces = [[start, end, (after - before) / (end - start)] for (start, before), (end, after) in pairwise(points)]
        (output, cost), (_, _, slope) = points[0], pieces[0]
        if not isclose(cost, output * slope, abs_tol=1e-9):
            row.note("pandapower draws the first piece of its cost through 0, which moves the cost by a constant")
        costs = self.tables["pwl_cost"]
        costs.add(len(costs.keys), et=element[0], element=element[1], power_type=power, points=pieces)


def _reactive(row: ExportRow) -> Limits:
    return row.over_time("q_min_mvar"), row.over_time("q_max_mvar")


def _blank_if_infinite(limit: np.ndarray) -> np.ndarray:
    return np.where(abs(limit) < inf, limit, nan)
