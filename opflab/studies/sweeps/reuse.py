"""Builds and reads a model once, and solves it for each scenario in which only its numbers differ."""

from dataclasses import replace
from typing import Any

import numpy as np

from opflab.errors import SolveError
from opflab.models.declaring import Formulation, find
from opflab.models.operating_point import read_point
from opflab.models.origin import origin_of
from opflab.network.tables import Network
from opflab.physics.arrays import Arrays, Point, arrays_of
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.results.check import check
from opflab.results.duals import Duals, read_duals
from opflab.results.state import State
from opflab.solvers.loading import load_answer
from opflab.solvers.problem import Settings
from opflab.solvers.reading import read_model
from opflab.solvers.repeated import Repeater
from opflab.solvers.run import Solved, without_noise
from opflab.solvers.scaling import read_scaling
from opflab.studies.sweeps.scenarios import Columns

CHANGEABLE = {
    "loads": ("p_mw", "q_mvar"),
    "generators": ("p_min_mw", "p_max_mw", "cost_per_mwh"),
    "grid_connections": ("buy_per_mwh", "sell_per_mwh", "p_max_mw"),
    "branches": ("rating_mva",),
}
OWNERS = {  # the table whose rows index each variable and constraint
    "p_gen": "generators",
    "p_import": "grid_connections",
    "p_export": "grid_connections",
    "p_load": "loads",
    "flow": "branches",
    "line_limit": "branches",
    "theta": "buses",
    "balance": "buses",
    "q_balance": "buses",
}


def is_reusable(edit: Any) -> bool:
    return isinstance(edit, dict) and all(
        column in CHANGEABLE.get(table, ()) and values.dtype.kind in "fi" for (table, column), values in edit.items()
    )


