"""The devices at the buses. Each kind has one file, and every formulation takes the sum of them all.

A device's file has the name of its table, and:

    SUPPLIES               its variables that supply active power, each with its sign
    add_active(m, grid)    adds its variables, and yields (bus, MW) for what it puts in
    add_reactive(m, grid)  the same for MVAr
    cost(m, grid)          its cost per hour
    read(m, arrays, ...)   its power in a solved model
"""

from collections.abc import Iterable

import pyomo.environ as pyo

from opflab.models.devices import dc_lines, generators, grid_connections, loads, storage
from opflab.models.machinery.base import Model, Quantity, minimise
from opflab.models.machinery.origin import origin_of
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.network.needs import Need
from opflab.physics.levels import Physics

KINDS = {
    "generators": generators,
    "grid_connections": grid_connections,
    "loads": loads,
    "storage": storage,
    "dc_lines": dc_lines,
}
# For each variable that supplies active power: the table of its device, and its sign in the power balance.
SUPPLIES = {name: (table, sign) for table, kind in KINDS.items() for name, sign in kind.SUPPLIES.items()}


def add_devices(m: Model, grid: Grid) -> None:
    """Add the variables of all devices, `supply` and `demand` for each bus, and the objective `cost`.

    `supply` is what the model chooses, and `demand` is what it must serve. An AC model also gets `q_supply` and
    `q_demand`.
    """
    origin = origin_of(m)
    has_reactive_power = origin.physics > Physics.DC
    _add_active_power(m, grid)
    if has_reactive_power:
        _add_reactive_power(m, grid)
    if origin.minimises_cost or (has_reactive_power and all(unit.has_cost for unit in grid.generators.values())):
        _add_cost(m, grid)
    if origin.options["objective"] == "curtailment":
        minimise(m, "curtailment", generators.curtailment(m, grid), "MW")


def _add_active_power(m: Model, grid: Grid) -> None:
    supply = _sum_by_bus(grid, (term for kind in KINDS.values() for term in kind.add_active(m, grid)))
    formula = r"s_i = \sum_{g \in i} p_g + \sum_{c \in i} (p^{in}_c - p^{out}_c) - \sum_{l \in i} p_l"
    if storage.is_used(grid):
        formula += r" + \sum_{s \in i} (p^d_s - p^c_s)"
    if grid.dc_lines:
        formula += r" + \sum_{n \to i} (f_n - L_n) - \sum_{i \to n} f_n"
    m.supply = pyo.Expression(m.buses, initialize=supply, doc=formula)
    m.demand = pyo.Param(m.buses, initialize=loads.fixed_demand(m, grid, "p_mw"), within=pyo.Reals, doc="MW")


def _add_reactive_power(m: Model, grid: Grid) -> None:
    grid.require(Need.REACTIVE_LIMITS, Need.VOLTAGE_LIMITS)
    supply = _sum_by_bus(grid, (term for kind in KINDS.values() for term in kind.add_reactive(m, grid)))
    formula = r"s^Q_i = \sum_{g \in i} q_g + \sum_{c \in i} q_c - \sum_{l \in i} \rho_l \, p_l"
    if storage.is_used(grid):
        formula += r" + \sum_{s \in i} q_s"
    if grid.dc_lines:
        formula += r" + \sum_{n \in i} q_n"
    m.q_supply = pyo.Expression(m.buses, initialize=supply, doc=formula)
    m.q_demand = pyo.Param(m.buses, initialize=loads.fixed_demand(m, grid, "q_mvar"), within=pyo.Reals, doc="MVAr")


def _add_cost(m: Model, grid: Grid) -> None:
    # This term has a name, so that an objective that was written from `cost.expr` follows a later `add_injection`.
    m.injection_cost = pyo.Expression(expr=0, doc="per hour")
    total = sum(kind.cost(m, grid) for kind in KINDS.values()) + m.injection_cost
    m.cost = pyo.Objective(expr=total, doc="per hour")


def _sum_by_bus(grid: Grid, terms: Iterable[tuple[Label, Quantity]]) -> dict[Label, Quantity]:
    total: dict[Label, Quantity] = dict.fromkeys(grid.buses, 0)
    for bus, term in terms:
        total[bus] = total[bus] + term
    return total
