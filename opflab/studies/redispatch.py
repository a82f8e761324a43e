"""`redispatch`: the smallest change that makes a dispatch feasible on the AC network."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from opflab.errors import SolveError, amount
from opflab.models.base import Doc, Model, Quantity, minimise
from opflab.models.declaring import standard
from opflab.models.devices import KINDS, SUPPLIES
from opflab.models.devices.injections import add_injection
from opflab.models.origin import origin_of
from opflab.network.elements import DEVICES, Label
from opflab.physics.levels import Physics
from opflab.results.result import Result
from opflab.results.solved_state import SolvedState, read_state
from opflab.results.tables import Tables, state_of
from opflab.solvers.problem import Settings
from opflab.studies.answering import solve_and_load

TIE_BREAK = 1e-3  # saving the highest price of one MWh is worth moving this many MW


class Redispatch(Result):
    """An AC result, with each unit's `change_mw`, their sum without signs as `moved_mw`, and the `extra_cost`."""

    def __init__(self, state: SolvedState, moved_mw: float, before: Tables) -> None:
        state.objective = self.moved_mw = max(moved_mw, 0.0)
        self.extra_cost: float = state.cost - (before.cost - getattr(before, "investment", 0.0))
        extra = amount(self.extra_cost, state.grid.network.currency)
        cost = "" if np.isnan(self.extra_cost) else f", and changes the cost by {extra} per hour"
        state.remarks.append(f"The redispatch moves {amount(self.moved_mw, 'MW')}{cost}.")
        super().__init__(state)
        for table in KINDS:
            getattr(self, table)["change_mw"] = getattr(self, table)["p_mw"] - getattr(before, table)["p_mw"]


def redispatch(result: Tables, *, line_limit: str | None = None) -> Redispatch:
    """Find the AC-feasible dispatch that is nearest to a result's, in the sum of the MW moved.

    Args:
        result: Any result, usually that of a linear model.
        line_limit: What a rating limits: "apparent" power, "current" or "active" power.

    Returns:
        An AC result that also has `moved_mw`, `extra_cost` and a column `change_mw`.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> opflab.redispatch(opflab.solve(net, "network_flow")).check.passed
        True
    """
    state = state_of(result)
    network = state.as_network()
    network.loads = state.grid.network.loads.copy()
    is_priced = all(unit.has_cost for unit in state.grid.generators.values())
    m = standard(Physics.AC)(
        network, line_limit=line_limit or state.line_limit, objective="cost" if is_priced else "losses"
    )
    for name, device in state.grid.injections.items():  # they stay as they are, since their limits are not known here
        add_injection(m, str(name), device.bus, device.p_mw, device.q_mvar, device.cost_per_h * is_priced)
    powers: dict[tuple[str, Label], Quantity] = defaultdict(int)
    for name, (table, sign) in SUPPLIES.items():
        for label, variable in m.component(name).items():
            powers[table, label] += DEVICES[table] * sign * variable
    before = {table: getattr(result, table)["p_mw"].to_dict() for table in KINDS}

    internal = Doc("MW", is_internal=True)
    m.moved_up, m.moved_down = (pyo.Var(list(powers), bounds=(0, None), initialize=0, doc=internal) for _ in range(2))
    m.redispatch = pyo.Constraint(
        list(powers),
        rule=lambda m, *at: powers[at] - m.moved_up[at] + m.moved_down[at] == before[at[0]][at[1]],
        doc=internal,
    )
    if not is_priced:
        m.losses.deactivate()
    m.moved = pyo.Expression(expr=sum(m.moved_up.values()) + sum(m.moved_down.values()), doc="MW")
    # Moving reactive power is free here, so without this it could go to the units that charge for it.
    has_reactive_costs = is_priced and any(any(unit.q_cost) for unit in state.grid.generators.values())
    minimise(m, "change", m.moved + (TIE_BREAK / _highest_price(m) * m.cost.expr if has_reactive_costs else 0), "MW")
    for part in (m.moved_up, m.moved_down, m.redispatch, m.change):
        m.scaling_factor.set_value(part, 1 / state.grid.typical_mw, expand=False)
    solved = read_state(m, solve_and_load(m, Settings()))
    solved.constraints = {column: cells[:0] for column, cells in solved.constraints.items()}  # none is the user's
    answer = Redispatch(solved, pyo.value(m.moved), result)
    if not answer.check:
        raise SolveError(f"{answer.solver} returned an answer that cannot be trusted.\n{answer.check}")
    return answer


def _highest_price(m: Model) -> float:
    grid = origin_of(m).grid
    offers = [unit.p_cost.slope(min(unit.p_max_mw, 100 * grid.typical_mw)) for unit in grid.generators.values()]
    offers += [pcc.buy_per_mwh for pcc in grid.grid_connections.values()]
    offers += [price for load in grid.loads.values() for price in (load.bid_per_mwh, load.shed_cost_per_mwh)]
    return float(np.nanmax(np.abs(offers), initial=0)) or 1.0
