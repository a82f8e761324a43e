"""`ScheduleArrays`: all that was found for a schedule, as arrays with a row for each period."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from opflab.network.elements import DEVICES, ELEMENTS, Label
from opflab.network.horizon import Horizon
from opflab.physics.check import Violation, size_of_powers
from opflab.physics.levels import Physics
from opflab.physics.schedule_check import Course
from opflab.results.network_state import SPENT, WORTH, NetworkState, when_out_of_service
from opflab.results.optimal_state import ConstraintColumns

BY_PERIOD = ("cost_per_h", "objective_per_h", "investment_per_h", "losses_mw", "reserve_price", "typical_mw")


class ScheduleArrays:
    """The numbers behind a `Schedule`.

    `tables[table][column]` has a row for each period, and a column for each row of the network's table.
    """

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.count = len(horizon)
        self.places: dict[str, dict[Label, int]] = horizon.places | {"injections": {}}
        self.tables: dict[str, dict[str, np.ndarray]] = defaultdict(dict)

        # For each period
        self.cost_per_h = np.zeros(self.count)
        self.objective_per_h = np.zeros(self.count)
        self.investment_per_h = np.zeros(self.count)
        self.losses_mw = np.zeros(self.count)
        self.reserve_price = np.zeros(self.count)
        self.typical_mw = np.zeros(self.count)
        self.answers: list[Any] = [None] * self.count  # its Result or None, and the PeriodAnswer that can make one

        # For the whole schedule
        self.violations: list[Violation] = []  # of the periods' own checks
        self.constraints: ConstraintColumns = {}
        self.remarks: dict[str, None] = {}  # these two are sets that keep their order
        self.solvers: dict[str, None] = {}
        self.physics = Physics.AC  # the lowest level of any period
        self.has_prices = True
        self.objective = self.bound = self.dual_error = np.nan
        self.sense = 1  # of the objective: -1 if it is maximised
        self.co2_price = self.other_cost = 0.0

    def add(self, positions: np.ndarray | list[int], state: NetworkState) -> None:
        """Store the state of the periods at these positions. For several, it has a copy of the network for each."""
        spending = state.spending()
        count = state.arrays.copies
        self._add_injections(state.grid.injections)
        for table in state.tables:
            columns = state.columns(table)
            if table in DEVICES:
                prices = state.more_columns["buses"]["price"][getattr(state.arrays, table).bus]
                columns |= {SPENT: getattr(spending, table), WORTH: prices * columns["p_mw"]}
            if table == "dc_lines":
                columns[SPENT] = spending.dc_lines
            if table == "generators":
                columns["is_on"] = state.arrays.generators.in_service
            rows = [self.places[table][label] for label in getattr(state.grid, table)]
            cells = np.ix_(np.asarray(positions), np.array(rows, dtype=int))
            for name, values in columns.items():
                self.column(table, name, values)[cells] = values.reshape(count, len(rows))
        lost = state.point.losses_mw, state.point.dc_lines.real
        self.losses_mw[positions] = sum(np.nansum(part.reshape(count, -1), axis=1) for part in lost)
        by_copy = (part.reshape(count, -1).sum(axis=1) for part in spending)
        self.cost_per_h[positions] = state.cost if count == 1 else sum(by_copy)
        self.objective_per_h[positions] = getattr(state, "objective", np.nan)
        self.investment_per_h[positions] = getattr(state, "investment", 0.0)
        self.typical_mw[positions] = size_of_powers(state.arrays, state.point)
        self.physics = min(self.physics, state.physics)

    def column(self, table: str, name: str, like: np.ndarray | None = None) -> np.ndarray:
        """One column of a table, over all periods. A new one is filled with what a row out of service has."""
        if name not in self.tables[table]:
            blank = when_out_of_service(name, like)
            self.tables[table][name] = np.full((self.count, len(self.places[table])), blank)
        return self.tables[table][name]

    def frame(self, table: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """A table of these columns, such as totals over all periods, with a row for each row of the network's table."""
        return pd.DataFrame(columns, pd.Index(list(self.places[table]), name=ELEMENTS[table].noun)) + 0.0

    def take(self, part: "ScheduleArrays", start: int, count: int) -> None:
        """Copy in the first `count` periods of a rolling horizon's window, which begins at position `start`."""
        here = slice(start, start + count)
        self._add_injections(part.places["injections"])
        for table, columns in part.tables.items():
            rows = [self.places[table][label] for label in part.places[table]]
            for name, values in columns.items():
                self.column(table, name, values)[here, rows] = values[:count]
        for name in (*BY_PERIOD, "answers"):
            getattr(self, name)[here] = getattr(part, name)[:count]
        self.violations += part.violations
        self.remarks = self.remarks | part.remarks
        self.solvers = self.solvers | part.solvers
        self.physics = min(self.physics, part.physics)
        self.has_prices = self.has_prices and part.has_prices
        self.dual_error = float(np.fmax(self.dual_error, part.dual_error))

    def course(self) -> Course:
        """The quantities that link the periods, as the check of a schedule takes them."""

        def stored(table: str, name: str, default: float) -> np.ndarray:
            return self.tables[table].get(name, np.full((self.count, len(self.places[table])), default))

        def shares(table: str) -> np.ndarray:  # also where it is out of service
            return np.nan_to_num(np.fmax.reduce(stored(table, "built", np.nan), axis=0), nan=1.0)

        return Course(
            output_mw=stored("generators", "p_mw", 0.0),
            is_on=stored("generators", "is_on", False),
            reserve_mw=stored("generators", "reserve_mw", 0.0),
            unit_shares=shares("generators"),
            discharge_mw=stored("storage", "p_mw", 0.0),
            energy_mwh=stored("storage", "energy_mwh", np.nan),
            spill_mw=stored("storage", "spill_mw", 0.0),
            storage_shares=shares("storage"),
        )

    def _add_injections(self, names: Iterable[Label]) -> None:
        """Make room for the injections that no earlier period had."""
        places = self.places["injections"]
        for name in [name for name in names if name not in places]:
            places[name] = len(places)
            columns = self.tables["injections"].items()
            self.tables["injections"] = {column: np.pad(values, ((0, 0), (0, 1))) for column, values in columns}
