"""Who pays and who earns, when all active power is traded at the price of its bus."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opflab.errors import amount
from opflab.markets.prices import prices_of
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.result import Result


@dataclass(frozen=True, repr=False)
class Settlement(Readable):
    """All is per hour. `welfare` = `consumer_surplus` + `producer_surplus` + `congestion_rent`.

    A fixed load states no value for its power, so its value counts as 0. The PCC counts as a producer. In a plan,
    a unit's cost includes building it, and the cost of new lines comes off the welfare.
    """

    loads: pd.DataFrame
    generators: pd.DataFrame
    grid_connections: pd.DataFrame
    consumer_surplus: float
    producer_surplus: float
    congestion_rent: float  # what loads pay, less what producers earn
    rent_parts: pd.Series
    welfare: float

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from self._sentences()
        yield Table("Loads", self.loads)
        yield Table("Generators", self.generators)
        yield Table("Grid connections", self.grid_connections)

    def _sentences(self) -> Iterator[str]:
        paid, rent = self.loads["payment"].sum(), self.congestion_rent
        earned, kept = amount(paid - rent), amount(round(self.producer_surplus, 6))
        yield f"Loads pay {amount(paid)} per hour and producers earn {earned}, of which {kept} is profit."
        parts = [f"{name} {amount(part)}" for name, part in self.rent_parts.items() if abs(part) > 1e-6 * abs(paid)]
        yield f"The congestion rent is {amount(rent if parts else 0)}" + (f": {', '.join(parts)}." if parts else ".")
        if self.loads["value"].notna().any():
            note = " Fixed loads count with a value of 0." * bool(self.loads["value"].isna().any())
            yield f"Consumer surplus is {amount(self.consumer_surplus)}, and welfare {amount(self.welfare)}.{note}"


def settle(result: Result) -> Settlement:
    """Payments, earnings, surpluses and the congestion rent.

    In DC the rent is the sum of shadow price times rating. `rent_parts` shows what else adds to it: angle limits,
    phase shifts, shunts, and in AC the losses, which marginal prices charge for about twice over.
    """
    prices, grid, point = prices_of(result), result._arrays, result._point
    spent, served = costs(grid, point, result._physics), point.loads.real

    built = result._more_columns["generators"].get("built", 0.0)
    building = np.nan_to_num(built * np.array([unit.build_cost_per_h for unit in result._grid.generators.values()]))
    spent, on_lines = spent._replace(generators=spent.generators + building), result.investment - building.sum()

    def sellers(table: str, p_mw: np.ndarray) -> pd.DataFrame:
        price, cost = prices[getattr(grid, table).bus], getattr(spent, table)
        columns = {"p_mw": p_mw, "price": price, "revenue": price * p_mw, "cost": cost, "profit": price * p_mw - cost}
        return result._frame(table, columns)

    generators, pccs = (
        sellers("generators", point.generators.real),
        sellers("grid_connections", point.grid_connections.real),
    )
    price = prices[grid.loads.bus]
    value = np.where(np.isnan(grid.loads.bid_per_mwh), grid.loads.shed_cost_per_mwh * served, -spent.loads)
    value = np.where(grid.loads.p_mw < 0, np.nan, value)  # a negative load is fixed, whatever else its row says
    columns = {"p_mw": served, "price": price, "payment": price * served, "value": value}
    loads = result._frame("loads", columns | {"surplus": value - price * served})

    rent = float(loads["payment"].sum() - generators["revenue"].sum() - pccs["revenue"].sum())
    consumers = float(loads["value"].sum() - loads["payment"].sum())
    producers = float(generators["profit"].sum() + pccs["profit"].sum())
    parts = _rent_parts(result, rent)
    return Settlement(
        loads, generators, pccs, consumers, producers, rent, parts, consumers + producers + rent - on_lines
    )


def _rent_parts(result: Result, rent: float) -> pd.Series:
    """By duality, each row of the network earns minus its dual times its right-hand side."""
    ratings = result._arrays.branches.rating_mva
    parts = {"ratings": float(np.nansum(result._duals.rating * np.where(np.isfinite(ratings), ratings, 0)))}
    if result._physics > Physics.DC:
        return pd.Series(parts | {"losses and other limits": rent - parts["ratings"]})
    optimum = result._optimum
    reading, duals = optimum.reading, optimum.own_duals[: optimum.count]
    continuous = optimum.x * ~reading.problem.is_integer  # a switch's big M is no part of the network
    earned = -duals * (optimum.jacobian @ continuous) / optimum.units[: optimum.count]
    angles = reading.rows_named("angle_limit")
    shifted = duals[angles] @ reading.row_constants[angles]
    if reading.rows_named("outage_limit").any():
        parts["ratings after outages"] = earned[reading.rows_named("outage_limit")].sum()
        parts["ratings"] -= parts["ratings after outages"]  # a shadow price counts both
    parts["angle limits"] = earned[angles | reading.rows_named("angle_limit_if_on")].sum() - shifted
    parts["phase shifts"] = earned[reading.rows_named("ohms_law", "ohms_law_if_on", "distribution")].sum() + shifted
    parts["shunts"] = -np.nansum(result._duals.balance * result._arrays.buses.g_shunt_mw)
    return pd.Series(parts | {"other constraints": rent - sum(parts.values())}) + 0.0
