"""The second-order cone relaxation of the AC-OPF. It is convex, and its optimum is a lower bound."""

from collections.abc import Collection

from opflab.models.parts.ac_network import add_ac_balance, add_ac_objective, add_line_limits
from opflab.models.parts.base import Model, Relation, new_model
from opflab.models.parts.cables import add_cables, short_cables
from opflab.models.parts.products import add_linear_flows, add_products
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_reactive_supply, add_supply
from opflab.network.elements import Label
from opflab.network.grid import Grid, energised, in_service
from opflab.network.tables import Network


def build(network: Network, *, objective: str = "cost", line_limit: str = "apparent") -> Model:
    """True voltages give |Wij|² = Wii Wjj on each line, and angles that add up to 0 round each loop.

    The relaxation turns the equation into an inequality, and forgets the loops. A radial feeder has none to forget.
    """
    grid = energised(in_service(network))
    m = new_model(grid, "socp", objective=objective, line_limit=line_limit)
    add_supply(m, grid)
    add_reactive_supply(m, grid)
    add_products(m, grid, [(line.from_bus, line.to_bus) for line in grid.branches.values()])
    add_cones(m, grid, m.pairs)  # with p_flow, q_flow and Ohm's law
    add_ac_balance(m, grid)
    add_line_limits(m, grid, line_limit)
    add_ac_objective(m, grid, objective)
    return scaled(m, grid)


def add_cones(m: Model, grid: Grid, pairs: Collection[tuple[Label, ...]]) -> None:
    cables = short_cables(grid, pairs)
    add_linear_flows(m, grid, set(cables.values()))
    add_cables(m, grid, list(cables.values()))

    @m.Constraint([pair for pair in pairs if frozenset(pair) not in cables], doc=r"|W_{ij}|^2 \le W_{ii} W_{jj}")
    def cone(m: Model, i: Label, j: Label) -> Relation:
        return m.w_real[i, j] ** 2 + m.w_imag[i, j] ** 2 - m.vm_squared[i] * m.vm_squared[j] <= 0
