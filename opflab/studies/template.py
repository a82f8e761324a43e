"""A model that is read once, and stands for every network that differs from its own only in some numbers."""

import numpy as np

from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import snapped
from opflab.numerics import or_zero
from opflab.physics.arrays import Arrays, OperatingPoint, arrays_of
from opflab.physics.check import costs, violations
from opflab.results.duals import Duals
from opflab.results.network_state import NetworkState
from opflab.solvers import read_model, read_scaling

CHANGEABLE = {
    "loads": ("p_mw", "q_mvar"),
    "generators": ("p_min_mw", "p_max_mw", "cost_per_mwh"),
    "grid_connections": ("buy_per_mwh", "sell_per_mwh", "p_max_mw"),
    "branches": ("rating_mva",),
}
INDEXED = {  # the variables and constraints that each table's rows index
    "generators": ("p_gen",),
    "grid_connections": ("p_import", "p_export"),
    "loads": ("p_load",),
    "storage": ("p_charge", "p_discharge"),
    "dc_lines": ("p_forward", "p_backward"),
    "branches": ("flow", "line_limit"),
    "buses": ("theta", "balance", "q_balance"),
}


class Template:
    """Its methods take the arrays of one network, or of many copies side by side, and give a row for each copy."""

    def __init__(self, model: Model) -> None:
        self.model, self.origin, self.compiled = model, origin_of(model), read_model(model)
        self.grid, self.scaling = self.origin.grid, read_scaling(model, self.compiled)
        self.arrays, self.count = arrays_of(self.grid), len(self.compiled.constraints)
        self.is_flexible = np.array([load.is_flexible for load in self.grid.loads.values()], dtype=bool)
        # Where each thing is among the rows and variables. What the model lacks points to one spare place at the end.
        place = {key: n for n, key in enumerate(self.compiled.row_keys + self.compiled.column_keys)}
        self.at = {
            name: np.array([place.get((name, k), place.get((name, None), -1)) for k in self.arrays.labels[table]], int)
            for table, names in INDEXED.items()
            for name in names
        }
        usual = *self.compiled.problem.limits, np.r_[np.zeros(self.count), self.compiled.problem.cost_vector]
        self.usual = np.array([[np.append(part, 0)] for part in usual])

    def numbers(self, arrays: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower and the upper limits of the rows and then the variables, and the variables' linear costs."""
        at, (lower, upper, prices) = self.at, self.usual.repeat(arrays.copies, axis=1)

        def column(table: str, name: str) -> np.ndarray:
            return getattr(getattr(arrays, table), name).reshape(arrays.copies, -1)

        for name, power in (("balance", "p_mw"), ("q_balance", "q_mvar")):
            more = (column("loads", power) - getattr(self.arrays.loads, power)) * ~self.is_flexible
            for limits in (lower, upper):
                np.add.at(limits.T, at[name][self.arrays.loads.bus], more.T)
        upper[:, at["p_load"]] = column("loads", "p_mw")
        lower[:, at["p_gen"]] = column("generators", "p_min_mw")
        upper[:, at["p_gen"]] = column("generators", "p_max_mw")
        upper[:, at["p_import"]] = may_trade = column("grid_connections", "p_max_mw")
        upper[:, at["p_export"]] = np.minimum(may_trade, column("grid_connections", "export_max_mw"))
        upper[:, at["line_limit"]] = ratings = column("branches", "rating_mva")
        lower[:, at["line_limit"]] = -ratings
        prices[:, at["p_gen"]] = or_zero(column("generators", "cost_per_mwh"))
        prices[:, at["p_import"]] = column("grid_connections", "buy_per_mwh")
        prices[:, at["p_export"]] = -column("grid_connections", "sell_per_mwh")
        return lower[:, :-1], upper[:, :-1], prices[:, self.count : -1]

    def lossless_answer(self, arrays: Arrays, x: np.ndarray, duals: np.ndarray) -> tuple[OperatingPoint, Duals]:
        """Picked out of the solver's numbers, since putting those into the Pyomo model would take most of the time."""
        both = np.hstack([duals, x, np.full((len(x), 1), np.nan)])
        found = {name: both[:, places].ravel() for name, places in self.at.items()}
        flows, served = found["flow"] + 0j, np.where(np.isnan(found["p_load"]), arrays.loads.p_mw, found["p_load"])
        sent, links, units = found["p_forward"] - found["p_backward"], arrays.dc_lines, arrays.generators
        lost = links.loss_mw + links.loss_per_mw * (found["p_forward"] + found["p_backward"])
        point = OperatingPoint(
            vm_pu=np.ones(len(found["theta"])),
            va_rad=found["theta"],
            generators=snapped(found["p_gen"], units.p_min_mw, units.p_max_mw, arrays.typical_mw) + 0j,
            loads=snapped(served, 0, arrays.loads.p_mw, arrays.typical_mw) + 0j,
            grid_connections=found["p_import"] - found["p_export"] + 0j,
            storage=or_zero(found["p_discharge"] - found["p_charge"]) + 0j,
            injections=flows[:0],
            into_from=flows,
            into_to=-flows,
            dc_lines=np.array([sent, lost - sent], dtype=complex).T,
        )
        rating = np.where(np.isnan(flows), np.nan, or_zero(abs(found["line_limit"])))
        return point, Duals(found["balance"], found["q_balance"], rating)

    def checked_state(self, arrays: Arrays, point: OperatingPoint, duals: Duals) -> NetworkState | None:
        """None if the point fails the check."""
        physics, line_limit = self.origin.physics, self.origin.line_limit
        if violations(arrays, point, physics, line_limit):
            return None
        state = NetworkState(self.grid, arrays, point, physics, line_limit, costs(arrays, point, physics).total)
        state.more_columns |= duals.as_prices()
        return state
