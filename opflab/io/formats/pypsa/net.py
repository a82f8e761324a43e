"""`Net`: a PyPSA network while it is being read, with what all its components share."""

import re
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.io.formats.draft import Draft, Varying
from opflab.io.formats.pypsa.behaviour import HOLDS_P_SET_SINCE
from opflab.io.formats.pypsa.files import Content
from opflab.io.formats.source_tables import SourceRow, SourceTable
from opflab.network.cells import CellValue

HOURS_IN_A_YEAR = 8760
NO_LIMIT = 1e9  # where opflab needs a finite size
SHORTEST_H = 1e-6  # for a snapshot with a weight of 0, since a period must have a length
EXTENDABLE = (
    'it is extendable. To choose its size, use schedule(net, "planning", decisions="continuous"). '
    "The other formulations keep its present size"
)


class Size(NamedTuple):
    """The nominal power or energy that a row is written for, and the columns that let `planning` change it."""

    nominal: float
    columns: dict[str, CellValue]


class Net:
    """`net["lines"]` is one of its tables, and `net.draft` is what they become."""

    def __init__(self, content: Content, name: str, place: str) -> None:
        self.content = content
        self.draft = Draft(name, 1.0, place)  # PyPSA's per-unit values are on 1 MVA
        self.tables: dict[str, SourceTable] = {}  # those that have been asked for
        self.labels = _bus_labels([str(name) for name in self["buses"].rows])

        # PyPSA has three weights for each snapshot, and opflab has one length. Storage needs that to be its own.
        weights = SourceTable("snapshots", content.snapshots, place)
        self.cost_weights, store_weights = _weights(weights, "objective"), _weights(weights, "stores")
        self.emission_weights = _weights(weights, "generators")
        lengths = store_weights if len(self["storage_units"]) or len(self["stores"]) else self.cost_weights
        self.hours = np.maximum(lengths, SHORTEST_H)
        if (lengths != self.cost_weights).any():
            words = "the periods last as long as their weights for stores, which differ from those for the objective"
            self.draft.notes.add(f"snapshots: {words}. So each period's costs and prices are multiplied by the ratio")
        if (lengths == 0).any():
            self.draft.notes.add(f"snapshots: one with a weight of 0 is a period of {SHORTEST_H:g} h")

        snapshots = content.snapshots.index
        self.years = snapshots.get_level_values(0).to_numpy() if snapshots.nlevels > 1 else None
        if self.years is not None:
            snapshots = pd.Index([f"{year}: {step}" for year, step in snapshots])
            self.draft.notes.add("snapshots: the investment periods run as one, without their weights")
        self.draft.periods = pd.DataFrame({"hours": self.hours}, snapshots)
        if isinstance(snapshots, pd.DatetimeIndex) and not snapshots.is_monotonic_increasing:
            self.draft.periods = pd.DataFrame({"hours": self.hours, "name": snapshots.astype(str)})
            self.draft.notes.add(
                "snapshots: their times are not in order, so the periods are numbered, and named by them"
            )

    def __getitem__(self, name: str) -> SourceTable:
        if name not in self.tables:
            empty = SourceTable(name, pd.DataFrame(), self.draft.place)
            self.tables[name] = self.content.tables.get(name, empty)
        return self.tables[name]

    def bus(self, row: SourceRow, column: str = "bus") -> int:
        return self.labels[str(row.element_of(self["buses"], column).index)]

    def kv(self, bus: int) -> float:
        return self.draft.buses[bus].cells["vn_kv"]

    def description(self, row: SourceRow) -> dict[str, CellValue]:
        """The columns that every component has."""
        is_active = np.array([row.flag("active", True)])
        if self.years is not None:
            built = row.number("build_year", 0)
            is_active = is_active & (built <= self.years) & (self.years < built + row.number("lifetime", inf))
        return {"name": str(row.index), "kind": row.text("type"), "in_service": is_active}

    def carrier(self, row: SourceRow, bus: str = "bus") -> str:
        """Solving fills a blank one with that of the bus, which says nothing."""
        own = row.text("carrier")
        return "" if own == row.element_of(self["buses"], bus).text("carrier", "AC") else own

    def running_cost(self, per_hour: np.ndarray) -> Varying:
        return Varying(per_hour[0].item(), per_hour * self.cost_weights / self.hours)

    def held_power(self, row: SourceRow) -> np.ndarray:
        """The p_set to which PyPSA's optimisation holds it, or NaN. Before version 1, only a series did that."""
        p_set = row.over_time("p_set", nan)
        if self.content.version < HOLDS_P_SET_SINCE and not row.varies("p_set"):
            return np.array([nan])
        if is_extendable(row, "p_nom") and not np.isnan(p_set).all():
            self.draft.note(row, "it is extendable, so it is not held at its p_set")
            return np.array([nan])
        if not np.isnan(p_set).all():
            self.draft.note(
                row, "the periods hold it at its p_set, as PyPSA's optimisation does. In `solve` it is free"
            )
        return p_set

    def size(self, row: SourceRow, nominal: str) -> Size:
        """An extendable row has its present size, or 1 MW or MWh if it has none. It is built in multiples of that."""
        present = row.number(nominal, 0)
        if not (is_extendable(row, nominal) and row.flag("active", True)):
            return Size(min(present, NO_LIMIT), {})
        if row.flag("committable", False):
            self.draft.note(row, "it is committable, so it is not extendable here")
            return Size(present, {})
        self.draft.note(row, EXTENDABLE)
        unit, (least, most) = present or 1.0, size_limits(row, nominal)
        multiples = {"built_min": least / unit, "built_max": most / unit, "is_existing": present > 0}
        return Size(unit, {"build_cost_per_h": unit * self.capital_cost_per_h(row)} | multiples)

    def capital_cost_per_h(self, row: SourceRow) -> float:
        """PyPSA's is for all snapshots together."""
        cost = row.number("capital_cost", 0)
        if not isnan(overnight := row.number("overnight_cost", nan)):
            years = self.cost_weights.sum() / HOURS_IN_A_YEAR
            cost = overnight * _annuity(row.number("discount_rate"), row.number("lifetime", inf)) * years
        return float((cost + row.number("fom_cost", 0)) / self.hours.sum())


