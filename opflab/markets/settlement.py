"""Who pays and who earns, when all active power is traded at the price of its bus."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import overload

import numpy as np
import pandas as pd

from opflab.errors import amount
from opflab.markets.prices import priced_state
from opflab.markets.uplift import ScheduleSettlement, settle_schedule
from opflab.network.elements import DEVICES
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result
from opflab.results.schedules.schedule import Schedule


@dataclass(frozen=True, repr=False)
class Settlement(Readable):
    """Who pays and who earns in one period, from `settle`. All is per hour.

    It has the tables `loads`, `generators`, `grid_connections`, `storage` and `injections`. `rent_parts` says where the
    congestion rent comes from.

    `social_welfare` = `consumer_surplus` + `producer_surplus` + `congestion_rent`.

    A fixed load states no value for its power, so its value counts as 0. The PCC counts as a producer. In a plan,
    a unit's cost includes building it, and the cost of new lines comes off the social welfare.
    """

    loads: pd.DataFrame
    _sellers: dict[str, pd.DataFrame]
    consumer_surplus: float
    producer_surplus: float
    congestion_rent: float  # what loads pay, less what producers earn
    rent_parts: pd.Series
    social_welfare: float
    currency: str = ""

    def __getattr__(self, name: str) -> pd.DataFrame:
        """Each kind of device has a table: `generators`, `grid_connections`, `storage` and `injections`."""
        if name not in DEVICES:
            raise AttributeError(f"A settlement has no {name!r}")
        return self._sellers[name]

    @property
    def welfare(self) -> float:
        """Another name for `social_welfare`."""
        return self.social_welfare

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from self.sentences()
        yield Table("Loads", self.loads)
        yield from (Table(name.replace("_", " ").capitalize(), table) for name, table in self._sellers.items())

    def sentences(self) -> Iterator[str]:
        money = partial(amount, unit=self.currency)
        paid, rent = self.loads["payment"].sum(), self.congestion_rent
        earned, kept = money(paid - rent), money(round(self.producer_surplus, 6))
        yield f"Loads pay {money(paid)} per hour and producers earn {earned}, of which {kept} is profit."
        if len(own := self._sellers["injections"]):
            yield f"Your own devices count as producers. Their revenue is {money(own['revenue'].sum())}."
        parts = [f"{name} {money(part)}" for name, part in self.rent_parts.items() if abs(part) > 1e-6 * abs(paid)]
        sources = f" It comes from: {', '.join(parts)}." if len(parts) > 1 else ""
        yield f"The congestion rent is {money(rent if parts else 0)}.{sources}"
        if self.loads["value"].notna().any():
            note = " Fixed loads count with a value of 0." if self.loads["value"].isna().any() else ""
            surplus, welfare = money(self.consumer_surplus), money(self.social_welfare)
            yield f"Consumer surplus is {surplus}, and social welfare {welfare}.{note}"


@overload
def settle(result: Result) -> Settlement: ...
@overload
def settle(result: Schedule) -> ScheduleSettlement: ...
def settle(result: Result | Schedule) -> Settlement | ScheduleSettlement:
    """Settle the market at the LMPs: payments, earnings, surpluses and the congestion rent.

    In DC the rent is the sum of shadow price times rating. `rent_parts` shows what else adds to it: angle limits, phase
    shifts, shunts, and in AC the losses, which marginal prices charge for about twice over.

    Args:
        result: A result or a schedule, whose objective is the cost.

    Returns:
        A settlement with a table for each kind of device, and `consumer_surplus`, `producer_surplus`, `congestion_rent`
        and `social_welfare`. That of a schedule is in total over its periods, and has the `uplift` too.

    Example:
        >>> result = opflab.solve(opflab.load_case("two_bus"))
        >>> opflab.markets.settle(result).congestion_rent
        100.0
    """
    if isinstance(result, Schedule):
        return settle_schedule(result)
    state = priced_state(result)
    prices, grid, point = state.duals.balance, state.arrays, state.point
    spent, served = state.spending(), point.loads.real
    on_lines = state.cost - spent.total if state.investment else 0.0

    def accounts(table: str) -> pd.DataFrame:
        price, cost = prices[getattr(grid, table).bus], getattr(spent, table)
        p_mw = DEVICES[table] * getattr(point, table).real
        columns = {"p_mw": p_mw, "price": price, "revenue": price * p_mw, "cost": cost, "profit": price * p_mw - cost}
        return state.frame(table, columns)

    sellers = {table: accounts(table) for table in DEVICES if table != "loads"}
    price = prices[grid.loads.bus]
    value = np.where(np.isnan(grid.loads.bid_per_mwh), grid.loads.shed_cost_per_mwh * served, -spent.loads)
    value = np.where(grid.loads.p_mw < 0, np.nan, value)  # a negative load is fixed, whatever else its row says
    columns = {"p_mw": served, "price": price, "payment": price * served, "value": value}
    loads = state.frame("loads", columns | {"surplus": value - price * served})

    rent = float(loads["payment"].sum() - sum(table["revenue"].sum() for table in sellers.values()))
    consumers = float(loads["value"].sum() - loads["payment"].sum())
    producers = float(sum(table["profit"].sum() for table in sellers.values()))
    welfare, currency = consumers + producers + rent - on_lines, state.grid.network.currency
    return Settlement(loads, sellers, consumers, producers, rent, _rent_parts(state, rent), welfare, currency)


def _rent_parts(state: OptimalState, rent: float) -> pd.Series:
    """By duality, each row of the network earns minus its dual times its right-hand side."""
    ratings = state.arrays.branches.rating_mva
    parts = {"ratings": float(np.nansum(state.duals.rating * np.where(np.isfinite(ratings), ratings, 0)))}
    if len(ends := state.point.dc_lines.real):  # each buys at one end, and sells at the other
        links = state.arrays.dc_lines
        parts["DC lines"] = -float((state.duals.balance[np.c_[links.from_bus, links.to_bus]] * ends).sum())
    if state.physics > Physics.DC or state.origin.traits.has_losses:
        return pd.Series(parts | {"losses and other limits": rent - sum(parts.values())})
    sensitivity = state.sensitivity
    compiled, duals = sensitivity.compiled, sensitivity.own_duals[: sensitivity.count]
    continuous = sensitivity.x * ~compiled.problem.is_integer  # a switch's big M is no part of the network
    earned = -duals * (sensitivity.jacobian @ continuous) / sensitivity.units[: sensitivity.count]
    angles = compiled.rows_named("angle_limit")
    shifted = duals[angles] @ compiled.row_constants[angles]
    if compiled.rows_named("outage_limit").any():
        parts["ratings after outages"] = earned[compiled.rows_named("outage_limit")].sum()
        parts["ratings"] = earned[compiled.rows_named("line_limit")].sum()  # a shadow price counts both
    if compiled.rows_named("exchange_limit").any():
        parts["NTCs"] = earned[compiled.rows_named("exchange_limit")].sum()
    parts["angle limits"] = earned[angles | compiled.rows_named("angle_limit_if_on")].sum() - shifted
    parts["phase shifts"] = earned[compiled.rows_named("ohms_law", "ohms_law_if_on", "distribution")].sum() + shifted
    parts["shunts"] = -np.nansum(state.duals.balance * state.arrays.buses.g_shunt_mw)
    return pd.Series(parts | {"other constraints": rent - sum(parts.values())}) + 0.0
