"""The result of a zonal market: the zones' prices, and what its dispatch would do to the lines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opflab.errors import amount, listing
from opflab.models.machinery.base import Model
from opflab.models.machinery.values import values
from opflab.network.elements import Label
from opflab.physics.arrays import net_injections
from opflab.physics.check import TOLERANCE, Violation, size_of_powers
from opflab.physics.transfers import Transfers
from opflab.physics.zones import transfer_limits, zonal_factors, zones_of
from opflab.results.display import Paragraph, Table
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result


class ZonalResult(Result):
    """The result of a zonal market.

    `zones` has each `price` and `net_position_mw`, and `exchanges` the trade on each border that has an NTC.
    `branches` has the flows that the dispatch would really cause, and `overloaded` lists those above their rating.
    """

    def __init__(self, state: OptimalState, model: Model) -> None:
        self.zones, split_zones = _zone_table(state)
        if split_zones:
            state.remarks.append(
                f"Zone {listing(split_zones)} lies in several islands, and each has a price of its own."
            )
        self.exchanges = _exchanges(state, model)

        tolerance_mw = TOLERANCE * size_of_powers(state.arrays, state.point)
        has_ntcs = "exchange" in state.built_in
        excesses = self._border_excesses(state) if has_ntcs else self._line_excesses(state)
        violations = [excess for excess in excesses if not excess.amount <= tolerance_mw]  # NaN counts too
        state.check = state.check.extended(violations, "The trade between the zones is within the market's limits.")

        grid = state.grid
        above_rating = abs(state.point.into_from.real) - state.arrays.branches.rating_mva
        overloads = {k: mw for k, mw in zip(grid.branches, above_rating.tolist(), strict=True) if mw > tolerance_mw}
        self.overloaded = list(overloads)
        lines = listing(f"{grid.line_name(k)} by {amount(mw, 'MW')}" for k, mw in overloads.items())
        verdict = f"would overload {lines}. opflab.redispatch corrects that" if overloads else "overloads no line"
        state.remarks.append(f"In the DC power flow, this dispatch {verdict}.")
        super().__init__(state)

    def paragraphs(self) -> Iterator[Paragraph]:
        parts = list(super().paragraphs())
        first = next(n for n, part in enumerate(parts) if isinstance(part, Table))
        yield from [*parts[:first], Table("Zones", self.zones), Table("Exchanges", self.exchanges), *parts[first:]]

    def _border_excesses(self, state: OptimalState) -> Iterator[Violation]:
        """How far each exchange is above its NTC, and how far each zone's net position is from its trade."""
        unexplained = self.zones["net_position_mw"].to_dict()
        for (a, b), mw, forwards, backwards in self.exchanges.itertuples():
            unexplained[a] -= mw
            unexplained[b] += mw
            yield Violation("is above its NTC", "exchange", f"{a} to {b}", max(mw - forwards, -mw - backwards), "MW")
        yield from (Violation("differs from its trade", "zone", z, abs(mw), "MW") for z, mw in unexplained.items())

    def _line_excesses(self, state: OptimalState) -> Iterator[Violation]:
        """How far each flow that a flow-based market expects is above its rating. It adds those flows to the result."""
        grid = state.grid
        net_positions = self.zones["net_position_mw"].to_numpy()
        factors = zonal_factors(grid, state.origin.options.get("gsk"))
        flows = factors @ net_positions + Transfers(grid).shift_flows
        state.more_columns["branches"]["market_flow_mw"] = flows
        for (k, line), flow in zip(grid.branches.items(), flows.tolist(), strict=True):
            excess = abs(flow) - line.rating_mva
            yield Violation("is above its rating, as the market sees it", "branch", k, excess, "MW")


def _zone_table(state: OptimalState) -> tuple[pd.DataFrame, list[Label]]:
    """The table `zones`, and the zones whose buses do not all have one price."""
    zones = zones_of(state.grid)
    bus_prices = state.more_columns["buses"]["price"]
    injections = net_injections(state.arrays, state.point).real - state.arrays.buses.g_shunt_mw
    prices = []
    net_positions = []
    split_zones = []
    for zone, labels in zones.items():
        buses = [state.grid.position[i] for i in labels]
        price = bus_prices[buses[0]]
        if not np.allclose(bus_prices[buses], price, atol=1e-4, equal_nan=True):
            split_zones.append(zone)
            price = np.nan
        prices.append(price)
        net_positions.append(injections[buses].sum())
    table = pd.DataFrame({"price": prices, "net_position_mw": net_positions}, pd.Index(list(zones), name="zone"))
    return table + 0.0, split_zones  # adding 0 turns -0.0 into 0.0


def _exchanges(state: OptimalState, model: Model) -> pd.DataFrame:
    limits = transfer_limits(state.grid, state.origin.options.get("ntc")) if "exchange" in state.built_in else {}
    index = pd.MultiIndex.from_tuples(list(limits), names=["from_zone", "to_zone"])
    numbers = np.c_[values(model, "exchange", limits), np.reshape(list(limits.values()), (-1, 2))]
    return pd.DataFrame(numbers + 0.0, index, ["exchange_mw", "ntc_mw", "reverse_ntc_mw"])
