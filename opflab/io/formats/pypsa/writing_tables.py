"""`Tables`: PyPSA's tables while they are being filled, with what all its components share."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import isnan

import numpy as np

from opflab.io.formats.export import NO_LIMIT, Export, ExportRow, Rows
from opflab.network.candidates import built_range
from opflab.network.cells import CellValue
from opflab.network.elements import Label, is_candidate


@dataclass
class Tables:
    export: Export
    rows: dict[str, Rows]  # under PyPSA's names, such as "storage_units"

    @cached_property
    def names(self) -> dict[ExportRow, str]:
        """PyPSA needs them unique. So a table in which two are the same goes by its labels."""
        names: dict[ExportRow, str] = {}
        for rows in self.export.tables.values():
            is_unique = len({row.name() for row in rows}) == len(rows)
            names |= {row: row.name() if is_unique else str(row.label) for row in rows}
        return names

    @cached_property
    def _uses(self) -> Counter[tuple[str, str]]:
        return Counter()

    @cached_property
    def hours(self) -> np.ndarray:
        """Laid out as by `ExportRow.over_time`."""
        lengths = self.export.horizon.lengths
        return np.r_[lengths[0], lengths] if np.ptp(lengths) else lengths[:1]

    @cached_property
    def total_hours(self) -> float:
        return float(self.export.horizon.lengths.sum())

    def add(self, table: str, row: ExportRow, part: str = "", /, **cells: CellValue) -> None:
        """`part` goes after the name, where one of opflab's rows becomes several, or one of another kind."""
        name = f"{self.names[row]} {part}" if part else self.names[row]
        self._uses[table, name] += 1
        if (count := self._uses[table, name]) > 1:
            name = f"{name} ({count})"
        if table not in ("lines", "transformers", "shunt_impedances"):  # the type of a branch sets its impedance
            cells["type"] = row.text("kind")
        self.rows[table].add(name, **cells)

    def bus(self, row: ExportRow, column: str = "bus") -> str:
        return self.names[self.export.buses[row[column]]]

    def kv(self, bus: Label) -> float:
        return 1.0 if isnan(kv := self.export.buses[bus]["vn_kv"]) else kv

    def has_live_buses(self, row: ExportRow) -> bool:
        ends = [column for column in ("bus", "from_bus", "to_bus") if column in row.element._fields]
        return all(self.export.buses[row[end]].element.in_service for end in ends)

    def availability(self, row: ExportRow) -> tuple[bool, np.ndarray]:
        """Whether it is active at all, and the periods in which it may have power. PyPSA's `active` cannot change."""
        in_service = row.over_time("in_service") & self.has_live_buses(row)
        return bool(in_service.any()), in_service | ~in_service.any()

    def set_point(self, row: ExportRow, p_mw: np.ndarray, result: str = "p") -> dict[str, CellValue]:
        """PyPSA's optimisation holds a p_set, so only an answer gets one."""
        if self.export.is_answer:
            return {"p_set": p_mw, result: p_mw}
        if p_mw.any():
            words = "its set-point p_mw is left out, since PyPSA's optimisation would hold it"
            row.note(f"{words}. For PyPSA's power flow, convert opflab.power_flow(net)")
        return {}

    def control(self, row: ExportRow) -> str:
        if row in self.export.slacks:
            return "Slack"
        return "PV" if row.table == "generators" and not isnan(row["vm_set_pu"]) else "PQ"

    def size(self, row: ExportRow, p_nom: float) -> dict[str, CellValue]:
        """A candidate is extendable, by any share."""
        if not (is_candidate(row.element) and p_nom):
            return {"p_nom": p_nom}
        least, most = built_range(row.element)
        row.skip("built_min", "built_max")
        return {
            "p_nom": p_nom if row["is_existing"] else 0.0,
            "p_nom_extendable": True,
            "p_nom_min": p_nom * least,
            "p_nom_max": p_nom * most,
            "capital_cost": row["build_cost_per_h"] * self.total_hours / p_nom,
        }


def per_unit_limits(least: np.ndarray, most: np.ndarray, installed: float = 0) -> tuple[float, dict[str, CellValue]]:
    """A nominal power, and the limits as shares of it."""
    least, most = np.clip(least, -NO_LIMIT, NO_LIMIT), np.clip(most, -NO_LIMIT, NO_LIMIT)
    p_nom = float(max(abs(least).max(), abs(most).max(), installed))
    return p_nom, {"p_min_pu": least / p_nom + 0.0, "p_max_pu": most / p_nom + 0.0} if p_nom else {}
