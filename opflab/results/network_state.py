"""`NetworkState`: a network at an operating point, in numbers. Every result has one behind its tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import amount
from opflab.network.elements import ELEMENTS, OPTIONAL, TABLES
from opflab.network.grid import Grid
from opflab.network.tables import Network, copy_as
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.check import Costs, costs, line_use
from opflab.physics.levels import Physics

# Columns for a schedule's settlement, which the tables leave out: a device's cost, and its power at its bus's price.
SPENT, WORTH = "spent_per_h", "worth_per_h"


@dataclass(eq=False)
class NetworkState:
    grid: Grid
    arrays: Arrays
    point: OperatingPoint
    physics: Physics
    line_limit: str
    cost: float = np.nan
    more_columns: dict[str, dict[str, np.ndarray]] = field(default_factory=lambda: {table: {} for table in ELEMENTS})
    decided: tuple[tuple[str, str], ...] = ()  # the columns in which `arrays` holds the model's decisions

    @property
    def losses_mw(self) -> float:
        return float(np.nansum(self.point.losses_mw) + self.point.dc_lines.real.sum())

    @property
    def tables(self) -> list[str]:
        """Those that every result has, and the others if they have rows."""
        sizes = self.grid.rows_in_network
        return [table for table in ELEMENTS if table not in (*OPTIONAL, "injections") or sizes[table][0]]

    def columns(self, table: str) -> dict[str, np.ndarray]:
        """For the rows that are in service."""
        point, more = self.point, self.more_columns[table]
        if table == "buses":
            # An inexact relaxation has magnitudes, but not those of any real voltages.
            has_voltages = self.physics >= Physics.DC and not np.isnan(point.va_rad).all()
            return more | {"vm_pu": point.vm_pu * (1 if has_voltages else np.nan), "va_deg": np.degrees(point.va_rad)}
        if table == "branches":
            ratings, use = self.arrays.branches.rating_mva, line_use(self.arrays, point, self.line_limit)
            loading = np.divide(use, ratings, out=np.full(len(use), np.nan), where=(ratings > 0) & (ratings < np.inf))
            ends = self._powers(point.into_from, "_from") | self._powers(point.into_to, "_to")
            return ends | ({"loss_mw": point.dc_losses.mw} if point.dc_losses else {}) | {"loading": loading} | more
        if table == "dc_lines":
            return self._powers(point.dc_lines[:, 0], "_from") | self._powers(point.dc_lines[:, 1], "_to") | more
        if table == "loads":
            return self._powers(point.loads) | {"unserved_mw": self.arrays.loads.p_mw - point.loads.real} | more
        return self._powers(getattr(point, table)) | more

    def spending(self) -> Costs:
        """Per hour, for each device. That of a candidate includes building it."""
        spent = costs(self.arrays, self.point, self.physics)
        for table in ("generators", "storage"):
            if (built := self.more_columns[table].get("built")) is not None:
                prices = [row.build_cost_per_h for row in getattr(self.grid, table).values()]
                spent = spent._replace(**{table: getattr(spent, table) + np.nan_to_num(built * prices)})
        return spent

    def as_network(self) -> Network:
        """The network with this state as its set-points, and with what was decided as its data."""
        net, arrays, point = copy_as(Network, self.grid.network), self.arrays, self.point

        def put(table: str, column: str, values: Any) -> None:
            frame, default = getattr(net, table), TABLES[table].element._field_defaults.get(column, np.nan)
            blank = np.full(len(frame), None if default == () else default)
            cells = np.array(frame.get(column, blank), dtype=object)
            cells[self.grid.rows_in_network[table][1]] = values
            frame[column] = pd.Series(cells, frame.index).infer_objects()

        is_reactive = self.physics > Physics.DC
        for table in ("generators", "grid_connections", *["storage"] * bool(self.grid.storage)):
            power = getattr(point, table)
            put(table, "p_mw", power.real)
            if is_reactive:
                put(table, "q_mvar", power.imag)
        for end, powers in zip(("from", "to"), point.dc_lines.T, strict=True) if self.grid.dc_lines else ():
            put("dc_lines", "p_mw", point.dc_lines[:, 0].real)
            if is_reactive:
                held, bus = (getattr(arrays.dc_lines, name) for name in (f"vm_{end}_set_pu", f"{end}_bus"))
                put("dc_lines", f"q_{end}_set_mvar", -powers.imag)
                put("dc_lines", f"vm_{end}_set_pu", np.where(np.isnan(held), np.nan, point.vm_pu[bus]))
        share = np.divide(point.loads.real, asked := arrays.loads.p_mw, out=np.ones(len(asked)), where=asked != 0)
        put("loads", "p_mw", point.loads.real)
        put("loads", "q_mvar", share * arrays.loads.q_mvar)
        if is_reactive and not np.isnan(point.va_rad).any():
            units = arrays.generators
            put("buses", "vm_pu", point.vm_pu)
            put("buses", "va_deg", np.degrees(point.va_rad))
            put("generators", "vm_set_pu", np.where(np.isnan(units.vm_set_pu), np.nan, point.vm_pu[units.bus]))
        for table, column in self.decided:
            put(table, column, np.fromiter(getattr(getattr(arrays, table), column), dtype=object))
        return net

    def where_power_goes(self) -> Iterator[str]:
        """Sentences for whatever is generated and reaches no load."""
        if self.physics > Physics.DC or self.losses_mw:
            yield f"Losses: {amount(self.losses_mw, 'MW')}."
        if drawn := float(self.arrays.buses.g_shunt_mw @ self.point.squared_voltages):
            yield f"Shunts {'draw' if drawn > 0 else 'supply'} {amount(abs(drawn), 'MW')}."

    def _powers(self, powers: np.ndarray, end: str = "") -> dict[str, np.ndarray]:
        reactive = powers.imag if self.physics > Physics.DC else np.full(len(powers), np.nan)
        return {f"p{end}_mw": powers.real, f"q{end}_mvar": reactive}

    def frame(self, table: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        given = self.given(table)
        places = {name: given[name].array for name in ("bus", "from_bus", "to_bus") if name in given}
        return pd.DataFrame(places | self.for_every_row(table, columns), index=given.index.rename(ELEMENTS[table].noun))

    def for_every_row(self, table: str, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        (count, rows), full = self.grid.rows_in_network[table], {}
        for name, column in columns.items():
            full[name] = np.full(count, when_out_of_service(name, column))
            full[name][rows] = column if column.dtype == bool else column + 0.0  # adding 0 turns -0.0 into 0.0
        return full

    def given(self, table: str) -> pd.DataFrame:
        """The network's own table. The user's injections have none, and get one here."""
        if table in TABLES:
            return getattr(self.grid.network, table)
        devices = self.grid.injections
        return pd.DataFrame({"bus": [device.bus for device in devices.values()]}, list(devices))


def when_out_of_service(name: str, column: np.ndarray | None) -> float:
    """What this column holds for such a row: no power, and no voltage or price."""
    if column is not None and column.dtype == bool:
        return False
    is_modelled = column is None or name in ("p_mw", SPENT, WORTH) or not np.isnan(column).all()
    return 0.0 if is_modelled and name.endswith(("_mw", "_mvar", "shadow_price", SPENT, WORTH)) else np.nan
