"""Who pays and who earns over a whole schedule, and what the prices leave unpaid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opflab.errors import CaseError, amount, listing
from opflab.network.elements import DEVICES
from opflab.physics.schedule_check import Course, costs_of_changes
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.network_state import SPENT, WORTH
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.schedule import Schedule, arrays_of_schedule


@dataclass(frozen=True, repr=False)
class ScheduleSettlement(Readable):
    """Who pays and who earns over a schedule, from `settle`. All is in total, over the periods.

    It has the tables and the figures of a `Settlement`, except for `rent_parts`, and also the `reserve_payments`.

    A generator's `uplift` is what it loses by following the schedule. The prices cover each unit's marginal cost. They
    may not cover its starts, its fixed costs or its minimum output.
    """

    loads: pd.DataFrame
    generators: pd.DataFrame
    storage: pd.DataFrame
    grid_connections: pd.DataFrame
    injections: pd.DataFrame
    consumer_surplus: float
    producer_surplus: float
    congestion_rent: float
    reserve_payments: float  # which the loads pay too
    uplift: float
    social_welfare: float
    currency: str = ""

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from self.sentences()
        yield from (Table(name.replace("_", " ").capitalize(), getattr(self, name)) for name in DEVICES)

    def sentences(self) -> Iterator[str]:
        def money(number: float) -> str:
            return amount(round(number, 6), self.currency)

        paid = self.loads["payment"].sum()
        reserves = f", and {money(self.reserve_payments)} for reserve" if self.reserve_payments else ""
        rent = self.congestion_rent if abs(self.congestion_rent) > 1e-6 * abs(paid) else 0.0
        yield f"Over all periods, loads pay {money(paid)} for energy{reserves}. The congestion rent is {money(rent)}."
        if len(self.storage):
            profits = (f"{label} {money(profit)}" for label, profit in self.storage["profit"].items())
            yield f"Profit of the storage: {listing(profits)}."
        if self.uplift:
            losers = self.generators["uplift"].sort_values(ascending=False, kind="stable")
            losses = listing(f"generator {g} loses {money(loss)}" for g, loss in losers[losers > 0].items())
            yield f"At these prices, {losses}. The uplift that makes them whole is {money(self.uplift)}."


def settle_schedule(plan: Schedule) -> ScheduleSettlement:
    """Settle every period at its own prices, and add the periods up."""
    numbers = arrays_of_schedule(plan)
    if not numbers.has_prices:
        raise CaseError("The objective is not the network's cost, so the duals are not prices.")
    horizon = numbers.horizon
    course = numbers.course()
    reserve_revenue = (horizon.lengths * numbers.reserve_price) @ course.reserve_mw
    sellers = {table: _seller_accounts(numbers, table) for table in DEVICES if table not in ("generators", "loads")}
    sellers["generators"] = _generator_accounts(numbers, course, reserve_revenue)
    loads = _load_accounts(numbers)

    paid = loads["payment"].sum()
    rent = float(paid - sum(table["revenue"].sum() for table in sellers.values()))
    consumer_surplus = float(loads["value"].sum() - paid - reserve_revenue.sum())
    producer_surplus = float(sum(table["profit"].sum() for table in sellers.values()))
    cost_of_devices = _total(numbers, "loads", SPENT).sum() + sum(table["cost"].sum() for table in sellers.values())
    cost_of_lines = float(_total(numbers, "dc_lines", SPENT).sum())
    if plan.investment or horizon.with_candidates:
        cost_of_lines = float(plan.cost - cost_of_devices)
    return ScheduleSettlement(
        loads=loads,
        **sellers,
        consumer_surplus=consumer_surplus,
        producer_surplus=producer_surplus,
        congestion_rent=rent,
        reserve_payments=float(reserve_revenue.sum()),
        uplift=float(sellers["generators"]["uplift"].sum()),
        social_welfare=consumer_surplus + producer_surplus + rent - cost_of_lines,
        currency=horizon.network.currency,
    )


def _seller_accounts(numbers: ScheduleArrays, table: str) -> pd.DataFrame:
    """What each device of this table earns at the prices of its bus, and what is left after its cost."""
    energy = _total(numbers, table, "p_mw")
    revenue = _total(numbers, table, WORTH)
    cost = _total(numbers, table, SPENT)
    return numbers.frame(table, {"energy_mwh": energy, "revenue": revenue, "cost": cost, "profit": revenue - cost})


def _generator_accounts(numbers: ScheduleArrays, course: Course, reserve_revenue: np.ndarray) -> pd.DataFrame:
    """The accounts of the generators, which also hold reserve, pay for starts and stops, and may need uplift."""
    horizon = numbers.horizon
    energy_revenue = _total(numbers, "generators", WORTH)
    revenue = energy_revenue + reserve_revenue
    reserve_cost = horizon.lengths @ (horizon.column("generators", "reserve_cost_per_mwh") * course.reserve_mw)
    cost = _total(numbers, "generators", SPENT) + reserve_cost + costs_of_changes(horizon, course).sum(axis=0)
    makes_loss = cost - revenue > 1e-6 * (abs(cost) + abs(revenue)) + 1e-9

    columns = {"energy_mwh": _total(numbers, "generators", "p_mw"), "revenue": energy_revenue}
    if horizon.reserves.any():
        columns["reserve_revenue"] = reserve_revenue
    columns |= {"cost": cost, "profit": revenue - cost, "uplift": np.where(makes_loss, cost - revenue, 0.0)}
    return numbers.frame("generators", columns)


def _load_accounts(numbers: ScheduleArrays) -> pd.DataFrame:
    """What each load pays, and what its energy is worth to it. A fixed load states no value, and has NaN."""
    horizon = numbers.horizon
    has_bid = ~np.isnan(horizon.column("loads", "bid_per_mwh"))
    avoided_shed_cost = horizon.column("loads", "shed_cost_per_mwh") * np.maximum(numbers.column("loads", "p_mw"), 0)
    value_per_h = np.where(has_bid, -numbers.column("loads", SPENT), avoided_shed_cost)
    is_fixed = np.isnan(value_per_h).all(axis=0)
    value = np.where(is_fixed, np.nan, horizon.lengths @ np.nan_to_num(value_per_h))
    energy = _total(numbers, "loads", "p_mw")
    payment = _total(numbers, "loads", WORTH)
    columns = {"energy_mwh": energy, "payment": payment, "value": value, "surplus": value - payment}
    return numbers.frame("loads", columns)


def _total(numbers: ScheduleArrays, table: str, column: str) -> np.ndarray:
    """Add up a quantity per hour over the periods, for each device."""
    return numbers.horizon.lengths @ numbers.column(table, column)
