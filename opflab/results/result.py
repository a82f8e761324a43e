"""`Result`: the checked answer of a model that opflab built."""

from collections.abc import Iterator
from functools import cached_property
from math import isnan

import pandas as pd

from opflab.errors import CaseError, amount
from opflab.results.check import rough_prices
from opflab.results.display import Paragraph, Table
from opflab.results.optimal_state import OptimalState
from opflab.results.state_tables import StateTables, kind_of, state_of


class Result(StateTables):
    """A solved network, from `opflab.solve` or `opflab.read_result`.

    The table of each kind of device also has its `bus`.

    Attributes:
        cost: Per hour: generation, trade, shedding and injections, less the benefit to loads that bid.
        objective: The value of whatever was optimised.
        investment: The part of the cost that is for building.
        losses_mw: The active power that enters the branches and never leaves them.
        check: True if the answer passed the check. It prints what was tested, or what is violated.
        formulation: Its name.
        solver: Its name.

    Example:
        >>> result = opflab.solve(opflab.load_case("two_bus"))
        >>> result.cost, result.check.passed, result.buses["price"].to_dict()
        (2300.0, True, {1: 5.0, 2: 6.0})
    """

    def __init__(self, state: OptimalState) -> None:
        super().__init__(state)
        self.formulation, self.solver, self.check = state.name, state.solver, state.check
        self.objective, self.investment = state.objective, state.investment
        if state.has_prices and not isnan(state.dual_error):
            rough = rough_prices(state.dual_error)
            self.check = self.check.extended(rough, "The prices satisfy the optimality conditions.")

    @cached_property
    def bound(self) -> float:
        """What the objective has been proved not to beat. A local optimum proves nothing, and has an infinite one."""
        state = optimal_state(self)
        return float(state.solved().bound if state.solved and isnan(state.bound) else state.bound)

    @cached_property
    def constraints(self) -> pd.DataFrame:
        """Your own constraints: `value`, `lower`, `upper`, `slack` to the nearer limit, and `dual`."""
        return pd.DataFrame(optimal_state(self).constraints).set_index("constraint")

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from super().paragraphs()
        yield Table("Your constraints", self.constraints[["value", "slack", "dual"]])

    def summary(self) -> Iterator[Paragraph]:
        state = optimal_state(self)
        currency = state.grid.network.currency
        yield f"{state.grid.network.name}: {state.title}, solved by {self.solver}"
        figures = [] if state.has_prices else [f"Objective ({state.goal}): {amount(self.objective)}."]
        if not isnan(self.cost):
            has_bids = any(load.is_price_sensitive for load in state.grid.loads.values())
            figures.append(f"Cost{' less the benefit to loads' * has_bids}: {amount(self.cost, currency)} per hour.")
        if self.investment:
            figures.append(f"Of that, building costs {amount(self.investment, currency)}.")
        yield " ".join([*figures, *state.where_power_goes()])
        yield from self.check.paragraphs()
        yield from state.remarks
        no_prices = ["The objective is not the cost, so the duals are not prices."]
        yield from state.not_unique() if state.has_prices else no_prices


def optimal_state(result: object) -> OptimalState:
    if not (isinstance(result, Result) and isinstance(state := state_of(result), OptimalState)):
        raise CaseError(f"Expected the Result of opflab.solve on a network, and got a {kind_of(result)}")
    return state