class Reused:
    def __init__(self, network: Network, formulation: Formulation, options: dict[str, Any]) -> None:
        self.model = find(formulation.traits.swept_as)(network, **options)
        self.origin, self.reading = origin_of(self.model), read_model(self.model)
        self.grid, self.scaling = self.origin.grid, read_scaling(self.model, self.reading)
        self.arrays, problem = arrays_of(self.grid), self.reading.problem
        self.repeater = Repeater(self.scaling.apply(problem))
        self.lower, self.upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
        self.units, self.costs = np.r_[self.scaling.rows, self.scaling.variables], problem.cost_vector
        self.count, self.is_lossless = len(problem.row_lower), self.origin.physics <= Physics.DC
        self.is_flexible = np.array([load.is_flexible for load in self.grid.loads.values()], dtype=bool)

        # Where each thing is among the rows and variables. What the model lacks points to one spare place at the end.
        place = {key: n for n, key in enumerate(self.reading.row_keys + self.reading.column_keys)}
        self.at = {
            name: np.array(
                [place.get((name, label), place.get((name, None), -1)) for label in self.arrays.labels[table]],
                dtype=int,
            )
            for name, table in OWNERS.items()
        }

    def solve(self, edit: Columns, settings: Settings) -> State | None:
        """None if the scenario needs a model of its own, or has no answer and needs an explanation."""
        if (arrays := self._edited(edit)) is None:
            return None
        lower, upper, prices = self._numbers(arrays)
        lower, upper = lower * self.units, upper * self.units
        try:
            scaled_prices = prices * self.scaling.objective / self.scaling.variables
            answer = self.repeater.solve(lower, upper, scaled_prices, settings)
        except SolveError:
            return None
        bounded = replace(self.repeater.problem, row_lower=lower[: self.count], row_upper=upper[: self.count])
        answer = answer._replace(duals=without_noise(bounded, answer))
        point, duals = self._read(arrays, answer)
        physics, line_limit = self.origin.physics, self.origin.line_limit
        if not check(arrays, point, physics, line_limit):
            return None
        state = State(self.grid, arrays, point, physics, line_limit, costs(arrays, point, physics).total)
        state.more_columns["buses"] = {"price": duals.balance, "q_price": duals.q_balance}
        state.more_columns["branches"] = {"shadow_price": duals.rating}
        return state

    def _edited(self, edit: Columns) -> Arrays | None:
        arrays = self.arrays
        for (table, column), whole in edit.items():
            count, rows = self.grid.rows_in_network[table]
            old, new = getattr(getattr(arrays, table), column), whole[rows].astype(float)
            differs = (new != old) & ~(np.isnan(new) & np.isnan(old))
            if not (np.isfinite(old[differs]).all() and np.isfinite(new[differs]).all()):
                return None
            if table == "loads" and (self.is_flexible[differs].any() or self._wakes_a_load(whole, count, rows)):
                return None
            if table == "branches" and differs.any() and (not self.is_lossless or (new <= 0).any()):
                return None
            if column == "cost_per_mwh" and any(arrays.generators.cost_points[n] for n in np.flatnonzero(differs)):
                return None
            arrays = arrays.with_column(table, column, new)
        units, pccs, loads = arrays.generators, arrays.grid_connections, arrays.loads
        has_offer = ~(np.isnan(loads.bid_per_mwh) & np.isnan(loads.shed_cost_per_mwh))
        faults = units.p_min_mw > units.p_max_mw, pccs.sell_per_mwh > pccs.buy_per_mwh, pccs.p_max_mw < 0
        return None if any(map(np.any, (*faults, has_offer & ~self.is_flexible & (loads.p_mw > 0)))) else arrays

    @staticmethod
    def _wakes_a_load(whole: np.ndarray, count: int, rows: np.ndarray) -> bool:
        """One that the model left out, because nothing in its island drew power."""
        return len(rows) < count and bool(np.delete(whole, rows).any())

    def _numbers(self, arrays: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        at, units, pccs = self.at, arrays.generators, arrays.grid_connections
        lower, upper, prices = np.r_[self.lower, 0], np.r_[self.upper, 0], np.r_[np.zeros(self.count), self.costs, 0]
        for name, column in (("balance", "p_mw"), ("q_balance", "q_mvar")):
            more = getattr(arrays.loads, column) - getattr(self.arrays.loads, column)
            shift = np.bincount(at[name][arrays.loads.bus] % len(lower), more, len(lower))
            lower, upper = lower + shift, upper + shift
        lower[at["p_gen"]], upper[at["p_gen"]] = units.p_min_mw, units.p_max_mw
        upper[at["p_import"]], upper[at["p_export"]] = pccs.p_max_mw, np.minimum(pccs.p_max_mw, pccs.export_max_mw)
        lower[at["line_limit"]], upper[at["line_limit"]] = -arrays.branches.rating_mva, arrays.branches.rating_mva
        prices[at["p_gen"]] = np.nan_to_num(units.cost_per_mwh)
        prices[at["p_import"]], prices[at["p_export"]] = pccs.buy_per_mwh, -pccs.sell_per_mwh
        return lower[:-1], upper[:-1], prices[self.count : -1]

    def _read(self, arrays: Arrays, scaled: Any) -> tuple[Point, Duals]:
        answer, at = self.scaling.undo(scaled), self.at
        if not self.is_lossless:
            load_answer(self.model, solved := Solved(self.reading, self.scaling, answer))
            point = read_point(self.model, arrays)
            return point, read_duals(self.origin, solved, arrays, point)
        found = np.r_[answer.duals, answer.x, np.nan]  # picked out directly, since Pyomo would take most of the time
        served, flows = np.where(self.is_flexible, found[at["p_load"]], arrays.loads.p_mw), found[at["flow"]] + 0j
        generated, bought = found[at["p_gen"]] + 0j, found[at["p_import"]] - found[at["p_export"]] + 0j
        point = Point(
            np.ones(len(at["theta"])), found[at["theta"]], generated, served + 0j, bought, generated[:0], flows, -flows
        )
        rating = np.where(np.isnan(flows), np.nan, np.nan_to_num(abs(found[at["line_limit"]])))
        return point, Duals(found[at["balance"]], found[at["q_balance"]], rating)
