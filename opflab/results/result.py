"""`Result`: the checked answer of a model that opflab built."""

from collections.abc import Iterator
from math import isnan
from typing import Any

import numpy as np

from opflab.check import Check, check, costs
from opflab.display import Block, Readable, amount
from opflab.formulations import FORMULATIONS, Physics
from opflab.models.parts.base import Model, Origin
from opflab.network.arrays import arrays_of
from opflab.results.extraction import read_duals, read_point
from opflab.results.tables import State
from opflab.solvers.run import Solved


class Result(State, Readable):
    """A solved network. `opflab.solve` makes it.

    `cost` is per hour: generation, trade and shedding, less the benefit to price-sensitive loads. `objective` is the
    value of whatever was optimised. The tables are `buses`, `generators`, `loads`, `branches` and `grid_connections`.
    """

    def __init__(self, model: Model, origin: Origin, solved: Solved) -> None:
        arrays = arrays_of(origin.grid)
        point = read_point(model, origin, arrays)
        super().__init__(origin.grid, arrays, point, origin.physics, origin.options.get("line_limit", "apparent"))
        goal = solved.reading.objective
        self._origin = origin
        self._solved: Solved | None = solved
        self._goal = "nothing" if goal is None else goal.name
        self._has_prices = goal is not None and goal is model.component("cost") and solved.reading.sense == 1
        self._duals = read_duals(model, origin, solved, point)

        self.formulation: str = origin.formulation
        self.solver: str = solved.answer.solver
        self.objective: float = solved.objective
        recomputed = float(sum(part.sum() for part in costs(arrays, point, origin.physics)))
        self.cost: float = self.objective if self._has_prices else recomputed
        claimed = self.cost if self._has_prices else None
        self.check: Check = check(arrays, point, origin.physics, self._line_limit, claimed)

        balance, q_balance, rating = self._duals
        if self._has_prices:
            self._more_columns["buses"] = {"price": balance, "q_price": q_balance}
            self._more_columns["branches"] = {"shadow_price": rating}
        else:
            self._more_columns["buses"] = {"price": balance * np.nan, "q_price": balance * np.nan, "dual": balance}
            self._more_columns["branches"] = {"shadow_price": rating * np.nan, "dual": rating}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solved": None}  # a Pyomo model's rules cannot be pickled

    def _blocks(self) -> Iterator[Block]:
        yield from self._summary()
        yield from self._tables()

    def _summary(self) -> Iterator[Block]:
        yield f"{self._grid.network.name}: {FORMULATIONS[self.formulation].title}, solved by {self.solver}"
        figures = [] if self._has_prices else [f"Objective ({self._goal}): {amount(self.objective)}."]
        if not isnan(self.cost):
            has_bids = any(load.is_price_sensitive for load in self._grid.loads.values())
            figures.append(f"Cost{' less the benefit to loads' * has_bids}: {amount(self.cost)} per hour.")
        if self._physics > Physics.DC:
            figures.append(f"Losses: {amount(self.losses_mw, 'MW')}.")
        yield " ".join(figures)
        yield from self.check._blocks()
        if not self._has_prices:
            yield "The objective is not the cost, so the duals are not prices."
