"""`Result`: the checked answer of a model that opflab built."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from math import isnan
from typing import Any

import numpy as np

from opflab.errors import CaseError, SolveError, amount, listing, warn
from opflab.formulations import FORMULATIONS
from opflab.models.parts.base import Model, Origin
from opflab.physics.arrays import arrays_of
from opflab.physics.check import Violation, costs
from opflab.physics.levels import Physics
from opflab.results.check import Check, check
from opflab.results.decisions import binding_big_ms, read_decisions
from opflab.results.display import Paragraph, Readable
from opflab.results.extraction import rating_slopes, read_duals, read_point
from opflab.results.optimality import not_unique, price_bounds, shadow_price_bounds
from opflab.results.rewritten import in_standard_form
from opflab.results.tables import State
from opflab.solvers.run import Solved
from opflab.solvers.sensitivity import Optimum
from opflab.solvers.verification import DUAL_TOLERANCE

CLASSROOM_BUSES = 120  # up to here, printing a result looks for prices that are not unique


class Result(State, Readable):
    """A solved network. `opflab.solve` makes it.

    `cost` is per hour: generation, trade and shedding, less the benefit to price-sensitive loads. `objective` is the
    value of whatever was optimised, and `investment` the part of the cost that is for building. The tables are `buses`,
    `generators`, `loads`, `branches` and `grid_connections`.
    """

    def __init__(self, model: Model, origin: Origin, solved: Solved) -> None:
        self._as_solved: Solved | None = solved  # with the user's own rows as the user wrote them
        self.objective: float = solved.objective
        (solved, is_cost), arrays = in_standard_form(model, origin, solved), arrays_of(origin.grid)
        decisions = read_decisions(model, arrays)
        arrays, self._decided = decisions.applied_to(arrays), tuple(decisions.data)
        point = read_point(model, origin, arrays)
        super().__init__(origin.grid, arrays, point, origin.physics, origin.options.get("line_limit", "apparent"))
        goal = solved.reading.objective
        self._origin = origin
        self._solved: Solved | None = solved
        self._goal = "nothing" if goal is None else goal.name
        self._has_prices = is_cost
        self._duals = read_duals(origin, solved, arrays, point)

        self.formulation: str = origin.formulation
        self.solver: str = solved.answer.solver
        self.investment: float = decisions.investment
        recomputed = costs(arrays, point, origin.physics).total + self.investment
        self.cost: float = solved.objective if self._has_prices else recomputed
        claimed = self.cost - self.investment if self._has_prices else None
        self._dual_error = solved.answer.dual_error
        self._check = check(arrays, point, origin.physics, self._line_limit, claimed)

        if limiting := binding_big_ms(solved, arrays):
            warn(
                f"The big M of branch {listing(limiting)} binds, so a better answer may be cut off. It comes from the "
                "network's tables: make the change there, and build the model again."
            )
        balance, q_balance, rating = self._duals
        if self._has_prices:
            self._more_columns["buses"] = {"price": balance, "q_price": q_balance}
            self._more_columns["branches"] = {"shadow_price": rating}
        else:
            self._more_columns["buses"] = {"price": balance * np.nan, "q_price": balance * np.nan, "dual": balance}
            self._more_columns["branches"] = {"shadow_price": rating * np.nan, "dual": rating}
        for (table, column), values in decisions.shown.items():
            self._more_columns[table][column] = values

    @property
    def check(self) -> Check:
        """The physics, and the prices. Those are right if they satisfy the optimality (KKT) conditions."""
        if not self._has_prices or isnan(self._dual_error):
            return self._check
        rough = Violation("do not satisfy the optimality conditions", "the prices", None, self._dual_error, "")
        broken = [rough] * (self._dual_error > DUAL_TOLERANCE)
        return self._check.extended(broken, "The prices satisfy the optimality conditions.")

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
        return kept | {"_solved": None, "_as_solved": None}  # a user's rules cannot be pickled

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from self._summary()
        yield from self._tables()

    def _summary(self) -> Iterator[Paragraph]:
        yield f"{self._grid.network.name}: {self._title()}, solved by {self.solver}"
        figures = [] if self._has_prices else [f"Objective ({self._goal}): {amount(self.objective)}."]
        if not isnan(self.cost):
            has_bids = any(load.is_price_sensitive for load in self._grid.loads.values())
            figures.append(f"Cost{' less the benefit to loads' * has_bids}: {amount(self.cost)} per hour.")
        if self.investment:
            figures.append(f"Of that, building costs {amount(self.investment)}.")
        yield " ".join([*figures, *self._where_power_goes()])
        yield from self.check.paragraphs()
        yield from self._remarks()
        if not self._has_prices:
            yield "The objective is not the cost, so the duals are not prices."
        else:
            yield from self._open_prices()
            yield from self._open_shadow_prices()

    def _title(self) -> str:
        return FORMULATIONS[self.formulation].title

    def _remarks(self) -> Iterator[str]:
        if self.formulation == "linearized":
            yield "These are the flows of a linearisation. opflab.power_flow(result) gives the true ones."
        if self.formulation in ("planning", "switching") and self._has_prices:
            yield "The prices are those with every yes-or-no decision fixed."

    def _open_prices(self) -> Iterator[str]:
        if not (self._solved and len(self._grid.buses) <= CLASSROOM_BUSES) or self._optimum.problem.semidefinite:
            return
        with suppress(SolveError):
            if places := not_unique("at bus", self._grid.buses, *self._price_bounds):
                yield f"The price is not unique {places}. Another solver may give another price in that range."

    def _open_shadow_prices(self) -> Iterator[str]:
        if not (self._solved and len(self._grid.buses) <= CLASSROOM_BUSES and np.nansum(self._duals.rating) > 0):
            return
        if (
            self._physics == Physics.NEAR_AC and not self._optimum.has_linear_rows
        ) or self._optimum.problem.semidefinite:
            return
        slopes = rating_slopes(self._origin, self._optimum.reading, self._arrays, self._point)
        with suppress(SolveError):
            if places := not_unique("on branch", self._grid.branches, *shadow_price_bounds(self._optimum, slopes)):
                yield f"The shadow price is not unique {places}. More rating there alone saves the lower figure."


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise CaseError(f"Expected the Result of opflab.solve on a network, and got a {type(result).__name__}.")
