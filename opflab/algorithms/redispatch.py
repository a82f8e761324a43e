"""`redispatch`: the least change that makes a dispatch work on the AC network."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from opflab.answering import solve_and_load
from opflab.display import amount
from opflab.errors import CaseError, SolveError
from opflab.models import build
from opflab.models.parts.base import Model, minimise
from opflab.network.elements import TABLES
from opflab.results.result import Result
from opflab.results.tables import State
from opflab.solvers.problem import Settings
from opflab.solvers.run import Solved


class Redispatch(Result):
    """An AC result, with each unit's `change_mw`, their sum without signs as `moved_mw`, and the `extra_cost`."""

    def __init__(self, model: Model, solved: Solved, before: State) -> None:
        super().__init__(model, model._origin, solved)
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
    minimise(m, "change", sum(m.moved_up.values()) + sum(m.moved_down.values()), "MW")
    for part in (m.moved_up, m.moved_down, m.redispatch, m.change):
        m.scaling_factor.set_value(part, 1 / result._grid.typical_mw, expand=False)
    answer = Redispatch(m, solve_and_load(m, Settings()), result)
    if not answer.check:
        raise SolveError(f"{answer.solver} returned an answer that cannot be trusted.\n{answer.check}")
    return answer
