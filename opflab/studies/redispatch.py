"""`redispatch`: the smallest or the cheapest change that makes a dispatch feasible on the network."""

from collections import defaultdict
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from opflab.errors import CaseError, SolveError, amount, listing, require_choice, warn
from opflab.models.devices import SUPPLIES
from opflab.models.devices.injections import add_injection
from opflab.models.machinery.base import Doc, Model, Quantity, minimise
from opflab.models.machinery.changes import compare_models
from opflab.models.machinery.declaring import find, rebuild
from opflab.models.machinery.origin import origin_of, record_of
from opflab.network.elements import DEVICES, Injection, Label
from opflab.network.tables import Network
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.results.choosing import result_of
from opflab.results.kept_warnings import keeps_warnings
from opflab.results.network_state import NetworkState
from opflab.results.optimal_state import OptimalState, read_state
from opflab.results.result import Result
from opflab.results.state_tables import StateTables, state_of
from opflab.solvers import Settings, read_model
from opflab.studies.lazy.rounds import first_model, with_needed_limits

TIE_BREAK = 1e-3  # saving the highest price of one MWh is worth moving this many MW
MOVABLE = ("generators", "grid_connections", "loads")


class Redispatch(Result):
    """A result, with each unit's `change_mw` and `extra_cost`, and the totals `moved_mw` and `extra_cost`."""

    def __init__(self, state: OptimalState, before: StateTables) -> None:
        running, changes = {one: costs(one.arrays, one.point, one.physics) for one in (state, state_of(before))}, {}
        for table in MOVABLE:
            spent = [one.for_every_row(table, {"cost": getattr(running[one], table)}) for one in running]
            powers = state.for_every_row(table, state.columns(table))["p_mw"]
            changes[table] = powers - getattr(before, table)["p_mw"].to_numpy(), spent[0]["cost"] - spent[1]["cost"]
        self.moved_mw = float(sum(abs(change).sum() for change, _ in changes.values()))
        self.extra_cost: float = state.cost - running[state_of(before)].total
        state.objective = state.cost if state.has_prices else self.moved_mw
        extra = amount(self.extra_cost, state.grid.network.currency)
        cost = "" if np.isnan(self.extra_cost) else f", and changes the cost by {extra} per hour"
        state.remarks.append(f"The redispatch moves {amount(self.moved_mw, 'MW')}{cost}.")
        super().__init__(state)
        for table, (change, spent_more) in changes.items():
            getattr(self, table)["change_mw"], getattr(self, table)["extra_cost"] = change, spent_more


@keeps_warnings
def redispatch(
    result: StateTables,
    formulation: str = "ac",
    *,
    objective: str = "change",
    line_limit: str | None = None,
    **options: Any,
) -> Redispatch:
    """Change a result's dispatch so that the network can carry it.

    Args:
        result: Any result, usually that of a market or a linear model.
        formulation: What the new dispatch must obey, such as "ac", "dc", or "secure_dc" for N-1 security.
        objective: "change" moves the fewest MW. "cost" finds the cheapest dispatch, and pays each move at its cost.
        line_limit: What a rating limits: "apparent" power, "current" or "active" power.
        **options: The formulation's own, such as `generator_outages`.

    Returns:
        A result that also has `moved_mw` and `extra_cost`, and the columns `change_mw` and `extra_cost`.

    Example:
        >>> market = opflab.solve(opflab.load_case("two_bus"), "dispatch")
        >>> fixed = opflab.redispatch(market, "dc")
        >>> fixed.generators["change_mw"].round().tolist(), round(fixed.extra_cost)
        ([-300.0, 300.0], 300)
    """
    require_choice("objective", objective, ("change", "cost"))
    state, chosen = state_of(result), find(formulation)
    traits, is_priced = chosen.traits, all(unit.has_cost for unit in state.grid.generators.values())
    if not chosen.takes_block or traits.physics < Physics.TRANSPORT:
        raise CaseError(f'A redispatch needs a built-in formulation with line limits, and "{traits.name}" is not one.')
    network = as_operated(state)
    warn_of_lost_changes(state)
    if not is_priced and objective == "change":  # the costs play no part then, and are not reported
        network.generators["cost_per_mwh"] = network.generators.reindex(columns=["cost_per_mwh"]).fillna(0.0)
    options = chosen.named(options | {"line_limit": line_limit or state.line_limit})
    model = first_model(chosen, network, options)
    model, solved = with_needed_limits(model, Settings(), partial(_prepare, result=result, objective=objective))
    after = read_state(model, solved)
    after.constraints = {column: cells[:0] for column, cells in after.constraints.items()}  # none is the user's
    if not is_priced:
        blank = as_operated(state).generators.get("cost_per_mwh", np.nan)
        after.cost, after.grid.network.generators["cost_per_mwh"] = np.nan, blank
    result_of(model, solved, after)  # which adds the formulation's own check to the state
    answer = Redispatch(after, result)
    if not answer.check:
        raise SolveError(f"{answer.solver} returned an answer that cannot be trusted.\n{answer.check}")
    return answer


