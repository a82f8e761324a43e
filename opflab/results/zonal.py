"""The result of a zonal market: the zones' prices, and what its dispatch would do to the lines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opflab.errors import amount, listing
from opflab.models.machinery.base import Model
from opflab.models.machinery.values import values
from opflab.physics.arrays import net_injections
from opflab.physics.check import TOLERANCE, Violation, size_of_powers
from opflab.physics.transfers import Transfers
from opflab.physics.zones import transfer_limits, zonal_factors, zones_of
from opflab.results.display import Paragraph, Table
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result


class ZonalResult(Result):
    """`zones` has each `price` and `net_position_mw`, and `exchanges` the trade on each border that has an NTC.

    `branches` has the flows that the dispatch would really cause, and `overloaded` lists those above their rating.
    """

    def __init__(self, state: OptimalState, model: Model) -> None:
        grid, zones = state.grid, zones_of(state.grid)
        injections = net_injections(state.arrays, state.point).real - state.arrays.buses.g_shunt_mw
        places = [[grid.position[i] for i in buses] for buses in zones.values()]
        prices = state.more_columns["buses"]["price"]
        is_one = [np.allclose(prices[here], prices[here[0]], atol=1e-4, equal_nan=True) for here in places]
        columns = {"price": [prices[here[0]] if one else np.nan for here, one in zip(places, is_one, strict=True)]}
        if split := [zone for zone, one in zip(zones, is_one, strict=True) if not one]:
            state.remarks.append(f"Zone {listing(split)} lies in several islands, and each has a price of its own.")
        columns["net_position_mw"] = [injections[here].sum() for here in places]
        self.zones = pd.DataFrame(columns, pd.Index(list(zones), name="zone")) + 0.0
        self.exchanges = _exchanges(state, model)
        broken = self._broken_borders(state) if "exchange" in state.built_in else self._broken_lines(state)
        allowed = TOLERANCE * size_of_powers(state.arrays, state.point)
        found = [one for one in broken if not one.amount <= allowed]
        state.check = state.check.extended(found, "The trade between the zones is within the market's limits.")

        excess = abs(state.point.into_from.real) - state.arrays.branches.rating_mva
        over = {k: more for k, more in zip(grid.branches, excess.tolist(), strict=True) if more > allowed}
        self.overloaded = list(over)
        lines = listing(f"{grid.line_name(k)} by {amount(more, 'MW')}" for k, more in over.items())
        verdict = f"would overload {lines}. opflab.redispatch corrects that" if over else "overloads no line"
        state.remarks.append(f"In the DC power flow, this dispatch {verdict}.")
        super().__init__(state)

    def paragraphs(self) -> Iterator[Paragraph]:
        parts = list(super().paragraphs())
        first = next(n for n, part in enumerate(parts) if isinstance(part, Table))
        yield from [*parts[:first], Table("Zones", self.zones), Table("Exchanges", self.exchanges), *parts[first:]]

    def _broken_borders(self, state: OptimalState) -> Iterator[Violation]:
        unexplained = self.zones["net_position_mw"].to_dict()
        for (a, b), mw, forwards, backwards in self.exchanges.itertuples():
            unexplained[a], unexplained[b] = unexplained[a] - mw, unexplained[b] + mw
            yield Violation("is above its NTC", "exchange", f"{a} to {b}", max(mw - forwards, -mw - backwards), "MW")
        yield from (Violation("differs from its trade", "zone", z, abs(mw), "MW") for z, mw in unexplained.items())

    def _broken_lines(self, state: OptimalState) -> Iterator[Violation]:
        grid, positions = state.grid, self.zones["net_position_mw"].to_numpy()
        flows = zonal_factors(grid, state.origin.options.get("gsk")) @ positions + Transfers(grid).shift_flows
        state.more_columns["branches"]["market_flow_mw"] = flows
        for (k, line), flow in zip(grid.branches.items(), flows.tolist(), strict=True):
            excess = abs(flow) - line.rating_mva
            yield Violation("is above its rating, as the market sees it", "branch", k, excess, "MW")


def _exchanges(state: OptimalState, model: Model) -> pd.DataFrame:
    limits = transfer_limits(state.grid, state.origin.options.get("ntc")) if "exchange" in state.built_in else {}
    index = pd.MultiIndex.from_tuples(list(limits), names=["from_zone", "to_zone"])
    numbers = np.c_[values(model, "exchange", limits), np.reshape(list(limits.values()), (-1, 2))]
    return pd.DataFrame(numbers + 0.0, index, ["exchange_mw", "ntc_mw", "reverse_ntc_mw"])
