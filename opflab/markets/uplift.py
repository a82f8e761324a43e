"""Who pays and who earns over a whole schedule, and what the prices leave unpaid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opflab.errors import CaseError, amount, listing
from opflab.network.elements import DEVICES
from opflab.physics.schedule_check import costs_of_changes
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.network_state import SPENT, WORTH
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.schedule import Schedule, parts_of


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
    task, numbers = parts_of(plan)
    if not numbers.has_prices:
        raise CaseError("The objective is not the network's cost, so the duals are not prices.")
    horizon, course, hours = task.horizon, numbers.course(), task.horizon.lengths
    for_reserve = (hours * numbers.reserve_price) @ course.reserve_mw
    holding = hours @ (horizon.column("generators", "reserve_cost_per_mwh") * course.reserve_mw)
    sellers = {}
    for table in DEVICES.keys() - {"loads"}:
        energy, revenue, cost = _totals(numbers, table)
        columns = {"energy_mwh": energy, "revenue": revenue}
        if table == "generators":
            columns |= {"reserve_revenue": for_reserve} if horizon.reserves.any() else {}
            revenue, cost = revenue + for_reserve, cost + holding + costs_of_changes(horizon, course).sum(axis=0)
        columns |= {"cost": cost, "profit": revenue - cost}
        if table == "generators":
            columns["uplift"] = np.where(cost - revenue > 1e-6 * (abs(cost) + abs(revenue)) + 1e-9, cost - revenue, 0.0)
        sellers[table] = numbers.frame(table, columns)
    energy, payment, spent = _totals(numbers, "loads")
    by_shedding = horizon.column("loads", "shed_cost_per_mwh") * np.maximum(numbers.column("loads", "p_mw"), 0)
    worth = np.where(np.isnan(horizon.column("loads", "bid_per_mwh")), by_shedding, -numbers.column("loads", SPENT))
    value = np.where(np.isnan(worth).all(axis=0), np.nan, hours @ np.nan_to_num(worth))
    columns = {"energy_mwh": energy, "payment": payment, "value": value, "surplus": value - payment}
    loads = numbers.frame("loads", columns)
    rent = float(payment.sum() - sum(table["revenue"].sum() for table in sellers.values()))
    consumers = float(np.nansum(value) - payment.sum() - for_reserve.sum())
    producers = float(sum(table["profit"].sum() for table in sellers.values()))
    running = sum(table["cost"].sum() for table in sellers.values())
    on_lines = plan.cost - spent.sum() - running if plan.investment else 0
    return ScheduleSettlement(
        loads=loads,
        **sellers,
        consumer_surplus=consumers,
        producer_surplus=producers,
        congestion_rent=rent,
        reserve_payments=float(for_reserve.sum()),
        uplift=float(sellers["generators"]["uplift"].sum()),
        social_welfare=consumers + producers + rent - float(on_lines),
        currency=horizon.network.currency,
    )


def _totals(numbers: ScheduleArrays, table: str) -> list[np.ndarray]:
    """Of each device: its energy, what that is worth at its bus's prices, and its running cost."""
    return [numbers.horizon.lengths @ numbers.column(table, name) for name in ("p_mw", WORTH, SPENT)]
