"""`Horizon`: a network over its periods, laid out for writing the equations that link them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from math import inf

import numpy as np
import pandas as pd

from opflab.network import cells
from opflab.network.candidates import CANDIDATES, SIZED, as_it_stands
from opflab.network.elements import OFF_GRID, TABLES, AnyElement, Generator, Label, Storage, Time, is_candidate
from opflab.network.periods import read_periods, standard_table, tidy_periods
from opflab.network.tables import Network, Period, copy_as, elements_of
from opflab.network.timestamps import shown

SOON = 1e-7  # hours. Sums of thirds of an hour are not exact


class Horizon:
    """`hours[t]` is the length of period t, and `generators[g][t]` a generator's row as it stands in that period."""

    def __init__(self, network: Network, *, with_candidates: bool = False) -> None:
        self.rows, self.network, self.with_candidates = elements_of(network), network.copy(), with_candidates
        for table in () if with_candidates else SIZED:
            self.rows[table] = {label: as_it_stands(row) for label, row in self.rows[table].items()}
        if isinstance(network.periods, pd.DataFrame) and not len(network.periods):
            self.network.periods = pd.DataFrame(index=[1])
        self.network.periods, _ = standard_table(self.network)
        self.as_given = self.network  # `network` gets what is worked out from it, such as a derated unit's outages
        self.index, self.lengths, self.reserves, self.changes = read_periods(self.network)
        self.labels: list[Time] = self.index.tolist()
        self.position = {t: n for n, t in enumerate(self.labels)}
        self.places = {table: {label: n for n, label in enumerate(rows)} for table, rows in self.rows.items()}
        self.hours = dict(zip(self.labels, self.lengths.tolist(), strict=True))
        self.begins = dict(zip(self.labels, (self.lengths.cumsum() - self.lengths).tolist(), strict=True))
        self.reserve_mw = dict(zip(self.labels, self.reserves.tolist(), strict=True))
        self.before = dict(zip(self.labels, [None, *self.labels], strict=False))
        self.after = dict(zip(self.labels, [*self.labels[1:], None], strict=True))
        # In a rolling horizon, these come from the last period that an earlier window has kept.
        self.initial_reserve_mw: dict[Label, float] = {}
        self.initial_stop_max_mw: dict[Label, float] = {}
        self._columns: dict[tuple[str, str], np.ndarray] = {}
        # A unit that must run in some period can be off in the others.
        ever_must_run = self.column("generators", "must_run").any(axis=0)
        is_committable = self.column("generators", "is_committable")[0] | ever_must_run
        self.committable = [g for g, can in zip(self.rows["generators"], is_committable, strict=True) if can]
        if self.committable:
            self.network = self.network.copy()
            self._take_out_derated(is_committable)
            self.network.generators["is_committable"] = is_committable
            for g in self.committable:
                self.rows["generators"][g] = self.rows["generators"][g]._replace(is_committable=True)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def generators(self) -> dict[Label, dict[Time, Generator]]:
        return self._over_time("generators", np.any(self.in_service("generators"), axis=0))

    @cached_property
    def storage(self) -> dict[Label, dict[Time, Storage]]:
        return self._over_time("storage", self.has_energy_balance)

    @cached_property
    def has_energy_balance(self) -> np.ndarray:
        """For each storage unit: whether the schedule follows its energy.

        It does if the unit is in service in some period. It also does for a car that the periods keep away throughout.
        """
        exists = [
            store.in_service and self.rows["buses"][store.bus].in_service and not is_candidate(store)
            for store in self.rows["storage"].values()
        ]
        return self.in_service("storage").any(axis=0) | np.logical_and(exists, self.uses_off_grid_columns)

    @cached_property
    def uses_off_grid_columns(self) -> np.ndarray:
        """For each storage unit: whether it has a minimum, an inflow or an outflow in some period."""
        return np.any([self.column("storage", name).any(axis=0) for name in OFF_GRID], axis=0)

    @cached_property
    def has_offer(self) -> np.ndarray:
        """For each period and each load: whether it bids, or can be shed."""
        return ~np.isnan(np.fmax(self.column("loads", "bid_per_mwh"), self.column("loads", "shed_cost_per_mwh")))

    def column(self, table: str, name: str) -> np.ndarray:
        """With a row for each period, and a column for each row of the table."""
        if (table, name) not in self._columns:
            kind = bool if cells.column_readers(TABLES[table].element)[name] is cells.read_yes_or_no else float
            usual = np.array([getattr(row, name) for row in self.rows[table].values()], dtype=kind)
            is_varying = (table, name) in self.changes.originals
            values = self.changes.whole(table, name).astype(kind) if is_varying else usual
            self._columns[table, name] = np.broadcast_to(values, (len(self), len(usual)))
        return self._columns[table, name]

    def buses_of(self, table: str, column: str = "bus") -> np.ndarray:
        """For each row of the table, the position of its bus."""
        return np.array([self.places["buses"][getattr(row, column)] for row in self.rows[table].values()], dtype=int)

    def in_service(self, table: str) -> np.ndarray:
        """Of the devices of a table: whether each is in a period's model. Its bus must be in service too."""
        at_live_bus = self.column("buses", "in_service")[:, self.buses_of(table)]
        is_built = self.with_candidates or table not in CANDIDATES or np.isnan(self.column(table, "build_cost_per_h"))
        return self.column(table, "in_service") & at_live_bus & is_built

    def period(self, t: Time) -> Network:
        network = copy_as(Period, self.network, periods=self.network.periods.iloc[:0, :0])
        network.name = f"{self.network.name}, period {shown(t)}"
        for (table, name), values in self.changes[self.position[t]].items():
            getattr(network, table)[name] = values.astype(self.column(table, name).dtype)
        return network

    def since(self, t: Time, hours: float) -> Iterator[Time]:
        """This period, and the earlier ones that begin less than so many hours before it does."""
        yield (earlier := t)
        while (earlier := self.before[earlier]) is not None and self.begins[t] - self.begins[earlier] < hours - SOON:
            yield earlier

    def since_outage(self, g: Label, t: Time, hours: float) -> list[Time]:
        """As `since`, but only back to the unit's last outage, which ends its minimum up time."""
        return list(takewhile(lambda earlier: self.generators[g][earlier].in_service, self.since(t, hours))) or [t]

    def is_held_on(self, g: Label, t: Time) -> bool:
        """By a start before the first period. An outage ends that."""
        unit = self.generators[g][t]
        is_early = unit.initial_h > 0 and self.begins[t] + unit.initial_h < unit.min_up_h - SOON
        return is_early and all(self.generators[g][earlier].in_service for earlier in self.since(t, inf))

    def is_held_off(self, g: Label, t: Time) -> bool:
        unit = self.generators[g][t]
        return unit.initial_h < 0 and self.begins[t] - unit.initial_h < unit.min_down_h - SOON

    def may_stop_at_once(self, g: Label) -> bool:
        unit = self.generators[g][self.labels[0]]
        held = unit.initial_mw + self.initial_reserve_mw.get(g, 0.0)
        stop_max_mw = self.initial_stop_max_mw.get(g, unit.stop_max_mw)
        return not (unit.in_service and held > stop_max_mw * (1 + 1e-6) + 1e-9)

    def _take_out_derated(self, is_committable: np.ndarray) -> None:
        """A unit that can be off is out of service while its maximum is below its minimum."""
        is_derated = (self.column("generators", "p_max_mw") < self.column("generators", "p_min_mw")) & is_committable
        if is_derated.any():
            periods, labels = tidy_periods(self.network), list(self.rows["generators"])
            for k in np.flatnonzero(is_derated.any(axis=0)).tolist():
                is_there = self.column("generators", "in_service")[:, k] & ~is_derated[:, k]
                periods[f"generators.{labels[k]}.in_service"] = is_there
            self.network.periods, self._columns = periods, {}
            self.changes = read_periods(self.network).changes

    def _over_time(self, table: str, is_wanted: np.ndarray) -> dict[Label, dict[Time, AnyElement]]:
        """The wanted rows, as they stand in each period."""
        names = [name for part, name in self.changes.originals if part == table and name != "in_service"]
        columns = np.stack([self.in_service(table), *(self.column(table, name) for name in names)], axis=2)
        names.insert(0, "in_service")
        kinds, found = [self.column(table, name).dtype.type for name in names], {}
        for (label, row), history in zip(self.rows[table].items(), columns.transpose(1, 0, 2), strict=True):
            if is_wanted[self.places[table][label]]:
                states = [one.tobytes() for one in history]  # most periods are alike, and share one row
                made = {
                    state: row._replace(**{k: kind(v).item() for k, kind, v in zip(names, kinds, values, strict=True)})
                    for state, values in dict(zip(states, history, strict=True)).items()
                }
                found[label] = dict(zip(self.labels, map(made.__getitem__, states), strict=True))
        return found
