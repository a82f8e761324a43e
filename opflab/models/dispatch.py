"""Economic dispatch: every unit and load stands on one copper plate."""

import pyomo.environ as pyo

from opflab.errors import warn
from opflab.models.parts.base import Model, new_model
from opflab.models.parts.costs import add_cost
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_supply
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network


def build(network: Network, *, objective: str = "cost") -> Model:
    """Minimise the cost, subject to total supply = total demand and each unit's limits. Lines play no part."""
    grid = energised(in_service(network))
    if grid.branches and len(grid.islands) > 1:
        warn(f"{network.name} has {len(grid.islands)} islands, and the dispatch model treats them as one system.")
    m = new_model(grid, "dispatch", objective=objective)
    add_supply(m, grid)
    add_cost(m, grid)

    supply = sum(m.supply[i] for i in m.buses)
    demand = sum(m.demand[i] + grid.buses[i].g_shunt_mw for i in m.buses)
    m.balance = pyo.Constraint(expr=supply == demand, doc=r"\sum_i s_i = \sum_i (d_i + g^{sh}_i)")  # dual: the price

    return scaled(m, grid)
