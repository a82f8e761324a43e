"""Builds and reads a model once, and solves it for each scenario in which only its numbers differ."""

from typing import Any, TypeGuard

import numpy as np

from opflab.errors import SolveError
from opflab.models.machinery.declaring import Formulation, find
from opflab.models.machinery.operating_point import read_point
from opflab.network.edits import Columns
from opflab.network.tables import Network
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.levels import Physics
from opflab.results.duals import Duals, read_duals
from opflab.results.network_state import NetworkState
from opflab.solvers.parametric.warm_start import Repeater
from opflab.solvers.problem import Settings
from opflab.solvers.pyomo_interface.load_solution import load_solution
from opflab.solvers.pyomo_interface.solve import SolvedModel, without_noise
from opflab.studies.template import CHANGEABLE, Template


def is_reusable(edit: Any) -> TypeGuard[Columns]:
    return isinstance(edit, dict) and all(
        column in CHANGEABLE.get(table, ()) and values.dtype.kind in "fi" for (table, column), values in edit.items()
    )


class Reused(Template):
    def __init__(self, network: Network, formulation: Formulation, options: dict[str, Any]) -> None:
        super().__init__(find(formulation.traits.swept_as)(network, **options))
        self.repeater = Repeater(self.scaling.apply(self.compiled.problem))
        self.units = np.r_[self.scaling.rows, self.scaling.variables]
        self.is_lossless = self.origin.physics <= Physics.DC

    def solve(self, edit: Columns, settings: Settings) -> NetworkState | None:
        """None if the scenario needs a model of its own, or has no answer and needs an explanation."""
        if (arrays := self._edited(edit)) is None:
            return None
        lower, upper, prices = (part[0] for part in self.numbers(arrays))
        lower, upper = lower * self.units, upper * self.units
        try:
            scaled_prices = prices * self.scaling.objective / self.scaling.variables
            answer = self.repeater.solve(lower, upper, scaled_prices, settings)
        except SolveError:
            return None
        answer = answer._replace(duals=without_noise(self.repeater.problem.with_limits(lower, upper), answer))
        return self.checked_state(arrays, *self._read(arrays, answer))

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

    def _read(self, arrays: Arrays, scaled: Any) -> tuple[OperatingPoint, Duals]:
        answer = self.scaling.undo(scaled)
        if self.is_lossless:
            return self.lossless_answer(arrays, answer.x[None], answer.duals[None])
        load_solution(self.model, solved := SolvedModel(self.compiled, self.scaling, answer))
        point = read_point(self.model, arrays)
        return point, read_duals(self.origin, solved, arrays, point)
