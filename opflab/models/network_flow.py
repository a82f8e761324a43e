"""Network flow: power goes wherever it is sent, up to each line's rating, like water in pipes."""

from opflab.models.parts.base import Model, new_model
from opflab.models.parts.costs import add_cost
from opflab.models.parts.lossless import add_bus_balance, add_flows
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_supply
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network


def build(network: Network, *, objective: str = "cost", line_limit: str = "apparent") -> Model:
    """Minimise the cost, subject to the balance at each bus and the ratings. There is no Ohm's law.

    Power could circle a loop at no cost, so of the cheapest answers, `opflab.solve` returns the one with least flow.
    """
    grid = energised(in_service(network))
    m = new_model(grid, "network_flow", objective=objective, line_limit=line_limit)
    add_supply(m, grid)  # p_gen, p_import, p_export and p_load; supply and demand at each bus
    add_cost(m, grid)
    add_flows(m, grid)  # flow and line_limit
    add_bus_balance(m, grid)  # what arrives at a bus is used there or leaves it
    return scaled(m, grid)
