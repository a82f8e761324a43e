"""An operating point as tables, with a row for each row of the network."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import amount
from opflab.network.elements import TABLES
from opflab.network.grid import Grid
from opflab.network.tables import Network
from opflab.physics.arrays import Arrays, Point
from opflab.physics.check import line_use
from opflab.physics.levels import Physics
from opflab.results.display import MOST_ROWS, Table


class State:
    """The tables of a solved network. A row that is out of service has no power, and no voltage or price."""

    formulation: str
    cost: float
    _decided: tuple[tuple[str, str], ...] = ()  # the columns in which `_arrays` holds the model's decisions

    def __init__(self, grid: Grid, arrays: Arrays, point: Point, physics: Physics, line_limit: str) -> None:
        self._grid, self._arrays, self._point = grid, arrays, point
        self._physics, self._line_limit = physics, line_limit
        self._more_columns: dict[str, dict[str, np.ndarray]] = {table: {} for table in TABLES}

    @cached_property
    def network(self) -> Network:
        """The network as it was solved. Later edits to the original do not reach it."""
        return self._grid.network.copy()

    @property
    def losses_mw(self) -> float:
        """The active power that enters the branches and never leaves them."""
        return float(np.nansum((self._point.into_from + self._point.into_to).real))

    @cached_property
    def buses(self) -> pd.DataFrame:
        return self._frame("buses", self._columns("buses"))

    @cached_property
    def generators(self) -> pd.DataFrame:
        return self._frame("generators", self._columns("generators"))

    @cached_property
    def loads(self) -> pd.DataFrame:
        return self._frame("loads", self._columns("loads"))

    @cached_property
    def grid_connections(self) -> pd.DataFrame:
        return self._frame("grid_connections", self._columns("grid_connections"))

    @cached_property
    def branches(self) -> pd.DataFrame:
        return self._frame("branches", self._columns("branches"))

    def _columns(self, table: str) -> dict[str, np.ndarray]:
        """For the rows that are in service."""
        point, more = self._point, self._more_columns[table]
        if table == "buses":
            # An inexact relaxation has magnitudes, but not those of any real voltages.
            has_voltages = self._physics >= Physics.DC and not np.isnan(point.va_rad).all()
            return more | {"vm_pu": point.vm_pu * (1 if has_voltages else np.nan), "va_deg": np.degrees(point.va_rad)}
        if table == "branches":
            ratings, use = self._arrays.branches.rating_mva, line_use(self._arrays, point, self._line_limit)
            loading = np.divide(use, ratings, out=np.full(len(use), np.nan), where=(ratings > 0) & (ratings < np.inf))
            return (
                self._powers(point.into_from, "_from")
                | self._powers(point.into_to, "_to")
                | {"loading": loading}
                | more
            )
        if table == "loads":
            return self._powers(point.loads) | {"unserved_mw": self._arrays.loads.p_mw - point.loads.real} | more
        return self._powers(point.generators if table == "generators" else point.grid_connections) | more

    def _as_network(self) -> Network:
        """The network with this state as its set-points, and with what was decided as its data."""
        net, arrays, point = self._grid.network.copy(), self._arrays, self._point

        def put(table: str, column: str, values: Any) -> None:
            frame, default = getattr(net, table), TABLES[table].element._field_defaults.get(column, np.nan)
            cells = (
                frame[column].to_numpy(dtype=object, copy=True)
                if column in frame
                else np.full(len(frame), None if default == () else default, dtype=object)
            )
            cells[self._grid.rows_in_network[table][1]] = values
            frame[column] = pd.Series(cells, frame.index).infer_objects()

        is_reactive = self._physics > Physics.DC
        for table, power in (("generators", point.generators), ("grid_connections", point.grid_connections)):
            put(table, "p_mw", power.real)
            if is_reactive:
                put(table, "q_mvar", power.imag)
        share = np.divide(
            point.loads.real, arrays.loads.p_mw, out=np.ones(len(point.loads)), where=arrays.loads.p_mw != 0
        )
        put("loads", "p_mw", point.loads.real)
        put("loads", "q_mvar", share * arrays.loads.q_mvar)
        if is_reactive and not np.isnan(point.va_rad).any():
            units = arrays.generators
            put("buses", "vm_pu", point.vm_pu)
            put("buses", "va_deg", np.degrees(point.va_rad))
            put("generators", "vm_set_pu", np.where(np.isnan(units.vm_set_pu), np.nan, point.vm_pu[units.bus]))
        for table, column in self._decided:
            put(table, column, np.fromiter(getattr(getattr(arrays, table), column), dtype=object))
        return net

    def _where_power_goes(self) -> Iterator[str]:
        """Sentences for whatever is generated and reaches no load."""
        point = self._point
        if self._physics > Physics.DC:
            yield f"Losses: {amount(self.losses_mw, 'MW')}."
        squares = point.vm_pu**2 if point.vm_squared is None else point.vm_squared
        if drawn := float(self._arrays.buses.g_shunt_mw @ squares):
            yield f"Shunts {'draw' if drawn > 0 else 'supply'} {amount(abs(drawn), 'MW')}."

    def _powers(self, powers: np.ndarray, end: str = "") -> dict[str, np.ndarray]:
        reactive = powers.imag if self._physics > Physics.DC else np.full(len(powers), np.nan)
        return {f"p{end}_mw": powers.real, f"q{end}_mvar": reactive}

    def _frame(self, table: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        given = getattr(self._grid.network, table)
        places = {name: given[name].array for name in ("bus", "from_bus", "to_bus") if name in given}
        return pd.DataFrame(places | self._for_every_row(table, columns), index=given.index.rename(TABLES[table].noun))

    def _for_every_row(self, table: str, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        (count, rows), full = self._grid.rows_in_network[table], {}
        for name, column in columns.items():
            if column.dtype == bool:
                full[name] = np.zeros(count, dtype=bool)
                full[name][rows] = column
                continue
            is_modelled = not np.isnan(column).all() or name == "p_mw"
            is_zero_when_off = is_modelled and name.endswith(("_mw", "_mvar", "shadow_price"))
            full[name] = np.full(count, 0.0 if is_zero_when_off else np.nan)
            full[name][rows] = column + 0.0  # adding 0 turns -0.0 into 0.0
        return full

    def _tables(self) -> list[Table]:
        """For reading: without what repeats the input, and with the busiest of many branches first."""
        buses, loads, branches, title = self.buses, self.loads, self.branches, "Branches"
        if self._physics <= Physics.DC:
            buses, branches = buses.drop(columns="vm_pu"), branches.drop(columns="p_to_mw")
        if len(branches) > MOST_ROWS and branches["loading"].notna().any():
            order = np.argsort(-branches["loading"].round(4).to_numpy(), kind="stable")
            branches, title = branches.iloc[order], "Branches, busiest first"
        is_flexible = any(load.is_flexible for load in self._grid.loads.values())
        return [
            Table("Buses", buses),
            Table("Generators", self.generators),
            Table("Grid connections (buying is positive)", self.grid_connections),
            Table("Loads", loads if is_flexible else loads.head(0)),
            Table(title, branches if self._physics > Physics.COPPER_PLATE else branches.head(0)),
        ]
