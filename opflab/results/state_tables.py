"""An operating point as tables, with a row for each row of the network."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import CaseError, per_mwh
from opflab.network.tables import Network, copy_as
from opflab.physics.levels import Physics
from opflab.results.check import Check
from opflab.results.display import MOST_ROWS, Paragraph, Table
from opflab.results.element_tables import ElementTables
from opflab.results.network_state import NetworkState


class StateTables(ElementTables):
    """What a result and a power flow share. A row that is out of service has no power, and no voltage or price."""

    formulation: str
    check: Check

    def __init__(self, state: NetworkState) -> None:
        self._state = state
        self.cost: float = state.cost
        self.losses_mw: float = state.losses_mw
        self.warnings: list[str] = list(dict.fromkeys(state.grid.network.warnings))

    @cached_property
    def network(self) -> Network:
        """The network as it was solved. Later edits to the original do not reach it."""
        return copy_as(Network, self._state.grid.network)

    def _table(self, table: str) -> pd.DataFrame:
        return self._state.frame(table, self._state.columns(table))

    def summary(self) -> Iterator[Paragraph]:
        raise NotImplementedError

    def paragraphs(self) -> Iterator[Paragraph]:
        """The tables are for reading: without what repeats the input, and with the busiest of many branches first."""
        state, buses, loads, branches, title = self._state, self.buses, self.loads, self.branches, "Branches"
        if state.physics <= Physics.DC:
            buses, branches = buses.drop(columns="vm_pu"), branches.drop(columns="p_to_mw")
        if len(branches) > MOST_ROWS and branches["loading"].notna().any():
            order = np.argsort(-branches["loading"].round(4).to_numpy(), kind="stable")
            branches, title = branches.iloc[order], "Branches, busiest first"
        is_flexible = any(load.is_flexible for load in state.grid.loads.values())
        yield from self.summary()
        yield from (f"Warning: {warning}" for warning in self.warnings)
        whose = "the zone's" if state.physics == Physics.ZONAL else "the LMP"
        has_prices, unit = "price" in buses and buses["price"].notna().any(), per_mwh(state.grid.network.currency)
        yield Table("Buses" + f" (the price is {whose}, {unit})" * bool(has_prices), buses)
        yield Table("Generators", self.generators)
        yield Table("Grid connections (buying is positive)", self.grid_connections)
        yield Table("Storage (discharging is positive)", self.storage)
        yield Table("Injections (into the bus is positive)", self.injections)
        yield Table("DC lines (power into each end)", self.dc_lines)
        yield Table("Loads", loads if is_flexible else loads.head(0))
        yield Table(title, branches if state.physics > Physics.COPPER_PLATE else branches.head(0))
        if state.physics > Physics.COPPER_PLATE and branches["loading"].notna().any():
            yield "Loading is printed as a percentage of the rating. The table holds it as a fraction, so 100% is 1."


def state_of(source: Any) -> NetworkState:
    if not isinstance(source, StateTables):
        raise CaseError(f"Expected a result of opflab.solve or power_flow, and got a {kind_of(source)}")
    return source._state


def kind_of(thing: object) -> str:
    """The end of a sentence on what was given in place of a result."""
    name = type(thing).__name__
    return f"{name}." + " Pass one of its periods, as plan[t]." * (name == "Schedule")
