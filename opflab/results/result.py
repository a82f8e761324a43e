"""`Result`: the checked answer of a model that opflab built."""

from collections.abc import Iterator
from functools import cached_property
from math import isnan
from typing import Any

import numpy as np

from opflab.check import Check, check, costs
from opflab.display import Block, Readable, amount
from opflab.errors import CaseError, listing
from opflab.formulations import FORMULATIONS, Physics
from opflab.models.parts.base import Model, Origin
from opflab.network.arrays import arrays_of
from opflab.results.decisions import read_decisions
from opflab.results.extraction import read_duals, read_point
from opflab.results.optimality import price_bounds, range_in_words
from opflab.results.tables import State
from opflab.solvers.run import Solved
from opflab.solvers.sensitivity import Optimum

CLASSROOM_BUSES = 120  # up to here, printing a result looks for prices that are not unique


class Result(State, Readable):
    """A solved network. `opflab.solve` makes it.

    `cost` is per hour: generation, trade and shedding, less the benefit to price-sensitive loads. `objective` is the
    value of whatever was optimised, and `investment` the part of the cost that is for building. The tables are `buses`,
    `generators`, `loads`, `branches` and `grid_connections`.
    """

    def __init__(self, model: Model, origin: Origin, solved: Solved) -> None:
        arrays = arrays_of(origin.grid)
        decisions = read_decisions(model, arrays)
        arrays, self._decided = decisions.applied_to(arrays), tuple(decisions.data)
        point = read_point(model, origin, arrays)
        super().__init__(origin.grid, arrays, point, origin.physics, origin.options.get("line_limit", "apparent"))
        goal = solved.reading.objective
        self._origin = origin
        self._solved: Solved | None = solved
        self._goal = "nothing" if goal is None else goal.name
        self._has_prices = goal is not None and goal is model.component("cost") and solved.reading.sense == 1
        self._duals = read_duals(model, origin, solved, arrays, point)

        self.formulation: str = origin.formulation
        self.solver: str = solved.answer.solver
        self.objective: float = solved.objective
        self.investment: float = decisions.investment
        recomputed = costs(arrays, point, origin.physics).total + self.investment
        self.cost: float = self.objective if self._has_prices else recomputed
        claimed = self.cost - self.investment if self._has_prices else None
        self.check: Check = check(arrays, point, origin.physics, self._line_limit, claimed)

        balance, q_balance, rating = self._duals
        if self._has_prices:
            self._more_columns["buses"] = {"price": balance, "q_price": q_balance}
            self._more_columns["branches"] = {"shadow_price": rating}
        else:
            self._more_columns["buses"] = {"price": balance * np.nan, "q_price": balance * np.nan, "dual": balance}
            self._more_columns["branches"] = {"shadow_price": rating * np.nan, "dual": rating}
        for (table, column), values in decisions.shown.items():
            self._more_columns[table][column] = values

    @cached_property
    def _optimum(self) -> Optimum:
        if self._solved is None:
            raise CaseError("A result that was pickled or copied has lost its model, which this needs. Solve again.")
        return Optimum(self._solved)

    @cached_property
    def _price_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return price_bounds(self._optimum, list(self._grid.buses))

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in self.__dict__.items() if name != "_optimum"}
        return kept | {"_solved": None}  # a Pyomo model's rules cannot be pickled

    def _blocks(self) -> Iterator[Block]:
        yield from self._summary()
        yield from self._tables()

    def _summary(self) -> Iterator[Block]:
        yield f"{self._grid.network.name}: {self._title()}, solved by {self.solver}"
        figures = [] if self._has_prices else [f"Objective ({self._goal}): {amount(self.objective)}."]
        if not isnan(self.cost):
            has_bids = any(load.is_price_sensitive for load in self._grid.loads.values())
            figures.append(f"Cost{' less the benefit to loads' * has_bids}: {amount(self.cost)} per hour.")
        if self.investment:
            figures.append(f"Of that, building costs {amount(self.investment)}.")
        if self._physics > Physics.DC:
            figures.append(f"Losses: {amount(self.losses_mw, 'MW')}.")
        yield " ".join(figures)
        yield from self.check._blocks()
        yield from self._remarks()
        if not self._has_prices:
            yield "The objective is not the cost, so the duals are not prices."
        else:
            yield from self._open_prices()

    def _title(self) -> str:
        return FORMULATIONS[self.formulation].title

    def _remarks(self) -> Iterator[str]:
        if self.formulation == "linearized":
            yield "These are the flows of a linearisation. opflab.power_flow(result) gives the true ones."
        if self.formulation in ("planning", "switching") and self._has_prices:
            yield "The prices are those with every yes-or-no decision fixed."

    def _open_prices(self) -> Iterator[str]:
        if not (self._solved and len(self._grid.buses) <= CLASSROOM_BUSES and self._optimum.has_linear_rows):
            return
        ranges = zip(self._grid.buses, *self._price_bounds, strict=True)
        wide = {
            i: range_in_words(low, high) for i, low, high in ranges if high - low > 1e-5 * (1 + abs(min(high, 1e3)))
        }
        by_range = {text: [i for i in wide if wide[i] == text] for text in dict.fromkeys(wide.values())}
        if wide:
            places = listing((f"at bus {listing(buses)} ({text})" for text, buses in by_range.items()), most=3)
            yield f"The price is not unique {places}. Another solver may give another price in that range."


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise CaseError(f"Expected the Result of opflab.solve on a network, and got a {type(result).__name__}.")