def as_operated(state: NetworkState) -> Network:
    """With what was built and switched, and with the loads as they were asked for."""
    network = state.as_network()
    network.loads = state.grid.network.loads.copy()
    network.storage = network.storage.iloc[:0]  # it keeps to its schedule, as an injection does
    network.generators = network.generators.drop(columns=["is_committable", "must_run"], errors="ignore")
    return network


def warn_of_lost_changes(state: NetworkState) -> None:
    """A study that starts from the network again cannot follow what the user wrote in the model's own variables."""
    if not (isinstance(state, OptimalState) and state.solved):
        return
    compiled = state.solved().compiled
    record, own = record_of(compiled.model), set(state.constraints["constraint"])
    ours = {id(one) for part in record.components.values() if part.ctype is pyo.Var for one in part.values()}
    rows = zip(compiled.constraints, compiled.row_keys, strict=True)  # a key that begins with / is outside this block
    parts = {row.name: row.expr for row, key in rows if key[0][0] == "/" or (own and row.name in own)}
    parts |= {name: one.p_mw + one.cost for name, one in record.injections.items() if name in state.grid.injections}
    lost = [name for name, part in parts.items() if not ours.isdisjoint(map(id, identify_variables(part)))]
    if not state.grid.is_period:  # in a period, the schedule has set bounds too
        changes = compare_models(compiled.model, read_model(rebuild(state.origin)), compiled)
        rebounded = compress(compiled.variables, changes.own_columns)
        lost += [f"the limits of {one.name}" for one in (*rebounded, *compiled.fixed) if id(one) in ours]
    if lost:
        warn(f"This starts from the network, so it does not follow {listing(lost)}, which you set in the model.")


def hold_other_devices(m: Model, state: NetworkState) -> None:
    """Injections stay as they are, since their limits are not known here. So does storage."""
    devices = {str(name): device for name, device in state.grid.injections.items()}
    for (s, store), power in zip(state.grid.storage.items(), state.point.storage.tolist(), strict=True):
        if state.grid.is_period:
            wear = store.cost_per_mwh * max(power.real, 0)
            devices[f"storage {s}"] = Injection(store.bus, power.real, power.imag, wear)
    origin = origin_of(m)
    for name, device in devices.items():
        if device.bus in origin.grid.buses:  # an island that has only such devices has nothing to move
            q_mvar = device.q_mvar if origin.physics > Physics.DC else 0.0
            add_injection(m, name, device.bus, device.p_mw, q_mvar, device.cost_per_h)


def _prepare(m: Model, result: StateTables, objective: str) -> None:
    hold_other_devices(m, state := state_of(result))
    if objective == "cost":
        return
    powers: dict[tuple[str, Label], Quantity] = defaultdict(int)
    for name, (table, sign) in SUPPLIES.items():
        for label, variable in vars(m).get(name, {}).items():
            powers[table, label] += DEVICES[table] * sign * variable
    before = {table: getattr(result, table)["p_mw"].to_dict() for table in MOVABLE}

    internal = Doc("MW", is_internal=True)
    m.moved_up, m.moved_down = (pyo.Var(list(powers), bounds=(0, None), initialize=0, doc=internal) for _ in range(2))
    moves = {at: powers[at] - m.moved_up[at] + m.moved_down[at] == before[at[0]][at[1]] for at in powers}
    m.redispatch = pyo.Constraint(list(powers), rule=lambda m, *at: moves[at], doc=internal)
    m.moved = pyo.Expression(expr=sum(m.moved_up.values()) + sum(m.moved_down.values()), doc="MW")
    # Without losses, many moves are equally small. And reactive power could go to the units that charge for it.
    has_ties = origin_of(m).physics <= Physics.DC or any(any(unit.q_cost) for unit in state.grid.generators.values())
    minimise(m, "change", m.moved + (TIE_BREAK / _highest_price(m) * m.cost.expr if has_ties else 0), "MW")
    for part in (m.moved_up, m.moved_down, m.redispatch, m.change):
        m.scaling_factor.set_value(part, 1 / state.grid.typical_mw, expand=False)


def _highest_price(m: Model) -> float:
    grid = origin_of(m).grid
    offers = [unit.p_cost.slope(min(unit.p_max_mw, 100 * grid.typical_mw)) for unit in grid.generators.values()]
    offers += [pcc.buy_per_mwh for pcc in grid.grid_connections.values()]
    offers += [price for load in grid.loads.values() for price in (load.bid_per_mwh, load.shed_cost_per_mwh)]
    return float(np.nanmax(np.abs(offers), initial=0)) or 1.0
