"""DC optimal power flow, by angles: lossless lines, flat voltages and small angle differences."""

from collections.abc import Iterable
from math import radians

from opflab.models.parts.angles import add_angles
from opflab.models.parts.base import Model, Relation, new_model
from opflab.models.parts.costs import add_cost
from opflab.models.parts.lossless import add_bus_balance, add_flows
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_supply
from opflab.network.elements import Label
from opflab.network.grid import Grid, energised, in_service
from opflab.network.tables import Network


def build(network: Network, *, objective: str = "cost", line_limit: str = "apparent") -> Model:
    """The network flow, with each flow tied to the angles at its ends: f = (θi - θj - φ) / (x τ).

    x is the reactance, τ the tap ratio and φ the phase shift. With every voltage at 1 pu and no reactive power, the
    three kinds of line limit are the same limit.
    """
    grid = energised(in_service(network))
    m = new_model(grid, "dc", objective=objective, line_limit=line_limit)
    add_supply(m, grid)  # p_gen, p_import, p_export and p_load; supply and demand at each bus
    add_cost(m, grid)
    add_angles(m, grid)  # theta, reference and angle_limit
    add_flows(m, grid)  # flow and line_limit
    add_ohms_law(m, grid, m.branches)
    add_bus_balance(m, grid)  # its dual is the price
    return scaled(m, grid)


def add_ohms_law(m: Model, grid: Grid, branches: Iterable[Label]) -> None:
    @m.Constraint(branches, doc=r"f_k = b_k (\theta_i - \theta_j - \phi_k)")
    def ohms_law(m: Model, k: Label) -> Relation:
        line = grid.branches[k]
        angle = m.theta[line.from_bus] - m.theta[line.to_bus] - radians(line.shift_deg)
        if line.x_pu == 0:  # it ties the two angles together, and carries whatever it must
            return grid.typical_mw * angle == 0
        b = grid.base_mva / (line.x_pu * line.tap)  # MW per radian
        return m.flow[k] == b * angle
