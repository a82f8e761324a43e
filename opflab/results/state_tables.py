"""An operating point as tables, with a row for each row of the network."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from opflab.errors import CaseError, per_mwh
from opflab.network.tables import Network, copy_as
from opflab.physics.levels import Physics
from opflab.results.check import Check
from opflab.results.display import MOST_ROWS, Paragraph, Summary, Table
from opflab.results.element_tables import ElementTables, PeriodTables, warn_of_injections, what_was_given
from opflab.results.network_state import NetworkState


class StateTables(ElementTables):
    """The tables of one operating point, which a result and a power flow both have.

    A row that is out of service has no power, and no voltage or price.
    """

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

    def to_network(self) -> Network:
        """Make a copy of the network that has the answer in it.

        Returns:
            A network with the answer as its set-points, voltages, taps and switches. A load is what was served, and a
            candidate has the size that was built.

        Example:
            >>> opflab.solve(opflab.load_case("two_bus")).to_network().generators["p_mw"].tolist()
            [100.0, 300.0]
        """
        network = self._state.as_network()
        warn_of_injections(network, self._state.grid.injections)
        return network

    def _table(self, table: str) -> pd.DataFrame:
        return self._state.frame(table, self._state.columns(table))

    def summary(self) -> Summary:
        """The main figures and the outcome of the check, in words and without the tables."""
        return Summary(self.sentences)

    def sentences(self) -> Iterator[str]:
        """The sentences of the summary."""
        raise NotImplementedError

    def paragraphs(self) -> Iterator[Paragraph]:
        """The summary, the warnings and the tables. What only repeats the input is left out."""
        yield from self.sentences()
        yield from (f"Warning: {warning}" for warning in self.warnings)
        yield self._printed_buses()
        yield Table("Generators", self.generators)
        yield Table("Grid connections (buying is positive)", self.grid_connections)
        yield Table("Storage (discharging is positive)", self.storage)
        yield Table("Injections (into the bus is positive)", self.injections)
        yield Table("DC lines (power into each end)", self.dc_lines)
        if any(load.is_flexible for load in self._state.grid.loads.values()):
            yield Table("Loads", self.loads)
        if self._state.physics > Physics.COPPER_PLATE:
            yield from self._printed_branches()

    def _printed_buses(self) -> Table:
        state = self._state
        buses = self.buses if state.physics > Physics.DC else self.buses.drop(columns="vm_pu")
        has_prices = "price" in buses and buses["price"].notna().any()
        if not has_prices:
            return Table("Buses", buses)
        kind = "the zone's" if state.physics == Physics.ZONAL else "the LMP"
        return Table(f"Buses (the price is {kind}, {per_mwh(state.grid.network.currency)})", buses)

    def _printed_branches(self) -> Iterator[Paragraph]:
        """Of a table that is too long to print whole, the busiest branches come first."""
        branches = self.branches if self._state.physics > Physics.DC else self.branches.drop(columns="p_to_mw")
        has_ratings = branches["loading"].notna().any()
        if has_ratings and len(branches) > MOST_ROWS:
            order = np.argsort(-branches["loading"].round(4).to_numpy(), kind="stable")
            yield Table("Branches, busiest first", branches.iloc[order])
        else:
            yield Table("Branches", branches)
        if has_ratings:
            yield "Loading is printed as a percentage of the rating. The table holds it as a fraction, so 100% is 1."


def state_of(result: object) -> NetworkState:
    """The numbers behind the tables of a result or a power flow. Anything else is refused."""
    if not isinstance(result, StateTables):
        raise CaseError(f"Expected a result of opflab.solve or power_flow, and got a {what_was_given(result)}")
    return result._state


def network_or_state(source: Network | StateTables) -> Network | NetworkState:
    """For a function that takes a network or a result: the network itself, or the result's state.

    A schedule is refused, with the advice to pass one of its periods.
    """
    if isinstance(source, StateTables | PeriodTables):
        return state_of(source)
    return source