def _weights(snapshots: SourceTable, kind: str) -> np.ndarray:
    """Older versions have one column for all kinds."""
    column = kind if kind in snapshots.frame else "weightings"
    if column not in snapshots.frame:
        return np.ones(len(snapshots))
    weights = [row.number(column) for row in snapshots]
    for row, weight in zip(snapshots, weights, strict=True):
        if not 0 <= weight < inf:
            raise row.fault(f"{column} must be a number from 0 upwards")
    return np.array(weights)


def _bus_labels(names: list[str]) -> dict[str, int]:
    """Names that are all different whole numbers above 0 are kept as numbers. Otherwise the buses count from 1."""
    numbers = [int(name) for name in names if re.fullmatch(r"\+?0*[1-9][0-9]{0,17}", name)]
    return dict(zip(names, numbers if len(set(numbers)) == len(names) else range(1, len(names) + 1), strict=True))


def held_or(held: np.ndarray, limit: np.ndarray) -> Varying:
    """The table keeps the limit, so that a p_set which was meant for a power flow does not wipe out the size."""
    return Varying(limit[0].item() + 0.0, np.where(np.isnan(held), limit, held) + 0.0)  # adding 0 turns -0.0 into 0.0


def is_extendable(row: SourceRow, nominal: str) -> bool:
    return row.flag(f"{nominal}_extendable", False)


def size_limits(row: SourceRow, nominal: str) -> tuple[float, float]:
    least, most = row.number(f"{nominal}_min", 0), row.number(f"{nominal}_max", inf)
    return row.number(f"{nominal}_set", least), row.number(f"{nominal}_set", most)


def _annuity(rate: float, years: float) -> float:
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years
