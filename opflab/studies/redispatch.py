"""`redispatch`: the least change that makes a dispatch work on the AC network."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError, SolveError, amount
from opflab.models import build
from opflab.models.parts.base import Model, minimise
from opflab.network.elements import TABLES
from opflab.results.result import Result
from opflab.results.tables import State
from opflab.solvers.problem import Settings
from opflab.solvers.run import Solved
from opflab.studies.answering import solve_and_load

TIE_BREAK = 1e-3  # saving the highest price of one MWh is worth moving this many MW


class Redispatch(Result):
    """An AC result, with each unit's `change_mw`, their sum without signs as `moved_mw`, and the `extra_cost`."""

    def __init__(self, model: Model, solved: Solved, before: State) -> None:
        super().__init__(model, model._origin, solved)
        self.objective = pyo.value(model.moved)
        self.moved_mw: float = max(self.objective, 0.0)
        self.extra_cost: float = self.cost - (before.cost - getattr(before, "investment", 0.0))
        for table in ("generators", "grid_connections", "loads"):
            getattr(self, table)["change_mw"] = getattr(self, table)["p_mw"] - getattr(before, table)["p_mw"]

    def _remarks(self) -> Iterator[str]:
        cost = "" if np.isnan(self.extra_cost) else f", and changes the cost by {amount(self.extra_cost)} per hour"
        yield f"The redispatch moves {amount(self.moved_mw, 'MW')}{cost}."


def redispatch(result: State, *, line_limit: str | None = None) -> Redispatch:
    """The AC-feasible point at which the active powers differ least from this result's, summed without signs."""
    if not isinstance(result, State):
        raise CaseError(f"redispatch takes a result or a power flow, and not a {type(result).__name__}.")
    network = result._as_network()
    network.loads = result._grid.network.loads.copy()
    is_priced = all(unit.has_cost for unit in result._grid.generators.values())
    m = build(network, "ac", line_limit=line_limit or result._line_limit, objective="cost" if is_priced else "losses")
    powers = {("generators", g): m.p_gen[g] for g in m.generators} | {("loads", d): m.p_load[d] for d in m.p_load}
    powers |= {("grid_connections", c): m.p_import[c] - m.p_export[c] for c in m.grid_connections}
    before = {table: getattr(result, table)["p_mw"].to_dict() for table in TABLES if table not in ("buses", "branches")}

    m.moved_up, m.moved_down = (pyo.Var(list(powers), bounds=(0, None), initialize=0, doc="MW") for _ in range(2))
    m.redispatch = pyo.Constraint(
        list(powers), rule=lambda m, *at: powers[at] - m.moved_up[at] + m.moved_down[at] == before[at[0]][at[1]]
    )
    if not is_priced:
        m.losses.deactivate()
    m.moved = pyo.Expression(expr=sum(m.moved_up.values()) + sum(m.moved_down.values()), doc="MW")
    # Moving reactive power is free here, so without this it could go to the units that charge for it.
    has_reactive_costs = is_priced and any(any(unit.q_cost) for unit in result._grid.generators.values())
    minimise(m, "change", m.moved + (TIE_BREAK / _highest_price(m) * m.cost.expr if has_reactive_costs else 0), "MW")
    for part in (m.moved_up, m.moved_down, m.redispatch, m.change):
        m.scaling_factor.set_value(part, 1 / result._grid.typical_mw, expand=False)
    answer = Redispatch(m, solve_and_load(m, Settings()), result)
    if not answer.check:
        raise SolveError(f"{answer.solver} returned an answer that cannot be trusted.\n{answer.check}")
    return answer


def _highest_price(m: Model) -> float:
    grid = m._origin.grid
    offers = [unit.p_cost.slope(min(unit.p_max_mw, 100 * grid.typical_mw)) for unit in grid.generators.values()]
    offers += [pcc.buy_per_mwh for pcc in grid.grid_connections.values()]
    offers += [price for load in grid.loads.values() for price in (load.bid_per_mwh, load.shed_cost_per_mwh)]
    return float(np.nanmax(np.abs(offers), initial=0)) or 1.0
